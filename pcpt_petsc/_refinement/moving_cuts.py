"""The error of the cuts on one level, and the box that would cure it."""

from __future__ import annotations

import itertools
import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._errors import OutOfTime, PcptError, format_point
from .._problem.boundary import (
    Dirichlet,
    FarField,
    Neumann,
    Undeclared,
)
from .._problem.domain import Box
from .._problem.problem import Problem
from .extrapolation import distance
from .far_data import FarData
from .levels import Levels
from .steering import CURES, steering_gain
from .wider import OUT_OF_REACH, Widening, unwidened, widen

_MOST_WIDENINGS = {1: 6, 2: 3}


class Moves:
    """One level with its cuts further and further out, until the process no longer reaches them."""

    def __init__(self, levels: Levels, sides: list[str], level: int) -> None:
        self._levels, self._sides, self._level = levels, sides, level
        self._steps = [unwidened(levels, level)]
        self._far, self._beyond = FarData(levels.probe, levels.points, sides), 0.0
        while (
            self._steps[-1].reach >= OUT_OF_REACH or self._beyond > levels.job.tol / 10
        ) and self._move():
            last = self._steps[-1]
            assert isinstance(last.problem.domain, Box)
            self._beyond = self._far.worth(
                last.problem.domain, last.reach * last.is_measured
            ) * np.max(levels.job.weights)

    def _move(self) -> bool:
        problem = self._steps[-1].problem
        if len(self._steps) > _MOST_WIDENINGS.get(problem.domain.dimension, 2):
            return False
        try:
            wider = widen(
                self._levels, self._steps[-1], self._sides, problem.switching_costs is None
            )
        except PcptError as error:
            if len(self._steps) == 1 or isinstance(error, OutOfTime):
                raise
            return False
        self._steps += [wider] if wider else []
        return wider is not None

    def _between(self, a: Widening, b: Widening) -> float:
        return distance(self._levels.values(a.solution), self._levels.values(b.solution))

    def _changes(self) -> list[float]:
        return [self._between(a, b) for a, b in itertools.pairwise(self._steps)]

    def _rest(self) -> float:
        """If the last cut is still within reach, the changes go on at about their rate."""
        changes = self._changes()
        ratio = min(changes[-1] / (changes[-2] + 1e-300), 0.8) if len(changes) > 1 else 0.5
        return changes[-1] * ratio / (1 - ratio) * (self._steps[-1].reach >= OUT_OF_REACH)

    def error(self) -> float:
        steps = self._steps
        if len(steps) == 1:
            return _under_another_rule(self._levels, self._sides, self._level)
        moved = max(self._between(steps[0], step) for step in steps[-2:])
        return moved + max(self._rest(), self._beyond, self._drawn)

    @cached_property
    def _drawn(self) -> float:
        """If the process gets to the cuts wherever they are, the policy may be living off them."""
        last = self._steps[-1]
        if not (last.reach > 0.5 and last.is_measured and last.problem._data.drift.takes_control):
            return 0.0
        return steering_gain(self._levels, last, FarField)[0]

    def cure(self) -> str:
        if len(self._steps) == 1:
            return "enlarge the domain there, or state the side's value as FarField(value)"
        if self._drawn > self._levels.job.tol / 3:
            return (
                "the policy runs out through it however far it is moved, and draws on what is not "
                "there. Bound the control, state it as a share of the state, or make the side a "
                "StateConstraint()"
            )
        if self._beyond > max(self._changes()):
            return (
                f"the payments grow so fast toward x = {format_point(self._far.place)} that they "
                "outweigh the small chance of getting there, and the value may be infinite. If it "
                "is not, enlarge the domain that far"
            )
        small = self._levels.job.tol / 6
        while min(self._changes()[1:], default=math.inf) > small and self._move():
            pass
        changes = self._changes()
        for k in range(1, len(changes)):
            if changes[k] <= small and max(changes[k:]) <= 3 * small:
                return f"enlarge the domain to {_box(self._steps[k])}"
        conditions = self._levels.probe.data.conditions
        undeclared = any(isinstance(conditions[side], Undeclared) for side in self._sides)
        return (
            f"enlarge the domain there, though the value still moved by {changes[-1]:.2g} as far "
            f"out as {_box(self._steps[-1])}, and may be infinite"
        ) + f". Or the side is no cut. {CURES}" * undeclared


def _box(step: Widening) -> str:
    corners = (step.problem.domain.lower, step.problem.domain.upper)
    return "Box({}, {})".format(*(f"[{', '.join(f'{c:.6g}' for c in end)}]" for end in corners))


def _under_another_rule(levels: Levels, sides: list[str], level: int) -> float:
    """Where the cuts cannot move, another far-field rule shows how much the rule matters."""
    problem, request = levels.schedule.plain_request(level)
    conditions = problem._sides

    def frozen(part: Problem) -> Any:
        return lambda x, q=None: part._data.terminal.call(x, q, part.horizon)

    for side in sides:
        conditions[side] = (
            FarField()
            if side in levels.probe.data.boundary_data
            else Neumann()
            if problem._averages
            else Dirichlet(problem._by_regime(frozen))
        )
    there = levels.solve(replace(problem, boundary=conditions), request)
    return distance(levels.values(there), levels.values(levels.plain(level)))
