"""An economist's implicit upwind solver, which is given the first-order condition."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve


def _consume(wealth: Any, income: Any, aversion: float, discount: float, shocks: Any) -> Any:
    """`income` has a column for each level of wealth, and `shocks` generates its rows. Gives the
    value, and the generator of the best policy."""
    gap = wealth[1] - wealth[0]

    def utility(c: Any) -> Any:
        return c ** (1 - aversion) / (1 - aversion)

    value = utility(income + 0.5 * discount * (wealth - wealth[0])) / discount
    for _ in range(200):
        wanted = np.maximum(np.diff(value) / gap, 1e-12) ** (-1 / aversion)
        up, down = np.zeros((2, *value.shape))
        up[:, :-1] = np.maximum(income[:, :-1] - wanted, 0)
        down[:, 1:] = np.maximum(wanted - income[:, 1:], 0) * (up[:, 1:] == 0)
        ahead, behind = up.ravel() / gap, down.ravel() / gap
        bands = [-behind[1:], 1e-3 + discount + ahead + behind, -ahead[:-1]]
        source = utility(income - up + down) + 1e-3 * value
        matrix = (sp.diags(bands, [-1, 0, 1]) - shocks).tocsc()
        value, old = spsolve(matrix, source.ravel()).reshape(value.shape), value
        if np.abs(value / old - 1).max() < 1e-7:
            break
    return value, (1e-3 + discount) * sp.eye(value.size) - matrix


def growth(cells: int) -> float:
    """The value at the steady state."""
    steady = 2.5 ** (1 / 0.7)
    capital = np.linspace(0.1 * steady, 5 * steady, cells + 1)
    income, none = 0.5 * capital**0.3 - 0.05 * capital, sp.csr_matrix((cells + 1,) * 2)
    return float(np.interp(steady, capital, _consume(capital, income[None], 4, 0.01, none)[0][0]))


def income_risk(cells: int) -> float:
    """The value at (1, 1)."""
    wealth, z = np.linspace(0, 50, cells + 1), np.linspace(0.5, 1.5, 2 * round(cells**0.5 / 4) + 3)
    spread, pull = 0.02 / (z[1] - z[0]) ** 2, 0.15 * (1 - z) / (z[1] - z[0])
    up, down = spread + pull, spread - pull
    up[0], down[0], up[-1], down[-1] = 2 * spread, 0, 0, 2 * spread
    shocks = sp.kron(sp.diags([down[1:], -up - down, up[:-1]], [-1, 0, 1]), sp.eye(cells + 1))
    value, _ = _consume(wealth, z[:, None] + 0.04 * wealth, 2, 0.05, shocks)
    return float(np.interp(1.0, wealth, value[len(z) // 2]))


def huggett(cells: int) -> tuple[float, float]:
    """The value of the low income at no assets, and the stationary mean of the assets."""
    wealth = np.linspace(-0.15, 5, cells + 1)
    shocks = sp.kron([[-1.2, 1.2], [1.2, -1.2]], sp.eye(cells + 1))
    value, generator = _consume(wealth, np.array([[0.1], [0.2]]) + 0.03 * wealth, 2, 0.05, shocks)
    balance = generator.T.tocsc()
    masses = np.append(1.0, spsolve(balance[1:, 1:], -balance[1:, 0].toarray().ravel()))
    return float(np.interp(0.0, wealth, value[0])), float(
        np.tile(wealth, 2) @ masses / masses.sum()
    )
