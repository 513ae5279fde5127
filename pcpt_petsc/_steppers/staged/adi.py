"""Alternating directions, by the modified Craig-Sneyd scheme (in 't Hout and Welfert 2009).

It is an explicit step of two stages, each steadied by a tridiagonal solve along every axis, so it
is second order whatever those solves leave out. It is not monotone. The policy is that of the
step's middle. An obstacle acts through a multiplier (Ikonen and Toivanen 2004).
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from ..._arrays import Floats, Ints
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
        # What the obstacles push with, in a unit of time.
        self._pushes = {layer: np.zeros(count) for layer in self.gains}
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
        for push in self._pushes.values() if not step.since_date else ():
            push[:] = 0.0
        parts = math.ceil(size * self.gains[main].stiffness.drift / _MOST_DRIFT - 1e-9) or 1
        self.count_stages(2 * parts, step)
        for part in range(parts):
            t = step.data_time + size * (1 - (part + 1) / parts)
            stop = main.chain.stop(t)
            for layer, push in self._pushes.items():
                self._move(layer, size / parts, choices, push if stop else None)
            if stop:
                free = [layer.values.copy() for layer in self._pushes]
                main.stop(stop, t, record=False)
                for (layer, push), values in zip(self._pushes.items(), free, strict=True):
                    np.divide(layer.values - values, size / parts, out=push)
                self.team.check()

    def _move(self, layer: Layer, size: float, choices: Ints | None, push: Floats | None) -> None:
        """Leaves the values that the step would give with the last push, less that push."""
        gains, values, change = self.gains[layer], layer.values, self._change.values
        start, first, second, *_ = self.vectors(layer)
        factors = self._factorised(layer, size, choices)
        gains.stage(first, size, [(0.0, gains.put(values, start))], {}, choices)
        change[:] = gains.get(first)
        if push is not None:
            change += (pushed := size * push)
        factors.solve()
        gains.stage(
            second, size / 2, [(0.0, gains.put(values + change, start)), (0.5, first)], {}, choices
        )
        np.subtract(gains.get(second), factors.times_change(), out=change)
        if push is not None:
            change += pushed
            values -= pushed
        factors.solve()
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

    def _arrays(self) -> dict[str, Floats]:
        pushes = {f"push/{name}": self._pushes[layer] for name, layer in self.named.items()}
        return super()._arrays() | pushes
