"""Monotone differences on a grid, for any covariance. They are exact on linear functions."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._arrays import Floats, Ints, Mask
from ..._mesh.grid import Grid
from ..rows import Flux, Lines, Part, Side, joined_parts
from .arms import reaches_a_cut
from .compact import cross_parts
from .decomposition import decompose
from .drift import share_drift
from .oblique import ObliqueDifference
from .periodic import Unrolled

# Rows are made this many at a time, so that the work arrays stay in cache.
_BLOCK = 32_768


class GridStencil:
    """Makes the rows of the `free` nodes among `rows`. `least_upwinding` adds only as much
    diffusion as monotonicity needs; otherwise a row's drift is either central or one-sided.
    `compact` rows are not monotone if there is a correlation."""

    def __init__(
        self,
        grid: Grid,
        rows: slice | Ints,
        free: Mask,
        least_upwinding: bool,
        compact: bool = False,
    ) -> None:
        self._numbers = np.arange(rows.start, rows.stop) if isinstance(rows, slice) else rows
        self._unrolled = Unrolled(grid) if grid.periodic else None
        on, offsets = (self._unrolled.grid, self._unrolled.offsets) if self._unrolled else (grid, 0)
        chosen, self._blocks = np.flatnonzero(free), []
        for start in range(0, max(len(chosen), 1), _BLOCK):
            some = chosen[start : start + _BLOCK]
            indices = grid.indices(self._numbers[some]) + offsets
            self._blocks.append(
                _Block(on, indices, some, max(grid.shape), least_upwinding, compact)
            )

    def __call__(self, covariance: Floats, drift: Floats, sides: Mapping[str, Side]) -> list[Part]:
        """A part a direction, those of the axes first."""
        parts = self._parts(covariance, drift, sides)
        return (
            [self._unrolled.rolled_up(part, self._numbers) for part in parts]
            if self._unrolled
            else parts
        )

    def _parts(self, covariance: Floats, drift: Floats, sides: Mapping[str, Side]) -> list[Part]:
        if len(self._blocks) == 1:
            return self._blocks[0](covariance, drift, sides)
        by_direction: dict[Any, list[Part]] = {}
        for block in self._blocks:
            for part in block(covariance, drift, sides):
                by_direction.setdefault(part.lines and part.lines.direction, []).append(part)
        return [joined_parts(by_direction.pop(direction)) for direction in list(by_direction)]


class _Block:
    def __init__(
        self,
        grid: Grid,
        indices: Ints,
        rows: Ints,
        cells: int,
        least_upwinding: bool,
        compact: bool,
    ) -> None:
        self._grid, self._rows, self._least_upwinding = grid, rows, least_upwinding
        self._indices, self._cells, self._compact = indices, cells, compact
        self._ends = [
            [np.flatnonzero(i == end) for end in (0, length - 1)]
            for i, length in zip(self._indices, grid.shape, strict=True)
        ]
        self._cell = grid.cell_sizes(self._indices)

    def __call__(self, covariance: Floats, drift: Floats, sides: Mapping[str, Side]) -> list[Part]:
        grid, cell = self._grid, self._cell
        covariance, drift = self._at_free_nodes(covariance), self._at_free_nodes(drift)
        if self._compact or not any(covariance[i, :i].any() for i in range(grid.dimension)):
            zeros = np.zeros(len(self._rows))
            axes = [
                self._along(a, covariance[a, a] + zeros, drift[a] + zeros, sides)
                for a in range(grid.dimension)
            ]
            return (
                axes + cross_parts(grid, self._indices, covariance, axes) if self._compact else axes
            )
        in_cells = covariance / cell / cell[:, None]
        axial, oblique = decompose(in_cells, self._cells)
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
            drift = share_drift(differences, drift.copy(), variances / cell, in_cells, cell)
        along_axes = [self._along(a, variances[a], drift[a], sides) for a in range(grid.dimension)]
        return along_axes + [difference.part() for _, difference in differences]

    def _at_free_nodes(self, values: Floats) -> Floats:
        same = values.shape[-1] in (1, len(self._rows)) and len(self._rows)
        return values if same else values.take(self._rows, axis=-1)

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
        added = np.zeros(len(forward))
        speed = drift[one_sided]
        added[one_sided] = speed * np.where(speed > 0, ahead[one_sided], behind[one_sided])
        inner = one_sided[: len(one_sided) - len(lower) - len(upper)]
        added[inner] -= np.sign(added[inner]) * variance[inner]
        added[lower], added[upper] = (  # toward a side, its own slope is used
            np.maximum(drift[lower], 0) * ahead[lower],
            np.minimum(drift[upper], 0) * behind[upper],
        )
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
        lines = Lines(direction, grid.strides[axis], self._rows, forward, backward, added)
        return Part(fluxes=tuple(fluxes), lines=lines)
