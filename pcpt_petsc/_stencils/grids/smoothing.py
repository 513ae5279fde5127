"""Data averaged against each node's hat function.

The error that a kink or a jump leaves is then O(h²) with a constant that does not depend on where
it falls between the nodes, which extrapolation needs. Linear data are not changed.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable

import numpy as np

from ..._arrays import Floats, Ints, Mask
from ..._mesh.grid import Grid
from .known_kinks import average_between_kinks

Probe = Callable[[Ints, Floats], Floats]

_SAMPLES_AT_ONCE = 2**16
# Most hats settle at once, so the first cut is cheap.
_PIECES = (4, 16, 16, 16, 16, 16, 16)
_PIECES_BY_DIMENSION = {2: (4, 8, 8), 3: (4, 6)}
_LOBATTO = 0.5 + np.array([-1, -(0.2**0.5), 0.2**0.5, 1]) / 2, np.array([1, 5, 5, 1]) / 12


def hat_average(
    function: Callable[[Floats], Floats],
    grid: Grid,
    rows: slice | Ints,
    kinks: Floats | None = None,
) -> Floats:
    indices = grid.indices(rows)
    ahead, behind = (np.empty(indices.shape) for _ in range(2))
    for axis, i in enumerate(indices):
        interior = (i > 0) & (i < grid.shape[axis] - 1)
        ahead[axis], behind[axis] = (gap[i] * interior for gap in grid.gaps[axis])
    points = grid.coordinates(indices)
    centres = points - (ahead - behind) / 6  # the hat's mean is then the node
    lower, upper = np.array(grid.lower)[:, None], np.array(grid.upper)[:, None]

    def inside(x: Floats) -> Floats:
        return function(np.clip(x.reshape(len(x), -1), lower, upper)).reshape(x.shape[1:])

    def on_hat(nodes: Ints, offsets: Floats) -> Floats:
        """Values (m, k) at offsets (d, m or 1, k) from the nodes, in cells."""
        reach = np.where(offsets > 0, ahead[:, nodes, None], behind[:, nodes, None])
        return inside(centres[:, nodes, None] + offsets * reach)

    def around(nodes: Ints, offsets: Floats) -> Floats:
        reach = (ahead[:, nodes, None] + behind[:, nodes, None]) / 2
        return inside(points[:, nodes, None] + offsets * reach)

    if grid.dimension == 1 and kinks is not None:
        return average_between_kinks(inside, kinks, centres[0], np.vstack([-behind, ahead]))
    if grid.dimension == 1:
        return _adaptive(on_hat, indices.shape[1])
    return _sampled(on_hat, around, *indices.shape)


def axis_average(
    function: Callable[[Floats], Floats], grid: Grid, rows: slice | Ints, axis: int
) -> Floats:
    """Against the hat along one axis: by Taylor's formula where the data are smooth."""
    points, places = grid.points(rows), grid.indices(rows)[axis]
    interior = (places > 0) & (places < grid.shape[axis] - 1)
    ahead, behind = (gap[places] * interior for gap in grid.gaps[axis])
    centres = points[axis] - (ahead - behind) / 6

    def moved(nodes: Ints, to: Floats) -> Floats:
        x = np.repeat(points[:, nodes], to.shape[1], axis=1)
        np.clip(to.ravel(), grid.lower[axis], grid.upper[axis], out=x[axis])
        return function(x).reshape(to.shape)

    def on_hat(some: Ints, nodes: Ints, offsets: Floats) -> Floats:
        own = some[nodes, None]
        return moved(
            own[:, 0], centres[own] + offsets[0] * np.where(offsets[0] > 0, ahead[own], behind[own])
        )

    total = np.empty(len(places))
    for nodes in _chunks(np.arange(len(total)), 8):
        reach = (ahead[nodes] + behind[nodes])[:, None] * np.linspace(-0.5, 0.5, 5)
        values = np.ascontiguousarray(moved(nodes, points[axis, nodes, None] + reach).T)
        second = np.diff(values, 2, axis=0)
        total[nodes] = values[2] + second[1] / 3
        if (rough := nodes[_is_rough(values[:, None], second[:, None])]).size:
            pieces = _PIECES_BY_DIMENSION.get(grid.dimension, (4,))
            total[rough] = _adaptive(functools.partial(on_hat, rough), len(rough), pieces)
    return total


