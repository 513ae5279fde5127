"""Where a solution's moves take a point."""

from __future__ import annotations

import numpy as np

from .._arrays import Floats, Ints
from .._mesh.grid import Grid
from .._mesh.simplices import Mesh
from .._problem.domain import wrapped
from .._stencils.sampling import linear_weights, nearest_nodes
from .history import Frame


def destinations(mesh: Grid | Mesh, frame: Frame, points: Floats) -> Floats:
    """Pushes are followed to their end, and an impulse is made once."""
    points, going = points.copy(), np.arange(points.shape[1] * (frame.moves is not None))
    lower, upper = np.array([mesh.lower, mesh.upper])[:, :, None]
    for _ in range(most_moves(mesh)):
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


def most_moves(mesh: Grid | Mesh) -> int:
    """More than any chain of moves without a loop has."""
    return int(100 * round(mesh.size ** (1 / mesh.dimension)) * mesh.dimension)


def _target(mesh: Grid | Mesh, frame: Frame, points: Floats, nearest: Floats) -> Floats:
    assert frame.targets is not None
    corners, weights = weights_of_like_moves(mesh, frame, points, nearest)
    return (frame.targets[:, corners] * weights).sum(axis=1)


def weights_of_like_moves(
    mesh: Grid | Mesh, frame: Frame, points: Floats, nearest: Ints
) -> tuple[Ints, Floats]:
    """To interpolate among the corners that make the nearest's move, to about the same place."""
    assert frame.moves is not None and frame.targets is not None
    corners, weights = linear_weights(mesh, points)
    targets, own = frame.targets[:, corners], frame.targets[:, None, nearest]
    cell = np.ptp(mesh.points(corners.ravel()).reshape(targets.shape), axis=1, keepdims=True)
    near = np.abs(targets - own).max(axis=0) <= 4 * cell.max(axis=0)
    weights *= near & (frame.moves[corners] == frame.moves[nearest])
    weights = np.vstack([weights, np.full(len(nearest), 1e-30)])  # it need not be a corner
    return np.vstack([corners, nearest]), weights / weights.sum(axis=0)
