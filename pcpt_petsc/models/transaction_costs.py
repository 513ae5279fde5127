"""Merton's investor who consumes for ever and pays to trade, after Davis and Norman."""

from __future__ import annotations

from typing import Any

import numpy as np

import pcpt_petsc as pcpt

from ._parameters import number, positive

__all__ = ["no_trade_band", "transaction_costs"]


def transaction_costs(
    *,
    rate: float,
    mu: float,
    sigma: float,
    discount: float,
    aversion: float,
    buying: float,
    selling: float,
) -> pcpt.Problem:
    """x is the fraction of wealth in the stock. The investor with wealth w is as well off as one
    who consumes w·exp(V(x)) for ever.

    q[0] is the rate of consumption as a share of wealth. The other controls make the equation for
    this logarithm linear: q[1] is the rate of discount and q[2] the slope of V.

    Args:
        mu: The stock's expected rate of return.
        aversion: The utility is c^(1 − aversion) / (1 − aversion), or log c at 1.
        buying, selling: The share of a trade's worth that it costs.
    """
    premium, power = number("mu", mu) - number("rate", rate), 1 - positive("aversion", aversion)
    variance = positive("sigma", sigma) ** 2 * aversion
    if premium <= 0:
        raise pcpt.ProblemError(f"mu must be above rate, or no stock is bought: {mu} and {rate}.")
    if not number("buying", buying, 0.0, 0.25) + number("selling", selling, 0.0, 0.25):
        raise pcpt.ProblemError("Both costs are 0. For that, use consumption_portfolio.")
    merton = premium / variance
    top = max(1.0, 1.5 * merton)
    if selling * top > 0.5:
        raise pcpt.ProblemError(
            f"Merton's fraction, {merton:.3g}, is too near ruin when selling costs {selling:g}. "
            "Check mu and sigma, or raise aversion."
        )

    def sure_return(held: Any) -> Any:
        return rate + held * premium - held**2 * variance / 2

    if positive("discount", discount) <= (least := power * sure_return(merton)):
        raise pcpt.ProblemError(f"The value is infinite unless discount is above {least:.4g}.")
    thrift = (discount - least) / aversion

    def volatility(x: Any) -> Any:
        return sigma * x[0] * (1 - x[0])

    def parts(q: Any) -> Any:
        return (q[0], *q[1]) if power < 0 else q

    def drift(x: Any, q: Any) -> Any:
        (consumed, _, slope), held = parts(q), x[0]
        pull = held * (1 - held) * (premium - variance * held)
        return pull + consumed * held + power * volatility(x) ** 2 * slope

    def reward(x: Any, q: Any) -> Any:
        consumed, patience, slope = parts(q)
        entropy = patience - discount - patience * np.log(patience / discount)
        gain = patience * np.log(consumed) + (entropy / power if power else 0.0)
        return gain + sure_return(x[0]) - consumed - power * (volatility(x) * slope) ** 2 / 2

    def sale(x: Any) -> Any:
        return -selling / (1 - selling * x[0])

    slow, fast, steep = thrift / 10, thrift * 10, 3 * max(buying, selling)
    lower, upper = ([slow, -steep], [fast, steep]) if power else ([discount, 0.0],) * 2
    return pcpt.Problem(
        domain=pcpt.Box([0.0], [top], spacing=pcpt.Spacing(focus=merton, width=top / 4)),
        horizon=np.inf,
        controls=pcpt.Game(pcpt.Interval(slow, fast), pcpt.ControlBox(lower, upper))
        if power < 0
        else pcpt.ControlBox([slow, *lower], [fast, *upper]),
        sense="max",
        volatility=volatility,
        drift=drift,
        discount=lambda x, q: parts(q)[1],
        reward=reward,
        singular=[
            pcpt.Singular([1.0], lambda x: -buying / (1 + buying * x[0])),
            pcpt.Singular([-1.0], sale),
        ],
        boundary={"upper": pcpt.Neumann(sale)},
    )


def no_trade_band(solution: pcpt.Solution) -> tuple[float, float]:
    """The fractions at which the investor buys and sells, to within a cell of the grid."""
    idle = solution.nodes[0, :-1][~solution.acts(solution.nodes[0, :-1])]
    return float(idle.min()), float(idle.max())
