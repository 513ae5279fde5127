"""A dealer's bid and ask, after Avellaneda and Stoikov, with a limit on the inventory."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

import pcpt_petsc as pcpt

from ._parameters import count, number, positive

__all__ = ["market_making"]


def market_making(
    *,
    horizon: float,
    sigma: float,
    aversion: float,
    intensity: float,
    decay: float,
    limit: int,
    penalty: float = 0.0,
    drift: float = 0.0,
) -> pcpt.Problem:
    """The sure gain that is worth as much as dealing until the horizon. x is the inventory, to the
    nearest lot, and q is the pair of the bid's and the ask's distance from the mid price.

    Args:
        sigma: The mid price's volatility, in money.
        aversion: The utility of final wealth w is −exp(−aversion · w); at 0 it is w.
        intensity, decay: A quote at the distance δ is met at the rate intensity · exp(−decay · δ).
        limit: The most lots that may be held, long or short.
        penalty: An inventory of n at the horizon costs penalty · n².
        drift: The mid price's drift, in money.
    """
    positive("horizon", horizon), number("penalty", penalty, 0.0), count("limit", limit, 100)
    risk = number("aversion", aversion, 0.0) * positive("sigma", sigma) ** 2 / 2
    number("drift", drift)
    # A dealer neutral to risk, with these rates and this rebate, has the same equation and quotes.
    ratio = aversion / positive("decay", decay)
    often = positive("intensity", intensity) / (1 + ratio)
    rebate = (1 - math.log1p(ratio) / ratio) / decay if ratio else 0.0

    def held(x: Any) -> Any:
        return np.clip(np.rint(x[0]), -limit, limit)

    def fills(x: Any, distance: Any, lots: int) -> Any:
        return often * np.exp(-decay * distance) * (lots * held(x) < limit)

    def reward(x: Any, q: Any) -> Any:
        earned = fills(x, q[0], 1) * (q[0] + rebate) + fills(x, q[1], -1) * (q[1] + rebate)
        return earned + held(x) * (drift - risk * held(x))

    # The value is flat around each whole number, so a jump is exact whether or not that is a node.
    return pcpt.Problem(
        domain=pcpt.Box([-limit - 0.5], [limit + 0.5], spacing="uniform"),
        horizon=horizon,
        controls=pcpt.ControlBox([-math.inf] * 2, [math.inf] * 2),
        sense="max",
        jumps=[
            pcpt.Poisson(lambda x, q: fills(x, q[0], 1), lambda x: np.minimum(held(x) + 1, limit)),
            pcpt.Poisson(
                lambda x, q: fills(x, q[1], -1), lambda x: np.maximum(held(x) - 1, -limit)
            ),
        ],
        reward=reward,
        terminal=lambda x: -penalty * held(x) ** 2,
        boundary=pcpt.StateConstraint(),
    )
