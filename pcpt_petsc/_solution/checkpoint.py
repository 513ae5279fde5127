"""Checkpoints: one file holds the progress of every solve of a job."""

from __future__ import annotations

import contextlib
import functools
import os
from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, dataclass, replace
from numbers import Real

from .._errors import FileError, ProblemError, warn
from .._linalg.ranks import Ranks
from .archive import FilePath
from .checkpoint_file import Progress, read_checkpoint, write_checkpoint
from .locking import sole_use_of
from .saver import Saver
from .shelf import from_first_rank

# Gives the fingerprint that files of versions 1 and 2 hold. It is called only for those.
OldFingerprint = Callable[[], str]


@dataclass(frozen=True)
class Checkpoint:
    """Save to `path` after `every` seconds and on SIGTERM or Ctrl-C, and resume from it.

    A file belongs to one call of `solve`, and is refused by any other. Calls made one after
    another may share it by naming the same `job`.
    """

    path: FilePath
    _: KW_ONLY
    every: float = 30.0
    job: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.path, str | os.PathLike):
            raise ProblemError(f"checkpoint is a path or a Checkpoint, not {self.path!r}.")
        if not isinstance(self.every, Real) or not self.every >= 0:
            raise ProblemError(f"Checkpoint's every is 0 or more seconds, not {self.every!r}.")


class Store:
    """The file's contents, read by the first rank, which alone writes it. A call that has
    `one_solve` owns a file only if it holds no other."""

    def __init__(self, checkpoint: Checkpoint, ranks: Ranks, one_solve: bool) -> None:
        self.path, self._checkpoint, self._ranks = checkpoint.path, checkpoint, ranks
        self._one_solve = one_solve and not checkpoint.job
        self._saver: Saver | None = None
        self._said: set[str] = set()
        # Whether each solve that was asked for had ended in an earlier call.
        self._found_finished: dict[str, bool] = {}

    @contextlib.contextmanager
    def opened(self, job: str, old_job: OldFingerprint) -> Iterator[None]:
        with contextlib.ExitStack() as stack:
            if self._ranks.rank == 0:
                name = self._checkpoint.job
                solves: dict[str, Progress] = {}
                write = functools.partial(write_checkpoint, self.path, name or job)
                stack.enter_context(sole_use_of(self.path))
                if os.path.exists(self.path):
                    theirs, old, solves = read_checkpoint(self.path)
                    if theirs != (name or (old_job() if old else job)):
                        raise self._refusal()
                else:
                    write(solves)  # so that a bad path fails now, not hours in
                self._saver = Saver(solves, write, self._checkpoint.every)
                stack.enter_context(self._saver.watching())
            yield

    def slot(self, fingerprint: str, old_fingerprint: OldFingerprint) -> Slot:
        found = self._find(fingerprint, old_fingerprint)
        progress = self._ranks.from_first(found and replace(found, kept={}))
        if progress:
            kept = from_first_rank(dict(found.kept) if found else {}, self._ranks)
            progress = replace(progress, kept=kept)
            if self._saver:
                self._saver.solves[fingerprint] = progress
        self._found_finished.setdefault(fingerprint, bool(progress and progress.statistics))
        return Slot(self, fingerprint, progress)

    def reuse_notes(self) -> tuple[str, ...]:
        """What the call took over finished. If that is all of it, a warning says so too."""
        reused, count = sum(self._found_finished.values()), len(self._found_finished)
        if not reused:
            return ()
        if reused < count:
            return (f"{reused} of {count} solves were reused from the checkpoint {self.path}",)
        note = f"The finished answer was reused from the checkpoint {self.path}"
        self._warn_once(f"{note}. Delete that file to solve afresh.")
        return (note,)

    def _find(self, fingerprint: str, old_fingerprint: OldFingerprint) -> Progress | None:
        if self._saver is None:
            return None
        solves = self._saver.solves
        may_be_old = fingerprint not in solves and any(each.weak for each in solves.values())
        if may_be_old and (old := old_fingerprint()) in solves:
            solves[fingerprint] = solves.pop(old)
        found = solves.get(fingerprint)
        if self._one_solve and not found and not all(each.weak for each in solves.values()):
            raise self._refusal()
        if found and found.weak:
            self._warn_once(
                f"{self.path} was begun by an earlier release, whose check is weaker: it compares "
                "problems at sample points and times, and may miss an edit. If the problem has "
                "changed since, delete the file and solve again."
            )
        return found

    def _refusal(self) -> FileError:
        return FileError(
            f"{self.path} is the checkpoint of another problem, or of other settings. It was "
            "left as it is: name another file, or delete it to start afresh."
        )

    def _warn_once(self, message: str) -> None:
        if self._saver and message not in self._said:
            self._said.add(message)
            warn(message)


@dataclass(frozen=True)
class Slot:
    """One solve's place in the store, and the progress that was found there."""

    store: Store
    fingerprint: str
    progress: Progress | None

    def after_step(self) -> int:
        """On the first rank, whether to SAVE the state or to HOLD it."""
        return self.store._saver.after_step() if self.store._saver else 0

    def hold(self, progress: Progress) -> None:
        if saver := self.store._saver:
            saver.hold(self.fingerprint, self._own(progress))

    def save(self, progress: Progress, ranks: Ranks) -> bool:
        """Whether it was written. If not, the work in memory is still good, so the solve goes
        on."""
        if saver := self.store._saver:
            saver.save(self.fingerprint, self._own(progress))
            if saver.failure:
                self.store._warn_once(f"{saver.failure} The solve is not affected.")
        return not ranks.check(bool(saver and saver.failure))[0]

    def _own(self, progress: Progress) -> Progress:
        weak = bool(self.progress and self.progress.weak)
        return Progress(
            progress.steps, progress.state, dict(progress.kept), progress.statistics, weak
        )

    def resume_hint(self, saved: bool) -> str:
        if not saved:
            return f" The latest progress could not be written to {self.store.path}."
        return f" Progress is saved in {self.store.path}: run again to resume."
