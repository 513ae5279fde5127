"""Policy iteration (Howard's algorithm) for u = start + size · max_q (f_q − A_q u).

If someone minimises too (an inner player, or a holder who stops against the control), their best
reply is iterated to its end before the maximiser moves. That converges where moving both at once
can cycle (Hoffman and Karp).
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._arrays import Floats, Ints, Mask
from .._chain.choices import Stop
from .._errors import SolverError
from .._linalg.fixed_point import fixed_point
from .._linalg.team import Team
from .._linalg.tridiagonal import CompiledIteration
from .candidates import Candidates
from .choosing import choose, pick

_ROUNDING = 4e-15
_STILL = 1e-11


class PolicyIteration:
    """`choices` and `stopped` are the policy, kept from one solve to the next. A node changes its
    policy only to gain more than rounding, and more than `slack` in u. A search
    scans the whole control set only while `thorough`."""

    def __init__(
        self,
        candidates: Candidates,
        count: int,
        first: int,
        inner: int,
        may_be_stopped: bool,
        limit: int,
        slack: float,
        team: Team,
    ) -> None:
        self._candidates, self._first, self._inner, self._team = candidates, first, inner, team
        self._limit, self._slack = limit, slack
        self._opposed = inner > 1 or may_be_stopped
        self.choices: Ints = np.zeros(count, dtype=np.int64)
        self.best_choices = self.choices.copy()
        self.stopped: Mask = np.zeros(count, dtype=bool)
        self.capped = self.stopped.copy()  # of two parties, the opponent stops here
        self.iterations, self.latest = 0, np.zeros(count)
        self.thorough = True
        self.pulse: Callable[[], None] = lambda: None

    def begin(self, since_date: int) -> None:
        """A new step begins, this many after the last date."""

    def solve(
        self, start: Floats, size: float, guess: Floats, stop: Stop | None, t: float
    ) -> Floats:
        """Starts from the policy that is best for `guess`. Both arrays may be overwritten."""
        team, candidates = self._team, self._candidates
        self._choose(guess, size, t)
        if candidates.acting:
            candidates.acting.begin(guess, t)
        stopped = self.stopped if stop else None
        opposed = self._opposed
        values, maximiser_moved = guess, False
        for iteration in range(self._limit):
            previous, payoff = values, self._payoff(stop)
            values = candidates.solve(self.choices, stopped, payoff, start, size, previous, t)
            self.iterations, self.latest = self.iterations + 1, values
            self.pulse()
            sizes = np.abs(values)
            scale = team.largest(sizes.max(initial=0.0))
            if not scale < np.inf:  # the caller says where it overflowed
                return values
            # A Krylov solver's noise can flip ties for ever without moving the values.
            still = iteration > 1 and not team.largest(
                (np.abs(values - previous) > _STILL * (sizes + 1e-3 * scale)).any()
            )
            if still and maximiser_moved:
                return values
            noise = _ROUNDING * (1 + size * candidates.stiffness) * sizes + (
                self._slack or _ROUNDING * scale  # far values may be huge beside those that matter
            )
            state = values, start, size, t, stop, noise
            maximiser_moved = not (
                opposed and not still and self._improve(*state, by_maximiser=False)
            )
            if maximiser_moved and not self._improve(*state, by_maximiser=True):
                return values
        raise self._failure(t)

    def _failure(self, t: float) -> SolverError:
        return SolverError(
            f"Policy iteration did not converge in {self._limit} iterations at t = {t:.6g}. "
            'Use more steps, or method="pcpt".'
        )

    def _choose(self, guess: Floats, size: float, t: float) -> None:
        team, candidates = self._team, self._candidates
        if candidates.sources.shape[1] > 1 or team.across.size > 1:
            self.choices[:] = choose(candidates.gains(guess), self._first, self._inner, team)[1]

    def _better_controls(
        self, values: Floats, size: float, t: float, noise: Floats, by_maximiser: bool
    ) -> tuple[Floats, Mask]:
        """Moves one player. Gives the best gains, and the nodes that moved."""
        team, first, inner, gains = (
            self._team,
            self._first,
            self._inner,
            self._candidates.gains(values),
        )
        held = None if by_maximiser else self.choices // inner
        best, self.best_choices = choose(gains, first, inner, team, held)
        change = size * (best - pick(gains, self.choices, first, team))
        moves = (change if by_maximiser else -change) > noise
        np.copyto(self.choices, self.best_choices, where=moves)
        return best, moves

    def _improve(
        self,
        values: Floats,
        start: Floats,
        size: float,
        t: float,
        stop: Stop | None,
        noise: Floats,
        by_maximiser: bool,
    ) -> bool:
        best, moves = self._better_controls(values, size, t, noise, by_maximiser)
        if acting := self._candidates.acting:
            moves &= ~acting.acts
        if stop or acting:
            moves &= ~self.stopped
            going_on = start + size * best
            going_on[self._candidates.fixed] = self._candidates.fixed_values
            if acting:
                worth, changes = (
                    acting.review(values, going_on, t, noise, self._slack)
                    if by_maximiser
                    else (acting.worth(values), False)
                )
                going_on, moves = np.maximum(going_on, worth), moves | changes
            for sign in stop.payoffs if stop else ():
                if stop and (by_maximiser or sign < 0):
                    moves |= self._review_stops(stop, sign, going_on, values, noise)
        return bool(self._team.largest(moves.any()))

    def _payoff(self, stop: Stop | None) -> Floats | None:
        if stop is None:
            return None
        payoff = next(iter(stop.payoffs.values()))
        if len(stop.payoffs) == 2:
            payoff = np.where(self.capped, stop.payoffs[-1], stop.payoffs[1])
        self.stopped &= np.isfinite(payoff)  # the right has lapsed
        return payoff

    def _review_stops(
        self, stop: Stop, sign: float, going_on: Floats, values: Floats, noise: Floats
    ) -> Mask:
        """Those of the maximiser, or with a negative sign of its opponent."""
        payoff = stop.payoffs[sign]
        flips = np.where(
            self.stopped,
            sign * (going_on - payoff) > noise,
            sign * (payoff - values) > _ROUNDING * np.abs(payoff) + 1e-2 * noise,
        )
        if len(stop.payoffs) == 2:
            # Where the two meet, nobody can gain by going on.
            flips &= ~self.stopped | ((self.capped == (sign < 0)) & (payoff != stop.payoffs[-sign]))
            self.capped[flips] = sign < 0
        self.stopped ^= flips
        return flips


class FastPolicyIteration(PolicyIteration):
    """The same iteration, compiled, for a lone maximiser in 1D on one rank."""

    _sources: Floats | None = None

    def solve(
        self, start: Floats, size: float, guess: Floats, stop: Stop | None, t: float
    ) -> Floats:
        candidates = self._candidates
        if not (leaping := candidates.leaping):
            return self._solve_compiled(start, size, guess, stop, t)
        if not leaping.are_alike or (contraction := candidates.contraction(size)) > 0.1:
            return super().solve(start, size, guess, stop, t)

        def step(values: Floats) -> Floats:
            landed = start + size * leaping.table(values)[:, 0]
            return self._solve_compiled(landed, size, values.copy(), stop, t)

        return fixed_point(step, step, guess, contraction, self._slack / 10, self._team)

    def _solve_compiled(
        self, start: Floats, size: float, guess: Floats, stop: Stop | None, t: float
    ) -> Floats:
        candidates = self._candidates
        if candidates.sources is not self._sources:  # new rows always bring new sources
            self._sources = candidates.sources
            self._compiled = CompiledIteration(
                (candidates.table, candidates.sources, candidates.stiffness),
                (self.choices, self.best_choices, self.stopped),
                self._limit,
                self._slack,
                _ROUNDING,
            )
        start[candidates.fixed] = candidates.fixed_values
        solves = self._compiled(size, start, self._payoff(stop), guess)
        if not solves:
            raise self._failure(t)
        self.iterations += solves
        return guess
