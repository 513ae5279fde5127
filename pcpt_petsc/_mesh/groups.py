"""The groups of boundary facets in a meshio mesh, wherever its format keeps them."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np

from .._arrays import Ints
from .topology import facets_of, twin_facets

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


def facet_groups(raw: Any, facets: dict[int, Ints], cells: Ints) -> dict[str, list[Ints]]:
    """Facets by the name of their group. `facets` holds the file's blocks of facets by number."""
    groups: dict[str, list[Ints]] = defaultdict(list)
    for name, members in raw.cell_sets.items():
        if not name.startswith("gmsh:"):
            for k, block in facets.items():
                if k < len(members) and members[k] is not None and len(members[k]):
                    groups[name].append(block[np.asarray(members[k], dtype=np.intp)])
    tags = next((raw.cell_data[key] for key in _TAGS if key in raw.cell_data), None)
    if tags is not None:
        names = _tag_names(raw, cells.shape[1] - 2)
        for k, block in facets.items():
            numbers = np.ravel(tags[k]).astype(int)
            for tag in np.unique(numbers).tolist():
                for name in names.get(tag, [str(tag)] if tag > 0 else []):
                    groups[name].append(block[numbers == tag])
    if raw.point_sets and not groups:
        sides = facets_of(cells)
        outer = sides[twin_facets(sides) < 0]
        for name, members in raw.point_sets.items():
            groups[name].append(outer[np.isin(outer, members).all(axis=1)])
    return groups


def _tag_names(raw: Any, dimension: int) -> dict[int, list[str]]:
    names = {int(tag): list(given) for tag, given in getattr(raw, "cell_tags", {}).items()}
    for name, entry in raw.field_data.items():
        if np.shape(entry) == (2,) and entry[1] == dimension:
            names.setdefault(int(entry[0]), []).append(name)
    return names
