"""The points, controls and times at which a fingerprint looks at a problem's functions."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._arrays import Floats, Ints, Mask
from .._errors import ProblemError
from .._mesh.grid import Grid
from .._mesh.simplices import Mesh
from .._mesh.turned import TurnedGrid
from .._problem.boundary import FarField
from .._problem.controls import discretise
from .._problem.functions import NO_CONTROL, UserFunction
from .._problem.interventions import Options
from .._problem.jumps import JumpLaw
from .._problem.policies import Pointwise
from .._problem.problem import Problem
from .._stencils.far_field import far_gradient
from .._stencils.grids.smoothing import hat_average
from .._stencils.stencil import AnyMesh
from .plan import Plan
from .probing import evenly_chosen, spread_points

# Stands for the values of a function that raised. The solve reports that, if it ever gets there.
FAILED = "failed"
SAMPLE_POINTS = 1000
_DRAWS = 8


class Places:
    """`running` and `paid` give a function's values one array at a time, and only when asked."""

    x: Floats
    controls: Sequence[Any]
    times: Sequence[float]

    def edge(self, name: str) -> Floats:
        """The points for the data of a side or a region."""
        raise NotImplementedError

    def running(
        self, function: UserFunction, x: Floats | None = None, times: Sequence[float] = ()
    ) -> Iterator[Any]:
        """Under each control and at each time, as far as it depends on them."""
        for q in self.controls if function.takes_control else [NO_CONTROL]:
            for t in (times or self.times) if function.varies else [0.0]:
                try:
                    yield function.unchecked(self.x if x is None else x, q, t)
                except ProblemError:
                    yield FAILED

    def landings(self, law: JumpLaw) -> Iterator[Any]:
        """Where a jump ends, under a few of its marks."""
        for mark in evenly_chosen(law.marks.rule(9)[0].T, 9):
            yield from self.running(
                law.with_marks, np.vstack([self.x, mark[:, None] + 0 * self.x[0]])
            )

    def chosen(self, options: Options, times: Sequence[float] = ()) -> Iterator[Any]:
        """A move's destination and reward, under some of its choices."""
        yield options.choices
        for (z,), function in itertools.product(
            evenly_chosen(discretise(options.choices, 64 if options.size == 1 else 7), 256),
            (options.to, options.reward),
        ):
            for t in (times or self.times) if function.varies else [0.0]:
                try:
                    yield function.unchecked(self.x, z, t)
                except ProblemError:
                    yield FAILED

    def paid(self, function: UserFunction, time: float | None = None) -> Iterator[Any]:
        """A payment, on a date or else running. A solve may look at it between the nodes too."""
        return self.running(function, times=() if time is None else [time])


class Samples(Places):
    """A few, for a look that costs next to nothing: at the points `x`, or across the domain."""

    def __init__(self, problem: Problem, x: Floats | None = None, times: int = 12) -> None:
        self._domain = domain = problem.domain
        if isinstance(domain, Mesh):
            x = domain.points(spread_nodes(domain)) if x is None else x
        elif x is None:
            x = spread_points(np.array([domain.lower, domain.upper]), SAMPLE_POINTS)
        span = problem.horizon if problem.horizon < math.inf else 0.0
        controls = [q for row in discretise(problem.controls, 1) for q in row]
        shares = (np.arange(times) + 0.382) / times
        self.x, self.controls, self.times = x, evenly_chosen(controls, 4), (span * shares).tolist()

    def edge(self, name: str) -> Floats:
        return on_side(self._domain, name, self.x) if name in self._domain.sides else self.x


