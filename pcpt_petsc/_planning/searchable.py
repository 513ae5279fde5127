"""Whether a continuous control set can be searched node by node."""

from __future__ import annotations

import numpy as np

from .._errors import ProblemError
from .._problem.controls import Game, discretise, is_finite_set
from .._problem.policies import is_numeric, stacked
from .._problem.problem import Problem
from .probing import spread_points

_POINTS = 17


def can_search(problem: Problem) -> bool:
    controls = problem.controls
    sets = (controls.outer, controls.inner) if isinstance(controls, Game) else (controls,)
    listed = is_finite_set(controls) or any(getattr(each, "edges", False) for each in sets)
    return not listed and takes_arrays(problem)


def takes_arrays(problem: Problem) -> bool:
    """Whether the functions give, for an array of controls, what they give for each alone. Some
    raise; and some, such as a sum over q, give another value without a word."""
    table, domain = discretise(problem.controls, 3), problem.domain
    controls = [q for row in table for q in row]
    if not is_numeric(controls):
        return False
    x = spread_points(np.array([domain.lower, domain.upper]), _POINTS)
    policy = stacked(
        [controls[k] for k in (np.arange(_POINTS) * 0.618034 % 1 * len(controls)).astype(int)]
    )
    if hasattr(domain, "nodes"):
        x = domain.nodes[np.linspace(0, len(domain.nodes) - 1, _POINTS).astype(int)].T
    t = 0.37 * problem.horizon if problem.horizon < np.inf else 0.0
    try:
        for function in (f for part in problem._parts for f in part._data.controlled):
            together = function.unchecked(x, policy, t) + np.zeros(_POINTS)
            for k in range(0, _POINTS, 2):
                alone = function.unchecked(x, policy.single(k), t) + np.zeros(_POINTS)
                if alone.shape != together.shape or not np.allclose(
                    alone[..., k], together[..., k], rtol=1e-10, atol=0, equal_nan=True
                ):
                    return False
    except ProblemError:
        return False
    return True
