"""A problem, discretised. Under a control, a row holds rates ≥ 0 to other unknowns, a discount and
a source. Stopping and switching are further choices at a node.

A chain is always maximised. For a minimum, `sign` is −1 and multiplies all that is paid.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._arrays import Floats, Ints, Mask
from .._errors import ProblemError, SolverError, format_point
from .._mesh.grid import Grid
from .._planning.plan import Plan
from .._problem.obstacles import bounds_at
from .._problem.policies import Pointwise
from .._problem.problem import Problem
from .._stencils.grids.drift import _solve_semidefinite
from .._stencils.grids.sharpening import reductions
from .._stencils.grids.weno import limited_bends
from .._stencils.matrix import check_monotone, generator
from .._stencils.rows import Flux, Part
from .._stencils.stencil import AnyMesh
from .boundary import Boundary
from .choices import Move, Payment, Stop, on_date
from .constraints import Constraints
from .diffusion import Diffusion
from .edges import Following
from .growth import Growth
from .hamiltonian import Hamiltonian
from .nodes import Nodes
from .running import Discount, Reward
from .term import Term

TERMS: list[type[Term]] = [Diffusion, Following, Discount, Reward]


@dataclass(frozen=True)
class Rows:
    """One control's rates and discount at one time. A node whose value is given has neither."""

    parts: list[Part]
    discount: Floats

    @property
    def fluxes(self) -> list[Flux]:
        return [flux for part in self.parts for flux in part.fluxes]

    def leaving(self) -> Floats:
        return sum((part.leaving(len(self.discount)) for part in self.parts), np.zeros(1))

    def scaled(self, factors: Floats) -> Rows:
        return Rows([part.scaled(factors) for part in self.parts], factors * self.discount)


