"""American options on two assets that depend on one combination of them. The solver is given both
prices, and the answer comes from a plain solver on the line."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import solve_banded

import pcpt_petsc as pcpt

from .draws import Family, Scaled, price_box
from .held_out_planes import correlated
from .known_answers import Random


def on_a_line(
    payoff: Callable[[Any], Any],
    variance: float,
    growth: float,
    rate: float,
    expiry: float,
    start: float,
    kinks: tuple[float, float],
) -> float:
    """The American value in y = log price, by BDF2 and policy iteration, with nodes on the kinks.
    Two grids are extrapolated."""
    drift, reach = growth - variance / 2, 7 * math.sqrt(variance * expiry) + abs(growth) * expiry
    between = math.ceil(500 * (kinks[1] - kinks[0]) / reach)

    def value(fineness: int) -> float:
        cell = (kinks[1] - kinks[0]) / between / fineness
        ends = (np.array([start - reach, start + reach]) - kinks[0]) / cell
        y = kinks[0] + cell * np.arange(math.floor(ends[0]), math.ceil(ends[1]) + 1)
        down, up = (variance / 2 / cell**2 + sign * drift / 2 / cell for sign in (-1, 1))
        paid = older = values = payoff(y)
        free, last = np.zeros(len(y), dtype=bool), math.inf
        free[1:-1] = True
        for size in np.diff(expiry * np.linspace(0, 1, 200 * fineness + 1) ** 2):
            ratio, last = size / last, size
            own = (1 + 2 * ratio) / (1 + ratio) / size + down + up + rate
            known = ((1 + ratio) * values - ratio**2 / (1 + ratio) * older) / size
            older = values
            for _ in y:
                bands = [np.roll(-up * free, 1), np.where(free, own, 1), np.roll(-down * free, -1)]
                values = solve_banded((1, 1), bands, np.where(free, known, paid))
                kept = (known[1:-1] + down * values[:-2] + up * values[2:]) / own - paid[1:-1]
                better = np.where(abs(kept) < 1e-13, free[1:-1], kept > 0)
                if (better == free[1:-1]).all():
                    break
                free[1:-1] = better
        near = np.argsort(abs(y - start))[:4]
        return np.polyfit(y[near] - start, values[near], 3)[-1]

    return (4 * value(2) - value(1)) / 3


class _Market:
    def __init__(self, rng: Random) -> None:
        self.sigmas, self.yields = rng.uniform(0.15, 0.45, 2), rng.uniform(0, 0.09, 2)
        self.rate, self.rho = rng.uniform(0.02, 0.09), rng.uniform(-0.7, 0.7)
        self.expiry, self.spots = 4 ** rng.uniform(-1.3, 1), rng.uniform(85, 115, 2)
        self._box = price_box(rng, [self.spots], self.sigmas * math.sqrt(self.expiry))

    def american(self, payoff: Callable[[Any], Any]) -> pcpt.Problem:
        return pcpt.Problem(
            domain=self._box,
            horizon=self.expiry,
            sense="max",
            covariance=lambda x: correlated(self.sigmas[:, None] * x, self.rho),
            drift=lambda x: (self.rate - self.yields)[:, None] * x,
            discount=self.rate,
            terminal=payoff,
            obstacle=payoff,
        )

    def on_the_mean(self, payoff: Callable[[Any], Any], strikes: tuple[float, float]) -> Scaled:
        """An option on the geometric mean."""
        variance = np.sum(correlated(self.sigmas, self.rho)) / 4
        growth = self.rate - np.mean(self.yields + self.sigmas**2 / 2) + variance / 2
        start, kinks = np.log(self.spots).mean(), (math.log(strikes[0]), math.log(strikes[1]))
        value = on_a_line(
            lambda y: payoff(np.exp(y)), variance, growth, self.rate, self.expiry, start, kinks
        )
        return self.american(lambda x: payoff(np.sqrt(x[0] * x[1]))), tuple(self.spots), value, 1.0


def put_on_the_mean(rng: Random) -> Scaled:
    strike = rng.uniform(90, 115)
    return _Market(rng).on_the_mean(lambda s: np.maximum(strike - s, 0), (strike, 1.2 * strike))


def capped_call_on_the_mean(rng: Random) -> Scaled:
    """It is exercised on a ridge of the obstacle that no grid line follows."""
    strike, cap = rng.uniform(90, 105), rng.uniform(120, 150)
    return _Market(rng).on_the_mean(lambda s: np.clip(s, strike, cap) - strike, (strike, cap))


def american_exchange(rng: Random) -> Scaled:
    """In units of the second asset it is a call on the ratio, whose rate is that asset's yield."""
    market = _Market(rng)
    variance, (first, second) = np.sum(correlated(market.sigmas, -market.rho)), market.yields
    start = math.log(market.spots[0] / market.spots[1])
    call = on_a_line(
        lambda y: np.maximum(np.expm1(y), 0),
        variance,
        second - first,
        second,
        market.expiry,
        start,
        (0.0, 0.2),
    )
    problem = market.american(lambda x: np.maximum(x[0] - x[1], 0))
    return problem, tuple(market.spots), market.spots[1] * call, 1.0


def _on_the_first(
    market: _Market, payoff: Callable[[Any], Any], kinks: tuple[float, float]
) -> Scaled:
    growth, start = market.rate - market.yields[0], math.log(market.spots[0])
    value = on_a_line(
        lambda y: payoff(np.exp(y)),
        market.sigmas[0] ** 2,
        growth,
        market.rate,
        market.expiry,
        start,
        (math.log(kinks[0]), math.log(kinks[1])),
    )
    return market.american(lambda x: payoff(x[0])), tuple(market.spots), value, 1.0


def capped_call_on_the_first(rng: Random) -> Scaled:
    strike, cap = rng.uniform(90, 105), rng.uniform(120, 150)
    return _on_the_first(_Market(rng), lambda s: np.clip(s, strike, cap) - strike, (strike, cap))


def one_touch_on_the_first(rng: Random) -> Scaled:
    level = rng.uniform(120, 150)
    return _on_the_first(_Market(rng), lambda s: 10.0 * (s > level - 1e-9), (level / 1.2, level))


FAMILIES: list[Family] = [
    (put_on_the_mean, (-3.5, -2)),
    (american_exchange, (-3.5, -2)),
    (capped_call_on_the_mean, (-2, -1)),
    (capped_call_on_the_first, (-3, -2)),
    (one_touch_on_the_first, (-3, -2)),
]
