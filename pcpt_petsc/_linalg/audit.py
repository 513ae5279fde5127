"""The error of linear solvers that PETSc's options have changed, summed over the steps.

A monotone step does not magnify an earlier error, so the sum estimates what reaches the answer.
"""

from __future__ import annotations

import contextlib
import contextvars
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from .._errors import warn
from .ranks import Ranks

_MATTERS = 1e-7  # of the largest value


@dataclass
class Audit:
    """If it `corrects`, the usual solver finishes each solve that the options left short."""

    corrects: bool
    errors: dict[float, float] = field(default_factory=dict)
    scale: float = 0.0
    notes: tuple[str, ...] = ()

    def add(self, t: float, error: float, scale: float) -> None:
        self.errors[t] = max(error, self.errors.get(t, 0.0))
        self.scale = max(scale, self.scale)


_current: contextvars.ContextVar[Audit | None] = contextvars.ContextVar("audit", default=None)


def current_audit() -> Audit | None:
    return _current.get()


@contextlib.contextmanager
def auditing(options: Mapping[str, Any] | None, ranks: Ranks, corrects: bool) -> Iterator[Audit]:
    """Afterwards the audit's `notes` hold the warning, if there was one."""
    audit = Audit(corrects)
    token = _current.set(audit if options else None)
    try:
        yield audit
    finally:
        _current.reset(token)
    if not options:
        return
    for theirs in ranks.share(audit):
        for t, error in theirs.errors.items():
            audit.add(t, error, theirs.scale)
    if (error := sum(audit.errors.values())) <= _MATTERS * audit.scale:
        return
    listed = " ".join(f"-{k}" if v is None else f"-{k} {v}" for k, v in options.items())
    effect = (
        "are too loose for tol, so the usual solver finished their solves, at extra cost"
        if corrects
        else f"leave an error of up to {error:.2g} in the values, summed over the steps"
    )
    audit.notes = (
        f"The PETSc options `{listed}` {effect}. Lower -ksp_rtol, or remove them from "
        "PETSC_OPTIONS, .petscrc, the command line or petsc_options=.",
    )
    if ranks.rank == 0:
        warn(audit.notes[0])
