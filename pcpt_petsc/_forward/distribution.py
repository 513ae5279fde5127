"""The law of the controlled process."""

from __future__ import annotations

import math
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from .._arrays import Floats
from .._chain.chain import Chain
from .._errors import ProblemError, require_number, warn
from .._linalg.ranks import ranks_of
from .._planning.plan import Plan
from .._planning.probing import Probe
from .._planning.widening import cut_sides
from .._problem.boundary import fixes_value
from .._problem.problem import Problem
from .._solution.solution import Solution, points_in
from .equilibrium import Equilibrium, require_own_solution
from .exits import Exits
from .law import Law, Weights
from .ledger import Ledger
from .levels import Ladder, Level, levels_of, on_one_rank
from .rates import Rates, used_in, whole_chain
from .recorder import recorded
from .tape import Entry, Moving, Running, stationary_policy
from .transport import Transport

# The density on a cut, as a share of an even one, at which the cut is spoken of; and refused.
_NOTABLE, _PILED = 1e-2, 0.5


def distribution(
    problem: Problem,
    solution: Solution,
    *x: Any,
    t: float | None = None,
    regime: Any = None,
    comm: Any = None,
) -> Law:
    """The law of the state under the solution's policy: stationary, or at the time t from x.

    All ranks of `comm` call it with the same arguments, and all get the law or raise.

    Args:
        x: Where the process starts at time 0, one number a coordinate.
        t: The time, after the events of that date. Default: a finite horizon.
        regime: The place in `solution.regimes` to start in; with both Markov regimes and switching
            costs, a pair. Default: the first Markov state, and the best regime to switch from.
    """
    if not (isinstance(problem, Problem) and isinstance(solution, Solution)):
        raise ProblemError("distribution takes a Problem, and then the Solution of that problem.")
    start = None
    if x or t is not None or regime is not None or problem.horizon < math.inf:
        if not x or (t is None and problem.horizon == math.inf):
            raise ProblemError(
                "A law at a time needs a start and that time: distribution(problem, solution, x, "
                "t=...). Only a stationary problem has a law without them."
            )
        t = problem.horizon if t is None else t
        require_number("t", t, 0.0, min(problem.horizon * (1 + 1e-12), 1e300))
        point, shape = points_in(solution._history.mesh, x)
        if shape:
            raise ProblemError("A law starts from one point. Pass one number a coordinate.")
        start = point, regime

    def work() -> tuple[Any, ...]:
        levels = levels_of(problem, solution, t)
        made = [_LawOnLevel(level, start, t or 0.0) for level in levels]
        return [each.weights() for each in made], *made[-1].masses()

    weights, masses, exited, notes = on_one_rank(work, comm)
    for note in notes if ranks_of(comm).rank == 0 else ():
        warn(note)
    listed = isinstance(problem.controls, tuple) and len(problem.controls) == len(solution.controls)
    controls = problem.controls if listed else solution.controls
    return Law(problem, controls, t, Ladder.of(solution), weights, masses, exited, notes)


def _start_slots(
    plan: Plan, regime: Any, values: Floats, transport: Transport, points: Floats
) -> tuple[Any, Any]:
    """The layer and the place among a node's unknowns, for each point. `values` has a row a
    layer."""
    states = len(plan.problem._parts)
    regimes = len(plan.controls) if plan.has_regimes else 1
    counts = [states] * bool(plan.problem.regimes) + [regimes] * plan.has_regimes
    given = [] if regime is None else list(regime) if isinstance(regime, tuple) else [regime]
    if len(given) > len(counts) or not all(
        isinstance(k, Integral) and 0 <= int(k) < count
        for k, count in zip(given, counts, strict=False)
    ):
        has = " × ".join(map(str, counts)) or "no"
        raise ProblemError(
            f"regime is a place in solution.regimes, counted from 0, and this problem has {has} "
            f"regimes; not {regime!r}."
        )
    state = given.pop(0) if given and plan.problem.regimes else 0

    def places(j: Any) -> tuple[Any, Any]:
        return (j, state + 0 * j) if plan.timeline else (0 * j, state * regimes + j)

    if given or regimes == 1:
        return places(np.full(points.shape[1], given[0] if given else 0))
    worth = [
        transport.reading(points, slot) @ values[layer]
        for layer, slot in map(places, range(regimes))
    ]
    return places(np.argmax(worth, axis=0))


