"""Every choice that a solve makes. Only the layout depends on the number of ranks."""

from __future__ import annotations

import math
from dataclasses import replace

from .._errors import ProblemError, warn
from .._linalg.kernel import kernels
from .._linalg.memory import require_memory
from .._linalg.ranks import Ranks
from .._mesh.grid import Grid
from .._mesh.simplices import Mesh
from .._problem.boundary import FarField
from .._problem.coefficients import Coefficients
from .._problem.controls import Game, discretise
from .._problem.domain import Box
from .._problem.problem import Problem
from . import costs
from .meshing import cell_counts, check_within, mesh_on, own_meshes
from .probing import Probe
from .settings import Settings
from .timeline import Timeline


class Plan:
    def __init__(self, problem: Problem, settings: Settings, ranks: Ranks) -> None:
        self.problem = problem
        self.stationary = problem.horizon == math.inf
        self.sign = -1.0 if problem.sense == "min" else 1.0
        self.is_system = bool(
            settings.own_meshes or settings.switching_cost or problem.switching_costs is not None
        )
        check_request(problem, settings)
        _check_sizes(problem, settings)
        table = discretise(problem.controls, settings.controls)
        self.controls, self.inner = [q for row in table for q in row], len(table[0])
        self.direct = self.stationary or settings.method == "direct"
        self.timeline = None if self.stationary else Timeline(problem, _with_grading(settings))

        domain = problem.domain if settings.reference is None else settings.reference
        if settings.reference is not None:
            check_within(domain, problem.domain)
        if isinstance(domain, Box):
            nodes = math.prod(count + 1 for count in cell_counts(domain, settings.cells))
            require_memory(costs.least_bytes(nodes, len(self.controls)) / ranks.size, ranks)
        self.mesh = mesh_on(domain, problem, settings)
        self.meshes = own_meshes(problem, self.controls, self.mesh, settings)
        self.settings = self._with_defaults(settings, ranks)
        self.cost = costs.Cost(
            nodes=max(mesh.size for mesh in (self.mesh, *self.meshes)),
            dimension=self.mesh.dimension,
            controls=len(self.controls),
            solver=self.settings.solver or "",
            direct=self.direct,
            layers=1 + len(settings.carry),
            frames=self.timeline.frames if self.timeline else 1,
            correlated=self.mesh.dimension > 1 and Probe(problem).is_correlated(self.mesh),
            components=len(self.controls) if self.is_system else 0,
        )
        self.groups, self.row_ranks = self.cost.layout(settings.layout, ranks.size, len(table))
        require_memory(self.cost.bytes_a_rank(self.groups, self.row_ranks), ranks)

    def _with_defaults(self, settings: Settings, ranks: Ranks) -> Settings:
        many = len(self.controls) > 4 or settings.meshes == "turned" or settings.reference
        return replace(
            _with_grading(settings),
            method="direct" if self.direct else "pcpt",
            stepping=settings.stepping or "euler",
            smooth=bool(settings.smooth),
            upwinding=settings.upwinding or ("full" if self.mesh.dimension == 1 else "least"),
            transfer=settings.transfer or ("reference" if many else "direct"),
            interpolation=settings.interpolation or "cubic",
            solver=self._solver(settings, ranks),
        )

    def _solver(self, settings: Settings, ranks: Ranks) -> str:
        d, nodes = self.mesh.dimension, self.mesh.size
        if settings.interpolation == "pchip" and any(
            isinstance(m, Mesh) for m in (self.mesh, *self.meshes)
        ):
            raise ProblemError('interpolation="pchip" needs grids. On meshes use "cubic".')
        on_grids = not self.direct and not any(isinstance(m, Mesh) for m in self.meshes)
        if settings.solver == "split" and not on_grids:
            raise ProblemError('solver="split" is for timestepping by "pcpt" on a Box.')
        if settings.solver == "split" or (
            not settings.solver and on_grids and self._should_split()
        ):
            if all(ranks.share(kernels() is not None)):
                return "split"
            cure = "Splitting by direction needs a C compiler, cc or $CC, and none works here."
            if settings.solver:
                raise ProblemError(cure)
            warn(f"{cure} A slower solver is used.")
        if settings.solver or costs.is_always_factorised(d, nodes):
            return settings.solver or "lu"
        probe = Probe(self.problem)
        if self.timeline is None:
            solves = 100  # a Krylov solver needs many more iterations without a time step
        else:
            same_matrix = not (
                self.direct or probe.data.operator_varies or (settings.grading or 1) > 1
            )
            solves = self.timeline.count if same_matrix else 1
        held = 1 if self.direct else len(self.controls)
        return costs.unsplit_solver(d, nodes, held, solves, probe.reach(self.mesh))

    def _should_split(self) -> bool:
        grid, size = self.mesh, (self.mesh.dimension, self.mesh.size, len(self.controls))
        if not isinstance(grid, Grid) or not costs.is_worth_splitting(*size, steady=True):
            return False
        probe = Probe(self.problem)
        steady = probe.has_steady_directions(grid)
        return costs.is_worth_splitting(*size, steady) and probe.may_split(grid)


