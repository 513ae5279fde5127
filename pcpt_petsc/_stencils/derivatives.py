"""Derivatives of nodal values, at chosen nodes."""

from __future__ import annotations

import numpy as np

from .._arrays import Floats, Ints
from .._mesh.grid import Grid


def _three_nodes(grid: Grid, axis: int, nodes: Ints) -> tuple[Ints, Ints]:
    """The middle one of three nodes along the axis, which is the node itself but at an end; and
    that one's place on the axis."""
    place = nodes // grid.strides[axis] % grid.shape[axis]
    inner = np.clip(place, 1, grid.shape[axis] - 2)
    return nodes + (inner - place) * grid.strides[axis], inner


def secants(grid: Grid, values: Floats, axis: int, nodes: Ints) -> tuple[Floats, ...]:
    """The slopes ahead and behind, and their gaps. An end takes those of the node beside it."""
    middle, place = _three_nodes(grid, axis, nodes)
    ahead, behind = (gap[place] for gap in grid.gaps[axis])
    here, stride = values[middle], grid.strides[axis]
    return (
        (values[middle + stride] - here) / ahead,
        (here - values[middle - stride]) / behind,
        ahead,
        behind,
    )


def _weights(grid: Grid, axis: int, nodes: Ints) -> tuple[Ints, Floats]:
    """Three nodes, and their weights in the slope of their parabola."""
    middle, place = _three_nodes(grid, axis, nodes)
    z = grid.axes[axis]
    a, b, c = z[place - 1], z[place], z[place + 1]
    x = z[nodes // grid.strides[axis] % grid.shape[axis]]
    weights = [
        (2 * x - q - r) / ((p - q) * (p - r)) for p, q, r in ((a, b, c), (b, c, a), (c, a, b))
    ]
    return middle + np.array([[-1], [0], [1]]) * grid.strides[axis], np.array(weights)


def slope(grid: Grid, values: Floats, axis: int, nodes: Ints) -> Floats:
    three, weights = _weights(grid, axis, nodes)
    return (weights * (values[three] - values[nodes])).sum(axis=0)


def bend(grid: Grid, values: Floats, i: int, j: int, nodes: Ints) -> Floats:
    """The second derivative along the axes i and j, second order up to the sides."""
    if i != j:
        three, weights = _weights(grid, i, nodes)
        return (weights * slope(grid, values, j, three.ravel()).reshape(3, -1)).sum(axis=0)

    def central(at: Ints) -> Floats:
        forward, backward, ahead, behind = secants(grid, values, i, at)
        rounding = 2e-15 * np.abs(values[at]) / np.minimum(ahead, behind)
        return 2 * (forward - backward) * (np.abs(forward - backward) > rounding) / (ahead + behind)

    result = central(nodes)
    middle, place = _three_nodes(grid, i, nodes)
    if grid.shape[i] > 4 and (ends := np.flatnonzero(middle != nodes)).size:
        inward, z, place = np.sign(middle - nodes)[ends], grid.axes[i], place[ends]
        near, far = result[ends], central(middle[ends] + inward * grid.strides[i])
        rise = (near - far) * (z[place] - z[place - inward]) / (z[place + inward] - z[place])
        beyond = central(middle[ends] + 2 * inward * grid.strides[i])
        smooth = np.abs(near - 2 * far + beyond) <= np.abs(near - far)
        result[ends] += rise * smooth
    return result
