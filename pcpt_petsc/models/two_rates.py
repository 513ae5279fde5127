"""An option hedged with cash that is borrowed at one rate and lent at a lower one."""

from __future__ import annotations

import pcpt_petsc as pcpt

from ._options import Payoff, payoff_of_price, price_axis
from ._parameters import number, positive, sense_of

__all__ = ["two_rates"]


def two_rates(
    *,
    payoff: Payoff,
    strike: float,
    expiry: float,
    sigma: float,
    lending: float,
    borrowing: float,
    bound: str = "upper",
    spot: float | None = None,
) -> pcpt.Problem:
    """V_t + ½σ²S²V_SS + opt_q q(S V_S − V) = 0, where q is the lending or the borrowing rate.

    Args:
        payoff: "call", "put", "straddle", or a function of the price.
        strike: Also where the grid is finest.
        bound: "upper" is the seller's cost of hedging, "lower" the buyer's.
        spot: Widens the domain, if far from the strike.
    """
    if number("lending", lending) > number("borrowing", borrowing):
        raise pcpt.ProblemError(
            f"lending = {lending} is above borrowing = {borrowing}, which is an arbitrage. "
            "Swap the two."
        )
    growth = max(abs(lending), abs(borrowing))
    top, spacing = price_axis(
        strike, spot, number("sigma", sigma, 0.0), growth, positive("expiry", expiry)
    )
    return pcpt.Problem(
        domain=pcpt.Box([0.0], [top], spacing=spacing),
        horizon=expiry,
        controls=sorted({lending, borrowing}),
        sense=sense_of(bound),
        volatility=lambda x: sigma * x[0],
        drift=lambda x, rate: rate * x[0],
        discount=lambda x, rate: rate,
        terminal=payoff_of_price(payoff, strike),
    )
