"""Solves at a given size: problem → plan → chain → stepper → solution."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ._errors import PcptError, warn
from ._linalg.engine import library_versions
from ._linalg.ranks import Ranks, ranks_of
from ._linalg.studies import spread_on
from ._linalg.system import solver_in_use
from ._linalg.team import Team, run_on_team
from ._mesh.turned import TurnedGrid
from ._planning import methods
from ._planning.fingerprint import fingerprint, require_same_plan
from ._planning.numerical_diffusion import numerical_diffusion_warning
from ._planning.old_fingerprint import old_fingerprint
from ._planning.plan import Plan, make_plan
from ._planning.request import Request
from ._problem.boundary import fixes_value
from ._problem.problem import Problem
from ._solution.checkpoint import Slot, Store
from ._solution.checkpoint_file import Progress
from ._solution.components import short_label
from ._solution.history import History
from ._solution.regions import marked
from ._solution.report import Statistics
from ._solution.shelf import LARGE, Shelf, from_first_rank
from ._solution.solution import Solution
from ._stencils.sampling import inner_neighbours
from ._steppers.average import Average
from ._steppers.direct import DirectControl
from ._steppers.march import march
from ._steppers.pcpt import PolicyTimestepping
from ._steppers.pulse import Kept, Pulse, Stopwatch
from ._steppers.staged.adi import AlternatingDirections
from ._steppers.staged.explicit import Explicit
from ._steppers.stationary import Stationary
from ._steppers.stepper import VALUE, Stepper, carried_name, regime_name
from ._steppers.switching import SwitchingSystem
from ._version import __version__

_STEPPERS: dict[str, Callable[[Plan, Team], Stepper]] = {
    methods.PCPT.title: PolicyTimestepping,
    methods.SYSTEM.title: SwitchingSystem,
    methods.DIRECT.title: DirectControl,
    methods.DIRECT_BDF2.title: DirectControl,
    methods.EXPLICIT.title: Explicit,
    methods.RUNGE_KUTTA.title: Explicit,
    methods.ADI.title: AlternatingDirections,
    methods.LIMIT.title: Stationary,
    methods.AVERAGE.title: Average,
}


class Runner:
    """Makes and runs the plans of one call of `solve`."""

    def __init__(self, ranks: Ranks, store: Store | None) -> None:
        self.ranks, self._store = ranks, store
        self._compared = 0
        self._averages: dict[Any, Any] = {}
        self._ahead: dict[int, tuple[Plan, tuple[Kept, Statistics]]] = {}

    def plan(self, problem: Problem, request: Request) -> Plan:
        with self.ranks.together():
            plan = make_plan(problem, request, self.ranks, self._averages)
            self._compared = require_same_plan(plan, self.ranks, self._compared)
            return plan

    def run(self, plan: Plan) -> Solution:
        with self.ranks.together():
            if (warning := numerical_diffusion_warning(plan)) and self.ranks.rank == 0:
                warn(warning)
            if id(plan) in self._ahead:
                return _solution(plan, *self._ahead.pop(id(plan))[1], self.ranks)
            store, old = self._store, functools.partial(old_fingerprint, plan.problem, plan.record)
            slot = store.slot(fingerprint(plan, self.ranks), old) if store else None
            if slot and slot.progress and slot.progress.statistics:
                return _solution(plan, slot.progress.kept, slot.progress.statistics, self.ranks)
            kept, statistics = _on_ranks(plan, slot, self.ranks)
            if slot:
                slot.save(Progress(statistics.steps, {}, kept, statistics), self.ranks)
            return _solution(plan, kept, statistics, self.ranks)

    @property
    def can_spread(self) -> bool:
        return self.ranks.size > 1 and self._store is None  # a checkpoint has one writer

    def run_ahead(self, plans: Sequence[Plan]) -> None:
        """Solves side by side those plans that would leave all ranks but one asleep. `run` then
        finds them done; one that failed is tried again there, and raises if it is needed."""
        small = [
            plan
            for plan in plans
            if plan.groups * plan.row_ranks == 1
            and not plan.record.layout
            and plan.cost.bytes_a_rank() < 2e8
            and 21 * plan.mesh.size * plan.cost.size.frames <= LARGE  # each rank gets a copy
            and id(plan) not in self._ahead
        ]
        if len(small) < 2 or not self.can_spread:
            return

        def attempt(plan: Plan) -> tuple[Kept, Statistics] | None:
            quiet = dataclasses.replace(plan, progress=None) if self.ranks.rank else plan
            try:
                with ranks_of().together():
                    return _on_ranks(quiet, None, ranks_of())
            except PcptError:
                return None

        work = [p.cost.step_nanoseconds() * (p.timeline.count if p.timeline else 1) for p in small]
        for plan, result in zip(small, spread_on(self.ranks, attempt, small, work), strict=True):
            if result:
                self._ahead[id(plan)] = plan, result


def _on_ranks(plan: Plan, slot: Slot | None, ranks: Ranks) -> tuple[Kept, Statistics]:
    kept: Kept = {}
    some_slept = plan.groups * plan.row_ranks < ranks.size

    def work(team: Team) -> Statistics:
        frames, statistics = _step(
            plan, slot, team, Shelf(team.everyone, plan.cost.size.frames, some_slept)
        )
        kept.update(frames)
        return statistics

    statistics = run_on_team(ranks, plan.groups, plan.row_ranks, work)
    return from_first_rank(kept, ranks) if some_slept else kept, statistics


def _step(plan: Plan, slot: Slot | None, team: Team, shelf: Shelf) -> tuple[Kept, Statistics]:
    watch = Stopwatch()
    with watch.running(), np.errstate(over="ignore", invalid="ignore"):  # overflow is checked for
        stepper = _STEPPERS[plan.method.title](plan, team)
        if isinstance(stepper, Stationary):
            watch.enter("steps")
            stepper.settle(Pulse(stepper, slot))
            kept = {0.0: stepper.frames()}
        else:
            kept = march(stepper, Pulse(stepper, slot), watch, shelf)
    return kept, Statistics(
        method=plan.method.name,
        solver=solver_in_use(stepper.solvers, plan.solver),
        nodes=plan.mesh.size,
        steps=plan.timeline.count if plan.timeline else 1,
        controls=len(plan.controls),
        control_groups=plan.groups,
        row_ranks=plan.row_ranks,
        factorisations=sum(solver.factorisations for solver in stepper.solvers),
        policy_iterations=stepper.policy_iterations,
        krylov_iterations=sum(solver.iterations for solver in stepper.solvers),
        seconds=watch.seconds,
        stages=stepper.stages,
    )


def _solution(plan: Plan, kept: Kept, statistics: Statistics, ranks: Ranks) -> Solution:
    if not plan.problem.regimes:
        return _in_one_state(plan, kept, statistics, ranks)
    width, states = len(plan.problem._parts), []
    for k in range(width):
        shelf, own = Shelf(ranks, len(kept)), slice(k, None, width)
        frames = {
            t: {name: shelf.put(f.at(own)) for name, f in each.items()} for t, each in kept.items()
        }
        states.append(_in_one_state(plan, frames, statistics, ranks))
    named: Any = {"_state_names": tuple(map(short_label, plan.problem.regimes.states))}
    carried = {
        name: dataclasses.replace(first, regimes=tuple(s.carried[name] for s in states), **named)
        for name, first in states[0].carried.items()
    }
    return dataclasses.replace(states[0], regimes=tuple(states), carried=carried, **named)


def _in_one_state(plan: Plan, kept: Kept, statistics: Statistics, ranks: Ranks) -> Solution:
    if fixed := [side for side, c in plan.problem._data.conditions.items() if fixes_value(c)]:
        # Where the value is given no control is better than another, so take the one beside it.
        nodes, neighbours = inner_neighbours(plan.mesh, fixed)
        shelf, kept = Shelf(ranks, len(kept)), dict(kept)
        for t, frames in kept.items():
            kept[t] = frames | {VALUE: shelf.put(frames[VALUE].steered_as(neighbours, nodes))}
    versions = {"pcpt_petsc": __version__, **library_versions()}
    overruled = f" But PETSc's options chose {statistics.solver}."
    reason = plan.reason + overruled * (statistics.solver != plan.solver)
    shared = tuple(plan.controls), statistics, plan.record.settings(), versions

    def part(name: str, mesh: Any = plan.mesh) -> Solution:
        history = History(mesh, {t: frames[name] for t, frames in kept.items()})
        cutout = plan.cutout(mesh)
        history, notes = marked(history, cutout, plan.problem, ranks) if cutout else (history, ())
        return Solution(history, *shared, reason=reason, notes=notes)

    regimes = (plan.has_regimes or plan.method is methods.SYSTEM) and not isinstance(
        plan.meshes[0], TurnedGrid
    )
    return dataclasses.replace(
        part(VALUE),
        regimes=tuple(part(regime_name(j), m) for j, m in enumerate(plan.meshes) if regimes),
        carried={name: part(carried_name(name)) for name in plan.carry},
    )
