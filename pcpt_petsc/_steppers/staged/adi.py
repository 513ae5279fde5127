"""Alternating directions, by the scheme of Hundsdorfer and Verwer (in 't Hout and Welfert 2009).

It is an explicit step of two stages, each steadied by a tridiagonal solve along every axis, so it
is second order whatever those solves leave out. It is not monotone. The policy is that of the
step's middle. An obstacle acts through a multiplier (Ikonen and Toivanen 2004).
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from ..._arrays import Floats, Ints
from ..._linalg.recurrences import Bands, Padded
from ..._linalg.sweep import Sweep
from ..._linalg.team import Team
from ..._mesh.grid import Grid
from ..._planning.plan import Plan
from ..._planning.timeline import Step
from ..choosing import pick
from ..stepper import Layer
from .base import StagedStepper

# The least weight of the solves that is stable with drift.
_THETA = 0.5 + math.sqrt(3) / 6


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
        self._change, self._every = Padded(np.zeros(count + 2 * pad), pad), np.arange(count)
        # What the obstacles push with, in a unit of time.
        self._pushes = {layer: np.zeros(count) for layer in self.gains}
        self._factors: dict[Layer, tuple[tuple[float, int], list[Sweep]]] = {}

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
        stop = main.chain.stop(step.data_time)
        for layer, push in self._pushes.items():
            if not step.since_date:
                push[:] = 0.0
            self._move(layer, size, choices, push if stop else None)
        self.stages += 2
        if stop:
            free = [layer.values.copy() for layer in self._pushes]
            main.stop(stop, step.data_time, record=False)
            for (layer, push), values in zip(self._pushes.items(), free, strict=True):
                np.divide(layer.values - values, size, out=push)

    def _move(self, layer: Layer, size: float, choices: Ints | None, push: Floats | None) -> None:
        """Leaves the values that the step would give with the last push, less that push."""
        gains, values, change = self.gains[layer], layer.values, self._change.values
        start, first, second, *_ = self.vectors(layer)
        sweeps = self._sweeps(layer, size, choices)
        gains.stage(first, size, [(0.0, gains.put(values, start))], {}, choices)
        change[:] = gains.get(first)
        if push is not None:
            change += (pushed := size * push)
        _steady(sweeps)
        values += change
        terms = [(0.0, gains.put(values, start)), (0.5, first)]
        gains.stage(second, size / 2, terms, {}, choices)
        np.subtract(gains.get(second), change, out=change)
        if push is not None:
            change += pushed
            values -= pushed
        _steady(sweeps)
        values += change

    def _sweeps(self, layer: Layer, size: float, choices: Ints | None) -> list[Sweep]:
        gains, grid = self.gains[layer], self._grid
        made_for, sweeps = self._factors.get(layer, (None, []))
        if choices is None and made_for == (size, gains.builds):
            return sweeps
        rates, decay = gains.axis_rates[0], gains.decay[0]
        if choices is not None:
            rates = np.array(
                [
                    [
                        self._chosen([own[axis, side] for own in gains.axis_rates], choices)
                        for side in (0, 1)
                    ]
                    for axis in range(grid.dimension)
                ]
            )
            decay = self._chosen(gains.decay, choices)
        sweeps = []
        for axis, (behind, ahead) in enumerate(_THETA * size * rates):
            diagonal = behind + ahead
            diagonal += 1 if axis else 1 + _THETA * size * np.maximum(decay, 0)
            bands = Bands(
                grid.strides[axis] * layer.chain.width, self._every, behind, diagonal, ahead
            )
            sweeps.append(Sweep(bands, self._change, grid.shape[-1], self.team.rows))
        self._factors[layer] = (size, gains.builds), sweeps
        return sweeps

    def _chosen(self, by_control: list[Floats], choices: Ints) -> Floats:
        return pick(np.column_stack(by_control), choices, self.mine.start, self.team)

    def _arrays(self) -> dict[str, Floats]:
        pushes = {f"push/{name}": self._pushes[layer] for name, layer in self.named.items()}
        return super()._arrays() | pushes


def _steady(sweeps: list[Sweep]) -> None:
    for sweep in sweeps:
        sweep.forward()
        sweep.backward()
        sweep.finish()
