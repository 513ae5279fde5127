"""A look at the coefficients at a few points, to choose meshes and solvers."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._arrays import Floats, Ints
from .._mesh.grid import Grid
from .._mesh.simplices import Mesh
from .._problem.boundary import Neumann, StateConstraint, fixes_value
from .._problem.controls import Game, discretise, is_finite_set, space_of
from .._problem.domain import Box, Spacing
from .._problem.problem import Problem
from .._stencils.grids.decomposition import decompose

_MOST_CONTROLS = 32


class Probe:
    """It tries the `controls` given, or else some of the problem's."""

    def __init__(self, problem: Problem, controls: Sequence[Any] = ()) -> None:
        self.problem, self.data = problem, problem._data
        self._regimes = [part._data for part in evenly_chosen(problem._parts, 5)]
        listed = controls or [q for row in discretise(problem.controls, 2) for q in row]
        self.controls = evenly_chosen(listed, _MOST_CONTROLS)
        if not (controls or isinstance(problem.controls, tuple)):
            self.controls += self.typical_controls  # ends and middles may all be special
        varies = self.data.operator_varies and problem.horizon < math.inf
        self.times = [problem.horizon * s for s in (0.1, 0.5, 0.9)] if varies else [0.0]

    @cached_property
    def typical_controls(self) -> list[Any]:
        """A few under which any feature of the data should show. An end of a range may hide one."""
        controls = self.problem.controls
        if isinstance(controls, tuple):
            return evenly_chosen(controls, 4)
        listed = [
            q for row in discretise(controls, 1 if is_finite_set(controls) else 3) for q in row
        ]
        if isinstance(controls, Game) or is_finite_set(controls):
            return evenly_chosen(listed[1:-1] or listed, 3)
        return [space_of(controls).typical()]

    @property
    def is_linear(self) -> bool:
        """But for an obstacle. Then any scheme that is consistent and stable converges."""
        return (
            isinstance(self.problem.controls, tuple)
            and len(self.problem.controls) == 1
            and not self.problem._intervenes
        )

    @cached_property
    def may_keep_jumps(self) -> bool:
        """Whether a control acts on the diffusion, or an axis has next to none."""
        domain = self.problem.domain
        x = spread_points(np.array([domain.lower, domain.upper]), 13)
        controlled = self.data.diffusion.takes_control and len(self.controls) > 1
        return controlled or not self.variances(x).max(axis=1).all()

    @cached_property
    def turns_a_flat_noise(self) -> bool:
        """Whether the noise always lacks a direction, and that turns with the control or the
        place. Stencils are then long, which suits even cells and a list of controls."""
        domain = self.problem.domain
        if domain.dimension == 1 or not callable(self.data.diffusion.given):
            return False
        x = spread_points(np.array([domain.lower, domain.upper]), 13)
        matrices = np.concatenate(np.moveaxis(self.covariances(x), -1, 0))
        deviations = np.sqrt(np.abs(np.einsum("nii->ni", matrices))) + 1e-150
        scaled = matrices / deviations[:, None] / deviations[:, :, None]
        across = np.abs(np.triu(scaled, 1)).max(axis=(1, 2))
        oblique = across > 1e-6
        if not oblique.any() or np.linalg.eigvalsh(scaled[oblique])[:, 0].max() > 1e-3:
            return False
        slopes = matrices / np.einsum("nii->n", matrices + 1e-300)[:, None, None]
        return bool(np.ptp(slopes[oblique], axis=0).max() > 0.05 or not oblique.all())

    @cached_property
    def _spread_covariances(self) -> Floats:
        domain = self.problem.domain
        return self.covariances(spread_points(np.array([domain.lower, domain.upper]), 31))

    @cached_property
    def controls_the_covariance(self) -> bool:
        by_control = self._spread_covariances.reshape(len(self.controls), -1)
        return not (by_control == by_control[0]).all()

    @cached_property
    def suits_compact_rows(self) -> bool:
        """Cross derivatives that are not monotone are safe if no control acts on the covariance,
        and no correlation is near ±1. They are dropped on a side, whose slope must not vary."""
        conditions = self.data.conditions.values()
        if any(isinstance(c, Neumann) and callable(c.slope) for c in conditions):
            return False
        if self.controls_the_covariance:
            return False
        matrices = np.concatenate(np.moveaxis(self._spread_covariances, -1, 0))
        deviations = np.sqrt(np.abs(np.einsum("nii->ni", matrices))) + 1e-150
        scaled = matrices / deviations[:, None] / deviations[:, :, None]
        np.einsum("nii->ni", scaled)[:] = 1.0
        return bool(np.linalg.eigvalsh(scaled).min() > 0.02)

    def covariances(self, x: Floats) -> Floats:
        """Shape (controls × times × regimes, d, d, n)."""
        return self._each(lambda data: data.any_covariance, x)

    def drifts(self, x: Floats) -> Floats:
        return self._each(lambda data: data.drift.unchecked, x)

    def discounts(self, x: Floats) -> Floats:
        return self._each(lambda data: data.discount.unchecked, x)

    def jump_variances(self, x: Floats) -> Floats:
        """The largest of rate · (mean square jump), shape (d, n)."""

        def variances(data: Any, x: Floats, q: Any, t: float) -> Floats:
            total = np.zeros(x.shape)
            for law in data.jumps:
                marks, chances = law.marks.rule(17)
                moves = law.landings(x, marks, q, t, checked=False) - x[:, None]
                total += abs(law.any_rate(x, q, t)) * (chances @ moves**2)
            return total

        if not self.problem.jumps:
            return np.zeros(x.shape)
        return self._each(lambda data: functools.partial(variances, data), x).max(axis=0)

    def _each(self, coefficient: Any, x: Floats) -> Floats:
        """What is not finite counts as 0: the solve reports it, if it is ever used."""
        zeros = np.zeros(x.shape[1])
        with np.errstate(all="ignore"):
            values = [
                coefficient(data)(x, q, t) + zeros
                for q in self.controls
                for t in self.times
                for data in self._regimes
            ]
        return np.nan_to_num(values, posinf=0.0, neginf=0.0)

    def variances(self, x: Floats) -> Floats:
        """The largest over the controls, shape (d, n)."""
        return np.einsum("kiin->kin", self.covariances(x)).max(axis=0)

    def is_geometric(self, box: Box, axis: int, through: Floats) -> bool:
        """Whether the variance along an axis grows as x², as a price's does."""
        if box.lower[axis] < 0:
            return False
        x = np.repeat(through[:, None], 3, axis=1)
        x[axis] = box.lower[axis] + (box.upper[axis] - box.lower[axis]) * np.array([0.05, 0.3, 0.9])
        relative = self.variances(x)[axis] / x[axis] ** 2
        return bool(relative.min() > 0.7 * relative.max())

    def is_correlated(self, grid: Grid | Mesh) -> bool:
        """Whether the stencil needs more directions than the axes."""
        if isinstance(grid, Mesh):
            return True
        x = grid.points(self._spread_nodes(grid))
        return bool(self.covariances(x)[:, ~np.eye(grid.dimension, dtype=bool)].any())

    def _spread_nodes(self, mesh: Grid | Mesh) -> Ints:
        return (np.arange(1, 257) * (5**0.5 - 1) / 2 % 1 * mesh.size).astype(int)

    def has_steady_directions(self, grid: Grid) -> bool:
        """Whether each control's stencil points the same ways all over the grid."""
        nodes = self._spread_nodes(grid)
        cell = grid.cell_sizes(grid.indices(nodes))
        shapes = self.covariances(grid.points(nodes)) / cell / cell[:, None]
        shapes /= np.einsum("kiin->kn", shapes)[:, None, None] + 1e-300
        return not self.is_correlated(grid) or bool(np.ptp(shapes, axis=-1).max() < 0.05)

    def repeats(self, mesh: Grid | Mesh) -> bool:
        """Whether the coefficients, measured in cells, seem to be the same all over a grid."""
        if (
            isinstance(mesh, Mesh)
            or self.data.restricts
            or self.problem.regions
            or self.problem._leaps
        ):
            return False
        nodes = self._spread_nodes(mesh)[:16]
        x, cell = mesh.points(nodes), mesh.cell_sizes(mesh.indices(nodes))
        in_cells = self.covariances(x) / cell / cell[:, None], self.drifts(x) / cell
        return all(np.allclose(each, each[..., :1], rtol=1e-9, atol=0) for each in in_cells)

    def separates(self, mesh: Grid | Mesh) -> bool:
        """Whether the coordinates seem to move independently."""
        problem, d = self.problem, mesh.dimension
        plain = not (
            self.data.restricts or problem.regions or problem._leaps or callable(problem.discount)
        )
        if (
            not plain
            or self.is_correlated(mesh)
            or any(map(fixes_value, self.data.conditions.values()))
        ):
            return False
        x, y = mesh.points(self._spread_nodes(mesh)[:2]).T
        mixed = np.where(
            np.eye(d, d + 1, dtype=bool) | (np.arange(d + 1) == d), x[:, None], y[:, None]
        )
        own = np.einsum("kiin->kin", self.covariances(mixed)), self.drifts(mixed)
        return all(
            np.allclose(np.einsum("kii->ki", each[..., :d]), each[..., d], 1e-9, 0) for each in own
        )

    def rates(self, mesh: Grid | Mesh) -> tuple[float, float]:
        """About the greatest rates of leaving a node, by diffusion and by drift."""
        if isinstance(mesh, Mesh):
            x = mesh.points(self._spread_nodes(mesh))
            edges = np.linalg.norm(np.diff(mesh.nodes[mesh.cells[:, :2]], axis=1), axis=2)
            cell = np.quantile(edges, 0.01) / 1.5
        else:
            shares = spread_points(np.outer([-0.2, 1.2], np.ones(mesh.dimension)), 128).clip(0, 1)
            indices = np.round(shares * (np.array(mesh.shape)[:, None] - 1)).astype(np.intp)
            x, cell = mesh.coordinates(indices), mesh.cell_sizes(indices)
        spreading = (np.einsum("kiin->kin", self.covariances(x)) / cell**2).sum(axis=1)
        return float(spreading.max()), float((np.abs(self.drifts(x)) / cell).sum(axis=1).max())

    def reach(self, mesh: Grid | Mesh) -> float:
        """About how many cells the longest arms of a 2D stencil span. Even a few long arms fill
        in a factorisation."""
        if mesh.dimension != 2:
            return 1.0
        nodes = self._spread_nodes(mesh)
        covariances = self.covariances(mesh.points(nodes))
        flat = np.concatenate(list(covariances), axis=-1)
        if isinstance(mesh, Mesh):
            least, most = np.linalg.eigvalsh(flat.transpose(2, 0, 1)).T
            aspect = (most / np.maximum(least, 1e-9 * most + 1e-300)).max()
            return float(np.clip(aspect, 1, mesh.size) ** 0.25)
        cell = np.tile(mesh.cell_sizes(mesh.indices(nodes)), len(covariances))
        directions = decompose(flat / cell / cell[:, None], max(mesh.shape))[1]
        return max((math.sqrt(abs(a * b)) for a, b in directions), default=1.0)

    def may_split(self) -> bool:
        """Lines that wrap or meet a region can be split too, but no faster than by LU."""
        box = self.problem.domain
        plain = isinstance(box, Box) and not (box.periodic or self.problem.regions)
        return plain and not self.reflects_a_correlation()

    def reflects_a_correlation(self) -> bool:
        """Directions cannot be split then."""
        sides, box = self.data.conditions.values(), self.problem.domain
        reflects = any(isinstance(c, Neumann) and not isinstance(c, StateConstraint) for c in sides)
        reflects |= not all(shape.is_target for shape in self.data.shapes)
        return reflects and self.is_correlated(
            Grid.on(Box(box.lower, box.upper), [8] * box.dimension)
        )


def with_plain_spacing(box: Box, problem: Problem) -> Box:
    """Uniform, but in several dimensions logarithmic for prices: their stencil is then short."""
    open_axes = [
        a
        for a, s in enumerate(box.spacing)
        if s is None and box.lower[a] > 0 and a not in box.periodic
    ]
    if box.dimension == 1 or not open_axes:
        return box
    probe, centre = Probe(problem), (np.array(box.lower) + box.upper) / 2
    spacing = list(box.spacing)
    for axis in open_axes:
        spacing[axis] = Spacing(log=probe.is_geometric(box, axis, centre))
    return replace(box, spacing=spacing)


def spread_points(corners: Floats, count: int) -> Floats:
    """Points (d, count) spread evenly over a box, in no pattern that data could share."""
    steps = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37] * 9)[: corners.shape[1]]
    shares = np.outer(steps, np.arange(1, count + 1)) % 1
    return corners[0, :, None] + np.ptp(corners, axis=0)[:, None] * shares


def evenly_chosen(items: Any, most: int) -> list[Any]:
    places = np.linspace(0, len(items) - 1, min(most, len(items)))
    return [items[k] for k in places.round().astype(int)]
