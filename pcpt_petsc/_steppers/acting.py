"""Impulses and pushes within a step: made after it, or found with it by policy iteration."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from .._arrays import Floats, Mask
from .._chain.chain import Chain
from .._chain.interventions import FREE_LOOP, Moves, Offer
from .._errors import ProblemError, format_point
from .._linalg.team import Team

_ROUNDING = 1e-13
_STEPS_BETWEEN_SCANS, _MOST_SEARCHES = 8, 100
# A move happens at this multiple of a node's fastest rate.
_PENALTY = 1e7


class Acting:
    """The nodes in `acts` make the move of `offer`. `revision` changes with either."""

    def __init__(self, chain: Chain, moves: Moves, team: Team) -> None:
        self._chain, self._moves, self._team = chain, moves, team
        self.acts: Mask = np.zeros(chain.count, dtype=bool)
        self.offer: Offer
        self.revision, self.age = 0, 0

    @property
    def _is_thorough(self) -> bool:
        return self.age < 2 or self.age % _STEPS_BETWEEN_SCANS == 0

    def at_once(self, values: Floats, followers: Sequence[Floats], t: float) -> None:
        """u ← max(u, the best move's worth), until no move gains. The followers move along."""
        self.acts[:] = False
        for turn in range(_MOST_SEARCHES if self.age < 2 else 1):
            whole = self._team.whole(values)
            offer = self._moves.best(whole, t, self._is_thorough)
            if turn:
                offer = self.offer.where(offer.worth(whole) > self.offer.worth(whole), offer)
            self.offer = offer
            if not self._spread(values, followers):
                return

    def _spread(self, values: Floats, followers: Sequence[Floats]) -> bool:
        """Makes the offer's moves, one after another. Says whether they gained much."""
        team, offer, mesh = self._team, self.offer, self._chain.mesh
        patience = 100 + 2 * sum(getattr(mesh, "shape", [round(mesh.size**0.5)]))
        start, earlier, rise = values.copy(), values.copy(), np.inf
        for sweep in range(1, 200 * patience):
            whole = team.whole(values)
            worth, noise = offer.worth(whole), _ROUNDING * np.abs(whole).max()
            self.acts |= (gains := worth > values + noise)
            if not team.largest(gains.any()):
                break
            np.copyto(values, worth, where=gains)
            for follower in followers:
                np.copyto(follower, offer.mean(team.whole(follower)), where=gains)
            if sweep % patience == 0:  # any chain of moves without a loop has ended by now
                rises = team.whole(values - earlier)
                if rises.max() > 0.9 * rise:
                    node = np.array([rises.argmax() // self._chain.width])
                    where = format_point(mesh.points(node)[:, 0])
                    raise ProblemError(f"From x = {where}, some impulses or pushes {FREE_LOOP}")
                earlier, rise = values.copy(), rises.max()
        return bool(
            team.largest((values - start > 1e4 * noise + self._chain.plan.slack / 10).any())
        )

    def worth(self, values: Floats) -> Floats:
        return self.offer.worth(self._team.whole(values))

    def begin(self, guess: Floats, t: float) -> None:
        """Of policy iteration: the nodes that acted in the last step go on doing so."""
        self.offer = self._moves.best(self._team.whole(guess), t, self._is_thorough)
        self.acts &= self.offer.rewards > -np.inf
        self.revision += 1

    def review(
        self, values: Floats, going_on: Floats, t: float, noise: Floats, slack: float
    ) -> tuple[Floats, Mask]:
        """The worth of acting, and the nodes that change. Later in a period the destinations of
        the guess stand, which loses only at second order. `noise` is that of `going_on`."""
        whole = self._team.whole(values)
        small = 1e-3 * slack + _ROUNDING * np.abs(whole).max()
        worth, turns = self.offer.worth(whole), np.zeros(len(values), dtype=bool)
        if self.age < 2:
            offer = self._moves.best(whole, t, thorough=True)
            turns = (better := offer.worth(whole)) > worth + 30 * small
            self.offer, worth = self.offer.where(turns, offer), np.where(turns, better, worth)
        starts = ~self.acts & (worth > values + small)
        ends = self.acts & (going_on > np.maximum(values, worth) + noise)
        changes = starts | ends | (turns & self.acts)
        self.acts ^= starts | ends
        self.revision += bool(self._team.largest(changes.any()))
        return worth, changes

    def penalised(
        self, matrix: sp.csr_matrix, acts: Mask, scale: Floats
    ) -> tuple[sp.csr_matrix, Floats]:
        """A step's matrix with a high rate of moving added, and the factors by which its rows were
        then scaled. The rest of each row stays, so it is regular even under a loop of moves."""
        rows, offer = np.flatnonzero(acts), self.offer
        factors = np.where(acts, 1 / (_PENALTY * scale), 1.0)
        columns = np.vstack([rows + self._chain.rows.start, offer.corners[:, rows]]).T
        entries = np.vstack([np.ones(len(rows)), -offer.weights[:, rows]]).T
        starts = np.append(0, acts.cumsum()) * columns.shape[1]
        moves = sp.csr_matrix((entries.ravel(), columns.ravel(), starts), shape=matrix.shape)
        moves.sum_duplicates()
        matrix.data *= np.repeat(factors, np.diff(matrix.indptr))
        return matrix + moves, factors
