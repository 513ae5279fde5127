"""Where a state constraint binds, the value's curvature is unbounded, so the grid is graded."""

from __future__ import annotations

import itertools

import numpy as np

from .._mesh.grid import Grid
from .._planning.probing import evenly_chosen
from .._planning.survey import Survey
from .._problem.boundary import StateConstraint
from .._solution.solution import Solution
from .states import by_state
from .steering import motion_at

_FINER = 64


def constrained_sides(survey: Survey) -> list[str]:
    problem = survey.problem
    sides = [s for s, c in problem._data.conditions.items() if isinstance(c, StateConstraint)]
    return sides if hasattr(problem.domain, "spacing") else []


def grade_toward_binding_sides(survey: Survey, coarse: Solution) -> None:
    """A side binds if the policy runs toward it and then comes to rest. A speed in proportion to
    the distance never gets there."""
    grid = coarse._history.mesh
    assert isinstance(grid, Grid)
    for side in constrained_sides(survey):
        (axis, upper), nodes = grid.face(side), grid.side_nodes(side)
        inner, z = grid.neighbours(axis, nodes)[1 - upper], grid.axes[axis][:: 1 - 2 * upper]
        further = grid.neighbours(axis, inner)[1 - upper]
        for (problem, own), t in itertools.product(
            by_state(survey.problem, coarse), evenly_chosen(coarse.times, 3)
        ):
            on, beside, beyond = (
                motion_at(problem, own, some, t)[1][axis] * (2 * upper - 1)
                for some in (nodes, inner, further)
            )
            arrives = beside > np.maximum(beyond, 0) * abs((z[1] - z[0]) / (z[2] - z[0])) ** 0.8
            if np.any(arrives & (on > -0.1 * beside)):
                survey.in_space.axes[axis].zones.append((z[0], z[0], abs(z[1] - z[0]) / _FINER))
                break
