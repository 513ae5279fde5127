"""Named payoffs on several assets."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

import pcpt_petsc as pcpt

from ._parameters import Range, ends

UNDERLYINGS: dict[str, Callable[[Any], Any]] = {
    "basket": lambda x: x.mean(axis=0),
    "geometric": lambda x: x.prod(axis=0) ** (1 / len(x)),
    "max": lambda x: x.max(axis=0),
    "min": lambda x: x.min(axis=0),
    "spread": lambda x: x[0] - x[1:].sum(axis=0),
    "outperformance": lambda x: x[1:].max(axis=0),
}
SHAPES = ("call", "put", "call-spread", "butterfly")
_WING = 0.15


def usual_strikes(payoff: str, shape: str, spots: Sequence[float]) -> list[float]:
    """At the money, or on either side of it."""
    level = float(UNDERLYINGS[payoff](np.array(spots)))
    if payoff == "outperformance":
        level /= spots[0]
    wing = _WING * (spots[0] if payoff == "spread" else level)
    return [level] if shape in ("call", "put") else [level - wing, level + wing]


def rainbow(payoff: str, shape: str, strike: Range | None) -> Callable[[Any], Any]:
    if not isinstance(payoff, str) or payoff not in UNDERLYINGS:
        raise pcpt.ProblemError(
            f"payoff is a function or one of {', '.join(UNDERLYINGS)}; not {payoff!r}."
        )
    if shape not in SHAPES:
        raise pcpt.ProblemError(f"shape is one of {', '.join(SHAPES)}; not {shape!r}.")
    low, high = ends("strike", strike)
    if (low < high) != (shape in ("call-spread", "butterfly")):
        wanted = "one strike" if low < high else "two different strikes"
        raise pcpt.ProblemError(f"A {shape} takes {wanted}, not {strike!r}.")
    side = -1.0 if shape == "put" else 1.0
    legs = {
        "call-spread": [(1, low), (-1, high)],
        "butterfly": [(1, low), (-2, (low + high) / 2), (1, high)],
    }.get(shape, [(1, low)])

    def pays(x: Any) -> Any:
        level, unit = UNDERLYINGS[payoff](x), x[0] if payoff == "outperformance" else 1.0
        return sum(count * np.maximum(side * (level - k * unit), 0.0) for count, k in legs)

    return pays
