"""Unstructured meshes for tests."""

import itertools
from pathlib import Path

import numpy as np

from pcpt_petsc._mesh.simplices import Mesh

MESHES = Path(__file__).parent.parent / "meshes"


def jittered_box(dimension, cells, seed=0, jitter=0.2):
    """The unit cube, its nodes moved by up to `jitter` cells within the sides they lie on."""
    random = np.random.default_rng(seed)
    shape = (cells + 1,) * dimension
    index = np.indices(shape).reshape(dimension, -1).T
    movable = (index > 0) & (index < cells)
    # Tetrahedra fold over sooner than triangles.
    shifts = random.uniform(-1, 1, index.shape) * jitter * (1.0 if dimension == 2 else 0.75)
    origins = np.flatnonzero((index < cells).all(axis=1))
    strides = (cells + 1) ** np.arange(dimension)[::-1]
    # Mirroring whole slabs of cubes mixes the diagonals and keeps the mesh conforming.
    flips = random.integers(2, size=(dimension, cells))[np.arange(dimension), index[origins]]
    starts, steps = origins + flips @ strides, (1 - 2 * flips) * strides
    simplices = np.concatenate(
        [
            np.column_stack([starts, steps[:, order]]).cumsum(axis=1)
            for order in itertools.permutations(range(dimension))
        ]
    )
    facets = np.concatenate([np.delete(simplices, k, axis=1) for k in range(dimension + 1)])
    sides = {
        f"x{axis}_{end}": facets[(index[facets, axis] == level).all(axis=1)]
        for axis in range(dimension)
        for end, level in (("lower", 0), ("upper", cells))
    }
    return Mesh((index + shifts * movable) / cells, simplices, sides)


def slit_square(cells):
    """The unit square cut along x1 = 1/2 for x0 > 1/2. The cut has no width; `cells` is even."""
    square = jittered_box(2, cells, jitter=0.0)
    nodes, simplices = square.nodes, square.cells
    on_slit = (nodes[:, 1] == 0.5) & (nodes[:, 0] >= 0.5)
    doubled = on_slit & (nodes[:, 0] > 0.5)
    above = nodes[simplices, 1].mean(axis=1) > 0.5
    simplices = simplices + square.size * (doubled[simplices] & above[:, None])
    edges = simplices[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2)
    lips = edges[on_slit[edges % square.size].all(axis=1)]
    return Mesh(np.concatenate([nodes, nodes]), simplices, {"slit": lips})
