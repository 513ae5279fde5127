"""The bounds on a book when each leg is priced on its own."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import numpy as np

from .._arrays import Floats
from .._errors import ToleranceError
from .._linalg.studies import spread
from .._solve import solve
from ..models.book import Leg
from .uvm_pricing import BOUNDS, Market, is_digital, without_steep_drift

# The sum is only there to compare with, so it may be less exact than the book's own price.
_LOOSER = 10


@dataclass(frozen=True)
class LegByLeg:
    lower: float
    upper: float
    error: float


def price_leg_by_leg(legs: list[Leg], market: Market, tol: float) -> LegByLeg:
    legs, market = without_steep_drift(legs, market)
    bounds = [
        [
            leg.quantity * _black_scholes(leg, market, s)
            for s in (market.sigma_min, market.sigma_max)
        ]
        for leg in legs
        if not is_digital(leg)
    ]
    digital_bounds, error = _digitals([leg for leg in legs if is_digital(leg)], market, tol)
    bounds += digital_bounds
    return LegByLeg(sum(map(min, bounds)), sum(map(max, bounds)), error)


def _black_scholes(leg: Leg, market: Market, sigma: float) -> float:
    """Calls, puts and forwards are convex, so their bounds are those of a constant volatility."""
    spot, strike = market.spot, leg.strike * math.exp(-market.rate * leg.expiry)
    deviation = sigma * math.sqrt(leg.expiry)
    if leg.type == "forward":
        return spot - strike
    call = max(spot - strike, 0.0)
    if deviation and strike:
        d1 = math.log(spot / strike) / deviation + deviation / 2
        call = spot * _normal(d1) - strike * _normal(d1 - deviation)
    return call if leg.type == "call" else call - spot + strike


def _normal(z: float) -> float:
    return math.erfc(-z / math.sqrt(2)) / 2


def _digitals(legs: list[Leg], market: Market, tol: float) -> tuple[list[list[float]], float]:
    """A digital's price depends on spot over strike, so two solves serve all of one expiry."""
    legs = [leg for leg in legs if leg.quantity]
    gross = sum(abs(leg.quantity) for leg in legs)
    groups = {
        expiry: [leg for leg in legs if leg.expiry == expiry]
        for expiry in sorted({leg.expiry for leg in legs})
    }
    cases = list(itertools.product(groups, BOUNDS))

    def unit_calls(case: tuple[float, str]) -> tuple[Floats, float]:
        return _unit_calls(groups[case[0]], market, case[1], min(_LOOSER * tol / gross, 1e-2))

    solved = dict(zip(cases, spread(unit_calls, cases), strict=True))
    bounds, error = [], 0.0
    for expiry, group in groups.items():
        (least, one_error), (most, other_error) = (solved[expiry, bound] for bound in BOUNDS)
        cash = math.exp(-market.rate * expiry)
        for leg, *calls in zip(group, least.tolist(), most.tolist(), strict=True):
            units = calls if leg.type == "digital-call" else [cash - call for call in calls]
            bounds.append([leg.quantity * unit for unit in units])
            error += abs(leg.quantity) * max(one_error, other_error)
    return bounds, error


def _unit_calls(legs: list[Leg], market: Market, bound: str, tol: float) -> tuple[Floats, float]:
    unit = Leg(type="digital-call", strike=market.spot, expiry=legs[0].expiry)
    problem = market.problem([unit], bound)
    with np.errstate(divide="ignore"):
        spots = market.spot**2 / np.array([leg.strike for leg in legs])
    spots = np.clip(spots, problem.domain.lower, problem.domain.upper)  # flat beyond the ends
    try:
        solution = solve(problem, tol=tol, at=(spots,), budget=1.0)
    except ToleranceError as error:  # its own error estimate is reported
        solution = error.solution
    return solution.value(spots), solution.error or 0.0
