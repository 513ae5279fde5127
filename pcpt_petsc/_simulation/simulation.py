"""An independent check: the controlled process itself, run under the computed policy."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Real
from statistics import NormalDist
from typing import Any

import numpy as np

from .._errors import ProblemError, require_count
from .._problem.problem import Problem
from .._solution.solution import Solution, points_in
from .run import Run


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """The mean payoff of the paths, beside the PDE's `value`. With horizon="average" both
    are for a unit of time.

    `interval` covers the sampling error alone, and not the bias of steps of `step_size`.
    `cut_share` is the share of the paths that met a far-field cut.
    """

    mean: float
    standard_error: float
    interval: tuple[float, float]
    confidence: float
    value: float
    paths: int
    step_size: float
    cut_share: float

    def __str__(self) -> str:
        low, high = self.interval
        lines = [
            f"Simulated: {self.mean:.6g}, standard error {self.standard_error:.2g} "
            f"({self.paths:,} paths, steps of {self.step_size:.3g})",
            f"{100 * self.confidence:g}% interval: {low:.6g} to {high:.6g}",
            f"PDE: {self.value:.6g}, {'inside' if low <= self.value <= high else 'outside'} "
            "the interval",
            "The interval leaves out the time-step bias: raise steps= and keep= to see its size.",
        ]
        if self.cut_share:
            lines.append(f"{100 * self.cut_share:.2g}% of the paths met a far-field cut.")
        return "\n".join(lines)


def simulate(
    problem: Problem,
    solution: Solution,
    *x: float,
    paths: int = 20_000,
    steps: int = 200,
    seed: int = 0,
    confidence: float = 0.95,
    regime: int | tuple[int, int] | None = None,
) -> Simulation:
    """Runs paths from the point x at time 0, by Euler steps of the problem's own coefficients.

    Decisions are those at the nearest node and kept time, so solve with `keep=100` or
    `keep="all"`. Every rank runs the same paths.

    Args:
        steps: Time steps to the horizon, which also land on every date. In a stationary problem,
            steps in the time that it takes to cross the domain or to discount by e.
            A long-run average is taken over a stretch of time after the start is forgotten.
        regime: The place in `solution.regimes` to start in. Default: the first Markov state, or
            the best regime under switching costs. With both, the state's number or a pair (j, k)
            for `regimes[j].regimes[k]`.
    """
    _check_pair(problem, solution)
    for name, count, least in (("paths", paths, 2), ("steps", steps, 1), ("seed", seed, 0)):
        require_count(name, count, least)
    if not isinstance(confidence, Real) or not 0 < confidence < 1:
        raise ProblemError(f"confidence lies between 0 and 1, such as 0.95; not {confidence!r}.")
    start, shape = points_in(problem.domain, x)
    if shape:
        raise ProblemError("simulate starts from one point. Pass one number a coordinate.")
    state, choice, value = _starting_regimes(problem, solution, x, regime)
    run = Run(problem, solution, start, paths, (state, choice), seed)
    step_size = (problem.horizon if problem.horizon < math.inf else run.time_scale()) / steps
    if solution.average is not None:
        value, totals = solution.average, run.averages(step_size, steps)
    elif problem.horizon < math.inf:
        totals = run.to_horizon(step_size)
    else:
        totals = run.until_all_end(step_size, steps)
    mean, error = float(totals.mean()), float(totals.std(ddof=1)) / math.sqrt(paths)
    margin = NormalDist().inv_cdf((1 + confidence) / 2) * error
    return Simulation(
        mean=mean,
        standard_error=error,
        interval=(mean - margin, mean + margin),
        confidence=confidence,
        value=value,
        paths=paths,
        step_size=step_size,
        cut_share=float(run.met_cut.mean()),
    )


def _check_pair(problem: Problem, solution: Solution) -> None:
    if not isinstance(problem, Problem) or not isinstance(solution, Solution):
        raise ProblemError("simulate takes a Problem, then its Solution, then the starting point.")
    states = solution.regimes if problem.regimes else (solution,)
    if (
        solution._history.mesh.dimension != problem.domain.dimension
        or not math.isclose(solution.times[-1] or math.inf, problem.horizon)
        or problem._averages != (solution.average is not None)
        or len(states) != len(problem._parts)
        or (problem.switching_costs is not None and len(states[0].regimes) != len(problem.controls))
        or problem._intervenes != (solution._history.frames[0.0].moves is not None)
    ):
        raise ProblemError(
            "The solution is not of this problem: the dimension, horizon, regimes or moves differ."
        )


def _starting_regimes(
    problem: Problem, solution: Solution, x: tuple[Any, ...], regime: Any
) -> tuple[int, int, float]:
    """The numbers of the Markov state and of the switching regime, and the PDE's value there."""
    switches = problem.switching_costs is not None
    if not (switches or problem.regimes or regime is None):
        raise ProblemError(
            "regime= is for a problem with regimes or switching_costs. Leave it out."
        )
    state = 0
    if problem.regimes:
        is_pair = switches and isinstance(regime, tuple | list) and len(regime) == 2
        state, regime = regime if is_pair else (regime, None)
        state = _one_of(0 if state is None else state, len(solution.regimes))
        solution = solution.regimes[state]
    if not switches:
        return state, 0, solution.value(*x)
    values = [part.value(*x) for part in solution.regimes]
    best = int(np.argmax(problem._sign * np.array(values)))
    regime = _one_of(best if regime is None else regime, len(values))
    return state, regime, values[regime]


def _one_of(number: Any, count: int) -> int:
    if not isinstance(number, int | np.integer) or not 0 <= number < count:
        raise ProblemError(
            f"regime is a number from 0 to {count - 1}, not {number!r}: a place in "
            "solution.regimes."
        )
    return int(number)
