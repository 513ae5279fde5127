"""Households that save against income risk, and the rate at which their saving meets a demand."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

import pcpt_petsc as pcpt

from ._parameters import positive

_MOST_SOLVES, _MOST_CELLS = 20, 1024
# In the log of discount − rate: the longest step, and the shortest one that measures a slope.
_LONGEST_STEP, _SHORTEST_BASE = 1.5, 0.05
# The share of its tolerance that a solve's iterations may leave. A law's error does not count it.
_LEFT_BY_ITERATIONS = 1 / 50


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


class _Trial(NamedTuple):
    """`excess` is the log of assets over demand, to within `doubt`."""

    place: float
    excess: float
    doubt: float
    cells: list[int]


class _Slope(NamedTuple):
    """How fast the excess falls with the place, as measured around `middle`."""

    fall: float
    middle: float

    def doubt_at(self, place: float) -> float:
        """Relative. It may change as fast as discount − rate itself."""
        return max(math.expm1(abs(place - self.middle)), 0.1)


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
    against the log of discount − rate. Each solve starts from the last. Coarse ones find the rate
    and the slope, and how much finer the last must be.
    """
    positive("tol", tol)
    farthest, rtol = math.log(discount - lowest), 1e-2
    place, slope, solution, last = math.log(discount / 8), None, None, None
    for _ in range(_MOST_SOLVES):
        rate = discount - math.exp(place)
        problem = build(rate)
        solution = pcpt.solve(problem, rtol=rtol, at=at, cells=cells, start=solution)
        law, floor = pcpt.distribution(problem, solution), problem.domain.lower[0]
        mean, wanted = law.mean(assets), demand(rate) - floor
        held = max(mean - floor, 1e-9 * wanted)
        doubt = (law.error(assets) or 0.0) / held + _LEFT_BY_ITERATIONS * rtol
        trial = _Trial(place, math.log(held / wanted), doubt, cells)
        slope, last = (last and _secant(last, trial)) or slope, trial
        room = farthest - place
        if slope is None:
            way = math.copysign(max(abs(trial.excess), 2 * _SHORTEST_BASE), trial.excess)
        else:
            way = trial.excess / slope.fall
        place += float(np.clip(way, -_LONGEST_STEP, min(_LONGEST_STEP, room / 2)))
        if slope is None:
            continue
        if room < _SHORTEST_BASE and (trial.excess - trial.doubt) / slope.fall > 4 * room:
            raise pcpt.SolverError(
                f"No rate above {lowest:.6g} clears the market: at {rate:.6g} the mean assets are "
                f"still {mean:.6g}. Lower the most that households may hold, so that lower rates "
                "can be tried."
            )
        # A step that was cut short misses the rest of the way.
        off = abs(way) * slope.doubt_at(place) + abs(trial.place + way - place)
        missed, blurred = (discount - rate) * off, (discount - rate) * trial.doubt / slope.fall
        if (error := missed + blurred) <= tol:
            return Equilibrium(discount - math.exp(place), error, mean, problem, solution, law)
        if blurred > max(missed / 4, tol / 2):  # these cells can tell little more
            # The error falls as the square of the cells' size, and a cautious estimate faster.
            finer = float(np.clip(math.sqrt(blurred / tol), 1.5, 4.0))
            cells, rtol = [round(finer * count) for count in cells], rtol / finer**2
            if math.prod(cells) > _MOST_CELLS:
                break
    raise pcpt.SolverError(
        f"No rate clears the market to {tol:g}; the last one tried was {rate:.8g}, with mean "
        f"assets of {mean:.6g}. Raise tol, or the most that households may hold."
    )


def _secant(old: _Trial, new: _Trial) -> _Slope | None:
    """None if their errors would drown it. On the same cells those mostly cancel."""
    rise, base = new.excess - old.excess, new.place - old.place
    is_clear = abs(rise) > 10 * (old.doubt + new.doubt)
    if rise * base < 0 and (is_clear or (old.cells == new.cells and abs(base) >= _SHORTEST_BASE)):
        return _Slope(-rise / base, old.place + base / 2)
    return None
