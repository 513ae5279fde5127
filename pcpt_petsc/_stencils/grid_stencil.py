"""Monotone differences on a grid, for any covariance. They are exact on linear functions."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from .._arrays import Floats, Ints, Mask
from .._mesh.grid import Grid
from .arms import reaches_a_cut
from .decomposition import decompose
from .oblique import ObliqueDifference
from .rows import Flux, Lines, Part, Side


class GridStencil:
    """Makes the rows of the `free` nodes among `rows`. `least_upwinding` adds only as much
    diffusion as monotonicity needs; otherwise a row's drift is either central or one-sided."""

    def __init__(self, grid: Grid, rows: slice, free: Mask, least_upwinding: bool) -> None:
        self._grid, self._least_upwinding = grid, least_upwinding
        self._rows = np.flatnonzero(free)
        self._indices = grid.indices(rows).take(self._rows, axis=1)
        self._ends = [
            [np.flatnonzero(i == end) for end in (0, length - 1)]
            for i, length in zip(self._indices, grid.shape, strict=True)
        ]
        self._cell = grid.cell_sizes(self._indices)

    def __call__(self, covariance: Floats, drift: Floats, sides: Mapping[str, Side]) -> list[Part]:
        grid, cell = self._grid, self._cell
        covariance, drift = self._at_free_nodes(covariance), self._at_free_nodes(drift)
        in_cells = covariance / cell / cell[:, None]
        axial, oblique = decompose(in_cells, max(grid.shape))
        variances = axial * cell * cell
        differences = []
        for direction, (nodes, variance) in sorted(oblique.items()):
            everywhere = len(nodes) == len(self._rows)
            indices = self._indices if everywhere else self._indices.take(nodes, axis=1)
            # Beside a cut the cross derivatives are unknown, and are taken to be zero.
            cut = reaches_a_cut(grid, indices, np.array(direction), sides)
            if cut.any():
                variance, lost = np.broadcast_to(variance, nodes.shape), nodes[cut]
                variances[:, lost] += (
                    variance[cut] * (np.array(direction)[:, None] * cell[:, lost]) ** 2
                )
                nodes, variance, indices = (
                    nodes[~cut],
                    variance[~cut],
                    indices.compress(~cut, axis=1),
                )
            difference = ObliqueDifference(
                grid, direction, self._rows[nodes], indices, variance, sides
            )
            differences.append((nodes, difference))
        drift = np.broadcast_to(drift, cell.shape)
        if differences:
            drift = self._share_drift(differences, drift.copy(), variances / cell, in_cells)
        along_axes = [self._along(a, variances[a], drift[a], sides) for a in range(grid.dimension)]
        return along_axes + [difference.part() for _, difference in differences]

    def _at_free_nodes(self, values: Floats) -> Floats:
        same = values.shape[-1] in (1, len(self._rows)) and len(self._rows)
        return values if same else values.take(self._rows, axis=-1)

    def _share_drift(
        self,
        differences: list[tuple[Ints, ObliqueDifference]],
        drift: Floats,
        capacity: Floats,
        in_cells: Floats,
    ) -> Floats:
        """Gives the oblique directions their share of the drift, and returns the axes' share.

        With drift = C·tilt, a direction e of variance v takes v·(e·tilt). That is central and
        monotone while |e·tilt| ≤ 1, and continuous in x, which splitting by direction needs.
        """
        for nodes, difference in differences:
            _subtract(drift, nodes, difference.drift())
        tilt = _solve_semidefinite(in_cells, drift / self._cell)
        rest, shifts = drift.copy(), []
        for nodes, difference in differences:
            shift, taken = difference.offer(tilt.take(nodes, axis=1))
            _subtract(rest, nodes, taken)
            shifts.append(shift)

        def upwinded(left: Floats) -> Floats:
            return (np.maximum(np.abs(left) - capacity, 0) / self._cell).sum(axis=0)

        # Shares that were cut to stay monotone may no longer cancel one another.
        helps = upwinded(rest) <= upwinded(drift) + 1e-2 * np.abs(drift / self._cell).sum(axis=0)
        for (nodes, difference), shift in zip(differences, shifts, strict=True):
            difference.shift(shift * helps[nodes])
        return np.where(helps, rest, drift)

    def _along(self, axis: int, variance: Floats, drift: Floats, sides: Mapping[str, Side]) -> Part:
        grid = self._grid
        ahead, behind = (gap.take(self._indices[axis]) for gap in grid.gaps[axis])
        span = ahead + behind
        forward = (variance + drift * behind) / (ahead * span)
        backward = (variance - drift * ahead) / (behind * span)
        lower, upper = self._ends[axis]
        one_sided = np.concatenate([np.flatnonzero((forward < 0) | (backward < 0)), lower, upper])
        spread = variance[one_sided] / span[one_sided]
        if self._least_upwinding:
            spread[: len(one_sided) - len(lower) - len(upper)] = 0.0
        forward[one_sided] = (spread + np.maximum(drift[one_sided], 0)) / ahead[one_sided]
        backward[one_sided] = (spread + np.maximum(-drift[one_sided], 0)) / behind[one_sided]
        fluxes = []
        for nodes, outward, inward, sign in (
            (lower, backward, forward, -1),
            (upper, forward, backward, 1),
        ):
            side = grid.sides[2 * axis + (sign > 0)]
            nodes = nodes[outward[nodes] > 0]
            if not nodes.size:
                continue
            # The node beyond the side is the mirror image of the one inside, plus 2·gap·slope.
            mirrored = variance[nodes] / (ahead[nodes] * span[nodes])
            vectors = np.zeros((grid.dimension, len(nodes)))
            vectors[axis] = sign * (outward[nodes] + mirrored) * ahead[nodes]
            inward[nodes] += mirrored
            outward[nodes] = 0.0
            points = grid.coordinates(self._indices[:, nodes])
            name = side if sides[side] is Side.REFLECTING else None
            fluxes.append(Flux(name, self._rows[nodes], points, vectors))
        direction = tuple(int(k == axis) for k in range(grid.dimension))
        lines = Lines(direction, grid.strides[axis], self._rows, forward, backward)
        return Part(fluxes=tuple(fluxes), lines=lines)


def _subtract(total: Floats, nodes: Ints, amounts: Floats) -> None:
    for row, amount in zip(total, amounts, strict=True):  # faster than one 2D index
        row[nodes] -= amount


def _solve_semidefinite(matrices: Floats, vectors: Floats) -> Floats:
    """Gauss's elimination on all nodes at once; a small ridge stands in for a zero pivot."""
    d = len(vectors)
    ridge = 1e-8 * np.einsum("iin->n", matrices) + 1e-100
    rows = [
        [matrices[i, j] + ridge if i == j else matrices[i, j] for j in range(d)] for i in range(d)
    ]
    for k in range(d):
        for i in range(k + 1, d):
            factor = rows[i][k] / rows[k][k]
            rows[i][k + 1 :] = [rows[i][j] - factor * rows[k][j] for j in range(k + 1, d)]
            vectors[i] -= factor * vectors[k]
    for k in reversed(range(d)):
        vectors[k] -= sum(rows[k][j] * vectors[j] for j in range(k + 1, d))
        vectors[k] /= rows[k][k]
    return vectors
