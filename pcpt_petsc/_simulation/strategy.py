"""A solution's decisions, applied to paths: the control, switches, moves, stopping and dates."""

from __future__ import annotations

import bisect
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Floats, Ints, Mask
from .._errors import ProblemError, warn
from .._mesh.grid import Grid
from .._mesh.simplices import Mesh
from .._problem.boundary import fixes_value
from .._problem.events import CashFlow, Decision, Event, Exercise, function_of
from .._problem.functions import UserFunction
from .._problem.obstacles import bounds_at
from .._problem.regions import within_any
from .._solution.solution import Solution
from .._stencils.sampling import inner_neighbours, nearest_nodes
from .moves import Mover
from .paths import Dynamics, Paths
from .sides import BoxSides, MeshSides


class _Chance(NamedTuple):
    """To stop, for one who raises the value if `sign` is 1, and else for one who lowers it."""

    sign: float
    payoff: UserFunction


class Strategy:
    def __init__(self, dynamics: Dynamics, solution: Solution, sides: BoxSides | MeshSides) -> None:
        self._dynamics, self._inside = dynamics, sides.inside
        self._problem = problem = dynamics.problem
        parts = (solution,) if dynamics.costs is None else solution.regimes
        self._histories = [part._history for part in parts]
        ends = [side for side, rule in dynamics.data.conditions.items() if fixes_value(rule)]
        self._deciders = [_deciders(history.mesh, ends) for history in self._histories]
        self._mover = Mover(dynamics, sides, self._histories, self._deciders)
        dynamics.policy = self._histories[0].frames[0.0].policy
        self._shapes = dynamics.data.shapes
        self._kept = np.array(solution.times)
        self._rounding = 1e-9 * self._kept[-1]
        self._obstacles = dynamics.data.obstacles
        self._stop_sign = problem._stop_sign
        self._moves = bool(problem.impulses or problem.singular)
        self._decides = len(dynamics.controls) > 1 or bool(self._obstacles) or self._moves
        self.events: dict[float, list[Event]] = {}
        for event in problem.events:
            self.events.setdefault(self._snapped(event.time), []).append(event)
        self._period_ends = sorted({*self.events, problem.horizon})
        if problem.horizon < math.inf:
            self._check_kept_times()

    def decide(self, paths: Paths, t: float) -> None:
        """Moves, stops, switches and chooses the controls for a step that starts at t."""
        if not self._decides:
            return
        times = self._kept_in_period(t)
        # On a date the stopping region is mixed with that of the date's events.
        plain = times[1:] if times[0] in self.events else times
        # Moves that are due just before the horizon must wait for it.
        early = plain[plain < self._problem.horizon] if self._moves else plain[:0]
        if early.size:
            self._mover.intervene(paths, t, _nearest(early, t))
        if not len(paths):
            return
        pairs = zip(self._places(paths), self._deciders, strict=True)
        places = [(which, deciders[nodes]) for (which, nodes), deciders in pairs]
        stops = np.zeros(len(paths), dtype=bool)
        if self._obstacles and plain.size and t not in self.events:
            stops = self._stop(paths, places, t, _nearest(plain, t))
        self._dynamics.policy = self._histories[0].frames[_nearest(times, t)].policy
        choices = places[0][1]
        if self._dynamics.policy is None:
            choices = self._read("choices", places, _nearest(times, t))
        if (costs := self._dynamics.costs) is not None:
            paths.pay(-self._dynamics.sign * costs[paths.choices, choices] * ~stops)
        paths.choices = choices
        paths.end(stops)
        if costs is not None and early.size:  # the new regime has moves of its own
            self._mover.intervene(paths, t, _nearest(early, t))

    def _stop(self, paths: Paths, places: list[tuple[Any, Ints]], t: float, kept: float) -> Mask:
        """Pays the paths that stop. Of two obstacles, that nearer to the node's value is theirs."""
        stops = self._read("stopped", places, kept)
        if self._shapes:  # a target's nodes count as stopped, but a path ends only at its edge
            nodes = [h.mesh.points(n) for h, (_, n) in zip(self._histories, places, strict=True)]
            for x, (which, _) in zip(nodes, places, strict=True):
                stops[which] &= ~within_any(self._shapes, x)
        bounds = bounds_at(self._obstacles, paths.x[:, stops], t)
        paid = next(iter(bounds.values()))
        if len(bounds) == 2:
            values = self._read("values", places, kept)[stops]
            paid = np.where(bounds[-1] - values < values - bounds[1], bounds[-1], bounds[1])
        stops[stops] = np.isfinite(paid)
        paths.pay(paid[np.isfinite(paid)], stops)
        return stops

    def pass_date(self, paths: Paths, t: float) -> None:
        """The events at t, with the obstacle on offer before and after them.

        One chance to stop has the stopping region to itself. Of several, a path takes the first
        that would pay its nearest node, sent through the same events, that node's whole value.
        """
        if self._moves:
            self._mover.intervene(paths, t, t, before_events=t < self._problem.horizon)
        standing = [_Chance(*pair) for pair in self._obstacles.items()]
        dated = [
            _Chance(self._stop_sign, function_of(event)) if isinstance(event, Exercise) else event
            for event in self.events.get(t, [])
        ]
        events = [*standing, *dated, *standing]
        chances = sum(isinstance(event, _Chance) for event in events)
        by_value = chances > 1 or (chances == 1 and t == self._problem.horizon)
        node, due = paths.x, np.zeros(len(paths))
        if by_value:
            places = self._places(paths)
            node, due = np.empty_like(paths.x), self._read("values", places, t)
            for history, (which, numbers) in zip(self._histories, places, strict=True):
                node[:, which] = history.mesh.points(numbers)
        decisions = 0
        for event in events:
            if not len(paths):
                return
            if isinstance(event, Decision):
                moved, ended = self._mover.decide(paths, event, decisions, t)
                decisions += 1
                node, due = node[:, ~ended], np.where(moved, np.nan, due)[~ended]
            elif isinstance(event, CashFlow):
                amount = function_of(event)
                paths.pay(amount.full(paths.x, t=t))
                due = due - amount.full(node, t=t)
            elif isinstance(event, _Chance):
                payoff = event.payoff
                stops: Mask = self._read("stopped", self._places(paths), t)
                if by_value:  # but a path that made a Decision has left its node behind
                    pays = event.sign * (payoff.full(node, t=t) - due) >= -1e-10 * np.abs(due)
                    stops = np.where(np.isnan(due), stops, pays)
                paid = payoff.full(paths.x[:, stops], t=t)
                stops[stops] = np.isfinite(paid)
                paths.pay(paid[np.isfinite(paid)], stops)
                paths.end(stops)
                node, due = node[:, ~stops], due[~stops]
            else:
                to = function_of(event, len(node))
                paths.x, node = (self._inside(to.full(x, t=t)) for x in (paths.x, node))

    def values(self, paths: Paths) -> Floats:
        """Those of the nearest nodes, at time 0."""
        return self._read("values", self._places(paths), 0.0)

    def _places(self, paths: Paths) -> list[tuple[Any, Ints]]:
        """For each regime, the paths that are in it and their nearest nodes."""
        members: Sequence[Any] = [slice(None)]
        if self._dynamics.costs is not None:
            members = [paths.choices == regime for regime in range(len(self._histories))]
        pairs = zip(self._histories, members, strict=True)
        return [(which, nearest_nodes(h.mesh, paths.x[:, which])) for h, which in pairs]

    def _read(self, name: str, places: list[tuple[Any, Ints]], t: float) -> Floats:
        fields = [getattr(history.frames[t], name) for history in self._histories]
        values = np.empty(sum(len(nodes) for _, nodes in places), dtype=fields[0].dtype)
        for field, (which, nodes) in zip(fields, places, strict=True):
            values[which] = field[nodes]
        return values

    def _snapped(self, t: float) -> float:
        for known in (self._kept, np.array(list(self.events))):
            if known.size and abs((nearest := _nearest(known, t)) - t) <= self._rounding:
                return nearest
        return float(t)

    def _kept_in_period(self, t: float) -> Floats:
        """Decisions change abruptly at a date, so those from beyond one are a last resort."""
        period = bisect.bisect_right(self._period_ends, t)
        start, end = [0.0, *self._period_ends][period : period + 2]
        before_end = self._kept <= end if end == self._problem.horizon else self._kept < end
        within = self._kept[(self._kept >= start) & before_end]
        return within if within.size else self._kept

    def _check_kept_times(self) -> None:
        for date, events in self.events.items():
            may_stop = self._obstacles or any(isinstance(event, Exercise) for event in events)
            decisions = sum(isinstance(event, Decision) for event in events)
            if decisions > 1:
                warn(
                    f"Of the Decisions at t = {date:g}, a node keeps only the first that it takes, "
                    "so paths may miss a later one. Give each a date of its own."
                )
            if (may_stop or decisions or self._moves) and date not in self._kept:
                what = "stopping" if may_stop else "a move"
                raise ProblemError(
                    f"To simulate {what} on the date t = {date:g}, the solution must be kept "
                    'there. Solve with keep="all", or add every event\'s date to the list keep=.'
                )
        cure = 'Solve with keep=100, or keep="all" and enough steps.'
        if self._decides and len(self._kept) == 2:
            raise ProblemError(
                f"Paths need the policy at all times, and it was kept only at both ends. {cure}"
            )
        gap = np.diff(self._kept).max()
        if self._decides and gap > self._problem.horizon / 10 + self._rounding:
            warn(f"Kept times lie up to {gap:g} apart, so paths follow a stale policy. {cure}")


def _deciders(mesh: Grid | Mesh, ends: list[str]) -> Ints:
    """Each node's own number; but a node whose value is given has no policy, and borrows one."""
    deciders = np.arange(mesh.size)
    nodes, neighbours = inner_neighbours(mesh, ends)
    deciders[nodes] = neighbours
    return deciders


def _nearest(times: Floats, t: float) -> float:
    return float(times[np.abs(times - t).argmin()])
