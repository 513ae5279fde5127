"""Piecewise constant policy timestepping on one mesh (Krylov 1999; Reisinger and Forsyth 2016).

    u ← max_q (I + Δt·A_q)⁻¹ (u + Δt·f_q)

Monotone and unconditionally stable. First order in time on smooth solutions.
"""

from __future__ import annotations

import numpy as np

from .._arrays import Floats
from .._linalg.objects import Vector
from .._linalg.team import Team
from .._planning.plan import Plan
from .._planning.timeline import Step
from .batches import batches
from .choosing import choose, pick
from .stepper import Layer, OneMeshStepper


class PolicyTimestepping(OneMeshStepper):
    def __init__(self, plan: Plan, team: Team) -> None:
        super().__init__(plan, team)
        self._batches = {
            layer: [propagator for _, propagator in batches(self, layer.chain, self.mine)]
            for layer in self.named.values()
        }
        count = self.main.chain.count
        self._best, self._candidate = (team.own(Vector(np.zeros(count), None)) for _ in range(2))
        self._start = self.main.values[:, None]
        self._needs_choices = plan.inner > 1 or len(self.named) > 1

    def prepare(self, step: Step) -> None:
        for propagators in self._batches.values():
            for propagator in propagators:
                propagator.prepare(step.data_time, step.size)

    def step(self, step: Step, record: bool) -> None:
        main = self.main
        if record:
            before = [layer.values.copy() for layer in self.named.values()]
            main.stopped[:] = False
        if self._needs_choices:
            self._choose_from_table(step)
        elif record:
            self._maximise_and_choose(step)
        else:
            self._maximise(step)
        main.act(step.data_time, step.since_date)
        main.stop(main.chain.stop(step.data_time), step.data_time, record)
        if record:
            self.winners = main.choices.copy()  # whose solves, before stand-ins are named
            main.choices = main.chain.allowed(main.choices, step.data_time)
            for layer, values in zip(self.named.values(), before, strict=True):
                layer.rates = (values - layer.values) / step.size

    def _maximise(self, step: Step) -> None:
        first, *others = self._batches[self.main]
        first.advance_best(self._start, step.data_time, self._best.values)
        for propagator in others:
            propagator.advance_best(self._start, step.data_time, self._candidate.values)
            self._best.raise_to(self._candidate)
        self.team.combine(self._best.values, "MAX")
        self.main.values[:] = self._best.values

    def _maximise_and_choose(self, step: Step) -> None:
        best, choices = np.full(len(self._start), -np.inf), self.main.choices
        for number, values in zip(self.mine, self._advance(self.main, step), strict=True):
            np.copyto(choices, number, where=values > best)
            np.maximum(best, values, out=best)
        self.main.values[:], self.main.choices = self.team.best(best, choices)

    def _choose_from_table(self, step: Step) -> None:
        main, first = self.main, self.mine.start
        main.values[:], main.choices = choose(
            self._table(main, step), first, self.plan.inner, self.team
        )
        for layer in main.followers:
            layer.values[:] = pick(self._table(layer, step), main.choices, first, self.team)

    def _advance(self, layer: Layer, step: Step) -> list[Floats]:
        start = layer.values[:, None]
        return [v for p in self._batches[layer] for v in p.advance(start, step.data_time)]

    def _table(self, layer: Layer, step: Step) -> Floats:
        return np.ascontiguousarray(np.array(self._advance(layer, step)).T)
