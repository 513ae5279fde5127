"""A covariance, measured in cells, as a sum of variances along integer directions."""

from __future__ import annotations

import functools
import math

import numpy as np

from ..._arrays import Floats, Ints
from ..._errors import ProblemError
from .selling import ROUNDING, selling
from .voronoi import voronoi

Oblique = dict[tuple[int, ...], tuple[Ints, Floats]]

# Cell sizes are differences of nodes, so their rounding grows with the number of cells.
_CONSTANT = 1e-10


class Decomposer:
    """`decompose`, for a covariance that often comes again: when only the drift depends on the
    control or on time. Nothing large is kept until its sum has come twice."""

    def __init__(self, cells: int) -> None:
        self._cells, self._sum = cells, np.nan
        self._kept: tuple[Floats, tuple[Floats, Oblique]] | None = None

    def __call__(self, covariance: Floats) -> tuple[Floats, Oblique]:
        if self._kept and np.array_equal(covariance, self._kept[0]):
            return self._kept[1]
        made, total = decompose(covariance, self._cells), covariance.sum()
        self._kept, self._sum = (covariance, made) if total == self._sum else None, total
        return made


def decompose(covariance: Floats, cells: int) -> tuple[Floats, Oblique]:
    """The variance along each axis, (d, n), and for each other direction its nodes and variances.

    The sum is exact unless that takes directions longer than about √cells; see `_directions`.
    """
    d, _, count = covariance.shape
    if count == 0 or not any(covariance[i, j].any() for i in range(d) for j in range(i)):
        return np.einsum("iin->in", covariance), {}
    flat = covariance.reshape(d * d, count)
    if count > 1 and np.ptp(flat, axis=1).max() <= _CONSTANT * np.abs(flat[:, 0]).max():
        scale, everywhere = np.abs(flat[:, 0]).max(), np.arange(count)
        axial, oblique = _of_one(tuple(float(f"{c:.14e}") for c in flat[:, 0] / scale), cells)
        return scale * axial, {e: (everywhere, scale * w) for e, (_, w) in oblique.items()}
    directions, weights = _directions(covariance, cells)
    is_axis = np.abs(directions).sum(axis=1) == 1
    axial = np.einsum("kan,kn->an", np.abs(directions), weights * is_axis)
    slot, node = np.nonzero(~is_axis & (weights > ROUNDING * weights.max(axis=0)))
    return axial, _by_direction(directions[slot, :, node], node, weights[slot, node])


@functools.lru_cache(maxsize=256)
def _of_one(entries: tuple[float, ...], cells: int) -> tuple[Floats, Oblique]:
    """Remembered, since from step to step a covariance often changes only in scale."""
    d = math.isqrt(len(entries))
    return decompose(np.reshape(entries, (d, d, 1)), cells)


def _directions(covariance: Floats, cells: int) -> tuple[Ints, Floats]:
    """A near-singular covariance needs long directions e, whose truncation error is O(|e|²h²).

    Raising its variances by the fraction 1/(2·cells) shortens them, and then both errors are O(h).
    An axis with under 1/(4·cells) of the largest deviation loses its correlations, at O(h) too.
    """
    d = len(covariance)
    identity = np.eye(d)[:, :, None]
    deviations = np.sqrt(np.einsum("iin->in", covariance))
    counts = deviations > deviations.max(axis=0) / (4 * cells)
    covariance = covariance * np.maximum(counts & counts[:, None], identity)
    # Lengths are in cells of the axis that has fewest to a deviation.
    least = np.where(counts, deviations, np.inf).min(axis=0)
    units = np.divide(least, deviations, out=np.zeros_like(deviations), where=counts)
    allowed = max(cells / 8, 4)
    if d < 4:
        directions, weights = selling(covariance, 8 * cells)
    else:  # its steps are dear, so it gives up soon after the directions are too long to keep
        stretch = np.maximum(deviations.max(axis=0) / least, 1)
        directions, weights = voronoi(covariance, 3 * np.sqrt(allowed) * stretch)
    lengths = _squared_length(directions, weights, units)
    long = np.flatnonzero(~(lengths <= allowed))
    if long.size:
        eased = covariance[:, :, long] * (1 + identity / (2 * cells))
        new_directions, new_weights = (selling if d < 4 else voronoi)(eased, np.inf)
        worth = ~(_squared_length(new_directions, new_weights, units[:, long]) > lengths[long] / 2)
        directions[:, :, long[worth]] = new_directions[:, :, worth]
        weights[:, long[worth]] = new_weights[:, worth]
    if np.isnan(weights).any():
        raise ProblemError(
            f"In {d} dimensions no monotone stencil of short reach fits this covariance. Give "
            "every axis about as many cells to a standard deviation (for prices, start the Box "
            "above 0), or use coordinates that are less correlated."
        )
    return directions, weights


def _squared_length(directions: Ints, weights: Floats, units: Floats) -> Floats:
    """The mean of |e|², weighted by the variance along e; NaN if there was no decomposition."""
    squares = ((directions * units) ** 2).max(axis=1)
    return (weights * squares**2).sum(axis=0) / ((weights * squares).sum(axis=0) + 1e-300)


def _by_direction(directions: Ints, nodes: Ints, weights: Floats) -> Oblique:
    if not nodes.size:
        return {}
    leading = directions[np.arange(len(nodes)), (directions != 0).argmax(axis=1)]
    directions = directions.astype(np.int64) * np.sign(leading)[:, None]
    radix = 2 * np.abs(directions).max() + 1
    codes = directions @ radix ** np.arange(directions.shape[1])
    order = np.lexsort((nodes, codes))
    groups = np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)
    return {tuple(directions[g[0]].tolist()): (nodes[g], weights[g]) for g in groups}
