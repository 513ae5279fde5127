"""Axes along which a grid's rows repeat, so that a few nodes can stand for all.

That is so if the cells grow at one rate and the coefficients, measured in cells, stay the same: for
constant coefficients on an even axis, or for a price on a logarithmic one. Every node is checked.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays import Floats, Ints
from .._mesh.grid import Grid
from .._problem.boundary import Neumann
from .._stencils.rows import Flux
from .chain import Chain, Rows

ALIKE = 1e-10
_AT_ONCE = 2**13


class Repetition:
    """Of a chain on a block of a grid, with these `ranges` on the axes. `sample` is the chain on
    the nodes that stand for all, and `kinds` has, for each axis, each place's place among them."""

    def __init__(self, chain: Chain, ranges: Sequence[range], numbers: range, t: float) -> None:
        assert isinstance(chain.mesh, Grid)
        self._chain, self._grid, self._numbers, self._t = chain, chain.mesh, numbers, t
        self._places = [np.array(each, dtype=np.intp) for each in ranges]
        self._axes = self._repeating() if may_repeat(chain) else []
        self._spread: dict[bytes, tuple[Ints, Ints, Floats, Floats]] = {}
        self.is_total = len(self._axes) == chain.mesh.dimension
        self.keep_apart(3 if chain.plan.cost.size.correlated else 1)

    def keep_apart(self, depth: int) -> None:
        """Nodes this near a side stand only for themselves. No arm may be longer."""
        self.depth, self.kinds, chosen = depth if self._axes else np.inf, [], []
        for axis, places in enumerate(self._places):
            far = (places >= depth) & (places < self._grid.shape[axis] - depth)
            labels = np.where(far & (axis in self._axes), depth, places)
            _, first, kinds = np.unique(labels, return_index=True, return_inverse=True)
            self.kinds.append(kinds)
            chosen.append(places[first])
        self.sample = self._chain.on(self._product(chosen)) if self._axes else self._chain

    def _product(self, places: Sequence[Ints]) -> Ints:
        return np.ravel(
            sum(p * s for p, s in zip(np.ix_(*places), self._grid.strides, strict=True))
        )

    def _repeating(self) -> list[int]:
        grid, steady = self._grid, []
        for axis, nodes in enumerate(grid.axes):
            gaps = np.diff(nodes)
            growth = gaps[1:] / gaps[:-1]
            if len(self._places[axis]) > 4 and np.ptp(growth) < ALIKE and axis not in grid.periodic:
                steady.append(axis)
        count = self._chain.count
        some = some_of(count)
        if steady and not self._holds(steady, some):
            steady = [axis for axis in steady if self._holds([axis], some)]
        blocks = blocks_of(count)
        return steady if steady and all(self._holds(steady, block) for block in blocks) else []

    def _holds(self, axes: list[int], some: Any) -> bool:
        """Whether these nodes' coefficients are those at the block's first place on the axes."""
        grid, data = self._grid, self._chain.nodes.data
        indices = grid.indices(self._chain.nodes.numbers[some])
        anchors = indices.copy() if len(axes) < grid.dimension else indices[:, :1].copy()
        anchors[axes] = [[self._places[axis][0]] for axis in axes]
        here, there = (grid.coordinates(each) for each in (indices, anchors))
        shrink = grid.cell_sizes(anchors) / grid.cell_sizes(indices)
        both = shrink * shrink[:, None]
        volatility = data.diffusion.name == "volatility"
        scales = {data.diffusion: shrink[:, None] if volatility else both, data.drift: shrink}
        for function in (data.diffusion, data.drift, data.discount):
            for number in self._numbers if function.takes_control else self._numbers[:1]:
                q = self._chain.controls[number]
                right = function.unchecked(there, q, self._t)
                miss = function.unchecked(here, q, self._t) * scales.get(function, 1.0) - right
                if right.shape[-1] == 1:
                    miss = np.stack([miss.max(axis=-1), miss.min(axis=-1)], axis=-1)
                if not (np.abs(miss) <= ALIKE * np.abs(right)).all():
                    return False
        return True

    def fluxes(self, rows: Rows) -> list[Flux]:
        """Those of the sample's rows, at all the nodes. A side that reflects brings nothing."""
        if self.sample is self._chain:
            return rows.fluxes
        fluxes = []
        for flux in (flux for flux in rows.fluxes if flux.side is None):
            if (key := flux.rows.tobytes()) not in self._spread:
                self._spread[key] = self._nodes_like(flux.rows)
            nodes, places, points, stretch = self._spread[key]
            vectors = flux.vectors.take(places, axis=1) * stretch
            fluxes.append(replace(flux, rows=nodes, points=points, vectors=vectors))
        return fluxes

    def _nodes_like(self, rows: Ints) -> tuple[Ints, Ints, Floats, Floats]:
        """The nodes, their places in `rows`, their points, and their cells over those rows'."""
        places = np.full(self.sample.count, -1, dtype=np.int32)
        places[rows] = np.arange(len(rows))
        places = self.everywhere(places)
        nodes = np.flatnonzero(places >= 0)
        own, theirs = (
            self._grid.cell_sizes(self._grid.indices(numbers))
            for numbers in (self._chain.nodes.numbers[nodes], self.sample.nodes.numbers[rows])
        )
        places = places[nodes]
        return nodes, places, self._chain.nodes.x[:, nodes], own / theirs[:, places]

    def everywhere(self, values: Floats) -> Floats:
        """From the sample's nodes, along the last axis of `values`, to all."""
        if self.sample is self._chain:
            return values
        lead = values.shape[:-1]
        values = values.reshape(*lead, *(kinds.max() + 1 for kinds in self.kinds))
        for axis in reversed(self._axes):
            values = values.take(self.kinds[axis], axis=len(lead) + axis)
        return values.reshape(*lead, -1)


def may_repeat(chain: Chain) -> bool:
    problem = chain.nodes.problem
    slopes = [c.slope for c in problem._data.conditions.values() if isinstance(c, Neumann)]
    return bool(chain.count) and not (
        chain.policy
        or chain.constraints.active
        or problem.regions
        or any(callable(slope) or slope != 0 for slope in slopes)
    )


def some_of(count: int) -> Ints:
    return (np.arange(64) * 0.6180339887 % 1 * count).astype(np.intp)


def blocks_of(count: int) -> list[slice]:
    return [slice(k, k + _AT_ONCE) for k in range(0, count, _AT_ONCE)]
