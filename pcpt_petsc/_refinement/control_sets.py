"""How a continuous control set is covered: by its corners, by a search, or by a list."""

from __future__ import annotations

import contextlib
import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import OutOfTime, PcptError
from .._planning.listing import Listing
from .._planning.probing import Probe, evenly_chosen
from .._planning.request import Request
from .._planning.searchable import can_search
from .._planning.spacing import neighbourhood
from .._problem.controls import Game, is_bounded, is_finite_set, spaces_of
from .._problem.spaces import FAR
from .._solution.solution import Solution
from .control_gain import Gains
from .extrapolation import distance
from .levels import Finding, Job, Levels
from .states import by_state

_GLIMPSES = 5
_MOST_ROUNDS = 10
_DENSER = 16
# The shares of tol within which the corners will do, and that a list may take.
_CORNERS, _LIST = 0.25, 0.4


class ControlSet:
    """`choose` decides how the set is covered, and `judge` finds what that loses."""

    def __init__(self, job: Job, request: Request) -> None:
        self._job, self._problem = job, job.survey.problem
        controls = self._problem.controls
        self._is_finite = is_finite_set(controls)
        steers = self._problem._data.drift.takes_control and not (
            isinstance(controls, tuple) and len(controls) == 1
        )
        self._request = replace(request, glimpses=_GLIMPSES * (steers or not self._is_finite))
        self.is_open = not (self._is_finite or request.controls)
        steps = request.method == "pcpt" or request.solver == "split"
        system = request.own_meshes or request.switching_cost
        stationary = self._problem.horizon == math.inf
        self._searches = (
            self.is_open and (stationary or not (steps or system)) and can_search(self._problem)
        )
        self._turns = (
            self.is_open and is_bounded(controls) and Probe(self._problem).turns_a_flat_noise
        )
        self._searches &= not self._turns
        self._expected: float | None = None
        self._pilot: Levels | None = None
        self._listing = None if self._is_finite else Listing.evenly(controls, request.controls or 4)

    def trial(self) -> Levels:
        """Good enough to learn the size of the value."""
        if self._searches:
            return Levels(self._job, Probe(self._problem), replace(self._request, search=True))
        if self.is_open and self._listing:
            return self._listed(self._listing)
        return Levels(self._job, Probe(self._problem), self._request)

    def pilot(self) -> Levels:
        """The first trial, kept for whatever needs only a rough policy."""
        self._pilot = self._pilot or self.trial()
        return self._pilot

    def choose(self, doubt: float = 0.0) -> Levels:
        """`doubt` is what the last choice turned out to lose, on the finest level."""
        if not self.is_open:
            return self.trial()
        tol, controls = self._job.tol, self._problem.controls
        if not (doubt or self._turns) and is_bounded(controls):
            with contextlib.suppress(_Unfit):
                self._listing = Listing.evenly(controls, 1)
                levels = self._listed(self._listing)
                self._expected = self._loss(levels)
                if self._expected <= _CORNERS * tol:
                    return levels
        if self._searches:
            if doubt and self._listing is None:  # the scans missed a hump
                self._request = replace(self._request, scan_density=_DENSER)
            self._listing, pilot = None, self.pilot()
            # The grid is graded by how far the process moves, so by the controls that it uses.
            probe = Probe(self._problem, _used(pilot, pilot.level(0)))
            start = pilot.level(0) if self._problem.horizon == math.inf else None
            return Levels(self._job, probe, replace(self._request, search=True, start=start))
        assert self._listing
        single = sum(space.size for space in spaces_of(controls)) == 1
        listing = (
            self._listing.finer(doubt / (_LIST * tol))
            if doubt
            else Listing.evenly(controls, 4 if single else 2)
        )
        self._expected = _LIST * tol
        return self._refined(listing, doubt > 0)

    def _refined(self, listing: Listing, at_once: bool) -> Levels:
        target, budget, levels = _LIST * self._job.tol, self._job.budget, self._listed(listing)
        for _ in range(_MOST_ROUNDS * (not at_once)):
            level = levels.coarse + (self._problem.domain.dimension == 1)
            gains = Gains(levels, level, listing, self._problem)
            self._expected = loss = gains.loss()
            if loss <= target:
                break
            probe = Probe(levels.probe.problem, _used(levels, levels.level(level)))
            narrowed = listing.around(gains.best_within(neighbourhood(probe, levels.points, 3.5)))
            wanted = narrowed.finer(loss / target * (narrowed.spacing / listing.spacing) ** 2)
            trial = self._listed(wanted, probe.controls)
            if trial.schedule.seconds(level + 2) > budget.left / 2:
                break
            listing, levels, self._expected = wanted, trial, None
        self._listing = listing
        return levels

    def _listed(self, listing: Listing, used: Any = ()) -> Levels:
        probe = Probe(replace(self._problem, controls=listing.controls), used)
        return Levels(self._job, probe, self._request)

    def _loss(self, levels: Levels) -> float:
        try:
            glance = self._problem.domain.dimension > 1  # the finest level is judged in full
            return Gains(levels, levels.coarse, self._listing, self._problem, glance).loss()
        except OutOfTime:
            raise
        except PcptError as error:  # such as a constraint that no corner meets
            raise _Unfit from error

    def expected_loss(self, levels: Levels) -> float:
        """By a coarse level, so that the refinement can leave room for it."""
        if self._listing is not None and self._expected is None:
            self._expected = Gains(levels, levels.coarse + 1, self._listing, self._problem).loss()
        return self._expected if self._listing and self._expected else 0.0

    def judge(self, levels: Levels, level: int) -> Finding:
        if (growth := _growth_with_the_control(levels)) > self._job.tol / 2:
            cause = "the value grows on with the control, and may be infinite. Bound the control"
            return Finding("controls", growth, f"the control set's infinite end: {cause}")
        # A list cannot judge a game that is searched: its own replies would be the worse.
        searched_game = self._listing is None and isinstance(self._problem.controls, Game)
        loss = (
            0.0
            if self._is_finite or searched_game
            else Gains(levels, level, self._listing, self._problem).loss()
        )
        if self._listing is None:
            cure = "narrow it, since its best control is hard to find"
        elif self.is_open:
            cure = (
                "raise budget=, or narrow it; or let the functions take arrays of controls, to "
                "have it searched"
            )
        else:
            cure = "raise controls=, or leave that out"
        return Finding("controls", loss, f"the control set: {cure}")

    @property
    def can_improve(self) -> bool:
        return self.is_open and (self._listing is not None or self._request.scan_density == 1)


class _Unfit(Exception):
    """The corners alone do not make a sound problem."""


def _growth_with_the_control(levels: Levels) -> float:
    """What is lost if a search that ran to its end stops a thousand times sooner."""
    if not levels.schedule.base.search:
        return 0.0
    plain = levels.plain(levels.coarse)
    policies = [frame.policy for part in plain._leaves for frame in part._history.frames.values()]
    if np.abs(policies).max() < FAR / 100:  # type: ignore[arg-type]
        return 0.0
    sooner = levels.solve(*levels.schedule.plain_request(levels.coarse), farthest=FAR / 1e3)
    return 10 * distance(levels.values(sooner), levels.values(plain))


def _used(levels: Levels, solution: Solution) -> list[Any]:
    """The controls at the points, at the kept times before the horizon."""
    points = levels.points[:, :: max(levels.points.shape[1] // 4, 1)].T
    times = solution.times[: max(len(solution.times) // 2, 1)][:3]
    states = evenly_chosen([own for _, own in by_state(levels.probe.problem, solution)], 3)
    return [own.policy(*map(float, x), t=t) for own in states for x in points for t in times]
