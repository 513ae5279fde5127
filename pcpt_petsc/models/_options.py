"""What the option models share: payoffs, early exercise, and how far a price can move."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

import pcpt_petsc as pcpt

from ._parameters import number, positive

Payoff = str | Callable[[Any], Any]
ExerciseRight = str | Iterable[float]

_MOST_LOG_REACH = 100.0


def payoff_of_price(payoff: Payoff, strike: float) -> Callable[[Any], Any]:
    """The payoff as a function of the state x, whose first coordinate is the price."""
    if callable(payoff):
        return lambda x: payoff(x[0])
    named = {
        "call": lambda x: np.maximum(x[0] - strike, 0.0),
        "put": lambda x: np.maximum(strike - x[0], 0.0),
        "straddle": lambda x: np.abs(x[0] - strike),
    }
    if not isinstance(payoff, str) or payoff not in named:
        raise pcpt.ProblemError(
            f'payoff is "call", "put", "straddle" or a function of the price, not {payoff!r}.'
        )
    return named[payoff]


def with_kinks(function: Any, kinks: Any) -> Callable[[Any], Any]:
    """Tells the solver all the places where a payment is not smooth, unless `kinks` is None."""
    function.kinks = kinks
    return function


def early_exercise(
    exercise: ExerciseRight, pays: Callable[[Any], Any], expiry: float
) -> tuple[Any, list[Any]]:
    """The obstacle and the events that give the holder this right."""
    if isinstance(exercise, str) and exercise in ("european", "american"):
        return (pays if exercise == "american" else None), []
    if isinstance(exercise, str) or not isinstance(exercise, Iterable):
        raise pcpt.ProblemError(
            f'exercise is "european", "american" or a list of dates, not {exercise!r}.'
        )
    dates = {number("An exercise date", date, 0.0, expiry * (1 + 1e-12)) for date in exercise}
    early = sorted(date for date in dates if date < expiry * (1 - 1e-12))
    return None, [pcpt.Exercise(date, pays) for date in early]


def listed_dates(name: str, given: Any, expiry: float) -> list[float] | None:
    """The dates in order, or None for "continuous"."""
    if isinstance(given, str) and given == "continuous":
        return None
    if isinstance(given, str) or not isinstance(given, Iterable) or not (dates := list(given)):
        raise pcpt.ProblemError(f'{name} is "continuous" or a list of dates, not {given!r}.')
    checked = (number(f"A date in {name}", date, 0.0, expiry * (1 + 1e-12)) for date in dates)
    return sorted({date if date < expiry * (1 - 1e-12) else expiry for date in checked})


def price_drops(dividends: Iterable[Any], expiry: float) -> tuple[list[pcpt.Jump], float]:
    """The events of cash dividends, and the sum that they pay. Those after the expiry are left
    out."""
    paid = []
    for dividend in dividends:
        if np.shape(dividend) != (2,):
            raise pcpt.ProblemError(f"A dividend is a pair (date, cash amount), not {dividend!r}.")
        date = number("A dividend's date", dividend[0], 0.0)
        amount = number("A dividend's amount", dividend[1], 0.0)
        if date <= expiry * (1 + 1e-12):
            paid.append((min(date, expiry), amount))
    return [_drop(*each) for each in paid], sum(amount for _, amount in paid)


def _drop(date: float, amount: float) -> pcpt.Jump:
    return pcpt.Jump(date, lambda x: np.maximum(x[0] - amount, 0.0))


def log_reach(sigma: float, growth: float, horizon: float, deviations: float) -> float:
    """How far the log of a price may move: by its drift, and by so many standard deviations."""
    reach = (abs(growth) + sigma**2 / 2) * horizon + deviations * sigma * math.sqrt(horizon)
    if reach > _MOST_LOG_REACH:
        raise pcpt.ProblemError(
            f"A volatility of {sigma:g} and a growth rate of {growth:g} over a time of {horizon:g} "
            "move prices too far for a grid. Give fractions (0.2 for 20%) and years."
        )
    return reach


def price_axis(
    strike: float, spot: float | None, sigma: float, growth: float, expiry: float
) -> tuple[float, pcpt.Spacing]:
    """The top of an axis of prices that starts at 0, and a spacing that is finest at the strike."""
    positive("strike", strike)
    spot = strike if spot is None else positive("spot", spot)
    top = max(strike, spot) * max(math.exp(log_reach(sigma, growth, expiry, 6.0)), 4.0)
    spread = max(sigma * math.sqrt(expiry), abs(growth) * expiry, 1e-3)
    floor = min(strike, spot) * math.exp(-min(2 * spread, 6.0))
    return top, pcpt.Spacing(log=True, linear_below=floor, focus=strike, width=spread)
