"""A solve's policy, as the things that happen to the process one after another.

Values are maximised, and are there only if asked for. With switching costs each regime is a
`layer`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .._arrays import Floats, Ints, Mask
from .._chain.stacking import side_by_side
from .._planning.plan import Plan
from .._solution.solution import Solution
from .moves import Taken, taken_in

# Takes the work done, and the work in all.
Progress = Callable[[int, int], None]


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
