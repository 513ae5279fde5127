"""A grid turned and scaled to one control's covariance."""

from __future__ import annotations

import numpy as np

from .._arrays import Floats, Ints
from .grid import Grid

_MOST_ASPECT = 6.0


class TurnedGrid:
    """A uniform lattice in y = frame · i, where i is the position on a reference grid, in cells.

    The given covariance is isotropic in y, and the lattice has the reference's density. It covers
    the reference box; a node that falls outside stands for the nearest point of the box.
    """

    def __init__(self, reference: Grid, covariance_in_cells: Floats) -> None:
        from scipy.interpolate import CubicSpline

        self.reference = reference
        self.dimension, self.sides = reference.dimension, reference.sides
        self._maps = [CubicSpline(np.arange(len(axis)), axis) for axis in reference.axes]
        variances, directions = np.linalg.eigh(covariance_in_cells)
        floor = max(variances[-1], 1e-100) / _MOST_ASPECT**2
        lengths = np.sqrt(np.maximum(variances, floor))
        lengths /= np.exp(np.log(lengths).mean())
        self.frame = directions.T / lengths[:, None]
        self._centre = (np.array(reference.shape)[:, None] - 1) / 2
        reach = np.ceil(np.abs(self.frame) @ self._centre).ravel() + 2
        self.lattice = Grid([np.arange(-r, r + 1) for r in reach])
        self.size = self.lattice.size

    def _cells(self, y: Floats) -> Floats:
        return np.clip(np.linalg.inv(self.frame) @ y + self._centre, 0, 2 * self._centre)

    def _mapped(self, cells: Floats, derivative: int = 0) -> Floats:
        return np.array([f(i, derivative) for f, i in zip(self._maps, cells, strict=True)])

    def points(self, rows: slice | Ints = slice(None)) -> Floats:
        return self.from_lattice(self.lattice.points(rows))

    def stretch(self, rows: slice) -> tuple[Floats, Floats]:
        """dx/di and d²x/di² on each axis, at the nodes."""
        cells = self._cells(self.lattice.points(rows))
        return self._mapped(cells, 1), self._mapped(cells, 2)

    def from_lattice(self, y: Floats) -> Floats:
        lower, upper = (np.array(c)[:, None] for c in (self.reference.lower, self.reference.upper))
        return np.clip(self._mapped(self._cells(y)), lower, upper)

    def to_lattice(self, x: Floats) -> Floats:
        pairs = zip(x, self.reference.axes, strict=True)
        cells = np.array([np.interp(c, axis, np.arange(len(axis))) for c, axis in pairs])
        for _ in range(2):  # Newton's method, from the piecewise linear inverse
            cells -= (self._mapped(cells) - x) / self._mapped(cells, 1)
        return self.frame @ (cells - self._centre)

    def side_nodes(self, side: str) -> Ints:
        axis, upper = self.reference.face(side)
        position = self._cells(self.lattice.points())[axis]
        return np.flatnonzero(np.abs(position - 2 * upper * self._centre[axis]) < 1e-9)
