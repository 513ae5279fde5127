"""Monotone rows on unstructured meshes.

At a free boundary node the normal derivative is one more thing that the stencil may use, with a
coefficient ≥ 0. A cut is a reflecting side whose slope the far field gives.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from ..._arrays import Floats, Ints, Mask
from ..._errors import ProblemError, format_point
from ..._mesh.neighbours import Neighbours
from ..._mesh.simplices import Mesh, neighbours_of
from ..rows import Flux, Links, Part, Side
from .elements import element_rows
from .positive import Rows, positive_rows
from .targets import Targets


def mesh_stencil(
    mesh: Mesh,
    rows: slice,
    covariance: Floats,
    drift: Floats,
    free: Mask,
    sides: Mapping[str, Side],
    elements: bool = False,
) -> list[Part]:
    """The rows of ½ tr(C D²u) + drift·Du, given C (d, d, n) and drift (d, n) at those nodes.

    Rows that are not `free` stay empty. No row depends on which others are asked for.
    """
    first = rows.indices(mesh.size)[0]
    asked = np.flatnonzero(free)
    if not len(asked):
        return [Part()]
    numbers = first + asked
    covariance, drift = np.moveaxis(covariance, -1, 0)[asked], drift.T[asked]
    finite = np.isfinite(covariance).all(axis=(1, 2)) & np.isfinite(drift).all(axis=1)
    if not finite.all():
        point = format_point(mesh.nodes[numbers[~finite][0]])
        raise ProblemError(f"The covariance or drift is not finite at {point}. Check its function.")
    names = [name for name in mesh.sides if sides[name] is not Side.FIXED]
    normals, owners = _open_sides(mesh, numbers, names)
    reflects = np.isin(
        owners, [k for k, name in enumerate(names) if sides[name] is not Side.NATURAL]
    )
    neighbours = neighbours_of(mesh)
    targets = Targets.at(neighbours, numbers, covariance, drift, normals, reflects)

    entries = [(numbers[:0], numbers[:0], np.empty(0))]
    slopes = np.zeros(owners.shape)
    for nodes, columns, weights, coefficients in _rows(neighbours, targets, elements):
        row, slot = np.nonzero((weights > 0) & (columns != nodes[:, None]))
        entries.append((nodes[row] - first, columns[row, slot], weights[row, slot]))
        slopes[np.searchsorted(numbers, nodes)] += coefficients

    fluxes = []
    for k, name in enumerate(names):
        row, slot = np.nonzero((owners == k) & (slopes > 0))
        if len(row):
            side = name if sides[name] is Side.REFLECTING else None
            vectors = normals[row, slot].T * slopes[row, slot]
            fluxes.append(Flux(side, asked[row], mesh.points(numbers[row]), vectors))
    return [Part(Links(*map(np.concatenate, zip(*entries, strict=True))), tuple(fluxes))]


def _rows(neighbours: Neighbours, targets: Targets, elements: bool) -> Iterator[Rows]:
    if elements:
        remaining = np.ones(len(targets), dtype=bool)
        for rows in element_rows(neighbours, targets):
            remaining[np.searchsorted(targets.numbers, rows[0])] = False
            yield rows
        targets = targets[remaining]
    yield from positive_rows(neighbours, targets)


def _open_sides(mesh: Mesh, numbers: Ints, names: list[str]) -> tuple[Floats, Ints]:
    """The normals (n, s, d) of the named sides at each node, and which side each is; -1 pads."""
    members = [mesh.side_nodes(name) for name in names]
    most = np.bincount(np.concatenate(members)).max() if names else 0
    normals = np.zeros((len(numbers), most, mesh.dimension))
    owners = np.full((len(numbers), most), -1)
    for k, name in enumerate(names):
        _, row, position = np.intersect1d(numbers, members[k], True, return_indices=True)
        slot = (owners[row] >= 0).sum(axis=1)
        normals[row, slot], owners[row, slot] = mesh.side_normals(name).T[position], k
    return normals, owners
