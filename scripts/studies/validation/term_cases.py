"""Jumps, regimes and interventions with right answers, stated as their users would."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import stats

import pcpt_petsc as pcpt
from pcpt_petsc.models.exchange_rate import exchange_rate as central_bank
from pcpt_petsc.models.jump_diffusion import KouJumps, MertonJumps, jump_diffusion
from pcpt_petsc.models.optimal_dividends import optimal_dividends
from pcpt_petsc.models.regime_switching import Regime, regime_switching
from pcpt_petsc.models.withdrawal_guarantee import withdrawal_guarantee as annuity

from .case import Case


def jumping_put(*jumps: tuple[float, Any, float], **changes: Any) -> pcpt.Problem:
    """Each jump is its rate, the law of its logarithm, and its mean factor."""
    growth = 0.05 - sum(rate * (factor - 1) for rate, _, factor in jumps)
    problem = pcpt.Problem(
        domain=pcpt.Box([0], [1000]),
        horizon=0.25,
        volatility=lambda x: 0.15 * x[0],
        drift=lambda x: growth * x[0],
        discount=0.05,
        terminal=lambda x: np.maximum(100 - x[0], 0),
        jumps=[pcpt.Poisson(rate, lambda x, z: x * np.exp(z), law) for rate, law, _ in jumps],
    )
    return replace(problem, **changes)


MERTON = 0.1, stats.norm(-0.9, 0.45), math.exp(-0.9 + 0.45**2 / 2)
KOU = (
    (0.03445, stats.expon(scale=1 / 3.0465), 3.0465 / 2.0465),
    (0.06555, stats.weibull_max(1, scale=1 / 3.0775), 3.0775 / 4.0775),
)


PUT: dict[str, Any] = {"payoff": "put", "strike": 100, "expiry": 0.25, "rate": 0.05, "sigma": 0.15}
CRASHES = MertonJumps(intensity=0.1, mean=-0.9, deviation=0.45)
LEAPS = KouJumps(intensity=0.1, up_chance=0.3445, up_mean=1 / 3.0465, down_mean=1 / 3.0775)
BANK = {"sigma": 0.3, "discount": 0.02, "fixed_cost": 0.1, "proportional_cost": 1.0}
BANK |= {"effect": 0.25, "widest_spread": 0.07, "spread_cost": 3.0}
ANNUITY: dict[str, Any] = {"premium": 100, "years": 10, "rate": 0.05, "sigma": 0.2, "penalty": 0.1}


def _jumps() -> Iterator[Case]:
    for name, jumps, european, american in (
        ("Merton's", CRASHES, 3.149025739, 3.241253),
        ("Kou's", LEAPS, 2.731258899, 2.807879),
    ):
        put = jump_diffusion(**PUT, jumps=jumps)
        yield Case(f"Put under {name} jumps", put, (100.0,), 1e-4, european, 1e-9, "computed")
        early = jump_diffusion(**PUT, jumps=jumps, exercise="american")
        yield Case(
            f"The same, American ({name})", early, (100.0,), 1e-4, american, 4e-6, "computed"
        )
    call = jump_diffusion(**PUT | {"payoff": "call"}, jumps=CRASHES)
    by_parity = 3.149025739 - 100 * math.expm1(-0.05 * 0.25)
    yield Case("Call under Merton's jumps", call, (100.0,), 1e-4, by_parity, 1e-9, "computed")
    fly = PUT | {"payoff": lambda s: np.maximum(10 - abs(s - 100), 0), "sigma": (0.15, 0.25)}
    for bound, value in (("lower", 2.265963), ("upper", 4.812570)):
        butterfly = jump_diffusion(**fly, jumps=CRASHES, bound=bound)
        yield Case(
            f"Butterfly with jumps, {bound}", butterfly, (100.0,), 1e-4, value, 5e-6, "computed"
        )


def regime_put() -> pcpt.Problem:
    return regime_switching(
        payoff="put",
        strike=9,
        expiry=1,
        regimes=[Regime(rate=0.1, sigma=0.8), Regime(rate=0.05, sigma=0.3)],
        transitions=[[0, 6], [9, 0]],
        exercise="american",
    )


def huggett() -> pcpt.Problem:
    return pcpt.Problem(
        domain=pcpt.Box([-0.15], [5]),
        horizon=math.inf,
        controls=pcpt.Interval(0, math.inf),
        sense="max",
        regimes=pcpt.Markov([0.1, 0.2], [[0, 1.2], [1.2, 0]]),
        drift=lambda x, c, regime: regime + 0.03 * x[0] - c,
        discount=0.05,
        reward=lambda x, c: -1 / c,
        boundary=pcpt.StateConstraint(),
    )


def dividends() -> pcpt.Problem:
    return pcpt.Problem(
        domain=pcpt.Box([0], [10]),
        horizon=math.inf,
        sense="max",
        volatility=1.0,
        drift=0.5,
        discount=0.1,
        singular=[pcpt.Singular([-1], 1.0)],
        boundary={"lower": pcpt.Dirichlet(0)},
    )


def exchange_rate(horizon: float) -> pcpt.Problem:
    return pcpt.Problem(
        domain=pcpt.Box([-2], [2]),
        horizon=horizon,
        controls=pcpt.Interval(-0.07, 0.07),
        sense="max",
        volatility=0.3,
        drift=lambda x, w: -0.25 * w,
        discount=0.02,
        reward=lambda x, w: -(x[0] ** 2) - 3 * w**2,
        terminal=0.0,
        impulses=[
            pcpt.Impulse(lambda x, z: x + z, lambda x, z: -0.1 - abs(z), pcpt.Interval(-4, 4))
        ],
    )


def regulated_average() -> pcpt.Problem:
    return pcpt.Problem(
        domain=pcpt.Box([-5], [5]),
        horizon="average",  # type: ignore[arg-type]
        controls=pcpt.Interval(-math.inf, math.inf),
        sense="min",
        volatility=0.8,
        drift=lambda x, u: 0.5 * x[0] + u,
        reward=lambda x, u: x[0] ** 2 + 2 * u**2,
    )


def withdrawal_guarantee() -> pcpt.Problem:
    def cash(taken: Any) -> Any:
        return taken - 0.1 * np.maximum(taken - 10, 0)

    def after(x: Any, share: Any) -> Any:
        return [np.maximum(x[0] - share * x[1], 0), (1 - share) * x[1]]

    return pcpt.Problem(
        domain=pcpt.Box([0, 0], [2000, 100], spacing=[None, "uniform"]),
        horizon=10,
        sense="max",
        volatility=lambda x: [[0.2 * x[0]], [0]],
        drift=lambda x: [0.05 * x[0], 0],
        discount=0.05,
        terminal=lambda x: np.maximum(x[0], cash(x[1])),
        events=[
            pcpt.Decision(year, after, lambda x, share: cash(share * x[1]), pcpt.Interval(0, 1))
            for year in range(1, 10)
        ],
    )


def term_cases() -> Iterator[Case]:
    yield from _jumps()
    yield Case(
        "Put under regimes, American", regime_put(), (9.0,), 1e-4, 1.971996, 3e-6, "computed"
    )
    at, values = (np.array([-0.15, 0, 1]),), np.array([-143.245317, -135.205214, -107.532504])
    yield Case("Huggett", huggett(), at, 1e-3, values, 3e-4, "computed")
    at, values = (
        (np.array([0.5, 1, 2, 5]),),
        np.array([1.66567338, 2.7417669, 4.10275281, 7.13060706]),
    )
    firm = optimal_dividends(income=0.5, sigma=1, discount=0.1)
    yield Case("Dividends", firm, at, 1e-5, values, 1e-8, "closed form")
    yield Case(
        "Impulses for ever", central_bank(**BANK), (0.0,), 1e-4, -9.90320153, 1e-8, "computed"
    )
    yield Case(
        "Impulses to T = 10",
        central_bank(**BANK, horizon=10),
        (0.0,),
        1e-4,
        -1.59704,
        1e-5,
        "computed",
    )
    yield Case("Average cost", regulated_average(), (0.0,), 1e-5, 1.74851252, 1e-8, "closed form")
    yield Case(
        "Withdrawal guarantee",
        annuity(**ANNUITY),
        (100.0, 100.0),
        2e-2,
        107.517,
        5e-4,
        "computed",
    )
