"""Alternating directions, by the modified Craig-Sneyd scheme (in 't Hout and Welfert 2009).

It is an explicit step of two stages, each steadied by a tridiagonal solve along every axis, so it
is second order whatever those solves leave out. It is not monotone. The policy is that of the
step's middle. So is stopping: the nodes that should end the step on an obstacle are held to it.
The value meets an obstacle smoothly, so a free boundary that is a step out costs only O(Δt²).
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._arrays import Floats, Ints, Mask
from ..._chain.choices import Stop
from ..._linalg.axis_solves import AxisSolves
from ..._linalg.recurrences import Padded
from ..._linalg.team import Team
from ..._mesh.grid import Grid
from ..._planning.plan import Plan
from ..._planning.timeline import Step
from ..choosing import pick
from ..stepper import Layer
from .base import StagedStepper

# Above 2D, a step is stable while it is this short beside variance/drift².
_MOST_DRIFT = 0.5
_ROUNDING = 1e-11


@dataclass(frozen=True)
class Contact:
    """The nodes that are held through a step, and their values at its end."""

    nodes: Mask
    values: Floats


def weights(rates: Floats) -> Floats:
    """The solves' weight on each axis, from the rates down and up it. The least that is stable is
    the most accurate; where the drift is upwinded it takes more."""
    least, down, up = 0.08 + 0.13 * max(len(rates), 2), rates[:, 0], rates[:, 1]
    return least + 0.26 * ((up - down) / (up + down + 1e-300)) ** 2


class AlternatingDirections(StagedStepper):
    by_axis = True

    def __init__(self, plan: Plan, team: Team) -> None:
        super().__init__(plan, team)
        assert isinstance(plan.mesh, Grid)
        self._grid, count, pad = (
            plan.mesh,
            self.main.chain.count,
            plan.mesh.strides[0] * self.main.chain.width,
        )
        self._change = Padded(np.zeros(count + 2 * pad), pad)
        self._solves: dict[Layer, tuple[int, AxisSolves]] = {}

    @cached_property
    def _tilt(self) -> Floats:
        """Breaks ties between controls, which rounding would break differently on other ranks."""
        shares = self._grid.indices(self.main.chain.nodes.rows).T / self._grid.shape
        shares = np.repeat(shares, self.main.chain.width, axis=0)
        return 1e-9 * np.exp(shares @ np.sqrt(np.arange(2, self._grid.dimension + 2) / 7))

    def advance(self, step: Step) -> None:
        main, size, choices = self.main, step.size, None
        if len(self.plan.controls) > 1 and not self.plan.spaces:
            values = self.midway(step)
            scale = self.team.largest(np.abs(values).max(initial=0.0)) or 1.0
            choices = self.best_for(values + scale * self._tilt)[1]
        parts = math.ceil(size * self.gains[main].stiffness.drift / _MOST_DRIFT - 1e-9) or 1
        self.count_stages(2 * parts, step)
        for part in range(parts):
            self._take(size / parts, choices, step.data_time + size * (1 - (part + 1) / parts))

    def _take(self, size: float, choices: Ints | None, t: float) -> None:
        assert self.plan.timeline
        main, held = self.main, None
        before = main.chain.stop(t + size - 2 * self.plan.timeline.instant)
        if stop := main.chain.stop(t):
            self.team.check()
        for layer, gains in self.gains.items():
            start, first, *_ = self.vectors(layer)
            gains.stage(first, size, [(0.0, gains.put(layer.values, start))], {}, choices)
            solves = self._factorised(layer, size, choices)
            if stop and before and layer is main:
                held = self._contact(before, stop, size, choices, solves)
            elif held:
                held = Contact(held.nodes, layer.chain.paid_where(held.nodes, t))
                self.team.check()
            self._move(layer, size, choices, solves.holding(held.nodes) if held else solves, held)
        if stop:
            stop.apply(main.values)

    def _contact(
        self, before: Stop, stop: Stop, size: float, choices: Ints | None, solves: AxisSolves
    ) -> Contact:
        """Where the step should end on an obstacle. Left alone, the obstacle itself would fall
        short of its place. An implicit step spreads that shortfall evenly to both sides of the free
        boundary, which so lies where half of it is left, less the node's own share."""
        gains, values, change = self.gains[self.main], self.main.values, self._change.values
        start, first, second, *_ = self.vectors(self.main)
        change[:] = explicit = gains.get(first)
        solves.solve()
        implicit, share = change.copy(), (1 - solves.own_share()) / 2
        nodes, paid = np.zeros(len(values), dtype=bool), np.zeros(len(values))
        for sign, payoff in stop.payoffs.items():
            earlier = np.where(np.isfinite(before.payoffs[sign]), before.payoffs[sign], values)
            gains.stage(second, size, [(1.0, gains.put(earlier, start))], {}, choices)
            change[:] = shortfall = np.minimum(sign * (gains.get(second) - payoff), 0.0)
            gap, rounding = sign * (values - payoff), -_ROUNDING * np.abs(payoff)
            # A ridge has no sides: once reached, it holds for as long as the value presses on it.
            on_a_ridge = solves.dips(0.6) & (gap + np.minimum(sign * implicit, 0.0) <= 0)
            touches = (gap + sign * implicit <= share * shortfall) | on_a_ridge
            touches &= (shortfall < rounding) & (gap + sign * explicit < rounding)
            np.copyto(paid, payoff, where=touches)
            nodes |= touches
        return Contact(nodes, paid[nodes])

    def _move(
        self,
        layer: Layer,
        size: float,
        choices: Ints | None,
        solves: AxisSolves,
        held: Contact | None,
    ) -> None:
        """The layer's second vector holds the explicit step's change."""
        gains, values, change = self.gains[layer], layer.values, self._change.values
        start, first, second, *_ = self.vectors(layer)
        given = held.values - values[held.nodes] if held else None

        def solve() -> None:
            if held:
                change[held.nodes] = given
            solves.solve()

        change[:] = gains.get(first)
        solve()
        gains.stage(
            second, size / 2, [(0.0, gains.put(values + change, start)), (0.5, first)], {}, choices
        )
        np.subtract(gains.get(second), solves.times_change(), out=change)
        solve()
        values += change

    def _factorised(self, layer: Layer, size: float, choices: Ints | None) -> AxisSolves:
        gains = self.gains[layer]
        if self._solves.get(layer, (0,))[0] != gains.builds or choices is not None:
            rates, decay = gains.axis_rates[0], gains.decay[0]
            if choices is not None:
                flat = [own.reshape(2 * len(own), -1) for own in gains.axis_rates]
                rates = np.array(
                    [self._chosen(list(rows), choices) for rows in zip(*flat, strict=True)]
                ).reshape(rates.shape)
                decay = self._chosen(gains.decay, choices)
            shares = weights(rates)
            strides = [stride * layer.chain.width for stride in self._grid.strides]
            made = shares[:, None] * rates, shares[0] * np.maximum(decay, 0)
            self._solves[layer] = (
                gains.builds,
                AxisSolves(*made, strides, self._grid.shape[-1], self._change, self.team.rows),
            )
        solves = self._solves[layer][1]
        solves.factorise(size)
        return solves

    def _chosen(self, by_control: list[Floats], choices: Ints) -> Floats:
        return pick(np.column_stack(by_control), choices, self.mine.start, self.team)
