"""What follows from a mesh's nodes and cells, computed on first use. Points are rows here."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from .._arrays import Floats, Ints
from .topology import facets_of, find_simplices, twin_facets


class Geometry:
    def __init__(self, nodes: Floats, cells: Ints) -> None:
        self.nodes, self.cells = nodes, cells
        self.size, self.dimension = nodes.shape

    @cached_property
    def gradients(self) -> Floats:
        """Gradients of each cell's barycentric coordinates, shape (m, d + 1, d)."""
        inverse = np.linalg.inv(self._edges().transpose(0, 2, 1))
        return np.concatenate([-inverse.sum(axis=1, keepdims=True), inverse], axis=1)

    @cached_property
    def volumes(self) -> Floats:
        return np.linalg.det(self._edges()) / math.factorial(self.dimension)

    def _edges(self) -> Floats:
        return self.nodes[self.cells[:, 1:]] - self.nodes[self.cells[:, :1]]

    def barycentric(self, cell: Ints, points: Floats) -> Floats:
        offsets = points - self.nodes[self.cells[cell, 0]]
        weights = np.einsum("nkd,nd->nk", self.gradients[cell], offsets)
        weights[:, 0] += 1
        return weights

    @cached_property
    def across(self) -> Ints:
        """The cell beyond the facet opposite each corner, or -1 at the boundary."""
        return twin_facets(facets_of(self.cells)).reshape(self.cells.shape) // self.cells.shape[1]

    @cached_property
    def outer(self) -> tuple[Ints, Ints, Ints]:
        """The boundary's facets, with the cell of each and the corner opposite it."""
        cell, corner = np.nonzero(self.across < 0)
        facets = facets_of(self.cells[cell]).reshape(len(cell), self.dimension + 1, -1)
        return facets[np.arange(len(cell)), corner], cell, corner

    @cached_property
    def incidence(self) -> Any:
        """A sparse matrix whose row for a node lists its cells."""
        from scipy.sparse import csr_matrix

        cell = np.repeat(np.arange(len(self.cells)), self.dimension + 1)
        return csr_matrix((np.ones(len(cell), dtype=bool), (self.cells.ravel(), cell)))

    @cached_property
    def adjacency(self) -> Any:
        """A sparse matrix whose row for a node lists itself and the nodes it has an edge to."""
        return (self.incidence @ self.incidence.T).tocsr().sorted_indices()

    @cached_property
    def units(self) -> Floats:
        """What to divide coordinates by to measure distance: 1, unless cells are stretched."""
        widths = np.ptp(self.nodes[self.cells], axis=1).mean(axis=0)
        return 4.0 ** np.ceil(np.log2(widths / widths.max()) / 2 - 1e-9)

    @cached_property
    def tree(self) -> Any:
        from scipy.spatial import cKDTree

        return cKDTree(self.nodes / self.units)

    @cached_property
    def convex(self) -> bool:
        """Whether every boundary facet lies on the convex hull, so that nothing blocks a view."""
        from scipy.spatial import ConvexHull

        facets = self.outer[0]
        unit = (self.nodes - self.nodes.min(axis=0)) / np.ptp(self.nodes, axis=0)
        edges = unit[facets[:, 1:]] - unit[facets[:, :1]]
        area = np.sqrt(np.abs(np.linalg.det(edges @ edges.transpose(0, 2, 1)))).sum()
        volume = self.volumes.sum() / np.ptp(self.nodes, axis=0).prod()
        hull = ConvexHull(unit[np.unique(facets)])
        measures = [area / math.factorial(self.dimension - 1), volume]
        return bool(np.allclose(measures, [hull.area, hull.volume], rtol=1e-10, atol=0))

    def node_normals(self, facets: Ints, numbers: Ints) -> Floats:
        """Unit normals at the nodes `numbers` of some boundary facets.

        Facets are weighted by Max's rule, which is exact on circles and spheres.
        """
        outer, cell, corner = self.outer
        which = find_simplices(facets, outer)
        by_area = -self.gradients[cell[which], corner[which]] * self.volumes[cell[which], None]
        corners = self.nodes[facets]
        squares = ((corners[:, :, None] - corners[:, None]) ** 2).sum(axis=3)
        shares = by_area[:, None] / (squares + np.eye(self.dimension)).prod(axis=2)[..., None]
        position = np.searchsorted(numbers, facets)
        normals, single = np.zeros((2, len(numbers), self.dimension))
        np.add.at(normals, position, shares)
        single[position] = shares
        # At the tip of a slit the two lips cancel.
        tip = np.linalg.norm(normals, axis=1) < 1e-8 * np.linalg.norm(single, axis=1)
        normals[tip] = single[tip]
        return normals / np.linalg.norm(normals, axis=1, keepdims=True)
