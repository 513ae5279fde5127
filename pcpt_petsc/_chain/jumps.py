"""Poisson jumps, as rates to the nodes around where they land.

A jump beyond a side lands on it, and is paid what the side says of the way beyond: by its slope, or
by its value out there.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._arrays import Floats, Ints, Mask
from .._mesh.grid import Grid
from .._mesh.simplices import Mesh
from .._problem.boundary import Neumann, Periodic, fixes_value
from .._problem.domain import wrapped
from .._problem.jumps import JumpLaw
from .._problem.policies import Mixed, Pointwise
from .._problem.problem import Problem
from .._stencils.grids.convolution import Convolution
from .._stencils.leaps import Landing, Leap, SparseLanding
from .._stencils.rows import Flux
from .._stencils.sampling import linear_weights
from .boundary import Boundary
from .nodes import Nodes
from .term import Gain, Term, by_control

_FEW_MARKS, MARKS_FOR_FFT = 8, 8192
_LANDINGS_AT_ONCE = 2**20


class Jumps(Term):
    def __init__(self, nodes: Nodes, boundary: Boundary) -> None:
        super().__init__(nodes, boundary)
        self.rows_from = [function for law in nodes.data.jumps for function in law.functions]
        self._made: dict[JumpLaw, tuple[float, Landing, list[Flux]]] = {}

    @staticmethod
    def is_in(problem: Problem) -> bool:
        return bool(problem.jumps)

    def leaps(self, q: Any, t: float) -> list[Leap]:
        nodes, leaps = self.nodes, []
        for law in nodes.data.jumps:
            rates, (landing, fluxes) = (
                law.rate(nodes.x, q, t) * nodes.free,
                self._landing(law, q, t),
            )
            paid = tuple(replace(flux, vectors=flux.vectors * rates[flux.rows]) for flux in fluxes)
            leaps.append(Leap(rates, landing, paid))
        return leaps

    def gain(self, values: Floats, t: float, nodes: Ints) -> Gain:
        own, laws = values[self.nodes.rows][nodes], self.nodes.data.jumps
        means = {
            law: self._mean(*self._landing(law, None, t), values, t)[nodes]
            for law in laws
            if not law.is_controlled
        }

        def gain(q: Any, x: Floats, some: Ints) -> Floats:
            total = np.zeros(1)
            for law in laws:
                if law.is_controlled:
                    tried = self._by_marks(law, x, q, t, checked=False)
                    mean = by_control(self._mean(*tried, values, t), some)
                else:
                    mean = means[law][some]
                total = total + by_control(law.any_rate(x, q, t), some) * (mean - own[some])
            return total

        return gain

    def _mean(self, landing: Landing, fluxes: list[Flux], values: Floats, t: float) -> Floats:
        mean, (rows, amounts) = landing.mean(values), self.boundary.inflow(fluxes, 0, t)
        mean[rows] += amounts
        return mean

    def _landing(self, law: JumpLaw, q: Any, t: float) -> tuple[Landing, list[Flux]]:
        """The fluxes are those of a rate of 1."""
        if law.is_controlled or self._made.get(law, (None,))[0] != t * law.varies:
            made = self._by_convolution(law, q, t) or self._by_marks(law, self.nodes.x, q, t)
            self._made[law] = t * law.varies, *made
        return self._made[law][1:]

    def _marks(self, law: JumpLaw) -> tuple[Floats, Floats]:
        """More on finer meshes, so that a refinement sees their error too."""
        mesh = self.nodes.mesh
        across = math.ceil(mesh.size ** (1 / mesh.dimension))
        cheap = mesh.dimension == 1 and not law.is_controlled and law.marks.size == 1
        return law.marks.rule(max(across // 2 * cheap, 17 + 3 * math.isqrt(across)))

    def _by_marks(
        self, law: JumpLaw, x: Floats, q: Any, t: float, checked: bool = True
    ) -> tuple[Landing, list[Flux]]:
        weights, fluxes = sp.csr_matrix((x.shape[1], self.nodes.mesh.size)), list[Flux]()
        for landed, rows, each, corners, shares in self._landed(law, x, q, t, checked):
            places = np.tile(rows, len(corners)), corners.ravel()
            weights += sp.csr_matrix(((shares * each).ravel(), places), shape=weights.shape)
            fluxes += self._beyond(landed, rows, each, corners, shares)
        return SparseLanding(weights, len(self._marks(law)[1]) <= _FEW_MARKS), fluxes

    def _landed(
        self, law: JumpLaw, x: Floats, q: Any, t: float, checked: bool = True
    ) -> Iterator[tuple[Floats, Ints, Floats, Ints, Floats]]:
        """In batches: the landings, their rows and chances, and the nodes around with weights."""
        count, (marks, chances) = x.shape[1], self._marks(law)
        parts = -(-count * len(chances) // _LANDINGS_AT_ONCE) or 1
        for some in np.array_split(np.arange(len(chances)), min(parts, len(chances))):
            landed = law.landings(x, marks[:, some], q, t, checked).reshape(len(x), -1)
            landed = wrapped(self.nodes.problem.domain, np.nan_to_num(landed))
            rows, each = np.tile(np.arange(count), len(some)), np.repeat(chances[some], count)
            yield landed, rows, each, *linear_weights(self.nodes.mesh, landed)

    def _beyond(
        self, landed: Floats, rows: Ints, chances: Floats, corners: Ints, shares: Floats
    ) -> Iterator[Flux]:
        unpaid = np.ones(len(rows), dtype=bool)
        for side, out, feet, ways in self._exits(landed, corners, shares):
            condition = self.nodes.data.conditions[side]
            if not fixes_value(condition):
                # Each row's exits are lumped at their mean, which is exact along an axis.
                lengths = chances[out] * np.linalg.norm(ways, axis=0)
                own, place = np.unique(rows[out], return_inverse=True)
                total = np.bincount(place, lengths) + 1e-300
                points = np.array([np.bincount(place, lengths * each) for each in feet]) / total
                vectors = np.array([np.bincount(place, chances[out] * each) for each in ways])
                yield _sloped(side, condition, own, points, vectors)
            elif callable(condition.value):
                new, unpaid[out] = unpaid[out], False
                points, each = np.hstack([landed[:, out][:, new], feet[:, new]]), chances[out][new]
                yield Flux(
                    side, np.tile(rows[out][new], 2), points, np.append(each, -each)[None], True
                )

    def _exits(
        self, landed: Floats, corners: Ints, shares: Floats
    ) -> Iterator[tuple[str, Mask, Floats, Floats]]:
        """For each side: the points beyond it, their feet on it, and the ways out from those."""
        mesh: Any = getattr(self.nodes.mesh, "reference", self.nodes.mesh)
        if isinstance(mesh, Mesh):
            feet = np.einsum("kn,knd->dn", shares, mesh.nodes[corners])
            outside = np.abs(landed - feet).max(axis=0) > 1e-9 * np.ptp(mesh.nodes)
            nearest = np.take_along_axis(corners, shares.argmax(axis=0)[None], axis=0)[0]
            for side in reversed(self.nodes.data.conditions):
                if (out := outside & np.isin(nearest, mesh.side_nodes(side))).any():
                    outside &= ~out
                    yield side, out, feet[:, out], (landed - feet)[:, out]
            return
        feet = np.clip(landed, *np.array([mesh.lower, mesh.upper])[:, :, None])
        for side in mesh.sides:
            normal = mesh.side_normals(side)
            if (out := (lengths := normal[:, 0] @ (landed - feet)) > 0).any():
                yield side, out, feet[:, out], normal * lengths[out]

    def _by_convolution(self, law: JumpLaw, q: Any, t: float) -> tuple[Landing, list[Flux]] | None:
        nodes, grid, (marks, chances) = self.nodes, self.nodes.mesh, law.marks.rule(MARKS_FOR_FFT)
        varied = law.is_controlled and isinstance(q, Pointwise | Mixed)
        if not isinstance(grid, Grid) or varied or len(chances) <= _FEW_MARKS:
            return None
        x = grid.points()
        tried = law.landings(
            x, marks[:, np.searchsorted(chances.cumsum(), [1e-4, 0.37, 0.9])], q, t
        )
        moved = np.flatnonzero((tried != x[:, None]).any(axis=(1, 2)))
        if len(moved) != 1:
            return None
        axis = int(moved[0])
        own, far = x[axis], int(np.abs(x[axis]).argmax())
        sizes = law.landings(x[:, [far]], marks, q, t)[axis, :, 0]
        rounding = 1e-12 * (np.abs(tried[axis]) + abs(own[far]))
        shifts = (
            np.abs(tried[axis] - own - (tried[axis, :, [far]].T - own[far])) <= rounding
        ).all()
        scales = not shifts and own.min() >= 0 and sizes.min() > 0 and axis not in grid.periodic
        if not (
            shifts
            or (
                scales
                and np.allclose(tried[axis], tried[axis, :, [far]].T * own / own[far], 1e-12, 0)
            )
        ):
            return None
        # Under every mark, two other nodes must move as the far one does.
        others = x[:, [grid.size // 3, 3 * grid.size // 4]]
        like = np.repeat(others[:, None], len(sizes), axis=1)
        like[axis] = (
            np.outer(sizes / own[far], others[axis])
            if scales
            else np.add.outer(sizes - own[far], others[axis])
        )
        if not np.allclose(law.landings(others, marks, q, t), like, 1e-9, 1e-9 * abs(own[far])):
            return None
        landing = Convolution(
            grid,
            nodes.rows,
            axis,
            scales,
            sizes / own[far] if scales else sizes - own[far],
            chances,
        )
        return landing, list(self._beyond_axis(law, landing, axis, q, t))

    def _beyond_axis(
        self, law: JumpLaw, landing: Convolution, axis: int, q: Any, t: float
    ) -> Iterator[Flux]:
        nodes, grid = self.nodes, self.nodes.mesh
        assert isinstance(grid, Grid)
        sides, conditions = grid.sides[2 * axis : 2 * axis + 2], nodes.data.conditions
        if any(
            fixes_value(conditions[side]) and callable(conditions[side].value) for side in sides
        ):
            batches = self._landed(law, nodes.x, q, t)
            for flux in (flux for batch in batches for flux in self._beyond(*batch)):
                if flux.pays_value and flux.side in sides:
                    yield self._with_exact_overshoot(flux, landing, axis, flux.side == sides[1])
        for upper, side in enumerate(sides):
            if not (fixes_value(conditions[side]) or isinstance(conditions[side], Periodic)):
                lengths = landing.overshoots(bool(upper))[grid.indices(nodes.rows)[axis]]
                rows = np.flatnonzero(lengths)
                points = nodes.x[:, rows]
                points[axis] = grid.axes[axis][-upper]
                vectors = grid.side_normals(side) * lengths[rows]
                yield from [_sloped(side, conditions[side], rows, points, vectors)] * bool(
                    rows.size
                )

    def _with_exact_overshoot(
        self, flux: Flux, landing: Convolution, axis: int, upper: bool
    ) -> Flux:
        """The flux has fewer marks than the convolution. Scaled so, they agree on a line."""
        nodes, grid = self.nodes, self.nodes.mesh
        assert isinstance(grid, Grid)
        exact = landing.overshoots(upper)[grid.indices(nodes.rows)[axis]]
        rough = abs(np.bincount(flux.rows, flux.vectors[0] * flux.points[axis], nodes.count))
        scales = np.minimum(exact / (rough + 1e-300), 2.0)
        return replace(flux, vectors=flux.vectors * scales[flux.rows])


def _sloped(side: str, condition: Any, rows: Ints, points: Floats, vectors: Floats) -> Flux:
    return Flux(side if isinstance(condition, Neumann) else None, rows, points, vectors)
