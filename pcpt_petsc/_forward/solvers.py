"""Solves with a matrix and with its transpose, on one rank. Vectors are the rows of an array."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg.lapack import dgttrf, dgttrs
from scipy.sparse.linalg import LinearOperator, bicgstab, gmres, splu

from .._arrays import Floats
from .._errors import SolverError
from .._stencils.matrix import entry_rows

_RELATIVE = "rtol" if "rtol" in inspect.signature(gmres).parameters else "tol"
_CLOSE: dict[str, Any] = {_RELATIVE: 1e-13, "atol": 0.0}
_SINGULAR = (
    "Under the computed policy some mass neither ends nor is discounted, or moves in a loop that "
    "takes no time. Give a positive discount, and a cost to every move."
)


class Factors:
    """Of diag(`diagonal`) + diag(`scales`) · `matrix`. Lines of a grid take O(n)."""

    def __init__(
        self, matrix: sp.csr_matrix, scales: Any, diagonal: Any, iterative: bool = False
    ) -> None:
        self._count = count = matrix.shape[0]
        rows = entry_rows(matrix)
        entries = matrix.data * (scales[rows] if np.ndim(scales) else scales)
        offsets = (matrix.indices - rows) * (entries != 0)
        self._stride = stride = max(int(np.abs(offsets).max(initial=0)), 1)
        self._lines: Tridiagonal | None = None
        self._lu: Any = None
        if count > 2 and ((offsets == 0) | (np.abs(offsets) == stride)).all():
            self._length = length = -(-count // stride) * stride
            bands = np.bincount((offsets // stride + 1) * length + rows, entries, 3 * length)
            bands = bands.reshape(3, length)
            bands[1, :count] += diagonal
            bands[1, count:] = 1.0
            self._lines = Tridiagonal(self._by_line(bands))
            return
        scaled = sp.csr_matrix((entries, matrix.indices, matrix.indptr), matrix.shape)
        self._matrix = scaled + sp.diags(diagonal + np.zeros(count), format="csr")
        self._iterative = iterative

    def _by_line(self, vectors: Floats) -> Floats:
        return (
            vectors.reshape(len(vectors), -1, self._stride).swapaxes(1, 2).reshape(len(vectors), -1)
        )

    def solve(self, given: Floats, transposed: bool = True) -> Floats:
        if self._lines is None:
            return self._solve_sparse(given, transposed)
        if self._stride == 1:
            return self._lines.solve(given, transposed)
        padded = np.zeros((len(given), self._length))
        padded[:, : self._count] = given
        solved = self._lines.solve(self._by_line(padded), transposed)
        by_node = solved.reshape(len(given), self._stride, -1).swapaxes(1, 2)
        return by_node.reshape(len(given), -1)[:, : self._count]

    def _solve_sparse(self, given: Floats, transposed: bool) -> Floats:
        if self._iterative:
            matrix, scaling = self._matrix, sp.diags(1 / self._matrix.diagonal())
            matrix = matrix.T if transposed else matrix
            # From a start that is 0 nearly everywhere, the iteration may break down.
            tried = [
                bicgstab(matrix, b, b + np.abs(b).mean(), M=scaling, maxiter=2000, **_CLOSE)
                for b in given
            ]
            if not any(failed for _, failed in tried):
                return np.array([solved for solved, _ in tried])
            self._iterative = False
        if self._lu is None:
            try:
                self._lu = splu(self._matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.01)
            except RuntimeError as error:
                raise SolverError(_SINGULAR) from error
        return self._lu.solve(given.T, "T" if transposed else "N").T


class Tridiagonal:
    """Factors from the bands below, on and above the diagonal, with an entry a row."""

    def __init__(self, bands: Floats) -> None:
        *self._factors, failed = dgttrf(bands[0, 1:], bands[1], bands[2, :-1])
        if failed:
            raise SolverError(_SINGULAR)

    def solve(self, given: Floats, transposed: bool = True) -> Floats:
        return dgttrs(*self._factors, given.T, "T" if transposed else "N")[0].T


def with_feedback(feedback: Callable[[Floats], Floats], given: Floats) -> Floats:
    """The w with w = given + feedback(w), where the feedback is linear."""
    count, solved, change = given.shape[1], given, given
    while (size := np.abs(change).sum()) > 1e-12 * np.abs(given).sum():
        change = feedback(change)
        solved = solved + change
        if np.abs(change).sum() > size / 5:  # too slow
            break
    else:
        return solved
    operator = LinearOperator((count, count), lambda w: w - feedback(w[None])[0], dtype=float)
    solved = np.array([gmres(operator, b, b, restart=60, maxiter=8, **_CLOSE)[0] for b in given])
    if np.abs(given + feedback(solved) - solved).sum() > 1e-8 * np.abs(solved).sum():
        raise SolverError(
            "The mass that jumps does not settle: jumps are too frequent beside all else that "
            "happens. Use more steps, or state the smallest jumps as a diffusion."
        )
    return solved
