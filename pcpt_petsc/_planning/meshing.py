"""The meshes of one solve: the common one, and each control's own."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import ProblemError
from .._mesh.grid import Grid
from .._mesh.simplices import Mesh
from .._mesh.turned import TurnedGrid
from .._problem.boundary import FarField, Neumann, diffuses_across, fixes_value, opened_for
from .._problem.domain import Box, Domain
from .._problem.problem import Problem
from .._stencils.stencil import AnyMesh
from .probing import with_plain_spacing
from .regions import with_nodes_on_edges
from .request import Request


def cell_counts(box: Box, cells: Any) -> tuple[int, ...]:
    if cells is None:
        raise ProblemError("Say how fine the grid is: pass cells= and steps=, or tol=.")
    if np.ndim(cells) and len(cells) != box.dimension:
        raise ProblemError(f"cells is one number, or {box.dimension}: one an axis. Not {cells}.")
    return tuple(int(count) for count in np.broadcast_to(cells, box.dimension))


def mesh_on(domain: Domain, problem: Problem, request: Request) -> Grid | Mesh:
    if isinstance(domain, Mesh):
        return opened_for(problem.boundary, domain)
    assert isinstance(domain, Box)
    grid = Grid.on(with_plain_spacing(domain, problem), cell_counts(domain, request.cells))
    return with_nodes_on_edges(problem, grid)


def own_meshes(
    problem: Problem, controls: Sequence[Any], common: Grid | Mesh, request: Request
) -> list[AnyMesh]:
    given = request.meshes
    if not request.own_meshes:
        return [common] * len(controls)
    if given == "turned":
        return _turned(problem, controls, common)
    domains = [given(q) for q in controls] if callable(given) else given
    if (
        isinstance(domains, str)
        or not isinstance(domains, Sequence)
        or len(domains) != len(controls)
    ):
        raise ProblemError(
            f'meshes is "shared", "turned", a function of the control, or a list with a Box or '
            f"a mesh for each of the {len(controls)} controls."
        )
    made: dict[Any, AnyMesh] = {}
    keys = [domain if isinstance(domain, Box) else id(domain) for domain in domains]
    for key, domain in zip(keys, domains, strict=True):
        if key not in made:
            check_within(domain, problem.domain)
            made[key] = mesh_on(domain, problem, request)
    return [made[key] for key in keys]


def check_within(part: Any, whole: Domain) -> None:
    if isinstance(part, Mesh) and part.dimension == whole.dimension:
        return
    if not (isinstance(part, Box) and isinstance(whole, Box) and part.dimension == whole.dimension):
        raise ProblemError(
            f"A control's mesh, or the reference, must be a {whole.dimension}D mesh, or a Box if "
            f"the domain is one; not {part!r}."
        )
    if not whole.contains(np.array([part.lower, part.upper]).T).all():
        raise ProblemError(f"{part} reaches outside the problem's domain. Enlarge the domain.")


def _turned(problem: Problem, controls: Sequence[Any], common: Grid | Mesh) -> list[AnyMesh]:
    if not isinstance(common, Grid) or common.dimension == 1:
        raise ProblemError('meshes="turned" needs a Box of two or more dimensions.')
    data = problem._data
    middle = np.array(common.shape)[:, None] // 2
    cell = common.cell_sizes(middle)[:, 0]
    for side, condition in data.conditions.items():
        x, normals = common.points(common.side_nodes(side)), common.side_normals(side)
        if isinstance(condition, Neumann) or not (
            fixes_value(condition)
            or any(diffuses_across(data.covariance(x, q, 0.0), normals) for q in controls)
        ):
            raise ProblemError(
                f"Turned grids cannot follow the side {side!r}: it reflects, or the equation "
                "holds on it. Use the shared grid, or cut the box short of that side."
            )
    covariances = (data.covariance(common.coordinates(middle), q, 0.0) for q in controls)
    return [TurnedGrid(common, c[:, :, 0] / np.outer(cell, cell)) for c in covariances]


def shares_side(mesh: Any, domain: Domain, side: str) -> bool:
    """A control's own grid may end short of the domain."""
    if not hasattr(mesh, "face"):
        return side in mesh.sides
    axis, upper = mesh.face(side)
    mine, theirs = ((box.upper if upper else box.lower)[axis] for box in (mesh, domain))
    return bool(abs(mine - theirs) <= 1e-12 * (domain.upper[axis] - domain.lower[axis]))


def problem_on(mesh: AnyMesh, problem: Problem) -> Problem:
    """The problem as a control's own mesh sees it: a side short of the domain's is a cut."""
    domain = problem.domain
    if isinstance(mesh, Mesh):
        return problem if mesh is domain else replace(problem, domain=mesh)
    if isinstance(mesh, TurnedGrid) or (mesh.lower, mesh.upper) == (domain.lower, domain.upper):
        return problem
    conditions = dict(problem._data.conditions)
    for side, condition in conditions.items():
        if not (shares_side(mesh, domain, side) or isinstance(condition, FarField)):
            conditions[side] = FarField()
    return replace(problem, domain=mesh.box, boundary=conditions)


def is_flat_far_out(problem: Problem) -> bool:
    """Whether a point beyond a control's mesh may take the value at that mesh's end."""
    return all(
        isinstance(c, FarField) and c.value is not None and not callable(c.value)
        for c in problem._data.conditions.values()
    )
