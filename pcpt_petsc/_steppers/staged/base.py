"""What explicit steps and ADI share."""

from __future__ import annotations

import numpy as np

from ..._arrays import Floats, Ints
from ..._chain.chain import Chain
from ..._errors import SolverError
from ..._linalg.team import Team
from ..._mesh.grid import Grid
from ..._planning.plan import Plan
from ..._planning.timeline import Step
from ..searching.search import GLANCE, SCAN, STEP
from ..searching.searcher import STEPS_BETWEEN_SCANS, Searcher
from ..stepper import Layer, OneMeshStepper
from .compiled import CompiledGains
from .gains import Gains

_MOST_STAGES = 10**6


class StagedStepper(OneMeshStepper):
    """A step takes its data from its middle. So does a control that is searched for, which is
    then held through the step; that is second order, since the gain is flat at its best."""

    by_axis = False

    def __init__(self, plan: Plan, team: Team) -> None:
        if plan.blocks:
            assert isinstance(plan.mesh, Grid)
            team.cut_into_blocks(plan.mesh, plan.blocks)
        super().__init__(plan, team)
        kind = CompiledGains if plan.blocks else Gains
        numbers = range(1) if plan.spaces else self.mine
        self.gains = {
            layer: kind(layer.chain, numbers, plan.inner, team, self.by_axis)
            for layer in self.named.values()
        }
        chains: list[Chain] = [layer.chain for layer in self.gains]
        self._searcher = Searcher(plan, chains, team) if plan.spaces else None
        # The last step's change in a unit of time.
        self._trend = np.zeros(self.main.chain.count)
        self._vectors: dict[Layer, list[Floats]] = {}

    def vectors(self, layer: Layer) -> list[Floats]:
        gains = self.gains[layer]
        if layer not in self._vectors or len(self._vectors[layer][0]) != gains.length:
            self._vectors[layer] = [gains.new() for _ in range(7)]
        return self._vectors[layer]

    def midway(self, step: Step) -> Floats:
        values = self.main.values + step.size / 2 * self._trend * bool(step.since_date)
        if stop := self.main.chain.stop(step.data_time):
            stop.apply(values)
        return values

    def prepare(self, step: Step) -> None:
        middle = step.time + step.size / 2
        if self._searcher:
            age = step.since_date
            effort = SCAN if age % STEPS_BETWEEN_SCANS == 0 else GLANCE if age % 4 else STEP
            self._searcher.improve(self._sharpened(self.midway(step)), middle, effort)
            self._searcher.steer()
        for layer, gains in self.gains.items():
            gains.prepare(middle)
            if (fixed := layer.chain.fixed).size:
                # Sides that disagree with the terminal data, or with a date's, jump at once.
                if not step.since_date:
                    layer.values[fixed] = layer.chain.fixed_values(
                        0, step.time + step.size * (1 - 1e-9)
                    )
                change = layer.chain.fixed_values(0, step.data_time) - layer.values[fixed]
                gains.drive(change / step.size)
        self.team.check()

    def _sharpened(self, values: Floats) -> Floats:
        if self.plan.sharpened:
            self.main.chain.bend(self.gains[self.main].bends(values))
        return values

    def step(self, step: Step, record: bool) -> None:
        main = self.main
        before = main.values.copy()
        self.advance(step)
        np.divide(main.values - before, step.size, out=self._trend)
        if record:
            self._record(step)

    def advance(self, step: Step) -> None:
        raise NotImplementedError

    def count_stages(self, count: int, step: Step) -> None:
        self.stages += count
        if count > _MOST_STAGES:
            raise SolverError(
                f"The step to t = {step.time:.6g} would need {count:.2g} stages to be "
                "stable, since "
                'some cells are tiny or some coefficients huge. Use method="direct" or "pcpt".'
            )

    def best_for(self, values: Floats) -> tuple[Floats, Ints]:
        gains = self.gains[self.main]
        return gains.choose(gains.put(values, self.vectors(self.main)[0]))

    def _record(self, step: Step) -> None:
        main, t = self.main, step.data_time
        gain, choices = self.best_for(main.values)
        main.choices, main.stopped = main.chain.allowed(choices, t), np.zeros(len(gain), dtype=bool)
        if stop := main.chain.stop(t):
            main.stopped = stop.is_taken(main.values + 1e-3 * step.size * gain)
        main.rates = -np.where(main.stopped, self._trend, gain)
        for layer in main.followers:
            gains = self.gains[layer]
            values, out, *_ = self.vectors(layer)
            gains.stage(out, 1.0, [(0.0, gains.put(layer.values, values))], {}, choices)
            layer.rates = -gains.get(out) * ~main.stopped
        if self._searcher and step.kept:
            main.policy = self._searcher.best_policy(
                self._sharpened(main.values), t, not step.is_glimpse
            )
        elif self._searcher:
            main.policy = self._searcher.players.numbers()

    def _arrays(self) -> dict[str, Floats]:
        searched = self._searcher.arrays() if self._searcher else {}
        return super()._arrays() | {"trend": self._trend} | searched
