"""Policy iteration over a continuous control set."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._arrays import Floats, Mask
from ..._chain.chain import Chain
from ..._chain.hamiltonian import FORBIDDEN
from ..._mesh.grid import Grid
from ..._planning.plan import Plan
from ..howard import PolicyIteration
from .search import GLANCE, LOOK, SCAN, STEP
from .searcher import STEPS_BETWEEN_SCANS, Searcher

_OF_STEP_ERROR, _TRUSTED_STEPS = 0.05, 3


class SearchIteration(PolicyIteration):
    def __init__(self, plan: Plan, chains: Sequence[Chain], *more: Any) -> None:
        super().__init__(*more)
        self._has_horizon, self._is_game = plan.timeline is not None, len(plan.spaces) > 1
        # Only then is the Hamiltonian that is searched exactly that of the rows.
        self._is_exact = (
            isinstance(plan.mesh, Grid) and plan.least_upwinding and not plan.cost.size.correlated
        )
        self._opposed |= self._is_game
        self.searcher = Searcher(plan, chains, self._team)
        self._effort = SCAN
        # The steps that may yet go unchecked.
        self.trust = np.zeros(1)
        self._may_trust = self._has_horizon and not (self._opposed or self.searcher.is_careful)
        self._needs_gains = bool(
            chains[0].may_stop or plan.problem.impulses or plan.problem.singular
        )

    def begin(self, since_date: int) -> None:
        scans = since_date % STEPS_BETWEEN_SCANS == 0 if self._has_horizon else self.thorough
        self._effort = SCAN if scans else STEP if self._has_horizon else LOOK
        self.trust[:] = max(self.trust[0] - 1, 0) * (not scans)

    def _choose(self, guess: Floats, size: float, t: float) -> None:
        self._guess, self._checks = guess.copy(), 0
        self._search(guess, size, t, np.zeros(len(guess)), True, first=True)

    def _better_controls(
        self, values: Floats, size: float, t: float, noise: Floats, by_maximiser: bool
    ) -> tuple[Floats, Mask]:
        if not (by_maximiser or self._is_game):  # only a holder who stops opposes the control
            return self._candidates.gains(values)[:, 0].copy(), np.zeros(len(values), dtype=bool)
        if not self._may_trust:
            return self._search(values, size, t, noise, by_maximiser, first=False)
        if self.trust[0]:
            gains = self._candidates.gains(values)[:, 0].copy() if self._needs_gains else values
            return gains, np.zeros(len(values), dtype=bool)
        # The policy that suits the guess mostly loses far less than the step's own error.
        noise, self._checks = (
            noise + _OF_STEP_ERROR * np.abs(values - self._guess),
            self._checks + 1,
        )
        gains, moves = self._search(values, size, t, noise, by_maximiser, first=False)
        if self._checks == 1 and not self._team.largest(moves.any()):
            self.trust[0] = _TRUSTED_STEPS + 1
        return gains, moves

    def _search(
        self, values: Floats, size: float, t: float, noise: Floats, maximiser: bool, first: bool
    ) -> tuple[Floats, Mask]:
        players, candidates, team = self.searcher.players, self._candidates, self._team
        old, effort = players.state.copy(), self._effort
        before, after = self.searcher.improve(values, t, effort, maximiser)
        self._effort = GLANCE if self._has_horizon else LOOK
        moves = size * np.abs(after - before) > noise
        anywhere, forced = team.rows.check(moves.any(), (before <= FORBIDDEN).any())
        if not (anywhere or first):
            players.state[:] = old
            return after, moves
        checked = not (self._is_exact or self._is_game or forced or candidates.is_empty)
        if checked and anywhere:
            candidates.prepare(t, size)
            held = candidates.gains(values)[:, 0].copy()
        if anywhere or candidates.is_empty:
            self.searcher.steer()
        candidates.prepare(t, size)
        if (
            checked and anywhere
        ):  # the search saw an approximation of the rows, so they have the last word
            after = candidates.gains(values)[:, 0].copy()
            worse, moves = after < held, size * (after - held) > noise
            if team.largest(worse.any()):
                players.state[:, worse], after[worse] = old[:, worse], held[worse]
                self.searcher.steer()
                candidates.prepare(t, size)
        return after, moves
