"""The sequence of ever finer solves that `tol=` climbs."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays import Floats
from .._linalg.kernel import line_kernel
from .._mesh.grid import Grid
from .._mesh.simplices import Mesh
from .._problem.controls import Game, discretise
from .._problem.domain import Box
from .._problem.problem import Problem
from .._schemes.costs import Cost, unsplit_solver
from .._schemes.meshing import cell_counts
from .._schemes.probing import Probe, with_plain_spacing
from .._schemes.settings import Settings
from .._solution.solution import Solution
from .grading import graded_box

Run = Callable[[Problem, Settings], Solution]


class Ladder:
    """Level k has `multiple(k)` times the base cells. Steps shrink with the cells in such a way
    that the errors of time and of space both fall at the rate `order`."""

    def __init__(
        self, problem: Problem, settings: Settings, points: Floats, tol: float, run: Run
    ) -> None:
        self.probe, self._run, self.spent = Probe(problem), run, 0.0
        self.points, d = points, problem.domain.dimension
        self.own_meshes = settings.meshes is not None and settings.meshes != "shared"
        self.settings = self._with_method(problem, settings, tol)
        self.second_order = self.settings.stepping == "bdf2"
        self._doubling = (
            d == 1
            or isinstance(problem.domain, Mesh)
            or self.own_meshes
            or bool(settings.cells is not None or settings.steps)
        )
        # A transfer a step costs h²/Δt, so with own meshes Δt cannot fall as h².
        self._time_power = 1 if self.second_order or self.own_meshes else 2
        self.fewest_levels = 3 if isinstance(problem.domain, Mesh) else 4
        self.order = 1.0 if self.own_meshes else 2.0
        self.problem, self._cells = problem, ()
        if isinstance(problem.domain, Box):
            self._choose_grid(problem.domain, settings)
        self._steps = settings.steps or self._base_steps()
        self._solved: dict[int, Solution] = {}

    def _with_method(self, problem: Problem, settings: Settings, tol: float) -> Settings:
        settings = replace(
            settings,
            smooth=settings.smooth is not False,
            upwinding=settings.upwinding or "least",
            slack=tol / 50,
        )
        if problem.horizon == math.inf:
            return settings
        must_step = (
            isinstance(problem.controls, Game)
            or problem.switching_costs is not None
            or self.own_meshes
            or settings.switching_cost
            or settings.solver == "split"
        )
        splits = settings.method != "direct" and settings.solver is None and self._splits(problem)
        if settings.method == "pcpt" or must_step or splits:
            return replace(settings, method="pcpt", solver="split" if splits else settings.solver)
        return replace(settings, method="direct", stepping=settings.stepping or "bdf2")

    def _splits(self, problem: Problem) -> bool:
        box = problem.domain
        if not isinstance(box, Box) or box.dimension == 1 or line_kernel() is None:
            return False
        return self.probe.may_split(Grid.on(box, [8] * box.dimension))

    def _choose_grid(self, box: Box, settings: Settings) -> None:
        graded, per_spread = graded_box(self.probe, box, self.points)
        d = box.dimension
        correlated = d > 3 and self.probe.is_correlated(Grid.on(box, [4] * d))
        if self.own_meshes or correlated:  # both need a covariance that is constant in cells
            graded = with_plain_spacing(box, self.problem)
        self.problem = replace(self.problem, domain=graded)
        if settings.cells is not None:
            self._cells = cell_counts(box, settings.cells)
            return
        fineness = {1: 6.0, 2: 2.0, 3: 1.0}.get(d, 0.75) * (2 if d > 1 and self._doubling else 1)
        least, most = 3 * fineness, 10 * fineness
        self._cells = tuple(int(n) for n in np.ceil(np.clip(fineness * per_spread, least, most)))

    def _base_steps(self) -> int:
        if self.problem.horizon == math.inf:
            return 1
        periods = len({0.0, self.problem.horizon, *(e.time for e in self.problem.events)}) - 1
        least = float(self.probe.discounts(self.points).min())
        each = 4 if self.second_order else 16 if self._doubling else 2
        return max(math.ceil(each * periods**0.8), math.ceil(-8 * least * self.problem.horizon))

    def multiple(self, level: int) -> int:
        """1, 2, 4, …; or 2, 3, 4, 6, 8, …, where a doubling would cost too much at once."""
        return 2**level if self._doubling else (2 + level % 2) * 2 ** (level // 2)

    def cells(self, level: int) -> tuple[int, ...]:
        return tuple(count * self.multiple(level) for count in self._cells)

    def request(self, level: int, step_level: int | None = None) -> tuple[Problem, Settings]:
        problem, meshes, reference = self.problem, self.settings.meshes, self.settings.reference
        if isinstance(problem.domain, Mesh):
            problem = replace(problem, domain=_refined(problem.domain, level))
        if callable(given := meshes):
            meshes = lambda q: _refined(given(q), level)  # noqa: E731
        elif isinstance(given, list | tuple):
            meshes = [_refined(mesh, level) for mesh in given]
        return problem, replace(
            self.settings,
            cells=self.cells(level) or None,
            steps=self._steps,
            step_multiple=self.multiple(level if step_level is None else step_level)
            ** self._time_power,
            meshes=meshes,
            reference=_refined(reference, level),
        )

    def shared_request(self, level: int) -> tuple[Problem, Settings]:
        """The level without a mesh a control or a numerical switching cost."""
        problem, settings = self.request(level)
        shared = {"meshes": None, "transfer": None, "reference": None, "interpolation": None}
        return problem, replace(settings, switching_cost=0.0, **shared)  # type: ignore[arg-type]

    def shared_values(self, level: int) -> Floats:
        if self.own_meshes or self.settings.switching_cost:
            return self.side_values(*self.shared_request(level))
        return self.values(self.level(level))

    def level(self, level: int) -> Solution:
        if level not in self._solved:
            self._solved[level] = self.solve(*self.request(level))
        return self._solved[level]

    def change(self, **changes: Any) -> None:
        self.settings = replace(self.settings, **changes)
        self._solved.clear()

    def solve(self, problem: Problem, settings: Settings) -> Solution:
        solution = self._run(problem, settings)
        done = solution.statistics
        self.spent += self._seconds(done.nodes, done.steps, done.controls)
        return solution

    def values(self, solution: Solution) -> Floats:
        """What `tol` is about: the value at the points, in every regime of a switching problem."""
        parts = solution.regimes if self.problem.switching_costs is not None else [solution]
        return np.concatenate([part.value(*self.points) for part in parts])

    def side_values(self, problem: Problem, settings: Settings, **changes: Any) -> Floats:
        """Values from a solve made only for comparison."""
        return self.values(self.solve(problem, replace(settings, carry={}, **changes)))

    def seconds(self, level: int, controls: int | None = None) -> float:
        """The modelled cost of a level, for one core."""
        domain = self.problem.domain
        if isinstance(domain, Mesh):
            nodes = domain.size * 2 ** (level * domain.dimension)
        else:
            nodes = math.prod(count + 1 for count in self.cells(level))
        keep = self.settings.keep
        pieces = (
            0 if keep is None or isinstance(keep, str) else len(keep) if np.ndim(keep) else keep
        )
        steps = max(self._steps, pieces) * self.multiple(level) ** self._time_power
        return self._seconds(nodes, steps, self.control_count(controls or self.settings.controls))

    def control_count(self, intervals: int | None) -> int:
        return sum(map(len, discretise(self.problem.controls, intervals)))

    def _seconds(self, nodes: int, steps: int, controls: int) -> float:
        d, data = self.problem.domain.dimension, self.probe.data
        stationary = self.problem.horizon == math.inf
        direct = stationary or self.settings.method == "direct"
        solver = self.settings.solver or unsplit_solver(d, nodes, controls, direct)
        cost = Cost(nodes, d, controls, solver, direct, 1 + len(self.settings.carry))
        assembly = controls * (
            3e5 * d * d + nodes * 150 * d * d * (30 if isinstance(self.problem.domain, Mesh) else 1)
        )
        step = 3e4 + cost.step_nanoseconds() + (assembly if data.operator_varies else 0)
        return 1e-9 * (assembly + step * (30 if stationary else steps))


def _refined(mesh: Any, times: int) -> Any:
    for _ in range(times if isinstance(mesh, Mesh) else 0):
        mesh = mesh.refined()
    return mesh
