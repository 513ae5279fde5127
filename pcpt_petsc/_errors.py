"""The exceptions and the warning that the package raises."""

from __future__ import annotations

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
