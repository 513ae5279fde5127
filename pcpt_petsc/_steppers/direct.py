"""Direct control: the policy is found with the solution, by policy iteration in every step.

Implicit Euler is monotone and first order. BDF2 is second order on graded steps, and not monotone.
"""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from .._arrays import Floats
from .._chain.chain import Chain
from .._linalg.team import Team
from .._linalg.tridiagonal import has_fast_path
from .._planning.plan import Plan
from .._planning.timeline import Step
from .acting import Acting
from .candidates import Candidates
from .howard import FastPolicyIteration, PolicyIteration
from .searching.iteration import SearchIteration
from .stepper import Layer, OneMeshStepper

# BDF2 is unstable on steps that keep growing faster; grading gives a ratio of 3 once.
_MOST_GROWTH = 3.5
_LIMITED_STEPS = 12


def iteration_limit(plan: Plan) -> int:
    """A free boundary may move by one node an iteration."""
    return 200 + 4 * max(getattr(plan.mesh, "shape", [round(plan.mesh.size**0.5)]))


class DirectControl(OneMeshStepper):
    def __init__(self, plan: Plan, team: Team, chain: Chain | None = None) -> None:
        super().__init__(plan, team, chain)
        chain, tolerance, slack = self.main.chain, 0.0, plan.slack
        if plan.timeline:
            slack /= plan.timeline.count
            scale = team.largest(np.abs(chain.terminal(0, smooth=False)).max(initial=0.0))
            tolerance = min(slack / scale, 1e-8) if scale else 0.0
        how: dict[str, Any] = {
            "krylov": plan.solver == "krylov",
            "tolerance": tolerance,
            "has_horizon": bool(plan.timeline),
            "slack": slack,
        }
        numbers = range(1) if plan.spaces else self.mine
        self.candidates = {
            layer: Candidates(layer.chain, numbers, team, **how) for layer in self.named.values()
        }
        for layer, candidates in self.candidates.items():
            candidates.acting, candidates.pays_moves = self.main.acting, layer is self.main
        # Taken off the start of a step.
        self.offsets: dict[Layer, float] = {}
        self.solvers = [candidates.system for candidates in self.candidates.values()]
        fast = (
            chain.banded
            and plan.timeline is not None
            and plan.batch
            and plan.inner == 1
            and plan.solver == "lu"
            and not chain.may_be_stopped
            and has_fast_path(team.everyone)
        )
        kind: Any = FastPolicyIteration if fast else PolicyIteration
        if plan.spaces:
            kind = functools.partial(
                SearchIteration, plan, [layer.chain for layer in self.candidates]
            )
        self.iteration: PolicyIteration = kind(
            self.candidates[self.main],
            chain.count,
            self.mine.start,
            plan.inner,
            chain.may_be_stopped,
            iteration_limit(plan),
            slack,
            team,
        )
        self._earlier = {layer: layer.values.copy() for layer in self.candidates}
        self._last_size = np.zeros(1)
        self._chooses = len(plan.controls) > 1 or chain.may_stop or bool(self.main.moved)

    def prepare(self, step: Step) -> None:
        self.iteration.begin(step.since_date)
        if self.main.acting:
            self.main.acting.age = step.since_date
        if self.candidates[self.main].is_empty and not self.plan.spaces:
            self.candidates[self.main].prepare(step.data_time, 0.0)

    def step(self, step: Step, record: bool) -> None:
        main, iteration, t = self.main, self.iteration, step.data_time
        growth = step.size / float(self._last_size[0]) if step.since_date else 0.0
        # A move that opens on a date makes the values jump in the first step, and that is no trend.
        growth *= growth <= _MOST_GROWTH and not (main.acting and step.since_date == 1)
        ratio = growth if self.plan.method.order == 2 else 0.0
        size = step.size * (1 + ratio) / (1 + 2 * ratio)
        weight = ratio**2 / (1 + 2 * ratio)  # of the last change, in BDF2's start
        for layer in self.candidates:
            change = layer.values - self._earlier[layer]
            start = layer.values + weight * change
            if ratio and step.since_date <= _LIMITED_STEPS and self._chooses:
                self._limit(start, layer, weight)
            values = layer.values + growth * change
            if self.plan.sharpened and self.plan.timeline:
                start -= weight * self._sharpen(layer, start, size, values, change, t)
            values = self._solve(layer, start - self.offsets.get(layer, 0.0), size, values, t)
            self._earlier[layer], layer.values = layer.values, values
            if self.plan.method.order == 2 and not step.since_date and layer.chain.fixed.size:
                # Sides that disagree with the terminal data jump, and that is no trend.
                given = layer.chain.fixed_values(0, t + 0.999 * step.size)
                self._earlier[layer][layer.chain.fixed] = given
            if record:
                layer.rates = (start - values) / size
        self._last_size[0] = step.size
        self.policy_iterations = iteration.iterations
        if record:
            main.choices, main.stopped = (
                main.chain.allowed(iteration.best_choices, t),
                iteration.stopped.copy(),
            )
            self._note_moves(step)
            if isinstance(iteration, SearchIteration) and self.plan.timeline:
                exactly = step.kept and not step.is_glimpse
                main.policy = (
                    iteration.searcher.best_policy(main.values, t)
                    if exactly
                    else iteration.searcher.players.numbers()
                )

    def _note_moves(self, step: Step) -> None:
        main = self.main
        if not (acting := main.acting):
            return
        main.forget_moves()
        main.note(acting.acts & ~main.stopped, acting.offer)
        if self.plan.timeline and not step.time and (moves := main.chain.moves()):
            # Under the penalty a loop that earns for nothing would only make the value huge.
            Acting(main.chain, moves, self.team).at_once(main.values.copy(), [], step.data_time)

    def _limit(self, start: Floats, layer: Layer, weight: float) -> None:
        """After a jump BDF2 overshoots, and a control can keep what it gained. So the start may
        pass the extremes only as far as those themselves are moving."""
        both = layer.values, self._earlier[layer]
        extremes = np.array([[u.max(initial=-np.inf), -u.min(initial=np.inf)] for u in both])
        if self.team.rows.size > 1:
            extremes = np.max(self.team.rows.share(extremes), axis=0)
        (top, bottom), (old_top, old_bottom) = extremes.tolist()
        np.minimum(start, top + 3 * weight * max(top - old_top, 0.0), out=start)
        np.maximum(start, -bottom - 3 * weight * max(bottom - old_bottom, 0.0), out=start)

    def _sharpen(
        self, layer: Layer, start: Floats, size: float, guess: Floats, change: Floats, t: float
    ) -> Floats:
        """Sets the limiters from a step with plain upwinding under the last policy, which replaces
        the `guess`. Gives the part of the last `change` that would carry a value past its rest."""
        candidates, iteration = self.candidates[layer], self.iteration
        layer.chain.sharpen(None)
        if not self._last_size[0] and layer is self.main:
            guess[:] = self._solve(layer, start.copy(), size, guess, t)
        elif candidates.is_sharpened:
            candidates.prepare(t, size)
            held = iteration.stopped if self.main.chain.may_stop else None
            guess[:] = candidates.solve(iteration.choices, held, guess, start, size, guess, t)
        layer.chain.sharpen(self.team.whole(guess))
        most = 4 * float(self._last_size[0]) * (guess - start) / size
        return change - np.clip(change, np.minimum(most, 0), np.maximum(most, 0))

    def _solve(self, layer: Layer, start: Floats, size: float, guess: Floats, t: float) -> Floats:
        iteration, candidates, stop = (
            self.iteration,
            self.candidates[layer],
            self.main.chain.stop(t),
        )
        if layer is not self.main or not self.plan.spaces:  # a search makes rows as it goes
            candidates.prepare(t, size)
        if layer is self.main:
            values = iteration.solve(start, size, guess, stop, t)
            if stop:
                stop.apply(values)  # what the iteration's slack left over
            return values
        stopped, paid = iteration.stopped if stop else None, np.zeros(len(start))
        if stop:
            paid[stopped] = layer.chain.paid_where(iteration.stopped, t)
        return candidates.solve(iteration.choices, stopped, paid, start, size, guess, t)

    def _arrays(self) -> dict[str, Floats]:
        earlier = {f"earlier/{name}": self._earlier[layer] for name, layer in self.named.items()}
        policy = {"choices": self.iteration.choices, "stopped": self.iteration.stopped}
        if self.main.acting:
            policy["acts"] = self.main.acting.acts
        if len(self.plan.problem._data.obstacles) == 2:
            policy["capped"] = self.iteration.capped
        if isinstance(self.iteration, SearchIteration):
            policy |= self.iteration.searcher.arrays()
        return super()._arrays() | earlier | policy

    def state(self) -> dict[str, Floats]:
        state = super().state() | {"last_size": self._last_size.copy()}
        if isinstance(self.iteration, SearchIteration):
            state["trust"] = self.iteration.trust.copy()
        return state

    def restore(self, state: dict[str, Floats]) -> None:
        super().restore(state)
        self._last_size[:] = state["last_size"]
        if isinstance(self.iteration, SearchIteration):
            self.iteration.trust[:] = state["trust"]
            self.iteration.searcher.steer()
