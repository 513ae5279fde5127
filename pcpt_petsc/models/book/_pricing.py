"""One bound on the price of some legs."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import pcpt_petsc as pcpt

from .._parameters import sense_of
from ._greeks import Greeks, solve_with_greeks
from ._legs import Leg, TotalPayoff, is_digital
from ._log_meshes import on_log_meshes
from ._market import Market, discounted, without_hard_drift

_EXPIRIES_A_BUDGET, _USUAL_BUDGET = 200, 300.0


@dataclass(frozen=True)
class Price:
    value: float
    error: float | None
    delta: float
    gamma: float
    method: str
    refinement: tuple[Any, ...]
    greeks: Greeks = Greeks()


def settle_today(legs: list[Leg], spot: float) -> tuple[list[Leg], float, float]:
    """The legs that outlive today; and the value and delta of the others, which need no grid."""
    if not legs:
        raise pcpt.ProblemError("The book is empty. Give at least one leg.")
    live, due = [leg for leg in legs if leg.expiry], [leg for leg in legs if not leg.expiry]
    if not due:
        return live, 0.0, 0.0
    payoff = TotalPayoff(due)
    return live, float(payoff(spot)), payoff.slope(spot)


def usual_tolerance(legs: list[Leg], market: Market) -> float:
    """1e-4 for one digital or ten options on a spot of 100, and more for a larger book."""
    live = (leg for leg in legs if leg.expiry)
    size = sum(abs(leg.quantity) * (1 if is_digital(leg) else market.spot / 1e3) for leg in live)
    return 1e-4 * max(size, 1)


def budget_factor(legs: list[Leg]) -> float:
    """The work grows with the number of expiries, and so does the usual budget."""
    return max(len({leg.expiry for leg in legs}) / _EXPIRIES_A_BUDGET, 1.0)


def price(
    legs: list[Leg],
    market: Market,
    bound: str,
    *,
    method: str = "direct",
    meshes: str = "shared",
    greeks: bool = False,
    **options: Any,
) -> Price:
    """The "lower" or "upper" price. `options` go to `solve`, and without a size hold `tol`.

    "direct" control is second order, on a grid of prices. "pcpt" is monotone, in log prices, on
    `meshes` that are "shared", "per-control", or that with transfer through a "reference".
    `greeks` asks for vega and rho, in a market without curves.
    A ToleranceError has the price that was reached as its `solution`.
    """
    if method not in ("direct", "pcpt") or meshes not in ("shared", "per-control", "reference"):
        raise pcpt.ProblemError(
            'method is "direct" or "pcpt", and meshes is "shared", "per-control" or "reference".'
        )
    if "at" in options:
        raise pcpt.ProblemError("The price is at the market's spot. Leave at= out.")
    moves = options.get("interpolation") or options.get("switching_cost")
    if (method == "direct" and (meshes != "shared" or moves)) or (
        meshes == "shared" and options.get("interpolation")
    ):
        raise pcpt.ProblemError(
            'meshes= and switching_cost= need method="pcpt", and interpolation= needs '
            'meshes="per-control" or "reference" too.'
        )
    sense_of(bound)
    legs, cash, shares = settle_today(list(legs), market.spot)
    if not legs:
        return Price(cash, 0.0, shares, 0.0, "intrinsic value", (), Greeks(*[0.0] * 6 * greeks))
    refined = "cells" not in options or "tol" in options
    if refined:
        options.setdefault("tol", usual_tolerance(legs, market))
        options.setdefault("budget", _USUAL_BUDGET * budget_factor(legs))
    if greeks and market.has_curves:
        raise pcpt.ProblemError(
            "greeks= needs a market of numbers. With curves, use pcpt.sensitivities."
        )
    is_hard = without_hard_drift(legs, market, refined)[1] is not market

    def stated(market: Market) -> tuple[pcpt.Problem, dict[str, Any]]:
        own, market = discounted(legs, market) if is_hard else (legs, market)
        problem, settings = market.problem(own, bound), dict[str, Any]()
        if method == "pcpt":
            problem, settings = on_log_meshes(problem, own, market, meshes, refined)
            settings |= {"batch": meshes == "shared"}
        elif not refined:
            settings = {"stepping": "bdf2", "smooth": True}
        if cash:
            problem = replace(problem, events=[pcpt.CashFlow(0.0, cash), *problem.events])
        return problem, settings

    def shifted(*shifts: float) -> pcpt.Problem:
        pairs = zip(("sigma_min", "sigma_max", "rate"), shifts, strict=True)
        return stated(replace(market, **{k: getattr(market, k) + by for k, by in pairs}))[0]

    problem, settings = stated(market)
    x = math.log(market.spot) if method == "pcpt" else market.spot
    options |= settings | {"method": method}

    def read(solution: pcpt.Solution) -> Price:
        # The paper shows the first component of the switching system, with no final switch.
        shown = solution.regimes[0] if solution.regimes and not refined else solution
        delta, gamma = shown.gradient(x).item(), shown.hessian(x).item()
        if method == "pcpt":
            delta, gamma = delta / market.spot, (gamma - delta) / market.spot**2
        done = solution.statistics.method, solution.refinement
        return Price(shown.value(x), solution.error, delta + shares, gamma, *done)

    try:
        if not greeks:
            return read(pcpt.solve(problem, at=(x,) if refined else None, **options))
        solution, found = solve_with_greeks(
            shifted, market.sigma_min != market.sigma_max, (x,), options
        )
        return replace(read(solution), greeks=found)
    except pcpt.ToleranceError as error:
        raise pcpt.ToleranceError(
            f"For the {bound} price, {error}", error.solution and read(error.solution)
        ) from error


def check_agreement(bound: str, direct: Price, monotone: Price) -> None:
    """Only the monotone scheme is proved to converge to the right solution."""
    if direct.error is None or monotone.error is None:
        raise pcpt.ProblemError("Only prices with errors can be compared. Price both with tol=.")
    if abs(direct.value - monotone.value) > direct.error + monotone.error:
        raise pcpt.SolverError(
            f"The two methods disagree on the {bound} price: {direct.value:.8g} ± "
            f"{direct.error:.1e} by direct control, and {monotone.value:.8g} ± "
            f"{monotone.error:.1e} by monotone policy timestepping. Trust neither error "
            "estimate. Lower the tolerance to see which price moves, or choose one method."
        )
