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
from .._problem.events import Decision
from .._problem.obstacles import bounds_at
from .._problem.policies import Pointwise
from .._problem.problem import Problem
from .._stencils.grids.drift import solve_semidefinite
from .._stencils.grids.offsets import GridStep, weights_by_step
from .._stencils.grids.sharpening import reductions
from .._stencils.grids.weno import limited_bends
from .._stencils.leaps import Leap
from .._stencils.matrix import check_monotone, generator
from .._stencils.rows import Flux, Part
from .._stencils.sampling import sample
from .._stencils.stencil import AnyMesh
from .boundary import Boundary
from .choices import Happening, Stop, on_date
from .constraints import Constraints
from .diffusion import Diffusion
from .edges import Following
from .growth import Growth
from .hamiltonian import Hamiltonian
from .interventions import Interventions, Moves
from .jumps import Jumps
from .nodes import Nodes
from .running import Discount, Reward
from .term import Gain, Term

TERMS: list[type[Term]] = [Diffusion, Following, Jumps, Discount, Reward]


@dataclass(frozen=True)
class Rows:
    """One control's rates and discount at one time. A node whose value is given has neither."""

    parts: list[Part]
    discount: Floats
    leaps: tuple[Leap, ...] = ()

    @property
    def fluxes(self) -> list[Flux]:
        return [flux for each in (self.parts, self.leaps) for part in each for flux in part.fluxes]

    @property
    def decay(self) -> Floats:
        """What the parts leave of the diagonal."""
        return sum((leap.rates for leap in self.leaps), self.discount)

    def leaving(self) -> Floats:
        rates = [part.leaving(len(self.discount)) for part in self.parts]
        return sum((leap.rates for leap in self.leaps), sum(rates, np.zeros(1)))

    def scaled(self, factors: Floats) -> Rows:
        parts, leaps = (
            [p.scaled(factors) for p in self.parts],
            [p.scaled(factors) for p in self.leaps],
        )
        return Rows(parts, factors * self.discount, tuple(leaps))


