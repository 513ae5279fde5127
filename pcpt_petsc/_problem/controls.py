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
from .._errors import ProblemError, require_count, require_number
from .spaces import Space

_MOST_CONTROLS = 1_000_000


@dataclass(frozen=True)
class Interval:
    """All controls from `lower` to `upper`, which may be infinite. `controls=J` takes J + 1."""

    lower: float
    upper: float

    def __post_init__(self) -> None:
        ends = (self.lower, self.upper)
        numbers = all(isinstance(end, Real) for end in ends)
        if not (numbers and -math.inf != ends[1] >= ends[0] != math.inf):
            raise ProblemError(
                f"An interval of controls needs two numbers with lower ≤ upper, not {ends}. Use "
                "ControlBox for several controls."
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
class Ball:
    """All controls q, tuples of `dimension` numbers, with |q| ≤ `radius`."""

    dimension: int
    radius: float = 1.0

    def __post_init__(self) -> None:
        require_count("A Ball's dimension", self.dimension, 1)
        require_number("A Ball's radius", self.radius, 1e-300, 1e300)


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
    if isinstance(given, Interval | ControlBox | Ball | Game):
        return given
    if isinstance(given, str | bytes | set | frozenset) or not isinstance(given, Iterable):
        raise ProblemError(
            f"controls is a list, an Interval, a ControlBox, a Ball or a Game, not {given!r}. "
            "For a single control q, write [q]."
        )
    listed = tuple(given)
    if not listed:
        raise ProblemError("The control set is empty. List at least one control.")
    return listed


def is_finite_set(controls: Any) -> bool:
    if isinstance(controls, Game):
        return is_finite_set(controls.outer) and is_finite_set(controls.inner)
    return isinstance(controls, tuple) or not np.ptp(space_of(controls).ends, axis=0).any()


def space_of(controls: Interval | ControlBox | Ball) -> Space:
    if not isinstance(controls, Ball):
        return Space(controls.lower, controls.upper, scalar=isinstance(controls, Interval))
    radius, angles = controls.radius, controls.dimension - 1
    if not angles:
        return Space(-radius, radius, scalar=False)
    return Space([0, *[-math.pi] * angles], [radius, *[math.pi] * angles], False, radius=True)


def spaces_of(controls: Any) -> list[Space]:
    """One for each player."""
    sets = (controls.outer, controls.inner) if isinstance(controls, Game) else (controls,)
    return [Space.of_list(each) if isinstance(each, tuple) else space_of(each) for each in sets]


def is_bounded(controls: Any) -> bool:
    if isinstance(controls, Game):
        return is_bounded(controls.outer) and is_bounded(controls.inner)
    return isinstance(controls, tuple) or bool(np.isfinite(space_of(controls).ends).all())


def discretise(controls: Any, intervals: int | None) -> list[list[Any]]:
    """A table of controls: a row an outer choice, a column an inner one (one, but in a game).
    Of a set without bounds, it covers a finite part."""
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
    space = space_of(controls)
    lines = [_line(*space.usual(k), intervals) for k in range(space.size)]
    if space.is_ball:  # two radii to each turn of 8 angles
        lines = [
            _line(0.0, space.upper[0], -(-intervals // 4)),
            _line(-math.pi, math.pi, 4 * intervals)[1:],
        ]
        lines += [_line(-math.pi / 2, math.pi / 2, 2 * intervals)] * (space.size - 2)
        _refuse_too_many(math.prod(map(len, lines)))
        values = space.controls(np.array(list(itertools.product(*lines))).T).values
        return list(dict.fromkeys(map(tuple, (values.T.round(14) + 0.0).tolist())))
    if space.scalar:
        return lines[0]
    if not getattr(controls, "edges", False):
        _refuse_too_many(math.prod(map(len, lines)))
        return list(itertools.product(*lines))
    inner = [len(line) - 2 for line in lines if len(line) > 1]
    _refuse_too_many(2 ** len(inner) * (2 + sum(inner)) // 2)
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
