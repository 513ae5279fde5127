"""The plans that a solution came from, made again; and answers extrapolated over them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from .._arrays import Floats
from .._errors import ProblemError
from .._linalg.ranks import ranks_of
from .._linalg.studies import once
from .._mesh.grid import Grid
from .._planning.meshing import problem_on
from .._planning.plan import Plan, make_plan
from .._planning.request import Request
from .._problem.controls import Game, is_finite_set
from .._problem.problem import Problem
from .._refinement.extrapolation import extrapolate
from .._solution.solution import Solution

T = TypeVar("T")
ANOTHER_PROBLEM = "The solution is not that of this problem. Pass the problem that was solved."
_SETTINGS = (
    "steps", "controls", "method", "stepping", "grading", "smooth", "upwinding", "operator", "keep",
    "solver",
)  # fmt: skip


@dataclass(frozen=True)
class Level:
    """Its answer is the sum of those of its `plans`, each times its share."""

    solution: Solution
    plans: list[tuple[float, Plan]]
    has_other_steps: bool

    @property
    def is_as_solved(self) -> bool:
        """A switching system that is only the method's is replaced by steps on the common mesh."""
        settings = self.solution.settings
        shared = settings.get("meshes") in (None, "shared") and not settings.get("switching_cost")
        return shared and not self.has_other_steps


@dataclass(frozen=True)
class Ladder:
    """What extrapolation needs to know of the levels. There is one level without `tol`."""

    multiples: tuple[int, ...]
    order: float
    erratic_order: float | None

    @classmethod
    def of(cls, solution: Solution) -> Ladder:
        settings = [level.settings for level in solution._levels] or [{}]
        multiples = tuple(each.get("multiple", 1) for each in settings)
        return cls(multiples, settings[0].get("order", 1.0), settings[0].get("erratic_order"))

    def limit(self, answers: Sequence[Floats]) -> tuple[Floats, float | None]:
        estimate = extrapolate(self.multiples, answers, self.order, self.erratic_order)
        return estimate.values, estimate.error


def on_one_rank(work: Callable[[], T], comm: Any) -> T:
    """So that the answer is the same on any number."""
    ranks = ranks_of(comm)
    with ranks.together():
        ranks.start_petsc()
    return once(work, comm=comm)


def levels_of(problem: Problem, solution: Solution, t: float | None = None) -> list[Level]:
    """Coarsest first. Their steps land on t."""
    _require_match(problem, solution)
    solved = solution._levels or (solution,)
    marks: tuple[float, ...] = ()
    if t and (timeline := _plans(problem, solved[0], marks)[0][1].timeline):
        times = np.array([timeline.horizon, *(step.time for step in timeline)])
        marks = (t,) * bool(np.abs(times - t).min() > 1e-10 * timeline.horizon)
    return [Level(each, _plans(problem, each, marks), bool(marks)) for each in solved]


def _require_match(problem: Problem, solution: Solution) -> None:
    if solution.error is not None and not solution._levels:
        raise ProblemError(
            "This solution does not hold the levels of its refinement: it is one regime's or a "
            "carried quantity's, did not finish, or was saved by an older release. Pass all of "
            "what solve() returns."
        )
    method, mesh = solution.statistics.method, solution._history.mesh
    is_stationary = method.startswith("stationary")
    if (
        mesh.dimension != problem.domain.dimension
        or is_stationary != (problem.horizon == np.inf)
        or (solution.average is not None) != problem._averages
        or not (is_stationary or np.isclose(solution.times[-1], problem.horizon, 1e-9, 0))
        or (problem.regimes and len(solution.regimes) != len(problem._parts))
        or (isinstance(problem.controls, tuple) and len(problem.controls) < len(solution.controls))
    ):
        raise ProblemError(ANOTHER_PROBLEM)


def _plans(problem: Problem, level: Solution, marks: tuple[float, ...]) -> list[tuple[float, Plan]]:
    settings, mesh = level.settings, level._history.mesh
    private: Any = dict(settings.get("private", {}), glimpses=0)
    private["marks"] = (*private.get("marks", ()), *marks)
    request = Request(
        **{name: settings[name] for name in _SETTINGS if name in settings},
        **private,
        cells=[n - 1 for n in mesh.shape] if isinstance(mesh, Grid) else None,
    )
    problem = problem_on(mesh, problem)
    if not (request.search or request.controls or is_finite_set(problem.controls)):
        problem = replace(problem, controls=_listed(problem, level))
    multiples = settings.get("step_multiples", [1])
    plans = (
        make_plan(problem, replace(request, step_multiple=k), ranks_of(), {}) for k in multiples
    )
    shares = [1.0] if len(multiples) == 1 else [-1.0, 2.0]
    return [
        (share, replace(plan, mesh=mesh, meshes=[mesh] * len(plan.controls), _cutouts={}))
        for share, plan in zip(shares, plans, strict=True)
    ]


def _listed(problem: Problem, level: Solution) -> Any:
    """The controls that `tol` chose from a continuous set."""
    if not isinstance(problem.controls, Game):
        return level.controls
    inner = level.settings.get("inner", 1)
    return Game([q[0] for q in level.controls[::inner]], [q[1] for q in level.controls[:inner]])
