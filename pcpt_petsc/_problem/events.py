"""Things that happen on a date. Their functions take x."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class CashFlow:
    """`amount` is paid at `time`."""

    time: float
    amount: Any


@dataclass(frozen=True)
class Exercise:
    """At `time` the process may be stopped for `payoff`."""

    time: float
    payoff: Any


@dataclass(frozen=True)
class Jump:
    """At `time` the state moves from x to `to(x)`, as on a dividend date."""

    time: float
    to: Any


Event = CashFlow | Exercise | Jump
