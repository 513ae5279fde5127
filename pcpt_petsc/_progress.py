"""Progress of long runs on stderr: one changing line on a terminal, a line a minute in a log."""

from __future__ import annotations

import contextlib
import os
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from ._linalg.launcher import launched_ranks
from ._linalg.studies import is_first_rank

_LAUNCHERS = ("mpirun", "mpiexec", "orterun", "prterun")
_QUIET_SECONDS, _LIBRARY_QUIET_SECONDS = 1.0, 2.0
_TERMINAL_SECONDS = 0.2
_LOG_SECONDS = 60.0


class _Line:
    width = 0


def clear_progress() -> None:
    if _Line.width:
        print(f"\r{' ' * _Line.width}\r", end="", file=sys.stderr, flush=True)
        _Line.width = 0


@contextlib.contextmanager
def shown_unless_given(
    given: Callable[[int, int], None] | None,
) -> Iterator[Callable[[int, int], None] | None]:
    """A program's log is left alone, unless it asks."""
    if given or not (_in_notebook() or _on_terminal()):
        yield given
        return
    with progress_line(lambda: "Solving", quiet=_LIBRARY_QUIET_SECONDS) as report:
        yield report


def _in_notebook() -> bool:
    return type(sys.stderr).__module__.startswith(("ipykernel", "google.colab"))


@contextlib.contextmanager
def progress_line(
    label: Callable[[], str], quiet: float = _QUIET_SECONDS
) -> Iterator[Callable[[int, int], None]]:
    """Yields a function for `solve(progress=)`, which shows `label()` and the step."""
    shown, terminal, start = is_first_rank(), _in_notebook() or _on_terminal(), time.monotonic()
    due = start + (quiet if terminal else _LOG_SECONDS)

    def report(done: int, total: int) -> None:
        nonlocal due
        if not shown or (now := time.monotonic()) < due:
            return
        due = now + (_TERMINAL_SECONDS if terminal else _LOG_SECONDS)
        text = f"{label()}: step {done} of {total} ({done / total:.0%}), {now - start:.0f} s"
        if terminal:
            _Line.width = max(_Line.width, len(text))
            print(f"\r{text:{_Line.width}}", end="", file=sys.stderr, flush=True)
        else:
            print(text, file=sys.stderr, flush=True)

    try:
        yield report
    finally:
        clear_progress()


def _on_terminal() -> bool:
    """A rank's stderr is a pipe to the launcher, so under one it is the launcher's that counts."""
    if launched_ranks() == 1:
        return bool(sys.stderr and sys.stderr.isatty())
    with contextlib.suppress(OSError):
        process = Path(f"/proc/{os.getppid()}")
        while not (process / "comm").read_text().startswith(_LAUNCHERS):
            parent = (process / "stat").read_text().rpartition(")")[2].split()[1]
            process = process.with_name(parent)
        return os.readlink(process / "fd/2").startswith(("/dev/pts/", "/dev/tty"))
    return False
