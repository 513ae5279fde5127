"""Makes tapes. A solution keeps few times, so a recorder watches the solve as it runs."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays import Floats, Mask
from .._chain.choices import Payment, Stop
from .._chain.interventions import Offer
from .._errors import ProblemError
from .._linalg.memory import require_memory
from .._linalg.ranks import ranks_of
from .._planning.plan import Plan
from .._planning.timeline import Step
from .._run import _on_ranks
from .._steppers.direct import _MOST_GROWTH, DirectControl
from .._steppers.march import witnessed
from .._steppers.staged.base import StagedStepper
from .._steppers.stepper import Layer, Stepper, Witness
from .._steppers.switching import SwitchingSystem
from .levels import ANOTHER_PROBLEM, Level
from .moves import Taken
from .tape import Entry, Jumping, Moving, Paying, Progress, Running, Stopping, Switching, Tape

_MOST_HELD = 1e8  # bytes


class Tapes:
    """Those of the solves that run inside `recording`, which then need not run again. It passes
    over a solve that recording would alter, as it does a search, or whose tape is large."""

    def __init__(self) -> None:
        self._held: list[tuple[Plan, Tape]] = []

    def recording(self) -> AbstractContextManager[None]:
        return witnessed(self._witness_of)

    def _witness_of(self, stepper: Stepper) -> Witness:
        plan = stepper.plan
        size = sum(tape_bytes(each, True) for each in (plan, *(held for held, _ in self._held)))
        has_components = isinstance(stepper, SwitchingSystem) and not plan.has_regimes
        if plan.spaces or has_components or stepper.team.everyone.size > 1 or size > _MOST_HELD:
            return Witness()
        return Recorder(stepper, True, lambda tape: self._held.append((plan, tape)))

    def of(self, level: Level, progress: Progress | None) -> list[Tape]:
        (_, wanted), *others = level.plans
        for plan, tape in () if others else self._held:
            if (
                plan.mesh is wanted.mesh
                and _extent(plan) == _extent(wanted)
                and np.array_equal(_first_state(plan, tape.values), _solved(level))
            ):
                return [tape]
        return recorded(level, with_values=True, progress=progress)


def recorded(level: Level, with_values: bool, progress: Progress | None = None) -> list[Tape]:
    """One for each of the level's plans, from solving them again."""
    tapes: list[Tape] = []
    with witnessed(lambda stepper: Recorder(stepper, with_values, tapes.append)):
        for _, plan in level.plans:
            require_memory(tape_bytes(plan, with_values), ranks_of())
            _on_ranks(replace(plan, progress=progress), None, ranks_of())
    plan = level.plans[0][1]
    again = sum(share * tape.values for (share, _), tape in zip(level.plans, tapes, strict=True))
    again, solved = _first_state(plan, again), _solved(level)
    allowed = 1e-4 * np.abs(solved).mean() + 10 * plan.slack
    if level.is_as_solved and np.median(np.abs(again - solved)) > allowed:
        raise ProblemError(ANOTHER_PROBLEM)
    return tapes


def _extent(plan: Plan) -> tuple[Any, ...]:
    return plan.method.title, len(plan.controls), plan.timeline and plan.timeline.count


def _first_state(plan: Plan, values: Any) -> Floats:
    """A solution's own values are those of the first Markov state, in the best regime."""
    return np.max(values, axis=0)[:: len(plan.problem._parts)]


def _solved(level: Level) -> Floats:
    return level.plans[0][1].problem._sign * level.solution._history.frames[0.0].values


def tape_bytes(plan: Plan, with_values: bool) -> int:
    assert plan.timeline
    unknowns = plan.mesh.size * len(plan.problem._parts)
    unknowns *= len(plan.controls) if plan.has_regimes else 1
    arrays = with_values * (1 + plan.method.is_staged) + sum(space.size for space in plan.spaces)
    return plan.timeline.count * unknowns * (3 + 8 * arrays)


