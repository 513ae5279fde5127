"""The same gain with no matrix, on a block of a grid. Ranks exchange only its halo."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._arrays import Floats, Ints
from ..._chain.chain import Chain
from ..._chain.repetition import Repetition
from ..._chain.separation import Separation
from ..._linalg.blocks import Storage
from ..._linalg.kernel import kernels
from ..._linalg.tables import DISCOUNT, Tables
from ..._linalg.team import Team
from ..._stencils.grids import weno
from ..._stencils.grids.offsets import along_axes
from .gains import Gains, Terms


class CompiledGains(Gains):
    def __init__(self, chain: Chain, numbers: range, inner: int, team: Team, by_axis: bool) -> None:
        super().__init__(chain, numbers, inner, team, by_axis)
        assert team.blocks
        self._blocks, self._grid = team.blocks, team.blocks.grid
        self._reach = np.full(self._grid.dimension, weno.REACH if chain.sharpened else 1)
        self._kinds: list[Ints] = []
        self._lay_out(self._reach, [np.arange(n) for n in self._blocks.shape])

    def put(self, values: Floats, vector: Floats) -> Floats:
        return self._storage.put(values, vector)

    def get(self, vector: Floats) -> Floats:
        return self._storage.get(vector)

    def _lay_out(self, reach: Ints, kinds: list[Ints]) -> None:
        chain, grid = self.chain, self._grid
        if (
            self._kinds
            and (reach == self._reach).all()
            and all(map(np.array_equal, kinds, self._kinds))
        ):
            return
        self._reach, self._kinds = reach, kinds
        self._storage = storage = Storage(self._blocks, reach.tolist())
        fields = 2 * grid.dimension * chain.sharpened
        self._tables = Tables(storage, kinds, self._numbers, self._inner, fields)
        self.length = storage.length
        self._choices, self._work = storage.new(), storage.new()
        self._fixed = np.flatnonzero(
            storage.put(np.isin(np.arange(chain.count), chain.fixed), storage.new())
        )
        if chain.sharpened:
            self._curvatures = storage.new()
            # Measured in cells, the added variances repeat where the rows do.
            self._limiters = [
                np.vstack([weno.axis_table(grid, a, at), grid.spacings[a][grid.within(a, at)] ** 2])
                for a, at in enumerate(storage.places)
            ]

    def _set_rows(self, t: float) -> None:
        block = self.chain, self._blocks.own, self._numbers, t
        repetition: Any = Repetition(*block)
        if not (repetition.is_total or self._by_axis):
            repetition = Separation.of(*block) or repetition
        controls, reach = self._weights(repetition, t)
        if reach.max() > repetition.depth:
            repetition.keep_apart(int(reach.max()))
            controls, reach = self._weights(repetition, t)
        d, sharpened = self._grid.dimension, self.chain.sharpened
        limited = [any(1 + 2 * a in own for own in controls) for a in range(d * sharpened)]
        shared = self._team.everyone.share((reach, limited))
        self._limited = np.flatnonzero(np.any([each for _, each in shared], axis=0)).tolist()
        self.is_sharpened = bool(self._limited)
        self._lay_out(
            np.max([self._reach, *(each for each, _ in shared)], axis=0), repetition.kinds
        )
        if isinstance(repetition, Separation):
            self._tables.set_weights_by_axis([_by_axis(own, repetition) for own in controls])
        else:
            self._tables.set_weights(controls)

    def _weights(self, repetition: Any, t: float) -> tuple[list[Any], Ints]:
        """Each control's weights by slot, on the nodes that stand for all; and how far they
        reach."""
        sample, grid, controls = repetition.sample, self._grid, []
        reach, self._made, self.axis_rates, self.decay = [self._reach * 0], [], [], []
        for number, (rows, factor) in zip(self._numbers, self._rows(sample, t), strict=True):
            self._made.append((repetition.fluxes(rows), factor))
            by_step = sample.weights_by_step(rows)
            reach += [np.abs(step) for step in by_step]
            if self._by_axis:
                rates = along_axes(by_step, grid.dimension, sample.count)
                self.axis_rates.append(repetition.everywhere(rates))
                self.decay.append(repetition.everywhere(rows.discount))
            if isinstance(repetition, Separation):
                self.stiffness.add_lines(rows, sample, number, t, repetition.lines)
            elif not self._by_axis or grid.dimension > 2:
                self.stiffness.add(rows, sample, number, t)
            weights: dict[Any, Floats] = {DISCOUNT: rows.discount, **by_step}
            for axis, added in enumerate(
                self._added_variances(rows, sample) if sample.sharpened else ()
            ):
                if added.any():
                    weights[1 + 2 * axis], weights[2 + 2 * axis] = (
                        added / sample.nodes.cells[axis] ** 2
                    )
            controls.append(weights)
        return controls, np.max(reach, axis=0)

    def _set_sources(self, t: float) -> None:
        def source(number: int, fluxes: Any, factor: Any) -> Floats:
            made = self.chain.source(number, t, fluxes)
            return made * factor if np.ndim(factor) else made

        pairs = zip(self._numbers, self._made, strict=True)
        self._tables.set_sources(source(number, *made) for number, made in pairs)

    def drive(self, rates: Floats) -> None:
        self._tables.source[self._fixed] = rates

    def bends(self, values: Floats) -> Floats:
        self._team.rows.check()
        self._storage.refresh(self.put(values, self._work))
        self._limit(self._work, range(self._grid.dimension))
        fields = self._tables.fields[: 2 * self._grid.dimension]
        bends = np.array([self.get(field) for field in fields]).reshape(len(fields) // 2, 2, -1)
        return bends / self.chain.nodes.cells[:, None] ** 2

    def _limit(self, y: Floats, axes: Any) -> None:
        storage, fields, library = self._storage, self._tables.fields, kernels()
        assert library is not None
        start, shape = 8 * storage.margin, storage.shape
        values, work, first = (each.ctypes.data + start for each in (y, self._curvatures, fields))
        for axis in axes:
            down = first + 16 * axis * storage.length
            sizes = math.prod(shape[:axis]), shape[axis], storage.strides[axis]
            table = self._limiters[axis].ctypes.data
            library.weno(*sizes, table, values, work, down, down + 8 * storage.length)

    def _look_at(self, y: Floats) -> None:
        self._storage.refresh(y)
        if self._limited:
            self._limit(y, self._limited)

    def choose(self, y: Floats) -> tuple[Floats, Ints]:
        self._look_at(y)
        self._tables.stage(self._work, 1.0, [(0.0, y)], {}, self._choices)
        return self._team.best(self.get(self._work), self.get(self._choices).astype(np.intp))

    def stage(
        self,
        out: Floats,
        size: float,
        terms: Terms,
        bounds: Mapping[float, Floats],
        choices: Ints | None = None,
    ) -> None:
        self._look_at(terms[0][1])
        given = None if choices is None else self.put(choices, self._choices)
        self._tables.stage(out, size, terms, bounds, given, follows=True)
        self._team.combine(out, "MAX")  # size > 0, so the best gain makes the greatest result


def _by_axis(
    weights: Mapping[Any, Floats], separation: Separation
) -> dict[Any, tuple[int, Floats]]:
    axes = {
        slot: int(np.flatnonzero(slot)[0]) if isinstance(slot, tuple) else max(slot - 1, 0) // 2
        for slot in weights
    }
    lines = {slot: (axis, weights[slot][separation.lines[axis]]) for slot, axis in axes.items()}
    return {slot: line for slot, line in lines.items() if line[1].any()}
