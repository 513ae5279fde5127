"""Where a step along an oblique direction ends when it would leave the grid."""

from __future__ import annotations

import itertools
from collections.abc import Mapping

import numpy as np

from ..._arrays import Floats, Ints, Mask
from ..._mesh.grid import Grid
from ..rows import Flux, Links, Side


def reaches_a_cut(grid: Grid, indices: Ints, direction: Ints, sides: Mapping[str, Side]) -> Mask:
    """Which nodes have an arm, either way, that ends where nothing is known of the solution."""
    reaches = np.zeros(indices.shape[1], dtype=bool)
    for side, kind in sides.items():
        axis, upper = grid.face(side)
        if direction[axis] and kind in (Side.CUT, Side.NATURAL):
            room = grid.shape[axis] - 1 - indices[axis] if upper else indices[axis]
            reaches |= room < (abs(direction[axis]) if kind is Side.CUT else 1)
    return reaches


class Arms:
    """The steps `offset` from the nodes at `indices`, none of which reaches a cut.

    An arm is mirrored at a reflecting side and shortened at any other. `length` is the fraction
    that is left, and `move` its extent in x.
    """

    def __init__(self, grid: Grid, indices: Ints, offset: Ints, sides: Mapping[str, Side]) -> None:
        self._grid = grid
        self._last = np.array(grid.shape)[:, None] - 1
        self.move = np.empty(indices.shape)
        leaves = np.zeros(indices.shape[1], dtype=bool)
        for axis, nodes in enumerate(grid.axes):
            ahead = np.arange(len(nodes)) + offset[axis]
            within = np.clip(ahead, 0, len(nodes) - 1)
            np.take(nodes[within] - nodes, indices[axis], out=self.move[axis])
            leaves |= (ahead != within).take(indices[axis])
        self.leaving = np.flatnonzero(leaves)
        self.length = np.ones(len(leaves))
        self._start = indices[:, self.leaving]
        if self.leaving.size:
            self._follow(offset, sides)

    def _follow(self, offset: Ints, sides: Mapping[str, Side]) -> None:
        grid, start = self._grid, self._start
        length = np.ones(start.shape[1])
        ahead = {int(a): grid.sides[2 * a + (offset[a] > 0)] for a in np.flatnonzero(offset)}
        for axis, side in ahead.items():
            if sides[side] is not Side.REFLECTING:
                side_place = self._last[axis] if offset[axis] > 0 else 0
                length = np.minimum(length, (side_place - start[axis]) / offset[axis])
        self.length[self.leaving] = length
        end = start + length * offset[:, None]
        end = np.where(np.abs(end - np.round(end)) < 1e-9, np.round(end), end)
        foot = np.clip(end, 0, self._last)
        self._image = np.clip(2 * foot - end, 0, self._last)
        self._foot = grid.position(foot)
        self._beyond = self._foot - grid.position(self._image)
        self._mirrors = {a: side for a, side in ahead.items() if sides[side] is Side.REFLECTING}
        self.move[:, self.leaving] = self._foot + self._beyond - grid.coordinates(start)

    def boundary_terms(self, rows: Ints, weights: Floats) -> tuple[list[Links], list[Flux]]:
        """What the arms that leave the grid contribute, given every arm's row and weight."""
        if not self.leaving.size:
            return [], []
        rows, weights, fluxes = rows[self.leaving], weights[self.leaving], []
        for axis, side in self._mirrors.items():
            crossed = self._beyond[axis] != 0
            distance = 2 * weights[crossed] * self._beyond[axis, crossed]
            fluxes.append(Flux(side, rows[crossed], self._foot[:, crossed], distance[None]))
        cell = np.floor(self._image).astype(np.intp)
        fraction = self._image - cell
        links = []
        for corner in itertools.product((0, 1), repeat=len(cell)):
            up = np.array(corner)[:, None]
            share = np.where(up, fraction, 1 - fraction).prod(axis=0)
            used = share > 0
            columns = self._grid.numbers(cell[:, used] + up)
            links.append(Links(rows[used], columns, (weights * share)[used]))
        return links, [flux for flux in fluxes if flux.rows.size]
