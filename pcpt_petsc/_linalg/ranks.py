"""A group of MPI ranks that fail together.

Work that may raise on one rank runs inside `together()`, and `check()` is called before the next
collective. A rank that raised meets the others in that check, and all raise the same exception.
"""

from __future__ import annotations

import contextlib
import contextvars
import functools
import pickle
import sys
import time
import traceback
from collections.abc import Iterator
from typing import Any, TypeVar

import numpy as np

from .._arrays import Floats
from .._errors import PcptError, SolverError
from . import messages
from .engine import uses_petsc
from .runtime import STARTING, mpi, petsc, petsc_started

T = TypeVar("T")

# How long a failed rank waits for the others before it ends the job by force. They reach a check
# after any error of ours; after a foreign one they may be stuck inside PETSc.
_PATIENCE = {True: 600.0, False: 20.0}
_SPIN_SECONDS = 0.02


class Ranks:
    def __init__(self, comm: Any) -> None:
        """With `comm` None, this process alone, and no MPI."""
        self.comm = comm
        self.rank: int = 0 if comm is None else comm.rank
        self.size: int = 1 if comm is None else comm.size
        self._checks = comm.Dup() if self.size > 1 else None
        self._votes = np.zeros(3, dtype=np.int64)
        self._subgroups: dict[Any, Ranks | None] = {}

    def subgroup(self, key: Any, colour: int | None) -> Ranks | None:
        """The ranks of this colour. Kept under `key`, so that communicators do not pile up."""
        if self.size == 1:
            return self
        if key not in self._subgroups:
            comm = self.comm.Split(mpi().UNDEFINED if colour is None else colour, self.rank)
            self._subgroups[key] = None if colour is None else Ranks(comm)
        return self._subgroups[key]

    def start_petsc(self) -> None:
        """On all these ranks at once, or singly if some have started it for their own solves."""
        if uses_petsc():
            petsc(mpi().COMM_SELF if any(self.share(petsc_started())) else self.comm)

    def free(self) -> None:
        for group in filter(None, self._subgroups.values()):
            group.free()
        for comm in filter(None, (self._checks, self.comm)):
            comm.Free()

    @contextlib.contextmanager
    def together(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            if self.size > 1 and self not in getattr(error, "_known_to", ()):
                self._vote(error, 0, 0)
            raise
        self.check()

    def check(self, first: Any = 0, second: Any = 0) -> tuple[int, int]:
        """Raises what any rank has raised; otherwise gives the largest of each of two flags."""
        return (first, second) if self.size == 1 else self._vote(None, first, second)

    def share(self, value: T) -> list[T]:
        if self.size == 1:
            return [value]
        packed = messages.pack(value)  # before the check, since it may fail
        self.check()
        return list(map(messages.unpack, messages.gather_to_all(self.comm, packed)))

    def from_first(self, value: T) -> T:
        if self.size == 1:
            return value
        packed = messages.pack(value) if self.rank == 0 else []
        self.check()
        packed = messages.broadcast(self.comm, packed, 0)
        return value if self.rank == 0 else messages.unpack(packed)

    def concatenate(self, local: Floats) -> Floats:
        """A new array of every rank's, joined along the first axis."""
        self.check()
        return np.concatenate([local]) if self.size == 1 else messages.concatenate(self.comm, local)

    def _vote(self, error: BaseException | None, first: int, second: int) -> tuple[int, int]:
        MPI, checks = mpi(), self._checks
        assert checks is not None
        self._votes[:] = (0 if error is None else self.size - self.rank, first, second)
        self._wait(checks.Iallreduce(MPI.IN_PLACE, self._votes, MPI.MAX), error)
        if self._votes[0] == 0:
            return int(self._votes[1]), int(self._votes[2])
        culprit = self.size - int(self._votes[0])
        kind, message = checks.bcast(_portable(error) if self.rank == culprit else None, culprit)
        if error is None or _portable(error) != (kind, message) or type(error) is not kind:
            cause, error = error, kind(message)
            error.__cause__ = cause
        error._known_to = _Groups((*getattr(error, "_known_to", ()), self))  # type: ignore[union-attr]
        raise error

    def _wait(self, request: Any, error: BaseException | None) -> None:
        """MPI's own wait spins, and would take cores from the ranks that are working."""
        start = time.monotonic()
        while not request.Test():
            waited = time.monotonic() - start
            if waited > _SPIN_SECONDS:
                time.sleep(min(waited / 100, 0.01))
            if error is not None and waited > _PATIENCE[isinstance(error, PcptError)]:
                traceback.print_exception(error)
                sys.stderr.flush()
                mpi().COMM_WORLD.Abort(1)


class _Groups(tuple[Ranks, ...]):
    """Marks an exception as known to these groups, and leaves it fit to pickle."""

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, ()


def _portable(error: Any) -> tuple[type[BaseException], str]:
    try:
        if str(pickle.loads(pickle.dumps(type(error)))(str(error))) == str(error):
            return type(error), str(error)
    except Exception:  # a class that other ranks cannot rebuild from a message
        pass
    return SolverError, f"{type(error).__name__}: {error}"


_current: contextvars.ContextVar[Ranks | None] = contextvars.ContextVar("ranks", default=None)


@functools.cache
def _attribute() -> int:
    def free(comm: Any, key: int, ranks: Ranks) -> None:
        if comm not in (mpi().COMM_WORLD, mpi().COMM_SELF):
            ranks.free()

    return mpi().Comm.Create_keyval(delete_fn=free)


def ranks_of(comm: Any = None) -> Ranks:
    """The ranks of `comm`; by default those of the enclosing solve or case, or else all."""
    if comm is None:
        return _current.get() or (ranks_of(mpi().COMM_WORLD) if uses_petsc() else Ranks(None))
    comm = comm.tompi4py() if hasattr(comm, "tompi4py") else comm
    with STARTING:
        if comm.Get_attr(_attribute()) is None:
            comm.Set_attr(_attribute(), Ranks(comm.Dup()))
        return comm.Get_attr(_attribute())


@contextlib.contextmanager
def working_on(ranks: Ranks) -> Iterator[None]:
    token = _current.set(ranks)
    try:
        yield
    finally:
        _current.reset(token)
