"""Solving to a tolerance: climb the ladder until the errors together are small enough."""

from __future__ import annotations

import dataclasses
import itertools
import math
from typing import Any

import numpy as np

from .._arrays import Floats
from .._errors import ProblemError, ToleranceError
from .._linalg.memory import TooLarge
from .._mesh.simplices import Mesh
from .._problem.controls import is_finite_set
from .._problem.problem import Problem
from .._schemes.settings import Settings, require_number
from .._solution.report import Level
from .._solution.solution import Solution, points_in
from .control_error import choose_controls
from .cut_error import cut_error, cut_sides
from .extrapolation import Estimate, combined, extrapolate
from .ladder import Ladder, Run

_CURES = {
    "cut": "the cut of the domain at {sides}: enlarge the domain there, or give its boundary",
    "controls": "the control set: raise controls= or budget=, or narrow the set",
    "switching cost": "the switching cost: lower switching_cost=",
}


def solve_to_tolerance(
    problem: Problem, settings: Settings, tol: float, at: Any, budget: float, run: Run
) -> Solution:
    require_number("tol", tol, 1e-300, 1e300)
    require_number("budget", budget, 1e-300, math.inf)
    points = _points(problem, at)
    ladder = Ladder(problem, settings, points, tol, run)
    coarse = 1 if problem.domain.dimension < 3 and not isinstance(problem.domain, Mesh) else 0
    parts = {"controls": 0.0, "switching cost": 0.0, "cut": 0.0}
    if not is_finite_set(problem.controls):
        intervals, parts["controls"] = choose_controls(ladder, coarse + 1, 0.4 * tol, budget)
        ladder.change(controls=intervals)
    if (
        ladder.second_order
        and not settings.stepping
        and not _agrees_with_monotone(ladder, coarse, tol)
    ):
        monotone = dataclasses.replace(settings, method="direct", stepping="euler")
        return solve_to_tolerance(problem, monotone, tol, at, max(budget - ladder.spent, 1e-3), run)
    if sides := cut_sides(ladder):
        parts["cut"] = cut_error(ladder, sides, coarse, tol, budget)
    if settings.switching_cost:
        free = ladder.shared_values(coarse + 2)
        parts["switching cost"] = 1.25 * _distance(ladder.values(ladder.level(coarse + 2)), free)

    others = sum(parts.values())
    # If the other errors are over tol already, there is no use in going far below them.
    solution, stopped_by = _climb(ladder, tol - others if others < tol else others / 5, budget)
    assert solution.error is not None
    share = _time_share(ladder, coarse)
    parts = {"time": share * solution.error, "space": (1 - share) * solution.error} | parts
    error = sum(parts.values())
    solution = dataclasses.replace(solution, error=error, error_parts=parts)
    if problem.switching_costs is not None:
        regimes = tuple(
            dataclasses.replace(r, error=error, error_parts=parts) for r in solution.regimes
        )
        solution = dataclasses.replace(solution, regimes=regimes)
    if error <= tol:
        return solution
    worst = max(parts, key=lambda name: parts[name])
    cause = _CURES.get(worst, f"the cells and steps, and {stopped_by}").format(
        sides=", ".join(sides)
    )
    raise ToleranceError(
        f"tol = {tol:g} was not reached: the value is {ladder.values(solution)[0]:.8g} with an "
        f"estimated error of {error:.2g}. Most of it comes from {cause}. The exception's "
        "`solution` holds this answer.",
        solution,
    )


def _points(problem: Problem, at: Any) -> Floats:
    domain = problem.domain
    if at is not None:
        alone = domain.dimension == 1 and not (isinstance(at, tuple | list) and len(at) == 1)
        points = points_in(domain, (at,) if alone or not np.iterable(at) else tuple(at))[0]
        if not points.size:
            raise ProblemError("at= holds no points. Give at least one, or leave it out.")
        return points
    if isinstance(domain, Mesh):
        return domain.points(np.linspace(0, domain.size - 1, 200).astype(int))
    count = {1: 41, 2: 11}.get(domain.dimension, 5)
    lines = [
        np.linspace(a, b, count + 2)[1:-1] for a, b in zip(domain.lower, domain.upper, strict=True)
    ]
    return np.array(np.meshgrid(*lines)).reshape(domain.dimension, -1)


