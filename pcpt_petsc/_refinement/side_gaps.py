"""The value need not tend to a side's data, as where only jumps cross the side. A point in the cell
next to it is then read across the gap, and every level that is too coarse agrees on the result."""

from __future__ import annotations

import numpy as np

from .._arrays import Floats
from .._mesh.grid import Grid
from .._problem.boundary import fixes_value
from .._solution.solution import Solution
from .levels import Levels
from .states import answers

CAUSE = (
    "the value jumps at a side with given data, and a point lies in the cell beside it. Ask "
    "further inside, or crowd the nodes toward that side"
)


def side_gap(levels: Levels, coarse: Solution, fine: Solution) -> float:
    """The change across such a cell, if it does not shrink with the cell."""
    problem, mesh, worst = levels.probe.problem, fine._history.mesh, 0.0
    if not isinstance(mesh, Grid) or fine.average is not None:
        return worst
    for side, condition in problem._data.conditions.items():
        if not fixes_value(condition):
            continue
        axis, upper = mesh.face(side)
        before, after = (_first_cell(each, axis, upper) for each in (coarse, fine))
        beside = (after.min() < levels.points[axis]) & (levels.points[axis] < after.max())
        if not beside.any():
            continue
        gaps = []
        for solution, cell in ((coarse, before), (fine, after)):
            ends = np.array([levels.points] * 2)
            ends[:, axis] = cell[:, None]
            outer, inner = (answers(problem, solution, x) for x in ends)
            gaps.append((abs(outer - inner).max(axis=0) * levels.job.weights)[beside])
        stays = gaps[1] > gaps[0] * (np.ptp(after) / np.ptp(before)) ** 0.3
        worst = max(worst, float((gaps[1] * stays).max()))
    return worst


def _first_cell(solution: Solution, axis: int, upper: bool) -> Floats:
    mesh = solution._history.mesh
    assert isinstance(mesh, Grid)
    return mesh.axes[axis][[-1, -2] if upper else [0, 1]]
