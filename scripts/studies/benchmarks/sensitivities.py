"""What `sensitivities` costs beside the solve alone."""

from __future__ import annotations

import functools
import statistics
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import pcpt_petsc as pcpt
from pcpt_petsc.models.american import american
from pcpt_petsc.models.heston import heston
from pcpt_petsc.models.huggett import huggett
from pcpt_petsc.models.jump_diffusion import MertonJumps, jump_diffusion
from pcpt_petsc.models.multi_asset import multi_asset
from pcpt_petsc.models.uncertain_volatility import uncertain_volatility
from studies.validation.household_cases import HUGGETT

from .timing import print_table, timed


def _put(s: Any) -> Any:
    return np.maximum(100 - s, 0)


def _butterfly(low: float, high: float, rate: float, expiry: float, wing: float) -> pcpt.Problem:
    return uncertain_volatility(
        payoff=lambda s: np.maximum(wing - np.abs(s - 100), 0),
        expiry=expiry,
        rate=rate,
        sigma=(low, high),
    )


def _american(sigma: float, rate: float, expiry: float) -> pcpt.Problem:
    return american(payoff=_put, strike=100, expiry=expiry, rate=rate, sigma=sigma)


def _jumps(sigma: float, rate: float, **jumps: float) -> pcpt.Problem:
    return jump_diffusion(
        payoff=_put, strike=100, expiry=0.25, rate=rate, sigma=sigma, jumps=MertonJumps(**jumps)
    )


def _local(**volatilities: float) -> pcpt.Problem:
    knots, levels = np.linspace(50, 200, len(volatilities)), list(volatilities.values())
    return pcpt.Problem(
        domain=pcpt.Box([20], [500]),
        horizon=1,
        volatility=lambda x: np.interp(x[0], knots, levels) * x[0],
        terminal=lambda x: _put(x[0]),
        boundary=pcpt.FarField(),
    )


def _lenders(rate: float, discount: float, aversion: float) -> pcpt.Problem:
    return huggett(**HUGGETT | {"rate": rate, "discount": discount, "aversion": aversion})


def _heston(**market: float) -> pcpt.Problem:
    return heston(payoff=_put, strike=100, expiry=1, **market)


def _two_assets(**market: float) -> pcpt.Problem:
    return multi_asset(payoff="max", strike=40, spots=[40, 40], expiry=0.25, **market)


_FLY = {"low": 0.3, "high": 0.5, "rate": 0.05, "expiry": 1.0, "wing": 20.0}
_CRASHES = {"sigma": 0.15, "rate": 0.05, "intensity": 0.1, "mean": -0.9, "deviation": 0.45}
_SMILE = {f"sigma{k}": 0.3 - 0.005 * k for k in range(20)}
_HESTON = {"rate": 0.05, "kappa": 2.0, "theta": 0.04, "xi": 0.3, "rho": -0.5}
_PAIR = {"rate": 0.05, "sigma_min": 0.3, "sigma_max": 0.5, "correlation": 0.4}
_CASES: dict[str, tuple[Callable[..., pcpt.Problem], dict[str, float], Any, dict[str, Any]]] = {
    "Uncertain butterfly": (_butterfly, _FLY, 100, {"tol": 1e-4}),
    "The same, at a given size": (_butterfly, _FLY, 100, {"cells": 800, "steps": 800}),
    "American put": (_american, {"sigma": 0.2, "rate": 0.05, "expiry": 1.0}, 100, {"tol": 1e-4}),
    "Merton's jumps": (_jumps, _CRASHES, 100, {"tol": 1e-4}),
    "Local volatility": (_local, _SMILE, 100, {"tol": 1e-4}),
    "Huggett": (_lenders, {"rate": 0.03, "discount": 0.05, "aversion": 2.0}, 0, {"rtol": 1e-5}),
    "Heston": (_heston, _HESTON, (100, 0.04), {"tol": 1e-3}),
    "Two uncertain assets": (_two_assets, _PAIR, (40, 40), {"tol": 1e-2}),
}


def costs() -> Iterator[tuple[Any, ...]]:
    for name, (build, parameters, at, size) in _CASES.items():
        where = {} if "cells" in size else {"at": at}
        alone, _ = timed(
            functools.partial(pcpt.solve, build(**parameters), smooth=True, **where, **size)
        )
        whole, _ = timed(functools.partial(pcpt.sensitivities, build, parameters, at=at, **size))
        yield name, len(parameters), alone, whole, whole / alone


def run() -> None:
    rows = list(costs())
    print_table(["Problem", "Parameters", "Solve, s", "With derivatives, s", "Ratio"], rows)
    ratios = [row[-1] for row in rows]
    print(
        f"\nThe median ratio is {statistics.median(ratios):.2g}, and the worst {max(ratios):.2g}."
    )
