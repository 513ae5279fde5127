"""Runs a program so that, on any number of ranks, a fault gives one message and a failing exit."""

from __future__ import annotations

import argparse
import contextlib
import io
import os
import re
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NoReturn

from .._errors import PcptError, PcptWarning
from .._linalg.launcher import is_launched
from .._linalg.ranks import ranks_of
from .._linalg.runtime import mpi, split_arguments
from .._linalg.signals import Terminated, deferring
from .._linalg.studies import is_first_rank
from .output import note


class Parser(argparse.ArgumentParser):
    """Takes -1e-3 for a number, and names a mistake without the whole usage."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(allow_abbrev=False, **settings)
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message}\nSee `{self.prog} --help`.\n")


def command_line(argv: Sequence[str] | None) -> list[str]:
    return list(sys.argv[1:] if argv is None else argv)


def run_program(
    parser: argparse.ArgumentParser,
    run: Callable[[argparse.Namespace], object],
    argv: Sequence[str] | None = None,
) -> int:
    """Parses the arguments that are not PETSc's, calls `run` and gives the exit status."""
    words = command_line(argv)
    try:
        with _quiet_unless_first():
            args = parser.parse_args(split_arguments(words)[0])
    except SystemExit as stop:
        return _leave(int(stop.code or 0))
    try:
        with _as_command_line(words), _stopping_on_sigterm(), _together(), _plain_warnings():
            run(args)
    except PcptError as error:
        note(f"error: {error}")
        return _leave(1)
    except KeyboardInterrupt as stop:
        note(str(stop) or "Stopped by SIGINT.")
        return _leave(128 + (signal.SIGTERM if isinstance(stop, Terminated) else signal.SIGINT))
    except BrokenPipeError:  # the reader, such as `head`, has gone
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + getattr(signal, "SIGPIPE", 13)  # Windows has none
    return 0


def _leave(status: int) -> int:
    """A launcher kills all ranks when one fails, so none may end before the first has spoken."""
    if status and is_launched():
        try:
            mpi()  # its end waits for every rank
        except PcptError:
            time.sleep(0 if is_first_rank() else 3)
    return status


@contextlib.contextmanager
def _quiet_unless_first() -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        if not is_first_rank():
            stack.enter_context(contextlib.redirect_stdout(io.StringIO()))
            stack.enter_context(contextlib.redirect_stderr(io.StringIO()))
        yield


@contextlib.contextmanager
def _as_command_line(words: list[str]) -> Iterator[None]:
    """PETSc's options are read from sys.argv."""
    before, sys.argv = sys.argv, [*sys.argv[:1], *words]
    try:
        yield
    finally:
        sys.argv = before


@contextlib.contextmanager
def _stopping_on_sigterm() -> Iterator[None]:
    def stop(number: int, frame: object) -> None:
        raise Terminated("Stopped by SIGTERM.")

    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            before = signal.signal(signal.SIGTERM, stop)
            stack.callback(signal.signal, signal.SIGTERM, before or signal.SIG_DFL)
        yield


@contextlib.contextmanager
def _together() -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        if is_launched():
            stack.enter_context(deferring(signal.SIGINT, signal.SIGTERM))
            stack.enter_context(ranks_of().together())
        yield


@contextlib.contextmanager
def _plain_warnings() -> Iterator[None]:
    """The first rank's warnings appear at once, and those of the others at the end."""
    seen: list[str] = []
    show_foreign = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if not issubclass(category, PcptWarning):
            show_foreign(message, category, *place, **more)
        elif str(message) not in seen:
            seen.append(str(message))
            note(f"warning: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", PcptWarning)
        warnings.showwarning = show
        yield
    if is_launched():
        for theirs in ranks_of().share(seen):
            for message in theirs:
                show(message, PcptWarning)
