"""Monotone differences on a grid, for any covariance. They are exact on linear functions."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from .._arrays import Floats, Ints, Mask
from .._mesh.grid import Grid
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
        differences = [
            (
                nodes,
                ObliqueDifference(
                    grid, e, self._rows[nodes], self._indices.take(nodes, axis=1), v, sides
                ),
            )
            for e, (nodes, v) in sorted(oblique.items())
        ]
        drift = np.array(np.broadcast_to(drift, cell.shape))
        for nodes, difference in differences:
            drift[:, slice(None) if len(nodes) == len(self._rows) else nodes] -= difference.drift()
        if differences:
            self._share_drift(differences, drift, variances / cell, in_cells)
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
    ) -> None:
        """Where the axes cannot keep the drift central, let the oblique directions take some."""
        short = np.flatnonzero((np.abs(drift) > capacity).any(axis=0))
        if not short.size:
            return
        metric = in_cells[:, :, short].transpose(2, 0, 1)
        ridge = 1e-8 * np.einsum("nii->n", metric) + 1e-100
        metric = metric + ridge[:, None, None] * np.eye(len(drift))
        tilt = np.linalg.solve(metric, (drift / self._cell)[:, short].T[:, :, None])[:, :, 0].T
        place = np.full(drift.shape[1], -1)
        place[short] = np.arange(len(short))
        rest, offers = drift[:, short], []
        for nodes, difference in differences:
            chosen = np.flatnonzero(place[nodes] >= 0)
            at = place[nodes[chosen]]
            shift, taken = difference.offer(chosen, tilt[:, at])
            rest[:, at] -= taken
            offers.append((difference, chosen, at, shift))

        def upwinded(left: Floats) -> Floats:
            excess = np.maximum(np.abs(left) - capacity[:, short], 0)
            return (excess / self._cell[:, short]).sum(axis=0)

        helps = upwinded(rest) < (1 - 1e-9) * upwinded(drift[:, short])
        drift[:, short[helps]] = rest[:, helps]
        for difference, chosen, at, shift in offers:
            difference.shift(chosen, shift * helps[at])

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
