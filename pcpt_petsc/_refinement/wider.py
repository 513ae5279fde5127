"""A level solved again with its cuts further out, and the chance that the process meets them."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._errors import ProblemError
from .._planning.request import Request
from .._planning.widening import widened
from .._problem.boundary import (
    Dirichlet,
    Neumann,
    Undeclared,
    fixes_value,
)
from .._problem.domain import Box
from .._problem.problem import Problem, Quantity
from .._solution.solution import Solution
from .extrapolation import distance
from .levels import Levels

# A cut that the process reaches with a discounted probability below this is far enough.
OUT_OF_REACH = 1e-3


@dataclass(frozen=True)
class Widening:
    """`reach` is the discounted probability that the process meets its cuts."""

    problem: Problem
    request: Request
    solution: Solution
    reach: float
    is_measured: bool = False


def unwidened(levels: Levels, level: int) -> Widening:
    return Widening(*levels.schedule.plain_request(level), levels.plain(level), 1.0)


def widen(levels: Levels, old: Widening, sides: list[str], with_reach: bool) -> Widening | None:
    """None on a mesh, or if the user's functions do not hold outside their domain."""
    if not isinstance(old.problem.domain, Box):
        return None
    if levels.schedule.correlated and old.problem.domain.dimension > 3:
        return None  # the long outer cells would need thousands of directions
    for stay_positive in (False, True):
        box, cells = widened(
            old.problem.domain, old.request.cells, sides, levels.points, stay_positive
        )
        wider, request = replace(old.problem, domain=box), replace(old.request, cells=cells)
        with contextlib.suppress(ProblemError):
            carry = {"reach": _reach(wider, sides)} if with_reach and not wider._averages else {}
            at_once = box.dimension == 1 or levels.probe.is_linear  # carrying costs little then
            solution = levels.solve(wider, request, carry=carry if at_once else {})
            reach = _felt(levels, old, solution, sides) if carry else 10 * OUT_OF_REACH
            if wider._averages:  # nothing discounts the far future, so only the change can tell
                change = distance(levels.values(solution), levels.values(old.solution))
                reach *= change > levels.job.tol / 100
            if carry and (solution.carried or reach > OUT_OF_REACH / 10):
                carrier = (
                    solution
                    if solution.carried
                    else levels.solve_once(wider, replace(request, carry=carry))
                )
                reach = max(
                    part.value(*levels.points).max() for part in carrier.carried["reach"]._leaves
                )
            return Widening(wider, request, solution, reach, bool(carry))
    return None


def _felt(levels: Levels, old: Widening, new: Solution, sides: list[str]) -> float:
    """The share of the change at the old cuts that shows at the points. It stands in for their
    reach, unless one of them did not change."""
    box, feet = (
        old.problem.domain,
        np.repeat(levels.points.mean(axis=1)[:, None], len(sides), axis=1),
    )
    assert isinstance(box, Box)
    for k, (axis, upper) in enumerate(map(box.face, sides)):
        feet[axis, k] = (box.upper if upper else box.lower)[axis]
    changes = np.abs(new._sampled(feet) - old.solution._sampled(feet))
    return (
        distance(levels.values(new), levels.values(old.solution))
        + 1e-13 * np.abs(levels.values(new)).max()
        + 1e-300
    ) / (changes.min() + 1e-300)


def _reach(problem: Problem, sides: list[str]) -> Quantity:
    """The discounted probability that the controlled process meets one of the sides."""
    boundary: dict[str, Any] = {}
    for side, condition in problem._data.conditions.items():
        if side not in sides and not isinstance(condition, Undeclared):
            reflects = type(condition) is Neumann
            boundary[side] = (
                Dirichlet(0.0) if fixes_value(condition) else Neumann() if reflects else condition
            )
    return Quantity(
        discount=problem._by_regime(_at_least_zero),
        boundary=boundary | dict.fromkeys(sides, Dirichlet(1.0)),
    )


def _at_least_zero(problem: Problem) -> Any:
    discount = problem._data.discount

    def at_least_zero(x: Any, q: Any, t: float) -> Any:
        return abs(given := discount.call(x, q, t)) / 2 + given / 2

    rate: Any = at_least_zero if discount.varies else lambda x, q: at_least_zero(x, q, 0.0)
    return rate if callable(discount.given) else at_least_zero(None, None, 0.0)
