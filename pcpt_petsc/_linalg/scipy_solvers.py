"""A linear system's solvers where there is no PETSc. The matrices are M-matrices, and so need no
pivoting."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack
from scipy.sparse.linalg import LinearOperator, bicgstab, spilu, splu

from .._arrays import Floats
from .._stencils.matrix import entry_rows

_NO_PIVOTING = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
_LEAST_FILL = "MMD_AT_PLUS_A"
_RELATIVE = "rtol" if "rtol" in inspect.signature(bicgstab).parameters else "tol"
_MOST_ITERATIONS = 300
# A residual that is only scaled by the diagonal understates the error more than ILU's does.
_MARGIN = 1e-2


class NotSolved(Exception):
    """Its text is the solver's reason."""


class Factors:
    """LAPACK's for interleaved tridiagonal systems, and otherwise SuperLU's."""

    def __init__(self, rows: sp.csr_matrix, rhs: Floats, solution: Floats, banded: bool) -> None:
        self._rows, self._rhs, self._solution = rows, rhs, solution
        self._solve: Callable[[Floats], Floats] | None = None
        self._width = 0
        if banded:
            count, row = len(rhs), entry_rows(rows)
            offsets = rows.indices - row
            width = int(np.abs(offsets).max(initial=1))
            if count > 2 and count % width == 0 and not (offsets % width).any():
                along = row % width * (count // width) + row // width
                self._width, self._places = width, (offsets // width + 1) * count + along

    def set_entries(self, entries: Floats) -> None:
        self._rows.data[:], self._solve = entries, None

    def solve(self) -> int:
        if self._solve is None:
            self._solve = self._tridiagonal() if self._width else _superlu(splu, self._rows)
        self._solution[:] = self._solve(self._rhs)
        return 0

    def _tridiagonal(self) -> Callable[[Floats], Floats]:
        bands, width = np.zeros((3, len(self._rhs))), self._width
        bands.ravel()[self._places] = self._rows.data
        # The transpose is dominant by columns, so LAPACK exchanges no rows.
        *factors, singular = lapack.dgttrf(bands[2, :-1], bands[1], bands[0, 1:])
        if singular:
            raise NotSolved("a zero pivot")

        def solve(rhs: Floats) -> Floats:
            lines = lapack.dgttrs(*factors, rhs.reshape(-1, width).T.ravel(), trans="T")[0]
            return lines.reshape(width, -1).T.ravel()

        return solve

    def destroy(self) -> None:
        self._solve = None


class Krylov:
    """BiCGStab. SciPy's incomplete factors are dear, so they are made only once the diagonal has
    failed as a preconditioner, and complete ones only once they have."""

    def __init__(
        self, rows: sp.csr_matrix, rhs: Floats, solution: Floats, tolerance: float
    ) -> None:
        self._rows, self._rhs, self._solution = rows, rhs, solution
        self._tolerance, self._failures = _MARGIN * tolerance, 0
        self.set_entries(rows.data)

    def set_entries(self, entries: Floats) -> None:
        rows = self._rows
        rows.data[:] = entries
        self._diagonal = rows.diagonal()
        rows.data /= np.repeat(self._diagonal, np.diff(rows.indptr))
        self._inverse: LinearOperator | None = None

    def solve(self) -> int:
        rhs, values, steps = self._rhs / self._diagonal, self._solution, [0]

        def count(_: Floats) -> None:
            steps[0] += 1

        if not np.isfinite(rhs).all() or not rhs.any():  # the caller reports an overflow
            values[:] = rhs
            return 0
        residual = rhs - self._rows @ values
        # SciPy's tests for breakdown are absolute, so it is given a residual of size 1.
        if not (size := np.abs(residual).max()):
            return 0
        goal = self._tolerance * np.linalg.norm(rhs / size)
        settings = {_RELATIVE: 0.0, "atol": goal, "maxiter": _MOST_ITERATIONS, "callback": count}
        while self._failures < 3:
            with np.errstate(all="ignore"):
                change, failed = bicgstab(
                    self._rows, residual / size, M=self._preconditioner(), **settings
                )
            if not failed and np.isfinite(change).all():
                values += size * change
                return steps[0]
            self._failures, self._inverse = self._failures + 1, None
        raise NotSolved(f"BiCGStab after {steps[0]} iterations")

    def _preconditioner(self) -> LinearOperator | None:
        if self._failures and self._inverse is None:
            solve = _superlu(spilu if self._failures == 1 else splu, self._rows)
            self._inverse = LinearOperator(self._rows.shape, solve, dtype=float)
        return self._inverse

    def destroy(self) -> None:
        self._inverse = None


def _superlu(factorise: Any, rows: sp.csr_matrix) -> Callable[[Floats], Floats]:
    columns = rows.tocsc()
    columns.eliminate_zeros()
    try:
        return factorise(columns, permc_spec=_LEAST_FILL, **_NO_PIVOTING).solve
    except RuntimeError as error:
        raise NotSolved(str(error).strip()) from error
