"""Undeclared sides through which the computed policy leaves of its own accord."""

from __future__ import annotations

from dataclasses import replace

from .._arrays import Floats, Ints
from .._planning.probing import evenly_chosen
from .._problem.boundary import (
    FarField,
    Undeclared,
    Unsteered,
    fixes_value,
    least_outflow,
    variance_across,
)
from .._problem.policies import Mixed, Pointwise
from .._problem.problem import Problem
from .._solution.solution import Solution
from .._stencils.far_field import depth_within
from .extrapolation import distance
from .levels import Levels
from .states import by_state
from .wider import Widening

CURES = (
    "Declare the side: StateConstraint() if the process must stay in, Neumann() if it is "
    "reflected, a periodic axis with Box(periodic=), or FarField() if the domain really goes on"
)


def steered_sides(
    problem: Problem, solution: Solution, kind: type[FarField] = Undeclared
) -> list[str]:
    """Those where the chosen control drifts out faster than it need."""
    if problem.regimes:
        found = (steered_sides(*pair, kind) for pair in by_state(problem, solution))
        return list(dict.fromkeys(side for own in found for side in own))
    data, history, sides = problem._data, solution._history, []
    if not data.drift.takes_control or problem.switching_costs is not None:
        return []
    controls = evenly_chosen(solution.controls, 64)
    for side, condition in data.conditions.items():
        if (
            not isinstance(condition, kind)
            or fixes_value(condition)
            or side not in history.mesh.sides
        ):
            continue
        nodes = history.mesh.side_nodes(side)
        x, normals = history.mesh.points(nodes), history.mesh.side_normals(side)
        for t in evenly_chosen(solution.times, 7):
            frame, when = history.frames[t], min(t, problem.horizon * (1 - 1e-9))
            covariance, drift = motion_at(problem, solution, nodes, t)
            across = variance_across(covariance, normals)
            # A drift that is slight beside the diffusion steers nothing.
            outflow = (drift * normals).sum(axis=0) - 0.05 * across / depth_within(
                history.mesh, x, normals
            )
            outflow = outflow * (1 - 1e-9) * ~frame.stopped[nodes]
            outflow *= 1 if frame.moves is None else frame.moves[nodes] == 0
            if (outflow > 0).any() and (
                outflow > least_outflow(data.drift, controls, x, normals, when)
            ).any():
                sides.append(side)
                break
    return sides


def motion_at(problem: Problem, solution: Solution, nodes: Ints, t: float) -> tuple[Floats, Floats]:
    """The covariance and the drift under the computed policy."""
    history = solution._history
    frame = history.frames[t]
    chosen = (
        Mixed(solution.controls, frame.choices[nodes])
        if frame.policy is None
        else Pointwise(frame.policy[:, nodes], solution.controls[0])
    )
    when = min(t, problem.horizon * (1 - 1e-9))
    return problem._data.motion(history.mesh.points(nodes), chosen, when)


def kept_in(problem: Problem, sides: list[str]) -> Problem:
    return replace(problem, boundary=problem._sides | dict.fromkeys(sides, Unsteered()))


def steering_gain(
    levels: Levels, solved: Widening, kind: type[FarField] = Undeclared
) -> tuple[float, list[str]]:
    """What the value owes to steering out through sides of this kind, and which those are."""
    sides = steered_sides(solved.problem, solved.solution, kind)
    kept = (
        levels.solve(kept_in(solved.problem, sides), solved.request) if sides else solved.solution
    )
    return distance(levels.values(kept), levels.values(solved.solution)), sides
