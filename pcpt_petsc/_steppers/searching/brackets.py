"""The slow and sure way: bracket the best value of one coordinate after another. It serves where
the Hamiltonian has a kink, is flat, or is cut off by a constraint."""

from __future__ import annotations

import itertools
from dataclasses import replace
from typing import Any

import numpy as np

from ..._arrays import Floats, Ints, Mask
from ..._chain.hamiltonian import FORBIDDEN
from .position import Position

_MOST_ROUNDS = 30
_MOST_SWEEPS = 4
# A smooth top is differenced over far more than this share of the control.
_SHARP = 3e-6


def sweep(at: Position, nodes: Ints) -> None:
    moving = at.space.moving
    for turn in range(_MOST_SWEEPS if len(moving) > 1 else 1):
        earlier = at.y[:, nodes]
        for k in moving:
            _narrow(at, k, nodes, wide=not turn)
            if k == moving[0]:
                before = at.best[nodes]
        # The first coordinate is still at its best unless a later one moved.
        moved = at.best[nodes] - before > at.tolerance[nodes]
        nodes, earlier = nodes[moved], earlier[:, moved]
        if not nodes.size:
            return
        if turn:  # coupled coordinates creep along a ridge, so stride along it
            move = at.y[:, nodes] - earlier
            at.take_best(
                at.y[:, None, nodes] + 2.0 ** np.arange(-1, 7)[:, None] * move[:, None], nodes
            )


def on_ridge(at: Position) -> Ints:
    """The nodes at a kink, or at the edge of what is allowed, that lies across the coordinates."""
    sharp = at.strides < _SHARP * (np.abs(at.y) + 1e-2 * at.space.widest[:, None])
    inside = (at.y > at.space.limits[0][:, None]) & (at.y < at.space.limits[1][:, None])
    nodes = np.flatnonzero((sharp & inside).sum(axis=0) > 1)
    return nodes[_are_coupled(at, nodes)] if nodes.size else nodes


def on_edge(at: Position, nodes: Ints) -> Ints:
    """Those of the nodes at which more than one coordinate decides what is allowed nearby."""
    if not nodes.size:
        return nodes
    size, y = len(at.y), at.y[:, None, nodes]
    unit = np.hstack([np.eye(size), -np.eye(size)])[:, :, None]
    near = np.maximum(4 * at.strides[:, nodes], 1e-6 * at.space.widest[:, None])[:, None] * unit
    far = 10 * (at.space.widest[:, None, None] + 1e-2 * np.abs(y)) * unit
    barred = at.gains(at.clipped(y + near), nodes) <= FORBIDDEN
    coupled = np.zeros(len(nodes), dtype=bool)
    for k in np.flatnonzero(barred.any(axis=1)):  # does a move of another coordinate free it?
        some, others = np.flatnonzero(barred[k]), np.arange(2 * size) % size != k % size
        tried = at.clipped((y + near[:, k, None] + far[:, others])[..., some])
        coupled[some] |= (at.gains(tried, nodes[some]) > FORBIDDEN).any(axis=0)
    return nodes[coupled]


def _are_coupled(at: Position, nodes: Ints) -> Mask:
    """Not so if each coordinate has a kink of its own, for then their losses add up."""
    size = len(at.y)
    moves = np.array(list(itertools.product((-1, 0, 1), repeat=size)))
    moves = moves[np.isin(np.abs(moves).sum(axis=1), (1, 2))]
    reach = 1e-4 * (np.abs(at.y[:, nodes]) + at.space.widest[:, None])
    tried = at.clipped(at.y[:, None, nodes] + moves.T[:, :, None] * reach[:, None])
    losses = at.best[nodes] - at.gains(tried, nodes)
    single = np.abs(moves).sum(axis=1) == 1
    summed = (moves @ moves[single].T > 0) @ losses[single]
    return ((losses < 0.9 * summed - at.tolerance[nodes]) | (losses > -FORBIDDEN / 2)).any(axis=0)


def climb_ridge(at: Position, nodes: Ints, moving: list[int]) -> None:
    """No single coordinate can move along a ridge. So the others follow each value of the first."""
    first, *others = moving
    if not others:
        _narrow(at, first, nodes, wide=False)
        return

    def followed(z: Floats, some: Ints) -> Position:
        places = np.tile(some, len(z))
        inner = replace(
            at,
            gain=lambda numbers, among: at.gain(numbers, places[among]),
            y=at.y[:, places],
            strides=at.strides[:, places],
            tolerance=at.tolerance[places] / 10,
        )
        inner.y[first], every = z.ravel(), np.arange(len(places))
        inner.strides = np.maximum(inner.strides, np.abs(inner.y[first] - at.y[first, places]) / 64)
        inner.best = inner.gains(inner.y[:, None], every)[0]
        climb_ridge(inner, every, others)
        return inner

    start, best, strides = at.y[:, nodes], at.best[nodes], at.strides[:, nodes]
    at.strides[first, nodes] = 1e-3 * (np.abs(start[first]) + at.space.widest[first])
    _narrow(at, first, nodes, False, lambda z, some: followed(z, some).best.reshape(z.shape), far=2)
    found = followed(at.y[first, nodes][None], nodes)
    better = found.best > best
    at.y[:, nodes], at.best[nodes] = np.where(better, found.y, start), np.maximum(found.best, best)
    at.strides[:, nodes] = strides


