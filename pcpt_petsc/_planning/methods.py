"""The table of methods: what each can solve, what it costs, and so what does not go together."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from .._errors import ProblemError
from .._mesh.simplices import Mesh
from .._problem.boundary import FarField, Periodic, StateConstraint
from .._problem.controls import Game
from .._problem.domain import Box
from .._problem.problem import Problem
from . import costs
from .probing import Probe
from .request import Request

FINITE, STATIONARY, GAME = "a finite horizon", "horizon=math.inf", "a Game"
REGIMES, OWN_MESHES, COST = "switching_costs", "meshes=", "switching_cost="
CARRY, SPLIT, BDF2 = "carry=", 'solver="split"', 'stepping="bdf2"'
LIMITED, SEARCH = 'upwinding="limited"', "a search"
RK, SOLVER = 'stepping="rk"', "a linear solver"
MESH, WRAP, REGIONS = "an unstructured mesh", "a periodic axis", "a Region"
_ANY_DOMAIN = {MESH, WRAP, REGIONS}
MOVES, MEAN = "impulses= or singular=", 'horizon="average"'
_IMPLICIT = _ANY_DOMAIN | {SOLVER, MOVES}


@dataclass(frozen=True)
class Method:
    """`keyword` is the `method=` that asks for it. It is passed over without one of `only_for`."""

    name: str
    title: str
    keyword: str
    order: int
    monotone: bool
    solves: set[str]
    step: Callable[[costs.Size], costs.Step]
    only_for: set[str] = field(default_factory=set)
    why_not: Mapping[str, str] = field(default_factory=dict)

    @property
    def is_stationary(self) -> bool:
        return FINITE not in self.solves

    @property
    def is_staged(self) -> bool:
        """Whether it needs only gains, and no linear solver."""
        return SOLVER not in self.solves

    @property
    def stepping(self) -> str | None:
        return next(
            (k for k, need in (("bdf2", BDF2), ("rk", RK)) if need in self.solves),
            "euler" if self.monotone else None,
        )

    def step_cost(self, searches: bool) -> Callable[[costs.Size], costs.Step]:
        if not searches:
            return self.step
        return functools.partial(costs.with_search, self.step) if self.is_staged else costs.search


_DIRECT_LIMITS = {
    OWN_MESHES: "meshes for each control belong to policy timestepping",
    COST: "numerical switching costs belong to policy timestepping",
}
_FIRST_ORDER = {BDF2: 'piecewise constant policies are first order, so it needs method="direct"'}

PCPT = Method(
    "pcpt", "policy timestepping", "pcpt", 1, True, {FINITE, GAME, CARRY, SPLIT, *_IMPLICIT},
    costs.timestepping, why_not=_FIRST_ORDER,
)  # fmt: skip
SYSTEM = Method(
    "pcpt", "the switching system", "pcpt", 1, True,
    {FINITE, REGIMES, OWN_MESHES, COST, SPLIT, *_IMPLICIT},
    costs.switching_system, {REGIMES, OWN_MESHES, COST}, _FIRST_ORDER,
)  # fmt: skip
DIRECT = Method(
    "direct-euler", "direct control", "direct", 1, True,
    {FINITE, GAME, CARRY, LIMITED, SEARCH, *_IMPLICIT},
    costs.policy_iteration, why_not=_DIRECT_LIMITS,
)  # fmt: skip
DIRECT_BDF2 = Method(
    "direct-bdf2", "direct control by BDF2", "direct", 2, False,
    {FINITE, GAME, CARRY, BDF2, LIMITED, SEARCH, *_IMPLICIT},
    costs.policy_iteration, why_not=_DIRECT_LIMITS,
)  # fmt: skip
LIMIT = Method(
    "stationary", "stationary policy iteration", "", 0, True,
    {STATIONARY, GAME, REGIMES, CARRY, LIMITED, SEARCH, *_IMPLICIT},
    costs.policy_iteration, why_not=_DIRECT_LIMITS,
)  # fmt: skip
EXPLICIT = Method(
    "explicit-euler", "Euler's explicit method", "explicit", 1, True,
    {FINITE, GAME, CARRY, SEARCH, *_ANY_DOMAIN}, costs.stages, why_not=_DIRECT_LIMITS,
)  # fmt: skip
RUNGE_KUTTA = Method(
    "explicit-rk", "the explicit Runge-Kutta method", "explicit", 2, False,
    {FINITE, GAME, CARRY, RK, LIMITED, SEARCH, *_ANY_DOMAIN}, costs.stages, why_not=_DIRECT_LIMITS,
)  # fmt: skip
ADI = Method(
    "adi", "ADI", "adi", 2, False, {FINITE, GAME, CARRY, LIMITED, SEARCH},
    costs.alternating, why_not=_DIRECT_LIMITS,
)  # fmt: skip
AVERAGE = replace(
    LIMIT,
    name="stationary-average",
    title="policy iteration for the average",
    solves=LIMIT.solves ^ {STATIONARY, MEAN},
)
METHODS = PCPT, SYSTEM, DIRECT, DIRECT_BDF2, EXPLICIT, RUNGE_KUTTA, ADI, LIMIT, AVERAGE

REFLECTED_SPLIT = (
    "Splitting by direction is not consistent where a correlated diffusion is reflected. "
    'Use solver="lu" or solver="krylov".'
)


def needs_of(problem: Problem, request: Request) -> list[str]:
    needs = {
        FINITE: problem.horizon < math.inf,
        STATIONARY: problem.horizon == math.inf and not problem._averages,
        MEAN: problem._averages,
        GAME: isinstance(problem.controls, Game) and not request.search,
        SEARCH: request.search,
        LIMITED: request.upwinding == "limited",
        REGIMES: problem.switching_costs is not None,
        OWN_MESHES: request.own_meshes,
        COST: request.switching_cost,
        CARRY: request.carry,
        SPLIT: request.solver == "split",
        BDF2: request.stepping == "bdf2",
        RK: request.stepping == "rk",
        SOLVER: request.solver or request.petsc_options,
        MESH: isinstance(problem.domain, Mesh),
        WRAP: getattr(problem.domain, "periodic", ()),
        REGIONS: problem.regions,
        MOVES: problem.impulses or problem.singular,
    }
    return [need for need, present in needs.items() if present]


def able_methods(problem: Problem, request: Request, keyword: str | None) -> list[Method]:
    """Those of the family `keyword`, or of any, that can solve all that is asked."""
    needs = needs_of(problem, request)
    suited = [
        m for m in METHODS if needs[0] in m.solves and (not m.only_for or m.only_for & {*needs})
    ]
    asked = [m for m in suited if m.keyword in (keyword or m.keyword, "")]
    able = [
        m for m in asked if m.solves >= {*needs} and (m.monotone or request.stepping != "euler")
    ]
    if able:
        return able
    asked = [m for m in asked if m.monotone or request.stepping != "euler"]
    if not asked:
        raise ProblemError("ADI has steps of its own. Leave stepping= out.")
    nearest = min(asked, key=lambda method: len({*needs} - method.solves))
    lacks = next(need for need in needs if need not in nearest.solves)
    beside = [need for need in needs if need in nearest.only_for]
    others = [f'Use method="{m.keyword}".' for m in suited if m.solves >= {*needs}]
    title = nearest.title[0].upper() + nearest.title[1:]
    title += f", which {beside[0]} needs," if beside else ""
    because = f": {nearest.why_not[lacks]}" if lacks in nearest.why_not else ""
    cure = others[0] if others else "No method solves all of this together: leave one part out."
    raise ProblemError(f"{title} cannot take {lacks}{because}. {cure}")


def check_combination(problem: Problem, request: Request) -> None:
    """Refuses what no method can take, and keywords that have nothing to act on."""
    own, needs, domain = request.own_meshes, needs_of(problem, request), problem.domain
    listed = request.meshes if isinstance(request.meshes, list | tuple) else ()
    domains = [domain, *filter(None, [request.reference]), *listed]
    conditions = problem._data.conditions.values()
    bounded = not all(
        isinstance(c, StateConstraint | Periodic) or (isinstance(c, FarField) and c.value is None)
        for c in conditions
    )
    refusals = {
        "The problem has its own switching_costs. Leave switching_cost= out.": REGIMES in needs
        and COST in needs,
        "carry= needs one shared mesh and no switching costs.": REGIMES in needs and CARRY in needs,
        "transfer=, reference= and interpolation= need a mesh a control. Pass meshes= too.": not own
        and (request.transfer or request.reference or request.interpolation),
        "controls= divides a continuous set, but this control set is a list. Leave it "
        "out.": request.controls is not None and isinstance(problem.controls, tuple),
        'operator="elements" needs an unstructured mesh.': request.operator == "elements"
        and isinstance(domain, Box)
        and not own,
        "The problem has boundary conditions, so each carried Quantity needs its own boundary=: "
        "what it is worth where the process ends.": bounded
        and any(quantity.boundary is None for quantity in request.carry.values()),
        "The mesh sets its own cells. Leave cells= out, or use mesh.refined().": request.cells
        is not None
        and not any(isinstance(each, Box) for each in domains),
        'interpolation="pchip" needs grids. On meshes use "cubic".': request.interpolation
        == "pchip"
        and any(isinstance(each, Mesh) for each in domains),
        'solver="split" is for timestepping by "pcpt" on a Box.': SPLIT in needs
        and any(isinstance(each, Mesh) for each in listed or [domain]),
        'upwinding="limited" needs a Box, and no switching_costs.': LIMITED in needs
        and (REGIMES in needs or not isinstance(domain, Box)),
        "Turned grids can neither wrap nor follow a Region. Use the shared grid.": request.meshes
        == "turned"
        and {WRAP, REGIONS} & {*needs},
        "A Region is cut out of grids. Give every control a Box.": problem.regions
        and any(isinstance(each, Mesh) for each in domains),
        "start= is for a stationary problem. Leave it out.": request.start is not None
        and FINITE in needs,
        REFLECTED_SPLIT: SPLIT in needs
        and isinstance(domain, Box)
        and Probe(problem).reflects_a_correlation(),
    }
    for message, refused in refusals.items():
        if refused:
            raise ProblemError(message)
    able_methods(problem, request, request.method)


def risk_of_adi(problem: Problem) -> str:
    """The planner never picks it there."""
    return (
        "ADI hardly damps short waves, and a control that acts on the covariance can feed on them, "
        'so the value may be far off. Use method="explicit" or "pcpt", or leave method= out.'
    ) * (problem.domain.dimension > 1 and Probe(problem).controls_the_covariance)
