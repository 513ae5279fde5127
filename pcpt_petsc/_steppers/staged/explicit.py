"""Explicit steps, each cut into as many parts and stages as keep it stable.

    u ← u + Δt · max_q (f_q − A_q u)

Euler's is monotone, and first order. The Runge-Kutta schemes are second order or better, and not
monotone. None needs factors, and ranks exchange only halos.
"""

from __future__ import annotations

from collections.abc import Sequence

from ..._arrays import Floats, Mask
from ..._chain.choices import Stop
from ..._planning.timeline import Step
from ..stepper import Layer
from .base import StagedStepper
from .schemes import Stage, stable_steps


class Explicit(StagedStepper):
    def advance(self, step: Step) -> None:
        main, gains = self.main, self.gains[self.main]
        for layer in main.followers:  # a carried quantity may have a discount of its own
            gains.stiffness.rate = max(gains.stiffness.rate, self.gains[layer].stiffness.rate)
        parts, stages = stable_steps(
            step.size, gains.stiffness, self.plan.method.monotone, gains.is_sharpened
        )
        self.count_stages(parts * len(stages), step)
        turns = {layer: self.vectors(layer)[:5] for layer in self.gains}
        for layer, vectors in turns.items():
            self.gains[layer].put(layer.values, vectors[0])
        varies = main.chain.nodes.data.obstacles_vary
        for part in range(parts):
            if varies or not part:
                self._set_bounds(step.data_time + step.size * (1 - (part + 1) / parts))
                # Long steps' stages would magnify the gap to an obstacle that has moved.
                if not self.plan.method.monotone:
                    Stop(self._bounds).apply(turns[main][0])
            self._take(stages, step.size / parts, turns)
        for layer, vectors in turns.items():
            layer.values[:] = self.gains[layer].get(vectors[0])

    def _set_bounds(self, t: float) -> None:
        self._time, self._stop = t, self.main.chain.stop(t)
        payoffs = self._stop.payoffs if self._stop else {}
        pairs = zip(payoffs.items(), self.vectors(self.main)[5:], strict=False)
        self._bounds = {sign: self.gains[self.main].put(paid, to) for (sign, paid), to in pairs}
        if self._stop:
            self.team.check()

    def _take(self, stages: Sequence[Stage], size: float, turns: dict[Layer, list[Floats]]) -> None:
        """Each layer's vectors are the start, the first stage, and three for the others in turn."""
        last, before, taken = 0, 0, None
        if self._stop and self.main.followers:
            taken = self._stopping(self._stop, turns[self.main][0], size * stages[0].gain)
            if len(stages) > 1:
                self._stop_followers(taken, {layer: v[0] for layer, v in turns.items()})
        for number, stage in enumerate(stages):
            out = 2 + number % 3 if number else 1
            shares = (stage.last, last), (stage.before, before), (stage.start, 0), (stage.first, 1)
            choices = None
            if self.main.followers:
                choices = self.gains[self.main].choose(turns[self.main][last])[1]
            for layer, vectors in turns.items():
                terms = [(share, vectors[k]) for share, k in shares if share]
                bounds = self._bounds if layer is self.main else {}
                self.gains[layer].stage(vectors[out], size * stage.gain, terms, bounds, choices)
            if taken is not None:
                self._stop_followers(taken, {layer: v[out] for layer, v in turns.items()})
            last, before = out, last
        for vectors in turns.values():
            vectors[0], vectors[last] = vectors[last], vectors[0]

    def _stopping(self, stop: Stop, start: Floats, size: float) -> Mask:
        """Where a first stage of this size ends beyond an obstacle. The later ones are not
        monotone, and touch it where nobody would stop."""
        gains = self.gains[self.main]
        return stop.is_taken(gains.get(start) + size * gains.choose(start)[0])

    def _stop_followers(self, taken: Mask, vectors: dict[Layer, Floats]) -> None:
        for layer in self.main.followers:
            own = self.gains[layer].get(vectors[layer]).copy()
            own[taken] = layer.chain.paid_where(taken, self._time)
            self.gains[layer].put(own, vectors[layer])
        self.team.check()
