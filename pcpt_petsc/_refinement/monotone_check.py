"""Only a monotone scheme is proved to converge to the right solution, so the others answer to
one."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays import Floats
from .extrapolation import distance
from .levels import Levels


def _monotone(levels: Levels, level: int, multiple: int, **changes: Any) -> Floats:
    problem, request = levels.schedule.plain_request(level)
    method, solver = "direct" if request.search else "pcpt", request.solver
    if request.method == "explicit":
        method = "explicit"
    elif request.method == "adi" and method == "pcpt" and levels.probe.may_split():
        solver = "split"
    request = replace(
        request,
        method=method,
        solver=solver,
        stepping=None,
        carry={},
        glimpses=0,
        step_multiple=multiple * request.step_multiple,
        start=levels.level(level) if problem.horizon == math.inf else None,
        **changes,
    )
    return levels.values(levels.solve_once(problem, request))


def agrees_in_time(levels: Levels) -> bool:
    """Whether BDF2 agrees with Euler's steps on a coarse level, to within their error."""
    multiples = (1, 2) if levels.probe.data.operator_varies else (2, 4)
    for level in range(levels.coarse, levels.coarse + 3):  # the coarsest may be too rough to tell
        few, many = (_monotone(levels, level, multiple) for multiple in multiples)
        now, finer = (levels.values(levels.level(level + k)) for k in (0, 1))
        if (
            distance(2 * many - few, now)
            <= 2 * distance(few, many) + 2 * distance(now, finer) + levels.job.tol
        ):
            return True
    return False


def is_approached(levels: Levels, answer: Floats, error: float, finest: int) -> bool:
    """Whether the monotone scheme, with plain upwinding, heads for an answer found without it."""
    schedule, slack = levels.schedule, 20 * levels.job.tol
    before = _monotone(levels, 0, 1, upwinding="least", slack=slack)
    for level in range(1, finest + 1):
        values = _monotone(
            levels, level, 1, upwinding="least", slack=slack / 4**level, deadline=math.inf
        )
        ratio = schedule.multiple(level) / schedule.multiple(level - 1)
        gap, earlier = np.abs(values - answer), np.abs(before - answer)
        if (gap <= earlier / ratio**0.4 + error + levels.job.tol).all():
            return True
        before = values
    return False
