"""From any valid description of a mesh to its one canonical form."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._arrays import Floats, Ints
from .._errors import ProblemError, format_point
from .topology import (
    components,
    distinct_simplices,
    facets_of,
    find_simplices,
    hilbert_index,
    twin_facets,
)

UNNAMED = "boundary"
_SAME_POINT = 1e-10  # of the bounding box
_FLAT = 1e-12  # of the volume of the cell's bounding box


def canonical(
    nodes: Any, cells: Any, boundaries: Mapping[str, Any] | None
) -> tuple[Floats, Ints, dict[str, Ints], dict[str, Ints]]:
    """The nodes, the cells, the sides, and the groups that lie wholly inside."""
    nodes, cells, groups = _checked(nodes, cells, boundaries)
    same = _merged(nodes, cells, groups)
    cells = distinct_simplices(same[cells])
    _volumes(nodes, cells)
    order = _locality_order(nodes, cells)
    number = np.full(len(nodes), -1)
    number[order] = np.arange(len(order))
    nodes, cells = nodes[order], distinct_simplices(number[cells])
    clockwise = _volumes(nodes, cells) < 0
    cells[clockwise, -2:] = cells[clockwise, :-3:-1]
    groups = {name: number[same[facets]] for name, facets in groups.items()}
    sides = _sides(nodes, cells, groups)
    inner = {k: v[(v >= 0).all(axis=1)] for k, v in sorted(groups.items()) if k not in sides}
    return nodes, cells, sides, {k: distinct_simplices(v) for k, v in inner.items() if len(v)}


def coincident(nodes: Floats, used: Ints) -> Ints:
    """For each node, the one that stands for all at its place: a used one if there is any."""
    from scipy.spatial import cKDTree

    extent = np.ptp(nodes[used], axis=0)
    finite = np.flatnonzero(np.isfinite(nodes).all(axis=1))
    tree = cKDTree(nodes[finite] / np.where(extent > 0, extent, 1.0), balanced_tree=False)
    pairs = finite[tree.query_pairs(_SAME_POINT, output_type="ndarray")]
    return _representatives(nodes, used, components(len(nodes), pairs[:, 0], pairs[:, 1]))


def _representatives(nodes: Floats, used: Ints, labels: Ints) -> Ints:
    orphan = np.bincount(used, minlength=len(nodes)) == 0
    order = np.lexsort((*nodes.T, orphan))
    return order[np.unique(labels[order], return_index=True)[1]][labels]


def _checked(nodes: Any, cells: Any, boundaries: Any) -> tuple[Floats, Ints, dict[str, Ints]]:
    try:
        nodes = np.array(nodes, dtype=float)
    except (TypeError, ValueError) as error:
        raise ProblemError(f"A mesh's nodes are an (n, d) array of numbers: {error}") from None
    if nodes.ndim != 2 or nodes.shape[1] not in (2, 3):
        raise ProblemError(
            f"A mesh's nodes have shape (n, 2) or (n, 3), not {nodes.shape}. In 1D use a Box."
        )
    cells = _node_numbers(cells, "cells", (3, nodes.shape[1] + 1), len(nodes))
    if not len(cells):
        raise ProblemError("The mesh is empty. Give it at least one triangle or tetrahedron.")
    used = nodes[np.unique(cells)]
    if not np.isfinite(used).all():
        point = format_point(used[~np.isfinite(used).all(axis=1)][0])
        raise ProblemError(f"The mesh has a node at {point}. Coordinates must be finite.")
    dimension = cells.shape[1] - 1
    extent = np.ptp(used, axis=0)
    if len(extent) > dimension and extent[2] > 1e-9 * extent.max():
        raise ProblemError(
            f"The mesh is not planar: it has only triangles, and z spans {extent[2]:.3g}. Put a "
            "2D mesh in a plane of constant z; for a 3D one, mesh the volume and save its "
            "tetrahedra (in Gmsh, add a Physical Volume)."
        )
    boundaries = {} if boundaries is None else boundaries
    if not isinstance(boundaries, Mapping) or not all(isinstance(k, str) for k in boundaries):
        raise ProblemError("A mesh's boundaries are a dict from names (strings) to facets.")
    groups = {
        name: _node_numbers(facets, f"facets of {name!r}", (dimension,), len(nodes))
        for name, facets in boundaries.items()
    }
    return nodes[:, :dimension] + 0.0, cells, groups  # adding 0 turns -0.0 into 0.0


def _node_numbers(given: Any, what: str, widths: tuple[int, ...], size: int) -> Ints:
    shapes = " or ".join(f"(m, {width})" for width in sorted(set(widths)))
    expected = f"The mesh's {what} must be integers of shape {shapes}"
    try:
        table = np.asarray(given)
    except ValueError:
        raise ProblemError(f"{expected}, but the rows differ in length.") from None
    if not table.size:
        return np.empty((0, widths[0]), dtype=np.intp)
    if table.dtype.kind not in "iu" or table.ndim != 2 or table.shape[1] not in widths:
        raise ProblemError(f"{expected}, not {table.dtype} of shape {table.shape}.")
    if table.min() < 0 or table.max() >= size:
        raise ProblemError(
            f"The mesh's {what} refer to nodes {table.min()} to {table.max()}, but its {size} "
            "nodes are numbered from 0."
        )
    return table.astype(np.intp)


def _merged(nodes: Floats, cells: Ints, groups: dict[str, Ints]) -> Ints:
    """Merge coincident nodes, except across a slit: coincident facets that are both named."""
    used = np.unique(cells)
    same = coincident(nodes, used)
    if not groups or (same[used] == used).all():
        return same
    facets = facets_of(cells[np.unique(find_simplices(same[cells], same[cells]))])
    facets = np.take_along_axis(facets, np.argsort(same[facets], axis=1), axis=1)
    twins = twin_facets(same[facets])
    named = find_simplices(facets, np.concatenate(list(groups.values()))) >= 0
    slit = (twins >= 0) & named & named[twins] & (facets != facets[twins]).any(axis=1)
    glued = (twins >= 0) & ~slit
    apart = _representatives(
        nodes, used, components(len(nodes), facets[glued], facets[twins[glued]])
    )
    return np.where(np.isin(same, same[facets[slit]]), apart, same)


def _volumes(nodes: Floats, cells: Ints) -> Floats:
    corners = nodes[cells]
    volumes = np.linalg.det(corners[:, 1:] - corners[:, :1])
    flat = np.abs(volumes) <= _FLAT * np.ptp(corners, axis=1).prod(axis=1)
    if flat.any():
        raise ProblemError(
            f"The mesh has {flat.sum()} flat cell(s), of no area or volume; one has corners "
            f"{', '.join(map(format_point, corners[flat][0]))}. Remove them or mesh the domain "
            "again."
        )
    return volumes


def _locality_order(nodes: Floats, cells: Ints) -> Ints:
    used = np.unique(cells)
    # The two lips of a slit differ only in where their cells lie.
    heights = nodes[cells].mean(axis=1) @ np.sqrt([2.0, 3.0, 5.0])[: nodes.shape[1]]
    lip = np.full(len(nodes), np.inf)
    np.minimum.at(lip, cells.ravel(), np.repeat(heights, cells.shape[1]))
    return used[np.lexsort((lip[used], *nodes[used].T, hilbert_index(nodes[used])))]


def _sides(nodes: Floats, cells: Ints, groups: dict[str, Ints]) -> dict[str, Ints]:
    """The named facets that lie on the boundary, and the rest of it."""
    facets = facets_of(cells)
    twins = twin_facets(facets)
    _refuse_overlap(nodes, cells, facets, twins)
    outer = distinct_simplices(facets[twins < 0])
    members = {name: find_simplices(group, outer) for name, group in groups.items()}
    for name, group in groups.items():
        rest = group[(members[name] < 0) & (group >= 0).all(axis=1)]
        if len(rest) and (stray := find_simplices(rest, facets) < 0).any():
            raise ProblemError(
                f"The boundary {name!r} has a facet at "
                f"{format_point(nodes[rest[stray][0]].mean(0))} that is no side of any cell. Mesh "
                "the boundary and the domain together."
            )
    none = np.empty(0, dtype=np.intp)
    unnamed = np.setdiff1d(np.arange(len(outer)), np.concatenate([none, *members.values()]))
    members[UNNAMED] = np.concatenate([members.get(UNNAMED, none), unnamed])
    sides = {name: outer[np.unique(rows[rows >= 0])] for name, rows in sorted(members.items())}
    return {name: side for name, side in sides.items() if len(side)}


def _refuse_overlap(nodes: Floats, cells: Ints, facets: Ints, twins: Ints) -> None:
    """Two positive cells on opposite sides of a facet give it opposite orientations."""
    count = cells.shape[1]
    swaps = sum(facets[:, j] > facets[:, k] for k in range(count - 1) for j in range(k))
    parity = (swaps + np.arange(len(facets)) % count) % 2
    wrong = (twins >= 0) & ((parity == parity[twins]) | (twins[twins] != np.arange(len(twins))))
    if wrong.any():
        raise ProblemError(
            f"Cells of the mesh overlap near {format_point(nodes[facets[wrong][0]].mean(axis=0))}. "
            "Mesh the domain again, with each region covered once."
        )
