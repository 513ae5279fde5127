"""A solution's parts: by Markov state, and as `tol` sees them."""

from __future__ import annotations

import numpy as np

from .._arrays import Floats
from .._problem.problem import Problem
from .._solution.solution import Solution


def by_state(problem: Problem, solution: Solution) -> list[tuple[Problem, Solution]]:
    return list(
        zip(problem._parts, solution.regimes if problem.regimes else [solution], strict=True)
    )


def answers(problem: Problem, solution: Solution, points: Floats) -> Floats:
    """What `tol` is about, a row a regime: the value at the points, or the long-run average."""
    if solution.average is not None:
        return np.full((1, points.shape[1]), solution.average)
    parts = [state for _, state in by_state(problem, solution)]
    if problem.switching_costs is not None:
        parts = [part for state in parts for part in state.regimes]
    return np.array([part.value(*points) for part in parts])
