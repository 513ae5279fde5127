"""A solve's policy, as the things that happen to the process one after another.

A solution keeps few times, so the solve is run again to record them all. Values are maximised, and
are recorded only if asked for. With switching costs each regime is a `layer`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._arrays import Floats, Ints, Mask
from .._chain.choices import Move, Payment, Stop
from .._chain.stacking import side_by_side
from .._errors import ProblemError
from .._linalg.memory import require_memory
from .._linalg.ranks import ranks_of
from .._linalg.team import Team, run_on_team
from .._planning.plan import Plan
from .._planning.timeline import Step
from .._run import _STEPPERS
from .._solution.solution import Solution
from .._steppers.direct import _MOST_GROWTH, DirectControl
from .._steppers.staged.base import StagedStepper
from .._steppers.stepper import Layer
from .._steppers.switching import SwitchingSystem
from .levels import ANOTHER_PROBLEM, Level
from .moves import Taken, taken_in


@dataclass(frozen=True, kw_only=True)
class Entry:
    """It is over by the time `until`, and takes its data at t."""

    until: float
    t: float
    layer: int = 0
    values: Any = None


@dataclass(frozen=True, kw_only=True)
class Running(Entry):
    """A step, with the stops and moves that are solved for with it. `values` are those at its
    beginning and `later` those at its end. `ratio` is BDF2's, of its size to that of the next."""

    size: float
    choices: Ints
    policy: Floats | None = None
    stopped: Mask | None = None
    taken: Taken | None = None
    later: Any = None
    ratio: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Stopping(Entry):
    """At the obstacle, or at the Exercise that has this place among the events."""

    stopped: Mask
    event: int | None = None


@dataclass(frozen=True, kw_only=True)
class Moving(Entry):
    """`values` are those where the moves lead."""

    taken: Taken


@dataclass(frozen=True, kw_only=True)
class Paying(Entry):
    event: int


@dataclass(frozen=True, kw_only=True)
class Jumping(Entry):
    event: int


@dataclass(frozen=True, kw_only=True)
class Switching(Entry):
    """`choices` has a row a layer."""

    choices: Ints


@dataclass(frozen=True)
class Tape:
    """In calendar order. `values` are those at t = 0, a row a layer."""

    entries: list[Entry]
    values: Floats


def stationary_policy(plan: Plan, solution: Solution) -> Running:
    frames: list[Any] = [leaf._history.frames[0.0] for leaf in solution._leaves]
    values, choices, stopped = (
        side_by_side([getattr(frame, name) for frame in frames])
        for name in ("values", "choices", "stopped")
    )
    return Running(
        until=0.0,
        t=0.0,
        size=1.0,
        values=plan.problem._sign * values,
        choices=choices * (not plan.spaces),
        policy=side_by_side([frame.policy for frame in frames]) if plan.spaces else None,
        stopped=stopped if plan.problem._data.obstacles else None,
        taken=taken_in(frames),
    )


def recorded(level: Level, with_values: bool) -> list[Tape]:
    """One for each of the level's plans."""
    tapes = [_Recorder(plan, with_values).tape() for _, plan in level.plans]
    plan = level.plans[0][1]
    again = sum(share * tape.values for (share, _), tape in zip(level.plans, tapes, strict=True))
    again = np.max(again, axis=0)[:: len(plan.problem._parts)]
    solved = plan.problem._sign * level.solution._history.frames[0.0].values
    allowed = 1e-4 * np.abs(solved).mean() + 10 * plan.slack
    if level.is_as_solved and np.median(np.abs(again - solved)) > allowed:
        raise ProblemError(ANOTHER_PROBLEM)
    return tapes


