"""The gain of given values by the general path: a MatMult a control, and pointwiseMax."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..._arrays import Floats, Ints
from ..._chain.chain import Chain, Rows
from ..._linalg.objects import Product, Vector
from ..._linalg.team import Team
from ..._mesh.grid import Grid
from ..._stencils.grids.offsets import along_axes
from ..changes import Changes
from ..choosing import choose, pick
from ..leaping import Leaping
from .stiffness import Stiffness, slowing

_MOST_TAKEN_BACK = 0.9
Terms = Sequence[tuple[float, Floats]]


class Gains:
    """It works on vectors from `new`, into which `put` writes this rank's values. `prepare` may
    change their length.

    If `by_axis`, then `axis_rates` holds each control's rates down and up each axis, and `decay`
    the rest of its diagonal.
    """

    def __init__(self, chain: Chain, numbers: range, inner: int, team: Team, by_axis: bool) -> None:
        self.chain, self._numbers, self._inner, self._team = chain, numbers, inner, team
        self._changes, self._by_axis = Changes(chain, numbers, team), by_axis
        self.length, self.builds = chain.count, 0
        self._products: list[Product] = []
        self._best, self._other = (team.own(Vector(np.zeros(chain.count), None)) for _ in range(2))
        team.own(self)

    def new(self) -> Floats:
        return np.zeros(self.length)

    def put(self, values: Floats, vector: Floats) -> Floats:
        vector[:] = values
        return vector

    def get(self, vector: Floats) -> Floats:
        return vector

    def prepare(self, t: float) -> None:
        rows, sources, _ = self._changes.since_last(t)
        if rows:
            self.builds += 1
            self.stiffness = Stiffness()
            self.axis_rates: list[Floats] = []
            self.decay: list[Floats] = []
            self._set_rows(t)
            self.stiffness.agree(self._team)
        if sources:
            self._set_sources(t)

    def _rows(self, chain: Chain, t: float) -> Any:
        """Each control's rows in turn, and the factor by which they were slowed."""
        made: Any = (chain.rows_under(number, t) for number in self._numbers)
        if not chain.nodes.cutout:
            return ((rows, 1.0) for rows in made)
        return slowing(list(made), chain, self._team)

    def _set_rows(self, t: float) -> None:
        chain, made = self.chain, list(self._rows(self.chain, t))
        self._made = [(rows.fluxes, factor) for rows, factor in made]
        self._added = [self._added_variances(rows, chain) for rows, _ in made if chain.sharpened]
        self.is_sharpened = bool(self._team.check(any(a.any() for a in self._added))[0])
        self._leaping = Leaping([rows.leaps for rows, _ in made], self._team)
        self.destroy()
        for number, (rows, _) in zip(self._numbers, made, strict=True):
            self._products.append(Product(chain.generator(rows), chain.count, self._team.rows))
            self._note(rows, chain, number, t)

    def _added_variances(self, rows: Rows, chain: Chain) -> Floats:
        """What is taken back. ADI's solves know only the upwinded rows, and are stable only if a
        step takes back no more than this; but on a side, whose row is alone."""
        added, grid, timeline = chain.added_variances(rows), chain.mesh, chain.plan.timeline
        if not self._by_axis or not added.any():
            return added
        assert isinstance(grid, Grid) and timeline
        places = grid.indices(chain.nodes.rows)
        inside = (places > 0) & (places < np.array(grid.shape)[:, None] - 1)
        most = np.where(inside, _MOST_TAKEN_BACK / timeline.longest * chain.nodes.cells**2, np.inf)
        return np.minimum(added, np.repeat(most, chain.width, axis=1)[:, None])

    def _note(self, rows: Rows, chain: Chain, number: int, t: float) -> None:
        if not self._by_axis or chain.mesh.dimension > 2:
            self.stiffness.add(rows, chain, number, t)
        if not self._by_axis:
            return
        weights = chain.weights_by_step(rows)
        self.axis_rates.append(along_axes(weights, chain.mesh.dimension, chain.count))
        self.decay.append(rows.decay)

    def _set_sources(self, t: float) -> None:
        pairs = zip(self._numbers, self._made, strict=True)
        self._sources = [self.chain.source(j, t, fluxes) * by for j, (fluxes, by) in pairs]

    def drive(self, rates: Floats) -> None:
        """Makes the nodes whose value is given move at these rates."""
        for source in self._sources:
            source[self.chain.fixed] = rates

    def bends(self, values: Floats) -> Floats:
        """The limited curvatures of this rank's values: (d, 2, count)."""
        return self.chain.limited_bends(self._team.whole(values))

    def _each(self, y: Floats) -> Any:
        bends = self.bends(y) if self.is_sharpened else None
        landed = self._leaping.table(y) if self._leaping else None
        for k, (product, source) in enumerate(zip(self._products, self._sources, strict=True)):
            gain = np.subtract(source, product(y), out=self._other.values)
            if bends is not None:
                gain += np.einsum("asn,asn->n", self._added[k], bends)
            if landed is not None:
                gain += landed[:, k % landed.shape[1]]
            yield gain

    def _table(self, y: Floats) -> Floats:
        return np.column_stack([gain.copy() for gain in self._each(y)])

    def choose(self, y: Floats) -> tuple[Floats, Ints]:
        """The best gain and its control, at this rank's nodes."""
        return choose(self._table(y), self._numbers.start, self._inner, self._team)

    def stage(
        self,
        out: Floats,
        size: float,
        terms: Terms,
        bounds: Mapping[float, Floats],
        choices: Ints | None = None,
    ) -> None:
        """out = size · gain + Σ share · vector, within the bounds. The gain is that of the first
        vector, under the best controls or those given."""
        y = terms[0][1]
        if choices is not None:
            gain = pick(self._table(y), choices, self._numbers.start, self._team)
        elif self._inner > 1:
            gain = self.choose(y)[0]
        else:
            gain = self._best.values
            gain[:] = -np.inf
            for _ in self._each(y):
                self._best.raise_to(self._other)
            self._team.combine(gain, "MAX")
        np.multiply(gain, size, out=out)
        for share, vector in terms:
            out += share * vector
        for sign, bound in bounds.items():
            (np.maximum if sign > 0 else np.minimum)(out, bound, out=out)

    def destroy(self) -> None:
        while self._products:
            self._products.pop().destroy()
