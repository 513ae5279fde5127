"""The cells and steps of each level of a refinement, and what it costs."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._arrays import Floats
from .._mesh.axis import FittedSpacing
from .._mesh.grid import Grid
from .._mesh.simplices import Mesh
from .._problem.boundary import StateConstraint
from .._problem.controls import discretise, spaces_of
from .._problem.domain import Box
from .._problem.problem import Problem
from .._solution.report import Statistics
from . import costs
from .characteristics import Path
from .features.sources import Role
from .fitting import fitted_box, narrowest, time_marks, usual_cell
from .meshing import cell_counts
from .methods import ADI, SPLIT, Method
from .probing import Probe, with_plain_spacing
from .request import Request
from .spacing import graded_box
from .survey import Survey
from .timeline import Timeline

# The base level's cells to one spread of the process, by dimension.
_FINENESS = {1: 6.0, 2: 2.0, 3: 1.0, 4: 0.75}


def stops_late(method: Method, survey: Survey, limited: bool) -> bool:
    """Whether the obstacle is met with an O(h) error, which hides behind the O(h²) one until the
    extrapolants have agreed. Long explicit steps have one; limited ones are short. Timestepping
    has one at a kink or a jump, where it stops only after each step."""
    if survey.problem.obstacle is None:
        return False
    if method.keyword == "pcpt":
        return Role.STOP in survey.in_space.pinned | survey.in_space.loose
    return method.keyword == "explicit" and not (method.monotone or limited)


class Schedule:
    """Level k has `multiple(k)` times the base cells. Steps shrink with the cells in such a way
    that, once terms of the `known_orders` are removed, the error falls at the rate `order`. An
    error of `erratic_order` has a constant that changes from level to level.

    Levels before `first_seeing` have cells too long for a feature that the mesh cannot follow,
    or smear flat what the drift carries, if `is_diffused`.
    """

    def __init__(
        self, survey: Survey, probe: Probe, request: Request, method: Method, graded: bool = True
    ) -> None:
        problem, domain, d = probe.problem, probe.problem.domain, probe.problem.domain.dimension
        self.survey, self.probe, self.method = survey, probe, method
        # Those of the other methods that could be used, the cheapest first.
        self.rivals: list[Schedule] = []
        self.on_mesh = isinstance(domain, Mesh)
        self.is_plain = not (request.own_meshes or request.switching_cost)
        self.correlated = d > 1 and (
            self.on_mesh or probe.is_correlated(Grid.on(Box(domain.lower, domain.upper), [8] * d))
        )
        sized = request.cells is not None or request.steps is not None
        self.doubling = d == 1 or self.on_mesh or request.own_meshes or sized
        # A transfer a step costs h²/Δt, so with own meshes Δt cannot fall as h². A control that
        # is held for a step loses most within √Δt of where it should change, whence Δt^1.5.
        self._time_power = 1 if method.order == 2 or request.own_meshes else 2
        if method.is_staged and not (
            probe.data.operator_varies or probe.data.data_vary or request.search
        ):
            self._time_power = 1  # Euler's explicit steps are cut finer in any case
        smooth_transfer = request.own_meshes and request.interpolation != "linear" and d == 1
        self.known_orders = (1.0, 1.5) if smooth_transfer else ()
        self.order = 1.0 if request.own_meshes and not smooth_transfer else 2.0
        if smooth_transfer and not request.grading:
            request = replace(request, grading=2.0, in_runs=True)
        self.problem, self.base = problem, request
        self._cells: tuple[int, ...] = ()
        # Own meshes need a covariance that is constant in cells; in 4D that spares directions.
        self.is_fitted = not (self.on_mesh or request.own_meshes or (self.correlated and d > 3))
        if isinstance(domain, Box):
            self._choose_grid(domain, graded)
        self._judge_roughness()
        self._choose_steps()
        self.first_seeing = 0
        while not self.is_fitted and self._cell(self.first_seeing) > narrowest(survey.in_space)[0]:
            self.first_seeing += 1
        carried = survey.advection.first_seeing(
            self._added_variances, self._damping, 50 * request.slack
        )
        self.is_diffused = carried > self.first_seeing
        self.first_seeing = max(self.first_seeing, carried)

    def _choose_grid(self, box: Box, draws: bool) -> None:
        """Nodes that are not drawn to the points may leave rows that repeat."""
        graded, spreads = graded_box(self.probe, box, self.survey.points, draws)
        self._is_wide = bool(spreads.max() > 14) and not draws
        d = box.dimension
        fineness = _FINENESS[min(d, 4)] * (2 if d > 1 and self.doubling else 1)
        fineness *= 1.6 if self.known_orders else 1  # about two cells a step
        self._cells = tuple(
            math.ceil(fineness * n) for n in np.clip(spreads, 3, 10 if draws else 14)
        )
        if self.base.cells is not None:
            self._cells = cell_counts(box, self.base.cells)
        if self.is_fitted:
            graded, self._cells = fitted_box(graded, self._cells, self.survey.in_space)
        else:
            graded = with_plain_spacing(box, self.problem)
        self.problem = replace(self.problem, domain=graded)

    def _judge_roughness(self) -> None:
        problem, features, request = self.problem, self.survey.in_space, self.base
        rough = features.loose | (set() if self.is_fitted else features.pinned)
        curved, rough = Role.EDGE in rough, rough - {Role.EDGE}
        walls = [shape.rule for shape in problem._data.shapes if curved and not shape.is_target]
        # The order at a wall that no plane of nodes can follow.
        self.wall_order = min(
            (2 / 3 if isinstance(r, StateConstraint) else 1.0 for r in walls), default=None
        )
        plain = not (self.on_mesh or request.search or problem._data.restricts)
        if Role.REWARD in rough and request.smooth and plain:
            rough, self.base = rough - {Role.REWARD}, replace(request, smooth_reward=True)
        # A jump leaves an O(h) error that depends on where it falls in a cell or a step. A free
        # boundary that stands still, or a kink that is moved between meshes, leaves an O(h²) one.
        may_stop = problem.obstacle is not None or problem.switching_costs is not None
        # So do destinations that are interpolated.
        lands = problem._intervenes or any(
            not law.marks.is_continuous for law in problem._data.jumps
        )
        still = (may_stop and self.method.is_stationary) or curved or lands
        jumping = bool(rough) or self.survey.in_time.erratic
        if problem.jumps and any(axis.between for axis in features.axes):
            # With no noise the value keeps the data's step, and marks fall on either side of it.
            jumping |= not self.probe.variances(self.survey.points).any(axis=1).all()
        late = stops_late(self.method, self.survey, request.upwinding == "limited")
        self.erratic_order = 1.0 if jumping or late else 2.0 if still or self.known_orders else None
        # Nested levels could all misplace it alike, so each gets a few more cells.
        self._stagger = (jumping or still) and not self.known_orders

    def _choose_steps(self) -> None:
        self._steps = self._base_steps = 1
        if self.method.is_stationary:
            return
        problem, box, points = self.problem, self.problem.domain, self.survey.points
        dates = {0.0, problem.horizon, *problem.breaks, *(event.time for event in problem.events)}
        each = (
            6 if self.method.order == 2 else 24 if self.known_orders else 8 if self.doubling else 1
        )
        each = 8 if self.method is ADI else 6 if self.method.is_staged else each
        each *= 2 if self.method is ADI and problem.obstacle is not None else 1
        each //= 2 if self.method.order == 2 and not self.doubling else 1  # multiples start at 2
        x = points if self.on_mesh else np.hstack([points, np.array([box.lower, box.upper]).T])
        growth = -float(self.probe.discounts(x).min()) * (2 if self.base.in_runs else 1)
        self._steps = self.base.steps or max(
            math.ceil(each * (len(dates) - 1) ** 0.8),
            math.ceil(4 * growth * problem.horizon * self.method.order),
        )
        marks = time_marks(
            self.survey.in_time,
            problem.horizon,
            max(self._steps, 4),
            dates,
            1.5 * self.multiple(0) ** self._time_power,
        )
        self.base = replace(self.base, marks=tuple(marks.tolist()))
        self._base_steps = Timeline(problem, replace(self.base, steps=self._steps)).count

    def _added_variances(self, level: int, path: Path) -> Floats:
        """About the variance that a level's cells and steps add to what the drift carries."""
        grid, travel, steps = self._first_mesh, path.travel, self.steps(level)
        assert isinstance(grid, Grid)
        shrunk = self.multiple(0) / self.multiple(level)
        upwinded, squares, cubes = (path.over_cells(grid, k) * shrunk**k for k in (1, 2, 3))
        a_step = travel * self.problem.horizon / (path.time * steps)
        a_step *= self.method.keyword != "explicit"  # whose steps are cut to cross a cell at most
        if self.base.upwinding != "limited" or self.method.order == 1:
            return upwinded + travel * a_step
        left = np.maximum(upwinded - squares / (a_step + 1e-300), 0)
        return left * (self.method is ADI) + np.sqrt(cubes + travel * a_step**3)

    def _damping(self, level: int, path: Path) -> float:
        angle = path.turns * self.problem.horizon / (path.time * self.steps(level))
        a_radian = angle / 2 if self.method.order == 1 else angle**3 / 4
        return path.turns * a_radian * (self.method.keyword != "explicit")

    def _cell(self, level: int) -> float:
        domain = self.problem.domain
        if isinstance(domain, Mesh):
            return usual_cell(domain) / 2**level
        axis = narrowest(self.survey.in_space)[1]
        return (domain.upper[axis] - domain.lower[axis]) / self.cells(level)[axis]

    def extrapolates_in_time(self, request: Request) -> bool:
        """A first-order level is solved with its steps and twice as many, to cancel the O(Δt)
        term: under splitting its constant can depend on the cells."""
        return (
            request.stepping != "bdf2"
            and not self.method.is_stationary
            and not (self.base.own_meshes or self.method.is_staged)
        )

    @property
    def fewest_levels(self) -> int:
        """Holding a control for a step adds a term in h³. It can cancel the next one over four
        close levels, whose extrapolants then agree on a wrong value."""
        holds = self.method.keyword == "pcpt" and not (self.doubling or self.probe.is_linear)
        return 4 - self.on_mesh + len(self.known_orders) + holds

    def multiple(self, level: int) -> int:
        """1, 2, 4, …; or 2, 3, 4, 6, 8, …, where a doubling would cost too much at once."""
        if self.doubling:
            return 2**level + (self._stagger and level > 1 and any(self._fitted_axes()))
        return (2 + level % 2) * 2 ** (level // 2)

    def _fitted_axes(self) -> list[bool]:
        return [
            isinstance(each, FittedSpacing) for each in getattr(self.problem.domain, "spacing", ())
        ]

    def cells(self, level: int) -> tuple[int, ...]:
        pairs = zip(self._cells, self._fitted_axes(), strict=True)
        return tuple(
            n * self.multiple(level) + level * (self._stagger and not fitted) for n, fitted in pairs
        )

    def steps(self, level: int) -> int:
        return (
            1
            if self.method.is_stationary
            else self._base_steps * self.multiple(level) ** self._time_power
        )

    def request(self, level: int) -> tuple[Problem, Request]:
        problem, given = self.problem, self.base.meshes
        if self.on_mesh:
            problem = replace(problem, domain=_refined(problem.domain, level))
        return problem, replace(
            self.base,
            cells=self.cells(level) or None,
            steps=self._steps,
            step_multiple=self.multiple(level) ** self._time_power
            + level * self.survey.in_time.erratic,
            meshes=(lambda q: _refined(given(q), level))
            if callable(given)
            else _refined(given, level),
            reference=_refined(self.base.reference, level),
        )

    def plain_request(self, level: int) -> tuple[Problem, Request]:
        """The level on one shared mesh, with no numerical switching cost."""
        problem, request = self.request(level)
        unset: dict[str, Any] = dict.fromkeys(["meshes", "transfer", "reference", "interpolation"])
        return problem, replace(request, switching_cost=0.0, **unset)

    def seconds(self, level: int) -> float:
        """The modelled cost of a level, for one core."""
        domain, request, d = self.problem.domain, self.base, self.problem.domain.dimension
        nodes = math.prod(count + 1 for count in self.cells(level))
        if isinstance(domain, Mesh):
            nodes = domain.size * 2 ** (level * d)
        if request.search:
            controls = sum(space.size for space in spaces_of(self.problem.controls))
        else:
            controls = sum(map(len, discretise(self.problem.controls, request.controls)))
        steps, reused = self.steps(level), SPLIT in self.method.solves
        solver = request.solver or costs.unsplit_solver(
            d, nodes, controls, steps if reused else 1, 1
        )
        size = costs.Size(
            nodes,
            d,
            controls,
            solver,
            (1 + len(request.carry)) * len(self.problem._parts),
            2,
            self.correlated,
        )
        if self.method.is_staged:
            size = replace(
                size,
                solver="tridiagonal" if self.method is ADI else "none",
                stages=self._stages(level),
                repeats=self.repeats,
                sharpened=request.upwinding == "limited",
            )
        step = self.method.step_cost(request.search)
        once = self._seconds(costs.Cost(step, size), 4 if self.method.is_stationary else steps)
        return once * (3 if self.extrapolates_in_time(request) else 1)

    @cached_property
    def _first_mesh(self) -> Grid | Mesh:
        domain = self.problem.domain
        return Grid.on(domain, self.cells(0)) if isinstance(domain, Box) else domain  # type: ignore[return-value]

    @cached_property
    def repeats(self) -> bool:
        """Whether a few rows stand for all."""
        if self.on_mesh or self.base.search or self._is_wide:
            return False
        mesh = self._first_mesh
        return self.probe.repeats(mesh) or (self.method is not ADI and self.probe.separates(mesh))

    @cached_property
    def _rates(self) -> tuple[float, float]:
        return self.probe.rates(self._first_mesh)

    def _stages(self, level: int) -> float:
        """About how many a step takes."""
        if self.method is ADI:
            return 2.0
        finer, size = (
            self.multiple(level) / self.multiple(0),
            self.problem.horizon / self.steps(level),
        )
        spreading, drift = size * self._rates[0] * finer**2, size * self._rates[1] * finer
        if self.method.monotone or self.base.upwinding == "limited":
            return 1 + max(spreading, drift) * (1.25 if self.method.monotone else 2.6)
        return 2 + 2 * math.sqrt(spreading) + 6 * drift**2 / max(spreading, drift, 1e-300)

    def seconds_of(self, cost: costs.Cost, done: Statistics) -> float:
        """What a solve has cost, by the model, which takes a step for three policy iterations."""
        cost = replace(cost, size=replace(cost.size, stages=done.stages / done.steps or 1.0))
        return self._seconds(cost, max(done.steps, done.policy_iterations / 3))

    def _seconds(self, cost: costs.Cost, steps: float) -> float:
        assembly = cost.size.assembly_nanoseconds(scattered=self.on_mesh)
        in_time = self.survey.in_time
        varies = self.probe.data.operator_varies and not (in_time.breaks or self.base.search)
        assemblies = steps if varies else 1 + len(in_time.breaks)
        return 1e-9 * (assembly * assemblies + cost.step_nanoseconds() * steps)


def _refined(mesh: Any, times: int) -> Any:
    if isinstance(mesh, list | tuple):
        return [_refined(each, times) for each in mesh]
    for _ in range(times if isinstance(mesh, Mesh) else 0):
        mesh = mesh.refined()
    return mesh
