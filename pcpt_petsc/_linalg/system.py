"""One implicit step's linear system, (I + Δt·A) u = rhs, on either engine."""

from __future__ import annotations

import reprlib
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._arrays import Floats
from .._errors import SolverError
from .audit import Audit, current_audit
from .ksp import Ksp
from .objects import Vector
from .ranks import Ranks
from .scipy_solvers import Factors, Krylov, NotSolved

_KRYLOV_TOLERANCE = 1e-12
_NOT_WORTH_MEASURING = 1e-10


class LinearSystem:
    """Write `rhs`, call `solve`, read `solution`; a Krylov solver starts from `solution`.

    `chosen` names the solver if PETSc's options have changed it.
    """

    def __init__(
        self, count: int, ranks: Ranks, *, krylov: bool, banded: bool, tolerance: float = 0.0
    ) -> None:
        self._ranks, self._krylov, self._banded = ranks, krylov, banded
        self._tolerance = max(tolerance, _KRYLOV_TOLERANCE)
        self._b, self.unknown = Vector(np.zeros(count), ranks), Vector(np.zeros(count), ranks)
        self.rhs, self.solution = self._b.values, self.unknown.values
        self._solver: Any = None
        self._audit = current_audit()
        self._pattern: tuple[Any, ...] = ()
        self.iterative, self.chosen = krylov, ""
        self.iterations = self.factorisations = 0

    def set_matrix(self, pattern: sp.csr_matrix, entries: Floats) -> None:
        """PETSc keeps the symbolic factors for as long as the pattern is the same."""
        mine = pattern.indptr, pattern.indices
        same = bool(self._pattern) and all(
            a is b or np.array_equal(a, b) for a, b in zip(mine, self._pattern, strict=True)
        )
        self.factorisations += 1
        if self._ranks.check(not same)[0]:
            self._build(sp.csr_matrix((entries.copy(), *mine[::-1]), shape=pattern.shape))
            self._pattern = mine
        else:
            self._solver.set_entries(entries)

    def _build(self, rows: sp.csr_matrix) -> None:
        self._drop_solver()
        if self._b.vec is not None:
            self._solver = Ksp(
                rows,
                (self._b, self.unknown),
                self._ranks,
                krylov=self._krylov,
                banded=self._banded,
                tolerance=self._tolerance,
            )
            self._solver.read_options()
            self.iterative, self.chosen = self._solver.iterative, self._solver.chosen
        elif self._krylov:
            self._solver = Krylov(rows, self.rhs, self.solution, self._tolerance)
        else:
            self._solver = Factors(rows, self.rhs, self.solution, self._banded)

    def solve(self, t: float, controls: Sequence[Any] = ()) -> Floats:
        """The time and the controls are for the message, should it fail."""
        self._ranks.check()
        try:
            self.iterations += self._solver.solve()
            if self._audit:
                self._measure_error(self._audit, t)
        except NotSolved as reason:
            which = f" for controls {reprlib.repr(list(controls))}" if controls else ""
            raise SolverError(
                f"The linear solver did not converge at t = {t:.6g}{which} ({reason}). Use more "
                'steps, solver="lu", or other PETSc options.'
            ) from None
        return self.solution

    def _measure_error(self, audit: Audit, t: float) -> None:
        """The rows sum to about 1 or more, so the residual bounds the error. For a stiff matrix
        that is far too much, and a second solve measures it."""
        error, scale = self._solver.residual()
        allowed = self._tolerance * self._krylov if audit.corrects else _NOT_WORTH_MEASURING
        if error > allowed * scale:
            right = self._solver.second_opinion()
            error = self._solver.largest(right - self.solution)
            if audit.corrects:
                self.solution[:] = right
        audit.add(t, error, scale)

    def _drop_solver(self) -> None:
        if self._solver:
            self._solver.destroy()
        self._solver = None

    def destroy(self) -> None:
        self._drop_solver()
        self._b.destroy()
        self.unknown.destroy()


def solver_in_use(solvers: Iterable[Any], planned: str) -> str:
    return next((s.chosen for s in solvers if isinstance(s, LinearSystem) and s.chosen), planned)
