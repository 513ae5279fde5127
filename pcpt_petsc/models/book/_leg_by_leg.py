"""The bounds on a book when each leg is priced on its own."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import pcpt_petsc as pcpt

from .._parameters import BOUNDS
from ._legs import Leg, by_expiry, is_digital
from ._market import Market, discounted
from ._pricing import Price, settle_today

_DIGITAL_SIZES = ((600, 400), (1200, 800))  # cells and steps


@dataclass(frozen=True)
class LegByLeg:
    lower: float
    upper: float
    error: float

    def savings(self, lower: Price, upper: Price) -> tuple[float, float, float]:
        """What pricing the book as a whole gains at the lower price, at the upper, and together.
        A gain within its error counts as none."""
        gains = (lower.value - self.lower, lower), (self.upper - upper.value, upper)
        below, above = (g if g > self.error + (price.error or 0.0) else 0.0 for g, price in gains)
        return below, above, below + above


def price_leg_by_leg(legs: list[Leg], market: Market) -> LegByLeg:
    legs, cash, _ = settle_today(legs, market.spot)
    if not legs:
        return LegByLeg(cash, cash, 0.0)
    legs, market = discounted(legs, market)
    sigma = market.curves(legs)[2]
    convex = [leg for leg in legs if not is_digital(leg)]
    expiries = [leg.expiry for leg in convex]
    variances = (end.integrals(expiries, power=2).tolist() for end in (sigma.low, sigma.high))
    bounds = [
        [leg.quantity * _black_scholes(leg, market.spot, variance) for variance in pair]
        for leg, *pair in zip(convex, *variances, strict=True)
    ]
    digitals, error = [leg for leg in legs if is_digital(leg)], 0.0
    for group in filter(None, by_expiry(digitals).values() if sigma.varies else [digitals]):
        their_bounds, their_error = _digitals(group, market)
        bounds += their_bounds
        error += their_error
    return LegByLeg(cash + sum(map(min, bounds)), cash + sum(map(max, bounds)), error)


def _black_scholes(leg: Leg, spot: float, variance: float) -> float:
    """Calls, puts and forwards are convex, so their bounds are at the ends of the band."""
    strike, deviation = leg.strike, math.sqrt(variance)
    if leg.type == "forward":
        return spot - strike
    call = max(spot - strike, 0.0)
    if deviation and strike:
        d1 = math.log(spot / strike) / deviation + deviation / 2
        call = spot * _normal(d1) - strike * _normal(d1 - deviation)
    return call if leg.type == "call" else call - spot + strike


def _normal(z: float) -> float:
    return math.erfc(-z / math.sqrt(2)) / 2


def _digitals(legs: list[Leg], market: Market) -> tuple[list[list[float]], float]:
    """Each leg's two bounds, extrapolated at first order, and the error of their sum."""
    cases = itertools.product(_DIGITAL_SIZES, BOUNDS)
    calls = np.reshape(
        pcpt.spread(lambda case: _unit_calls(legs, market, *case), cases), (2, 2, -1)
    )
    units = np.where([leg.type == "digital-call" for leg in legs], calls, 1 - calls)
    coarse, fine = units * [leg.quantity for leg in legs]
    return (2 * fine - coarse).T.tolist(), float(np.abs(fine - coarse).max(axis=0).sum())


def _unit_calls(legs: list[Leg], market: Market, size: tuple[int, int], bound: str) -> Any:
    """In a constant market, a digital's price depends on spot over strike and on the time left:
    one solve serves all."""
    strikes, expiries = np.array([(leg.strike, leg.expiry) for leg in legs], float).T
    distinct = np.unique(expiries).tolist()
    shortest, longest = distinct[0], distinct[-1]
    problem = market.problem([Leg(type="digital-call", strike=market.spot, expiry=longest)], bound)
    lower, upper = problem.domain.lower[0], problem.domain.upper[0]
    # The jump costs an error of the order of the cell that holds it.
    width = 0.02 * market.curves(legs)[2].high.root_mean_square * math.sqrt(shortest)
    box = pcpt.Box([lower], [upper], spacing=pcpt.Spacing(log=True, focus=market.spot, width=width))
    solution = pcpt.solve(
        replace(problem, domain=box),
        cells=size[0],
        steps=size[1],
        method="direct",
        stepping="euler",  # BDF2 overshoots at the jump, and a low volatility keeps the overshoot
        grading=3.0,
        smooth=True,
        upwinding="least",
        keep=[longest - expiry for expiry in distinct],
    )
    with np.errstate(divide="ignore"):  # the price is flat beyond the domain
        spots = np.clip(market.spot**2 / strikes, lower, upper)
    order, calls = np.argsort(expiries), np.empty(len(legs))
    groups = np.split(order, np.flatnonzero(np.diff(expiries[order])) + 1)
    for expiry, group in zip(distinct, groups, strict=True):
        calls[group] = solution.value(spots[group], t=longest - expiry)
    return calls