class _LawOnLevel:
    def __init__(self, level: Level, start: tuple[Floats, Any] | None, t: float) -> None:
        self._level, self._start, self._t = level, start, t
        self._plan = plan = level.plans[-1][1]
        plan.cutout(plan.mesh)  # it is the same without the discount
        self._undiscounted = replace(plan.problem, discount=None)
        self._chains: dict[bool, Chain] = {}
        if plan.timeline:
            self._tapes = recorded(level, with_values=False)
        else:
            self._policy = stationary_policy(plan, level.solution)

    def _transport(self, signed: bool) -> Transport:
        compact = self._plan.compact and signed
        if compact not in self._chains:
            self._chains[compact] = whole_chain(
                replace(self._plan, problem=self._undiscounted, compact=compact)
            )
        chain = self._chains[compact]
        return Transport(Rates(chain, signed and chain.plan.sharpened), Exits(chain), signed)

    def weights(self) -> list[Weights]:
        made, plan = [], self._plan
        for number, (share, _) in enumerate(self._level.plans):
            transport = self._transport(signed=True)
            masses, step = self._carried(transport, number, signed=True)
            exits: Any = transport.ledger
            exits.exited(masses)
            choices = transport.chain.allowed(step.choices.astype(np.intp), step.t)
            made.append(
                Weights(
                    mesh=plan.mesh,
                    weights=share * masses,
                    overshoots=[(k, x, share * ways) for k, x, ways in exits.overshoots()],
                    choices=None if plan.has_regimes else choices,
                    policy=step.policy,
                    smooth=plan.smooth,
                    smooth_along=plan.smooth_along,
                )
            )
        return made

    def masses(self) -> tuple[Floats, dict[str, float], tuple[str, ...]]:
        plan, transport = self._plan, self._transport(signed=False)
        if not plan.timeline:
            average = plan.problem._sign * (self._level.solution.average or 0.0)
            require_own_solution(
                Transport(Rates(whole_chain(plan), plan.sharpened), Ledger(), True),
                self._policy,
                average,
            )
        masses, step = self._carried(transport, -1, signed=False)
        exits: Any = transport.ledger
        masses = np.maximum(masses, 0.0)  # of rounding
        exited = exits.exited(masses)
        return masses, exited, self._crowded_cuts(transport, step, masses)

    def _carried(self, transport: Transport, number: int, signed: bool) -> tuple[Floats, Running]:
        """Masses by node, Markov state and regime to switch from; and the last step."""
        plan, size = self._plan, transport.chain.size
        shape = plan.mesh.size, len(plan.problem._parts), -1
        if self._start is None:
            return self._stationary(transport, signed).reshape(shape), self._policy
        if plan.timeline:
            tape = self._tapes[number]
            last = self._t + 1e-9 * plan.timeline.horizon
            entries, values = [e for e in tape.entries if e.until <= last], tape.values
            steps = [e for e in entries if isinstance(e, Running)][-1:]
            step = (steps or [e for e in tape.entries if isinstance(e, Running)])[0]
        else:
            step, values = self._policy, self._policy.values[None]
            entries = self._held_policy(signed)
        point, regime = self._start
        layer, slot = _start_slots(plan, regime, values, transport, point)
        masses = np.zeros((len(values), 1, size))
        masses[layer[0]] = transport.reading(point, slot).toarray()
        masses = transport.carry(entries, masses)
        return np.ascontiguousarray(masses[:, 0].T).reshape(shape), step

    def _held_policy(self, signed: bool) -> list[Entry]:
        """Steps that shrink with the cells, so that a refinement sees their error too."""
        mesh, policy = self._plan.mesh, self._policy
        across = self._level.solution.settings.get("multiple", 0) * 16
        count = across or int(np.clip(mesh.size ** (1 / mesh.dimension), 64, 1000))
        count, size = count * (1 if signed else 4), self._t / count / (1 if signed else 4)
        first = [Moving(until=0.0, t=0.0, taken=policy.taken)] if policy.taken else []
        steps = [replace(policy, until=size * (k + 1), size=size, ratio=1.0) for k in range(count)]
        return [*first, *steps[: count * bool(size)]]

    def _stationary(self, transport: Transport, signed: bool) -> Floats:
        if not hasattr(self, "_monotone"):
            plain = Equilibrium(self._transport(signed=False), self._policy)
            lasting = plain.lasting()
            self._monotone = plain.vector(lasting * 1.0) * lasting * plain.going
        if not (signed and self._plan.sharpened):
            return self._monotone.copy()
        sharp = Equilibrium(transport, self._policy)
        return sharp.vector(self._monotone) * sharp.going

    def _crowded_cuts(self, transport: Transport, step: Running, masses: Floats) -> tuple[str, ...]:
        chain, mesh, notes = transport.chain, self._plan.mesh, []
        transport.rates.update(step.t, step.policy)
        leaving = np.zeros(mesh.size, dtype=bool)
        for number in used_in(step.choices):
            for flux in (flux for flux in transport.rates.fluxes(number) if flux.side is None):
                leaving[flux.rows[step.choices[flux.rows] == number] // chain.width] = True
        problem = self._plan.problem
        for side in cut_sides(Probe(problem), problem.domain):
            if fixes_value(problem._data.conditions[side]):
                continue
            on = mesh.side_nodes(side)
            mass = masses[on[leaving[on]]].sum()
            crowding = 2 * mass * mesh.size / len(on)
            said = (
                f"piles up at the side {side!r}, where the domain is only cut: {mass:.2g} of it "
                "lies on that side. Widen the domain; or if the process is held there, state the "
                "side as Neumann or StateConstraint."
            )
            if crowding > _PILED and self._start is None:
                raise ProblemError(f"There may be no stationary law. The mass {said}")
            notes += [f"Some mass {said}"] * bool(crowding > _NOTABLE)
        return tuple(notes)