def _narrow(
    at: Position, k: int, nodes: Ints, wide: bool, instead: Any = None, far: int = 5
) -> None:
    """Narrows a bracket until concavity leaves nothing to gain in it."""

    def gains(z: Floats, some: Ints) -> Floats:
        if instead:
            return instead(z, some)
        tried = np.repeat(at.y[:, None, some], len(z), axis=1)
        tried[k] = z
        return at.gains(tried, some)

    space, start = at.space, at.y[k, nodes]
    offsets = 8.0 ** np.arange(far)[:, None] * at.strides[k, nodes]
    line = space.line(k, 9 if wide else 3)[:, None]
    if space.wraps(k):
        offsets = np.minimum(offsets, 1.0)
        tried = start + np.vstack([offsets, -offsets, line + 0 * start, np.pi + 0 * start])
    else:
        tried = np.vstack([start + offsets, start - offsets, line + 0 * start])
        np.clip(tried, space.lower[k], space.upper[k], out=tried)
    z, f = _bracket(np.vstack([start, tried]), np.vstack([at.best[nodes], gains(tried, nodes)]))
    for turn in range(_MOST_ROUNDS):
        at.y[k, nodes], at.best[nodes] = z[1], f[1]
        vertex, step, open_gain = _parabola(z, f, at.tolerance[nodes])
        at_end, width = (z[0] == z[1]) | (z[1] == z[2]), z[2] - z[0]
        at.strides[k, nodes] = np.where(
            f.min(axis=0) > FORBIDDEN, np.maximum(3 * step, width * ~at_end / 8), width
        )
        going = np.where(at_end, turn == 0, open_gain > at.tolerance[nodes])
        going &= width > 1e-15 * np.abs(z[1]) + 1e-300
        if not going.any():
            return
        nodes, z, f, vertex, step = (
            nodes[going],
            z[:, going],
            f[:, going],
            vertex[going],
            step[going],
        )
        tried = np.clip(vertex + np.array([[-1.0], [0.0], [1.0]]) * step, z[0], z[2])
        shares = np.linspace(0, 1, 4 if turn < 2 else 14)[1:-1, None]
        tried = np.vstack([tried, z[1] + shares * (z[0] - z[1]), z[1] + shares * (z[2] - z[1])])
        z, f = _bracket(
            np.vstack([z[[1, 0, 2]], tried]), np.vstack([f[[1, 0, 2]], gains(tried, nodes)])
        )


def _bracket(z: Floats, f: Floats) -> tuple[Floats, Floats]:
    """Of each column's points: the best, and the nearest on either side; or it again, at an end."""
    columns, best = np.arange(z.shape[1]), f.argmax(axis=0)
    offsets = z - z[best, columns]
    left = np.where(offsets < 0, offsets, -np.inf).argmax(axis=0)
    right = np.where(offsets > 0, offsets, np.inf).argmin(axis=0)
    left = np.where(offsets[left, columns] < 0, left, best)
    right = np.where(offsets[right, columns] > 0, right, best)
    rows = np.array([left, best, right])
    return z[rows, columns], f[rows, columns]


def _parabola(z: Floats, f: Floats, tolerance: Floats) -> tuple[Floats, Floats, Floats]:
    """Its vertex; the step from it that loses half the tolerance; and the most that a concave
    function can gain inside the bracket."""
    left, right = z[1] - z[0], z[2] - z[1]
    with np.errstate(all="ignore"):
        rise, fall = (f[1] - f[0]) / left, (f[1] - f[2]) / right
        curvature = (rise + fall) / (left + right)
        vertex = z[1] + (rise / curvature - left) / 2
        step = np.sqrt(tolerance / (2 * curvature))
        fits = (f.min(axis=0) > FORBIDDEN) & (curvature > 0) & (left > 0) & (right > 0)
        slopes = np.where(f[[0, 2]] > FORBIDDEN, [rise, fall], 0.0)
        open_gain = np.where(
            fits,
            np.maximum(rise * right, fall * left),
            np.nan_to_num(slopes).sum(axis=0) * (left + right),
        )
    lone = (f[0] <= FORBIDDEN) & (f[2] <= FORBIDDEN)
    open_gain[lone] = np.inf
    beside = 1e-4 * (right - left)
    vertex = np.where(fits, vertex, z[1] + 30 * beside)
    return (
        vertex,
        np.where(fits, np.minimum(step, (left + right) / 8), np.abs(29.99 * beside)),
        open_gain,
    )
