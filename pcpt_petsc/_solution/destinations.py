"""Where a solution's moves take a point."""

from __future__ import annotations

import numpy as np

from .._arrays import Floats
from .._mesh.grid import Grid
from .._mesh.simplices import Mesh
from .._problem.domain import wrapped
from .._stencils.sampling import linear_weights, nearest_nodes
from .history import Frame


def destinations(mesh: Grid | Mesh, frame: Frame, points: Floats) -> Floats:
    """Pushes are followed to their end, and an impulse is made once."""
    points, going = points.copy(), np.arange(points.shape[1] * (frame.moves is not None))
    lower, upper = np.array([mesh.lower, mesh.upper])[:, :, None]
    for _ in range(100 * round(mesh.size ** (1 / mesh.dimension)) * mesh.dimension):
        if not going.size:
            break
        assert frame.moves is not None and frame.targets is not None
        nodes = nearest_nodes(mesh, points[:, going])
        moves = frame.moves[nodes]
        jumping, going = going[moves > 0], going[moves < 0]
        points[:, jumping] = _target(mesh, frame, points[:, jumping], nodes[moves > 0])
        steps = frame.targets[:, nodes[moves < 0]] - mesh.points(nodes[moves < 0])
        for axis in getattr(mesh, "periodic", ()):
            steps[axis] -= np.round(steps[axis] / (upper - lower)[axis]) * (upper - lower)[axis]
        points[:, going] = np.clip(wrapped(mesh, points[:, going] + steps), lower, upper)
    return points


def _target(mesh: Grid | Mesh, frame: Frame, points: Floats, nearest: Floats) -> Floats:
    """Interpolated among the corners that make the same move to about the same place."""
    assert frame.moves is not None and frame.targets is not None
    corners, weights = linear_weights(mesh, points)
    targets, own = frame.targets[:, corners], frame.targets[:, None, nearest]
    cell = np.ptp(mesh.points(corners.ravel()).reshape(targets.shape), axis=1, keepdims=True)
    near = np.abs(targets - own).max(axis=0) <= 4 * cell.max(axis=0)
    weights *= near & (frame.moves[corners] == frame.moves[nearest])
    return (targets * weights).sum(axis=1) / weights.sum(axis=0)
