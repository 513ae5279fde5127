"""American and Bermudan options on one asset, also under uncertain volatility."""

from __future__ import annotations

from collections.abc import Iterable

import pcpt_petsc as pcpt

from ._asset import Asset
from ._curves import GivenBand, GivenCurve
from ._options import (
    ExerciseRight,
    Payoff,
    early_exercise,
    payoff_of_price,
    price_axis,
    price_drops,
)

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
    asset = Asset(expiry, rate, sigma, dividend_yield)
    top, spacing = price_axis(strike, spot, asset.most_sigma, asset.growth, expiry)
    pays = payoff_of_price(payoff, strike)
    obstacle, exercises = early_exercise(exercise, pays, expiry)
    return pcpt.Problem(
        **asset.fields(bound),
        domain=pcpt.Box([0.0], [top], spacing=spacing),
        terminal=pays,
        obstacle=obstacle,
        stopping="max",
        events=exercises + price_drops(dividends, expiry)[0],
    )
