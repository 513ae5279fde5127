"""A problem's data between the nodes and the steps, where a jump that a parameter moves shows."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Floats
from .._mesh.grid import Grid
from .._planning.plan import Plan
from .._planning.probing import evenly_chosen
from .._problem.events import CashFlow, Decision, function_of
from .._problem.functions import UserFunction
from .._problem.problem import Problem
from .control_maps import listed_carried_over
from .variant import moved_mesh, time_map

_POINTS, _TIMES, _FEW = 2048, 400, 16


class Datum(NamedTuple):
    """It `is_averaged` around the nodes if the solve smooths."""

    name: str
    is_averaged: bool
    place: tuple[int, ...]


class Samples:
    def __init__(self, problem: Problem, plan: Plan) -> None:
        self._problem, self._plan, mesh = problem, plan, plan.mesh
        turns = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19])[: mesh.dimension + 1, None]
        self._shares = turns * np.arange(1, _POINTS + 1) % 1
        self._shares[0] = (np.arange(_POINTS) + 0.4142) / _POINTS
        self._controls = evenly_chosen(plan.controls, 3)
        self._x = self._points(mesh)
        self.own = self.of(problem)

    def _points(self, mesh: Any) -> Floats:
        if isinstance(mesh, Grid):
            return mesh.position(self._shares[:-1] * (np.array(mesh.shape)[:, None] - 1))
        cells = mesh.cells[(self._shares[0] * len(mesh.cells)).astype(int)]
        weights = np.diff(np.sort(self._shares[1:], axis=0), axis=0, prepend=0, append=1)
        return np.einsum("kn,nkd->dn", weights, mesh.nodes[cells])

    def of(self, problem: Problem, only: Datum | None = None) -> dict[Datum, Floats]:
        """At the points, times and controls that stand for those of the problem as solved."""
        base, mesh = self._problem, moved_mesh(self._plan.mesh, self._problem, problem)
        x = self._x if mesh is self._plan.mesh else self._points(mesh)
        controls = listed_carried_over(self._controls, base.controls, problem.controls)
        times = np.zeros(1)
        if base.horizon < np.inf:
            times = np.interp(
                (np.arange(_TIMES) + 0.4142) / _TIMES * base.horizon, *time_map(base, problem)
            )
        found = {}
        for state, parts in enumerate(zip(base._parts, problem._parts, strict=True)):
            for k, ((old, _, _), (function, date, averaged)) in enumerate(
                zip(*map(_data, parts), strict=True)
            ):
                key = Datum(old.name, averaged, (state, k))
                if only in (None, key) and (averaged or callable(old.given)):
                    t = times[len(times) // 2] if date is None else date
                    tried = controls if old.takes_control else controls[:1]
                    values = [function.unchecked(x, q, t) + np.zeros(_POINTS) for q in tried]
                    if old.varies and date is None:
                        values.append(function.over_time(x[:, :: _POINTS // _FEW], tried[0], times))
                    found[key] = np.concatenate([each.ravel() for each in values])
                    found[key][~np.isfinite(found[key])] = 0.0
            for k, law in enumerate(parts[1]._data.jumps):
                key = Datum(f"the `to` of {law.name}", False, (state, ~k))
                if only in (None, key) and law.marks.is_continuous and law.marks.size == 1:
                    marks = np.resize(law.marks.rule(_POINTS)[0], (1, _POINTS))
                    landed = law.with_marks.unchecked(np.vstack([x, marks]), controls[0], times[0])
                    found[key] = np.nan_to_num(landed - x, posinf=0.0, neginf=0.0).ravel()
        return found

    def swept(self, upper: Problem, lower: Problem) -> float:
        """The largest share of the points at which a payment is far from linear between two."""
        above, below, shares = self.of(upper), self.of(lower), [0.0]
        for key in (key for key in self.own if key.is_averaged):
            bends = np.abs(above[key] + below[key] - 2 * self.own[key])
            least = 0.05 * np.abs(above[key] - below[key]).max()
            shares.append(float((bends > least + 1e-12 * np.abs(self.own[key]).max()).mean()))
        return max(shares)


def _data(problem: Problem) -> Iterator[tuple[UserFunction, float | None, bool]]:
    """Each with its date, if it has one, and whether it is averaged."""
    data = problem._data
    rates = [law.functions[0] for law in data.jumps]
    for function in (
        data.diffusion,
        data.drift,
        data.discount,
        data.reward,
        *data.obstacles.values(),
        *rates,
    ):
        yield function, None, False
    if problem.horizon < np.inf:
        yield data.terminal, problem.horizon, True
    for event in problem.events:
        if not isinstance(event, Decision):
            yield (
                function_of(event, problem.domain.dimension),
                event.time,
                isinstance(event, CashFlow),
            )
