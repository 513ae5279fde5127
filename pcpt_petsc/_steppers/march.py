"""The time loop: steps, dates and kept times."""

from __future__ import annotations

from dataclasses import replace

from .._solution.shelf import Shelf
from .pulse import Kept, Pulse, Stopwatch
from .stepper import Stepper

_STEPS_BETWEEN_CHECKS = 64


def march(stepper: Stepper, pulse: Pulse, watch: Stopwatch, shelf: Shelf) -> Kept:
    assert stepper.plan.timeline
    timeline = stepper.plan.timeline
    horizon, smooth = timeline.horizon, stepper.plan.smooth
    if pulse.resumed:
        done, kept = pulse.resumed.steps, dict(pulse.resumed.kept)
        stepper.restore(pulse.resumed.state)
    else:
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
        stepper.step(step, record=step.kept or number == 1)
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
    return kept
