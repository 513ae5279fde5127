"""Markov regimes as one chain. Its unknowns are (node, regime), and each regime brings the chain of
its own data; a change of regime is one more rate."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._arrays import Floats, Ints, Mask
from .._planning.plan import Plan
from .._problem.events import Decision
from .._problem.policies import Pointwise, at_points
from .._problem.problem import ONLY_THE_DYNAMICS, Problem
from .._stencils.leaps import Leap, Mixing
from .._stencils.rows import Flux
from .._stencils.stencil import AnyMesh
from .chain import Chain, Rows
from .choices import Happening, Move, Payment, Stop
from .interventions import Moves
from .stacking import (
    StackedLanding,
    StackedMoves,
    all_unknowns,
    each_of,
    side_by_side,
    stacked_leaps,
    stacked_parts,
    stacked_stop,
)


def chain_of(problem: Problem, mesh: AnyMesh, rows: Any, plan: Plan) -> Chain:
    return (MarkovChain if problem.regimes else Chain)(problem, mesh, rows, plan)


def carried_chains(plan: Plan, rows: Any) -> dict[str, Chain]:
    """Each carried quantity has the problem's rates, and payments of its own."""
    return {
        name: chain_of(quantity._paid_in(plan.problem, **ONLY_THE_DYNAMICS), plan.mesh, rows, plan)
        for name, quantity in plan.carry.items()
    }


