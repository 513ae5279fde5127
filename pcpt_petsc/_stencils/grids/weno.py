"""The curvature on which upwinding's diffusion acts, estimated toward the drift.

Taking it back gives the fifth-order WENO derivatives of Jiang and Peng (2000), here with the
weights of Borges, Carmona, Costa and Don (2008). It is exact on quadratics, on stretched axes and
at the sides too. It is not monotone.
"""

from __future__ import annotations

import numpy as np

from ..._arrays import Floats, Ints
from ..._mesh.grid import Grid

REACH = 3
_IDEAL = np.array([[0.1], [0.6], [0.3]])


def axis_table(grid: Grid, axis: int, places: Ints) -> Floats:
    """For these places on the axis, which may lie beyond its ends: the two weights of half the
    second derivative; and then, down the axis and up it, three ideal weights and three shares."""
    nodes, wraps = grid.axes[axis], axis in grid.periodic
    cells, around = len(nodes) - 1, places + np.arange(-REACH, REACH + 1)[:, None]
    turns, rest = np.divmod(around, cells)
    x = nodes[rest] + turns * (nodes[-1] - nodes[0])
    inner = ((around > 0) & (around < cells)) | wraps
    span = x[4] - x[2]
    rows = [inner[3] / (span * (x[4] - x[3])), inner[3] / (span * (x[3] - x[2]))]
    for z, known in ((x[::-1], inner[::-1]), (x, inner)):
        # A cubic's second divided difference is linear in the mean of its three nodes.
        d, c, b, a = (z[1:5] + z[2:6] + z[3:7]) / 3
        wanted = (2 * z[3] + z[4]) / 3
        ideal = _IDEAL * [known[5] & known[4], known[4] & known[3], known[3] & known[2]]
        shares = np.array([(wanted - b) / (a - b), (wanted - c) / (b - c), (wanted - c) / (d - c)])
        # From a side, the next node's curvature stands in: extrapolating it is not stable.
        at_side = known[4] & ~known[3]
        ideal[0, at_side], shares[0, at_side] = 1.0, 0.0
        rows += [*ideal, *shares]
    return np.array(rows)


def limited_bends(grid: Grid, values: Floats) -> Floats:
    """Minus half the curvature, down each axis and up it. The shape is (d, 2, size)."""
    result, block = np.empty((grid.dimension, 2, *grid.shape)), values.reshape(grid.shape)
    for axis, length in enumerate(grid.shape):
        places = np.arange(-REACH, length + REACH)
        table = axis_table(grid, axis, places[1:-1])
        u = block.swapaxes(axis, -1).take(grid.within(axis, places), axis=-1)
        c = table[0] * np.diff(u)[..., 1:] - table[1] * np.diff(u)[..., :-1]
        near = [c[..., k : k + length] for k in range(5)]
        for side, toward in enumerate((near[:4], near[:0:-1])):
            rows = table[2 + 6 * side : 8 + 6 * side, 2:-2]
            result[axis, side].swapaxes(axis, -1)[:] = -_blend(toward, rows)
    return result.reshape(grid.dimension, 2, -1)


def _blend(curvatures: list[Floats], rows: Floats) -> Floats:
    a, b, c, d = curvatures
    rough = [
        13 * (a - b) ** 2 + 3 * (a - 3 * b) ** 2,
        13 * (b - c) ** 2 + 3 * (b + c) ** 2,
        13 * (c - d) ** 2 + 3 * (3 * c - d) ** 2,
    ]
    least, spread = 1e-12 * sum(rough) + 1e-90, np.abs(rough[0] - rough[2])
    weights = [row * (1 + spread / (r + least)) for row, r in zip(rows, rough, strict=False)]
    tried = b + rows[3] * (a - b), c + rows[4] * (b - c), c + rows[5] * (d - c)
    total: Floats = sum(weights) + np.full(1, 1e-300)
    return sum(w * each for w, each in zip(weights, tried, strict=True)) / total
