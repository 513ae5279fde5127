"""The nodes near each node that it can see. No control changes them, so they are kept."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .._arrays import Floats, Ints
from .geometry import Geometry
from .location import Balls
from .rays import sees

_COUNT = {2: 18, 3: 48}  # about two rings of cells
_RINGS = 4
_CHUNK = 4096


class Neighbours:
    """Tables have a row for each node asked for, padded with that node's own number."""

    def __init__(self, geometry: Geometry) -> None:
        self.geometry = geometry
        size, d = geometry.size, geometry.dimension
        self._known = np.zeros(size, dtype=bool)
        self._near = np.empty((size, _COUNT[d]), dtype=np.int32)
        self._frames = np.empty((size, d, d))

    def near(self, numbers: Ints) -> Ints:
        """Visible nodes: those an edge away, and then others, the nearest first."""
        self._learn(numbers)
        return self._near[numbers].astype(np.intp)

    def frames(self, numbers: Ints) -> Floats:
        """Matrices (n, d, d) that map the edges at each node to about unit length."""
        self._learn(numbers)
        return self._frames[numbers]

    def offsets(self, numbers: Ints, table: Ints) -> Floats:
        """From each node to those in its row of the table, shape (n, k, d)."""
        return self.geometry.nodes.take(table, axis=0) - self.geometry.nodes[numbers, None]

    def visible(self, numbers: Ints, table: Ints) -> Ints:
        """The table without the nodes that lie across a gap."""
        geometry = self.geometry
        if geometry.convex or not table.size:
            return table
        clearance = self._boundary_balls.lower_bound(geometry.nodes[numbers] / geometry.units)
        lengths = np.linalg.norm(self.offsets(numbers, table) / geometry.units, axis=2)
        row, slot = np.nonzero((lengths >= clearance[:, None]) & (table != numbers[:, None]))
        hidden = ~sees(geometry, numbers[row], table[row, slot])
        table = table.copy()
        table[row[hidden], slot[hidden]] = numbers[row[hidden]]
        return table

    @cached_property
    def _boundary_balls(self) -> Balls:
        return Balls(self.geometry.nodes[self.geometry.outer[0]] / self.geometry.units)

    def _learn(self, numbers: Ints) -> None:
        missing = np.unique(numbers[~self._known[numbers]])
        for start in range(0, len(missing), _CHUNK):
            some = missing[start : start + _CHUNK]
            self._frames[some] = self._whitening(some)
            self._near[some] = self.visible(some, self._rings(some))
        self._known[missing] = True

    def _whitening(self, numbers: Ints) -> Floats:
        nodes, ring = self.geometry.nodes, self.geometry.adjacency[numbers]
        counts = np.diff(ring.indptr)
        edges = nodes[ring.indices] - np.repeat(nodes[numbers], counts, axis=0)
        spread = np.add.reduceat(edges[:, :, None] * edges[:, None], ring.indptr[:-1])
        spread *= (self.geometry.dimension / (counts - 1))[:, None, None]
        return np.linalg.inv(np.linalg.cholesky(spread))

    def _rings(self, numbers: Ints) -> Ints:
        from scipy.sparse import diags

        adjacency, width = self.geometry.adjacency, self._near.shape[1]
        first = adjacency[numbers].astype(float)
        reached = first
        for _ in range(_RINGS - 1):
            short = np.diff(reached.indptr) <= 0.8 * width
            reached = reached + diags(short.astype(float)) @ reached @ adjacency
        # Negative entries mark the first ring.
        reached = (reached.sign() - 2 * first).tocsr().sorted_indices()
        row = np.repeat(np.arange(len(numbers)), np.diff(reached.indptr))
        offsets = self.geometry.nodes[reached.indices] - self.geometry.nodes[numbers][row]
        local = np.einsum("nij,nj->ni", self._frames[numbers][row], offsets)
        squares = np.einsum("ni,ni->n", local, local)
        order = np.lexsort((squares, 2 * row + (reached.data > 0)))
        slot = np.arange(len(row)) - reached.indptr[row] - 1  # each node is its own nearest
        kept = (slot >= 0) & (slot < width)
        table = np.repeat(numbers[:, None], width, axis=1)
        table[row[kept], slot[kept]] = reached.indices[order[kept]]
        return table
