"""Finer and finer levels, until their extrapolation is good enough or the budget is spent."""

from __future__ import annotations

import functools
import itertools
import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from .._arrays import Floats
from .._errors import OutOfTime, SolverError
from .._linalg.memory import TooLarge
from .._problem.controls import is_finite_set
from .._solution.report import Level
from .._solution.solution import Solution
from .bounds import implied_bounds, within_bounds
from .extrapolation import Estimate, at_about_first_order, combined, distance, extrapolate
from .free_boundary import edge_doubts
from .levels import Levels
from .retracing import retraceable
from .side_gaps import CAUSE, side_gap
from .states import answers

T = TypeVar("T")
# The cautious estimate from three levels stands if a fourth would take more seconds than this.
_FOURTH_LEVEL_SECONDS = 30.0


class Convergence:
    """`used` are the numbers of the levels that the estimate rests on."""

    def __init__(self, levels: Levels) -> None:
        self._levels, self._schedule = levels, levels.schedule
        self.used: list[int] = []
        self._values: list[Floats] = []
        self._rows: list[Level] = []
        self._side_gap, self._latest = 0.0, Estimate(np.empty(0))

    def refine(self, target: float) -> tuple[Solution, float, str]:
        """The extrapolated solution, its error, and, if that is over `target`, why it is no
        finer."""
        levels, budget = self._levels, self._levels.job.budget
        fewest = self._schedule.fewest_levels
        estimate, stopped_by = self._latest, ""
        for level in itertools.count(
            self.used[-1] + 1 if self.used else max(self._schedule.first_seeing - 1, 0)
        ):
            began = time.monotonic()
            try:
                if estimate.error and estimate.error > 64 * target:
                    levels.look_ahead(range(level, level + 2))
                solution = levels.level(level)
            except (TooLarge, SolverError) as error:
                if estimate.error is None:
                    raise
                stopped_by = f"a finer level failed ({error})"
                if isinstance(error, TooLarge):
                    stopped_by = "a finer level would not fit in memory: raise tol"
                elif isinstance(error, OutOfTime):
                    stopped_by = f"finer levels {budget.excuse}"
                break
            estimate = self._latest = self._add(level, solution)
            if estimate.error is None:
                continue
            if self._is_hopeless(level, estimate.error, target, time.monotonic() - began):
                stopped_by = f"finer levels {budget.excuse}"
            enough = (
                len(self.used) >= fewest
                or self._schedule.seconds(level + 1) > _FOURTH_LEVEL_SECONDS
            )
            if estimate.error <= target and (enough or stopped_by):
                answer, total = self._extrapolated(estimate)
                if total <= target:
                    return answer, total, ""
            if stopped_by or (len(self.used) > fewest + 1 and self._side_gap > target):
                break
        if self._crawls():
            stopped_by = (
                f"their error falls only at order {estimate.order:.2f}, so the value is singular "
                "somewhere, as at a side where the diffusion vanishes. Crowd the nodes there, as "
                "with Spacing(log=True, linear_below=1e-20) toward 0"
            )
        if self._side_gap > target:
            stopped_by = CAUSE
        return *self._extrapolated(estimate), stopped_by

    def _crawls(self) -> bool:
        # Changes that do not shrink at all may only be those of levels that are too coarse yet.
        count = 3 if (self._rows[-1].order or 0) > 0.03 else 8
        orders = [row.order or math.inf for row in self._rows[-count:]]
        return max(orders) < 0.45 and max(orders) - min(orders) < 0.05

    def _add(self, level: int, solution: Solution) -> Estimate:
        levels, schedule = self._levels, self._schedule
        values = levels.values(solution)
        if len(self.used) == 1:
            bounds = implied_bounds(levels.probe, solution)
            coarsest = levels.level(self.used[0]).value(*levels.points)
            if not within_bounds(coarsest, *bounds, levels.job.tol):
                self.used, self._values = [], []  # it is nonsense
        self.used.append(level)
        self._values.append(values)
        if len(self.used) > 2:
            self._side_gap = side_gap(levels, *map(levels.level, self.used[-2:]))
        estimate, first = self._estimate(self._values), np.ravel(levels.job.weights)[0]
        if estimate.error is not None:
            hidden = edge_doubts(levels.probe.problem, solution, levels.points) * levels.job.weights
            estimate = replace(estimate, error=max(estimate.error, float(hidden.max())))
        self._rows.append(
            Level(
                schedule.cells(level) or (len(getattr(solution._history.mesh, "cells", ())),),
                solution.statistics.steps,
                solution.statistics.controls,
                float(values[0] / first),
                estimate.order,
                float(estimate.values[0] / first) if len(self.used) > 1 else None,
                estimate.error,
            )
        )
        return estimate

    def _estimate(self, values: list[Floats]) -> Estimate:
        schedule, known = self._schedule, self._schedule.known_orders
        multiples = [schedule.multiple(level) for level in self.used[: len(values)]]
        cleaned = _without(known, values, _linear) if len(values) > len(known) else values[-1:]
        beyond = 0.7 * (schedule.base.upwinding == "limited")
        estimate = extrapolate(
            multiples[-len(cleaned) :], cleaned, schedule.order, schedule.erratic_order, beyond
        )
        if schedule.wall_order and estimate.error is not None:
            # Single changes are erratic there, so two are taken together.
            ratio = (multiples[-1] / multiples[-3]) ** schedule.wall_order
            rest = distance(values[-1], values[-3]) / (ratio - 1)
            rest -= distance(estimate.values, values[-1])
            estimate = replace(estimate, error=max(estimate.error, rest))
            steady = at_about_first_order(multiples, values) or estimate
            estimate = min(estimate, steady, key=lambda each: each.error or 0.0)
        if known and estimate.error is not None:  # the last of those orders sets in late
            removed = distance(cleaned[-1], _without(known[:-1], values, _linear)[-1])
            estimate = replace(estimate, error=max(estimate.error, removed / 2))
        return estimate

    def _is_hopeless(self, level: int, error: float, target: float, took: float) -> bool:
        """The next level is over budget, or would end too late. Or it is dear, and the target is
        out of reach even if the error falls faster than it has."""
        schedule, budget = self._schedule, self._levels.job.budget
        cost = schedule.seconds(level + 1)
        if cost > budget.left or not budget.has_time_for(
            0.8 * took * cost / schedule.seconds(level)
        ):
            return True
        if self._crawls() and cost > min(budget.seconds / 20, 0.5):
            return True
        changes = [distance(a, b) + 1e-300 for a, b in itertools.pairwise(self._values[-4:])]
        ratio = schedule.multiple(level) / schedule.multiple(level - len(changes) + 1)
        seen = math.log(changes[0] / changes[-1]) / math.log(ratio)
        order = 4.0 if len(changes) < 3 else min(max(seen, 0.5) + 1.25, 4.0)
        needed = schedule.multiple(level) * (error / (3 * target)) ** (1 / order)
        last = next(
            (k for k in range(level + 1, level + 20) if schedule.multiple(k) >= needed), level + 20
        )
        return cost > min(budget.seconds / 6, 3.0) and schedule.seconds(last) > 3 * budget.left

    def _extrapolated(self, estimate: Estimate) -> tuple[Solution, float]:
        levels, known = self._levels, self._schedule.known_orders
        solved = [levels.level(k) for k in self.used]
        combine = functools.partial(combined, ranks=levels.job.runner.ranks)
        coarse, *_, fine = _without(known, solved[-1 - estimate.back - len(known) :], combine)
        solution = combine(fine, coarse, estimate.weight)

        def error(
            read: Callable[[Solution], Any], of: Solution, own: Estimate | None = None
        ) -> float:
            own = own or self._estimate([np.ravel(read(each)) for each in solved])
            # The nodal extrapolation is read by interpolation, so it differs a little at the
            # points.
            return (own.error or 0.0) + distance(own.values, np.ravel(read(of)))

        def carried_answers(name: str, each: Solution) -> Floats:
            return answers(levels.probe.problem, each.carried[name], levels.points)

        carried = {}
        # A carried quantity is first order in the spacing of a list, which the value does not show.
        judged = self._schedule.base.search or is_finite_set(levels.job.survey.problem.controls)
        for name, part in solution.carried.items():
            own = error(functools.partial(carried_answers, name), solution)
            carried[name] = replace(part, error=own if judged else None)
        return replace(
            solution,
            carried=carried,
            _levels=tuple(retraceable(levels, k) for k in self.used[-4:]),
            statistics=replace(solution.statistics, seconds=dict(levels.job.seconds_by_stage)),
            refinement=tuple(self._rows),
            gradient_error=self._derivative_error(solved, solution, "gradient"),
            hessian_error=self._derivative_error(solved, solution, "hessian"),
        ), error(levels.values, solution, estimate) + self._side_gap

    def _derivative_error(self, solved: list[Solution], answer: Solution, name: str) -> float:
        """No gain is claimed from extrapolation: beside a kink or an edge there is none."""
        *read, given = (
            getattr(each, name)(*self._levels.points) for each in (*solved[-3:], answer)
        )
        multiples = [self._schedule.multiple(level) for level in self.used[-3:]]
        ratio = (multiples[2] / multiples[0]) ** 0.5
        earlier, later = (distance(a, b) for a, b in itertools.pairwise(read))
        rate = min(max(earlier / (later + 1e-300), ratio**0.5), ratio**2)
        return 1.5 * max(later, earlier / ratio**2) / (rate - 1) + distance(given, read[-1])


def _linear(fine: Floats, coarse: Floats, weight: float) -> Floats:
    return fine + weight * (fine - coarse)


def _without(
    orders: tuple[float, ...], doublings: list[T], step: Callable[[T, T, float], T]
) -> list[T]:
    """Romberg's table: each pass cancels the error of one order."""
    for order in orders:
        doublings = [step(b, a, 1 / (2**order - 1)) for a, b in itertools.pairwise(doublings)]
    return doublings
