"""A domain's boundary as a path sees it: the planes that lie close by."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .._arrays import Floats, Ints
from .._mesh.location import nearest_to_origin
from .._mesh.simplices import Mesh, geometry_of
from .._mesh.topology import find_simplices
from .._problem.domain import Domain, wrapped
from .._problem.problem import Problem
from .._problem.regions import Shape


@dataclass(frozen=True)
class Contact:
    """For the points numbered `which`: a point of the side, and the outward normal there."""

    side: str
    which: Ints
    feet: Floats
    normals: Floats

    def clearance(self, x: Floats) -> Floats:
        """How far inside each of its points lies, out of all the points x."""
        return ((self.feet - x[:, self.which]) * self.normals).sum(axis=0)

    def only(self, chosen: Ints) -> Contact:
        return Contact(self.side, self.which[chosen], self.feet[:, chosen], self.normals[:, chosen])


class BoxSides:
    def __init__(self, box: Domain, shapes: Sequence[Shape]) -> None:
        self._shapes = shapes
        self._sides, self._corners = box.sides, np.array([box.lower, box.upper])
        self._box = box

    def near(self, x: Floats, reach: Floats) -> Iterator[Contact]:
        """The sides within `reach` of x; it has one length an axis and point."""
        for number, side in enumerate(self._sides):
            axis, upper = divmod(number, 2)
            if axis in getattr(self._box, "periodic", ()):
                continue
            outward, place = 2.0 * upper - 1, self._corners[upper, axis]
            which = np.flatnonzero(outward * (place - x[axis]) < reach[axis])
            if which.size:
                feet = self.inside(x[:, which])
                normals = np.zeros_like(feet)
                feet[axis], normals[axis] = place, outward
                yield Contact(side, which, feet, normals)
        for shape in self._shapes if x.size else ():
            within = self.inside(x)
            which = np.flatnonzero(
                shape.level(within) <= (np.abs(shape.gradient(within)) * reach).sum(axis=0)
            )
            if which.size:
                feet, normals = _nearest_on_edge(shape, within[:, which])
                feet += (x - wrapped(self._box, x))[:, which]
                yield Contact(shape.name, which, feet, normals)

    def crossed(self, x: Floats) -> Iterator[Contact]:
        return self.near(x, np.zeros((len(x), 1)))

    def reached(self, x: Floats) -> Iterator[Contact]:
        """The sides that x lies on or beyond."""
        return self.near(x, 1e-12 * np.ptp(self._corners, axis=0)[:, None])

    def inside(self, x: Floats) -> Floats:
        """The nearest points of the domain."""
        return np.clip(wrapped(self._box, x), self._corners[0, :, None], self._corners[1, :, None])


def _nearest_on_edge(shape: Shape, x: Floats) -> tuple[Floats, Floats]:
    """By Newton's steps, with the normals into the region. Where the level is flat, a point
    outside is taken to be far off, and one inside to be just so."""
    for _ in range(3):
        level, gradient = shape.level(x), shape.gradient(x)
        flat = ~gradient.any(axis=0)
        gradient[0, flat], level[flat] = 1.0, np.where(level[flat] > 0, 1.0, -1e-12)
        lengths = np.linalg.norm(gradient, axis=0)
        x = x - level * gradient / lengths**2
    return x, -gradient / lengths


class MeshSides:
    def __init__(self, mesh: Mesh) -> None:
        from scipy.spatial import cKDTree

        self._mesh, geometry = mesh, geometry_of(mesh)
        facets = np.concatenate(list(mesh.boundaries.values()))
        self._side = np.repeat(range(len(mesh.sides)), list(map(len, mesh.boundaries.values())))
        outer, cell, corner = geometry.outer
        places = find_simplices(facets, outer)
        inward = geometry.gradients[cell[places], corner[places]]
        self._normals = -inward / np.linalg.norm(inward, axis=1, keepdims=True)
        self._corners = mesh.nodes[facets]
        centres = self._corners.mean(axis=1)
        self._radius = np.linalg.norm(self._corners - centres[:, None], axis=2).max()
        self._tree = cKDTree(centres)
        self._candidates = min(3 if mesh.dimension == 2 else 8, len(facets))

    def near(self, x: Floats, reach: Floats) -> Iterator[Contact]:
        most = np.linalg.norm(reach, axis=0) + self._radius
        distance = self._tree.query(x.T, distance_upper_bound=most.max(initial=0.0))[0]
        return self._nearest(x, np.flatnonzero(distance < most), 1.0)

    def crossed(self, x: Floats) -> Iterator[Contact]:
        return self._nearest(x, np.flatnonzero(self._mesh.locate(x)[2] > 0), -1.0)

    reached = crossed

    def inside(self, x: Floats) -> Floats:
        cell, weights, _ = self._mesh.locate(x)
        return np.einsum("kn,nkd->dn", weights, self._mesh.nodes[self._mesh.cells[cell]])

    def _nearest(self, x: Floats, which: Ints, within: float) -> Iterator[Contact]:
        if not which.size:
            return
        points, d = x[:, which].T, len(x)
        facets = self._tree.query(points, self._candidates)[1]
        offsets = (self._corners[facets] - points[:, None, None]).reshape(-1, d, d)
        shares, distances = nearest_to_origin(offsets)
        arms = np.einsum("nk,nkd->nd", shares, offsets)
        rounding = 1e-9 * self._radius
        # Of a slit's two lips, take the one that faces the point.
        behind = within * (arms * self._normals[facets.ravel()]).sum(axis=1) < 0
        best = (distances + rounding * behind).reshape(facets.shape).argmin(axis=1)
        best += np.arange(0, facets.size, self._candidates)
        facet, arms, distances = facets.ravel()[best], arms[best], distances[best, None]
        toward = within * arms / np.maximum(distances, rounding)
        normals = np.where(distances > rounding, toward, self._normals[facet])
        for number, side in enumerate(self._mesh.sides):
            if (on := self._side[facet] == number).any():
                yield Contact(side, which[on], (points + arms)[on].T, normals[on].T)


def sides_of(problem: Problem) -> BoxSides | MeshSides:
    domain = problem.domain
    return MeshSides(domain) if isinstance(domain, Mesh) else BoxSides(domain, problem._data.shapes)
