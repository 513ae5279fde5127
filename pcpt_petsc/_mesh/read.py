"""Mesh files, through meshio."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import Floats, Ints
from .._errors import ProblemError, format_point
from .cleaning import UNNAMED, coincident
from .formats import load
from .groups import facet_groups, marked_sides, node_groups
from .simplices import Mesh, geometry_of
from .solids import Solids
from .subdivision import split_quadrilaterals, without_collapsed
from .topology import facets_of, find_simplices, label_rows, twin_facets

# Dimension and number of corners. Cells of higher order list their corners first.
_SHAPES = {
    "vertex": (0, 1),
    "line": (1, 2),
    "triangle": (2, 3),
    "quad": (2, 4),
    "tetra": (3, 4),
    "pyramid": (3, 5),
    "wedge": (3, 6),
    "hexahedron": (3, 8),
}
_ALIASES = {"curve": "line", "quadrilateral": "quad", "tetrahedron": "tetra"}


def read_mesh(path: str | os.PathLike[str]) -> Mesh:
    """Read a 2D or 3D mesh in any format that meshio knows.

    Groups of boundary facets become named boundaries; a group without a name is known by its
    number, as a string. Other cells are split into simplices, and curved ones made straight.
    """
    if not isinstance(path, str | os.PathLike):
        raise ProblemError(f"read_mesh takes the path of a file, not {path!r}.")
    try:
        return _as_mesh(load(Path(path)))
    except ProblemError as error:
        raise ProblemError(f"{path}: {error}") from None


def _as_mesh(raw: Any) -> Mesh:
    kinds = [_kind(block.type) for block in raw.cells]
    blocks = {
        k: np.asarray(block.data, dtype=np.intp)[:, : _SHAPES[kinds[k]][1]]
        for k, block in enumerate(raw.cells)
        if len(block.data)
    }
    dimension = max((_SHAPES[kinds[k]][0] for k in blocks), default=0)
    if dimension < 2:
        raise ProblemError(
            "The mesh is empty: it has no 2D or 3D cells. In Gmsh, mesh with -2 or -3, and if "
            "there are physical groups, put the domain itself in one too."
        )
    nodes = np.asarray(raw.points, dtype=float)
    if any(block.min() < 0 or block.max() >= len(nodes) for block in blocks.values()):
        raise ProblemError("Cells refer to nodes that the file lacks. Export the mesh again.")
    cells = {k: block for k, block in blocks.items() if _SHAPES[kinds[k]][0] == dimension}
    facets = {k: block for k, block in blocks.items() if _SHAPES[kinds[k]][0] == dimension - 1}
    rank = _ranks(nodes, np.concatenate([block.ravel() for block in cells.values()]))
    groups = facet_groups(raw, facets, dimension - 1)
    for k, block in cells.items():
        for name, sides in marked_sides(raw, k, kinds[k], block):
            groups[name].append(sides)
    if dimension == 3:
        solids = Solids(nodes, [(kinds[k], block) for k, block in cells.items()], rank)
        nodes, simplices = solids.nodes, solids.tetrahedra
        groups = {name: list(map(solids.triangles, pieces)) for name, pieces in groups.items()}
    else:
        simplices = np.concatenate([_triangles(block, nodes, rank) for block in cells.values()])
    boundaries = {name: np.concatenate(pieces) for name, pieces in groups.items()}
    if not boundaries and (node_sets := node_groups(raw)):
        sides = facets_of(simplices)
        outer = sides[twin_facets(sides) < 0]
        for name, members in node_sets.items():
            among = solids.with_face_centres(members) if dimension == 3 else members
            boundaries[name] = outer[np.isin(outer, among).all(axis=1)]
    mesh = Mesh(nodes, simplices, boundaries)
    _refuse_hanging_nodes(mesh)
    return mesh


def _kind(cell_type: str) -> str:
    kind = re.sub(r"^vtk_lagrange_|\d+$", "", cell_type.lower())
    kind = _ALIASES.get(kind, kind)
    if kind not in _SHAPES:
        raise ProblemError(
            f"Cells of type {cell_type!r} are not supported. Export triangles or tetrahedra "
            "(in ParaView, apply the Tetrahedralize filter)."
        )
    return kind


def _ranks(nodes: Floats, used: Ints) -> Ints:
    """Order nodes by place, so that how cells are cut does not depend on the file's numbering."""
    if not np.isfinite(nodes[used]).all():
        raise ProblemError("A node's coordinates are not finite. Export the mesh again.")
    extent = np.ptp(nodes[used], axis=0)
    unit = nodes[coincident(nodes, used)] / np.where(extent > 0, extent, 1.0)
    # Rounding keeps the last digits, which differ between text and binary files, from deciding.
    return label_rows(np.hstack([np.round(unit, 9), unit]))


def _triangles(block: Ints, nodes: Floats, rank: Ints) -> Ints:
    if block.shape[1] == 3:
        return block
    return without_collapsed(split_quadrilaterals(nodes, block, rank))


def _refuse_hanging_nodes(mesh: Mesh) -> None:
    """Parts that touch without sharing nodes would pass for a boundary through the domain."""
    if UNNAMED not in mesh.sides:
        return
    geometry = geometry_of(mesh)
    facets, cell, corner = geometry.outer
    which = find_simplices(mesh.boundaries[UNNAMED], facets)
    centres = mesh.nodes[facets[which]].mean(axis=1)
    beyond = centres + 1e-6 * (centres - mesh.nodes[mesh.cells[cell[which], corner[which]]])
    if (covered := mesh.locate(beyond.T)[2] == 0).any():
        raise ProblemError(
            f"Cells touch or overlap near {format_point(centres[covered][0])} without sharing "
            "their nodes. Make the mesh conforming (in Gmsh, with BooleanFragments or Coherence), "
            "or name both lips if this is a slit."
        )
