"""What a solution keeps of its levels, so that they can be gone through again forward in time."""

from __future__ import annotations

from dataclasses import fields, replace

from .._planning.request import plain
from .._solution.history import History
from .._solution.solution import Solution
from .levels import Levels


def retraceable(levels: Levels, level: int) -> Solution:
    """The level at t = 0. Its settings also hold the `private` ones, and its place among others."""
    plans, schedule, solution = levels.plans(level), levels.schedule, levels.level(level)
    record = plans[0].record
    private = {
        f.name: getattr(record, f.name)
        for f in fields(record)
        if f.metadata.get("private") and f.metadata["decides"]
    }
    more = {
        "private": private,
        "step_multiples": [plan.record.step_multiple for plan in plans],
        "inner": plans[0].inner,
        "multiple": schedule.multiple(level),
        "order": 1.0 if record.own_meshes else schedule.order,
        "erratic_order": schedule.erratic_order,
    }

    def at_start(part: Solution) -> Solution:
        history = History(part._history.mesh, {0.0: part._history.frames[0.0]})
        regimes = part.regimes if schedule.method.is_stationary else ()
        return replace(part, _history=history, regimes=tuple(map(at_start, regimes)), carried={})

    return replace(at_start(solution), settings=solution.settings | plain(more))
