"""Which method `tol=` uses."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._errors import ProblemError
from .._mesh.grid import Grid
from .._problem.domain import Box
from .features.sources import Role
from .features.transversal import transversal_axis
from .fitting import narrowest
from .methods import ADI, SPLIT, Method, able_methods
from .probing import Probe, spread_points
from .request import Request
from .schedule import Schedule, stops_late
from .spacing import neighbourhood
from .survey import Survey

# Methods are compared by the cost of this level, at which a refinement typically ends.
_USUAL_LEVEL = {1: 4, 2: 4, 3: 4, 4: 3}


def cheapest_schedule(survey: Survey, probe: Probe, request: Request) -> Schedule:
    """For `probe.problem`, which is the survey's, perhaps with its controls listed."""
    request = replace(request, smooth=request.smooth is not False)
    drifts = not request.upwinding and _needs_sharpening(survey, probe, request)
    schedules = list(_candidates(survey, probe, request, drifts))
    best, why = schedules[0], "the only method for this problem and these keywords"
    if len(schedules) > 1:
        seconds = [_usual_seconds(each) for each in schedules]
        ranked = [(schedules[k], seconds[k]) for k in np.argsort(seconds)]
        best, least = ranked[0]
        best.rivals = [each for each, _ in ranked if each.method is not best.method]
        for other, cost in [pair for pair in ranked if pair[0].method is not best.method][:1]:
            why = f"which the cost model puts {cost / least:,.1f} times below {other.method.title}"
    why += ", with upwinding limited, since the drift may dominate" * drifts
    grid, axis = best.problem.domain, None
    if (
        isinstance(grid, Box)
        and grid.dimension > 1
        and not (request.own_meshes or best.method.is_stationary)
    ):
        axis = transversal_axis(probe, Grid.on(grid, best.cells(2)))
    for each in schedules:
        each.base = replace(each.base, smooth_along=axis, reason=f"{best.method.title}, {why}")
    return best


def _usual_seconds(schedule: Schedule) -> float:
    """Of the level at which a refinement typically ends. On grids of several dimensions, BDF2's few
    steps take a level longer to become regular, and so does stopping after each step."""
    method, problem = schedule.method, schedule.problem
    stops = method.keyword == "pcpt" and problem.obstacle is not None
    late = int((schedule.base.stepping == "bdf2" or stops) and not schedule.doubling)
    if problem.domain.dimension == 1 and schedule.base.search:
        late += 3 * (method is ADI)  # BDF2 is the surer, since it iterates the policy to its end
    elif problem.domain.dimension == 1 and schedule.base.upwinding == "limited":
        late += 2 * (not method.is_staged)  # Koren's limiter smears more than WENO
    usual = _USUAL_LEVEL.get(problem.domain.dimension, 2) + late
    return schedule.seconds(max(usual, (schedule.first_seeing + 2) * schedule.is_diffused))


def _candidates(survey: Survey, probe: Probe, request: Request, drifts: bool) -> Iterator[Schedule]:
    problem, asked = probe.problem, request.upwinding
    request = replace(request, upwinding=asked or ("limited" if drifts else "least"))
    able = able_methods(problem, request, request.method)
    if not request.method:
        able = [method for method in able if not stops_late(method, survey, drifts)] or able
    # Second order costs about the same a step, and needs far fewer.
    able = [m for m in able if not any(o.keyword == m.keyword and o.order > m.order for o in able)]
    if not request.method:
        able = [method for method in able if _suits(method, probe, drifts, request.search)]
        if narrowest(survey.in_space)[0] < math.inf:  # ADI hardly damps what is narrow on two axes
            able = [method for method in able if method is not ADI or problem.domain.dimension == 1]
    may_split = problem.domain.dimension > 1 and probe.may_split()
    for method in able:
        filled = replace(
            request,
            method=method.keyword or request.method,
            stepping=method.stepping if method.order == 2 else request.stepping,
            solver=request.solver or ("split" if may_split and SPLIT in method.solves else None),
            upwinding=asked or ("limited" if method is ADI else request.upwinding),
        )
        yield Schedule(survey, probe, filled, method)
        if method.keyword == "explicit" and isinstance(problem.domain, Box) and not request.search:
            even = Schedule(survey, probe, filled, method, graded=False)
            yield from [even] * even.repeats


def _suits(method: Method, probe: Probe, drifts: bool, searches: bool) -> bool:
    """In 1D stages pay only by sparing searches, or by their upwinding. ADI holds a policy through
    a step, and under a dominant drift its long steps are stable only up to 2D."""
    domain = probe.problem.domain
    if not method.is_staged:
        return True
    if domain.dimension == 1:
        plain = probe.is_linear and not probe.problem._leaps
        return (method is ADI and searches) or (drifts and plain)
    if method is not ADI:
        return True
    return probe.suits_compact_rows and (not drifts or (probe.is_linear and domain.dimension == 2))


def _needs_sharpening(survey: Survey, probe: Probe, request: Request) -> bool:
    """Whether plain upwinding would be first order where the process goes, and need not be."""
    problem, domain = probe.problem, probe.problem.domain
    monotone = request.method == "pcpt" or request.stepping == "euler"
    if (
        monotone
        or not isinstance(domain, Box)
        or problem.switching_costs is not None
        or survey.in_space.loose - {Role.PAYMENT, Role.EDGE}
    ):
        return False
    try:
        able_methods(problem, replace(request, upwinding="limited"), request.method)
    except ProblemError:
        return False
    near = neighbourhood(probe, survey.points, 1.5)
    x = spread_points(near, 32)
    cells = np.ptp(near, axis=0)[:, None] / 24  # those of a coarse level
    upwinded = np.abs(probe.drifts(x)) * cells > np.einsum("kiin->kin", probe.covariances(x))
    return request.search or bool(upwinded.any(axis=1).mean() > 0.3)
