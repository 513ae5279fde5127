"""Which linear solver serves a solve."""

from __future__ import annotations

from collections.abc import Sequence

from .._errors import ProblemError
from .._mesh.grid import Grid
from .._mesh.simplices import Mesh
from .._mesh.turned import TurnedGrid
from .._stencils.stencil import AnyMesh
from . import costs
from .methods import ADI, SPLIT, Method
from .probing import Probe
from .request import Request
from .timeline import Timeline

_REASONS = {
    "lu": "LU, since its factors fit and pay",
    "krylov": "Krylov, since LU's factors would not fit or pay",
    "split": "splitting by direction, the cheapest solver on such a grid",
}


def choose_solver(
    probe: Probe,
    request: Request,
    method: Method,
    meshes: Sequence[AnyMesh],
    timeline: Timeline | None,
) -> tuple[str, str]:
    """The solver and the reason. `meshes` holds the common mesh, and then each control's."""
    mesh, controls = meshes[0], len(meshes) - 1
    assert not isinstance(mesh, TurnedGrid)
    if method.is_staged:
        return (
            ("tridiagonal", "a solve along each axis") if method is ADI else ("none", "no solver")
        )
    solver = request.solver or "lu"
    if not (request.solver or costs.is_always_factorised(mesh.dimension, mesh.size)):
        steps = SPLIT in method.solves
        if timeline is None:
            solves = 100  # a Krylov solver needs many more iterations without a time step
        else:
            reused = steps and not probe.data.operator_varies
            solves = timeline.count if reused and request.grading == 1 else 1
        held = controls if steps else 1
        solver = costs.unsplit_solver(
            mesh.dimension, mesh.size, held, solves, probe.reach(mesh), bool(timeline)
        )
    on_grids = SPLIT in method.solves and not any(isinstance(m, Mesh) for m in meshes[1:])
    if solver == "split" and not on_grids:
        raise ProblemError('solver="split" is for timestepping by "pcpt" on a Box.')
    if solver == "split" or (
        not request.solver
        and on_grids
        and timeline
        and isinstance(mesh, Grid)
        and mesh.dimension > 1
        and costs.is_worth_splitting(
            mesh.size * controls, timeline.count, probe.has_steady_directions(mesh), solver
        )
        and probe.may_split()
    ):
        solver = "split"
    asked = request.solver and not request.reason
    return solver, f'solver="{solver}", as asked' if asked else _REASONS[solver]
