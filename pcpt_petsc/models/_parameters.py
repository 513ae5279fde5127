"""Checks of the models' parameters."""

from __future__ import annotations

import math
from numbers import Integral, Real
from typing import Any

import pcpt_petsc as pcpt

Range = float | tuple[float, float]
BOUNDS = ("lower", "upper")


def number(name: str, given: Any, least: float = -math.inf, most: float = math.inf) -> float:
    if not isinstance(given, Real) or not math.isfinite(given):
        raise pcpt.ProblemError(f"{name} must be a finite number, not {given!r}.")
    if not least <= float(given) <= most:
        allowed = f"{least:g} or more" if most == math.inf else f"from {least:g} to {most:g}"
        raise pcpt.ProblemError(f"{name} must be {allowed}, not {given}.")
    return float(given)


def positive(name: str, given: Any) -> float:
    if number(name, given) <= 0:
        raise pcpt.ProblemError(f"{name} must be above 0, not {given}.")
    return float(given)


def count(name: str, given: Any, most: int) -> int:
    if not isinstance(given, Integral) or not 1 <= int(given) <= most:
        raise pcpt.ProblemError(f"{name} must be a whole number from 1 to {most}, not {given!r}.")
    return int(given)


def ends(
    name: str, given: Any, least: float = -math.inf, most: float = math.inf
) -> tuple[float, float]:
    """The ends of a range. A number is a range of no length."""
    try:
        low, high = (given, given) if isinstance(given, Real) else given
    except (TypeError, ValueError):
        raise pcpt.ProblemError(
            f"{name} is a number or a pair (lowest, highest), not {given!r}."
        ) from None
    if number(name, low, least, most) > number(name, high, least, most):
        raise pcpt.ProblemError(f"{name} runs from {low} down to {high}. Give the lowest first.")
    return float(low), float(high)


def sense_of(bound: str) -> str:
    if bound not in BOUNDS:
        raise pcpt.ProblemError(f'bound must be "lower" or "upper", not {bound!r}.')
    return "min" if bound == "lower" else "max"
