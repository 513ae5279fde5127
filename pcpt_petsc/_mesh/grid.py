"""Tensor-product grids. Nodes are numbered with the last axis fastest."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from .._arrays import Floats, Ints, Mask
from .._errors import ProblemError
from .._problem.domain import Box, Spacing
from .axis import axis_nodes


class Grid:
    def __init__(self, axes: Sequence[Floats], periodic: Sequence[int] = ()) -> None:
        self.axes, self.periodic = tuple(axes), tuple(periodic)
        if not all((np.diff(axis) > 0).all() for axis in self.axes):
            raise ProblemError("Nodes of the grid coincide. Use fewer cells or a gentler Spacing.")
        self.dimension = len(self.axes)
        self.shape = tuple(len(axis) for axis in self.axes)
        self.size = math.prod(self.shape)
        self.strides = tuple(math.prod(self.shape[k + 1 :]) for k in range(self.dimension))
        self.box = Box(
            [axis[0] for axis in self.axes], [axis[-1] for axis in self.axes], periodic=periodic
        )
        self.lower, self.upper, self.sides = self.box.lower, self.box.upper, self.box.sides

    @classmethod
    def on(cls, box: Box, cells: Sequence[int]) -> Grid:
        return cls(
            [
                axis_nodes(lower, upper, count, spacing or Spacing())
                for lower, upper, count, spacing in zip(
                    box.lower, box.upper, cells, box.spacing, strict=True
                )
            ],
            box.periodic,
        )

    def contains(self, x: Floats) -> Mask:
        return self.box.contains(x)

    def indices(self, rows: slice | Ints = slice(None)) -> Ints:
        """Positions along each axis, shape (d, n)."""
        numbers = np.arange(*rows.indices(self.size)) if isinstance(rows, slice) else rows
        if self.dimension == 1:
            return numbers[None]
        return np.array(np.unravel_index(numbers, self.shape), dtype=np.int32)

    def points(self, rows: slice | Ints = slice(None)) -> Floats:
        return self.coordinates(self.indices(rows))

    def coordinates(self, indices: Ints) -> Floats:
        return np.array([axis[i] for axis, i in zip(self.axes, indices, strict=True)])

    def numbers(self, indices: Ints) -> Ints:
        return np.ravel_multi_index(tuple(indices), self.shape)

    def face(self, side: str) -> tuple[int, bool]:
        return self.box.face(side)

    def side_nodes(self, side: str) -> Ints:
        axis, upper = self.face(side)
        stride, length = self.strides[axis], self.shape[axis]
        starts = np.arange(0, self.size, stride * length) + upper * (length - 1) * stride
        return (starts[:, None] + np.arange(stride)).ravel()

    def side_normals(self, side: str) -> Floats:
        axis, upper = self.face(side)
        return np.eye(self.dimension)[:, [axis]] * (1 if upper else -1)

    @cached_property
    def gaps(self) -> tuple[tuple[Floats, Floats], ...]:
        """For each axis, the distance from a node to the next and the previous; ends mirror or
        wrap."""
        widths = [np.diff(axis) for axis in self.axes]
        ends = [(0, -1) if axis in self.periodic else (-1, 0) for axis in range(self.dimension)]
        return tuple(
            (np.append(w, w[a]), np.append(w[b], w)) for w, (a, b) in zip(widths, ends, strict=True)
        )

    def neighbours(self, axis: int, nodes: Ints) -> Ints:
        """The nodes before and after along an axis, shape (2, n); a node itself if there is
        none."""
        stride, last = self.strides[axis], self.shape[axis] - 1
        place, around = nodes // stride % (last + 1), (last - 1) * (axis in self.periodic)
        return nodes + stride * np.array(
            [np.where(place == 0, around, -1), np.where(place == last, -around, 1)]
        )

    def within(self, axis: int, places: Ints) -> Ints:
        """Places beyond an axis's ends, wrapped if it is periodic and otherwise held there."""
        cells = self.shape[axis] - 1
        nearest = np.clip(places, 0, cells)
        return (
            np.where(places == nearest, places, places % cells)
            if axis in self.periodic
            else nearest
        )

    def stepped(self, nodes: Ints, step: Sequence[int]) -> Floats:
        """The points a step from the nodes: NaN beyond a side, and unrolled on a periodic axis."""
        points = np.empty((self.dimension, len(nodes)))
        for axis, (z, places) in enumerate(zip(self.axes, self.indices(nodes), strict=True)):
            turns, rest = np.divmod(places + step[axis], len(z) - 1)
            beyond = (turns < 0) | (places + step[axis] >= len(z))
            points[axis] = z[rest] + turns * (z[-1] - z[0])
            points[axis, beyond & (axis not in self.periodic)] = np.nan
        return points

    def steps_between(self, nodes: Ints, others: Ints) -> Ints:
        """Shape (d, n); the shorter way round a periodic axis."""
        steps = self.indices(others) - self.indices(nodes)
        for axis in self.periodic:
            cells = self.shape[axis] - 1
            steps[axis] = (steps[axis] + cells // 2) % cells - cells // 2
        return steps

    @cached_property
    def spacings(self) -> list[Floats]:
        """dx/di along each axis; continued geometrically, so a log axis has no special ends."""
        by_axis = [(ahead + behind) / 2 for ahead, behind in self.gaps]
        for sizes in by_axis:
            if len(sizes) > 3:
                sizes[0], sizes[-1] = sizes[1] ** 2 / sizes[2], sizes[-2] ** 2 / sizes[-3]
        return by_axis

    def cell_sizes(self, indices: Ints) -> Floats:
        return np.array([sizes.take(i) for sizes, i in zip(self.spacings, indices, strict=True)])

    def position(self, cells: Floats) -> Floats:
        """The points at fractional indices, clamped to the grid."""
        pairs = zip(cells, self.axes, strict=True)
        return np.array([np.interp(i, np.arange(len(axis)), axis) for i, axis in pairs])

    def locate(self, axis: int, x: Floats) -> tuple[Ints, Floats]:
        """The cell of each coordinate and its fraction of the way across; clamped to the grid."""
        nodes = self.axes[axis]
        cell = np.clip(np.searchsorted(nodes, x, side="right") - 1, 0, len(nodes) - 2)
        return cell, np.clip((x - nodes[cell]) / (nodes[cell + 1] - nodes[cell]), 0.0, 1.0)
