"""A distribution on the nodes of a mesh."""

from __future__ import annotations

import functools
import math
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._arrays import Floats, Ints
from .._mesh.grid import Grid
from .._mesh.simplices import Mesh
from .._problem.boundary import StateConstraint
from .._problem.functions import UserFunction
from .._problem.markov import in_regime
from .._problem.policies import Mixed, Pointwise, at_points
from .._problem.problem import Problem
from .._solution.solution import _shaped, points_in
from .._stencils.far_field import far_gradient
from .._stencils.grids.smoothing import axis_average, hat_average
from .._stencils.sampling import linear_weights
from .levels import Ladder

# A search finds the best gain to about 1e-11, and so the control to the root of that. The value is
# flat in the control, but a mean is not: this share of its spread is in doubt on every level.
_OF_A_SEARCH = 1e-5


@dataclass(frozen=True, kw_only=True)
class Weights:
    """What one solve would make of a function, as a linear form. `weights` run by node, Markov
    state and regime to switch from. `overshoots` holds, for each state, points on the cuts and the
    mean way that is gone beyond them, which the function's slope there pays for."""

    mesh: Grid | Mesh
    weights: Floats
    overshoots: list[tuple[int, Floats, Floats]]
    choices: Ints | None
    policy: Floats | None
    smooth: bool
    smooth_along: int | None


