"""The price at which an investor with exponential utility is indifferent to a claim on an asset
that cannot be traded, but is correlated with one that can."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

import pcpt_petsc as pcpt

from ._curves import Curve, GivenCurve, breaks_of, steepest_growth, timed
from ._options import Payoff, payoff_of_price, price_axis, price_drops
from ._parameters import number, positive

__all__ = ["indifference"]


def indifference(
    *,
    payoff: Payoff,
    strike: float,
    expiry: float,
    rate: GivenCurve,
    mu: GivenCurve,
    sigma: GivenCurve,
    sharpe: float,
    rho: float,
    aversion: float,
    side: str = "buyer",
    dividend_yield: GivenCurve = 0.0,
    dividends: Iterable[tuple[float, float]] = (),
    spot: float | None = None,
) -> pcpt.Problem:
    """The value is in today's money at all times. It is the worst mean payoff over the price q of
    the risk that cannot be hedged, with a penalty on q².

    Args:
        mu, sigma: The expected rate of return and the volatility of the asset that is not traded.
        sharpe: The traded asset's excess return over its volatility.
        rho: The correlation of the two.
        aversion: The utility of wealth w at expiry is −exp(−aversion · w).
        side: "buyer" or "seller".
    """
    if side not in ("buyer", "seller"):
        raise pcpt.ProblemError(f'side must be "buyer" or "seller", not {side!r}.')
    volatility = Curve("sigma", sigma, positive("expiry", expiry), 0.0)
    returns, payout = Curve("mu", mu, expiry), Curve("dividend_yield", dividend_yield, expiry)
    bond = math.exp(-Curve("rate", rate, expiry).integrals([expiry])[0])
    hedged = number("rho", rho, -1.0, 1.0) * number("sharpe", sharpe)
    unhedged, sign = math.sqrt(1 - rho**2), 1.0 if side == "buyer" else -1.0
    penalty = sign * bond / (2 * positive("aversion", aversion))
    growth = abs(steepest_growth(returns, payout)) + abs(hedged) * volatility.highest
    top, spacing = price_axis(strike, spot, volatility.root_mean_square, growth, expiry)
    pays = payoff_of_price(payoff, strike)
    far, farther = sign * pays(np.array([[1e3, 1e6]]) * top) + np.zeros(2)
    if unhedged and aversion * (far - farther) > 1 and far - farther > abs(far):
        raise pcpt.ProblemError(
            f"The {side}'s loss has no bound, so with exponential utility the price is infinite. "
            "Cap the payoff, as in a call spread."
        )

    def drift(x: Any, q: Any, t: Any) -> Any:
        return (returns(t) - payout(t) + volatility(t) * (unhedged * q - hedged)) * x[0]

    return pcpt.Problem(
        domain=pcpt.Box([0.0], [top], spacing=spacing),
        horizon=expiry,
        controls=pcpt.Interval(-math.inf, math.inf) if unhedged else [0.0],
        sense="min" if side == "buyer" else "max",
        volatility=timed(lambda x, t: volatility(t) * x[0], volatility),
        drift=timed(drift, returns, payout, volatility),
        reward=lambda x, q: penalty * q**2,
        terminal=lambda x: bond * pays(x),
        events=price_drops(dividends, expiry)[0],
        breaks=breaks_of(volatility, returns, payout),
    )
