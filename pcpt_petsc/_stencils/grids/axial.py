"""Monotone differences along one axis of a grid."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ..._arrays import Floats, Ints
from ..._mesh.grid import Grid
from ..rows import Flux, Lines, Part, Side


class AxisDifference:
    """For the `rows` at these `indices`. Upwinding is central differencing with more variance:
    the least that keeps both weights ≥ 0, or the whole of a one-sided difference's."""

    def __init__(
        self, grid: Grid, axis: int, rows: Ints, indices: Ints, least_upwinding: bool
    ) -> None:
        self._grid, self._axis, self._rows, self._least = grid, axis, rows, least_upwinding
        self._ahead, behind = (gap.take(indices[axis]) for gap in grid.gaps[axis])
        self._back, span = -behind, self._ahead + behind
        self._shares = 1 / (self._ahead * span), 1 / (behind * span)
        self._direction = tuple(int(k == axis) for k in range(grid.dimension))
        self._ends = []
        for upper, place in enumerate((0, grid.shape[axis] - 1)):
            if (nodes := np.flatnonzero(indices[axis] == place)).size:
                points, gap = grid.coordinates(indices[:, nodes]), self._ahead[nodes[0]]
                self._ends.append((upper, nodes, rows[nodes], points, gap))

    def __call__(self, variance: Floats, drift: Floats, sides: Mapping[str, Side]) -> Part:
        up, down = drift * self._ahead, drift * self._back
        needed = np.maximum(up, down)
        if self._least:
            enough = np.maximum(variance, needed)
        else:
            enough = variance + needed * (needed > variance)
        forward, backward = (enough - down) * self._shares[0], (enough - up) * self._shares[1]
        added, fluxes = np.copysign(np.maximum(needed - variance, 0), drift), []
        for upper, nodes, rows, points, gap in self._ends:
            # The node beyond the side is the mirror image of the one inside, plus 2·gap·slope.
            sign, spread = 2 * upper - 1, variance[nodes if len(variance) > 1 else 0] / gap
            out = sign * drift.take(nodes, mode="clip")
            inflow, supplied = np.maximum(-out, 0), spread + np.maximum(out, 0)
            inward, outward = (backward, forward) if upper else (forward, backward)
            inward[nodes], outward[nodes], added[nodes] = (
                (spread + inflow) / gap,
                0.0,
                -sign * gap * inflow,
            )
            if (fed := supplied > 0).all():
                fluxes.append(self._flux(upper, rows, points, supplied, sides))
            elif fed.any():
                fluxes.append(self._flux(upper, rows[fed], points[:, fed], supplied[fed], sides))
        stride = self._grid.strides[self._axis]
        return Part(
            fluxes=tuple(fluxes),
            lines=Lines(self._direction, stride, self._rows, forward, backward, added),
        )

    def _flux(
        self, upper: int, rows: Ints, points: Floats, amounts: Floats, sides: Mapping[str, Side]
    ) -> Flux:
        side, vectors = self._grid.sides[2 * self._axis + upper], np.zeros(points.shape)
        vectors[self._axis] = amounts if upper else -amounts
        return Flux(side if sides[side] is Side.REFLECTING else None, rows, points, vectors)
