"""Find the cell that holds a point, or else the nearest point of the boundary."""

from __future__ import annotations

import itertools
from functools import cached_property

import numpy as np

from .._arrays import Floats, Ints
from .geometry import Geometry

_INSIDE = -1e-11
_WALK_STEPS = 12
_CHUNK = 4096
_FAR = 1e100  # beyond it squared distances overflow


class Balls:
    """Bounding balls of simplices, a tree for each size so that grading costs nothing."""

    def __init__(self, corners: Floats) -> None:
        from scipy.spatial import cKDTree

        centres = corners.mean(axis=1)
        radii = np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1) * (1 + 1e-9)
        sizes = np.floor(np.log2(radii))
        groups = [np.flatnonzero(sizes == size) for size in np.unique(sizes)]
        self._groups = [(g, cKDTree(centres[g]), radii[g].max()) for g in groups]

    def near(self, points: Floats, reach: Floats | float) -> tuple[Ints, Ints]:
        """Pairs (point, simplex), among them all that lie within `reach` of each other."""
        which, simplices = [], []
        for members, tree, radius in self._groups:
            found = tree.query_ball_point(points, reach + radius)
            which.append(np.repeat(np.arange(len(points)), list(map(len, found))))
            simplices.append(members[np.fromiter(itertools.chain.from_iterable(found), np.intp)])
        return np.concatenate(which), np.concatenate(simplices)

    def lower_bound(self, points: Floats) -> Floats:
        """No simplex is nearer than this."""
        return np.min([tree.query(points)[0] - radius for _, tree, radius in self._groups], axis=0)


class Locator:
    def __init__(self, geometry: Geometry) -> None:
        self._geometry = geometry
        self._scaled = geometry.nodes / geometry.units

    def locate(self, points: Floats) -> tuple[Ints, Floats, Floats]:
        """Cells, weights (n, d + 1) and gaps. A point that is not finite has an infinite gap."""
        finite = (np.abs(points) < _FAR).all(axis=1)
        points = np.where(finite[:, None], points, self._geometry.nodes[0])
        cell, weights = self._walk(points)
        gap = np.where(finite, 0.0, np.inf)
        lost = np.flatnonzero(weights.min(axis=1) < _INSIDE)
        for start in range(0, len(lost), _CHUNK):
            some = lost[start : start + _CHUNK]
            found, holder, inside = self._search(points[some])
            cell[some[found]], weights[some[found]] = holder, inside
            if len(some := np.delete(some, found)):
                cell[some], weights[some], gap[some] = self._project(points[some])
        weights[weights < 1e-14] = 0.0
        return cell, weights / weights.sum(axis=1, keepdims=True), gap

    def _walk(self, points: Floats) -> tuple[Ints, Floats]:
        """Step from the nearest node toward each point. That is fast, and finds nearly all."""
        geometry = self._geometry
        nearest = geometry.tree.query(points / geometry.units)[1]
        cell = geometry.incidence.indices[geometry.incidence.indptr[nearest]].astype(np.intp)
        weights = geometry.barycentric(cell, points)
        active = np.arange(len(points))
        for _ in range(_WALK_STEPS):
            beyond = geometry.across[cell[active]]
            open_weights = np.where(beyond >= 0, weights[active], 0.0)
            moves = open_weights.min(axis=1) < _INSIDE
            active = active[moves]
            if not len(active):
                break
            cell[active] = beyond[moves, open_weights[moves].argmin(axis=1)]
            weights[active] = geometry.barycentric(cell[active], points[active])
        return cell, weights

    def _search(self, points: Floats) -> tuple[Ints, Ints, Floats]:
        """Try every cell that could hold each point."""
        which, cell = self._cell_balls.near(points / self._geometry.units, 0.0)
        weights = self._geometry.barycentric(cell, points[which])
        hits = np.flatnonzero(weights.min(axis=1) >= _INSIDE)
        found, first = np.unique(which[hits], return_index=True)
        return found, cell[hits[first]], weights[hits[first]]

    def _project(self, points: Floats) -> tuple[Ints, Floats, Floats]:
        geometry = self._geometry
        facets, owner, _ = geometry.outer
        scaled = points / geometry.units
        which, facet = self._facet_balls.near(scaled, geometry.tree.query(scaled)[0] * (1 + 1e-12))
        offsets = self._scaled[facets[facet]] - scaled[which, None]
        shares, distance = nearest_to_origin(offsets)
        order = np.lexsort((facet, distance, which))
        best = order[np.unique(which[order], return_index=True)[1]]
        cell = owner[facet[best]]
        is_corner = geometry.cells[cell][:, :, None] == facets[facet[best]][:, None]
        corners = self._scaled[geometry.cells[cell]]
        longest = np.linalg.norm(corners[:, :, None] - corners[:, None], axis=3).max(axis=(1, 2))
        return cell, (is_corner * shares[best, None]).sum(axis=2), distance[best] / longest

    @cached_property
    def _cell_balls(self) -> Balls:
        return Balls(self._scaled[self._geometry.cells])

    @cached_property
    def _facet_balls(self) -> Balls:
        return Balls(self._scaled[self._geometry.outer[0]])


def nearest_to_origin(corners: Floats) -> tuple[Floats, Floats]:
    """Weights and distance of the point nearest the origin on each segment or triangle."""
    count, width = corners.shape[:2]
    tiny = np.finfo(float).tiny
    trials = []
    for first, second in itertools.combinations(range(width), 2):
        edge = corners[:, second] - corners[:, first]
        along = -(corners[:, first] * edge).sum(axis=1) / ((edge**2).sum(axis=1) + tiny)
        weights = np.zeros((count, width))
        weights[:, second] = np.clip(along, 0, 1)
        weights[:, first] = 1 - weights[:, second]
        trials.append(weights)
    if width == 3:
        edges = np.roll(corners, -2, axis=1) - np.roll(corners, -1, axis=1)
        normal = np.cross(edges[:, 0], edges[:, 1])
        areas = np.einsum("nkd,nd->nk", np.cross(np.roll(corners, -1, axis=1), edges), normal)
        within = (areas > 0).all(axis=1)
        trials.append(trials[0].copy())
        trials[-1][within] = areas[within] / areas[within].sum(axis=1, keepdims=True)
    stacked = np.array(trials)
    distances = np.linalg.norm(np.einsum("tnk,nkd->tnd", stacked, corners), axis=2)
    return stacked[distances.argmin(axis=0), np.arange(count)], distances.min(axis=0)
