"""American and Bermudan options on one asset, also under uncertain volatility."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

import pcpt_petsc as pcpt

from ._options import ExerciseRight, Payoff, early_exercise, payoff_of_price, price_axis
from ._parameters import Range, ends, number, positive, sense_of

__all__ = ["american"]


def american(
    *,
    payoff: Payoff,
    strike: float,
    expiry: float,
    rate: float,
    sigma: Range,
    bound: str = "upper",
    exercise: ExerciseRight = "american",
    dividend_yield: float = 0.0,
    dividends: Iterable[tuple[float, float]] = (),
    spot: float | None = None,
) -> pcpt.Problem:
    """The holder stops to get the most, whichever way the volatility q works.

    Args:
        payoff: "call", "put", "straddle", or a function of the price.
        strike: Also where the grid is finest.
        sigma: A number, or (lowest, highest) if it is uncertain.
        bound: The "lower" or the "upper" price under uncertain volatility.
        exercise: "american", "european", or the dates of a Bermudan option.
        dividends: Pairs (date, cash amount). The holder may exercise just before each.
        spot: Widens the domain, if far from the strike.
    """
    low, high = ends("sigma", sigma, 0.0)
    growth = number("rate", rate) - number("dividend_yield", dividend_yield)
    top, spacing = price_axis(strike, spot, high, growth, positive("expiry", expiry))
    pays = payoff_of_price(payoff, strike)
    obstacle, exercises = early_exercise(exercise, pays, expiry)
    return pcpt.Problem(
        domain=pcpt.Box([0.0], [top], spacing=spacing),
        horizon=expiry,
        controls=sorted({low, high}),
        sense=sense_of(bound),
        volatility=lambda x, q: q * x[0],
        drift=lambda x: growth * x[0],
        discount=rate,
        terminal=pays,
        obstacle=obstacle,
        stopping="max",
        events=exercises + [_price_drop(dividend, expiry) for dividend in dividends],
    )


def _price_drop(dividend: Any, expiry: float) -> pcpt.Jump:
    if np.shape(dividend) != (2,):
        raise pcpt.ProblemError(f"A dividend is a pair (date, cash amount), not {dividend!r}.")
    date = number("A dividend's date", dividend[0], 0.0, expiry)
    amount = number("A dividend's amount", dividend[1], 0.0)
    return pcpt.Jump(date, lambda x: np.maximum(x[0] - amount, 0.0))
