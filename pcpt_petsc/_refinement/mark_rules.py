"""What every level's rule for a continuous law of marks misses alike: the far tails, and a step in
where the jump leads."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from .._arrays import Floats
from .._chain.jumps import MARKS_FOR_FFT
from .._planning.probing import evenly_chosen
from .._problem.boundary import FarField
from .._problem.domain import Box, wrapped
from .._problem.problem import Problem
from .levels import Finding, Levels

# A tail's rate of decay is read over this many marks.
_SPAN = 300


def judge_marks(levels: Levels) -> Iterator[Finding]:
    """For each law, the worst over some regimes and controls."""
    problem = levels.probe.problem
    if not isinstance(problem.domain, Box):
        return
    for number, law in enumerate(problem._data.jumps):
        if not law.marks.is_continuous or law.marks.is_vector:
            continue
        controlled = any(function.takes_control for function in law.functions)
        controls = levels.probe.typical_controls[: None if controlled else 1]
        parts = evenly_chosen(problem._parts, 5)
        step, tail = np.max([_missed(levels, p, number, q) for p in parts for q in controls], 0)
        cause = f"a step in the `to` of {law.name}: split its law there, into two Poissons"
        yield Finding("space", float(step), cause)
        cause = f"the far tail of the marks of {law.name}, whose worth may be infinite: bound it"
        yield Finding("cut", float(tail), cause)


def _missed(levels: Levels, problem: Problem, number: int, q: object) -> tuple[float, float]:
    """At a step, and in the tails."""
    law, box = problem._data.jumps[number], problem.domain
    x = np.array(evenly_chosen(list(levels.points.T), 3)).T
    time = min(problem.horizon, 1 / max(float(levels.probe.discounts(x).min()), 1e-100))
    time = 1.0 if problem._averages or time > 1e99 else time
    rate = np.abs(np.nan_to_num(law.any_rate(x, q, 0.0), posinf=0.0)).max()
    expected = np.max(levels.job.weights) * time * rate
    marks, chances = law.marks.rule(MARKS_FOR_FFT)
    landed = np.nan_to_num(law.landings(x, marks, q, 0.0, checked=False)).reshape(len(x), -1)
    landed = wrapped(box, landed)

    inside = np.clip(landed.T, box.lower, box.upper).T
    values = levels.plain(levels.coarse)._sampled(inside).reshape(len(chances), -1)
    means = np.array([chances[::k] @ values[::k] / chances[::k].sum() for k in (1, 2, 3)])

    paid = _payments(problem, _up_to_real_sides(problem, landed), q, time)
    worth = chances * paid.reshape(len(chances), -1).max(axis=1)
    return expected * np.ptp(means, axis=0).max(), expected * (
        _beyond(worth) + _beyond(worth[::-1])
    )


def _up_to_real_sides(problem: Problem, x: Floats) -> Floats:
    box, x = problem.domain, x.copy()
    assert isinstance(box, Box)
    for side, condition in problem._data.conditions.items():
        if not isinstance(condition, FarField):
            axis, upper = box.face(side)
            end = (box.upper if upper else box.lower)[axis]
            x[axis] = (np.minimum if upper else np.maximum)(x[axis], end)
    return x


def _payments(problem: Problem, x: Floats, q: object, time: float) -> Floats:
    data = problem._data
    parts = (
        data.terminal.unchecked(x, q, min(problem.horizon, 1e300)),
        time * data.reward.unchecked(x, q, 0.0),
    )
    return sum((np.abs(np.nan_to_num(p, posinf=0, neginf=0)) for p in parts), np.zeros(x.shape[1]))


def _beyond(worth: Floats) -> float:
    """The sum of the terms after the last, if they go on falling at their last rate."""
    if not worth[-1]:
        return 0.0
    decay = math.log(worth[-1 - _SPAN] / worth[-1] + 1e-300) / _SPAN
    return float(worth[-1] / max(decay, 1e-5))
