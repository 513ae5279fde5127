"""Cut cells into simplices, so that neighbours agree on their shared faces."""

from __future__ import annotations

import itertools
from collections.abc import Mapping

import numpy as np

from .._arrays import Floats, Ints
from .topology import all_differ

# Corners come first, then the midpoints of the edges in the order of itertools.combinations.
_CHILDREN = {
    2: [[0, 2], [2, 1]],
    3: [[0, 3, 4], [1, 3, 5], [2, 4, 5], [3, 4, 5]],
    4: [[0, 4, 5, 6], [1, 4, 7, 8], [2, 5, 7, 9], [3, 6, 8, 9]],
}
_OCTAHEDRON_DIAGONALS = np.array([[4, 9], [5, 8], [6, 7]])
_OCTAHEDRON_CUTS = np.array(
    [
        [[*diagonal, belt[k - 1], belt[k]] for k in range(4)]
        for diagonal, belt in zip(
            _OCTAHEDRON_DIAGONALS, [(5, 6, 8, 7), (4, 6, 9, 7), (4, 5, 9, 8)], strict=True
        )
    ]
)


def halved(
    nodes: Floats, cells: Ints, boundaries: Mapping[str, Ints]
) -> tuple[Floats, Ints, dict[str, Ints]]:
    """Halve every edge. A tetrahedron's core is cut along its shortest diagonal."""

    def edge_keys(simplices: Ints) -> Ints:
        ends = simplices[:, list(itertools.combinations(range(simplices.shape[1]), 2))]
        return ends.min(axis=2) * len(nodes) + ends.max(axis=2)

    edges = np.unique(edge_keys(cells))
    points = np.concatenate([nodes, (nodes[edges // len(nodes)] + nodes[edges % len(nodes)]) / 2])

    def children(simplices: Ints) -> Ints:
        width = simplices.shape[1]
        local = np.hstack([simplices, len(nodes) + np.searchsorted(edges, edge_keys(simplices))])
        pieces = local[:, _CHILDREN[width]]
        if width == 4:
            ends = points[local[:, _OCTAHEDRON_DIAGONALS]]
            shortest = np.linalg.norm(ends[:, :, 0] - ends[:, :, 1], axis=2).argmin(axis=1)
            core = local[np.arange(len(local))[:, None, None], _OCTAHEDRON_CUTS[shortest]]
            pieces = np.concatenate([pieces, core], axis=1)
        return pieces.reshape(-1, width)

    return points, children(cells), {name: children(side) for name, side in boundaries.items()}


def split_faces(faces: Ints, rank: Ints) -> Ints:
    """Triangles (n, 1 or 2, 3). A quadrilateral is cut through its corner of least rank."""
    if faces.shape[1] == 3:
        return faces[:, None]
    return _cut(faces, rank[faces].argmin(axis=1) % 2 == 1)


def split_quadrilaterals(nodes: Floats, quads: Ints, rank: Ints) -> Ints:
    """Cut plane cells along the diagonal that leaves the larger smallest triangle."""
    corners = nodes[quads][:, :, :2]
    ahead, behind = np.roll(corners, -1, axis=1) - corners, np.roll(corners, 1, axis=1) - corners
    ears = ahead[..., 0] * behind[..., 1] - ahead[..., 1] * behind[..., 0]
    ears *= np.sign(ears.sum(axis=1, keepdims=True))
    gain = ears[:, ::2].min(axis=1) - ears[:, 1::2].min(axis=1)
    tie = np.abs(gain) <= 1e-6 * ears.sum(axis=1)
    return _cut(quads, np.where(tie, rank[quads].argmin(axis=1) % 2 == 1, gain > 0)).reshape(-1, 3)


def without_collapsed(simplices: Ints) -> Ints:
    """Some formats write a triangle as a quadrilateral that repeats a corner, and so on."""
    return simplices[all_differ(simplices)]


def _cut(quads: Ints, through_odd: Ints) -> Ints:
    turned = np.where(through_odd[:, None], np.roll(quads, -1, axis=1), quads)
    return turned[:, [[0, 1, 2], [0, 2, 3]]]
