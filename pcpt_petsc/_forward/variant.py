"""A problem near the one that was solved, on the same nodes and steps and under the same policy.

Nodes stay where they are if only cuts move, and are stretched with a real side. Steps are stretched
with the dates.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._arrays import Floats, Ints, Mask
from .._chain.chain import Chain
from .._chain.stacking import each_of, side_by_side
from .._errors import ProblemError
from .._mesh.grid import Grid
from .._planning.meshing import problem_on, shares_side
from .._planning.plan import Plan
from .._problem.boundary import FarField
from .._problem.controls import spaces_of
from .._problem.policies import Pointwise
from .._problem.problem import Problem
from .._problem.switching import cheapest_switches
from .._steppers.searching.players import Players
from .._steppers.searching.search import STEP
from .control_maps import listed_carried_over, numbers_carried_over
from .moves import Mover
from .rates import Rates, leaves, whole_chain


def dates_of(problem: Problem) -> Floats:
    if problem.horizon == np.inf:
        return np.zeros(1)
    return np.array([0.0, problem.horizon, *problem.breaks, *(e.time for e in problem.events)])


def time_map(old: Problem, new: Problem) -> tuple[Floats, Floats]:
    """The dates of both, rising."""
    before, after = dates_of(old), dates_of(new)
    first = np.unique(np.round(before / (before.max() or 1.0), 10), return_index=True)[1]
    return before[first], after[first]


def moved_mesh(mesh: Any, old: Problem, new: Problem) -> Any:
    """The mesh itself, unless a side moves that is no cut."""
    if not isinstance(mesh, Grid):
        return mesh
    before, after = (np.array([p.domain.lower, p.domain.upper]) for p in (old, new))
    shifts = after - before
    for side, condition in old._data.conditions.items() if shifts.any() else ():
        axis, upper = mesh.face(side)
        shifts[int(upper), axis] *= not isinstance(condition, FarField) and shares_side(
            mesh, old.domain, side
        )
    if not shifts.any():
        return mesh
    axes = [z + np.interp(z, z[[0, -1]], ends) for z, ends in zip(mesh.axes, shifts.T, strict=True)]
    for z, ends, *exact in zip(axes, shifts.T, new.domain.lower, new.domain.upper, strict=True):
        z[[0, -1]] = np.where(ends != 0, exact, z[[0, -1]])
    return Grid(axes, mesh.periodic)


class Variant:
    def __init__(
        self,
        plan: Plan,
        old: Problem,
        new: Problem,
        growing: Mask | None = None,
        solved: Chain | None = None,
    ) -> None:
        self._sets, self._dates = (old.controls, new.controls), time_map(old, new)
        self._stretches = np.diff(self._dates[1]) / np.diff(self._dates[0])
        self.keeps_dates = np.array_equal(*self._dates)
        mesh, self._solved = moved_mesh(plan.mesh, old, new), solved
        spaces = spaces_of(new.controls) if plan.spaces else []
        for space in spaces:
            space.end_at(plan.record.farthest)
        plan.cutout(plan.mesh)  # variants share it
        self.plan = replace(
            plan,
            problem=problem_on(mesh, new) if isinstance(mesh, Grid) else replace(new, domain=mesh),
            mesh=mesh,
            controls=listed_carried_over(plan.controls, *self._sets),
            spaces=spaces,
            switches=cheapest_switches(new.switching_costs, new.controls)
            if plan.has_regimes
            else plan.switches,
        )
        self.chain = whole_chain(self.plan)
        self.rates = Rates(self.chain, plan.sharpened, growing)

    @cached_property
    def mover(self) -> Mover:
        return Mover(self.chain, self._solved)

    def time(self, t: float) -> float:
        return t if self.keeps_dates else float(np.interp(t, *self._dates))

    def stretch(self, times: Floats) -> Floats:
        """Of the steps around these times."""
        return self._stretches[np.searchsorted(self._dates[0], times) - 1]

    def policy(self, numbers: Floats) -> Floats:
        return numbers_carried_over(numbers, *self._sets)

    def violations(self) -> Floats:
        """Of the constraints, by each listed control."""
        every = np.arange(self.plan.mesh.size)
        return np.array(
            [
                leaf.constraints.violation(q, t, every, leaf.nodes.x)
                for leaf in leaves(self.chain)
                for t in np.linspace(0, self._dates[1][-1], 5 if leaf.constraints.vary else 1)
                for q in self.plan.controls
            ]
        )

    def forbids(self, numbers: Floats, t: float) -> Mask:
        """Where a searched policy is not allowed."""
        every, form = np.arange(self.plan.mesh.size), self.plan.controls[0]
        pairs = zip(leaves(self.chain), each_of(numbers, self.chain.width), strict=True)
        return side_by_side(
            [
                leaf.constraints.violation(Pointwise(q, form), t, every, leaf.nodes.x) > 0
                for leaf, q in pairs
            ]
        )

    def searched_again(self, numbers: Floats, rows: Ints, values: Floats, t: float) -> Floats:
        """Where a constraint binds, the control must move with it."""
        if len(self.plan.spaces) > 1:
            raise ProblemError(
                "it moves a constraint that binds in a Game. Take differences of two solves."
            )
        players, numbers = Players(self.plan.spaces, len(rows)), numbers.copy()
        players.take_up(numbers[:, rows])
        hamiltonian = self.chain.hamiltonian(values, t, rows)
        tolerance = 1e-12 * hamiltonian.scales(numbers[:, rows])[0] + 1e-300
        players.improve(hamiltonian, np.arange(len(rows)), tolerance, STEP, True)
        numbers[:, rows] = players.numbers()
        return numbers
