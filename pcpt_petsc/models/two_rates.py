"""An option hedged with cash that is borrowed at one rate and lent at a lower one."""

from __future__ import annotations

import pcpt_petsc as pcpt

from ._curves import Band, Curve, GivenCurve, breaks_of, gaps, steepest_growth, timed
from ._options import Payoff, payoff_of_price, price_axis
from ._parameters import positive, sense_of

__all__ = ["two_rates"]


def two_rates(
    *,
    payoff: Payoff,
    strike: float,
    expiry: float,
    sigma: GivenCurve,
    lending: GivenCurve,
    borrowing: GivenCurve,
    bound: str = "upper",
    spot: float | None = None,
    dividend_yield: GivenCurve = 0.0,
) -> pcpt.Problem:
    """V_t + ½σ²S²V_SS + opt_q q(S V_S − V) = 0, where q is the lending or the borrowing rate.

    The rates, the volatility and the yield, which lowers the drift, may be functions of t or
    pillars {time: value}. With such a rate, q is 0 for lending and 1 for borrowing.

    Args:
        payoff: "call", "put", "straddle", or a function of the price.
        strike: Also where the grid is finest.
        bound: "upper" is the seller's cost of hedging, "lower" the buyer's.
        spot: Widens the domain, if far from the strike.
    """
    volatility = Curve("sigma", sigma, positive("expiry", expiry), 0.0)
    payout = Curve("dividend_yield", dividend_yield, expiry)
    lent, borrowed = Curve("lending", lending, expiry), Curve("borrowing", borrowing, expiry)
    if (excess := max(gaps(lent, borrowed))) > 0:
        raise pcpt.ProblemError(
            f"lending is above borrowing, by as much as {excess:g}, which is an arbitrage. "
            "Swap the two."
        )
    rate = Band("The rate", (lending, borrowing), expiry)
    growth = max(abs(steepest_growth(each, payout)) for each in (lent, borrowed))
    top, spacing = price_axis(strike, spot, volatility.root_mean_square, growth, expiry)
    return pcpt.Problem(
        domain=pcpt.Box([0.0], [top], spacing=spacing),
        horizon=expiry,
        controls=rate.controls,
        sense=sense_of(bound),
        volatility=timed(lambda x, t: volatility(t) * x[0], volatility),
        drift=timed(lambda x, q, t: (rate(q, t) - payout(t)) * x[0], rate, payout),
        discount=timed(lambda x, q, t: rate(q, t), rate),
        breaks=breaks_of(volatility, rate, payout),
        terminal=payoff_of_price(payoff, strike),
    )