class Recorder(Witness):
    """Of a march on one rank. At the end it hands its tape to `keep`."""

    def __init__(self, stepper: Stepper, with_values: bool, keep: Callable[[Tape], Any]) -> None:
        self._stepper: Any = stepper
        self._plan, self._with_values, self._keep = stepper.plan, with_values, keep
        self._places = {id(event): k for k, event in enumerate(self._plan.problem.events)}
        self._is_direct = isinstance(stepper, DirectControl)
        self._is_staged = isinstance(stepper, StagedStepper)
        self._switches = isinstance(stepper, SwitchingSystem)
        self._choice_type = np.min_scalar_type(len(self._plan.controls))
        self._entries: list[Entry] = []
        self._within: Step | None = None
        self._last_size = 0.0

    def start(self) -> None:
        self._entries = []

    def end(self) -> None:
        values = np.array([layer.values for layer in self._stepper.layers])
        self._keep(Tape(self._entries[::-1], values))
        self._stepper = None  # or the two would keep one another's memory

    def step(self, stepper: Stepper, step: Step, record: bool) -> None:
        first, self._within = len(self._entries), step
        if self._is_direct:
            runs = [self._direct(step, record)]
        elif self._is_staged:
            runs = [self._staged(step, record)]
        else:
            runs = self._piecewise_constant(step)
        self._within = None
        if self._is_direct or self._is_staged:  # their stops and moves are part of the step
            self._entries[first:] = runs
        else:
            self._entries[first:first] = runs + self._switching(step.time, step.data_time)

    def date(self, t: float) -> None:
        if not self._entries:  # the horizon
            self._entries += self._switching(t, t)

    def happens(self, layer: Layer, happening: Any, t: float, event: Any) -> None:
        kind = Paying if isinstance(happening, Payment) else Jumping
        when = self._when(layer, t, with_values=kind is Jumping)
        self._entries.append(kind(**when, event=self._places[id(event)]))

    def stops(self, layer: Layer, stop: Stop, t: float, event: Any) -> None:
        if (stopped := stop.is_taken(layer.values)).any():
            place = self._places.get(id(event))
            self._entries.append(Stopping(**self._when(layer, t), stopped=stopped, event=place))

    def moves(self, layer: Layer, acts: Mask, offer: Offer, t: float, event: Any) -> None:
        if taken := Taken.of(offer.numbers * acts, offer.amounts, self._places.get(id(event))):
            self._entries.append(Moving(**self._when(layer, t), taken=taken))

    def _when(self, layer: Layer, t: float, with_values: bool = True) -> dict[str, Any]:
        until = self._within.time if self._within else t
        values = self._copy(layer.values) if with_values else None
        return {"until": until, "t": t, "layer": layer.regime, "values": values}

    def _copy(self, values: Floats) -> Floats | None:
        return values.copy() if self._with_values else None

    def _running(self, step: Step, choices: Any, **more: Any) -> Running:
        more.setdefault("t", step.data_time)
        choices = choices.astype(self._choice_type)
        return Running(until=step.time + step.size, size=step.size, choices=choices, **more)

    def _switching(self, until: float, t: float) -> list[Any]:
        if not self._switches:
            return []
        choices = np.array([layer.choices for layer in self._stepper.layers], dtype=np.int16)
        return [Switching(until=until, t=t, choices=choices)]

    def _piecewise_constant(self, step: Step) -> list[Any]:
        stepper = self._stepper
        later = [self._copy(layer.values) for layer in stepper.layers]
        stepper.step(step, record=True)
        return [
            self._running(
                step,
                np.full(len(layer.values), layer.regime) if self._switches else stepper.winners,
                layer=layer.regime,
                later=values,
            )
            for layer, values in zip(stepper.layers, later, strict=True)
        ]

    def _direct(self, step: Step, record: bool) -> Running:
        stepper, main = self._stepper, self._stepper.main
        if self._plan.spaces:  # only a kept step's policy is exact
            stepper.step(replace(step, kept=True, is_glimpse=False), record=True)
        else:
            stepper.step(step, record)
        stopped, taken = stepper.iteration.stopped, None
        ratio = step.size / self._last_size if step.since_date else 0.0
        self._last_size = step.size
        if acting := main.acting:
            taken = Taken.of(acting.offer.numbers * (acting.acts & ~stopped), acting.offer.amounts)
        return self._running(
            step,
            stepper.iteration.choices,
            values=self._copy(main.values),
            policy=main.policy,
            stopped=stopped.copy() if main.chain.may_stop else None,
            taken=taken,
            ratio=ratio * (self._plan.method.order == 2 and ratio <= _MOST_GROWTH),
        )

    def _staged(self, step: Step, record: bool) -> Running:
        """With the policy of the step's middle."""
        stepper, main = self._stepper, self._stepper.main
        later = main.values.copy()
        stepper.step(step, record)
        gain, choices, stopped = 0.0, np.zeros(len(later), dtype=np.uint8), None
        if main.chain.may_stop or not (self._plan.spaces or len(self._plan.controls) == 1):
            gain, choices = stepper.best_for((main.values + later) / 2)
        if stop := main.chain.stop(step.data_time):
            stopped = stop.is_taken(main.values + 1e-3 * step.size * gain)
        return self._running(
            step,
            choices,
            t=step.time + step.size / 2,
            values=self._copy(main.values),
            later=later if self._with_values else None,
            policy=main.chain.policy and main.chain.policy.values,
            stopped=stopped,
        )
