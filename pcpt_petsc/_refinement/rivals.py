"""The cost model knows what a level costs, but not how accurate it is. So where a refinement
promises to be dear, the other methods are tried on their coarsest levels."""

from __future__ import annotations

import itertools
import math
from dataclasses import replace

from .._errors import OutOfTime, SolverError
from .extrapolation import distance
from .levels import Levels

# The seconds from which a trial pays; the share of them that it may take; and what it must save.
_WORTH_A_TRIAL, _TRIAL_SHARE, _GAIN = 0.5, 0.15, 1.5


def likely_cheapest(levels: Levels) -> Levels:
    rivals = levels.schedule.rivals
    if (
        not rivals
        or levels.schedule.first_seeing
        or levels.schedule.seconds(2) > 10 * _WORTH_A_TRIAL
    ):
        return levels
    least = min(_likely_seconds(levels), levels.job.budget.seconds)
    for schedule in rivals if least > _WORTH_A_TRIAL else ():
        if (
            schedule.first_seeing
            or sum(map(schedule.seconds, range(3))) > _TRIAL_SHARE * least
            or schedule.seconds(3) > least / _GAIN
        ):
            continue
        why = (
            f"{schedule.method.title}, whose coarse levels promised more than those of "
            f"{levels.schedule.method.title}"
        )
        schedule.base = replace(schedule.base, reason=why)
        rival = levels.by(schedule)
        if (seconds := _likely_seconds(rival)) < least / _GAIN:
            levels, least = rival, seconds
    return levels


def _likely_seconds(levels: Levels) -> float:
    """If what extrapolation leaves is third order, and at first about half of the change."""
    schedule = levels.schedule
    try:
        values = [levels.values(levels.level(k)) for k in range(3)]
    except OutOfTime:
        raise
    except SolverError:
        return math.inf
    squares = [schedule.multiple(k) ** -2.0 for k in range(3)]
    constant = max(
        distance(values[k], values[k + 1]) / (squares[k] - squares[k + 1]) for k in (0, 1)
    )
    needed = (constant * schedule.multiple(1) / 2 / levels.job.tol) ** (1 / 3)
    last = next(k for k in itertools.count(3) if schedule.multiple(k) >= needed or k > 14)
    return sum(map(schedule.seconds, range(last + 1)))
