"""The time loop: steps, dates and kept times."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import replace

from .._solution.shelf import Shelf
from .pulse import Kept, Pulse, Stopwatch
from .stepper import Stepper, Witness

_STEPS_BETWEEN_CHECKS = 64
_WITNESS_OF: ContextVar[Callable[[Stepper], Witness] | None] = ContextVar("witness", default=None)


@contextlib.contextmanager
def witnessed(witness_of: Callable[[Stepper], Witness]) -> Iterator[None]:
    """Each march in here that does not resume from a checkpoint reports to a witness of its own."""
    token = _WITNESS_OF.set(witness_of)
    try:
        yield
    finally:
        _WITNESS_OF.reset(token)


def march(stepper: Stepper, pulse: Pulse, watch: Stopwatch, shelf: Shelf) -> Kept:
    assert stepper.plan.timeline
    timeline = stepper.plan.timeline
    horizon, smooth = timeline.horizon, stepper.plan.smooth
    if pulse.resumed:
        done, kept = pulse.resumed.steps, dict(pulse.resumed.kept)
        stepper.restore(pulse.resumed.state)
    else:
        if witness_of := _WITNESS_OF.get():
            stepper.report_to(witness_of(stepper))
        stepper.start(timeline.final_events, horizon, smooth=False)
        done, kept = 0, {horizon: stepper.frames()}
        if smooth:
            stepper.start(timeline.final_events, horizon, smooth)
        if timeline.is_break(horizon):
            stepper.stop_at(horizon - timeline.instant)

    for number, step in enumerate(timeline, start=1):
        if number <= done:
            continue
        watch.enter("set-up")
        stepper.prepare(step)
        watch.enter("steps")
        for layer in stepper.layers:
            layer.forget_moves()
        stepper.witness.step(stepper, step, record=step.kept or number == 1)
        if step.kept or number % _STEPS_BETWEEN_CHECKS == 0:
            for layer in stepper.every_layer():
                layer.chain.check_finite(layer.values, step.time)
        if number == 1:  # the horizon has moves of its own, but takes the last step's policy
            first = stepper.frames()
            kept[horizon] = {
                k: replace(
                    first[k], values=f.values, moves=f.moves, targets=f.targets, amounts=f.amounts
                )
                for k, f in kept[horizon].items()
            }
        if step.events or step.after:
            stepper.pass_date(step.events, step.time, smooth)
        if step.kept:
            watch.enter("output")
            kept[step.time] = shelf.put_all(stepper.frames())
        if step.after and step.time:  # a right to stop may open only now
            stepper.stop_at(step.time - timeline.instant)
        pulse(number, timeline.count, kept)
    stepper.witness.end()
    return kept