def _is_rough(values: Floats, second: Floats) -> Mask:
    """From five values on each of some lines through each node, and their second differences."""
    bend, third = (np.abs(a).max(axis=(0, 1)) for a in (second, np.diff(second, axis=0)))
    return third > 0.2 * bend + 1e-12 * np.abs(values).max(axis=(0, 1))


def _adaptive(at: Probe, count: int, cuts: tuple[int, ...] = _PIECES) -> Floats:
    """Lobatto's rule on each half of a hat, splitting the pieces on which it has not settled."""
    places, weights = _LOBATTO
    nodes, starts = np.repeat(np.arange(count), 2), np.tile([-1.0, 0.0], count)
    total, length, scale = np.zeros(count), 1.0, np.zeros(count)
    for depth, pieces in enumerate(cuts):
        fine_places = ((np.arange(pieces)[:, None] + places) / pieces).ravel()
        fine_weights = np.tile(weights, pieces) / pieces
        offsets = starts[:, None] + length * np.concatenate([places, fine_places])
        values = at(nodes, offsets[None]) * (1 - np.abs(offsets)) * length
        if depth == 0:
            scale = np.abs(values).max(axis=1).reshape(count, 2).max(axis=1)
        coarse, fine = values[:, : len(places)] @ weights, values[:, len(places) :] @ fine_weights
        rough = np.abs(fine - coarse) > 1e-8 * scale[nodes]
        if (
            depth == len(cuts) - 1 or rough.sum() > 16 * count + 1000
        ):  # data that are rough everywhere
            rough[:] = False
        total += np.bincount(nodes[~rough], fine[~rough], count)
        if not rough.any():
            break
        length /= pieces
        nodes = np.repeat(nodes[rough], pieces)
        starts = (starts[rough, None] + length * np.arange(pieces)).ravel()
    return total


def _sampled(on_hat: Probe, around: Probe, d: int, count: int) -> Floats:
    """Taylor's formula where the data are smooth along axes and diagonals; sampling elsewhere."""
    diagonals = [(1, *signs) for signs in itertools.product((1, -1), repeat=d - 1)]
    lines = np.vstack([np.eye(d), diagonals]).T
    probes = (lines[:, None] * np.linspace(-1, 1, 5)[:, None]).reshape(d, 1, -1)
    samples = _hat_samples(d, {2: 1024, 3: 512}.get(d, 128))
    total = np.empty(count)
    for nodes in _chunks(np.arange(count), probes.shape[-1]):
        values = around(nodes, probes).T.reshape(5, -1, len(nodes))
        second = np.diff(values, 2, axis=0)
        total[nodes] = values[2, 0] + second[1, :d].sum(axis=0) / 3
        for some in _chunks(nodes[_is_rough(values, second)], samples.shape[-1]):
            total[some] = on_hat(some, samples[:, None]).mean(axis=1)
    return total


def _chunks(nodes: Ints, samples: int) -> list[Ints]:
    size = max(_SAMPLES_AT_ONCE // samples, 1)
    return [nodes[start : start + size] for start in range(0, len(nodes), size)]


@functools.cache
def _hat_samples(d: int, count: int) -> Floats:
    """A Kronecker sequence and its mirror image, spread as the product of hats is."""
    root = 2.0
    for _ in range(40):  # the root of x^(d+1) = x + 1 generalises the golden ratio
        root = (1 + root) ** (1 / (d + 1))
    uniform = (0.5 + np.outer(root ** -np.arange(1.0, d + 1), np.arange(count // 2) + 0.5)) % 1
    uniform = np.hstack([uniform, 1 - uniform])
    samples = np.where(uniform < 0.5, np.sqrt(2 * uniform) - 1, 1 - np.sqrt(2 * (1 - uniform)))
    # With the hat's own covariance, I/6, the rule is exact on quadratics.
    return np.linalg.solve(np.linalg.cholesky(6 * samples @ samples.T / count), samples)
