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
    problem, weight = levels.probe.problem, np.max(levels.job.weights)
    if not (problem.jumps and isinstance(problem.domain, Box)):
        return
    x = np.array(evenly_chosen(list(levels.points.T), 3)).T
    part, q = problem._parts[0], levels.probe.typical_controls[0]
    time = min(problem.horizon, 1 / max(float(levels.probe.discounts(x).min()), 1e-100))
    time = 1.0 if problem._averages or time > 1e99 else time
    for law in (law for law in part._data.jumps if law.marks.is_continuous and law.marks.size == 1):
        marks, chances = law.marks.rule(MARKS_FOR_FFT)
        landed = np.nan_to_num(law.landings(x, marks, q, 0.0, checked=False)).reshape(len(x), -1)
        landed = wrapped(problem.domain, landed)
        expected = weight * time * np.abs(law.any_rate(x, q, 0.0)).max()

        inside = np.clip(landed.T, problem.domain.lower, problem.domain.upper).T
        values = levels.plain(levels.coarse)._sampled(inside).reshape(len(chances), -1)
        means = np.array([chances[::k] @ values[::k] / chances[::k].sum() for k in (1, 2, 3)])
        cause = f"a step in the `to` of {law.name}: split its law there, into two Poissons"
        yield Finding("space", expected * float(np.ptp(means, axis=0).max()), cause)

        paid = _payments(part, _up_to_real_sides(part, landed), q, time)
        worth = chances * paid.reshape(len(chances), -1).max(axis=1)
        cause = f"the far tail of the marks of {law.name}, whose worth may be infinite: bound it"
        yield Finding("cut", expected * (_beyond(worth) + _beyond(worth[::-1])), cause)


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
