"""Cross derivatives from the nearest nodes alone: second order for any correlation and shape of
cell, but not monotone. Each takes the diagonal that the correlation points along."""

from __future__ import annotations

import itertools

import numpy as np

from ..._arrays import Floats, Ints
from ..._mesh.grid import Grid
from ..rows import Lines, Part


def cross_parts(grid: Grid, indices: Ints, covariance: Floats, axes: list[Part]) -> list[Part]:
    """The diagonals' parts. What they put on the `axes` is taken off those, in place. On a side
    the cross derivatives with its axis are dropped."""
    parts, lines = [], [part.lines for part in axes if part.lines]
    inside = (indices > 0) & (indices < np.array(grid.shape)[:, None] - 1)
    gaps = [[gap.take(i) for gap in pair] for pair, i in zip(grid.gaps, indices, strict=True)]
    for i, j in itertools.combinations(range(grid.dimension), 2):
        for sign in (1, -1):
            half = np.maximum(sign * covariance[i, j], 0) * (inside[i] & inside[j]) / 2
            if not half.any():
                continue
            forward, backward = (
                half / (a * b) for a, b in zip(gaps[i], gaps[j][::sign], strict=True)
            )
            for own, taken in (
                (lines[i], (forward, backward)),
                (lines[j], (forward, backward)[::sign]),
            ):
                own.forward[:] -= taken[0]
                own.backward[:] -= taken[1]
            direction = tuple((k == i) + sign * (k == j) for k in range(grid.dimension))
            stride = grid.strides[i] + sign * grid.strides[j]
            parts.append(Part(lines=Lines(direction, stride, lines[i].rows, forward, backward)))
    return parts
