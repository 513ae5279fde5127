"""Periodic axes. The grid is unrolled by a period each way, and what lies there is mapped back.

The two ends of such an axis are both nodes. They have the same rows, and so the same values.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._arrays import Ints
from ..._mesh.grid import Grid
from ..rows import Links, Part, joined_links


class Unrolled:
    def __init__(self, grid: Grid, most: int | None = None) -> None:
        """At `most` so many nodes are added at each end."""
        self._grid, axes, self._sources = grid, [], []
        for axis, nodes in enumerate(grid.axes):
            cells = len(nodes) - 1
            added = min(most or cells, cells) * (axis in grid.periodic)
            places = np.arange(-added, cells + added + 1)
            turns = (places > cells).astype(int) - (places < 0)
            self._sources.append(places - turns * cells)
            axes.append(nodes[self._sources[-1]] + turns * (nodes[-1] - nodes[0]))
        self.grid = Grid(axes)
        self.offsets = (np.array(self.grid.shape) - grid.shape)[:, None] // 2

    def originals(self, nodes: Ints) -> Ints:
        indices = zip(self._sources, self.grid.indices(nodes), strict=True)
        return self._grid.numbers(np.array([source[i] for source, i in indices]))

    def images(self, nodes: slice | Ints) -> Ints:
        return self.grid.numbers(self._grid.indices(nodes) + self.offsets)

    def rolled_up(self, part: Part, numbers: Ints) -> Part:
        """A part on the unrolled grid, on the original: steps that wrap become links. `numbers` are
        the rows' nodes. The part's arrays are overwritten."""
        lines, grid = part.lines, self._grid
        assert lines
        links, nodes = [part.links], numbers[lines.rows]
        for weights, sign in ((lines.forward, 1), (lines.backward, -1)):
            wraps = np.zeros(len(nodes), dtype=bool)
            for axis in (axis for axis in grid.periodic if lines.direction[axis]):
                ends = nodes // grid.strides[axis] % grid.shape[axis] + sign * lines.direction[axis]
                wraps |= (ends < 0) | (ends >= grid.shape[axis])
            used = np.flatnonzero(wraps & (weights > 0))
            ends = self.images(nodes[used]) + sign * lines.stride
            links.append(Links(lines.rows[used], ends, weights[used]))
            weights[used] = 0.0
        joined, stride = joined_links(links), int(np.dot(lines.direction, grid.strides))
        rolled = replace(joined, columns=self.originals(joined.columns))
        return Part(rolled, part.fluxes, replace(lines, stride=stride))
