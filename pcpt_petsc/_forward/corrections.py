"""Parts that are added to a grid's monotone rows, each by the direction of its axis."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays import Floats, Ints
from .._chain.chain import Chain, Rows
from .._stencils.rows import Links, Part

ByAxis = dict[tuple[int, ...], Part]


def upwinding_undone(chain: Chain, rows: Rows) -> ByAxis:
    """Takes back the diffusion that upwinding adds, with no limiter. Its rates may be negative."""
    parts, every = {}, zip(chain.added_variances(rows), chain.neighbours(), strict=True)
    for axis, (added, beside) in enumerate(every):
        added[:, _reflected_by_diffusion(rows.parts[axis], added, beside)] = 0.0
        if added.any():
            parts[_unit(chain, axis)] = _taken_back(chain, axis, added, beside)
    return parts


def taken_off_axes(chain: Chain, rows: Rows) -> ByAxis:
    """The rates that compact cross differences take off each axis. Without them an axis's term may
    be a negative diffusion, and its solve unstable."""
    dimension = chain.mesh.dimension
    diagonals = chain.weights_by_step(replace(rows, parts=rows.parts[dimension:]))
    own, parts = np.tile(np.arange(chain.count), 2), {}
    for axis, beside in enumerate(chain.neighbours() if diagonals else ()):
        rates = np.zeros((2, chain.count))
        for step, weights in diagonals.items():
            rates[int(step[axis] > 0)] += abs(step[axis]) * weights
        parts[_unit(chain, axis)] = Part(Links(own, beside.ravel(), rates.ravel()))
    return parts


def _unit(chain: Chain, axis: int) -> tuple[int, ...]:
    return tuple(int(k == axis) for k in range(chain.mesh.dimension))


def _reflected_by_diffusion(part: Part, added: Floats, beside: Ints) -> Ints:
    """Rows on a reflecting side whose neighbour needs no upwinding. There the error of a one-sided
    drift cancels most of the mirrored diffusion's, so it is best left in."""
    sides = [flux.rows for flux in part.fluxes if flux.side and not flux.pays_value]
    rows = np.concatenate([np.empty(0, dtype=np.intp), *sides])
    rows = rows[(beside[:, rows] == rows).any(axis=0)]  # on a side, a row is its own neighbour
    inner = beside[:, rows].sum(axis=0) - rows
    return rows[~added[:, inner].any(axis=0)]


def _taken_back(chain: Chain, axis: int, added: Floats, beside: Ints) -> Part:
    """Minus half the `added` variance times a second difference. That leans a third of the way
    along the drift, which damps short waves; and all the way at a side."""
    grid: Any = chain.mesh
    before, after = beside
    own, places = np.arange(chain.count), np.repeat(grid.indices()[axis], chain.width)
    ahead, behind = (gap[places] for gap in grid.gaps[axis])
    inner = (before != own) & (after != own)
    bends = np.array([1 / behind, -1 / behind - 1 / ahead, 1 / ahead]) / (ahead + behind)
    rows = np.flatnonzero(added.any(axis=0))
    along = np.where(added[1] > 0, after, before)[rows]
    lean = np.where(inner[rows], 1 / 3, 1.0) * inner[along]
    shares = np.append((1 - lean) * inner[rows], lean) * np.tile(added.sum(axis=0)[rows], 2)
    centres = np.append(rows, along)
    weights, columns = -shares * bends[:, centres], np.array([before, own, after])[:, centres]
    used = weights != 0
    return Part(Links(np.tile(rows, (3, 2))[used], columns[used], weights[used]))
