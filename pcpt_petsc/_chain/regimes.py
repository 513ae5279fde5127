"""Optimal switching as one chain. Its unknowns are (node, regime), side by side, and the control k
moves to regime k at a very high rate."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from .._arrays import Floats
from .._planning.plan import Plan
from .._stencils.matrix import entry_rows, interleave
from .._stencils.rows import Flux, Links, Part
from .chain import Chain, Rows
from .choices import Stop

# A switch happens at this multiple of the fastest rate on the mesh.
PENALTY = 1e3


class RegimeChain(Chain):
    """For stationary problems. `largest` takes the greatest of a number over the rows' ranks."""

    def __init__(self, plan: Plan, rows: slice, largest: Callable[[float], float]) -> None:
        super().__init__(plan.problem, plan.mesh, rows, plan)
        plain, numbers = Chain(plan.problem, plan.mesh, rows, plan), range(len(plan.controls))
        own = [plain.rows_under(j, 0.0) for j in numbers]
        staying, width = interleave([plain.generator(each) for each in own]), len(own)
        self.rows = slice(rows.start * width, rows.stop * width)
        self.size, self.count, self.banded = plain.size * width, plain.count * width, False
        self.fixed = (plain.fixed[:, None] * width + np.arange(width)).ravel()
        moves = staying.data < 0
        links = Links(entry_rows(staying)[moves], staying.indices[moves], -staying.data[moves])
        moves = links.columns != links.rows + self.rows.start
        links = Links(links.rows[moves], links.columns[moves], links.weights[moves])
        self._staying = Rows([Part(links)], np.column_stack([r.discount for r in own]).ravel())
        self._plain, self._fluxes = plain, [each.fluxes for each in own]
        given = np.column_stack([plain.fixed_values(j, 0.0) for j in numbers])
        self._given = (given[:, None, :] - plan.switches).max(axis=2).ravel()
        allowed = np.isfinite(plan.switches) & ~np.eye(width, dtype=bool)
        self._costs = np.tile(np.where(allowed, plan.switches, 0.0), (plain.count, 1))
        self._rates = np.tile(allowed, (plain.count, 1)) * (
            PENALTY * largest(staying.data.max(initial=0.0))
        )
        self._rates[np.repeat(~plain.nodes.free, width)] = 0.0
        stop = plain.stop(0.0)
        self._stop = stop and Stop({k: np.repeat(paid, width) for k, paid in stop.payoffs.items()})

    def rows_under(self, number: int, t: float) -> Rows:
        rows = np.flatnonzero(self._rates[:, number])
        columns = rows - rows % len(self.controls) + self.rows.start + number
        switching = Part(Links(rows, columns, self._rates[rows, number]))
        return replace(self._staying, parts=[*self._staying.parts, switching])

    def source(self, number: int, t: float, fluxes: Sequence[Flux] = ()) -> Floats:
        self._plain.boundary.growth = self.boundary.growth
        own = [self._plain.source(j, t, fluxes) for j, fluxes in enumerate(self._fluxes)]
        return np.column_stack(own).ravel() - self._rates[:, number] * self._costs[:, number]

    def fixed_values(self, number: int, t: float) -> Floats:
        return self._given
