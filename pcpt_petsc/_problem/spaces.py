"""A continuous control set as a box of coordinates, which a search moves along one at a time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .._arrays import Floats
from .policies import Pointwise, at_points, stacked

# How far an infinite end is searched.
FAR = 1e12
# A line of more points than a usual scan's has as many again toward an infinite end, this far out.
_USUAL_SCAN, _THOROUGH = 33, 1e6


class Space:
    """With a `radius`, the coordinates are a ball's: the distance from 0, and then angles.
    A scan tries `density` times the usual number of controls."""

    listed: Pointwise | None = None
    density = 1

    def __init__(self, lower: Any, upper: Any, scalar: bool, radius: bool = False) -> None:
        self.ends = np.array([lower, upper], dtype=float).reshape(2, -1)
        self.lower, self.upper = np.clip(self.ends, -FAR, FAR)
        self.scalar, self.is_ball, self.size = scalar, radius, len(self.lower)
        self._form = 0.0 if scalar else (0.0,) * self.size

    @classmethod
    def of_list(cls, controls: Sequence[Any]) -> Space:
        """A game's finite set: the coordinate is a place in it."""
        space = cls(0, len(controls) - 1, scalar=True)
        space.listed = stacked(controls)
        return space

    def end_at(self, far: float) -> None:
        self.lower, self.upper = np.where(np.isinf(self.ends), np.sign(self.ends) * far, self.ends)

    @cached_property
    def moving(self) -> list[int]:
        return [k for k in range(self.size) if self.lower[k] < self.upper[k]]

    @cached_property
    def limits(self) -> Floats:
        """Like `lower` and `upper`, but an angle has none."""
        wraps = [self.wraps(k) for k in range(self.size)]
        return np.where(wraps, [[-np.inf], [np.inf]], [self.lower, self.upper])

    @cached_property
    def widest(self) -> Floats:
        """The longest strides to difference over."""
        return np.array([np.ptp(self.usual(k)) / 100 for k in range(self.size)])

    @cached_property
    def sparse_lines(self) -> dict[int, Floats]:
        return {
            k: self.line(k, 5 if self.size == 1 else 4 if self.wraps(k) else 3) for k in self.moving
        }

    def wraps(self, coordinate: int) -> bool:
        return self.is_ball and coordinate > 0

    def controls(self, y: Floats) -> Pointwise:
        if self.listed is not None:
            return at_points(self.listed, y[0].astype(np.intp))
        if not self.is_ball:
            return Pointwise(y, self._form)
        rest, values = y[0], []
        for angle in y[:0:-1]:
            values.append(rest * np.sin(angle))
            rest = rest * np.cos(angle)
        return Pointwise(np.array([rest, *values[::-1]]), self._form)

    def coordinates(self, values: Floats) -> Floats:
        if not self.is_ball:
            return np.clip(values, self.lower[:, None], self.upper[:, None])
        lengths = np.sqrt(np.cumsum(values**2, axis=0))
        angles = np.arctan2(values[1:], np.vstack([values[:1], lengths[1:-1]]))
        return np.vstack([np.minimum(lengths[-1], self.upper[0]), angles])

    def usual(self, coordinate: int) -> tuple[float, float]:
        """The range, or a finite part of it."""
        lower, upper = self.ends[:, coordinate].tolist()
        near = min(max(0.0, lower), upper)
        reach = max(abs(near), 1.0)
        return (lower if lower > -math.inf else near - reach), (
            upper if upper < math.inf else near + reach
        )

    def typical(self) -> Any:
        """A control away from the ends and the middle, which may all be special."""
        usual = np.array([self.usual(k) for k in range(self.size)])
        return self.controls(usual @ np.array([[0.37], [0.63]])).single(0)

    def line(self, coordinate: int, count: int, crowded: int = 0) -> Floats:
        """`count` points evenly over the range. A range may be far wider than the control needs,
        so `crowded` more lie on each side of its point nearest 0, each 4 times closer to it."""
        lower, upper = self.lower[coordinate], self.upper[coordinate]
        if self.wraps(coordinate):
            return np.linspace(lower, upper, count - 1, endpoint=False)
        near, (low, high) = min(max(0.0, lower), upper), self.usual(coordinate)
        offsets = (high - low) / (count - 1) * 0.25 ** np.arange(1, crowded + 1)
        if not np.isfinite(self.ends[:, coordinate]).all():
            offsets = np.append(offsets, (high - low) * np.geomspace(3, 2 * FAR, 3 + 2 * crowded))
            if self.size == 1 and count > _USUAL_SCAN:
                offsets = np.append(offsets, (high - low) * np.geomspace(0.5, _THOROUGH, count))
        points = np.concatenate(
            [np.linspace(low, high, count), [near], near + offsets, near - offsets]
        )
        return np.unique(np.clip(points, lower, upper))
