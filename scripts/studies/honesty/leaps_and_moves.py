"""Families with jumps, regimes, pushes, impulses and long-run averages, all in closed form."""

from __future__ import annotations

import math

import numpy as np
from scipy import linalg, stats

import pcpt_petsc as pcpt
from studies.honesty.draws import Family, Scaled, box_around, log_uniform
from studies.honesty.known_answers import Random


def digital_with_jumps(rng: Random) -> Scaled:
    """Given the number of jumps, the state is normal."""
    sigma, rate, horizon = (log_uniform(rng, *r) for r in ((0.1, 0.5), (0.1, 5), (0.2, 2)))
    mean, deviation, strike = rng.uniform([-0.4, 0.05, -0.2], [0.2, 0.4, 0.2])
    spread = math.sqrt(horizon * (sigma**2 + rate * (mean**2 + deviation**2)))
    problem = pcpt.Problem(
        domain=box_around(rng, [0.0, rate * mean * horizon], 1.5 * spread, widest=20),
        horizon=horizon,
        volatility=sigma,
        terminal=lambda x: 1.0 * (x[0] > strike),
        jumps=[pcpt.Poisson(rate, lambda x, z: x + z, stats.norm(mean, deviation))],
    )
    counts = np.arange(80)
    above = stats.norm.sf(
        strike, counts * mean, np.sqrt(sigma**2 * horizon + counts * deviation**2)
    )
    return problem, (0.0,), stats.poisson.pmf(counts, rate * horizon) @ above, 1.0


def ruin(rng: Random) -> Scaled:
    """Cramér and Lundberg's, with exponential claims of mean 1, at rate 1."""
    premium, capital = rng.uniform(1.3, 3), log_uniform(rng, 0.05, 5)
    decay = 1 - 1 / premium
    problem = pcpt.Problem(
        domain=pcpt.Box([0], [capital + 14 / decay]),
        horizon=math.inf,
        drift=premium,
        jumps=[pcpt.Poisson(1, lambda x, z: x - z, stats.expon())],
        boundary={"lower": pcpt.Dirichlet(1), "upper": pcpt.Dirichlet(0)},
    )
    return problem, (capital,), math.exp(-decay * capital) / premium, 1.0


def wave_under_regimes(rng: Random) -> Scaled:
    """The value is a multiple of cos x in each regime."""
    count, horizon, start = rng.integers(2, 6), rng.uniform(0.3, 2), rng.uniform(0, 6)
    sigmas = rng.uniform(0.05, 1.5, count)
    rates = rng.uniform(size=(count, count)) * log_uniform(rng, 0.5, 100) * (1 - np.eye(count))
    problem = pcpt.Problem(
        domain=pcpt.Box([0], [2 * math.pi], periodic=[0]),
        horizon=horizon,
        regimes=pcpt.Markov(sigmas.tolist(), rates),
        volatility=lambda x, regime: regime,
        terminal=lambda x: np.cos(x[0]),
    )
    generator = rates - np.diag(rates.sum(axis=1) + sigmas**2 / 2)
    return problem, (start,), linalg.expm(horizon * generator)[0].sum() * math.cos(start), 1.0


def dividends(rng: Random) -> Scaled:
    """Pay out whatever is over a barrier, at which V′ = 1 and V″ = 0."""
    income, sigma, discount = (log_uniform(rng, *r) for r in ((0.2, 2), (0.3, 2), (0.03, 0.3)))
    low, high = np.sort(np.roots([sigma**2 / 2, income, -discount]))
    barrier = 2 * math.log(-low / high) / (high - low)
    start = barrier * rng.uniform(0.1, 1)
    problem = pcpt.Problem(
        domain=pcpt.Box([0], [barrier * log_uniform(rng, 1.3, 20)]),
        horizon=math.inf,
        sense="max",
        volatility=sigma,
        drift=income,
        discount=discount,
        singular=[pcpt.Singular([-1], 1.0)],
        boundary={"lower": pcpt.Dirichlet(0)},
    )
    slope = high * math.exp(high * barrier) - low * math.exp(low * barrier)
    value = (math.exp(high * start) - math.exp(low * start)) / slope
    return problem, (start,), value, value


def resetting(rng: Random) -> Scaled:
    """A reset to 0 at ±b costs b²/6 + cost·σ²/b² on average."""
    cost, sigma = log_uniform(rng, 0.05, 5), log_uniform(rng, 0.2, 2)
    edge = (6 * cost * sigma**2) ** 0.25
    below, above = edge * rng.uniform(1.5, 8, 2)
    problem = pcpt.Problem(
        domain=pcpt.Box([-below], [above]),
        horizon="average",
        sense="min",
        volatility=sigma,
        reward=lambda x: x[0] ** 2,
        impulses=[pcpt.Impulse(lambda x, z: 0 * x + z, cost, pcpt.Interval(-edge, 1.3 * edge))],
    )
    return problem, (0.0,), edge**2 / 3, edge**2 / 3


FAMILIES: list[Family] = [
    (digital_with_jumps, (-4, -2)),
    (ruin, (-3.5, -2)),
    (wave_under_regimes, (-5, -2)),
    (dividends, (-5, -2)),
    (resetting, (-4, -2)),
]
