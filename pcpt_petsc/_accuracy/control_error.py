"""How many points a continuous control set needs, judged on a coarse level."""

from __future__ import annotations

import functools

import numpy as np

from .._arrays import Floats
from .ladder import Ladder


def choose_controls(ladder: Ladder, level: int, target: float, budget: float) -> tuple[int, float]:
    """The number of intervals, and the error that it leaves. A number given by the user stands."""
    problem, settings = ladder.shared_request(level)

    @functools.cache
    def values(intervals: int) -> Floats:
        return ladder.side_values(problem, settings, controls=intervals)

    def gap(coarse: int, fine: int) -> float:
        """The error of `coarse`, if it falls as the square of the spacing."""
        return float(np.abs(values(coarse) - values(fine)).max()) / (1 - (coarse / fine) ** 2)

    def finer(intervals: int) -> int:
        # Sets that shared their points could agree while both missed the best control.
        return 2 * intervals + 2 if intervals > 4 else intervals + 2 - intervals % 2

    def error(intervals: int) -> float:
        return 1.5 * gap(intervals, finer(intervals))

    if settings.controls:
        return settings.controls, error(settings.controls)
    most = {1: 400, 2: 130}.get(problem.domain.dimension, 100)
    probe = max(j for j in (2, 4, 6, 14, 30) if j == 2 or ladder.control_count(j) <= most)
    if (bang_bang := 1.5 * gap(1, probe)) <= target / 4:
        return 1, bang_bang
    # In 1D a fine set is cheap, and the policy is the better for it.
    intervals, before = (probe if problem.domain.dimension == 1 else 2), 0.0
    while True:
        left = max(error(intervals), before)
        trial = finer(intervals)
        cost = ladder.seconds(level, finer(trial)) + ladder.seconds(level + 3, trial)
        if left <= target or cost > (budget - ladder.spent) / 2:
            return intervals, left
        before, intervals = 0.5 * error(intervals) * (intervals / trial) ** 2, trial