class Used(Places):
    """All that a plan uses on some rows of one of its meshes."""

    def __init__(self, plan: Plan, problem: Problem, mesh: AnyMesh, rows: slice) -> None:
        self._plan, self._problem, self._mesh, self._rows = plan, problem, mesh, rows
        self.x = mesh.points(rows)
        self.controls = [
            q for q, own in zip(plan.controls, plan.meshes, strict=True) if own is mesh
        ]
        self.controls += [_drawn(plan, self.x.shape[1], k) for k in range(_DRAWS) if plan.spaces]

    @functools.cached_property
    def times(self) -> list[float]:  # type: ignore[override]
        line = self._plan.timeline
        if line is None:
            return [0.0]
        times = [line.horizon, *[line.horizon - line.instant] * line.is_break(line.horizon)]
        for step in line:
            times += [step.data_time, step.time] if step.after else [step.time]
            times += [step.time - line.instant] * bool(step.after and step.time)
            times += [step.time + step.size / 2] * self._plan.method.is_staged
        return times

    def edge(self, name: str) -> Floats:
        if name in self._problem._data.conditions:
            nodes = self._mesh.side_nodes(name)
            return self._mesh.points(nodes[self._are_mine(nodes)])
        cutout = self._plan.cutout(self._mesh)
        assert cutout
        met = [cutout.crossings(step) for step in cutout.axis_steps]
        return np.hstack([self.x, *(each.points[:, self._are_mine(each.nodes)] for each in met)])

    def _are_mine(self, nodes: Ints) -> Mask:
        return (nodes >= self._rows.start) & (nodes < self._rows.stop)

    def paid(self, function: UserFunction, time: float | None = None) -> Iterator[Any]:
        yield from super().paid(function, time)
        if not callable(function.given):
            return
        smooth = self._plan.smooth_reward if time is None else self._plan.smooth
        times = [time] if time is not None else self.times if function.varies else [0.0]
        for q in self.controls if function.takes_control else [NO_CONTROL]:
            for t in times if smooth or time is not None else ():
                at = functools.partial(function.full, q=q, t=t)
                try:
                    yield from self._averages(at) if smooth else ()
                    yield from self._near_cuts(at) if time is not None else ()
                except ProblemError:
                    yield FAILED

    def _averages(self, at: Any) -> Iterator[Floats]:
        mesh = self._mesh
        if isinstance(mesh, Grid):
            yield hat_average(at, mesh, self._rows)
        elif isinstance(mesh, TurnedGrid):
            yield hat_average(lambda y: at(mesh.from_lattice(y)), mesh.lattice, self._rows)

    def _near_cuts(self, at: Any) -> list[Floats]:
        """The values that a cut's slope comes from. The slope itself has too few digits."""
        seen: list[Floats] = []

        def noting(x: Floats) -> Floats:
            seen.append(at(x))
            return seen[-1]

        for side, condition in self._problem._data.conditions.items():
            if isinstance(condition, FarField) and condition.value is None:
                far_gradient(noting, self.edge(side), self._problem.domain)
        return seen


def _drawn(plan: Plan, count: int, turn: int) -> Pointwise:
    """A search may try any control, so each node is given others from all over the set."""
    size = sum(space.size for space in plan.spaces)
    unit = np.array([np.zeros(size), np.ones(size)])
    shares, parts = iter(spread_points(unit, count * (turn + 1))[:, count * turn :]), []
    for space in plan.spaces:
        lines = [space.line(k, 33, crowded=8) for k in range(space.size)]
        y = np.array([np.interp(next(shares), np.linspace(0, 1, len(z)), z) for z in lines])
        parts.append(space.controls(y if space.listed is None else y.round()))
    return Pointwise(np.vstack([part.values for part in parts]), plan.controls[0])


def spread_nodes(mesh: AnyMesh) -> Ints:
    return np.linspace(0, mesh.size - 1, min(mesh.size, SAMPLE_POINTS)).astype(np.intp)


def on_side(domain: Any, side: str, x: Floats) -> Floats:
    if isinstance(domain, Mesh):
        return domain.points(domain.side_nodes(side))
    axis, upper = domain.face(side)
    x = x.copy()
    x[axis] = (domain.upper if upper else domain.lower)[axis]
    return x
