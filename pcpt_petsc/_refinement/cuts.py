"""What it costs to cut an unbounded domain: the change as the cuts move out of reach."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._planning.widening import cut_sides
from .extrapolation import distance
from .levels import Finding, Levels
from .moving_cuts import Moves
from .steering import CURES, steering_gain
from .wider import unwidened


def judge_cuts(levels: Levels) -> Finding:
    """The worse of what forbidding the policy to use the cuts changes, and what moving them
    does."""
    problem, tol = levels.schedule.problem, levels.job.tol
    steered: list[str] = []

    steers = problem._data.drift.takes_control and not levels.probe.is_linear

    def steering(level: int) -> float:
        gain, steered[:] = steering_gain(levels, unwidened(levels, level))
        return gain

    error = _steadied(levels, steering)[0] if steers else 0.0
    cause = "the policy steers out through it, and so draws on what may not be there"
    finding = Finding("cut", error, f"the undeclared side {', '.join(steered)}: {cause}. {CURES}")
    sides = cut_sides(levels.probe, problem.domain)
    if error > tol or not sides:
        return finding
    moves: dict[int, Moves] = {}
    error, level = _steadied(levels, lambda k: moves.setdefault(k, Moves(levels, sides, k)).error())
    if error <= finding.error:
        return finding
    cure = moves[level].cure() if error > tol / 3 else "enlarge the domain there"
    return Finding("cut", error, f"the cut of the domain at {', '.join(sides)}: {cure}")


def judge_own_meshes(levels: Levels) -> Finding:
    """What it changes that a control has no say beyond its own mesh."""
    plan = levels.plans(0)[0]
    parts = [
        (q, mesh)
        for q, mesh in zip(plan.controls, plan.meshes, strict=True)
        if hasattr(mesh, "contains")
    ]

    def within(x: Any, q: Any) -> Any:
        mesh = next(
            (mesh for control, mesh in parts if control is q or np.array_equal(control, q)), None
        )
        return mesh is None or mesh.contains(x) | ~np.any(
            [each.contains(x) for _, each in parts], axis=0
        )

    def change_at(level: int) -> float:
        problem, request = levels.schedule.plain_request(level)
        confined = levels.solve(replace(problem, admissible=within), request)
        return distance(levels.values(confined), levels.values(levels.plain(level)))

    plain = plan.problem.admissible is None and not plan.has_regimes
    error = _steadied(levels, change_at)[0] if parts and plain else 0.0
    return Finding("cut", error, "the controls' own meshes, which end too soon: enlarge them")


def _steadied(levels: Levels, change_at: Callable[[int], float]) -> tuple[float, int]:
    """Coarse levels spread mass too far, so go on to finer ones until it is small or steady."""
    schedule, tol, before = levels.schedule, levels.job.tol, math.inf
    for level in range(levels.coarse, levels.coarse + 12):
        change = change_at(level)
        # A change that falls as h² is the grid's own error. What matters is its limit.
        fall = (schedule.multiple(level) / schedule.multiple(max(level - 1, 0))) ** 2
        limit = 2 * abs(fall * change - before) / max(fall - 1, 1e-9)
        if limit < min(change / 2, tol / 4):
            return limit, level
        steady = abs(change - before) <= 0.15 * change
        if (
            change <= tol / 10
            or steady
            or 12 * schedule.seconds(level + 1) > levels.job.budget.left
        ):
            break
        before = change
    return 1.25 * change, level