def _distance(a: Floats, b: Floats) -> float:
    return float(np.abs(a - b).max())


def _agrees_with_monotone(ladder: Ladder, level: int, tol: float) -> bool:
    """Whether BDF2 lies where the monotone scheme is heading, within that scheme's own error."""
    problem, settings = ladder.request(level)
    few, many = (
        ladder.side_values(
            problem,
            settings,
            method="pcpt",
            stepping=None,
            step_multiple=k * settings.step_multiple,
        )
        for k in (2, 4)
    )
    now, finer = (ladder.values(ladder.level(k)) for k in (level, level + 1))
    allowed = 2 * _distance(few, many) + 2 * _distance(now, finer) + tol
    return _distance(2 * many - few, now) <= allowed


def _time_share(ladder: Ladder, level: int) -> float:
    """How much of the change from one level to the next is due to the steps."""
    if ladder.problem.horizon == math.inf:
        return 0.0
    now, finer = (ladder.values(ladder.level(k)) for k in (level, level + 1))
    between = ladder.side_values(*ladder.request(level, step_level=level + 1))
    time, space = _distance(between, now), _distance(finer, between)
    return time / (time + space) if time else 0.0


def _climb(ladder: Ladder, target: float, budget: float) -> tuple[Solution, str]:
    """The extrapolated solution with its error of time and space, and why it is no finer."""
    multiples: list[int] = []
    values: list[Floats] = []
    rows: list[Level] = []
    estimate, stopped_by = Estimate(np.empty(0)), ""
    for level in itertools.count():
        try:
            solution = ladder.level(level)
        except TooLarge:
            if estimate.error is None:
                raise
            stopped_by = "a finer level would not fit in memory: raise tol"
            break
        multiples.append(ladder.multiple(level))
        values.append(ladder.values(solution))
        estimate = extrapolate(multiples, values, ladder.order)
        done = solution.statistics
        rows.append(
            Level(
                ladder.cells(level) or (len(getattr(solution._history.mesh, "cells", ())),),
                done.steps,
                done.controls,
                float(values[-1][0]),
                estimate.order,
                float(estimate.values[0]) if level else None,
                estimate.error,
            )
        )
        if estimate.error is None:
            continue
        if estimate.error <= target and level >= ladder.fewest_levels - 1:
            answer = _extrapolated(ladder, estimate, rows)
            if answer.error is not None and answer.error <= target:
                return answer, ""
        if stopped_by := _hopeless(ladder, level, estimate.error, target, budget):
            break
    return _extrapolated(ladder, estimate, rows), stopped_by


def _hopeless(ladder: Ladder, level: int, error: float, target: float, budget: float) -> str:
    """Why not to go on: the next level is over budget, or it is dear and so is the best case."""
    left = budget - ladder.spent
    needed = ladder.multiple(level) * (error / target) ** (1 / 4)
    last = next(
        (k for k in range(level + 1, level + 40) if ladder.multiple(k) >= needed), level + 40
    )
    cost = ladder.seconds(level + 1)
    if cost > left or (cost > budget / 100 and ladder.seconds(last) > 10 * left):
        return f"finer levels would exceed budget = {budget:g} s of work: raise budget or tol"
    return ""


def _extrapolated(ladder: Ladder, estimate: Estimate, rows: list[Level]) -> Solution:
    levels = [ladder.level(k) for k in range(len(rows))]
    solution = combined(levels[-1], levels[-2], estimate.weight)
    multiples = [ladder.multiple(k) for k in range(len(rows))]
    carried = {}
    for name, part in solution.carried.items():
        own = extrapolate(
            multiples, [s.carried[name].value(*ladder.points) for s in levels], ladder.order
        )
        gap = _distance(own.values, part.value(*ladder.points))
        carried[name] = dataclasses.replace(part, error=(own.error or 0.0) + gap)
    seconds = {k: sum(s.statistics.seconds[k] for s in levels) for k in solution.statistics.seconds}
    return dataclasses.replace(
        solution,
        carried=carried,
        statistics=dataclasses.replace(solution.statistics, seconds=seconds),
        # The nodal extrapolation is read by interpolation, so it differs a little at the points.
        error=(estimate.error or 0.0) + _distance(ladder.values(solution), estimate.values),
        refinement=tuple(rows),
    )
