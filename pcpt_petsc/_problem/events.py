"""Things that happen on a date. Their functions take x."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from .functions import UserFunction
from .interventions import as_choices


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


@dataclass(frozen=True)
class Decision:
    """An Impulse that is on offer at `time` alone. It need not be taken."""

    time: float
    to: Any
    reward: Any = 0.0
    choices: Any = (None,)

    def __post_init__(self) -> None:
        object.__setattr__(self, "choices", as_choices(self))


Event = CashFlow | Exercise | Jump | Decision


def function_of(event: Event, dimension: int = 0) -> UserFunction:
    """The event's amount, payoff or destination, under the name that messages give it."""
    if isinstance(event, CashFlow):
        return UserFunction("a CashFlow's amount", event.amount)
    if isinstance(event, Exercise):
        return UserFunction("an Exercise's payoff", event.payoff)
    assert isinstance(event, Jump)
    return UserFunction("a Jump's `to`", event.to, shape=(dimension,))
