"""Households that save against income risk, and the rate at which their saving meets a demand."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import pcpt_petsc as pcpt

from ._parameters import positive

_MOST_SOLVES, _MOST_CELLS = 20, 1024


@dataclass(frozen=True)
class Equilibrium:
    """`error` estimates that of the `rate`. The rest belongs to the last rate that was tried, which
    is within ten times `tol` of it; `assets` is the households' mean."""

    rate: float
    error: float
    assets: float
    problem: pcpt.Problem
    solution: pcpt.Solution
    law: pcpt.Law


def assets(x: Any) -> Any:
    return x[0]


def require_impatience(rate: float, discount: float) -> None:
    if not rate < positive("discount", discount):
        raise pcpt.ProblemError(
            f"At a rate of {rate:g} households save without bound. Keep it below the discount, "
            f"{discount:g}."
        )


def clearing(
    build: Callable[[float], pcpt.Problem],
    demand: Callable[[float], float],
    discount: float,
    lowest: float,
    tol: float,
    cells: list[int],
    at: Any,
) -> Equilibrium:
    """The rate above `lowest` at which mean assets equal the demand. `cells` are the coarsest.

    The secant method is nearly exact for the log of their ratio, counted from the borrowing limit,
    against the log of discount − rate. Each solve starts from the last.
    """
    positive("tol", tol)
    farthest, rtol = math.log(discount - lowest), 1e-2
    place, slope, solution, last = math.log(discount / 8), -1.0, None, None
    for _ in range(_MOST_SOLVES):
        rate = discount - math.exp(place)
        problem = build(rate)
        solution = pcpt.solve(problem, rtol=rtol, at=at, cells=cells, start=solution)
        law, floor = pcpt.distribution(problem, solution), problem.domain.lower[0]
        mean = law.mean(assets)
        held = max(mean - floor, 1e-9 * (demand(rate) - floor))
        excess, doubt = math.log(held / (demand(rate) - floor)), (law.error(assets) or 0.0) / held
        if last and abs(excess - last[1]) > doubt:
            slope = min((excess - last[1]) / (place - last[0]), -0.05)
        step = float(np.clip(-excess / slope, -1.5, min(1.5, (farthest - place) / 2)))
        # The slope is good to a tenth.
        missed, blurred = (discount - rate) * abs(step) / 10, (discount - rate) * doubt / -slope
        if last and missed + blurred <= tol:
            error = missed + blurred
            return Equilibrium(
                discount - math.exp(place + step), error, mean, problem, solution, law
            )
        if last and blurred > max(missed, tol / 2):
            cells, rtol = [2 * count for count in cells], rtol / 16
            if math.prod(cells) > _MOST_CELLS:
                break
        last, place = (place, excess), place + step
    raise pcpt.SolverError(
        f"No rate clears the market to {tol:g}; the last one tried was {rate:.8g}, with mean "
        f"assets of {mean:.6g}. Raise tol, or the most that households may hold."
    )
