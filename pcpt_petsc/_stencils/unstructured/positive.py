"""Positive stencils: try near nodes, then wider ones, then interpolated arms.

Each stage keeps the rows that it has made consistent and hands on the others.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._arrays import Floats, Ints, Mask
from ..._errors import ProblemError, format_point
from ..._mesh.neighbours import Neighbours
from .columns import Mix, cheapest_mix, node_moves
from .reach import arm_moves, ellipsoid_axes, nodes_within, solution_length
from .targets import Targets

_EXACT = 1e-9
_WIDER_COUNTS = {2: (24, 64, 160), 3: (64, 192)}
_TABLE_ENTRIES = 60_000  # a batch this small stays in the processor's cache
_SINGULAR = 1e-6
_CELL_PECLET = 0.5

# Nodes (n,), their columns and weights (n, k), and the coefficients of their slopes (n, s).
Rows = tuple[Ints, Ints, Floats, Floats]


def positive_rows(neighbours: Neighbours, targets: Targets) -> Iterator[Rows]:
    """Rows in batches, in no particular order. A node may appear again, and its rows add up."""
    n, d = targets.drift.shape
    length = solution_length(neighbours)
    # Once exact stencils outreach the arms, they are the less accurate.
    limit = 1.5 * np.sqrt(length)
    pending = targets.scale > 0
    worth_trying = pending.copy()
    best = np.tile(targets.numbers[:, None], (1, d * (d + 5) // 2))

    for count in (0, *_WIDER_COUNTS[d]):
        axes = ellipsoid_axes(targets, count)
        for batch in _batches(pending & worth_trying, 16 * d + count):
            some = targets[batch]
            table = neighbours.near(some.numbers)
            if count:
                wider = nodes_within(neighbours, some, np.minimum(axes[batch], limit), count)
                table = np.hstack([table, best[batch], wider])
            moves = node_moves(neighbours, some, table, length=length if count else None)
            mix = cheapest_mix(neighbours, some, moves)
            done = _consistent(some, mix)
            pending[batch], best[batch, : mix.nodes.shape[1]] = ~done, mix.nodes
            yield _rows(some, mix, done)
        worth_trying &= axes[:, -1] < limit
        worth_trying &= targets.variances[:, 0] > _SINGULAR * targets.variances[:, -1]

    for batch in _batches(pending, 32 * d):
        some = targets[batch]
        table = np.hstack([neighbours.near(some.numbers), best[batch]])
        moves = node_moves(neighbours, some, table, added=1.0, length=length)
        mix = cheapest_mix(neighbours, some, [*moves, arm_moves(neighbours, some, length)])
        _refuse_inconsistent(neighbours, some, mix)
        yield _rows(some, mix, np.ones(len(some), dtype=bool))
        yield from _remainder_rows(neighbours, some, mix)


def _batches(chosen: Mask, width: int) -> Iterator[Ints]:
    rows, size = np.flatnonzero(chosen), _TABLE_ENTRIES // width
    return (rows[start : start + size] for start in range(0, len(rows), size))


def _rows(targets: Targets, mix: Mix, kept: Mask) -> Rows:
    scale = targets.scale[kept, None]
    return (
        targets.numbers[kept],
        mix.nodes[kept],
        mix.weights[kept] * scale,
        mix.slopes[kept] * scale,
    )


def _consistent(targets: Targets, mix: Mix) -> Mask:
    """Exact on quadratics, but for the diffusion of order h that upwinding the drift adds."""
    d = targets.drift.shape[1]
    missed = np.abs(mix.missed)
    swamped = targets.variances.sum(axis=1) < 0.1 * mix.defect
    # Weaker drift is no excuse: a wider stencil can be central.
    strong = (np.abs(targets.drift) > _CELL_PECLET * targets.variances).any(axis=1)
    # On a reflecting side the slope outweighs such a defect, and reaching further costs more.
    excused = strong | targets.reflects.any(axis=1)
    return (
        (missed[:, :d].max(axis=1) <= _EXACT)
        & ((missed[:, d:].max(axis=1) <= _EXACT) | swamped)
        & (mix.defect <= _EXACT + 2 * excused * np.linalg.norm(targets.drift, axis=1))
    )


def _refuse_inconsistent(neighbours: Neighbours, targets: Targets, mix: Mix) -> None:
    """Only where a boundary condition takes over may part of the covariance go unmatched."""
    d = targets.drift.shape[1]
    missed = np.abs(mix.missed)
    failed = missed[:, :d].max(axis=1) > 1e-2
    # At the optimum, what is missed costs less than the arms' own error, so it vanishes with h.
    failed |= (missed[:, d:].max(axis=1) > 1e-2) & ~targets.normals.any(axis=(1, 2))
    if failed.any():
        point = format_point(neighbours.geometry.nodes[targets.numbers[failed][0]])
        raise ProblemError(
            f"No monotone, consistent stencil exists at the node {point}: the process leaves the "
            "mesh there. Give that part of the boundary a Dirichlet condition, or refine the mesh "
            "near it with cells of a more regular shape."
        )


def _remainder_rows(neighbours: Neighbours, targets: Targets, mix: Mix) -> Iterator[Rows]:
    """Make up for what the last programmes missed."""
    d = targets.drift.shape[1]
    # Nearly collinear nodes make a programme ill-conditioned, which can lose a little drift.
    lost = np.abs(mix.missed[:, :d]).max(axis=1)
    if (which := lost > _EXACT).any():
        direction = mix.missed[which, :d] / lost[which, None]
        yield _upwind_rows(neighbours, targets[which], direction, lost[which], 0.0)

    # Where diffusion has no room, as across a corner, impose the slope at a matching rate.
    cramped = np.abs(mix.missed[:, d:]).max(axis=1)
    if (which := (cramped > 1e-6) & targets.reflects.any(axis=1)).any():
        some = targets[which]
        sizes = np.linalg.norm(some.normals, axis=2)
        slopes = some.reflects / np.where(sizes > 0, sizes, 1.0)
        inward = -np.einsum("ns,nsd->nd", slopes, some.normals)
        yield _upwind_rows(neighbours, some, inward, cramped[which], slopes)


def _upwind_rows(
    neighbours: Neighbours, targets: Targets, drift: Floats, rate: Floats, slopes: Floats | float
) -> Rows:
    """Rows for rate · (drift·Du + slopes · the normal derivatives)."""
    some = replace(targets, scale=targets.scale * rate, variances=0 * drift, drift=drift)
    moves = node_moves(neighbours, some, neighbours.near(some.numbers))
    mix = cheapest_mix(neighbours, some, moves)
    _refuse_inconsistent(neighbours, some, mix)
    return _rows(some, replace(mix, slopes=mix.slopes + slopes), np.ones(len(some), dtype=bool))
