"""Cut hexahedra, wedges and pyramids into tetrahedra, so that neighbours agree on their faces."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from .._arrays import Floats, Ints, Mask
from .._errors import ProblemError, format_point
from .subdivision import split_faces, without_collapsed
from .topology import all_differ, find_simplices

# Seen from outside, all the faces of a solid run the same way round.
_FACES = {
    "hexahedron": ["3210", "4567", "0154", "1265", "2376", "3047"],
    "wedge": ["210", "345", "0143", "1254", "2035"],
    "pyramid": ["3210", "014", "124", "234", "304"],
}
_SLIVER = 1e-6  # of the solid's volume


class Solids:
    """Each solid's corner of least `rank` is joined to the triangles of the faces that lack it.

    Where a twist folds those tetrahedra, each quadrilateral face gets a node at its centre, and
    the faces are joined to a node at the solid's centre. A neighbour that shares such a face is
    joined to its own centre too.
    """

    def __init__(self, nodes: Floats, blocks: Sequence[tuple[str, Ints]], rank: Ints) -> None:
        self._given, self._rank = nodes, rank
        self._blocks = [(kind, block) for kind, block in blocks if kind in _FACES]
        self._centred = np.empty((0, 4), dtype=np.intp)
        while True:
            self.nodes = np.concatenate([nodes, self._centres(self._centred)])
            cuts = [self._cut(kind, block) for kind, block in self._blocks]
            if not any(len(wanted) for _, wanted in cuts):
                break
            self._centre_faces(np.concatenate([wanted for _, wanted in cuts]))
        plain = [block for kind, block in blocks if kind not in _FACES]
        self.tetrahedra = np.concatenate(plain + [tetrahedra for tetrahedra, _ in cuts])

    def triangles(self, faces: Ints) -> Ints:
        """Faces, cut as the solids that they bound were."""
        return faces if faces.shape[1] == 3 else without_collapsed(self._triangles(faces)[1])

    def with_face_centres(self, members: Ints) -> Ints:
        within = np.isin(self._centred, members).all(axis=1)
        return np.append(members, len(self._given) + np.flatnonzero(within))

    def _centres(self, corners: Ints) -> Floats:
        """Summed in the order of rank, so that the file's numbering changes no digit."""
        ordered = np.take_along_axis(corners, self._rank[corners].argsort(axis=1), axis=1)
        return self._given[ordered].mean(axis=1)

    def _centre_of(self, faces: Ints) -> Ints:
        """Each face's row in `_centred`, or -1. The lips of a slit keep their own centres."""
        if faces.shape[1] == 3 or not len(self._centred):
            return np.full(len(faces), -1)
        own = find_simplices(faces, self._centred)
        return np.where(own >= 0, own, find_simplices(self._rank[faces], self._rank[self._centred]))

    def _triangles(self, faces: Ints) -> tuple[Ints, Ints]:
        """The face that each triangle is part of, and the triangles."""
        centre = self._centre_of(faces)
        plain, fanned = np.flatnonzero(centre < 0), np.flatnonzero(centre >= 0)
        halves = split_faces(faces[plain], self._rank)
        rims = faces[fanned]
        hubs = np.broadcast_to(len(self._given) + centre[fanned, None], rims.shape)
        fans = np.stack([rims, np.roll(rims, -1, axis=1), hubs], axis=2)
        owners = np.append(plain.repeat(halves.shape[1]), fanned.repeat(4))
        return owners, np.concatenate([halves.reshape(-1, 3), fans.reshape(-1, 3)])

    def _cut(self, kind: str, solids: Ints) -> tuple[Ints, Ints]:
        """The tetrahedra, and the faces that still need a centre. Adds the solids' to `nodes`."""
        rank = self._rank
        centred = np.any([self._centre_of(f) >= 0 for f in _faces(kind, solids)], axis=0)
        apex = solids[np.arange(len(solids)), rank[solids].argmin(axis=1)]
        lowest = np.where(centred, -1, rank[apex])
        apex[centred] = len(self.nodes) + np.arange(centred.sum())
        self.nodes = np.concatenate([self.nodes, self._centres(solids[centred])])
        owners, pieces = [], []
        for faces in _faces(kind, solids):
            away = np.flatnonzero((rank[faces] != lowest[:, None]).all(axis=1))
            face, triangles = self._triangles(faces[away])
            owners.append(away[face])
            pieces.append(np.column_stack([apex[away[face]], triangles]))
        owner, tetrahedra = np.concatenate(owners), np.concatenate(pieces)
        whole = all_differ(tetrahedra)
        owner, tetrahedra = owner[whole], tetrahedra[whole]
        folded = np.flatnonzero(self._folds(tetrahedra, owner, len(solids)))
        quadrilaterals = [f for f in _faces(kind, solids[folded]) if f.shape[1] == 4]
        plain = np.array([all_differ(rank[f]) & (self._centre_of(f) < 0) for f in quadrilaterals])
        for solid in folded[~plain.any(axis=0)]:
            own = tetrahedra[owner == solid]
            if centred[solid]:
                self.nodes[apex[solid]] += _toward_kernel(self.nodes[own])
            if self._folds(own, np.zeros(len(own), dtype=np.intp), 1)[0]:
                raise ProblemError(
                    f"The {kind} at {format_point(self._given[solids[solid]].mean(axis=0))} is "
                    "flat, tangled or too twisted to be cut into tetrahedra. Check the order of "
                    "its corners, or refine the mesh there."
                )
        return tetrahedra, np.array(quadrilaterals)[plain]

    def _folds(self, tetrahedra: Ints, owner: Ints, count: int) -> Mask:
        volumes = np.linalg.det(self.nodes[tetrahedra[:, 1:]] - self.nodes[tetrahedra[:, :1]])
        total = np.bincount(owner, volumes, count)[owner]
        return np.bincount(owner, volumes * np.sign(total) <= _SLIVER * np.abs(total), count) > 0

    def _centre_faces(self, wanted: Ints) -> None:
        faces = np.concatenate([f for b in self._blocks for f in _faces(*b) if f.shape[1] == 4])
        places = self._rank[np.concatenate([self._centred, wanted])]
        faces = faces[find_simplices(self._rank[faces], places) >= 0]
        self._centred = faces[np.unique(find_simplices(faces, faces))]


def _faces(kind: str, solids: Ints) -> Iterator[Ints]:
    return (solids[:, list(map(int, face))] for face in _FACES[kind])


def _toward_kernel(corners: Floats) -> Floats:
    """The move of their common first corner that makes the least of some tetrahedra largest."""
    from scipy.optimize import linprog

    a, b, c = (corners[:, k] - corners[:, 0] for k in (1, 2, 3))
    size = np.abs(a).max()
    normals = np.cross(b - a, c - a)
    volumes = (normals * a).sum(axis=1)
    total = volumes.sum() or 1.0
    limits = np.column_stack([normals * size / total, np.ones(len(a))])
    best = linprog([0, 0, 0, -1], limits, volumes / total, bounds=(-1, 1))
    return best.x[:3] * size if best.success else np.zeros(3)
