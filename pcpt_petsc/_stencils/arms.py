"""Where a step along an oblique direction ends when it would leave the grid."""

from __future__ import annotations

import itertools
from collections.abc import Mapping

import numpy as np

from .._arrays import Floats, Ints
from .._mesh.grid import Grid
from .rows import Flux, Links, Side


class Arms:
    """The steps `offset` from the nodes at `indices`.

    An arm is shortened at a side that it cannot cross, mirrored at a reflecting side, and replaced
    by the far field at a cut. `length` is the fraction that is left, `move` its extent in x.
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
        self._follow(offset, sides)

    def _follow(self, offset: Ints, sides: Mapping[str, Side]) -> None:
        grid, start = self._grid, self._start
        wall, cut = np.ones(start.shape[1]), np.full(start.shape[1], np.inf)
        ahead = {int(a): grid.sides[2 * a + (offset[a] > 0)] for a in np.flatnonzero(offset)}
        for axis, side in ahead.items():
            room = ((self._last[axis] if offset[axis] > 0 else 0) - start[axis]) / offset[axis]
            if sides[side] is Side.CUT:
                cut = np.minimum(cut, room)
            elif sides[side] is not Side.REFLECTING:
                wall = np.minimum(wall, np.where(room > 0, room, 1.0))
                cut = np.where(room > 0, cut, 0.0)
        self._is_cut = cut < wall
        self.length[self.leaving] = length = np.where(self._is_cut, 1.0, wall)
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
        rows, weights, cut = rows[self.leaving], weights[self.leaving], self._is_cut
        moves = self.move[:, self.leaving[cut]]
        fluxes = [
            Flux(None, rows[cut], self._grid.coordinates(self._start[:, cut]), weights[cut] * moves)
        ]
        for axis, side in self._mirrors.items():
            crossed = ~cut & (self._beyond[axis] != 0)
            distance = 2 * weights[crossed] * self._beyond[axis, crossed]
            fluxes.append(Flux(side, rows[crossed], self._foot[:, crossed], distance[None]))
        cell = np.floor(self._image).astype(np.intp)
        fraction = self._image - cell
        links = []
        for corner in itertools.product((0, 1), repeat=len(cell)):
            up = np.array(corner)[:, None]
            share = np.where(up, fraction, 1 - fraction).prod(axis=0)
            used = ~cut & (share > 0)
            columns = self._grid.numbers(cell[:, used] + up)
            links.append(Links(rows[used], columns, (weights * share)[used]))
        return links, [flux for flux in fluxes if flux.rows.size]
