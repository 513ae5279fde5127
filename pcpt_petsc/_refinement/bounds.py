"""What is known of the value without solving: the maximum principle, and the obstacle."""

from __future__ import annotations

import functools
import math
from dataclasses import replace

import numpy as np

from .._arrays import Floats
from .._linalg.ranks import Ranks
from .._planning.probing import Probe
from .._problem.boundary import FarField, fixes_value
from .._problem.events import Jump
from .._problem.obstacles import bounds_at
from .._problem.problem import Problem
from .._problem.regions import within_any
from .._solution.history import History
from .._solution.shelf import Shelf
from .._solution.solution import Solution
from .._stencils.far_field import far_gradient

_UNKNOWN = -math.inf, math.inf


def implied_bounds(probe: Probe, solution: Solution) -> tuple[float, float]:
    """With nothing paid on the way, the value lies among the payments at the end, and 0."""
    problem, data, history = probe.problem, probe.data, solution._history
    pays_on_the_way = problem.reward is not None or problem.switching_costs is not None
    if (
        pays_on_the_way
        or data.obstacles
        or data.shapes
        or problem._leaps
        or problem._intervenes
        or problem.horizon == math.inf
        or callable(problem.discount)
    ):
        return _UNKNOWN
    if (problem.discount or 0) < 0 or not all(isinstance(event, Jump) for event in problem.events):
        return _UNKNOWN
    # Averaged terminal data may reach further than the nodes' own, which the horizon holds.
    ends = history.frames[problem.horizon].values
    paid = [
        0.0,
        ends.min() - 0.05 * np.ptp(ends) * (ends.min() < 0),
        ends.max() + 0.05 * np.ptp(ends),
    ]
    for side, condition in data.conditions.items():
        x = history.mesh.points(history.mesh.side_nodes(side))[:, :: 1 + history.mesh.size // 2000]
        if fixes_value(condition) and not data.boundary_data[side].varies:
            paid += [function(data.boundary_data[side](x)) for function in (np.min, np.max)]
        elif fixes_value(condition) or side in data.boundary_data and condition.slope != 0:  # type: ignore[union-attr]
            return _UNKNOWN
        elif isinstance(condition, FarField):
            terminal = functools.partial(data.terminal.full, t=problem.horizon)
            if far_gradient(terminal, x, problem.domain).any():
                return _UNKNOWN
    return min(paid), max(paid)


def within_bounds(values: Floats, lower: float, upper: float, slack: float) -> bool:
    return bool(lower - slack <= values.min() and values.max() <= upper + slack)


def respecting_obstacle(problem: Problem, solution: Solution, ranks: Ranks) -> Solution:
    """Extrapolation may carry a value beside the stopping region across the obstacle."""
    obstacles, history = problem._data.obstacles, solution._history
    if not obstacles:
        return solution
    x, frames = history.mesh.points(), {}
    cut_out = within_any(problem._data.shapes, x)
    shelf = Shelf(ranks, len(history.frames))
    for t, frame in history.frames.items():
        bounds = bounds_at(obstacles, x, t)
        values = np.clip(frame.values, bounds.get(1, -np.inf), bounds.get(-1, np.inf))
        frames[t] = shelf.put(replace(frame, values=np.where(cut_out, frame.values, values)))
    own = problem._parts if problem.regimes else [problem] * len(solution.regimes)
    regimes = tuple(
        respecting_obstacle(*pair, ranks) for pair in zip(own, solution.regimes, strict=True)
    )
    return replace(solution, _history=History(history.mesh, frames), regimes=regimes)
