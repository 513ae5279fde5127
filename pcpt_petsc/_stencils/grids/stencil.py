"""Monotone differences on a grid, for any covariance. They are exact on linear functions."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._arrays import Floats, Ints, Mask
from ..._mesh.grid import Grid
from ..rows import Part, Side, joined_parts
from .arms import Arms, reaches_a_cut
from .axial import AxisDifference
from .compact import cross_parts
from .decomposition import Decomposer, decompose
from .drift import share_drift
from .oblique import ObliqueDifference
from .periodic import Unrolled

# Rows are made this many at a time, so that the work arrays stay in cache.
_BLOCK = 32_768
# A grid of one block keeps the arms of this many directions, for rows that are made again.
_MOST_KEPT = 16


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
        self._grid, self._rows = grid, rows
        self._indices, self._compact = indices, compact
        once = functools.partial(decompose, cells=cells)
        self._decompose = Decomposer(cells) if grid.size <= 8 * _BLOCK else once  # for memory
        self._axes = [
            AxisDifference(grid, a, rows, indices, least_upwinding) for a in range(grid.dimension)
        ]
        self._cell = grid.cell_sizes(self._indices)
        self._kept_arms: dict[Any, tuple[Mask, tuple[Arms, Arms]]] = {}

    def __call__(self, covariance: Floats, drift: Floats, sides: Mapping[str, Side]) -> list[Part]:
        grid, cell = self._grid, self._cell
        covariance, drift = self._at_free_nodes(covariance), self._at_free_nodes(drift)
        if self._compact or not any(covariance[i, :i].any() for i in range(grid.dimension)):
            axes = [along(covariance[a, a], drift[a], sides) for a, along in enumerate(self._axes)]
            return (
                axes + cross_parts(grid, self._indices, covariance, axes) if self._compact else axes
            )
        in_cells = covariance / cell / cell[:, None]
        axial, oblique = self._decompose(in_cells)
        variances = axial * cell * cell
        differences = []
        for direction, (nodes, variance) in sorted(oblique.items()):
            cut, arms = self._arms(direction, nodes, sides)
            if cut.any():  # beside a cut the cross derivatives are unknown, and are taken to be 0
                variance, lost = np.broadcast_to(variance, nodes.shape), nodes[cut]
                variances[:, lost] += (
                    variance[cut] * (np.array(direction)[:, None] * cell[:, lost]) ** 2
                )
                nodes, variance = nodes[~cut], variance[~cut]
            difference = ObliqueDifference(grid, direction, self._rows[nodes], arms, variance)
            differences.append((nodes, difference))
        drift = np.broadcast_to(drift, cell.shape)
        if differences:
            drift = share_drift(differences, drift.copy(), variances / cell, in_cells, cell)
        along_axes = [along(variances[a], drift[a], sides) for a, along in enumerate(self._axes)]
        return along_axes + [difference.part() for _, difference in differences]

    def _arms(
        self, direction: tuple[int, ...], nodes: Ints, sides: Mapping[str, Side]
    ) -> tuple[Mask, tuple[Arms, Arms]]:
        """Which of the nodes reach a cut, and the others' arms."""
        everywhere, key = len(nodes) == len(self._rows), (direction, *sides.values())
        if everywhere and key in self._kept_arms:
            return self._kept_arms[key]
        grid, step = self._grid, np.array(direction)
        indices = self._indices if everywhere else self._indices.take(nodes, axis=1)
        if (cut := reaches_a_cut(grid, indices, step, sides)).any():
            indices = indices.compress(~cut, axis=1)
        made = cut, (Arms(grid, indices, step, sides), Arms(grid, indices, -step, sides))
        if everywhere and grid.size <= _BLOCK and len(self._kept_arms) < _MOST_KEPT:
            self._kept_arms[key] = made
        return made

    def _at_free_nodes(self, values: Floats) -> Floats:
        same = values.shape[-1] in (1, len(self._rows)) and len(self._rows)
        return values if same else values.take(self._rows, axis=-1)
