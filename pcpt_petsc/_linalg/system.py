"""One implicit step's linear system, (I + Δt·A) u = rhs, with its Mat and KSP."""

from __future__ import annotations

import reprlib
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._arrays import Floats
from .._errors import SolverError
from .objects import Vector, make_mat, petsc_indices
from .options import PREFIX
from .ranks import Ranks
from .runtime import petsc

_KRYLOV_TOLERANCE = 1e-12
_WORTH_MUMPS = 20_000


class LinearSystem:
    """Write `rhs`, call `solve`, read `solution`; a Krylov solver starts from `solution`."""

    def __init__(
        self, count: int, ranks: Ranks, *, krylov: bool, banded: bool, tolerance: float = 0.0
    ) -> None:
        self._ranks, self._krylov, self._banded = ranks, krylov, banded
        self._tolerance = max(tolerance, _KRYLOV_TOLERANCE)
        self._b, self.unknown = Vector(np.zeros(count), ranks), Vector(np.zeros(count), ranks)
        self.rhs, self.solution = self._b.values, self.unknown.values
        self._mat: Any = None
        self._ksp: Any = None
        self._pattern: tuple[Any, ...] = ()
        self.iterative = krylov
        self.iterations = self.factorisations = 0

    def set_matrix(self, pattern: sp.csr_matrix, entries: Floats) -> None:
        """The symbolic factors are kept for as long as the pattern is."""
        mine = petsc_indices(pattern.indptr), petsc_indices(pattern.indices)
        same = bool(self._pattern) and all(
            a is b or np.array_equal(a, b) for a, b in zip(mine, self._pattern, strict=True)
        )
        self.factorisations += 1
        if self._ranks.check(not same)[0]:
            self._build(sp.csr_matrix((entries.copy(), *mine[::-1]), shape=pattern.shape))
            self._pattern = mine
            return
        self._mat.setValuesCSR(*mine, entries)
        self._mat.assemble()

    def _build(self, rows: sp.csr_matrix) -> None:
        PETSc = petsc()
        self._drop_matrix()
        self._mat = make_mat(rows, rows.shape[0], self._ranks)
        self._ksp = ksp = PETSc.KSP().create(self._mat.comm)
        ksp.setOptionsPrefix(PREFIX)
        ksp.setOperators(self._mat)
        pc, parallel = ksp.getPC(), self._ranks.size > 1
        ksp.setType("bcgs" if self._krylov else "preonly")
        ksp.setTolerances(rtol=self._tolerance, atol=1e-150, max_it=5000)
        if self._krylov:
            pc.setType("bjacobi" if parallel else "ilu")
        elif not parallel:
            pc.setType("lu")
            if self._banded:  # no fill, and interleaved controls hide the recurrence's latency
                pc.setFactorOrdering("natural")
        elif rows.shape[1] > _WORTH_MUMPS and not self._banded and _has_mumps():
            pc.setType("lu")
            pc.setFactorSolverType("mumps")
        else:
            pc.setType("redundant")
        ksp.setFromOptions()
        if ksp.getType() == "preonly" and pc.getType() not in ("lu", "redundant", "svd"):
            ksp.setType("bcgs")  # one pass of an inexact preconditioner is not a solve
        self.iterative = ksp.getType() != "preonly"
        ksp.setInitialGuessNonzero(self.iterative)

    def solve(self, t: float, controls: Sequence[Any] = ()) -> Floats:
        """The time and the controls are for the message, should it fail."""
        self._ranks.check()
        if self.iterative:
            # PETSc caches norms, and cannot see that NumPy wrote to the vectors.
            self._b.vec.stateIncrease()
            self.unknown.vec.stateIncrease()
        self._ksp.solve(self._b.vec, self.unknown.vec)
        reason = self._ksp.getConvergedReason()
        if reason <= 0 or (self.iterative and reason == petsc().KSP.ConvergedReason.CONVERGED_ITS):
            names = {v: k for k, v in vars(petsc().KSP.ConvergedReason).items() if k[0] in "CD"}
            which = f" for controls {reprlib.repr(list(controls))}" if controls else ""
            raise SolverError(
                f"The linear solver did not converge at t = {t:.6g}{which} ("
                f"{names.get(reason, reason)} after "
                f'{self._ksp.getIterationNumber()} iterations). Use more steps, solver="lu", or '
                "other PETSc options."
            )
        if self.iterative:
            self.iterations += self._ksp.getIterationNumber()
        return self.solution

    def _drop_matrix(self) -> None:
        for thing in filter(None, (self._ksp, self._mat)):
            thing.destroy()

    def destroy(self) -> None:
        self._drop_matrix()
        self._b.destroy()
        self.unknown.destroy()


def _has_mumps() -> bool:
    return bool(petsc().Sys.hasExternalPackage("mumps"))
