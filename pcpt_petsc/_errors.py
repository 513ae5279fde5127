"""The exceptions and the warning that the package raises."""

from __future__ import annotations

import sys
import warnings
from typing import Any


class PcptError(Exception):
    """Base of every error that this package raises on purpose."""


class ProblemError(PcptError, ValueError):
    """The problem, a setting or an input file is not valid."""


class SolverError(PcptError, RuntimeError):
    """No trustworthy answer was found, or the machine cannot run the solve."""


class FileError(PcptError, OSError):
    """A file cannot be read or written."""


class ToleranceError(SolverError):
    """`tol` was not reached. `solution` holds the best answer and its error estimate."""

    def __init__(self, message: str, solution: Any = None) -> None:
        super().__init__(message)
        self.solution = solution


class PcptWarning(UserWarning):
    """The solve went on, but something about it needs a look."""


def warn(message: str) -> None:
    """Issues a PcptWarning that points at the user's own call."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals["__name__"].startswith((__package__, "contextlib")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, PcptWarning, stacklevel=level)
