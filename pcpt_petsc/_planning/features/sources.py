"""The functions of a problem, each with the part that it plays, and a way to sample it."""

from __future__ import annotations

import enum
import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._arrays import Floats
from ..._problem.boundary import FarField
from ..._problem.domain import Box
from ..._problem.events import CashFlow, Decision, Exercise, function_of
from ..._problem.functions import NO_CONTROL, UserFunction
from ..._problem.problem import Problem
from ..probing import Probe, evenly_chosen

_MOST_EVENTS = 48
_ABSENT = 1e9  # stands for an obstacle's infinity


class Role(enum.Enum):
    DYNAMICS = "a volatility, drift or discount, or what is admissible"
    REWARD = "the running reward"
    STOP = "what stopping pays"
    EDGE = "the edge of a region"
    MOVE = "where an event moves the state"
    OFFER = "what an impulse pays, or where it leads; watched in time alone"
    PAYMENT = "terminal data or a cash flow, which are averaged around each node"


@dataclass(frozen=True)
class Source:
    """`time` is the one at which the function is used, or None if it is used at all times.
    `sign` is 1 for what stopping pays if that raises the value, and −1 if it lowers it."""

    function: UserFunction
    role: Role
    controls: list[Any]
    time: float | None = None
    sign: float = 0.0

    def __call__(self, x: Floats, t: Any) -> Floats:
        """A row a component and control; none for what does not depend on x. What is not finite
        counts as 0 here, and is for the solve to report."""
        parts = [self.function.unchecked(x, q, t) for q in self.controls]
        rows = [part.reshape(-1, x.shape[1]) for part in parts if part.shape[-1] == x.shape[1]]
        values = np.concatenate([np.empty((0, x.shape[1])), *rows])
        return values if np.isfinite(values).all() else self.finite(values)

    def finite(self, values: Floats) -> Floats:
        return np.nan_to_num(
            values, posinf=_ABSENT * abs(self.sign), neginf=-_ABSENT * abs(self.sign)
        )


def sources(probe: Probe) -> Iterator[Source]:
    """A function that all Markov regimes share comes once."""
    seen = set()
    for part in probe.problem._parts:
        for source in _sources(probe, part):
            if (
                key := (id(source.function.given), source.role, source.time, source.sign)
            ) not in seen:
                seen.add(key)
                yield source


def _sources(probe: Probe, problem: Problem) -> Iterator[Source]:
    data = problem._data

    def source(
        function: UserFunction | None, role: Role, time: float | None = None, sign: float = 0.0
    ) -> Iterator[Source]:
        if function and callable(function.given):
            controls = probe.typical_controls if function.takes_control else [NO_CONTROL]
            yield Source(function, role, controls, time, sign)

    for function in (data.diffusion, data.drift, data.discount, data.admissible, *data.leaping):
        yield from source(function, Role.DYNAMICS)
    yield from source(data.reward, Role.REWARD)
    for sign, obstacle in data.obstacles.items():
        yield from source(obstacle, Role.STOP, sign=sign)
    if problem.horizon < np.inf:
        yield from source(data.terminal, Role.PAYMENT, problem.horizon)
    distinct: dict[Any, Any] = {}
    for push in data.pushes:
        yield from source(push.direction, Role.DYNAMICS)
        yield from source(push.reward, Role.DYNAMICS)
    for options in data.impulses:
        space = options.space
        choices = [space.typical()] if space else evenly_chosen(options.listed or (), 3)
        for function in (options.reward, options.to):
            if function.varies:
                yield Source(function, Role.OFFER, choices)
    for event in (event for event in problem.events if not isinstance(event, Decision)):
        function = function_of(event, problem.domain.dimension)
        distinct[type(event), id(function.given), event.time * function.varies] = event, function
    for event, function in evenly_chosen(list(distinct.values()), _MOST_EVENTS):
        role = {CashFlow: Role.PAYMENT, Exercise: Role.STOP}.get(type(event), Role.MOVE)
        yield from source(function, role, event.time, problem._stop_sign * (role is Role.STOP))


def side_sources(probe: Probe) -> Iterator[Source]:
    """The given data of a box's real sides, each continued unchanged along its normal."""
    box = probe.problem.domain
    if not isinstance(box, Box) or box.dimension == 1:
        return
    for side, condition in probe.data.conditions.items():
        data = probe.data.boundary_data.get(side)
        if data and callable(data.given) and not isinstance(condition, FarField):
            axis, upper = box.face(side)
            place, q = (box.upper if upper else box.lower)[axis], probe.typical_controls[0]
            continued = functools.partial(_on_side, data, axis, place, q, probe.times[-1])
            yield Source(UserFunction(data.name, continued), Role.DYNAMICS, [NO_CONTROL])


def _on_side(data: UserFunction, axis: int, place: float, q: Any, when: float, x: Floats) -> Floats:
    x = x.copy()
    x[axis] = place
    return data.unchecked(x, q, when) + np.zeros(x.shape[1])
