"""Explicit Runge-Kutta schemes, as lists of stages."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

from .stiffness import Stiffness

# Euler's step is monotone up to 1/rate, but does not damp the shortest wave there.
_EULER_REACH, _THIRD_ORDER_REACH, _LEGENDRE_REACH = 0.8, 1.15, 0.9
# Legendre's scheme is stable while step · drift²/variance stays under about twice this.
_MOST_DRIFT = 0.5
_MOST_STAGES = 201


class Stage(NamedTuple):
    """The shares of Δt times the gain of the last stage; of that stage; of the one before; of the
    start; and of the first stage."""

    gain: float
    last: float
    before: float = 0.0
    start: float = 0.0
    first: float = 0.0


EULER = (Stage(1, 1),)
# Shu and Osher (1988): a mean of Euler's steps.
THIRD_ORDER = Stage(1, 1), Stage(1 / 4, 1 / 4, start=3 / 4), Stage(2 / 3, 2 / 3, start=1 / 3)


@functools.cache
def legendre(count: int) -> tuple[Stage, ...]:
    """Meyer, Balsara and Aslam (2014): second order, and as long as count²/4 of Euler's steps."""
    b = [1 / 3] * 2 + [(j * j + j - 2) / (2 * j * (j + 1)) for j in range(2, count + 1)]
    unit = 4 / (count * count + count - 2)
    stages = [Stage(unit / 3, 1)]
    for j in range(2, count + 1):
        last, before = (2 * j - 1) / j * b[j] / b[j - 1], (1 - j) / j * b[j] / b[j - 2]
        first = -3 * (1 - b[j - 1]) * last  # it stands for the start's gain
        stages.append(Stage(last * unit, last, before, 1 - last - before - first, first))
    return tuple(stages)


def stable_steps(
    size: float, stiffness: Stiffness, monotone: bool, sharpened: bool
) -> tuple[int, tuple[Stage, ...]]:
    """Into how many parts a step is cut, and the stages of each."""
    euler_steps = size * stiffness.rate * (1 - 1e-9)
    if monotone:
        return math.ceil(euler_steps / _EULER_REACH) or 1, EULER
    if sharpened:
        return math.ceil(euler_steps / _THIRD_ORDER_REACH) or 1, THIRD_ORDER
    needed = 4 * euler_steps / _LEGENDRE_REACH
    parts = math.ceil(max(size * stiffness.drift / _MOST_DRIFT, needed / _MOST_STAGES**2)) or 1
    count = math.ceil((math.sqrt(9 + 4 * needed / parts) - 1) / 2)
    return parts, legendre(max(count, 3))
