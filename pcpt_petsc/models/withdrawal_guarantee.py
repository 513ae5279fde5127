"""A variable annuity with a guaranteed minimum withdrawal benefit."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

import pcpt_petsc as pcpt

from ._curves import Curve, GivenCurve, breaks_of, timed
from ._options import log_reach
from ._parameters import count, number, positive

__all__ = ["withdrawal_guarantee"]

_MOST_LEVELS = 200


def withdrawal_guarantee(
    *,
    premium: float,
    years: int,
    rate: GivenCurve,
    sigma: GivenCurve,
    penalty: float,
    yearly: float | None = None,
    fee: float = 0.0,
    parts: int = 1,
) -> pcpt.Problem:
    """The value to a holder who withdraws as well as can be. The state is the account and what is
    left of the guarantee; both start at `premium`.

    At the end of each year the holder may take from the guarantee, and both fall by it, the
    account not below 0. The last year instead pays the greater of the account and the cash for all
    of the guarantee. The rate and the volatility may be curves.

    Args:
        penalty: The share that is kept back of what is taken beyond `yearly`.
        yearly: Default: premium / years.
        fee: The rate at which the account is charged.
        parts: The guarantee moves between the multiples of yearly / parts, counted up from 0 and
            down from the premium, and is read to the nearest of them.
    """
    volatility = Curve("sigma", sigma, count("years", years, 200), 0.0)
    interest = Curve("rate", rate, years)
    growth = max(interest.highest - number("fee", fee, 0.0), 0.0)
    positive("premium", premium), number("penalty", penalty, 0.0, 1.0)
    free = premium / years if yearly is None else positive("yearly", yearly)
    top = premium * max(math.exp(log_reach(volatility.root_mean_square, growth, years, 3.5)), 4.0)

    def cash(taken: Any) -> Any:
        return taken - penalty * np.maximum(taken - free, 0.0)

    # The value is flat around each level, so it is exact whether or not that is a node.
    levels = _levels(premium, free / count("parts", parts, 100))
    edges = (levels[1:] + levels[:-1]) / 2
    middles = np.concatenate([[0.0], (edges[1:] + edges[:-1]) / 2, [premium]])

    def left(x: Any) -> Any:
        return levels[np.searchsorted(edges, x[1])]

    def after(x: Any, level: int) -> Any:
        return [np.maximum(x[0] - left(x) + levels[level], 0.0), middles[level]]

    def paid(x: Any, level: int) -> Any:
        taken = left(x) - levels[level]
        return np.where(taken > 0, cash(taken), -np.inf)

    withdrawals = [pcpt.Decision(year, after, paid, range(len(edges))) for year in range(1, years)]
    # Kept out of the terminal data, whose steps are then whole lines, which a grid can follow.
    account_instead = pcpt.Decision(years, lambda x, _: [x[0], 0.0], lambda x, _: x[0])
    accounts = pcpt.Spacing(focus=0.7 * premium, width=premium / 2)
    return pcpt.Problem(
        domain=pcpt.Box([0.0, 0.0], [top, premium], spacing=[accounts, "uniform"]),
        horizon=years,
        sense="max",
        volatility=timed(lambda x, t: [[volatility(t) * x[0]], [0.0]], volatility),
        drift=timed(lambda x, t: [(interest(t) - fee) * x[0], 0.0], interest),
        discount=interest.coefficient,
        breaks=breaks_of(volatility, interest),
        terminal=lambda x: cash(left(x)),
        boundary={"x0_upper": pcpt.FarField(lambda x, t: x[0] * np.exp(fee * (t - years)))},
        events=[*withdrawals, account_instead],
    )


def _levels(premium: float, unit: float) -> Any:
    """The multiples of the unit, up from 0 and down from the premium."""
    if premium / unit > _MOST_LEVELS:
        raise pcpt.ProblemError(
            f"The premium is {premium / unit:.0f} steps of yearly / parts, and the limit is "
            f"{_MOST_LEVELS}. Raise yearly, which is an amount of money, or lower parts."
        )
    shares = np.arange(0.0, 1.0, unit / premium)
    return premium * np.unique(np.round([*shares, *(1 - shares)], 12))
