"""The long-run average g, with max_q (f_q − A_q u) = g: the rate at which the values rise under
long implicit steps. That rise is taken off, so the values stay relative."""

from __future__ import annotations

import numpy as np

from .._arrays import Floats
from .._errors import SolverError, format_point
from .._planning.timeline import Step
from .._stencils.sampling import sample
from .stationary import Stationary
from .stepper import Layer

_SETTLED = 1e-9


class Average(Stationary):
    """A layer's `rates` hold V_t, which is −g."""

    sizes = (1e2, 1e3, 1e5, 1e7, *[1e9] * 8)
    first_warm, first_long = 3, 4

    def _step(self, size: float) -> list[Floats]:
        """Gives each layer's rise in a unit of time, less g."""
        step, team = Step(0.0, size / self._rate, 0, kept=True), self.team
        averages = [-team.largest(layer.rates.max(initial=-np.inf)) for layer in self.every_layer()]
        self.offsets = {
            layer: step.size * g for layer, g in zip(self.every_layer(), averages, strict=True)
        }
        self.prepare(step)
        self.step(step, record=True)
        misses = []
        for layer, average in zip(self.every_layer(), averages, strict=True):
            rises = -layer.rates
            level, rise = (self._at_origin(each) for each in (layer.values, rises))
            layer.values -= level
            layer.rates[:] = -(average + rise)
            misses.append(np.abs(rises - rise) + abs(rise))
        return misses

    def _at_origin(self, values: Floats) -> float:
        """In the first regime, at the point of the domain that is nearest to 0."""
        mesh = self.plan.mesh
        origin = np.clip(0.0, mesh.lower, mesh.upper)[:, None]
        return float(sample(mesh, self.team.whole(values)[:: self.main.chain.width], origin)[0])

    def _require_an_end(self) -> None:
        """There is none."""

    def _has_settled(self, layer: Layer, change: Floats) -> bool:
        most, average, scale = (
            self.team.largest(np.abs(a).max(initial=0.0))
            for a in (change, layer.rates, layer.values)
        )
        return most <= _SETTLED * average + 1e-13 * scale * self._rate + self.plan.slack / 100

    def _unsettled(self, point: Floats) -> SolverError:
        return SolverError(
            f"There is no single long-run average: from x = {format_point(point)} it is another "
            "than elsewhere, since parts of the domain or regimes do not reach one another. Solve "
            "on one part, add a little noise, or use a discount."
        )