@dataclass(frozen=True, repr=False, eq=False)
class Law:
    """The law of the state at the time `t`, which is None if it is stationary.

    It covers the mass that has not ended. `exited` has the rest, by the name of the side or the
    target, or as "stopped"; the two add up to 1. `notes` say where a cut holds mass back.
    """

    _problem: Problem
    _controls: tuple[Any, ...]
    t: float | None
    _ladder: Ladder
    _levels: list[list[Weights]]
    _masses: Floats
    exited: dict[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    _part: tuple[int, ...] = ()

    @property
    def _mesh(self) -> Grid | Mesh:
        return self._levels[-1][0].mesh

    @property
    def nodes(self) -> Floats:
        """Shape (d, n)."""
        return self._mesh.points()

    @property
    def masses(self) -> Floats:
        """At the nodes. They are never negative, and are not extrapolated."""
        return np.sum([self._masses[:, k, j] for k, j in self._slots()], axis=0)

    @property
    def regimes(self) -> tuple[Law, ...]:
        """The parts of the law, laid out as `solution.regimes`. Their masses add up to its own."""
        counts = self._counts()[len(self._part) :]
        parts = range(counts[0] if counts else 0)
        return tuple(replace(self, exited={}, _part=(*self._part, k)) for k in parts)

    @property
    def atoms(self) -> dict[str, float]:
        """The mass that sits on each StateConstraint side, extrapolated after `tol`."""

        def held(side: str, form: Weights) -> float:
            return sum(
                form.weights[form.mesh.side_nodes(side), k, j].sum() for k, j in self._slots()
            )

        return {
            side: max(self._limit(functools.partial(held, side))[0], 0.0)
            for side in self._constraints()
        }

    def mean(self, f: Any) -> float:
        """E[f(X)] over the mass that has not ended, extrapolated after `tol`.

        f takes x of shape (d, n), and then q if it needs the control. It may name `regime`.
        """
        return self._estimate(f)[0]

    def error(self, f: Any) -> float | None:
        """About the error of `mean(f)` from the cells, steps and search; None without `tol`."""
        return self._estimate(f)[1]

    def density(self, *x: Any) -> Any:
        """Mass for each unit of volume, without the atoms. It is never negative."""
        points, shape = points_in(self._mesh, x)
        corners, shares = linear_weights(self._mesh, points)
        return _shaped((shares * self._densities()[corners]).sum(axis=0), shape)

    def plot(self, path: str | os.PathLike[str] | None = None) -> Any:
        """A Matplotlib figure of the density, also written to `path` if given."""
        from .plotting import plot_law

        parts = self.regimes if self._mesh.dimension == 1 and len(self.regimes) < 9 else ()
        curves = [part._densities() for part in parts or [self]]
        return plot_law(self._mesh, curves, self.masses, self.atoms, self.t, path)

    def __repr__(self) -> str:
        when = "Stationary law" if self.t is None else f"Law at t = {self.t:g}"
        ended = "".join(f", {name} {mass:.4g}" for name, mass in self.exited.items())
        return f"<{when} on {self._mesh.size} nodes: mass {self.masses.sum():.6g}{ended}>"

    def _counts(self) -> list[int]:
        has = bool(self._problem.regimes), self._problem.switching_costs is not None
        return [count for count, there in zip(self._masses.shape[1:], has, strict=True) if there]

    def _slots(self) -> list[tuple[int, int]]:
        first = 0 if self._problem.regimes else 1
        every: Any = np.ndindex(self._masses.shape[1:])
        return [slot for slot in every if slot[first:][: len(self._part)] == self._part]

    def _constraints(self) -> list[str]:
        conditions = self._problem._data.conditions.items()
        return [side for side, condition in conditions if isinstance(condition, StateConstraint)]

    def _densities(self) -> Floats:
        mesh, masses = self._mesh, self.masses.copy()
        if isinstance(mesh, Mesh):
            corners = mesh.nodes[mesh.cells]
            sizes = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1]))
            sizes /= math.factorial(mesh.dimension + 1)
            return masses / np.bincount(mesh.cells.ravel(), np.repeat(sizes, mesh.dimension + 1))
        block = masses.reshape(mesh.shape)
        for axis, z in enumerate(mesh.axes):
            along = np.moveaxis(block, axis, -1)
            along /= np.convolve(np.diff(z), [0.5, 0.5])
            if axis in mesh.periodic:  # the two ends are one node
                gaps = np.diff(z)[[0, -1]]
                along[..., 0] = along[..., -1] = along[..., [0, -1]] @ gaps / gaps.sum()
        for axis, upper in map(mesh.face, self._constraints()):
            along = np.moveaxis(block, axis, 0)
            along[-upper] = along[1 - 3 * upper]
        return masses

    def _estimate(self, f: Any) -> tuple[float, float | None]:
        states = self._problem.regimes.states if self._problem.regimes else [None]
        if self._problem.regimes:
            functions = [in_regime(f, k, state) for k, state in enumerate(states)]
        else:
            functions = [f]
        checked = [UserFunction("The function to average", g, controlled=True) for g in functions]
        mean, error = self._limit(functools.partial(self._mean, checked))
        if error is not None and self._problem._intervenes:
            error = max(error, self._change_over_a_cell(checked))
        if error is not None and self._levels[-1][0].policy is not None:
            error += _OF_A_SEARCH * self._spread(checked)
        return mean, error

    def _at_nodes(self, functions: list[UserFunction]) -> Iterator[tuple[Floats, Floats]]:
        """Each part's masses and values. f need not be defined where no mass goes: there, nan."""
        form, mesh = self._levels[-1][0], self._mesh
        for state, regime in self._slots():
            q = self._control(form, state, regime)
            values = functions[state].unchecked(mesh.points(), q, self.t or 0.0) + np.zeros(
                mesh.size
            )
            yield self._masses[:, state, regime], np.where(np.isfinite(values), values, np.nan)

    def _spread(self, functions: list[UserFunction]) -> float:
        """The mean distance from the mean."""
        masses, values = map(np.concatenate, zip(*self._at_nodes(functions), strict=True))
        return float(np.nansum(masses * np.abs(values - np.nansum(masses * values))))

    def _change_over_a_cell(self, functions: list[UserFunction]) -> float:
        """Where to act is known only to a cell. The value is flat in that, but a mean is not, and
        several levels may misplace it alike."""
        mesh, total = self._mesh, 0.0
        if not isinstance(mesh, Grid):
            return total
        for masses, values in self._at_nodes(functions):
            block = values.reshape(mesh.shape)
            changes = sum(abs(np.gradient(block, axis=k)) for k in range(mesh.dimension))
            total += np.nansum(masses * np.ravel(changes))
        return float(total)

    def _limit(self, read: Callable[[Weights], float]) -> tuple[float, float | None]:
        limit, error = self._ladder.limit(
            [np.array([sum(map(read, each))]) for each in self._levels]
        )
        return float(limit[0]), error

    def _mean(self, functions: list[UserFunction], form: Weights) -> float:
        mesh, total, t = form.mesh, 0.0, self.t or 0.0
        for state, regime in self._slots():
            function, q = functions[state], self._control(form, state, regime)
            weights = form.weights[:, state, regime]
            if form.smooth and isinstance(mesh, Grid) and not function.takes_control:
                at, every = functools.partial(function.full, t=t), slice(0, mesh.size)
                if form.smooth_along is None:
                    total += weights @ hat_average(
                        at, mesh, every, getattr(function.given, "kinks", None)
                    )
                else:
                    total += weights @ axis_average(at, mesh, every, axis=form.smooth_along)
            elif (held := np.flatnonzero(weights)).size:
                total += weights[held] @ function.full(mesh.points(held), at_points(q, held), t)
        for state, points, ways in form.overshoots:
            function, slots = functions[state], [slot for slot in self._slots() if slot[0] == state]
            if slots and not function.takes_control:
                slopes = far_gradient(functools.partial(function.full, t=t), points, mesh)
                # Regimes to switch from share it as they share the mass.
                held = form.weights[:, state].sum(axis=0)
                share = 1.0 if len(slots) == len(held) else held[slots[0][1]] / (held.sum() or 1.0)
                total += share * (slopes * ways).sum()
        return total

    def _control(self, form: Weights, state: int, regime: int) -> Any:
        own = slice(state, None, form.weights.shape[1])
        if form.policy is not None:
            return Pointwise(form.policy[:, own], self._controls[0])
        return (
            self._controls[regime]
            if form.choices is None
            else Mixed(self._controls, form.choices[own])
        )
