"""Cross derivatives from the nearest nodes alone: second order for any correlation and shape of
cell, but not monotone. Each takes the diagonal that the correlation points along. Above 2D that
can make the shortest wave grow, and then it leans only in part to that diagonal."""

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
    lean = _stable_lean(covariance)
    for i, j in itertools.combinations(range(grid.dimension), 2):
        for sign in (1, -1):
            along = sign * covariance[i, j] + lean * np.abs(covariance[i, j])
            half = along * (inside[i] & inside[j]) / 4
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


def _stable_lean(covariance: Floats) -> Floats:
    """No wave grows while the lean times each axis's sum of |correlations| is at most 1."""
    if len(covariance) == 2:
        return np.ones(1)
    deviations = np.sqrt(np.einsum("iin->in", covariance)) + 1e-150
    sums = (np.abs(covariance) / deviations / deviations[:, None]).sum(axis=1).max(axis=0) - 1
    return 1 / np.maximum(sums / 0.9, 1)
