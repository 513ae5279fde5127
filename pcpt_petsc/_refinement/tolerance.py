"""Solving to a tolerance. Levels that agree prove nothing if they are all blind in the same way, so
each blind spot has evidence of its own: a survey of the data, a search for better controls, and
cuts that are moved. Each gives a Finding, and the findings add up to the error."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays import Floats
from .._errors import OutOfTime, ProblemError, ToleranceError, format_point, require_number
from .._mesh.simplices import Mesh
from .._planning.features.sources import Role
from .._planning.fitting import narrowest
from .._planning.request import Request
from .._planning.survey import Survey
from .._planning.timeline import asked_times
from .._problem.problem import Problem
from .._problem.regions import within_any
from .._run import Runner
from .._solution.history import History
from .._solution.range_ends import range_notes
from .._solution.solution import Solution, points_in
from .atoms import refuse_steps_on_atoms
from .binding import constrained_sides, grade_toward_binding_sides
from .bounds import respecting_obstacle
from .budget import Budget
from .control_sets import ControlSet
from .convergence import Convergence
from .cuts import judge_cuts, judge_own_meshes
from .extrapolation import distance
from .hidden_cuts import warn_of_hidden_cuts
from .levels import Finding, Job, Levels
from .mark_rules import judge_marks
from .monotone_check import agrees_in_time, is_approached
from .rivals import likely_cheapest
from .states import answers

_PARTS = "time", "space", "controls", "switching cost", "cut"
_MOST_ATTEMPTS = 3


def solve_to_tolerance(
    problem: Problem,
    request: Request,
    tol: float | None,
    rtol: float | None,
    at: Any,
    seconds: float,
    runner: Runner,
) -> Solution:
    for name, value in (("tol", tol), ("rtol", rtol)):
        if value is not None:
            require_number(name, value, 1e-300, 1e300)
    require_number("budget", seconds, 1e-300, math.inf)
    budget, points = Budget(seconds, runner.ranks), _points(problem, at)
    job = Job(Survey(problem, points), budget, runner, tol or 0.0)
    refuse_steps_on_atoms(job.survey)
    asked = " or ".join(f"{k} = {v:g}" for k, v in (("tol", tol), ("rtol", rtol)) if v)
    solution, cause = None, f"too few levels, since more {budget.excuse}"
    try:
        controls = ControlSet(job, request)
        if (
            narrowest(job.survey.in_space)[0] < math.inf
            and problem.domain.dimension > 1
            or request.own_meshes
        ):
            _require_features_in_reach(controls.trial(), request, asked)
        if rtol:
            _require_advection_in_reach(trial := controls.trial())
            _allow(job, trial.level(trial.coarse + 1), tol, rtol)
        if constrained_sides(job.survey) and not request.own_meshes:
            grade_toward_binding_sides(job.survey, controls.pilot().level(0))
        doubt = 0.0
        for _ in range(_MOST_ATTEMPTS):
            solution, findings = _attempt(controls, request, doubt)
            worst, allowed, weights = (
                max(findings, key=lambda f: f.error * bool(f.cause)),
                job.tol,
                job.weights,
            )
            error, cause = sum(finding.error for finding in findings), worst.cause
            if rtol:  # the coarse value that the allowance came from may have been off
                _allow(job, solution, tol, rtol, margin=1.0)
            if error * np.max(job.weights / weights) <= job.tol:
                return _finished(job, request, solution)
            doubt = solution.error_parts["controls"] * controls.can_improve
            doubt *= doubt > allowed / 2 and solution.error_parts["cut"] < allowed
            if not doubt and error > allowed:
                break
            job.tol *= 0.9 if rtol else 1.0
    except OutOfTime:
        solution = solution or (job.latest and replace(job.latest, error=math.inf))
    if solution is None:
        raise ToleranceError(f"{asked} was not reached: even the coarsest level {budget.excuse}.")
    solution = _finished(job, request, solution)
    value = solution.value(*points[:, 0]) if solution.average is None else solution.average
    raise ToleranceError(
        f"{asked} was not reached: the value is {value:.8g} with an "
        f"estimated error of {solution.error:.2g}. Most of it comes from {cause}.",
        solution,
    )


def _attempt(
    controls: ControlSet, request: Request, doubt: float
) -> tuple[Solution, list[Finding]]:
    """A scheme that is not monotone gives way to one that is, if the two disagree."""
    levels = likely_cheapest(controls.choose(doubt))
    schedule = levels.schedule
    _require_advection_in_reach(levels)
    levels.look_ahead(range(schedule.fewest_levels))
    method, limited = schedule.method, schedule.base.upwinding == "limited"
    stepped = not (method.monotone or request.stepping)
    # A linear equation has only one solution to converge to, but rough data may delay that.
    features = levels.job.survey.in_space
    rough = features.loose or Role.PAYMENT in features.pinned or narrowest(features)[0] < math.inf
    doubted = bool(rough) or not levels.probe.is_linear
    afterwards = doubted and ((limited and not request.upwinding) or (stepped and method.is_staged))
    if afterwards or not (doubted and stepped) or agrees_in_time(levels):
        solution, findings = _refine(levels, controls)
        error, finest = solution.error or 0.0, len(solution.refinement) - 1
        if (
            not afterwards
            or error > levels.job.tol
            or is_approached(levels, levels.values(solution), error, finest)
        ):
            return solution, findings
    monotone = replace(
        schedule.base,
        method=None if method.keyword == "adi" else schedule.base.method,
        stepping=request.stepping or (None if method.monotone else "euler"),
        upwinding=request.upwinding or "least",
    )
    return _refine(Levels(levels.job, levels.probe, monotone), controls)


def _refine(levels: Levels, controls: ControlSet) -> tuple[Solution, list[Finding]]:
    job, request = levels.job, levels.schedule.base
    findings = [judge_cuts(levels), *([judge_own_meshes(levels)] if request.own_meshes else [])]
    findings += judge_marks(levels)
    if request.switching_cost:
        costly, free = (
            levels.values(read(levels.coarse + 2)) for read in (levels.level, levels.plain)
        )
        cause = "the switching cost: lower switching_cost="
        findings.append(Finding("switching cost", 1.25 * distance(costly, free), cause))
    shares = _shares(levels)
    others = sum(finding.error for finding in findings) + controls.expected_loss(levels)
    convergence = Convergence(levels)
    # If the other errors are over tol already, there is no use in going far below them.
    solution, error, stopped_by = convergence.refine(
        job.tol - others if others < job.tol else others / 2
    )
    findings.append(controls.judge(levels, convergence.used[-1]))
    others = sum(finding.error for finding in findings)
    if not stopped_by and others < 0.7 * job.tol and others + error > job.tol:
        solution, error, stopped_by = convergence.refine(job.tol - others)
    if not stopped_by:
        warn_of_hidden_cuts(levels, convergence.used[-1])
    cause = stopped_by and f"the cells and steps, and {stopped_by}"
    findings.append(Finding("refinement", error, cause))
    parts = {part: sum(f.error for f in findings if f.part == part) + 0.0 for part in _PARTS}
    parts |= {name: parts[name] + share * error for name, share in shares.items()}
    return _with_error(solution, parts, job.survey.problem), findings


def _allow(
    job: Job, solution: Solution, tol: float | None, rtol: float, margin: float = 0.9
) -> None:
    sizes = np.abs(answers(job.survey.problem, solution, job.survey.points)).min(axis=0)
    allowed = np.maximum(margin * rtol * sizes, tol or 0.0)
    if not allowed.all():
        raise ProblemError(
            f"The value is 0 at x = {format_point(job.survey.points[:, allowed.argmin()])}, so no "
            "relative error can be met there. Pass tol= too."
        )
    job.tol, job.weights = allowed.max(), allowed.max() / allowed


def _require_features_in_reach(levels: Levels, request: Request, asked: str) -> None:
    schedule, job = levels.schedule, levels.job
    size, axis, place = narrowest(job.survey.in_space)
    domain, last = schedule.problem.domain, max(schedule.first_seeing - 1, 0) + 2
    if (
        size > (domain.upper[axis] - domain.lower[axis]) / 50
        or schedule.seconds(last) <= job.budget.left
    ):
        return
    needed = schedule.seconds(last)
    for each in job.survey.in_space.axes:
        each.zones.clear()
    blind = Levels(job, levels.probe, schedule.base)
    if blind.schedule.seconds(2) > needed / 2:
        raise OutOfTime
    solution = _finished(job, request, replace(blind.level(0), error=math.inf))
    raise ToleranceError(
        f"{asked} was not reached: the data have a feature about {size:.2g} wide near x{axis} = "
        f"{place:.6g}, and cells that resolve it need a budget of at least {needed:.2g} s. Raise "
        "budget, or widen the feature. Without them the value is "
        f"{solution.value(*levels.points[:, 0]):.8g}.",
        solution,
    )


def _require_advection_in_reach(levels: Levels) -> None:
    schedule = levels.schedule
    needed = schedule.seconds(schedule.first_seeing + 1) if schedule.is_diffused else 0.0
    if needed > levels.job.budget.seconds:
        raise ToleranceError(
            "The tolerance was not reached: the drift carries the data so far, with so little "
            "noise, that coarse cells and steps smear them flat. Finer ones need a budget of at "
            f"least {needed:.2g} s. Raise budget, or use coordinates that move with the drift."
        )


def _points(problem: Problem, at: Any) -> Floats:
    domain = problem.domain
    if at is not None:
        alone = domain.dimension == 1 and not (isinstance(at, tuple | list) and len(at) == 1)
        points = points_in(domain, (at,) if alone or not np.iterable(at) else tuple(at))[0]
        if not points.size:
            raise ProblemError("at= holds no points. Give at least one, or leave it out.")
        for shape in problem._data.shapes:
            rounding = 1e-9 * np.subtract(domain.upper, domain.lower) @ abs(shape.gradient(points))
            if not shape.is_target and (depths := -shape.level(points) - rounding).max() > 0:
                raise ProblemError(
                    f"The point {format_point(points[:, depths.argmax()])} lies in {shape.name}, "
                    "which is cut out of the domain. Leave it out of at=."
                )
        return points
    if isinstance(domain, Mesh):
        return domain.points(np.linspace(0, domain.size - 1, 200).astype(int))
    count = {1: 41, 2: 11, 3: 5, 4: 5}.get(domain.dimension, 1)
    ends = zip(domain.lower, domain.upper, strict=True)
    lines = [np.linspace(a, b, count + 2)[1:-1] for a, b in ends]
    points = np.array(np.meshgrid(*lines)).reshape(domain.dimension, -1)
    points = points[:, ~within_any(problem._data.shapes, points)]
    if not points.size:
        raise ProblemError("The regions leave little of the domain. Say where tol holds with at=.")
    return points


def _shares(levels: Levels) -> dict[str, float]:
    """How the change from one level to the next divides, when the steps alone are refined."""
    if levels.schedule.problem.horizon == math.inf:
        return {"space": 1.0}
    level = max(levels.schedule.first_seeing - 1, 0)
    (problem, request), (_, finer) = (levels.schedule.request(level + k) for k in (0, 1))
    before, after = (levels.values(levels.level(level + k)) for k in (0, 1))
    between = levels.values(levels.solve(problem, request, step_multiple=finer.step_multiple))
    in_time, in_space = distance(before, between), distance(between, after) or 1e-300
    return {"time": in_time / (in_time + in_space), "space": in_space / (in_time + in_space)}


def _with_error(solution: Solution, parts: dict[str, float], problem: Problem | None) -> Solution:
    """The problem's own regimes have it too, but not the components of a method."""
    regimes = solution.regimes
    if problem and (problem.regimes or problem.switching_costs is not None):
        inner = problem._parts[0] if problem.regimes else None
        regimes = tuple(_with_error(part, parts, inner) for part in regimes)
    return replace(solution, error=sum(parts.values()), error_parts=parts, regimes=regimes)


def _finished(job: Job, request: Request, solution: Solution) -> Solution:
    problem = job.survey.problem
    solution = _at_times(solution, asked_times(problem, request))
    solution = respecting_obstacle(problem, solution, job.runner.ranks)
    notes = range_notes(problem.controls, solution, job.survey.points)
    return replace(solution, notes=solution.notes + notes)


def _at_times(solution: Solution, times: Floats | None) -> Solution:
    """Without the times that were kept only as evidence."""
    history = solution._history
    if times is None:
        return solution
    frames = {
        t: f for t, f in history.frames.items() if np.abs(times - t).min() <= 1e-9 * times.max()
    }
    return replace(
        solution,
        _history=History(history.mesh, frames),
        regimes=tuple(_at_times(part, times) for part in solution.regimes),
        carried={name: _at_times(part, times) for name, part in solution.carried.items()},
    )
