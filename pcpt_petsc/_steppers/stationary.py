"""Stationary problems: the limit of implicit steps that grow without bound.

A step's matrix is regular even under a policy that never leaves the domain, which plain policy
iteration's is not.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays import Floats
from .._chain.stacking import side_by_side
from .._chain.switching import PENALTY, RegimeChain
from .._errors import ProblemError, SolverError, format_point
from .._linalg.team import Team
from .._planning.plan import Plan
from .._planning.probing import spread_points
from .._planning.timeline import Step
from .._solution.history import Frame, History
from .._stencils.sampling import nearest_nodes, sample
from .continuation import Continuation
from .direct import DirectControl, iteration_limit
from .pulse import Pulse
from .searching.iteration import SearchIteration
from .stepper import VALUE, Layer, regime_name

_SETTLED = 1e-7
_MOST_PASSES = 8


class Stationary(DirectControl):
    # Step sizes, in units of the fastest node's time scale; the first from a warm start; and the
    # first that is long enough to end with.
    sizes: tuple[float, ...] = (1e2, 1e4, 1e6, 1e8, 1e10, 1e12, *[1e13] * 6)
    first_warm = first_long = 5

    def __init__(self, plan: Plan, team: Team) -> None:
        rows = team.rows_of(plan.mesh)
        super().__init__(
            plan, team, RegimeChain(plan, rows, team.largest) if plan.has_regimes else None
        )
        self._width = len(plan.controls) if plan.has_regimes else 1
        self._rate = 0.0

    def settle(self, pulse: Pulse) -> None:
        def beat() -> None:
            done = self.iteration.iterations
            pulse(done, max(iteration_limit(self.plan), done + 1), {})

        self.iteration.pulse = beat
        if self.main.acting:  # to refuse a loop that earns for nothing
            self.main.acting.at_once(np.zeros(self.main.chain.count), [], 0.0)
            self.main.acting.acts[:] = False
        self._warm = bool(pulse.resumed or self.plan.start)
        if pulse.resumed:
            self.restore(pulse.resumed.state)
        elif self.plan.start:
            self._start_from(self.plan.start)
        continuation = Continuation(self.every_layer(), self._width, self.plan.slack, self.team)
        if continuation.is_needed:
            continuation.settle(self._advance, self._warm and self._start_covers_domain())
        self.iteration.thorough = True
        self._relax()
        if self.plan.sharpened:
            self._take_back_diffusion(continuation)
        if isinstance(self.iteration, SearchIteration):
            self.main.policy = self.iteration.searcher.best_policy(self.main.values, 0.0)
        self._require_decay()

    def state(self) -> dict[str, Floats]:
        return super().state() | {VALUE: self.team.whole(self.iteration.latest)}

    def _start_covers_domain(self) -> bool:
        """Values that were continued flat say nothing of the slopes at the cuts."""
        mesh = self.plan.mesh
        return all(
            (h.mesh.lower, h.mesh.upper) == (mesh.lower, mesh.upper) for h in self.plan.start
        )

    def _start_from(self, start: list[History]) -> None:
        main, x = self.main, self.plan.mesh.points(self.team.rows_of(self.plan.mesh))
        frames = [(history.mesh, history.frames[min(history.frames)]) for history in start]
        frames = frames if len(frames) == main.chain.width else frames[:1] * main.chain.width
        values = np.column_stack([sample(mesh, frame.values, x) for mesh, frame in frames])
        main.values[:] = main.chain.sign * values.ravel()
        self.iteration.stopped[:] = _nearest(frames, "stopped", x) & main.chain.may_stop
        self.iteration.stopped[main.chain.fixed] = False
        if main.acting and frames[0][1].moves is not None:
            main.acting.acts[:] = _nearest(frames, "moves", x) != 0
        if self.plan.problem._averages:
            main.rates[:] = main.chain.sign * frames[0][1].rates[0]
        if isinstance(self.iteration, SearchIteration) and frames[0][1].policy is not None:
            self.iteration.searcher.players.take_up(_nearest(frames, "policy", x))
            self.iteration.searcher.steer()
        if stop := main.chain.stop(0.0):
            stop.apply(main.values)
            if len(stop.payoffs) == 2:
                self.iteration.capped[:] = 2 * main.values > stop.payoffs[1] + stop.payoffs[-1]

    def _take_back_diffusion(self, continuation: Continuation) -> None:
        """Each pass takes back the diffusion that upwinding added to the last. Limiters may keep
        the passes from settling to the last digit, so their number is bounded."""
        main, team = self.main, self.team
        for turn in range(_MOST_PASSES * self.candidates[main].is_sharpened):
            before = main.values
            for layer in self.every_layer():
                layer.chain.sharpen(team.whole(layer.values), 1.0 if turn < 2 else 0.7)
            if continuation.is_needed:
                continuation.settle(self._advance, warm=True)
            else:
                self._step(self.sizes[-1])
            moved = np.abs(main.values - before) > self.plan.slack + 1e-9 * np.abs(before)
            if not team.largest(moved.any()):
                break

    def _advance(self) -> None:
        if self._warm and self._rate:
            self._step(self.sizes[-1])
        else:
            self._relax()

    def _step(self, size: float) -> list[Floats]:
        """Gives each layer's change."""
        step = Step(0.0, size / self._rate, 0, kept=True)
        self.prepare(step)
        self.step(step, record=True)
        changes = [np.abs(layer.rates) * step.size for layer in self.every_layer()]
        for layer in self.every_layer():
            layer.rates[:] = 0.0
        return changes

    def _relax(self) -> None:
        warm, self._warm = self._warm, True
        if not self._rate:
            self._rate = self._fastest_rate()
        for number in range(self.first_warm * warm, len(self.sizes)):
            changes = self._step(self.sizes[number])
            if number == self.first_warm * warm:
                self._require_an_end()
            settled = list(map(self._has_settled, self.every_layer(), changes))
            if number >= self.first_long and all(settled):
                self.iteration.thorough = False
                return
        if all(map(self._only_wobbles, self.every_layer(), changes)):
            self.iteration.thorough = False
            return
        node = int(self.team.whole(changes[settled.index(False)]).argmax()) // self.main.chain.width
        raise self._unsettled(self.plan.mesh.points(np.array([node]))[:, 0])

    def _require_an_end(self) -> None:
        chain, candidates = self.main.chain, self.candidates[self.main]
        if not self.team.check(bool(chain.fixed.size or chain.may_stop or candidates.discounts))[0]:
            raise ProblemError(
                "This stationary problem has no unique value: nothing is discounted and nothing "
                "ends. Give a positive discount, a Dirichlet boundary or an obstacle; or use "
                'horizon="average".'
            )

    def _unsettled(self, point: Floats) -> SolverError:
        return SolverError(
            f"The stationary value does not settle at x = {format_point(point)}: "
            "from there some policy earns or pays for ever, or no end can be reached. Give a "
            "positive discount, under which such points have the value reward/discount; or a "
            "Dirichlet boundary or target that the process reaches."
        )

    def _has_settled(self, layer: Layer, change: Floats) -> bool:
        most, scale = (
            self.team.largest(np.abs(a).max(initial=0.0)) for a in (change, layer.values)
        )
        return most <= _SETTLED * scale + min(self.plan.slack, 1e-4 * scale)

    def _only_wobbles(self, layer: Layer, change: Floats) -> bool:
        """A game's two searches may for ever trade gains that each finds too small to seek. They
        move the value by far less than the grid's own error."""
        mesh, problem = self.plan.mesh, self.plan.problem
        if len(self.plan.spaces) < 2 or problem._averages:
            return False
        most, scale = (
            self.team.largest(np.abs(a).max(initial=0.0)) for a in (change, layer.values)
        )
        return most <= 0.1 * scale / mesh.size ** (2 / mesh.dimension)

    def _fastest_rate(self) -> float:
        """Tiny cells, which may be many, cover too little of the domain to set the time scale."""
        candidates, mesh = self.candidates[self.main], self.plan.mesh
        if isinstance(self.iteration, SearchIteration):  # there are no rows yet
            rates = self.team.whole(self.main.chain.usual_rates())
        else:
            candidates.prepare(0.0, 0.0)
            rates = self.team.whole(candidates.stiffness) / (
                PENALTY if self.plan.has_regimes else 1
            )
        evenly = nearest_nodes(mesh, spread_points(np.array([mesh.lower, mesh.upper]), 31))
        return (
            min(rates.max(), 1e2 * np.median(rates[evenly * self.main.chain.width]) or np.inf)
            or 1.0
        )

    def _require_decay(self) -> None:
        """A discount below 0 is sound if the policy found has a finite discounted lifetime."""
        candidates, iteration = self.candidates[self.main], self.iteration
        if not self.team.check(candidates.least_discount < 0)[0]:
            return
        lifetime = candidates.lifetime(
            iteration.choices, iteration.stopped, self.sizes[-1] / self._rate
        )
        if self.team.check(lifetime.min(initial=0.0) < 0)[0]:
            raise ProblemError(
                "The discount is below 0 under the best policy for so long that the value is "
                "infinite. A stationary problem needs a discount of 0 or more on average."
            )

    def frames(self) -> dict[str, Frame]:
        frames = super().frames()
        if not self.plan.has_regimes:
            return frames
        own, chain, frame = np.arange(len(self.plan.controls)), self.main.chain, frames[VALUE]
        # A switch that is forbidden has the rows of staying, and means staying.
        choices = self.team.whole(chain.allowed(self.iteration.choices, 0.0)).astype(np.int32)
        frame = replace(frame, choices=choices)
        frames = {regime_name(j): frame.at(slice(j, None, len(own))) for j in own}
        best = (chain.sign * frame.values).reshape(-1, len(own)).argmax(axis=1)
        chosen = frame.at(np.arange(len(best)) * len(own) + best)
        return frames | {VALUE: replace(chosen, choices=best.astype(np.int32))}


def _nearest(frames: list[tuple[Any, Frame]], name: str, x: Floats) -> Floats:
    return side_by_side(
        [getattr(frame, name)[..., nearest_nodes(mesh, x)] for mesh, frame in frames]
    )
