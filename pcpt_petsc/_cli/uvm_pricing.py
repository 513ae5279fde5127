"""One bound on the price of some legs."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

from .._errors import ProblemError, ToleranceError
from .._problem.problem import Problem
from .._solution.report import Level
from .._solve import solve
from ..models.book import Leg, book
from .uvm_meshes import Scheme, on_log_meshes

BOUNDS = ("lower", "upper")


@dataclass(frozen=True)
class Market:
    spot: float
    rate: float
    sigma_min: float
    sigma_max: float

    def __post_init__(self) -> None:
        if self.sigma_min > self.sigma_max:
            raise ProblemError(
                f"--sigma-min is {self.sigma_min:g}, which is above --sigma-max, "
                f"{self.sigma_max:g}. Give both."
            )

    def problem(self, legs: list[Leg], bound: str) -> Problem:
        sigma = self.sigma_min, self.sigma_max
        return book(legs=legs, rate=self.rate, sigma=sigma, bound=bound, spot=self.spot)


@dataclass(frozen=True)
class Price:
    value: float
    error: float | None
    delta: float
    gamma: float
    method: str
    refinement: tuple[Level, ...]


def is_digital(leg: Leg) -> bool:
    return leg.type.startswith("digital")


def usual_tolerance(legs: list[Leg], market: Market) -> float:
    """1e-4 for one digital or ten options on a spot of 100, and more for a larger book."""
    size = sum(abs(leg.quantity) * (1 if is_digital(leg) else market.spot / 1e3) for leg in legs)
    return 1e-4 * max(size, 1)


def price(
    legs: list[Leg], market: Market, bound: str, scheme: Scheme, options: dict[str, Any]
) -> Price:
    try:
        if "tol" in options and scheme.meshes == "shared":
            return _in_spot(*without_steep_drift(legs, market), bound, options)
        return _in_log_spot(legs, market, bound, scheme, options)
    except ToleranceError as error:
        message = str(error).replace("raise budget or tol", "raise --budget or --tol")
        raise ToleranceError(f"For the {bound} price, {message}") from error


def without_steep_drift(legs: list[Leg], market: Market) -> tuple[list[Leg], Market]:
    """Drift with next to no diffusion needs first-order upwinding. In discounted money there is
    no drift, and today's price, delta and gamma are the same."""
    if market.sigma_min >= abs(market.rate) / 2:
        return legs, market
    market.problem(legs, "upper")  # refuses a rate that would overflow
    discounted = []
    for leg in legs:
        factor = math.exp(-market.rate * leg.expiry)
        quantity = leg.quantity * (factor if is_digital(leg) else 1)
        discounted.append(replace(leg, strike=leg.strike * factor, quantity=quantity))
    return discounted, replace(market, rate=0.0)


def _in_spot(legs: list[Leg], market: Market, bound: str, options: dict[str, Any]) -> Price:
    solution = solve(market.problem(legs, bound), at=(market.spot,), **options)
    return Price(
        solution.value(market.spot),
        solution.error,
        solution.gradient(market.spot).item(),
        solution.hessian(market.spot).item(),
        solution.statistics.method,
        solution.refinement,
    )


def _in_log_spot(
    legs: list[Leg], market: Market, bound: str, scheme: Scheme, options: dict[str, Any]
) -> Price:
    x, refined = math.log(market.spot), "tol" in options
    problem, settings = on_log_meshes(
        market.problem(legs, bound), legs, x, market.rate, scheme, wide=refined
    )
    solution = solve(problem, at=(x,) if refined else None, **settings, **options)
    # The paper shows the first component of the switching system, with no final switch.
    shown = solution.regimes[0] if solution.regimes and not refined else solution
    slope, bend = shown.gradient(x).item(), shown.hessian(x).item()
    return Price(
        shown.value(x),
        solution.error,
        slope / market.spot,
        (bend - slope) / market.spot**2,
        solution.statistics.method,
        solution.refinement,
    )
