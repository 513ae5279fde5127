"""All paths through time. Those in one Markov regime step together, by that regime's own data."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .._arrays import Floats
from .._errors import SolverError, warn
from .._problem.problem import Problem
from .._solution.solution import Solution
from .euler import EulerStep
from .leaps import change_regimes, jump
from .paths import Dynamics, Paths
from .sides import sides_of
from .strategy import Strategy

_MOST_TIME_SCALES = 1000
_FAINT = 0.1
# In time scales: the least burn-in, then the stretches to average over until one will do.
_BURN_IN, _STRETCHES = 2, (4, 8, 16, 32, 64, 128)
# A time scale may hold this many jumps or changes of regime.
_LEAPS_A_SCALE = 10


@dataclass(frozen=True)
class _Regime:
    dynamics: Dynamics
    solution: Solution
    strategy: Strategy
    paths: Paths


class Run:
    """`first` has the numbers of the Markov state and the switching regime to start in."""

    def __init__(
        self,
        problem: Problem,
        solution: Solution,
        start: Floats,
        count: int,
        first: tuple[int, int],
        seed: int,
    ) -> None:
        self._problem, self._sides = problem, sides_of(problem)
        self._random = np.random.default_rng(seed)
        paths = Paths(self._sides.inside(start), count, first[1])
        self._totals, self.met_cut = paths.totals, paths.met_cut
        self._regimes: list[_Regime] = []
        for state, part in enumerate(problem._parts):
            own = solution.regimes[state] if problem.regimes else solution
            dynamics = Dynamics(part, solution.controls)
            members = paths.only(np.full(count, state == first[0]))
            strategy = Strategy(dynamics, own, self._sides)
            self._regimes.append(_Regime(dynamics, own, strategy, members))

    @property
    def _occupied(self) -> list[_Regime]:
        return [regime for regime in self._regimes if len(regime.paths)]

    def to_horizon(self, step_size: float) -> Floats:
        horizon, dates = self._problem.horizon, self._regimes[0].strategy.events
        for start, end in pairwise(sorted({0.0, horizon, *dates})):
            for regime in self._occupied if start in dates else ():
                regime.strategy.pass_date(regime.paths, start)
            count = max(math.ceil((end - start) / step_size - 1e-6), 1)
            for t in np.linspace(start, end, count, endpoint=False).tolist():
                self._step(t, (end - start) / count)
        for regime in self._occupied:
            paths, dynamics = regime.paths, regime.dynamics
            regime.strategy.pass_date(paths, horizon)
            paths.pay(
                dynamics.final_payment(dynamics.data.terminal, paths.x, paths.choices, horizon)
            )
        return self._totals

    def until_all_end(self, step_size: float, steps_a_scale: int) -> Floats:
        most_steps = _MOST_TIME_SCALES * steps_a_scale
        for _ in range(most_steps):
            self._step(0.0, step_size)
            if not self._occupied:
                return self._totals
            # Faint paths are thinned out at random, which unlike a cut-off adds no bias.
            for paths in (regime.paths for regime in self._occupied):
                if paths.weights.min() < _FAINT:
                    dropped = self._random.random(len(paths)) * 2 * _FAINT > paths.weights
                    paths.weights = np.maximum(paths.weights, 2 * _FAINT)
                    paths.end(dropped)
        raise SolverError(
            f"{sum(len(regime.paths) for regime in self._regimes)} paths have not ended after a "
            f"time of {most_steps * step_size:g}. The exit is too rare, or the discount too small, "
            "for a check by simulation."
        )

    def averages(self, step_size: float, steps_a_scale: int) -> Floats:
        """Each path's earnings in a unit of time, over the first stretch that has forgotten the
        start. What it remembers is the fall of the mean relative value, which only sets the time
        and is no part of the result."""
        for _ in range(_BURN_IN * steps_a_scale):
            self._step(0.0, step_size)
        for scales in _STRETCHES:
            self._totals[:], before = 0.0, self._relative_values()
            for _ in range(scales * steps_a_scale):
                self._step(0.0, step_size)
            falls, length = before - self._relative_values(), scales * steps_a_scale * step_size
            noise = 2 * falls.std() / math.sqrt(len(falls))
            if abs(falls.mean()) <= noise + 1e-3 * abs(self._totals.mean()):
                break
        else:
            warn(
                f"The paths have not forgotten their start, which moves their average by about "
                f"{falls.mean() / length:.2g}. Start them where the process spends its time."
            )
        return self._totals / length

    def _relative_values(self) -> Floats:
        values = np.zeros(len(self._totals))
        for regime in self._occupied:
            values[regime.paths.numbers] = regime.strategy.values(regime.paths)
        return values

    def _step(self, t: float, size: float) -> None:
        for regime in self._occupied:
            dynamics, paths = regime.dynamics, regime.paths
            regime.strategy.decide(paths, t)
            if len(paths):
                EulerStep(dynamics, self._sides, paths, t, size).take(self._random)
                jump(dynamics, self._sides, paths, t + size / 2, size, self._random)
        if self._problem.regimes:
            groups = [(regime.dynamics, regime.paths) for regime in self._regimes]
            change_regimes(groups, t + size / 2, size, self._random)

    def time_scale(self) -> float:
        """The time to get from the domain's middle to a side, or to discount by e, if less."""
        return 1 / (max(_pace(each.dynamics, each.solution) for each in self._regimes) or 1.0)


def _pace(dynamics: Dynamics, solution: Solution) -> float:
    history, data, domain = solution._history, dynamics.data, dynamics.problem.domain
    nodes = np.linspace(0, history.mesh.size - 1, 997).astype(int)
    rates = [law.rate for law in data.jumps] + ([data.departures] if data.departures else [])
    covariance, drift, discount, *leaps = dynamics.evaluate(
        [data.covariance, data.drift, data.discount, *rates],
        history.mesh.points(nodes),
        history.frames[0.0].choices[nodes] if dynamics.policy is None else nodes,
        0.0,
    )
    halves = np.subtract(domain.upper, domain.lower)[:, None] / 2
    crossing = (np.einsum("iin->in", covariance) / halves**2 + np.abs(drift) / halves).sum(axis=0)
    leaping = sum(float(each.sum()) for each in leaps) / len(nodes) / _LEAPS_A_SCALE
    return max(float(crossing.mean()), float(np.abs(discount).mean()), leaping)
