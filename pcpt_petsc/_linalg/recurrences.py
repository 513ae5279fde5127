"""Thomas's algorithm on one rank's part of all the grid lines of a direction: by lines.c, or
without it by LAPACK."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._arrays import Floats, Ints
from .kernel import kernels


@dataclass
class Bands:
    """Rows diagonal·u[i] − behind·u[i − stride] − ahead·u[i + stride], for i in `rows` (rising)."""

    stride: int
    rows: Ints
    behind: Floats
    diagonal: Floats
    ahead: Floats

    def filled(self, count: int) -> list[Floats]:
        """The three bands, with a row of the identity for every other node."""
        given = [self.behind, self.diagonal, self.ahead]
        if len(self.rows) == count:
            return given
        bands = [np.full(count, fill) for fill in (0.0, 1.0, 0.0)]
        for band, entries in zip(bands, given, strict=True):
            band[self.rows] = entries
        return bands


class Padded:
    """This rank's rows of a vector, with room for `pad` of its neighbours' on either side."""

    def __init__(self, storage: Floats, pad: int) -> None:
        self._storage, self._pad = storage, pad
        self.values = storage[pad : len(storage) - pad]
        self.address = storage.ctypes.data + pad * storage.itemsize

    def window(self, start: int, length: int) -> Floats:
        return self._storage[self._pad + start : self._pad + start + length]


class CompiledRecurrence:
    """It overwrites the bands. `line` is the length of lines of stride 1 that lie wholly here."""

    def __init__(self, bands: Bands, state: Padded, line: int, pivots: Padded) -> None:
        kernel, count = kernels(), len(state.values)
        assert kernel is not None
        self._kernel, self._rows = kernel, None
        if len(bands.rows) > 0.7 * count:  # identity rows cost less than indices
            self._factors = bands.filled(count)
        else:
            self._rows = bands.rows.astype(np.int32)
            self._factors = [bands.behind, bands.diagonal, bands.ahead]
        nodes = None if self._rows is None else self._rows.ctypes.data
        where = len(self._factors[0]), nodes, bands.stride
        behind, diagonal, ahead = (band.ctypes.data for band in self._factors)
        self._forward = (*where, line, behind, diagonal, state.address)
        self._backward = (*where, line, ahead, state.address)
        kernel.factorise(*where, behind, diagonal, ahead, pivots.address)

    def forward(self) -> None:
        self._kernel.forward(*self._forward)

    def backward(self) -> None:
        self._kernel.backward(*self._backward)


class LapackRecurrence:
    """The same, with the lines put end to end."""

    def __init__(self, bands: Bands, state: Padded, line: int, pivots: Padded) -> None:
        from scipy.linalg import lapack

        self._state, self._stride, self._solve = state, bands.stride, lapack.dtbtrs
        count = len(state.values)
        self._ends = ends = min(bands.stride, count)
        self._order = order = np.argsort(np.arange(count) % bands.stride, kind="stable")
        behind, diagonal, ahead = bands.filled(count)
        diagonal[:ends] -= behind[:ends] * pivots.window(-bands.stride, ends)
        joined = np.diff(order) == bands.stride
        if count > 1:  # a symmetric matrix with these products has the same pivots
            products = np.sqrt(behind[order[1:]]) * np.sqrt(ahead[order[:-1]]) * joined
            diagonal[order] = lapack.dpttrf(diagonal[order], products)[0]
        self._scale, self._behind, self._ahead = 1 / diagonal, behind / diagonal, ahead / diagonal
        pivots.values[:] = self._ahead
        self._lower, self._upper = (np.ones((2, count), order="F") for _ in range(2))
        self._lower[1, :-1] = -self._behind[order[1:]] * joined
        self._upper[0, 1:] = -self._ahead[order[:-1]] * joined

    def forward(self) -> None:
        values, ends = self._state.values, self._ends
        values *= self._scale
        values[:ends] += self._behind[:ends] * self._state.window(-self._stride, ends)
        self._substitute(self._lower, "L")

    def backward(self) -> None:
        values = self._state.values
        last = len(values) - self._ends
        values[last:] += self._ahead[last:] * self._state.window(last + self._stride, self._ends)
        self._substitute(self._upper, "U")

    def _substitute(self, factor: Floats, triangle: str) -> None:
        values = self._state.values
        if values.size:
            solved = self._solve(factor, values[self._order, None], uplo=triangle, diag="U")[0]
            values[self._order] = solved[:, 0]


def recurrence(
    bands: Bands, state: Padded, line: int, pivots: Padded
) -> CompiledRecurrence | LapackRecurrence:
    """Factorises. `pivots` brings the last pivots of the rank before, and takes this rank's."""
    return (CompiledRecurrence if kernels() else LapackRecurrence)(bands, state, line, pivots)
