"""Simulated paths, what they have earned, and the problem's data along them."""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from .._arrays import Floats, Ints, Mask
from .._problem.events import CashFlow, function_of
from .._problem.functions import UserFunction
from .._problem.policies import Mixed, Pointwise
from .._problem.problem import Problem
from .._problem.switching import cheapest_switches
from .._stencils.far_field import far_gradient

_RUNNING = "numbers", "x", "weights", "choices", "overshoot"


class Paths:
    """`totals` and `met_cut` cover every path; the other arrays only those still running."""

    def __init__(self, start: Floats, count: int, choice: int) -> None:
        self.totals, self.met_cut = np.zeros(count), np.zeros(count, dtype=bool)
        self.numbers = np.arange(count)
        self.x = np.repeat(start, count, axis=1)
        self.weights = np.ones(count)
        self.choices = np.full(count, choice)
        # How far a step overshot a side that the true process never crosses.
        self.overshoot = np.zeros_like(self.x)

    def __len__(self) -> int:
        return len(self.numbers)

    def pay(self, amounts: Floats, which: Any = slice(None)) -> None:
        self.totals[self.numbers[which]] += self.weights[which] * amounts

    def end(self, ending: Mask) -> None:
        if ending.any():
            vars(self).update(vars(self.only(~ending)))

    def only(self, chosen: Mask) -> Paths:
        """Some of the paths, which pay into the same totals."""
        some, places = copy.copy(self), np.flatnonzero(chosen)
        vars(some).update({name: getattr(self, name).take(places, -1) for name in _RUNNING})
        return some

    def join(self, *others: Paths) -> None:
        for name in _RUNNING:
            setattr(self, name, np.hstack([getattr(each, name) for each in (self, *others)]))


class Dynamics:
    """The problem's own coefficients, where each point has a control of its own."""

    def __init__(self, problem: Problem, controls: tuple[Any, ...]) -> None:
        self.problem, self.data, self.controls = problem, problem._data, controls
        self.sign = problem._sign
        self.policy: Floats | None = None
        costs = problem.switching_costs
        self.costs = None if costs is None else cheapest_switches(costs, problem.controls)

    def control(self, choices: Ints) -> Any:
        """After a search, a choice is a node of `policy`."""
        if self.policy is None:
            return Mixed(self.controls, choices)
        return Pointwise(self.policy[:, choices], self.controls[0])

    def evaluate(
        self, functions: list[Callable[..., Floats]], x: Floats, choices: Ints, t: float
    ) -> list[Floats]:
        """Each function of (x, q, t)."""
        q = self.control(choices)
        return [function(x, q, t) + np.zeros(len(choices)) for function in functions]

    def final_payment(self, function: UserFunction, x: Floats, choices: Ints, t: float) -> Floats:
        """Terminal or boundary data; with regimes, after one last switch if that pays."""
        if self.costs is None:
            return function.full(x, t=t)
        offers = np.array([self.sign * function.full(x, q, t) for q in self.controls])
        return self.sign * (offers - self.costs[choices].T).max(axis=0)

    def far_gradient(self, x: Floats, q: object, t: float) -> Floats:
        problem = self.problem
        shapes = [functools.partial(self.data.terminal.full, q=q, t=problem.horizon)]
        shapes += [
            functools.partial(function_of(flow).full, t=flow.time)
            for flow in problem.events
            if isinstance(flow, CashFlow) and flow.time > t
        ]
        return np.sum([far_gradient(shape, x, problem.domain) for shape in shapes], axis=0)
