"""American and Bermudan options on one asset, also under uncertain volatility."""

from __future__ import annotations

from collections.abc import Iterable

import pcpt_petsc as pcpt

from ._curves import Band, Curve, GivenBand, GivenCurve, breaks_of, steepest_growth, timed
from ._options import (
    ExerciseRight,
    Payoff,
    early_exercise,
    payoff_of_price,
    price_axis,
    price_drops,
)
from ._parameters import positive, sense_of

__all__ = ["american"]


def american(
    *,
    payoff: Payoff,
    strike: float,
    expiry: float,
    rate: GivenCurve,
    sigma: GivenBand,
    bound: str = "upper",
    exercise: ExerciseRight = "american",
    dividend_yield: GivenCurve = 0.0,
    dividends: Iterable[tuple[float, float]] = (),
    spot: float | None = None,
) -> pcpt.Problem:
    """The holder stops to get the most, whichever way the volatility q works.

    The rate, the yield and each volatility may be a function of t, or pillars {time: value}.

    Args:
        payoff: "call", "put", "straddle", or a function of the price.
        strike: Also where the grid is finest.
        sigma: A number, or (lowest, highest) if it is uncertain.
        bound: The "lower" or the "upper" price under uncertain volatility.
        exercise: "american", "european", or the dates of a Bermudan option.
        dividends: Pairs (date, cash amount). The holder may exercise just before each.
        spot: Widens the domain, if far from the strike.
    """
    band = Band("sigma", sigma, positive("expiry", expiry), 0.0)
    interest, payout = Curve("rate", rate, expiry), Curve("dividend_yield", dividend_yield, expiry)
    growth = steepest_growth(interest, payout)
    top, spacing = price_axis(strike, spot, band.high.root_mean_square, growth, expiry)
    pays = payoff_of_price(payoff, strike)
    obstacle, exercises = early_exercise(exercise, pays, expiry)
    return pcpt.Problem(
        domain=pcpt.Box([0.0], [top], spacing=spacing),
        horizon=expiry,
        controls=band.controls,
        sense=sense_of(bound),
        volatility=timed(lambda x, q, t: band(q, t) * x[0], band),
        drift=timed(lambda x, t: (interest(t) - payout(t)) * x[0], interest, payout),
        discount=interest.coefficient,
        terminal=pays,
        obstacle=obstacle,
        stopping="max",
        events=exercises + price_drops(dividends, expiry)[0],
        breaks=breaks_of(band, interest, payout),
    )
