"""The ever finer solves of a refinement, and the solves beside them that serve as evidence."""

from __future__ import annotations

import contextlib
import copy
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from .._arrays import Floats
from .._errors import ProblemError, format_point
from .._linalg.memory import TooLarge
from .._planning.picking import cheapest_schedule
from .._planning.plan import Plan
from .._planning.probing import Probe
from .._planning.request import Request
from .._planning.schedule import Schedule
from .._planning.survey import Survey
from .._problem.problem import Problem
from .._run import Runner
from .._solution.solution import Solution
from .budget import Budget
from .extrapolation import combined
from .states import answers


@dataclass
class Job:
    """What all the solves of one call share. Errors at the points count `weights` times, so that
    one `tol` serves where each has its own. `latest` is the finest level solved so far."""

    survey: Survey
    budget: Budget
    runner: Runner
    tol: float = 0.0
    weights: Any = 1.0
    seconds_by_stage: Counter[str] = field(default_factory=Counter)
    latest: Solution | None = None


@dataclass(frozen=True)
class Finding:
    """A `part` of the error, and the `cause` to name if it is the largest."""

    part: str
    error: float
    cause: str


class Levels:
    """Solves each level once. Evidence that needs no fine level uses `coarse`."""

    def __init__(self, job: Job, probe: Probe, request: Request) -> None:
        self.job, self.probe, self.points = job, probe, job.survey.points
        slack = job.tol / np.max(job.weights) / 50
        request = replace(request, slack=slack, deadline=job.budget.deadline)
        self._begin(cheapest_schedule(job.survey, probe, request))

    def by(self, schedule: Schedule) -> Levels:
        """The same problem, on the levels of another method."""
        other = copy.copy(self)
        other._begin(schedule)
        return other

    def _begin(self, schedule: Schedule) -> None:
        self.schedule, d = schedule, self.probe.problem.domain.dimension
        dear = schedule.on_mesh or d + (schedule.base.search or schedule.method.is_staged) > 2
        self.coarse = max(int(not dear), (schedule.first_seeing - 2) * schedule.is_diffused)
        self._planned: dict[int, list[Plan]] = {}
        self._solved: dict[int, Solution] = {}
        self._values: WeakKeyDictionary[Solution, Floats] = WeakKeyDictionary()

    def level(self, level: int) -> Solution:
        if level not in self._solved:
            if self.schedule.method.is_stationary and level:
                self.level(level - 1)  # to start from
            self._solved[level] = self.job.latest = self._combined(self.plans(level))
        return self._solved[level]

    def plans(self, level: int) -> list[Plan]:
        if level not in self._planned:
            self._planned[level] = self._plans(*self.schedule.request(level))
        return self._planned[level]

    def look_ahead(self, levels: range) -> None:
        """Spreads these levels over the ranks. They count only once they are asked for, so the
        answer is that of one rank."""
        if not self.job.runner.can_spread or self.schedule.method.is_stationary:
            return
        plans = []
        with contextlib.suppress(TooLarge):
            for level in levels:
                if (
                    level not in self._solved
                    and self.schedule.seconds(level) <= self.job.budget.left
                ):
                    plans += self.plans(level)
        self.job.runner.run_ahead(plans)

    def solve(self, problem: Problem, request: Request, **changes: Any) -> Solution:
        """A solve made only for comparison."""
        changes.setdefault("carry", {})
        return self._combined(self._plans(problem, replace(request, **changes)))

    def solve_once(self, problem: Problem, request: Request) -> Solution:
        return self._run(self.job.runner.plan(problem, request))

    def _plans(self, problem: Problem, request: Request) -> list[Plan]:
        if self.schedule.method.is_stationary and self._solved:
            request = replace(request, start=self._solved[max(self._solved)])
        multiples = (1, 2) if self.schedule.extrapolates_in_time(request) else (1,)
        return [
            self.job.runner.plan(problem, replace(request, step_multiple=k * request.step_multiple))
            for k in multiples
        ]

    def _combined(self, plans: list[Plan]) -> Solution:
        self.job.runner.run_ahead(plans)
        solution, *finer = map(self._run, plans)
        return combined(finer[0], solution, 1.0, self.job.runner.ranks) if finer else solution

    def _run(self, plan: Plan) -> Solution:
        solution = self.job.runner.run(plan)
        self.job.seconds_by_stage.update(solution.statistics.seconds)
        self.job.budget.left -= self.schedule.seconds_of(plan.cost, solution.statistics)
        return solution

    def values(self, solution: Solution) -> Floats:
        """What `tol` is about: the weighted value at the points, in every regime if there are
        any."""
        if solution not in self._values:
            self._values[solution] = answers(self.probe.problem, solution, self.points)
            if (infinite := np.isinf(self._values[solution]).any(axis=0)).any():
                raise ProblemError(
                    "No target can be reached from x = "
                    f"{format_point(self.points[:, infinite.argmax()])}, "
                    "which is walled off, so its value is infinite. Name other points in at=."
                )
        return (self._values[solution] * self.job.weights).ravel()

    def plain(self, level: int) -> Solution:
        """The solution of `schedule.plain_request(level)`."""
        if self.schedule.is_plain:
            return self.level(level)
        if ~level not in self._solved:
            self._solved[~level] = self.solve(*self.schedule.plain_request(level))
        return self._solved[~level]