class _Recorder:
    def __init__(self, plan: Plan, with_values: bool) -> None:
        self._plan, self._with_values = plan, with_values
        self._entries: list[Entry] = []
        self._places = {id(event): k for k, event in enumerate(plan.problem.events)}
        self._last_size = 0.0

    def tape(self) -> Tape:
        plan, ranks = self._plan, ranks_of()
        assert plan.timeline
        unknowns = plan.mesh.size * len(plan.problem._parts)
        unknowns *= len(plan.controls) if plan.has_regimes else 1
        each = 3 + 16 * self._with_values + 8 * sum(space.size for space in plan.spaces)
        require_memory(plan.timeline.count * unknowns * each, ranks)
        with np.errstate(over="ignore", invalid="ignore"):
            return run_on_team(ranks, 1, 1, self._march)

    def _march(self, team: Team) -> Tape:
        plan, timeline = self._plan, self._plan.timeline
        assert timeline
        self._stepper = stepper = _STEPPERS[plan.method.title](plan, team)
        for layer in stepper.layers:
            layer.values[:] = layer.chain.terminal(layer.regime, plan.smooth)
        if isinstance(stepper, SwitchingSystem):
            stepper._switch(timeline.horizon, record=True)
            self._note_switches(timeline.horizon, timeline.horizon)
        self._pass_date(timeline.final_events, timeline.horizon)
        if timeline.is_break(timeline.horizon):
            self._stop_at(timeline.horizon - timeline.instant)
        for step in timeline:
            self._step(step)
            if step.events or step.after:
                self._pass_date(step.events, step.time)
            if step.after and step.time:
                self._stop_at(step.time - timeline.instant)
        return Tape(self._entries[::-1], np.array([layer.values for layer in stepper.layers]))

    def _copy(self, values: Floats) -> Floats | None:
        return values.copy() if self._with_values else None

    def _step(self, step: Step) -> None:
        stepper: Any = self._stepper
        plan, t = self._plan, step.data_time
        is_staged, is_direct = (isinstance(stepper, k) for k in (StagedStepper, DirectControl))
        stepper.prepare(step)
        later = [layer.values.copy() for layer in stepper.layers]
        exactly = replace(step, kept=True, is_glimpse=False) if plan.spaces and is_direct else step
        stepper.step(
            exactly, record=not (is_staged or is_direct) or (is_direct and bool(plan.spaces))
        )
        runs = []
        for layer, values in zip(stepper.layers, later, strict=True):
            if is_direct:
                own = self._direct(step)
            elif is_staged:
                own = self._staged(step, values)
            else:
                own = {"choices": getattr(stepper, "winners", np.full(len(values), layer.regime))}
            own["choices"] = own["choices"].astype(np.min_scalar_type(len(plan.controls)))
            own = {"t": t, "until": step.time + step.size, "layer": layer.regime} | own
            kept = (
                {"values": self._copy(layer.values), "later": values} if self._with_values else {}
            )
            runs.append(Running(size=step.size, **own, **kept))
        self._entries += runs
        if is_staged or is_direct:
            return
        if isinstance(stepper, SwitchingSystem):
            self._note_switches(step.time, t)
        for layer in stepper.layers:
            if layer.acting:  # a move may lead to a stop
                self._note_stops(layer, layer.stopped.copy(), step.time, t)
            self._note_moves(layer, step.time, t)
            self._note_stops(layer, layer.stopped.copy(), step.time, t)

    def _direct(self, step: Step) -> dict[str, Any]:
        stepper: Any = self._stepper
        main, stopped = stepper.main, stepper.iteration.stopped.copy()
        ratio = step.size / self._last_size if step.since_date else 0.0
        self._last_size, taken = step.size, None
        if acting := main.acting:
            taken = Taken.of(acting.offer.numbers * (acting.acts & ~stopped), acting.offer.amounts)
        return {
            "choices": stepper.iteration.choices,
            "policy": main.policy,
            "stopped": stopped if main.chain.may_stop else None,
            "taken": taken,
            "ratio": ratio * (self._plan.method.order == 2 and ratio <= _MOST_GROWTH),
        }

    def _staged(self, step: Step, later: Floats) -> dict[str, Any]:
        """The policy of the step's middle."""
        stepper: Any = self._stepper
        main, middle, stopped = stepper.main, (stepper.main.values + later) / 2, None
        gain, choices = 0.0, np.zeros(len(later), dtype=np.intp)
        if main.chain.may_stop or not (self._plan.spaces or len(self._plan.controls) == 1):
            gain, choices = stepper.best_for(middle)
        if stop := main.chain.stop(step.data_time):
            stopped = stop.is_taken(main.values + 1e-3 * step.size * gain)
        policy = main.chain.policy and main.chain.policy.values
        return {
            "t": step.time + step.size / 2,
            "choices": choices,
            "policy": policy,
            "stopped": stopped,
        }

    def _pass_date(self, events: Sequence[Any], t: float) -> None:
        for layer in self._stepper.layers:
            happenings = layer.chain.on_date(events, t, self._plan.smooth)
            for event, happening in zip(events, happenings, strict=True):
                self._happen(layer, happening, self._places[id(event)], t)
            if layer.acting and (stop := layer.chain.stop(t)):
                self._stop(layer, stop, t)
            layer.act(t, 0)
            self._note_moves(layer, t, t)
        self._stop_at(t)

    def _happen(self, layer: Layer, happening: Any, event: int, t: float) -> None:
        when: Any = {"until": t, "t": t, "layer": layer.regime, "values": self._copy(layer.values)}
        if isinstance(happening, Payment):
            layer.values += happening.amounts
            self._entries.append(Paying(**when, event=event))
        elif isinstance(happening, Stop):
            self._stop(layer, happening, t, event)
        elif isinstance(happening, Move):
            layer.values[:] = layer.chain.read(layer.values.copy(), happening.destinations)
            self._entries.append(Jumping(**when, event=event))
        else:
            layer.forget_moves()
            layer.decide(happening, t, self._stepper.team)
            if taken := Taken.of(layer.moved[0], layer.moved[2], event):
                self._entries.append(Moving(**when, taken=taken))

    def _stop_at(self, t: float) -> None:
        for layer in self._stepper.layers:
            if stop := layer.chain.stop(t):
                self._stop(layer, stop, t)

    def _stop(self, layer: Layer, stop: Stop, t: float, event: int | None = None) -> None:
        stopped = stop.is_taken(layer.values)
        stop.apply(layer.values)
        self._note_stops(layer, stopped, t, t, event)

    def _note_stops(
        self, layer: Layer, stopped: Mask, until: float, t: float, event: int | None = None
    ) -> None:
        if stopped.any():
            values = self._copy(layer.values)
            self._entries.append(
                Stopping(
                    until=until,
                    t=t,
                    layer=layer.regime,
                    values=values,
                    stopped=stopped,
                    event=event,
                )
            )

    def _note_moves(self, layer: Layer, until: float, t: float) -> None:
        acting = layer.acting
        if acting and (taken := Taken.of(acting.offer.numbers * acting.acts, acting.offer.amounts)):
            values = self._copy(layer.values)
            self._entries.append(
                Moving(until=until, t=t, layer=layer.regime, values=values, taken=taken)
            )

    def _note_switches(self, until: float, t: float) -> None:
        choices = np.array([layer.choices for layer in self._stepper.layers], dtype=np.int16)
        self._entries.append(Switching(until=until, t=t, choices=choices))
