"""Moves that reach beyond a node's neighbours, for strong or singular correlation."""

from __future__ import annotations

import functools

import numpy as np

from ..._arrays import Floats, Ints
from ..._mesh.neighbours import Neighbours
from ..._mesh.rays import shoot
from .columns import Moves, long_jumps
from .targets import Targets

_ARM_LENGTHS = np.array([0.6, 1.2, 2.4])  # times the square root of the solution's length
_NODES_IN_UNIT_BALL = {2: 3.6, 3: 6.0}


def solution_length(neighbours: Neighbours) -> float:
    """Over how many cells a solution is taken to vary: a quarter of the way across the mesh."""
    return neighbours.geometry.size ** (1 / neighbours.geometry.dimension) / 4


def ellipsoid_axes(targets: Targets, count: int) -> Floats:
    """Semi-axes (n, d) of the ball in the control's metric that holds about `count` nodes."""
    d = targets.variances.shape[1]
    axes = np.sqrt(np.maximum(targets.variances, 1e-12 * targets.variances[:, -1:] + 1e-30))
    return axes * (count / _NODES_IN_UNIT_BALL[d] / axes.prod(axis=1, keepdims=True)) ** (1 / d)


def nodes_within(neighbours: Neighbours, targets: Targets, axes: Floats, count: int) -> Ints:
    """The visible nodes nearest to `count` points spread through each ellipsoid."""
    geometry = neighbours.geometry
    samples = targets.in_space(axes[:, :, None] * _ball(geometry.dimension, count))
    samples += geometry.nodes[targets.numbers, None]
    table = np.sort(geometry.tree.query(samples / geometry.units)[1], axis=1)
    table[:, 1:] = np.where(np.diff(table, axis=1) == 0, targets.numbers[:, None], table[:, 1:])
    return neighbours.visible(targets.numbers, table)


@functools.cache
def _ball(d: int, count: int) -> Floats:
    """Evenly spread points (d, count) in the unit ball, from an additive recurrence."""
    root = {2: 1.324717957244746, 3: 1.220744084605760}[d]  # of x^(d+1) = x + 1
    cube = 2 * ((0.5 + np.outer(root ** -np.arange(1.0, d + 1), np.arange(1, 4 * count))) % 1) - 1
    return cube[:, (cube**2).sum(axis=0) <= 1][:, :count]


def arm_moves(neighbours: Neighbours, targets: Targets, length: float) -> Moves:
    """Semi-Lagrangian arms along the axes of C and the drift, cut short at the boundary.

    Their ends are interpolated, which adds diffusion of order (h / arm)², so arms are about √h
    long.
    """
    n, d = targets.drift.shape
    along = np.kron(np.eye(d), _ARM_LENGTHS * np.sqrt(length))
    along = along * (targets.variances > 0)[:, :, None]
    speed = np.linalg.norm(targets.drift, axis=1, keepdims=True)
    downwind = 0.25 * targets.drift / np.where(speed > 0, speed, 1.0)
    arms = np.concatenate([along, -along, downwind[..., None]], axis=2)
    arms, nodes, shares = _ends(neighbours, targets, arms)

    reach = np.linalg.norm(arms, axis=1)
    corners = targets.offsets(neighbours, nodes.reshape(n, -1))
    spread = ((corners**2).sum(axis=1).reshape(shares.shape) * shares).sum(axis=2)
    excess = np.maximum(spread - reach**2, 0.0)
    claims, truncation = long_jumps(arms, length)
    claims[:, d:, -1], excess[:, -1] = 0.0, spread[:, -1]
    unit = 1 / np.where(reach > 0, reach**2, np.inf)
    prices = (excess + truncation) * unit * (1 + 1e-4 * np.arange(reach.shape[1]))
    return Moves(claims * unit[:, None], prices, nodes, shares * unit[..., None])


def _ends(neighbours: Neighbours, targets: Targets, arms: Floats) -> tuple[Floats, Ints, Floats]:
    """Arms (n, d, k) as far as they get, and their ends' corners and weights (n, k, d + 1)."""
    n, d, count = arms.shape
    row, slot = np.nonzero(arms.any(axis=1))
    fraction = np.zeros((n, count))
    nodes = np.tile(targets.numbers[:, None, None], (1, count, d + 1))
    shares = np.zeros(nodes.shape)
    fraction[row, slot], nodes[row, slot], shares[row, slot] = shoot(
        neighbours.geometry, targets.numbers[row], targets.in_space(arms)[row, slot]
    )
    fraction[fraction < 1e-4] = 0.0
    return arms * fraction[:, None], nodes, shares
