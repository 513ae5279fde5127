"""The terms that accrue while the process runs: the discount and the reward."""

from __future__ import annotations

from typing import Any

from .._arrays import Floats, Ints
from .boundary import Boundary
from .nodes import Nodes
from .term import Gain, Term, by_control


class Discount(Term):
    def __init__(self, nodes: Nodes, boundary: Boundary) -> None:
        super().__init__(nodes, boundary)
        self.rows_from = [nodes.data.discount]

    def discount(self, q: Any, t: float) -> Floats:
        return self.nodes.data.discount(self.nodes.x, q, t)

    def gain(self, values: Floats, t: float, nodes: Ints) -> Gain:
        discount, own = self.nodes.data.discount, values[self.nodes.rows][nodes]
        return lambda q, x, some: -by_control(discount.unchecked(x, q, t), some) * own[some]


class Reward(Term):
    def __init__(self, nodes: Nodes, boundary: Boundary) -> None:
        super().__init__(nodes, boundary)
        self.source_from = [nodes.data.reward]

    def source(self, q: Any, t: float) -> Floats:
        return self.nodes.payment(self.nodes.data.reward, t, self.nodes.plan.smooth_reward, q)

    def gain(self, values: Floats, t: float, nodes: Ints) -> Gain:
        reward, sign = self.nodes.data.reward, self.nodes.sign
        return lambda q, x, some: sign * by_control(reward.unchecked(x, q, t), some)
