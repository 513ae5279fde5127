"""What one feature of a problem may add to a chain."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from .._arrays import Floats, Ints
from .._problem.functions import UserFunction
from .._problem.problem import Problem
from .._stencils.leaps import Leap
from .._stencils.rows import Part
from .boundary import Boundary
from .nodes import Nodes

# Takes a control, points x and `some`, a list of places among the nodes. x holds those nodes m
# times over, so that m controls are tried at once. The result broadcasts to (m, len(some)).
Gain = Callable[[Any, Floats, Ints], Floats]


class Term:
    """A term overrides what it adds under the control q at the time t. It names the functions that
    its rows and its source come from, so that they are made again only when those change."""

    rows_from: Sequence[UserFunction] = ()
    source_from: Sequence[UserFunction] = ()

    def __init__(self, nodes: Nodes, boundary: Boundary) -> None:
        self.nodes, self.boundary = nodes, boundary

    @staticmethod
    def is_in(problem: Problem) -> bool:
        return True

    def rates(self, q: Any, t: float) -> list[Part]:
        """Rates ≥ 0 from the free nodes to other nodes."""
        return []

    def leaps(self, q: Any, t: float) -> list[Leap]:
        """Rates ≥ 0 to nodes that may be far away."""
        return []

    def discount(self, q: Any, t: float) -> Floats | float:
        return 0.0

    def source(self, q: Any, t: float) -> Floats | float:
        """What the maximiser earns in a unit of time."""
        return 0.0

    def gain(self, values: Floats, t: float, nodes: Ints) -> Gain:
        """Its share of source − A·values at these nodes, for a search. `values` is whole."""
        raise NotImplementedError


def by_control(values: Floats, some: Ints) -> Floats:
    """A function's values at a Gain's points, a row a control."""
    return values.reshape(-1, len(some)) if values.size > 1 else values
