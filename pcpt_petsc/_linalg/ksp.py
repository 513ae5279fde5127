"""A linear system's solver on PETSc: a Mat and a KSP."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from .._arrays import Floats
from .objects import Vector, make_mat, petsc_indices
from .options import PREFIX
from .ranks import Ranks
from .runtime import petsc
from .scipy_solvers import NotSolved

_WORTH_MUMPS = 20_000
_ROUNDING = 1e-14


class Ksp:
    """`chosen` names the solver and preconditioner, if options have changed ours."""

    def __init__(
        self,
        rows: sp.csr_matrix,
        vectors: tuple[Vector, Vector],
        ranks: Ranks,
        *,
        krylov: bool,
        banded: bool,
        tolerance: float,
    ) -> None:
        (self._b, self._x), self._ranks = vectors, ranks
        self._krylov, self._banded, self._tolerance = krylov, banded, tolerance
        self._pattern = petsc_indices(rows.indptr), petsc_indices(rows.indices)
        self._mat = make_mat(rows, rows.shape[0], ranks)
        self._ksp = self._usual_ksp()
        self._second: tuple[Any, Vector] | None = None

    def read_options(self) -> None:
        """Apart from the constructor, so that what a bad option leaves can be destroyed."""
        ksp, pc = self._ksp, self._ksp.getPC()
        usual = ksp.getType(), pc.getType()
        ksp.setOptionsPrefix(PREFIX)
        ksp.setFromOptions()
        if ksp.getType() == "preonly" and pc.getType() not in ("lu", "redundant", "svd"):
            ksp.setType("bcgs")  # one pass of an inexact preconditioner is not a solve
        self.iterative = ksp.getType() != "preonly"
        ksp.setInitialGuessNonzero(self.iterative)
        types = ksp.getType(), pc.getType()
        self.chosen = "" if types == usual else "+".join(types).removeprefix("preonly+")

    def _usual_ksp(self) -> Any:
        ksp = petsc().KSP().create(self._mat.comm)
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
        elif self._mat.getSize()[1] > _WORTH_MUMPS and not self._banded and _has_mumps():
            pc.setType("lu")
            pc.setFactorSolverType("mumps")
        else:
            pc.setType("redundant")
        return ksp

    def set_entries(self, entries: Floats) -> None:
        self._mat.setValuesCSR(*self._pattern, entries)
        self._mat.assemble()

    def solve(self) -> int:
        """Gives the number of Krylov iterations."""
        return self._solve(self._ksp, self._x, self.iterative)

    def residual(self) -> tuple[float, float]:
        """The largest residual beyond rounding, and the largest value."""
        work, x = self._spare()[1], self._x.values
        size = self.largest(x)
        self._mat.getDiagonal(work.vec)
        rounding = _ROUNDING * np.abs(work.values * x)
        self._mat.mult(self._x.vec, work.vec)
        excess = np.abs(self._b.values - work.values) - rounding
        return self.largest(np.maximum(excess, 0.0)), size

    def second_opinion(self) -> Floats:
        """The solution by the solver that no option reaches."""
        ksp, work = self._spare()
        work.values[:] = self._x.values
        self._solve(ksp, work, self._krylov)
        return work.values

    def largest(self, values: Floats) -> float:
        return max(self._ranks.share(float(np.abs(values).max(initial=0.0))))

    def _spare(self) -> tuple[Any, Vector]:
        if self._second is None:
            ksp = self._usual_ksp()
            ksp.setOptionsPrefix("unreached_")  # inner solvers read options of their own accord
            ksp.setInitialGuessNonzero(self._krylov)
            self._second = ksp, Vector(np.zeros_like(self._x.values), self._ranks)
        return self._second

    def _solve(self, ksp: Any, unknown: Vector, iterative: bool) -> int:
        if iterative:
            # PETSc caches norms, and cannot see that NumPy wrote to the vectors.
            self._b.vec.stateIncrease()
            unknown.vec.stateIncrease()
        ksp.solve(self._b.vec, unknown.vec)
        reason = ksp.getConvergedReason()
        if reason <= 0 or (iterative and reason == petsc().KSP.ConvergedReason.CONVERGED_ITS):
            names = {v: k for k, v in vars(petsc().KSP.ConvergedReason).items() if k[0] in "CD"}
            raise NotSolved(
                f"{names.get(reason, reason)} after {ksp.getIterationNumber()} iterations"
            )
        return ksp.getIterationNumber() if iterative else 0

    def destroy(self) -> None:
        for thing in (*(self._second or ()), self._ksp, self._mat):
            thing.destroy()


def _has_mumps() -> bool:
    return bool(petsc().Sys.hasExternalPackage("mumps"))
