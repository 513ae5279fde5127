"""Every choice that one solve makes. Only the layout depends on the number of ranks."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._arrays import Floats
from .._errors import ProblemError
from .._linalg.blocks import block_counts
from .._linalg.kernel import kernels
from .._linalg.memory import require_memory
from .._linalg.ranks import Ranks
from .._mesh.grid import Grid
from .._mesh.simplices import Mesh
from .._problem.controls import discretise, is_bounded, spaces_of
from .._problem.domain import Box
from .._problem.problem import Problem, Quantity
from .._problem.spaces import Space as Space
from .._problem.switching import cheapest_switches
from .._solution.history import History
from .._stencils.grids.cutout import Cutout
from .._stencils.stencil import AnyMesh
from . import costs
from .meshing import cell_counts, check_within, mesh_on, own_meshes
from .methods import ADI, Method, able_methods, needs_of
from .probing import Probe
from .regions import cutout_of
from .request import Request
from .solvers import choose_solver
from .timeline import Timeline


@dataclass(frozen=True, kw_only=True)
class Plan:
    """`controls` runs through the `inner` player's choices fastest, and `meshes` has one for each.
    `switches[j, k]` is the cost of going from control j to k. With `spaces` to search, the controls
    listed are only samples. `blocks` cuts a grid among the ranks, for the compiled stages.
    `record` is the request as filled in.
    """

    problem: Problem
    method: Method
    reason: str
    solver: str
    mesh: Grid | Mesh
    meshes: list[AnyMesh]
    controls: list[Any]
    inner: int
    spaces: list[Space]
    start: list[History]
    deadline: float
    switches: Floats
    timeline: Timeline | None
    smooth: bool
    smooth_reward: bool
    smooth_along: int | None
    least_upwinding: bool
    sharpened: bool
    elements: bool
    compact: bool
    blocks: tuple[int, ...]
    through_reference: bool
    interpolation: str
    carry: Mapping[str, Quantity]
    batch: bool
    slack: float
    progress: Callable[[int, int], None] | None
    cost: costs.Cost
    groups: int
    row_ranks: int
    record: Request
    averages: dict[Any, Any]
    _cutouts: dict[int, Cutout] = field(default_factory=dict)

    def cutout(self, mesh: AnyMesh) -> Cutout | None:
        if self.problem.regions and id(mesh) not in self._cutouts:
            assert isinstance(mesh, Grid)
            self._cutouts[id(mesh)] = cutout_of(self.problem, mesh)
        return self._cutouts.get(id(mesh))

    def after(self, t: float) -> float:
        """How long after t a step that ends there takes its data."""
        return self.timeline.instant if self.timeline and self.timeline.is_break(t) else 0.0

    @property
    def has_regimes(self) -> bool:
        """Whether switching is part of the problem, and not just of the method."""
        return self.problem.switching_costs is not None


def make_plan(problem: Problem, request: Request, ranks: Ranks, averages: dict[Any, Any]) -> Plan:
    method = able_methods(problem, request, request.method or "pcpt")[0]
    if request.steps is None and not method.is_stationary:
        raise ProblemError("Say how many time steps to take: pass steps=, or tol=.")
    if not (request.search or is_bounded(problem.controls)):
        raise ProblemError(
            "A control set with an infinite end cannot be divided evenly. Pass tol= without "
            "controls=, or give it finite ends."
        )
    table = discretise(problem.controls, 2 if request.search else request.controls)
    controls = [q for row in table for q in row]
    request = replace(request, grading=request.grading or _usual_grading(method, problem))
    timeline = None if method.is_stationary else Timeline(problem, request)

    domain = problem.domain if request.reference is None else request.reference
    if request.reference is not None:
        check_within(domain, problem.domain)
    if isinstance(domain, Box):
        nodes = math.prod(count + 1 for count in cell_counts(domain, request.cells))
        require_memory(costs.least_bytes(nodes, len(controls)) / ranks.size, ranks)
    if request.start and request.start._history.mesh.dimension != domain.dimension:
        raise ProblemError("start= must be a solution in as many dimensions as this problem.")
    mesh, probe = mesh_on(domain, problem, request), Probe(problem)
    meshes = own_meshes(problem, controls, mesh, request)
    solver, why = choose_solver(probe, request, method, [mesh, *meshes], timeline)

    spaces = spaces_of(problem.controls) if request.search else []
    for space in spaces:
        space.density = request.scan_density
        space.end_at(request.farthest)
    size = costs.Size(
        nodes=max(each.size for each in (mesh, *meshes)),
        dimension=mesh.dimension,
        controls=sum(space.size for space in spaces) or len(controls),
        solver=solver,
        layers=(1 + len(request.carry)) * len(problem._parts),
        frames=timeline.frames if timeline else 1,
        correlated=mesh.dimension > 1 and probe.is_correlated(mesh),
        stages=10.0 if method.keyword == "explicit" else 1.0,
        repeats=method.is_staged
        and mesh.size * len(controls) > 1e5
        and not spaces
        and (probe.repeats(mesh) or (method is not ADI and probe.separates(mesh))),
        sharpened=request.upwinding == "limited",
    )
    cost = costs.Cost(method.step_cost(request.search), size)
    groups, row_ranks = cost.layout(request.layout, ranks.size, 1 if request.search else len(table))
    require_memory(cost.bytes_a_rank(groups, row_ranks), ranks)

    many = len(controls) > 4 or request.meshes == "turned" or request.reference
    record = replace(
        request,
        method=method.keyword or "direct",
        stepping=method.stepping,
        smooth=bool(request.smooth),
        upwinding=request.upwinding or _usual_upwinding(method, mesh),
        transfer=request.transfer or ("reference" if many else "direct"),
        interpolation=request.interpolation or "cubic",
        solver=None if method.is_staged else solver,
    )
    why += "; the control is searched for at each node" * request.search
    return Plan(
        problem=problem,
        method=method,
        reason=f"{request.reason or _why(method, problem, request)}; {why}.",
        solver=solver,
        mesh=mesh,
        meshes=meshes,
        controls=controls,
        inner=1 if spaces else len(table[0]),
        spaces=spaces,
        start=[part._history for part in request.start._leaves] if request.start else [],
        deadline=request.deadline,
        switches=np.broadcast_to(request.switching_cost, (len(controls),) * 2)
        if problem.switching_costs is None
        else cheapest_switches(problem.switching_costs, problem.controls),
        timeline=timeline,
        smooth=bool(request.smooth),
        smooth_reward=request.smooth_reward,
        smooth_along=request.smooth_along,
        least_upwinding=record.upwinding != "full",
        sharpened=record.upwinding == "limited",
        compact=method is ADI and probe.suits_compact_rows,
        blocks=() if problem._leaps else _blocks(method, request, mesh, row_ranks),
        elements=request.operator == "elements",
        through_reference=not request.own_meshes or record.transfer == "reference",
        interpolation=str(record.interpolation),
        carry=request.carry,
        batch=request.batch,
        slack=request.slack,
        progress=request.progress,
        cost=cost,
        groups=groups,
        row_ranks=row_ranks,
        record=record,
        averages=averages,
    )


def _usual_grading(method: Method, problem: Problem) -> float:
    """ADI errs most in its longest steps."""
    if method is ADI:
        return 1.0 if problem.obstacle is None else 2.0
    return 2.0 if method.order == 2 else 1.0


def _usual_upwinding(method: Method, mesh: Grid | Mesh) -> str:
    if method is ADI:
        return "limited"
    return "full" if mesh.dimension == 1 and not method.is_staged else "least"


def _blocks(method: Method, request: Request, mesh: Grid | Mesh, ranks: int) -> tuple[int, ...]:
    if not (method.is_staged and request.batch and isinstance(mesh, Grid) and kernels()):
        return ()
    slabs = (ranks, *[1] * (mesh.dimension - 1))
    return slabs if method is ADI else block_counts(mesh.shape, ranks)


def _why(method: Method, problem: Problem, request: Request) -> str:
    decisive = [
        n for n in needs_of(problem, request) if n in method.only_for or method.is_stationary
    ]
    if decisive:
        return f"{method.title}, which {decisive[0]} needs"
    return f"{method.title}, {'as asked' if request.method else 'the default at a given size'}"