def _with_grading(settings: Settings) -> Settings:
    return replace(
        settings, grading=settings.grading or (2.0 if settings.stepping == "bdf2" else 1.0)
    )


def _check_sizes(problem: Problem, settings: Settings) -> None:
    listed = settings.meshes if isinstance(settings.meshes, list | tuple) else ()
    on_boxes = any(isinstance(d, Box) for d in (problem.domain, settings.reference, *listed))
    if settings.cells is not None and not on_boxes:
        raise ProblemError("The mesh sets its own cells. Leave cells= out, or use mesh.refined().")
    if settings.steps is None and problem.horizon < math.inf:
        raise ProblemError("Say how many time steps to take: pass steps=, or tol=.")


def check_request(problem: Problem, settings: Settings) -> None:
    """Refuses settings that do not go together."""
    settings.check()
    own = settings.own_meshes
    numerical_system = bool(own or settings.switching_cost)
    regimes, game = problem.switching_costs is not None, isinstance(problem.controls, Game)
    stationary, direct = problem.horizon == math.inf, settings.method == "direct"
    conditions = Coefficients(problem).conditions.values()
    bounded = not all(isinstance(c, FarField) and c.value is None for c in conditions)
    refusals = {
        "Direct control cannot solve a Game: policy iteration need not converge when one player "
        'maximises and the other minimises. Use method="pcpt".': direct and game,
        'stepping="bdf2" needs method="direct" and a finite horizon: piecewise constant policies '
        "are first order whatever the stepping.": settings.stepping == "bdf2"
        and (not direct or stationary),
        "meshes= and switching_cost= belong to policy timestepping. Leave them out for "
        'method="direct", a stationary problem or a Game.': numerical_system
        and (direct or stationary or game),
        "The problem has its own switching_costs. Leave switching_cost= out.": regimes
        and settings.switching_cost,
        'A switching problem with a finite horizon is solved by method="pcpt".': regimes
        and direct
        and not stationary,
        "carry= needs one shared mesh and no switching costs.": settings.carry
        and (numerical_system or regimes),
        "transfer=, reference= and interpolation= need a mesh a control. Pass meshes= too.": not own
        and (settings.transfer or settings.reference or settings.interpolation),
        "controls= divides an Interval or a ControlBox, but this control set is a list. Leave it "
        "out.": settings.controls is not None and isinstance(problem.controls, tuple),
        'operator="elements" needs an unstructured mesh.': settings.operator == "elements"
        and isinstance(problem.domain, Box)
        and not own,
        "The problem has boundary conditions, so each carried Quantity needs its own boundary=: "
        "what it is worth where the process ends.": bounded
        and any(quantity.boundary is None for quantity in settings.carry.values()),
    }
    for message, refused in refusals.items():
        if refused:
            raise ProblemError(message)