class MarkovChain(Chain):
    def __init__(self, problem: Problem, mesh: AnyMesh, rows: slice, plan: Plan) -> None:
        pairs = zip(problem._parts, plan.problem._parts, strict=True)
        self.parts = [Chain(own, mesh, rows, replace(plan, problem=led)) for own, led in pairs]
        first, width = self.parts[0], len(self.parts)
        vars(self).update(vars(first), plan=plan)  # all but what follows is the same in each
        self.width, self.banded = width, False
        self.rows = slice(rows.start * width, rows.stop * width)
        self.size, self.count = first.size * width, first.count * width
        self.free, self.fixed = (all_unknowns(each, width) for each in (first.free, first.fixed))
        self.varies = any(part.varies for part in self.parts)
        self.is_constrained = any(part.is_constrained for part in self.parts)
        self._departures = [part.nodes.data.departures for part in self.parts]
        self._landings: dict[int, StackedLanding] = {}
        self._steady_change: Leap | None = None

    def _joined(self, name: str, *given: Any) -> Floats:
        return side_by_side([getattr(part, name)(*given) for part in self.parts])

    def _paired(self, values: Floats) -> Iterator[tuple[Chain, Floats]]:
        return zip(self.parts, each_of(values, self.width), strict=True)

    def steer(self, numbers: Floats) -> None:
        super().steer(numbers)
        for part, own in self._paired(numbers):
            part.steer(own)

    def rows_differ(self, numbers: Sequence[int], then: float, now: float) -> bool:
        changes = any(f.varies for each in self._departures if each for f in each.functions)
        return changes or any(part.rows_differ(numbers, then, now) for part in self.parts)

    def source_differs(self, then: float, now: float) -> bool:
        return any(part.source_differs(then, now) for part in self.parts)

    def _rows_under(self, number: int, t: float) -> Rows:
        own = [part._rows_under(number, t) for part in self.parts]
        return Rows(
            stacked_parts([rows.parts for rows in own], self.nodes.count),
            side_by_side([rows.discount for rows in own]),
            (*stacked_leaps([rows.leaps for rows in own], self._landings), self._change(number, t)),
        )

    def _change(self, number: int, t: float) -> Leap:
        if self._steady_change:
            return self._steady_change
        pairs = zip(self._departures, self.parts, strict=True)
        each = [leave(self.nodes.x, part.control(number, t), t) for leave, part in pairs if leave]
        rates = np.array(np.broadcast_arrays(*each)).transpose(2, 0, 1)
        totals = rates.sum(axis=2, keepdims=True)
        chances = np.where(totals > 0, rates / (totals + 1e-300), np.eye(self.width))
        leap = Leap(
            (totals[..., 0] * self.nodes.free[:, None]).ravel(),
            Mixing(chances, self.rows, self.size),
        )
        if not any(
            f.varies or f.takes_control for each in self._departures if each for f in each.functions
        ):
            self._steady_change = leap
        return leap

    def hamiltonian(self, values: Floats, t: float, nodes: Ints, more: Any = ()) -> Any:
        table, each = values[self.rows].reshape(-1, self.width), []
        for k, ((part, own), leave) in enumerate(
            zip(self._paired(values), self._departures, strict=True)
        ):
            rows = nodes[nodes % self.width == k] // self.width
            rises = (table[rows] - table[rows, k, None]).T

            def gain(
                q: Any, x: Floats, some: Ints, leave: Any = leave, rises: Floats = rises
            ) -> Floats:
                rates = leave.unchecked(x, q, t)
                if rates.shape[1] == 1:
                    return rates[:, 0] @ rises[:, some]
                return (rates.reshape(len(rates), -1, len(some)) * rises[:, None, some]).sum(axis=0)

            each.append(part.hamiltonian(own, t, rows, [gain]))
        return _Hamiltonians(each, nodes % self.width, self.controls[0])

    def require_controls(self, found: Mask, t: float) -> None:
        for part, own in self._paired(found):
            part.require_controls(own, t)

    def forbidden(self, number: int, t: float) -> Mask:
        return self._joined("forbidden", number, t)

    def usual_rates(self) -> Floats:
        return self._joined("usual_rates")

    def transport(self, number: int, t: float) -> Floats:
        return self._joined("transport", number, t)

    def sharpen(self, values: Floats | None, share: float = 1.0) -> None:
        each = [None] * self.width if values is None else each_of(values, self.width)
        for part, own in zip(self.parts, each, strict=True):
            part.sharpen(own, share)
        made = [part.reductions for part in self.parts if part.reductions is not None]
        self.reductions = side_by_side(made) if made else None

    def bend(self, bends: Floats) -> None:
        for part, own in self._paired(bends):
            part.bend(own)

    def limited_bends(self, values: Floats) -> Floats:
        return side_by_side([part.limited_bends(own) for part, own in self._paired(values)])

    def allowed(self, choices: Ints, t: float) -> Ints:
        return side_by_side([part.allowed(own, t) for part, own in self._paired(choices)])

    @cached_property
    def growth(self) -> Any:
        return _Growths([part.growth for part in self.parts])

    def continue_with(self, slopes: Floats) -> None:
        ends = np.cumsum([len(part.growth.nodes) for part in self.parts])[:-1]
        for part, own in zip(self.parts, np.split(slopes, ends, axis=1), strict=True):
            part.continue_with(own)
        self.source_revision += 1

    def running(self, number: int, t: float) -> Floats:
        return self._joined("running", number, t)

    def inflow(self, fluxes: Sequence[Flux], number: int, t: float) -> tuple[Ints, Floats]:
        width, fed = self.width, []
        for k, part in enumerate(self.parts):
            own = [replace(f, rows=f.rows // width) for f in fluxes if f.rows[0] % width == k]
            rows, amounts = part.inflow(own, number, t)
            fed.append((rows * width + k, amounts))
        return np.concatenate([rows for rows, _ in fed]), np.concatenate([a for _, a in fed])

    def fixed_values(self, number: int, t: float) -> Floats:
        return self._joined("fixed_values", number, t)

    def terminal(self, number: int, smooth: bool) -> Floats:
        return self._joined("terminal", number, smooth)

    def stop(self, t: float) -> Stop | None:
        if self._stop is None or self.nodes.data.obstacles_vary:
            self._stop = stacked_stop([part.stop(t) for part in self.parts])
        return self._stop

    def paid_where(self, stopped: Mask, t: float) -> Floats:
        paid = np.zeros((self.nodes.count, self.width))
        for k, (part, own) in enumerate(self._paired(stopped)):
            paid[own, k] = part.paid_where(own, t)
        return paid.ravel()[stopped]

    def moves(self, decision: Decision | None = None) -> Moves | None:
        dated = [self._in_parts([decision])[k][0] if decision else None for k in range(self.width)]
        each = [part.moves(own) for part, own in zip(self.parts, dated, strict=True)]
        return StackedMoves(given) if (given := [moves for moves in each if moves]) else None

    def _in_parts(self, events: Sequence[Any]) -> list[list[Any]]:
        """Each regime's own form of the events."""
        if not hasattr(self, "_event_numbers"):
            self._event_numbers = {id(event): k for k, event in enumerate(self.plan.problem.events)}
        numbers = [self._event_numbers[id(event)] for event in events]
        return [[part.nodes.problem.events[k] for k in numbers] for part in self.parts]

    def on_date(self, events: Sequence[Any], t: float, smooth: bool) -> Iterator[Happening]:
        pairs = zip(self.parts, self._in_parts(events), strict=True)
        each: Any = (part.on_date(own, t, smooth) for part, own in pairs)
        for event, *same in zip(events, *each, strict=True):
            if isinstance(same[0], Payment):
                yield Payment(side_by_side([payment.amounts for payment in same]))
            elif isinstance(same[0], Move):
                yield Move(side_by_side([move.destinations for move in same]))
            else:
                yield event if isinstance(event, Decision) else stacked_stop(same)  # type: ignore[misc]

    def read(self, whole: Floats, points: Floats) -> Floats:
        pairs = zip(self._paired(whole), each_of(points, self.width), strict=True)
        return side_by_side([part.read(values, x) for (part, values), x in pairs])


class _Hamiltonians:
    """Each node has that of its regime."""

    def __init__(self, each: Sequence[Any], regimes: Ints, form: Any) -> None:
        self._each, self._regimes, self._form = each, regimes, form
        self._places = np.empty(len(regimes), dtype=np.intp)
        for k in range(len(each)):
            self._places[regimes == k] = np.arange((regimes == k).sum())

    def __call__(self, q: Any, some: Ints) -> Floats:
        times = q.values.shape[1] // len(some) if isinstance(q, Pointwise) else 1
        total, regimes = np.empty((times, len(some))), self._regimes[some]
        for k in np.unique(regimes):
            own = np.flatnonzero(regimes == k)
            tried = at_points(q, (np.arange(times)[:, None] * len(some) + own).ravel())
            total[:, own] = self._each[k](tried, self._places[some[own]])
        return total

    def of_numbers(self, numbers: Floats, some: Ints) -> Floats:
        return self(Pointwise(numbers, self._form), some)

    def scales(self, numbers: Floats) -> Floats:
        scales = np.empty((3, len(self._regimes)))
        for k, own in enumerate(self._each):
            scales[:, self._regimes == k] = own.scales(numbers[:, self._regimes == k])
        return scales


class _Growths:
    """Each regime's Growth, end to end."""

    def __init__(self, each: Sequence[Any]) -> None:
        self._each = each
        self.nodes, self.guess, self.depths = (
            np.concatenate([getattr(own, name) for own in each])
            for name in ("nodes", "guess", "depths")
        )

    def slopes(self, values: Floats) -> Floats:
        pairs = zip(self._each, each_of(values, len(self._each)), strict=True)
        return np.concatenate([own.slopes(u) for own, u in pairs])
