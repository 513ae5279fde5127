"""Nodal values read at any points of any mesh."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._arrays import Floats, Ints, Mask
from .._mesh.grid import Grid
from .._mesh.simplices import Mesh
from .._mesh.turned import TurnedGrid
from .derivatives import bend, slope
from .grids.interpolation import Windows, guarded_cubic
from .stencil import AnyMesh
from .unstructured.interpolation import mesh_derivatives, mesh_weights

_ENTRIES_AT_ONCE = 2**20


def on_lattice(mesh: Grid | TurnedGrid, x: Floats) -> tuple[Grid, Floats]:
    return (mesh, x) if isinstance(mesh, Grid) else (mesh.lattice, mesh.to_lattice(x))


def transfer_weights(mesh: AnyMesh, x: Floats, higher_order: bool) -> tuple[sp.csr_matrix, Ints]:
    """The interpolation matrix, and the nodes of each point's cell, shape (corners, n)."""
    if isinstance(mesh, Mesh):
        return mesh_weights(mesh, x, higher_order)[:2]
    grid, y = on_lattice(mesh, x)
    cell = Windows(grid, y, 2)
    corners = cell.nodes.reshape(2**grid.dimension, x.shape[1])
    return (Windows(grid, y, 4) if higher_order else cell).matrix(), corners


def sample(mesh: AnyMesh, values: Floats, x: Floats) -> Floats:
    """Third order or better on smooth data, and without overshoot at kinks."""
    if isinstance(mesh, Mesh):
        weights, corners = transfer_weights(mesh, x, higher_order=True)
        return np.clip(weights @ values, values[corners].min(axis=0), values[corners].max(axis=0))
    grid, y = on_lattice(mesh, x)
    result = np.empty(x.shape[1])
    chunk = max(_ENTRIES_AT_ONCE // 4**grid.dimension, 1)
    for start in range(0, x.shape[1], chunk):
        windows = Windows(grid, y[:, start : start + chunk], 4)
        result[start : start + chunk] = windows.interpolate(guarded_cubic, values[windows.nodes])
    return result


def resample(source: Grid | Mesh, values: Floats, target: Grid | Mesh) -> Floats:
    """`sample` at all the nodes of `target`; between grids it takes one pass an axis."""
    if not (isinstance(source, Grid) and isinstance(target, Grid)):
        return sample(source, values, target.points())
    block = values.reshape(source.shape)
    for old, new in zip(source.axes, target.axes, strict=True):
        windows = Windows(Grid([old]), new[None], 4)
        block = windows.interpolate(guarded_cubic, np.moveaxis(block[windows.nodes], 1, -1))
    return block.ravel()


def nearest_nodes(mesh: Grid | Mesh, x: Floats) -> Ints:
    if isinstance(mesh, Mesh):
        cell, shares, _ = mesh.locate(x)
        return mesh.cells[cell, shares.argmax(axis=0)]
    located = (mesh.locate(axis, x[axis]) for axis in range(mesh.dimension))
    return mesh.numbers(np.array([cell + (fraction > 0.5) for cell, fraction in located]))


def derivatives(
    mesh: Grid | Mesh,
    values: Floats,
    x: Floats,
    order: int,
    instead: tuple[Mask, Floats] | None = None,
) -> Floats:
    """The gradient (d, n) or the Hessian (d, d, n), second order on a grid. At the nodes of a mask,
    other values may be differenced `instead`."""
    if isinstance(mesh, Mesh):
        return mesh_derivatives(mesh, instead[1] if instead else values, x)[order - 1]
    d, count = x.shape
    result = np.empty((d,) * order + (count,))
    chunk = max(_ENTRIES_AT_ONCE // 4**d, 1)
    for start in range(0, count, chunk):
        windows = Windows(mesh, x[:, start : start + chunk], 4)
        nodes, places = np.unique(windows.nodes.ravel(), return_inverse=True)
        for axes in itertools.combinations_with_replacement(range(d), order):
            difference: Any = slope if order == 1 else bend
            nodal = difference(mesh, values, *axes, nodes)
            if instead and (other := instead[0][nodes]).any():
                nodal[other] = difference(mesh, instead[1], *axes, nodes[other])
            read = windows.interpolate(guarded_cubic, nodal[places].reshape(windows.nodes.shape))
            result[axes][start : start + chunk] = result[axes[::-1]][start : start + chunk] = read
    return result


def sample_policy(mesh: Grid | Mesh, policy: Floats, x: Floats) -> Floats:
    """Nodal controls (k, size) at the points: linear, but the nearest node's across a switch."""
    if not x.shape[1]:
        return policy[:, :0]
    weights, corners = transfer_weights(mesh, x, higher_order=False)
    nearest, spans = policy[:, nearest_nodes(mesh, x)], np.ptp(policy[:, corners], axis=1)
    if isinstance(mesh, Mesh):
        switches = spans > 0.25 * np.ptp(policy, axis=1)[:, None]
    else:  # a switch is far steeper than the cells on both sides of it
        windows, switches = Windows(mesh, x, 4), np.zeros(spans.shape, dtype=bool)
        for axis in range(mesh.dimension):
            steps = np.abs(np.diff(np.moveaxis(policy[:, windows.nodes], axis + 1, 0), axis=0))
            steps = steps.reshape(len(steps), len(policy), -1, x.shape[1]).max(axis=2)
            largest, *others = np.sort(steps, axis=0)[::-1]
            switches |= (largest <= spans * (1 + 1e-9)) & (
                largest > 4 * (others[0] if others else 0)
            )
    return np.where(switches.any(axis=0), nearest, (weights @ policy.T).T)


def inner_neighbours(mesh: Grid | Mesh, sides: list[str]) -> tuple[Ints, Ints]:
    """The nodes on `sides`, and for each a neighbour that is on none of them, if it has one."""
    sides = [side for side in sides if side in mesh.sides]
    nodes = np.unique(np.concatenate([np.arange(0), *map(mesh.side_nodes, sides)]))
    if isinstance(mesh, Grid):
        indices = mesh.indices(nodes).copy()
        for axis, upper in map(mesh.face, sides):
            indices[axis] = np.clip(indices[axis], 1 - upper, mesh.shape[axis] - 1 - upper)
        return nodes, mesh.numbers(indices)
    neighbours = np.arange(mesh.size)
    inner = np.where(np.isin(mesh.cells, nodes), -1, mesh.cells).max(axis=1)
    neighbours[mesh.cells[inner >= 0]] = inner[inner >= 0, None]
    return nodes, neighbours[nodes]


def linear_weights(mesh: AnyMesh, x: Floats) -> tuple[Ints, Floats]:
    """The corners of each point's cell and their weights, (corners, n). They are never negative.
    A point outside stands for the nearest one inside."""
    if isinstance(mesh, Mesh):
        cell, weights, _ = mesh.locate(x)
        return mesh.cells[cell].T, np.maximum(weights, 0.0)
    grid, y = on_lattice(mesh, x)
    for axis, stride in enumerate(grid.strides):
        cell, fraction = grid.locate(axis, y[axis])
        cell *= stride
        if not axis:
            corners, weights = np.array([cell, cell + stride]), np.array([1 - fraction, fraction])
        else:
            corners = np.vstack([corners + cell, corners + (cell + stride)])
            weights = np.vstack([weights * (1 - fraction), weights * fraction])
    return corners, weights
