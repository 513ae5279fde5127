"""Merton's portfolio: the split of wealth between cash and one stock."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

import pcpt_petsc as pcpt

from ._options import log_reach
from ._parameters import ends, number, positive

__all__ = ["merton"]


def merton(
    *,
    horizon: float,
    rate: float,
    mu: float,
    sigma: float,
    power: float,
    fractions: tuple[float, float] | None = None,
    wealth: float = 1.0,
) -> pcpt.Problem:
    """The greatest expected utility of final wealth x; q is the fraction held in the stock.

    Args:
        mu: The stock's expected rate of return.
        power: The utility is x^power between 0 and 1, log x at 0, and −x^power below 0.
        fractions: The least and the most that q may be. Default: too wide to bind.
        wealth: The middle of the domain.
    """
    if number("power", power) >= 1:
        raise pcpt.ProblemError(f"power must be below 1 for an investor averse to risk: {power}.")
    premium = number("mu", mu) - number("rate", rate)
    leverage = premium / (positive("sigma", sigma) ** 2 * (1 - power))
    if fractions is None:
        fractions = min(1.5 * leverage, 0.0) - 0.25, max(1.5 * leverage, 0.0) + 0.25
    low, high = ends("fractions", fractions)
    held = abs(min(max(leverage, low), high))
    growth = abs(rate) + held * abs(premium) + abs(power) * (held * sigma) ** 2
    reach = max(log_reach(held * sigma, growth, positive("horizon", horizon), 6.0), 2.5)

    def utility(x: Any) -> Any:
        return np.log(x[0]) if power == 0 else math.copysign(1.0, power) * x[0] ** power

    return pcpt.Problem(
        domain=pcpt.Box(
            [positive("wealth", wealth) * math.exp(-reach)],
            [wealth * math.exp(reach)],
            spacing="log",
        ),
        horizon=horizon,
        controls=pcpt.Interval(low, high),
        sense="max",
        volatility=lambda x, q: q * sigma * x[0],
        drift=lambda x, q: (rate + q * premium) * x[0],
        terminal=utility,
        # All in cash at the cuts: a poor deal, so the control has no reason to seek them.
        boundary=pcpt.FarField(lambda x, t: utility(x * math.exp(rate * (horizon - t)))),
    )
