"""How a drift is shared among a stencil's directions."""

from __future__ import annotations

import numpy as np

from ..._arrays import Floats, Ints
from .oblique import ObliqueDifference


def share_drift(
    differences: list[tuple[Ints, ObliqueDifference]],
    drift: Floats,
    capacity: Floats,
    in_cells: Floats,
    cell: Floats,
) -> Floats:
    """Gives the oblique directions their share of the drift, and returns the axes' share.

    With drift = C·tilt, a direction e of variance v takes v·(e·tilt). That is central and
    monotone while |e·tilt| ≤ 1, and continuous in x, which splitting by direction needs.
    """
    for nodes, difference in differences:
        _subtract(drift, nodes, difference.drift())
    tilt = solve_semidefinite(in_cells, drift / cell)
    rest, shifts = drift.copy(), []
    for nodes, difference in differences:
        shift, taken = difference.offer(tilt.take(nodes, axis=1))
        _subtract(rest, nodes, taken)
        shifts.append(shift)

    def upwinded(left: Floats) -> Floats:
        return (np.maximum(np.abs(left) - capacity, 0) / cell).sum(axis=0)

    # Shares that were cut to stay monotone may no longer cancel one another.
    helps = upwinded(rest) <= upwinded(drift) + 1e-2 * np.abs(drift / cell).sum(axis=0)
    for (nodes, difference), shift in zip(differences, shifts, strict=True):
        difference.shift(shift * helps[nodes])
    return np.where(helps, rest, drift)


def _subtract(total: Floats, nodes: Ints, amounts: Floats) -> None:
    for row, amount in zip(total, amounts, strict=True):  # faster than one 2D index
        row[nodes] -= amount


def solve_semidefinite(matrices: Floats, vectors: Floats) -> Floats:
    """Gauss's elimination on all nodes at once; a small ridge stands in for a zero pivot."""
    d = len(vectors)
    ridge = 1e-8 * np.einsum("iin->n", matrices) + 1e-100
    rows = [
        [matrices[i, j] + ridge if i == j else matrices[i, j] for j in range(d)] for i in range(d)
    ]
    for k in range(d):
        for i in range(k + 1, d):
            factor = rows[i][k] / rows[k][k]
            rows[i][k + 1 :] = [rows[i][j] - factor * rows[k][j] for j in range(k + 1, d)]
            vectors[i] -= factor * vectors[k]
    for k in reversed(range(d)):
        vectors[k] -= sum(rows[k][j] * vectors[j] for j in range(k + 1, d))
        vectors[k] /= rows[k][k]
    return vectors
