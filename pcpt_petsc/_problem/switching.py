"""The matrix of costs in an optimal switching problem."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._arrays import Floats
from .._errors import ProblemError


def cheapest_switches(costs: Any, controls: Any) -> Floats:
    """The least cost from each regime to each other, by way of any others."""
    if not isinstance(controls, tuple):
        raise ProblemError("switching_costs needs the regimes listed in controls=[...].")
    count = len(controls)
    try:
        cheapest = np.array(costs, dtype=float)
    except (TypeError, ValueError):
        cheapest = np.empty(0)
    if cheapest.shape != (count, count) or not (cheapest > -np.inf).all():
        raise ProblemError(
            f"switching_costs must be a {count} × {count} matrix of numbers: entry [j][k] is the "
            "cost from regime j to regime k, and math.inf forbids that switch."
        )
    if np.diagonal(cheapest).any():
        raise ProblemError("switching_costs must be 0 on its diagonal: staying costs nothing.")
    rounding = 1e-12 * np.abs(cheapest[np.isfinite(cheapest)]).max()
    np.fill_diagonal(cheapest, np.inf)
    for via in range(count):
        cheapest = np.minimum(cheapest, cheapest[:, via, None] + cheapest[via])
        free = np.flatnonzero(np.diagonal(cheapest) <= rounding)
        if free.size:
            raise ProblemError(
                f"switching_costs has a free loop: one can leave regime {controls[free[0]]!r} and "
                "come back at no cost, or at a gain. Make every loop cost more than 0."
            )
    np.fill_diagonal(cheapest, 0.0)
    return cheapest
