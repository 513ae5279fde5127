"""How many points a continuous control set needs, judged on a coarse level."""

from __future__ import annotations

import functools
import math
from dataclasses import replace

import numpy as np

from .._arrays import Floats
from .ladder import Ladder

# In 1D, a set that would have to be finer than this is refined with the cells instead.
_MOST_FIXED_INTERVALS = 130


def choose_controls(ladder: Ladder, level: int, target: float) -> float:
    """Sets the recipe's controls, unless the user has, and returns the error that they leave."""
    recipe = ladder.recipe
    problem, settings = recipe.plain_request(level)
    in_1d = problem.domain.dimension == 1
    if settings.solver == "split":  # its error differs by control, and would pass for theirs
        settings = replace(settings, solver=None)
        if not recipe.must_step:
            steps = {"steps": 2 * recipe.multiple(level), "step_multiple": 1}
            settings = replace(settings, method="direct", stepping="bdf2", **steps)  # type: ignore[arg-type]

    @functools.cache
    def values(intervals: int) -> Floats:
        return ladder.side_values(problem, settings, controls=intervals)

    def error(intervals: int, finer: int | None = None) -> float:
        """From the change to a finer set, if the error falls as the square of the spacing."""
        if finer is None:
            finer = _finer(intervals)
            finer = intervals + 1 if ladder.control_count(finer) > 250 and not in_1d else finer
        change = float(np.abs(values(intervals) - values(finer)).max())
        return 1.5 * change / (1 - (intervals / finer) ** 2)

    def fix(intervals: int, left: float) -> float:
        recipe.settings = replace(recipe.settings, controls=intervals)
        return left

    if settings.controls:
        return error(settings.controls)
    sizes = (2, 5, 12, 30) if in_1d else (2, 5)
    most = 400 if in_1d else 130 if problem.domain.dimension == 2 else 60
    probe = max(j for j in sizes if j == 2 or ladder.control_count(j) <= most)
    if error(1, probe) <= target / 4:
        return fix(1, error(1, probe))
    # In 1D a fine set is cheap, and the policy is the better for it.
    intervals, foreseen = (probe if in_1d else 2), 0.0
    if intervals > 6:  # one small change may be luck, so the one before counts too
        foreseen = 0.2 * error((intervals // 2 - 2) | 1, intervals)
    while (left := max(error(intervals), foreseen)) > target:
        if probe == 30 and intervals * math.sqrt(left / target) > _MOST_FIXED_INTERVALS:
            recipe.controls_grow = True
            return 0.0
        trial = _finer(intervals)
        if (
            ladder.seconds(level, _finer(trial)) + ladder.seconds(level + 3, trial)
            > ladder.left / 2
        ):
            break
        intervals, foreseen = trial, 0.5 * error(intervals) * (intervals / trial) ** 2
    return fix(intervals, left)


def _finer(intervals: int) -> int:
    """The next set shares only its ends with this one: sets with a point in common could agree
    while both missed the best control."""
    return 2 * intervals + 1 + intervals % 2
