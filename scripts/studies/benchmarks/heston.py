"""Heston's model against QuantLib's finite differences, over markets that were drawn beforehand."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import QuantLib as ql

import pcpt_petsc as pcpt
from pcpt_petsc.models.heston import heston

from . import quantlib_peers
from .timing import print_table, timed

TOL, COUNT, SEED = 1e-3, 20, 13
# Steps, cells of price and cells of variance, from which each of QuantLib's grids grows.
_SHAPES = {False: [(12, 50, 16), (20, 40, 24)], True: [(50, 50, 16), (120, 44, 18)]}
_GROWTH, _PATIENCE, _BUDGET = 1.26, 2.5, 10.0


@dataclass(frozen=True)
class Market:
    days: int
    strike: float
    rate: float
    variance: float
    kappa: float
    theta: float
    xi: float
    rho: float

    def ours(self, american: bool, tol: float = TOL) -> float:
        problem = heston(
            payoff="put",
            strike=self.strike,
            expiry=self.days / 360,
            rate=self.rate,
            kappa=self.kappa,
            theta=self.theta,
            xi=self.xi,
            rho=self.rho,
            exercise="american" if american else "european",
            spot=100,
            variance=self.variance,
        )
        at = 100, self.variance
        return pcpt.solve(problem, tol=tol, at=at, budget=_BUDGET).value(*at)

    def theirs(self, american: bool, *grid: int) -> float:
        """Without a grid, by Heston's formula."""
        curves = quantlib_peers.curve(self.rate), quantlib_peers.curve(0), quantlib_peers.quote(100)
        process = ql.HestonProcess(
            *curves, self.variance, self.kappa, self.theta, self.xi, self.rho
        )
        model, today = ql.HestonModel(process), quantlib_peers.TODAY
        end = today + self.days
        exercise = ql.AmericanExercise(today, end) if american else ql.EuropeanExercise(end)
        option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, self.strike), exercise)
        option.setPricingEngine(
            ql.FdHestonVanillaEngine(model, *grid)
            if grid
            else ql.AnalyticHestonEngine(model, 1e-10, 10**6)
        )
        return option.NPV()


def markets() -> list[Market]:
    """A Latin hypercube, so that every range is covered to its ends."""
    random = np.random.default_rng(SEED)
    shares = np.array([random.permutation(COUNT) for _ in range(8)]).T / (COUNT - 1)
    lower = np.array([np.log(0.1), 90, 0.01, 0.02, 0.5, 0.02, 0.2, -0.95])
    upper = np.array([np.log(5.0), 110, 0.06, 0.09, 4.0, 0.09, 1.2, 0.5])
    drawn = (lower + (upper - lower) * shares).round(3).tolist()
    return [Market(round(360 * np.exp(log_expiry)), *rest) for log_expiry, *rest in drawn]


def _best_peer(market: Market, american: bool, right: float) -> tuple[float, bool]:
    """The time of the cheapest grid that meets tol along with the next finer one, and True. Or,
    once patience has run out, a time that no such grid beats, and False."""
    best, found = _PATIENCE, False
    for shape in _SHAPES[american]:
        scale, last = 1.0, None
        while True:
            solve = functools.partial(market.theirs, american, *(round(n * scale) for n in shape))
            seconds, value = timed(solve, patience=0.05)
            meets = abs(value - right) <= TOL
            if meets and last is not None:
                best, found = min(best, last), True
                break
            if seconds > best / (1 if meets else _GROWTH**3):
                best = best if found else min(best, seconds * (1 if meets else _GROWTH**3))
                break
            scale, last = scale * _GROWTH, seconds if meets else None
    return best, found


def _american_price(market: Market) -> float:
    """There is no formula, so ours at a quarter of tol, or as near as the budget allows."""
    try:
        return market.ours(True, TOL / 4)
    except pcpt.ToleranceError as error:
        assert error.solution
        return error.solution.value(100, market.variance)


def _rows(american: bool, ratios: list[float]) -> Iterator[tuple[Any, ...]]:
    for market in markets():
        try:
            ours, value = timed(functools.partial(market.ours, american), patience=0.5)
        except pcpt.ToleranceError:
            ratios.append(0.0)
            yield market.days / 360, market.xi, market.rho, "", "refused", "", 0.0
            continue
        right = _american_price(market) if american else market.theirs(False)
        theirs, found = _best_peer(market, american, right)
        ratios.append(theirs / ours)
        shown = f"{'' if found else 'over '}{theirs:.2g}"
        yield market.days / 360, market.xi, market.rho, abs(value - right), ours, shown, ratios[-1]


def run() -> None:
    summary = []
    for name, american in (("European", False), ("American", True)):
        ratios: list[float] = []
        header = [f"{name} put: T", "ξ", "ρ", "Our error", "Ours, s", "QuantLib, s", "Ratio"]
        print_table(header, _rows(american, ratios))
        summary.append((name, float(np.median(ratios)), min(ratios), sum(r < 1 for r in ratios)))
    print_table(["Heston to 1e-3", "Median ratio", "Worst", "Under 1"], summary)