class Chain:
    """This rank's `rows` of `size` unknowns. Controls are named by their number in the plan."""

    def __init__(self, problem: Problem, mesh: AnyMesh, rows: Any, plan: Plan) -> None:
        self.plan = plan
        self.nodes = nodes = Nodes(problem, mesh, rows, plan)
        self.free = np.flatnonzero(nodes.free)
        self._terms = [term(nodes) for term in TERMS]
        self.mesh, self.rows, self.size, self.count = mesh, rows, mesh.size, nodes.count
        self.controls, self.sign, self.banded = (
            plan.controls,
            nodes.sign,
            mesh.dimension == 1 and not (getattr(mesh, "periodic", ()) or problem.regions),
        )
        self.sharpened = plan.sharpened
        self.boundary, self.has_regimes = Boundary(nodes), plan.has_regimes
        self.fixed = self.boundary.fixed
        self.may_stop = bool(nodes.data.obstacles)
        self.may_be_stopped = -self.sign in nodes.data.obstacles
        self._stop: Stop | None = None
        self.constraints = Constraints(nodes)
        # With a search, the one control is the policy found so far.
        self.policy: Pointwise | None = None
        self.revision = self.source_revision = 0
        self._rows_from = [f for term in self._terms for f in term.rows_from if f.varies]
        self._source_varies = self.boundary.inflow_varies or any(
            f.varies for term in self._terms for f in term.source_from
        )
        self.varies = bool(
            nodes.data.operator_varies or nodes.data.data_vary or plan.problem._data.data_vary
        )

    def on(self, nodes: Ints) -> Chain:
        """The same chain on some other nodes of a grid."""
        return Chain(self.nodes.problem, self.mesh, nodes, self.plan)

    def steer(self, numbers: Floats) -> None:
        self.policy, self.revision = Pointwise(numbers, self.controls[0]), self.revision + 1

    def control(self, number: int, t: float) -> Any:
        return self.policy or self.constraints.allowed_instead(number, t)

    def rows_differ(self, numbers: Sequence[int], then: float, now: float) -> bool:
        """By the values of the data, so that those which are constant for a while cost little."""
        if self.constraints.vary and not self.policy:
            return True
        x = self.nodes.x
        return any(
            not np.array_equal(function.unchecked(x, q, then), function.unchecked(x, q, now))
            for function in self._rows_from
            for q in (
                self.control(j, now) for j in (numbers if function.takes_control else numbers[:1])
            )
        )

    def source_differs(self, then: float, now: float) -> bool:
        flows = self.boundary.flows_after
        return self._source_varies or flows(then) != flows(now)

    def rows_under(self, number: int, t: float) -> Rows:
        q = self.control(number, t)
        parts = [part for term in self._terms for part in term.rates(q, t)]
        if not self.plan.compact:
            check_monotone(parts)
        discount = sum(term.discount(q, t) for term in self._terms) * self.nodes.free
        return Rows(parts, discount + sum(part.exits for part in parts))

    def hamiltonian(self, values: Floats, t: float, nodes: Ints) -> Hamiltonian:
        """At some of this rank's nodes, for values on the whole mesh."""
        gains = [term.gain(values, t, nodes, self.boundary) for term in self._terms]
        return Hamiltonian(self.nodes, nodes, t, gains, self.constraints)

    def usual_rates(self) -> Floats:
        """About each node's fastest rate under the listed controls."""
        nodes, cell = self.nodes, self.nodes.cells
        rates = [
            (np.einsum("iin->in", covariance) / cell + np.abs(drift)) / cell + 0 * nodes.x
            for covariance, drift in (
                nodes.data.motion(nodes.x, q, 0.0) for q in self.controls[:64]
            )
        ]
        return np.nan_to_num(rates, posinf=0.0).max(axis=(0, 1))

    def transport(self, number: int, t: float) -> Floats:
        """drift · C⁻¹ drift at each node, with the variance that upwinding adds."""
        nodes = self.nodes
        covariance, drift = nodes.data.motion(nodes.x, self.control(number, t), t)
        covariance, drift = covariance / nodes.cells / nodes.cells[:, None], drift / nodes.cells
        variances = np.einsum("iin->in", covariance)
        np.maximum(variances, np.abs(drift), out=variances)
        return (drift * _solve_semidefinite(covariance, drift.copy())).sum(axis=0) * nodes.free

    def sharpen(self, values: Floats | None, share: float = 1.0) -> None:
        """From now on, takes back the diffusion that upwinding adds to values like these; or
        not."""
        assert isinstance(self.mesh, Grid)
        if values is None:
            self.nodes.reductions = None
            return
        if self.plan.method.is_staged:
            self.nodes.bends = self.limited_bends(values)
            return
        new, old = reductions(self.mesh, values)[..., self.rows], self.reductions
        if cutout := self.nodes.cutout:
            new *= cutout.clear[:, None, self.rows]
        self.nodes.reductions = new if old is None or share == 1 else old + share * (new - old)

    def limited_bends(self, values: Floats) -> Floats:
        assert isinstance(self.mesh, Grid)
        return limited_bends(self.mesh, values)[..., self.rows]

    @property
    def reductions(self) -> Floats | None:
        return self.nodes.reductions

    def added_variances(self, rows: Rows) -> Floats:
        """What upwinding adds on each axis of a grid, for a drift down it and up it: (d, 2,
        count)."""
        added = np.zeros((self.mesh.dimension, self.count))
        for axis, lines in enumerate(part.lines for part in rows.parts[: len(added)]):
            assert lines
            added[axis, lines.rows if len(lines.rows) < self.count else slice(None)] = lines.added
        if cutout := self.nodes.cutout:
            added *= cutout.clear[:, self.rows]
        return np.maximum(np.stack([-added, added], axis=1), 0.0)

    def allowed(self, choices: Ints, t: float) -> Ints:
        """The listed controls that these choices stand for."""
        if self.policy or not self.constraints.active:
            return choices
        return self.constraints.stand_ins(t)[choices, np.arange(self.count)]

    @cached_property
    def growth(self) -> Growth:
        return Growth(self.nodes)

    def continue_with(self, slopes: Floats) -> None:
        """Sets the outward slopes at `growth.nodes`, a row a regime."""
        growth = self.growth
        mine, rows = self.nodes.among(growth.nodes)
        self.boundary.growth = [np.zeros(self.nodes.x.shape) for _ in slopes]
        for gradient, row in zip(self.boundary.growth, slopes, strict=True):
            np.add.at(gradient.T, rows, (growth.normals * row).T[mine])
        self.source_revision += 1

    def generator(self, rows: Rows) -> sp.csr_matrix:
        """A = discount − rates, so that V_t + max (source − A V) = 0."""
        return generator(rows.parts, rows.discount, self.rows, self.size)

    def source(self, number: int, t: float, fluxes: Sequence[Flux] = ()) -> Floats:
        q = self.control(number, t)
        source = sum(term.source(q, t) for term in self._terms) * self.nodes.free
        fed, amounts = self.boundary.inflow(fluxes, number, t)
        source[fed] += amounts
        return source

    def fixed_values(self, number: int, t: float) -> Floats:
        return self.boundary.values(t, self.controls[number])

    def terminal(self, number: int, smooth: bool) -> Floats:
        nodes, q = self.nodes, self.controls[number]
        return nodes.payment(nodes.data.terminal, nodes.problem.horizon, smooth, q)

    def stop(self, t: float) -> Stop | None:
        """The choice to stop that is open at any time."""
        nodes, sign = self.nodes, self.sign
        if self.may_stop and (nodes.data.obstacles_vary or self._stop is None):
            bounds = bounds_at(nodes.data.obstacles, nodes.x, t)
            self._stop = Stop({sign * side: sign * bound for side, bound in bounds.items()})
            for side, payoff in self._stop.payoffs.items() if nodes.cutout else ():
                payoff[nodes.cut_out] = -side * np.inf
        return self._stop

    def paid_where(self, stopped: Mask, t: float) -> Floats:
        """What a carried quantity is paid at the nodes where the policy stops."""
        (paid,) = self.nodes.data.obstacles.values()
        return paid(self.nodes.x[:, stopped], t=t)

    def on_date(
        self, events: Sequence[Any], t: float, smooth: bool
    ) -> Iterator[Stop | Payment | Move]:
        return on_date(self.nodes, events, t, smooth)

    def check_finite(self, values: Floats, t: float) -> None:
        if not np.isfinite(values).all():
            where = format_point(self.nodes.x[:, np.isfinite(values).argmin()])
            raise SolverError(
                f"The value overflows at x = {where} by t = {t:.6g}. Check for a negative "
                "discount or huge data, and rescale the problem."
            )


def carried_chains(plan: Plan, rows: Any) -> dict[str, Chain]:
    """Each carried quantity has the problem's rates, and payments of its own."""
    plain: dict[str, Any] = {"sense": "max", "events": (), "admissible": None}
    return {
        name: Chain(quantity._paid_in(plan.problem, **plain), plan.mesh, rows, plan)
        for name, quantity in plan.carry.items()
    }


def check_step(least_discount: float, step_size: float) -> None:
    """With rates ≥ 0, I + Δt·A is an M-matrix if its row sums, 1 + Δt·discount, are > 0."""
    if step_size * least_discount <= -0.5:
        raise ProblemError(
            f"The discount falls to {least_discount:g}, so a step of {step_size:g} is too "
            f"long for a monotone scheme. Use steps shorter than {-0.5 / least_discount:g}."
        )
