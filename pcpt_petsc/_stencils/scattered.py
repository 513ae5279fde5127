"""Monotone rows on unstructured meshes."""

from __future__ import annotations

from collections.abc import Mapping

from .._arrays import Floats, Mask
from .._mesh.simplices import Mesh
from .rows import Part, Side


def mesh_stencil(
    mesh: Mesh,
    rows: slice,
    covariance: Floats,
    drift: Floats,
    free: Mask,
    sides: Mapping[str, Side],
    elements: bool = False,
) -> list[Part]:
    raise NotImplementedError
