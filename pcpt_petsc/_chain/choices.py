"""What can happen at a node in no time: a stop, a payment or a move."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .._arrays import Floats, Mask
from .._problem.domain import wrapped
from .._problem.events import CashFlow, Decision, Event, Exercise, function_of
from .nodes import Nodes


@dataclass(frozen=True)
class Stop:
    """The process may be ended: by the maximiser for `payoffs[1]`, and against it for
    `payoffs[-1]`. Either may be missing, and the first is never the greater."""

    payoffs: dict[float, Floats]

    def is_taken(self, values: Floats) -> Mask:
        return np.any([sign * (paid - values) > 0 for sign, paid in self.payoffs.items()], axis=0)

    def apply(self, values: Floats) -> None:
        for sign, paid in self.payoffs.items():
            (np.maximum if sign > 0 else np.minimum)(values, paid, out=values)


@dataclass(frozen=True)
class Payment:
    amounts: Floats


@dataclass(frozen=True)
class Move:
    destinations: Floats


Happening = Stop | Payment | Move | Decision


def on_date(nodes: Nodes, events: Sequence[Event], t: float, smooth: bool) -> Iterator[Happening]:
    problem = nodes.problem
    for event in events:
        if isinstance(event, Decision):
            yield event
            continue
        function = function_of(event, len(nodes.x))
        if isinstance(event, CashFlow):
            yield Payment(nodes.payment(function, t, smooth))
        elif isinstance(event, Exercise):
            yield Stop({problem._stop_sign * nodes.sign: nodes.payment(function, t, smooth=False)})
        else:
            x = wrapped(problem.domain, function.full(nodes.x, t=t))
            yield Move(np.clip(x.T, problem.domain.lower, problem.domain.upper).T)
