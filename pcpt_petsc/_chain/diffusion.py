"""Diffusion and drift, as rates to nearby nodes."""

from __future__ import annotations

import itertools
from functools import cached_property
from typing import Any

import numpy as np

from .._arrays import Floats, Ints
from .._linalg.trials import along_axes
from .._mesh.grid import Grid
from .._mesh.simplices import Mesh
from .._mesh.turned import TurnedGrid
from .._stencils.derivatives import bend
from .._stencils.rows import Part
from .._stencils.stencil import Stencil, stencil_on
from .._stencils.unstructured.interpolation import nodal_derivatives
from .boundary import Boundary
from .edges import Edges
from .nodes import Nodes
from .side_kinds import SideKinds
from .term import Gain, Term, by_control


class Diffusion(Term):
    def __init__(self, nodes: Nodes, boundary: Boundary) -> None:
        super().__init__(nodes, boundary)
        self.rows_from = [nodes.data.diffusion, nodes.data.drift]
        self._sides = SideKinds(nodes)
        self._edges = Edges(nodes, nodes.cutout) if nodes.cutout else None

    @cached_property
    def _stencil(self) -> Stencil:
        nodes, plan = self.nodes, self.nodes.plan
        return stencil_on(
            nodes.mesh,
            nodes.rows,
            nodes.free,
            least_upwinding=plan.least_upwinding,
            elements=plan.elements,
            compact=plan.compact,
        )

    def rates(self, q: Any, t: float) -> list[Part]:
        data, x = self.nodes.data, self.nodes.x
        covariance, drift = data.covariance(x, q, t), data.drift(x, q, t)
        sides = self._sides.kinds(q, t)
        with np.errstate(over="ignore", invalid="ignore"):
            parts = self._stencil(covariance, drift, sides)
            return [self._edges.cut(part) for part in parts] if self._edges else parts

    def gain(self, values: Floats, t: float, nodes: Ints) -> Gain:
        mesh, data = self.nodes.mesh, self.nodes.data
        assert not isinstance(mesh, TurnedGrid)
        numbers = self.nodes.numbers[nodes]
        if isinstance(mesh, Mesh):
            local = _on_mesh(mesh, values, numbers)
        else:
            limited = None if self.nodes.reductions is None else self.nodes.reductions[..., nodes]
            bends = None if self.nodes.bends is None else self.nodes.bends[..., nodes]
            edges = self._edges
            local = _on_grid(
                mesh,
                values,
                numbers,
                lambda s, at: self.boundary.slope(s, nodes[at], t),
                limited,
                bends,
                edges and (lambda step: edges.changes(step, numbers, values, t)),
            )

        def gain(q: Any, x: Floats, some: Ints) -> Floats:
            return local(*data.motion(x, q, t), some)

        return gain


def _on_grid(
    grid: Grid,
    values: Floats,
    nodes: Ints,
    side_slope: Any,
    limited: Floats | None,
    bends: Floats | None,
    over_edges: Any,
) -> Any:
    """Along the axes this is the stencil's own row. Cross derivatives are central."""
    axes = np.empty((grid.dimension, 7, len(nodes)))
    for axis, (central, curved, up, down, ahead, behind, inside) in enumerate(axes):
        place, (before, after) = (
            nodes // grid.strides[axis] % grid.shape[axis],
            grid.neighbours(axis, nodes),
        )
        ahead[:], behind[:] = (gap.take(place) for gap in grid.gaps[axis])
        lower, upper = np.flatnonzero(before == nodes), np.flatnonzero(after == nodes)
        forward, backward = (
            (values[after] - values[nodes]) / ahead,
            (values[nodes] - values[before]) / behind,
        )
        backward[lower] = -side_slope(grid.sides[2 * axis], lower)
        forward[upper] = side_slope(grid.sides[2 * axis + 1], upper)
        for side, slopes, gaps in ((0, backward, -behind), (1, forward, ahead)) * bool(over_edges):
            which, changes = over_edges(2 * axis + side)
            slopes[which] = changes / gaps[which]
        span = ahead + behind
        central[:], curved[:] = (
            (behind * forward + ahead * backward) / span,
            (forward - backward) / span,
        )
        down[:] = up[:] = curved
        if limited is not None:
            down += limited[axis, 0] * backward * behind
            up -= limited[axis, 1] * forward * ahead
        if bends is not None:
            down += bends[axis, 0]
            up += bends[axis, 1]
        inside[:] = 1.0
        for end in (lower, upper):  # there the diffusion is mirrored, and the drift one-sided
            inside[end], curved[end] = 0.0, 2 * curved[end]
        behind *= -1
    crosses: dict[tuple[int, int], Floats] = {}

    def local(covariance: Floats, drift: Floats, some: Ints) -> Floats:
        total = along_axes(axes.take(some, axis=2), covariance, drift)
        for pair in itertools.combinations(range(grid.dimension), 2):
            if covariance[pair].any():
                if pair not in crosses:
                    crosses[pair] = bend(grid, values, *pair, nodes)
                total = total + by_control(covariance[pair], some) * crosses[pair][some]
        return total

    return local


def _on_mesh(mesh: Mesh, values: Floats, nodes: Ints) -> Any:
    """From fitted quadratics, with the diffusion that upwinding adds along the drift."""
    slopes, bends, spacing = nodal_derivatives(mesh, values, nodes)

    def local(covariance: Floats, drift: Floats, some: Ints) -> Floats:
        covariance, drift = (
            a.reshape(*a.shape[:-1], -1, len(some) if a.shape[-1] > 1 else 1)
            for a in (covariance, drift)
        )
        gradient, hessian = slopes[some].T[:, None], bends[some].T[:, :, None]
        speed = np.sqrt((drift**2).sum(axis=0))
        along = drift * drift[:, None] / (speed**2 + 1e-300)
        added = np.maximum(speed * spacing[some] - (along * covariance).sum(axis=(0, 1)), 0)
        return (drift * gradient).sum(axis=0) + ((covariance + added * along) * hessian).sum(
            axis=(0, 1)
        ) / 2

    return local
