"""The switching system of Reisinger and Forsyth: a component a control, each on its own mesh.

    u_j ← (I + Δt·A_j)⁻¹ (max(u_j, max_{k≠j} u_k − c_jk) + Δt·f_j)

A problem's own switching costs are real, so there the switch comes last, and is in the value.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays import Floats
from .._chain.markov import chain_of
from .._chain.stacking import all_unknowns
from .._chain.switching import ways_out
from .._linalg.team import Team
from .._mesh.turned import TurnedGrid
from .._planning.meshing import problem_on
from .._planning.plan import Plan
from .._planning.timeline import Step
from .._solution.history import Frame
from .._stencils.sampling import nearest_nodes
from .batches import batches
from .coupling import Coupling
from .stepper import VALUE, Layer, Stepper, regime_name


class SwitchingSystem(Stepper):
    def __init__(self, plan: Plan, team: Team) -> None:
        super().__init__(plan, team)
        self._real = plan.has_regimes
        self._turned, self._at_horizon = isinstance(plan.meshes[0], TurnedGrid), False
        self._batches = []
        layers: dict[int, Layer] = {}
        for mesh in {id(plan.meshes[j]): plan.meshes[j] for j in self.mine}.values():
            chain = chain_of(problem_on(mesh, plan.problem), mesh, team.rows_of(mesh), plan)
            on_it = [j for j in self.mine if plan.meshes[j] is mesh]
            for numbers, propagator in batches(self, chain, on_it):
                block = np.zeros((len(numbers), chain.count))
                self._batches.append((propagator, block))
                layers |= {j: Layer(chain, row, j) for j, row in zip(numbers, block, strict=True)}
        self._layers = dict(sorted(layers.items()))
        self.layers = list(self._layers.values())
        for layer in self.layers:
            layer.allow_moves(team)
        self._coupling = Coupling(self._layers, plan, team)

    def start(self, events: Sequence[Any], t: float, smooth: bool) -> None:
        self._at_horizon = True
        super().start(events, t, smooth)

    def prepare(self, step: Step) -> None:
        for propagator, _ in self._batches:
            propagator.prepare(step.data_time, step.size)

    def step(self, step: Step, record: bool) -> None:
        before = [layer.values.copy() for layer in self.layers] if record else []
        # Components start out equal, and a switch would only pick out the noise of moving a kink.
        if not self._real and not (self._at_horizon and (self._turned or self.plan.smooth)):
            self._coupling.switch()
        self._at_horizon = False
        for propagator, block in self._batches:
            for values, solved in zip(
                block, propagator.advance(block.T, step.data_time), strict=True
            ):
                values[:] = solved
        if self._real:
            self._switch(step.data_time, record)
        for layer in self.layers:
            layer.act(step.data_time, step.since_date)
            layer.stopped[:] = False
            layer.stop(layer.chain.stop(step.data_time), step.data_time, record)
        for layer, values in zip(self.layers, before, strict=False):
            layer.rates = (values - layer.values) / step.size

    def _switch(self, t: float, record: bool) -> None:
        """A regime that is not allowed at a node is neither entered nor kept there."""
        barred = {}
        for number, layer in self._layers.items():
            if layer.chain.is_constrained:
                numbers = range(len(self.plan.controls))
                barred[number] = np.array([layer.chain.forbidden(j, t) for j in numbers])
                ways_out(barred[number].T, self.plan.switches, layer.chain)
        self._coupling.switch_pairwise(record, barred)

    def pass_date(self, events: Sequence[Any], t: float, smooth: bool) -> None:
        if self._real and self._at_horizon:
            self._switch(t, record=True)
        super().pass_date(events, t, smooth)

    def frames(self) -> dict[str, Frame]:
        team, coupling, sign = self.team, self._coupling, self.layers[0].chain.sign
        best, winners, _ = coupling.best_on_common_mesh()
        rates, stopped = np.zeros(len(best)), np.zeros(len(best))
        for number, layer in self._layers.items():
            for total, part in ((rates, layer.rates), (stopped, layer.stopped * 1.0)):
                np.copyto(total, coupling.to_common(number, part), where=winners == number)
        team.combine(rates, "SUM")
        team.combine(stopped, "SUM")
        arrays = (
            sign * best,
            sign * rates,
            winners.astype(np.int32),
            stopped > 0.5,
        )
        frames = {VALUE: Frame(*map(team.whole, arrays))}
        if not self._turned:
            components = team.from_all_groups([layer.frame(team) for layer in self.layers])
            frames |= {regime_name(j): frame for j, frame in enumerate(components)}
            if self.layers[0].moved:
                frames[VALUE] = self._with_moves(frames[VALUE], components)
        return frames

    def _with_moves(self, best: Frame, components: list[Frame]) -> Frame:
        """Those of the best component, at its nearest node."""
        plan, width, moves = self.plan, self.layers[0].chain.width, dict[str, Any]()
        for number, (mesh, frame) in enumerate(zip(plan.meshes, components, strict=True)):
            own = frame.at(all_unknowns(nearest_nodes(mesh, plan.mesh.points()), width))  # type: ignore[arg-type]
            for name in ("moves", "targets", "amounts"):
                moves[name] = np.where(
                    best.choices == number, getattr(own, name), moves.get(name, 0)
                )
        return replace(best, **moves)

    def state(self) -> dict[str, Floats]:
        whole = self.team.from_all_groups([self.team.whole(layer.values) for layer in self.layers])
        return {regime_name(number): values for number, values in enumerate(whole)}

    def restore(self, state: dict[str, Floats]) -> None:
        for number, layer in self._layers.items():
            layer.values[:] = state[regime_name(number)][layer.chain.rows]
