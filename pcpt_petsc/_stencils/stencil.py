"""The stencil that suits each kind of mesh."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._arrays import Floats, Mask
from .._mesh.grid import Grid
from .._mesh.simplices import Mesh
from .._mesh.turned import TurnedGrid
from .grids.stencil import GridStencil
from .rows import Part, Side
from .unstructured.stencil import mesh_stencil

AnyMesh = Grid | TurnedGrid | Mesh
Stencil = Callable[[Floats, Floats, Mapping[str, Side]], list[Part]]


def stencil_on(
    mesh: AnyMesh,
    rows: Any,
    free: Mask,
    *,
    least_upwinding: bool,
    elements: bool,
    compact: bool = False,
) -> Stencil:
    """A function from covariance, drift and the kinds of side to the rows of the free nodes."""
    if isinstance(mesh, Grid):
        return GridStencil(mesh, rows, free, least_upwinding, compact)
    if isinstance(mesh, TurnedGrid):
        return _turned_stencil(mesh, rows, free)

    def scattered(covariance: Floats, drift: Floats, sides: Mapping[str, Side]) -> list[Part]:
        d, count = mesh.dimension, len(free)
        covariance = np.broadcast_to(covariance, (d, d, count))
        drift = np.broadcast_to(drift, (d, count))
        return mesh_stencil(mesh, rows, covariance, drift, free, sides, elements)

    return scattered


def _turned_stencil(mesh: TurnedGrid, rows: slice, free: Mask) -> Stencil:
    on_lattice = GridStencil(mesh.lattice, rows, free, least_upwinding=True)
    closed = dict.fromkeys(mesh.sides, Side.REFLECTING)
    slopes, bends = mesh.stretch(rows)

    def turned(covariance: Floats, drift: Floats, sides: Mapping[str, Side]) -> list[Part]:
        in_cells = covariance / slopes / slopes[:, None]
        drift_in_cells = (drift - 0.5 * np.einsum("iin->in", in_cells) * bends) / slopes  # Itô
        turned = np.einsum("ai,ijn,bj->abn", mesh.frame, in_cells, mesh.frame, optimize=True)
        parts = on_lattice(turned, mesh.frame @ drift_in_cells, closed)
        return [Part(part.links, (), part.lines) for part in parts]

    return turned
