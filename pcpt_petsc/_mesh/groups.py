"""The groups of boundary facets in a meshio mesh, wherever its format keeps them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._arrays import Ints
from .._errors import ProblemError

# Cell data that number groups, as Gmsh, its VTK export, Medit, Netgen, MED and others name them.
_TAGS = (
    "gmsh:physical",
    "CellEntityIds",
    "medit:ref",
    "netgen:index",
    "cell_tags",
    "su2:tag",
    "ugrid:ref",
    "nastran:ref",
    "name_to_read",
)
_SKFEM = "skfem:b:"
# The sides of a cell in scikit-fem's order, by the corners' places in the file.
_SKFEM_SIDES = {
    "triangle": ["01", "12", "02"],
    "quad": ["01", "12", "23", "03"],
    "tetra": ["012", "013", "023", "123"],
    "wedge": ["0143", "1254", "0253", "012", "345"],
    "hexahedron": ["0473", "0321", "0154", "3762", "4567", "1265"],
}


def facet_groups(raw: Any, facets: dict[int, Ints], dimension: int) -> dict[str, list[Ints]]:
    """Facets by the name of their group. `facets` holds the file's blocks of facets by number."""
    groups: dict[str, list[Ints]] = defaultdict(list)
    for name, members in raw.cell_sets.items():
        if not name.startswith("gmsh:"):
            for k, block in facets.items():
                if k < len(members) and members[k] is not None and len(members[k]):
                    groups[name].append(block[np.asarray(members[k], dtype=np.intp)])
    tags = next((raw.cell_data[key] for key in _TAGS if key in raw.cell_data), None)
    if tags is not None:
        names = _tag_names(raw, dimension)
        for k, block in facets.items():
            numbers = np.ravel(tags[k]).astype(int)
            for tag in np.unique(numbers).tolist():
                for name in names.get(tag, [str(tag)] if tag > 0 else []):
                    groups[name].append(block[numbers == tag])
    return groups


def marked_sides(raw: Any, k: int, kind: str, cells: Ints) -> Iterator[tuple[str, Ints]]:
    """Names and facets in block k. scikit-fem gives each cell a number with a bit a side."""
    for key in (key for key in raw.cell_data if key.startswith(_SKFEM)):
        marks, sides = np.ravel(raw.cell_data[key][k]), _SKFEM_SIDES.get(kind, [])
        if len(marks) != len(cells) or not np.isin(marks, range(2 ** len(sides))).all():
            raise ProblemError(
                f"The cell data {key!r} do not mark sides of these cells. Save the mesh again "
                "from scikit-fem."
            )
        for bit, side in enumerate(sides):
            marked = cells[marks.astype(int) >> bit & 1 == 1]
            if len(marked):
                yield key.removeprefix(_SKFEM), marked[:, list(map(int, side))]


def node_groups(raw: Any) -> dict[str, Ints]:
    """Named sets of nodes, which stand in for groups of facets in a file that has none."""
    return dict(raw.point_sets) | {
        key.removeprefix(_SKFEM): np.flatnonzero(marks)
        for key, marks in raw.point_data.items()
        if key.startswith(_SKFEM)
    }


def _tag_names(raw: Any, dimension: int) -> dict[int, list[str]]:
    names = {int(tag): list(given) for tag, given in getattr(raw, "cell_tags", {}).items()}
    for name, entry in raw.field_data.items():
        if np.shape(entry) == (2,) and entry[1] == dimension:
            names.setdefault(int(entry[0]), []).append(name)
    return names