class Chain:
    """This rank's `rows` of `size` unknowns. Controls are named by their number in the plan."""

    def __init__(self, problem: Problem, mesh: AnyMesh, rows: Any, plan: Plan) -> None:
        self.plan = plan
        self.nodes = nodes = Nodes(problem, mesh, rows, plan)
        self.free = np.flatnonzero(nodes.free)
        self.boundary, self.has_regimes, self.width = Boundary(nodes), plan.has_regimes, 1
        self._terms = [term(nodes, self.boundary) for term in TERMS if term.is_in(problem)]
        self.mesh, self.rows, self.size, self.count = mesh, rows, mesh.size, nodes.count
        self.controls, self.sign, self.sharpened = plan.controls, nodes.sign, plan.sharpened
        led = plan.problem
        # Whether the matrices that are factorised are tridiagonal.
        self.banded = mesh.dimension == 1 and not (
            getattr(mesh, "periodic", ())
            or led.regions
            or (plan.method.keyword != "pcpt" and (led.impulses or led.singular))
            or (led.jumps and not plan.timeline)
        )
        self.reductions: Floats | None = None
        self.fixed = self.boundary.fixed
        self.may_stop = bool(nodes.data.obstacles)
        self.may_be_stopped = -self.sign in nodes.data.obstacles
        self._stop: Stop | None = None
        self.constraints = Constraints(nodes)
        self.is_constrained = self.constraints.active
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
        """Without a time step to damp them, short leaps are best factorised with the rest."""
        rows = self._rows_under(number, t)
        if self.plan.timeline or not rows.leaps:
            return rows
        folded = [leap.as_part() for leap in rows.leaps]
        leaps = tuple(leap for leap, part in zip(rows.leaps, folded, strict=True) if not part)
        return Rows([*rows.parts, *filter(None, folded)], rows.discount, leaps)

    def _rows_under(self, number: int, t: float) -> Rows:
        q = self.control(number, t)
        parts = [part for term in self._terms for part in term.rates(q, t)]
        if not self.plan.compact:
            check_monotone(parts)
        discount = sum(term.discount(q, t) for term in self._terms) * self.nodes.free
        leaps = tuple(leap for term in self._terms for leap in term.leaps(q, t))
        return Rows(parts, discount + sum(part.exits for part in parts), leaps)

    def hamiltonian(
        self, values: Floats, t: float, nodes: Ints, more: Sequence[Gain] = ()
    ) -> Hamiltonian:
        """At some of this rank's nodes, for values on the whole mesh."""
        gains = [term.gain(values, t, nodes) for term in self._terms]
        return Hamiltonian(self.nodes, nodes, t, [*gains, *more], self.constraints)

    def require_controls(self, found: Mask, t: float) -> None:
        self.constraints.require(found, t)

    def forbidden(self, number: int, t: float) -> Mask:
        """Where a listed control is not allowed."""
        return self.allowed(np.full(self.count, number), t) != number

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
        """The terms of drift · C⁻¹ drift, (d, count), with the variance that upwinding adds."""
        nodes = self.nodes
        covariance, drift = nodes.data.motion(nodes.x, self.control(number, t), t)
        covariance, drift = covariance / nodes.cells / nodes.cells[:, None], drift / nodes.cells
        variances = np.einsum("iin->in", covariance)
        np.maximum(variances, np.abs(drift), out=variances)
        return drift * solve_semidefinite(covariance, drift.copy()) * nodes.free

    def sharpen(self, values: Floats | None, share: float = 1.0) -> None:
        """From now on, takes back the diffusion that upwinding adds to values like these; or
        not."""
        assert isinstance(self.mesh, Grid)
        if values is None:
            self.reductions = self.nodes.reductions = None
            return
        if self.plan.method.is_staged:
            self.bend(self.limited_bends(values))
            return
        new, old = reductions(self.mesh, values)[..., self.rows], self.reductions
        if cutout := self.nodes.cutout:
            new *= cutout.clear[:, None, self.rows]
        self.reductions = new if old is None or share == 1 else old + share * (new - old)
        self.nodes.reductions = self.reductions

    def bend(self, bends: Floats) -> None:
        self.nodes.bends = bends

    def neighbours(self) -> Ints:
        """The unknowns before and after each row on each axis of a grid: (d, 2, count)."""
        grid, width = self.mesh, self.width
        assert isinstance(grid, Grid)
        nodes = np.array(
            [grid.neighbours(axis, self.nodes.numbers) for axis in range(grid.dimension)]
        )
        return (nodes[..., None] * width + np.arange(width)).reshape(grid.dimension, 2, -1)

    def weights_by_step(self, rows: Rows) -> dict[GridStep, Floats]:
        assert isinstance(self.mesh, Grid)
        return weights_by_step(rows.parts, self.mesh, self.nodes.numbers, self.width)

    def limited_bends(self, values: Floats) -> Floats:
        assert isinstance(self.mesh, Grid)
        return limited_bends(self.mesh, values)[..., self.rows]

    def added_variances(self, rows: Rows) -> Floats:
        """What upwinding adds on each axis of a grid, for a drift down it and up it: (d, 2,
        count)."""
        added = np.zeros((self.mesh.dimension, self.count))
        for axis, lines in enumerate(part.lines for part in rows.parts[: len(added)]):
            assert lines
            added[axis, lines.rows if len(lines.rows) < self.count else slice(None)] = lines.added
        if cutout := self.nodes.cutout:
            added *= np.repeat(cutout.clear[:, self.nodes.rows], self.width, axis=1)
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
        self.boundary.growth = [np.zeros((self.mesh.dimension, self.size)) for _ in slopes]
        for gradient, row in zip(self.boundary.growth, slopes, strict=True):
            np.add.at(gradient.T, growth.nodes, (growth.normals * row).T)
        self.source_revision += 1

    def generator(self, rows: Rows) -> sp.csr_matrix:
        """A = discount − rates, so that V_t + max (source − A V) = 0; but for what leaps bring."""
        return generator(rows.parts, rows.decay, self.rows, self.size)

    def source(self, number: int, t: float, fluxes: Sequence[Flux] = ()) -> Floats:
        source, (fed, amounts) = self.running(number, t), self.inflow(fluxes, number, t)
        source[fed] += amounts
        return source

    def running(self, number: int, t: float) -> Floats:
        q = self.control(number, t)
        return sum(term.source(q, t) for term in self._terms) * self.nodes.free

    def inflow(self, fluxes: Sequence[Flux], number: int, t: float) -> tuple[Ints, Floats]:
        return self.boundary.inflow(fluxes, number, t)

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

    def on_date(self, events: Sequence[Any], t: float, smooth: bool) -> Iterator[Happening]:
        return on_date(self.nodes, events, t, smooth)

    def moves(self, decision: Decision | None = None) -> Moves | None:
        """The impulses and pushes; or the options of a decision."""
        has_any = decision or self.nodes.data.impulses or self.nodes.data.pushes
        return Interventions(self.nodes, decision) if has_any else None

    def read(self, whole: Floats, points: Floats) -> Floats:
        """The value at a point for each row."""
        return sample(self.mesh, whole, points)

    def check_finite(self, values: Floats, t: float) -> None:
        if not np.isfinite(values).all():
            where = format_point(self.nodes.x[:, np.isfinite(values).argmin() // self.width])
            raise SolverError(
                f"The value overflows at x = {where} by t = {t:.6g}. Check for a negative "
                "discount or huge data, and rescale the problem."
            )


def check_step(least_discount: float, step_size: float) -> None:
    """With rates ≥ 0, I + Δt·A is an M-matrix if its row sums, 1 + Δt·discount, are > 0."""
    if step_size * least_discount <= -0.5:
        raise ProblemError(
            f"The discount falls to {least_discount:g}, so a step of {step_size:g} is too "
            f"long for a monotone scheme. Use steps shorter than {-0.5 / least_discount:g}."
        )
