"""Follow straight lines from nodes, cell by cell, so that none can jump a gap or a slit."""

from __future__ import annotations

import numpy as np

from .._arrays import Floats, Ints, Mask
from .geometry import Geometry

# Rays start this share of a cell off their node, so that they meet no edge or node exactly.
_NUDGE = 1e-7 * np.sqrt([2.0, 3.0, 5.0, 7.0])
_CHUNK = 16384


def shoot(geometry: Geometry, start: Ints, arms: Floats) -> tuple[Floats, Ints, Floats]:
    """Go from nodes along `arms` (n, d), stopping at the boundary.

    Returns the fraction travelled, and the corners and weights (n, d + 1) of the point reached.
    """
    fraction, cell = _follow(geometry, start, arms, np.full(len(start), -1))
    weights = geometry.barycentric(cell, geometry.nodes[start] + fraction[:, None] * arms)
    weights[weights < 1e-12] = 0.0
    return fraction, geometry.cells[cell], weights / weights.sum(axis=1, keepdims=True)


def sees(geometry: Geometry, start: Ints, target: Ints) -> Mask:
    """Whether the segments between pairs of nodes stay inside the mesh."""
    cell = _follow(geometry, start, geometry.nodes[target] - geometry.nodes[start], target)[1]
    return (geometry.cells[cell] == target[:, None]).any(axis=1)


def _follow(geometry: Geometry, start: Ints, arms: Floats, target: Ints) -> tuple[Floats, Ints]:
    fraction, cell = np.zeros(len(start)), np.zeros(len(start), dtype=np.intp)
    for first in range(0, len(start), _CHUNK):
        some = slice(first, first + _CHUNK)
        fraction[some], cell[some] = _march(geometry, start[some], arms[some], target[some])
    return fraction, cell


def _march(geometry: Geometry, start: Ints, arms: Floats, target: Ints) -> tuple[Floats, Ints]:
    cell, enters = _first_cell(geometry, start, arms)
    origin = geometry.nodes[start]
    spokes = geometry.nodes[geometry.cells[cell]] - origin[:, None]
    nudge = np.einsum("nkd,k->nd", spokes, _NUDGE[: geometry.dimension + 1])
    fraction = np.zeros(len(start))
    active = np.flatnonzero(enters)
    for _ in range(len(geometry.cells)):  # a line meets no cell twice
        if not len(active):
            break
        here = cell[active]
        gradients, corners = geometry.gradients[here], geometry.cells[here]
        offsets = origin[active] - geometry.nodes[corners[:, 0]] + nudge[active]
        weights = np.einsum("nkd,nd->nk", gradients, offsets)
        weights[:, 0] += 1
        rates = np.einsum("nkd,nd->nk", gradients, arms[active])
        exits = np.divide(weights, -rates, out=np.full_like(rates, np.inf), where=rates < -1e-11)
        facet = exits.argmin(axis=1)
        fraction[active] = np.clip(exits[np.arange(len(here)), facet], 0, 1)
        beyond = geometry.across[here, facet]
        arrived = (fraction[active] == 1) | (corners == target[active, None]).any(axis=1)
        goes_on = (beyond >= 0) & ~arrived
        # Undo the nudge at the boundary, so that the point reached lies on the facet.
        hit = np.flatnonzero((beyond < 0) & ~arrived)
        shift = (gradients[hit, facet[hit]] * nudge[active[hit]]).sum(axis=1)
        exact = fraction[active[hit]] + shift / rates[hit, facet[hit]]
        fraction[active[hit]] = np.clip(exact, 0, 1)
        active = active[goes_on]
        cell[active] = beyond[goes_on]
    return fraction, cell


def _first_cell(geometry: Geometry, start: Ints, arms: Floats) -> tuple[Ints, Mask]:
    """The cell at each node that its arm points into, and whether there is one."""
    around = geometry.incidence[start]
    ray = np.repeat(np.arange(len(start)), np.diff(around.indptr))
    rates = np.einsum("nkd,nd->kn", geometry.gradients[around.indices], arms[ray], order="C")
    others = np.where(start[ray] == geometry.cells[around.indices].T, np.inf, rates)
    depth = others.min(axis=0) / (np.abs(rates).max(axis=0) + np.finfo(float).tiny)
    deepest = np.maximum.reduceat(depth, around.indptr[:-1])
    best = np.where(depth == deepest[ray], around.indices, -1)
    return np.maximum.reduceat(best, around.indptr[:-1]).astype(np.intp), deepest > -1e-9
