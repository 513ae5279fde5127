"""Sizes that no machine can serve are refused before anything is made of them."""

from __future__ import annotations

import math
from numbers import Real

from .._errors import ToleranceError
from .._linalg.memory import TooLarge, memory_limit, require_memory
from .._linalg.ranks import Ranks
from .._problem.controls import discretise
from .._problem.domain import Box
from .._problem.problem import Problem
from . import costs
from .meshing import cell_counts
from .request import Request

# An estimate takes three levels, and the third has at least this many nodes an axis.
_NODES_FOR_AN_ESTIMATE = 13
_MOST_NODES = 10**30
# Half of what the cost model allows for the least step, and for assembling one control.
_LEAST_SECONDS_A_STEP, _LEAST_SECONDS_A_CONTROL = 5e-6, 1.5e-4


def check_size(problem: Problem, request: Request, budget: float | None, ranks: Ranks) -> None:
    """Of counts that `Request.check` has passed one by one. Only a refinement has a `budget`."""
    box = problem.domain
    if isinstance(box, Box) and request.cells is not None and request.reference is None:
        nodes = math.prod(count + 1 for count in cell_counts(box, request.cells))
        if nodes > _MOST_NODES:
            raise TooLarge("That makes over 10³⁰ nodes. Use fewer cells or dimensions.")
        if budget is not None:
            require_memory(costs.least_bytes(nodes, 1) / ranks.size, ranks)
    elif isinstance(box, Box) and budget is not None:
        _require_room_for_an_estimate(box.dimension, ranks)
    if isinstance(budget, Real):
        _require_time_for_an_estimate(problem, request, float(budget))


def _require_room_for_an_estimate(dimension: int, ranks: Ranks) -> None:
    nodes = min(_NODES_FOR_AN_ESTIMATE**dimension, _MOST_NODES)
    if dimension > 4 and costs.least_bytes(nodes, 1) / ranks.size > memory_limit():
        raise TooLarge(
            f"In {dimension} dimensions an error estimate needs a grid of at least "
            f"{_NODES_FOR_AN_ESTIMATE}^{dimension} nodes, which does not fit in "
            f"{memory_limit() / 1e9:,.1f} GB of memory. State the problem in fewer dimensions, or "
            "pass a few cells= and steps= in place of tol=."
        )


def _require_time_for_an_estimate(problem: Problem, request: Request, budget: float) -> None:
    """Three levels have at least 1 + 2 + 4 times the steps given. A smaller excess than a minute
    is left to the refinement, which may still have an answer to show."""
    controls = (
        sum(map(len, discretise(problem.controls, request.controls))) if request.controls else 1
    )
    seconds = {
        "steps": 7 * (request.steps or 0) * _LEAST_SECONDS_A_STEP,
        "controls": 3 * controls * _LEAST_SECONDS_A_CONTROL,
    }
    for name, least in seconds.items():
        if 0 < budget < least - 60:
            raise ToleranceError(
                f"With {name} = {getattr(request, name):,}, an error estimate would take over "
                f"{least:,.0f} s, and the budget is {budget:g} s. Leave {name}= out, so that tol= "
                "chooses, or raise budget."
            )
