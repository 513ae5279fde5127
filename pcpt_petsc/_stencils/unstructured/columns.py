"""The moves that a stencil is made of, and the cheapest mix of them that meets a target.

A move may spread more than it claims to. The excess is added diffusion, and is in its price.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._arrays import Floats, Ints
from ..._mesh.neighbours import Neighbours
from .programmes import cheapest_combination
from .targets import Targets, moments_of

_EXACT_FIRST = 1e2  # a price of added diffusion at which exact stencils always win
_LAST_RESORT = 1e3
_MISSED_COVARIANCE = 1e4
_MISSED_DRIFT = 1e6
_UPWIND_COUNT = {2: 8, 3: 20}


@dataclass(frozen=True)
class Moves:
    claims: Floats  # (n, m, k) moments
    prices: Floats  # (n, k)
    nodes: Ints  # (n, k, j) where each move leads
    shares: Floats  # (n, k, j)


@dataclass(frozen=True)
class Mix:
    """Rows in the targets' own scale."""

    nodes: Ints  # (n, k)
    weights: Floats  # (n, k)
    slopes: Floats  # (n, s) coefficients of the normal derivatives
    missed: Floats  # (n, m) moments that no move claims
    defect: Floats  # (n,) the largest error in the second moments


def node_moves(
    neighbours: Neighbours,
    targets: Targets,
    table: Ints,
    added: float = _EXACT_FIRST,
    length: float | None = None,
) -> list[Moves]:
    """Jumps to the nodes of a table; the first few also as upwind jumps, which claim drift only.

    Near nodes in the control's metric are cheap, unless `length` asks for `long_jumps`' prices.
    `added` is the price of added diffusion.
    """
    offsets = targets.offsets(neighbours, table)
    d = offsets.shape[1]
    squares = offsets**2
    lengths = squares.sum(axis=1)
    if length is None:
        variances = np.maximum(targets.variances, 1e-2 * targets.variances[:, -1:] + 1e-300)
        metric = np.einsum("nd,ndk->nk", variances[:, :1] / variances, squares)
        claims, prices = moments_of(offsets), metric * np.sqrt(metric)
    else:
        claims, prices = long_jumps(offsets, length)
    # Symmetric meshes have many equally cheap stencils; rounding must not choose among them.
    unequal = 1 + 1e-4 * np.sqrt(np.arange(table.shape[1]))
    # Moves of unit spread make the simplex method's choice of pivots a fair one.
    shares = 1 / np.where(lengths > 0, lengths, np.inf)
    claims, prices = claims * shares[:, None], prices * shares * unequal
    few = slice(_UPWIND_COUNT[d])
    upwind = claims[:, :, few].copy()
    upwind[:, d:] = 0.0
    return [
        Moves(claims, prices, table[..., None], shares[..., None]),
        Moves(upwind, prices[:, few] + added, table[:, few, None], shares[:, few, None]),
    ]


def long_jumps(offsets: Floats, length: float) -> tuple[Floats, Floats]:
    """Claims and prices by truncation error, for a solution that varies over `length` cells.

    A long stencil errs mostly by being lopsided. So the third-order error along each axis is
    claimed with its sign, for opposite jumps to cancel, and only the rest is in the price.
    """
    squares = offsets**2
    lengths, cubes = squares.sum(axis=1), squares * offsets
    mixed = np.maximum(lengths * np.sqrt(lengths) - np.abs(cubes).sum(axis=1), 0.0)
    claims = np.concatenate([moments_of(offsets), cubes / (3 * length)], axis=1)
    return claims, mixed / (3 * length) + lengths**2 / (12 * length**2)


def cheapest_mix(neighbours: Neighbours, targets: Targets, offers: list[Moves]) -> Mix:
    wanted = targets.moments()
    (n, sides, d), m = targets.normals.shape, offers[0].claims.shape[1]
    exact = wanted.shape[1]  # the claims after these are errors, to be kept small
    sizes = np.linalg.norm(targets.normals, axis=2)
    sizes[sizes == 0] = 1.0
    fluxes = np.zeros((n, m, sides))
    fluxes[:, :d] = targets.normals.transpose(0, 2, 1) / sizes[:, None]
    chosen, amounts, missed = cheapest_combination(
        np.concatenate([fluxes, *(moves.claims for moves in offers)], axis=2),
        np.hstack([np.where(targets.reflects, 1e-3, _LAST_RESORT), *(o.prices for o in offers)]),
        np.pad(wanted, ((0, 0), (0, m - exact))),
        np.repeat([_MISSED_DRIFT, _MISSED_COVARIANCE, 1.0], [d, exact - d, m - exact]),
    )
    slopes = ((chosen[:, None] == np.arange(sides)[:, None]) * amounts[:, None]).sum(axis=2)

    width = max(moves.nodes.shape[2] for moves in offers)
    nodes = np.tile(targets.numbers[:, None, None], (1, m, width))
    weights = np.zeros((n, m, width))
    first = sides
    for moves in offers:
        count, spread = moves.nodes.shape[1:]
        row, slot = np.nonzero((chosen >= first) & (chosen < first + count) & (amounts > 0))
        move = chosen[row, slot] - first
        nodes[row, slot, :spread] = moves.nodes[row, move]
        weights[row, slot, :spread] = moves.shares[row, move] * amounts[row, slot, None]
        first += count
    nodes, weights = nodes.reshape(n, -1), weights.reshape(n, -1)
    reached = np.einsum("nmk,nk->nm", moments_of(targets.offsets(neighbours, nodes)), weights)
    defect = np.abs(reached - wanted)[:, d:].max(axis=1)
    return Mix(nodes, weights, slopes / sizes, missed[:, :exact], defect)
