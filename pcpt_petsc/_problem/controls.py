"""Sets of controls, and their discretisation."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Any

import numpy as np

from .._arrays import Floats
from .._errors import ProblemError

_MOST_CONTROLS = 1_000_000


@dataclass(frozen=True)
class Interval:
    """All controls from `lower` to `upper`. `solve(..., controls=J)` takes J + 1 of them."""

    lower: float
    upper: float

    def __post_init__(self) -> None:
        ends = (self.lower, self.upper)
        if not all(isinstance(e, Real) and math.isfinite(e) for e in ends) or ends[0] > ends[1]:
            raise ProblemError(
                f"An interval of controls needs finite numbers with lower ≤ upper, not {ends}. "
                "Rescale an unbounded control; use ControlBox for several controls."
            )


@dataclass(frozen=True)
class ControlBox:
    """Several controls between two corners; q is a tuple. `edges` keeps the box's edges only."""

    lower: Any
    upper: Any
    _: KW_ONLY
    edges: bool = False

    def __post_init__(self) -> None:
        if np.ndim(self.lower) != 1 or not 0 < np.size(self.lower) == np.size(self.upper):
            raise ProblemError(
                f"ControlBox needs two lists of equal length, not {self.lower} and {self.upper}."
            )
        for ends in zip(self.lower, self.upper, strict=True):
            Interval(*ends)
        object.__setattr__(self, "lower", tuple(map(float, self.lower)))
        object.__setattr__(self, "upper", tuple(map(float, self.upper)))


@dataclass(frozen=True)
class Game:
    """Two players' control sets; q is the pair. The inner player opposes the problem's sense."""

    outer: Any
    inner: Any

    def __post_init__(self) -> None:
        for name in ("outer", "inner"):
            if isinstance(getattr(self, name), Game):
                raise ProblemError("A Game has two players: its sets cannot be games themselves.")
            object.__setattr__(self, name, as_control_set(getattr(self, name)))


def as_control_set(given: Any) -> Any:
    if isinstance(given, Interval | ControlBox | Game):
        return given
    if isinstance(given, str | bytes | set | frozenset) or not isinstance(given, Iterable):
        raise ProblemError(
            f"controls is a list, an Interval, a ControlBox or a Game, not {given!r}. "
            "For a single control q, write [q]."
        )
    listed = tuple(given)
    if not listed:
        raise ProblemError("The control set is empty. List at least one control.")
    return listed


def is_finite_set(controls: Any) -> bool:
    if isinstance(controls, Game):
        return is_finite_set(controls.outer) and is_finite_set(controls.inner)
    return isinstance(controls, tuple) or controls.lower == controls.upper


def discretise(controls: Any, intervals: int | None) -> list[list[Any]]:
    """A table of controls: a row an outer choice, a column an inner one (one, but in a game)."""
    if intervals is None and not is_finite_set(controls):
        raise ProblemError(
            "The control set is continuous. Pass controls=J to solve for J + 1 points on each "
            "interval, or tol= to have it chosen."
        )
    intervals = intervals or 1
    if not isinstance(controls, Game):
        return [[q] for q in _points(controls, intervals)]
    outer, inner = _points(controls.outer, intervals), _points(controls.inner, intervals)
    _refuse_too_many(len(outer) * len(inner))
    return [[(a, b) for b in inner] for a in outer]


def numeric_controls(controls: tuple[Any, ...]) -> Floats | None:
    """The controls as an array, a control a row, if they are numbers or tuples of one shape."""
    try:
        objects = np.array(controls, dtype=object)
    except ValueError:
        return None
    return np.array(controls) if all(isinstance(c, Real) for c in objects.flat) else None


def _points(controls: Any, intervals: int) -> list[Any]:
    if isinstance(controls, tuple):
        return list(controls)
    _refuse_too_many(intervals)
    if isinstance(controls, Interval):
        return _line(controls.lower, controls.upper, intervals)
    lines = [_line(*ends, intervals) for ends in zip(controls.lower, controls.upper, strict=True)]
    if not controls.edges:
        _refuse_too_many(math.prod(map(len, lines)))
        return list(itertools.product(*lines))
    ends = [(line[0], line[-1]) for line in lines]
    edges = (itertools.product(*ends[:k], line, *ends[k + 1 :]) for k, line in enumerate(lines))
    return sorted(set(itertools.chain.from_iterable(edges)))


def _line(lower: float, upper: float, intervals: int) -> list[float]:
    return np.linspace(lower, upper, intervals + 1 if upper > lower else 1).tolist()


def _refuse_too_many(count: int) -> None:
    if count > _MOST_CONTROLS:
        raise ProblemError(
            f"That makes {count:,} controls, and the limit is {_MOST_CONTROLS:,}. "
            "Lower controls=, or use ControlBox(..., edges=True)."
        )
