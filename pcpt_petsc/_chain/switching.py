"""Optimal switching as one chain. Its unknowns are (node, regime), side by side, and the control k
moves to regime k at a very high rate."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays import Floats, Ints, Mask
from .._errors import ProblemError, format_point
from .._planning.plan import Plan
from .._stencils.matrix import entry_rows, interleave
from .._stencils.rows import Flux, Links, Part
from .chain import Chain, Rows
from .choices import Stop
from .interventions import Moves
from .markov import chain_of
from .stacking import StackedMoves, all_unknowns, side_by_side, stacked_leaps

# A switch happens at this multiple of the fastest rate on the mesh.
PENALTY = 1e3


def ways_out(barred: Mask, switches: Floats, chain: Chain) -> Ints:
    """For each row and regime: that regime if it is allowed there, else the cheapest that is."""
    costs = np.where(barred[:, None, :], np.inf, switches)
    if (stuck := np.argwhere(costs.min(axis=2) == np.inf)).size:
        row, regime = stuck[0]
        raise ProblemError(
            f"The regime {chain.controls[regime]!r} is not admissible at x = "
            f"{format_point(chain.nodes.x[:, row // chain.width])}, and cannot switch to one that "
            "is. Give such a switch a finite cost."
        )
    return np.where(barred, costs.argmin(axis=2), np.arange(len(switches)))


class RegimeChain(Chain):
    """For stationary problems. `largest` takes the greatest of a number over the rows' ranks."""

    def __init__(self, plan: Plan, rows: slice, largest: Callable[[float], float]) -> None:
        plain, numbers = chain_of(plan.problem, plan.mesh, rows, plan), range(len(plan.controls))
        vars(self).update(vars(plain))  # all but what follows is the same
        own = [plain.rows_under(j, 0.0) for j in numbers]
        staying, width = interleave([plain.generator(each) for each in own]), len(own)
        self.rows = slice(plain.rows.start * width, plain.rows.stop * width)
        self.size, self.count, self.banded = plain.size * width, plain.count * width, False
        self.width, self.fixed = plain.width * width, all_unknowns(plain.fixed, width)
        moves = staying.data < 0
        links = Links(entry_rows(staying)[moves], staying.indices[moves], -staying.data[moves])
        moves = links.columns != links.rows + self.rows.start
        links = Links(links.rows[moves], links.columns[moves], links.weights[moves])
        self._staying = Rows(
            [Part(links)],
            side_by_side([r.discount for r in own]),
            tuple(replace(leap, fluxes=()) for leap in stacked_leaps([r.leaps for r in own], {})),
        )
        self._plain, self._fluxes = plain, [each.fluxes for each in own]
        given = np.column_stack([plain.fixed_values(j, 0.0) for j in numbers])
        self._given = (given[:, None, :] - plan.switches).max(axis=2).ravel()
        allowed = np.isfinite(plan.switches) & ~np.eye(width, dtype=bool)
        self._costs = np.tile(np.where(allowed, plan.switches, 0.0), (plain.count, 1))
        self._rates = np.tile(allowed, (plain.count, 1)) * (
            PENALTY * largest(staying.data.max(initial=0.0))
        )
        self._rates[np.repeat(~plain.nodes.free, self.width)] = 0.0
        self._barred = side_by_side([plain.forbidden(j, 0.0) for j in numbers])
        self._ways_out = ways_out(self._barred.reshape(-1, width), plan.switches, plain).ravel()
        stop = plain.stop(0.0)
        self._stop = stop and Stop({k: np.repeat(paid, width) for k, paid in stop.payoffs.items()})

    def rows_under(self, number: int, t: float) -> Rows:
        rows, to = self._switches(number)
        columns = rows - rows % len(self.controls) + self.rows.start + to
        switching = Part(Links(rows, columns, self._rates[rows, to]))
        return replace(self._staying, parts=[*self._staying.parts, switching])

    def source(self, number: int, t: float, fluxes: Sequence[Flux] = ()) -> Floats:
        own = [self._plain.source(j, t, fluxes) for j, fluxes in enumerate(self._fluxes)]
        source, (rows, to) = side_by_side(own), self._switches(number)
        source[rows] -= self._rates[rows, to] * self._costs[rows, to]
        return source

    def allowed(self, choices: Ints, t: float) -> Ints:
        """A regime that is not allowed at a node is neither entered nor kept there."""
        every, width = np.arange(self.count), len(self.controls)
        goes = (self._rates[every, choices] > 0) & ~self._barred[every - every % width + choices]
        return np.where(goes, choices, self._ways_out)

    def _switches(self, number: int) -> tuple[Ints, Ints]:
        to = self.allowed(np.full(self.count, number), 0.0)
        rows = np.flatnonzero(self._rates[np.arange(self.count), to])
        return rows, to[rows]

    @property
    def growth(self) -> Any:  # type: ignore[override]
        return self._plain.growth

    def continue_with(self, slopes: Floats) -> None:
        self._plain.continue_with(slopes)
        self.source_revision += 1

    def moves(self, decision: Any = None) -> Moves | None:
        each = [moves for _ in self.controls if (moves := self._plain.moves())]
        return StackedMoves(each) if each else None

    def fixed_values(self, number: int, t: float) -> Floats:
        return self._given
