"""A level places the edge of a stopping region only to within a cell. A point just outside the true
region may so be stopped on every level, and they all agree on the obstacle there."""

from __future__ import annotations

import numpy as np

from .._arrays import Floats
from .._mesh.grid import Grid
from .._problem.problem import Problem
from .._solution.solution import Solution
from .states import by_state

_WINDOW = np.arange(-4, 4)


def edge_doubts(problem: Problem, solution: Solution, points: Floats) -> Floats:
    """About the excess over the obstacle that half a cell of misplacement hides at each point."""
    mesh = solution._history.mesh
    if problem.obstacle is None or not isinstance(mesh, Grid):
        return np.zeros(points.shape[1])
    doubts = [
        _along(axis, part, own, mesh, points)
        for part, own in by_state(problem, solution)
        for axis in range(mesh.dimension)
    ]
    return np.max(doubts, axis=0)


def _along(axis: int, problem: Problem, solution: Solution, grid: Grid, points: Floats) -> Floats:
    after = np.array([np.searchsorted(z, x) for z, x in zip(grid.axes, points, strict=True)])
    places = np.repeat(after[:, None], len(_WINDOW), axis=1)
    places[axis] += _WINDOW[:, None]
    clipped = np.clip(places.T, 0, np.array(grid.shape) - 1).T
    nodes, frame = grid.numbers(clipped.reshape(len(after), -1)), solution._history.frames[0.0]
    stopped = frame.stopped[nodes].reshape(places.shape[1:])
    beside = stopped[2:-2].any(axis=0) & ~stopped[2:-2].all(axis=0)
    if not beside.any():
        return np.zeros(len(beside))
    x, obstacles = grid.points(nodes), problem._data.obstacles.values()
    gaps = [np.abs(frame.values[nodes] - each.unchecked(x, t=0.0)) for each in obstacles]
    excess = np.nan_to_num(np.min(gaps, axis=0), posinf=0.0).reshape(stopped.shape)
    free = ~stopped & (clipped[axis] == places[axis])
    bends = np.abs(np.diff(excess, 2, axis=0)) * (free[:-2] & free[1:-1] & free[2:])
    return beside * bends.max(axis=0) / 6
