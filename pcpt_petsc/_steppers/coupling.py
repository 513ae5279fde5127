"""How the components of a switching system see one another, across meshes and ranks."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from .._arrays import Floats, Ints, Mask
from .._chain.stacking import each_of
from .._errors import ProblemError, format_point
from .._linalg.objects import Vector
from .._linalg.team import Team
from .._linalg.transfer import make_transfer
from .._mesh.turned import TurnedGrid
from .._planning.meshing import is_flat_far_out
from .._planning.plan import Plan
from .._stencils.stencil import AnyMesh
from .stepper import Layer


class Link:
    """Reads values on one mesh at this rank's nodes of another; −inf where the first ends."""

    def __init__(self, source: AnyMesh, target: AnyMesh, kind: str, plan: Plan, team: Team) -> None:
        self._transfer, self._width = None, len(plan.problem._parts)
        self._beyond = np.empty(0, dtype=np.intp)
        if source is target:
            return
        x, rows = target.points(team.rows_of(target)), team.rows_of(source)
        if not isinstance(source, TurnedGrid) and not is_flat_far_out(plan.problem):
            self._beyond = np.flatnonzero(~source.contains(x))
        self._transfer = make_transfer(source, rows.stop - rows.start, x, kind, team)

    def __call__(self, values: Floats) -> Floats:
        if self._transfer is None:
            return values
        if self._width > 1:
            moved = np.column_stack(
                [self._transfer(own).copy() for own in each_of(values, self._width)]
            )
        else:
            moved = self._transfer(values)
        if self._beyond.size:
            moved[self._beyond] = -np.inf
        return moved.reshape(-1)


class Coupling:
    def __init__(self, layers: dict[int, Layer], plan: Plan, team: Team) -> None:
        self._layers, self._plan, self._team = layers, plan, team
        self._links: dict[tuple[int, int], Link] = {}
        self._common = team.rows_of(plan.mesh)
        self._vectors = {
            number: [team.own(Vector(v, None)) for v in (layer.values, layer.values.copy())]
            for number, layer in layers.items()
        }

    def link(self, source: AnyMesh, target: AnyMesh) -> Link:
        key = id(source), id(target)
        if key not in self._links:
            kind = self._plan.interpolation
            self._links[key] = Link(source, target, kind, self._plan, self._team)
        return self._links[key]

    def to_common(self, number: int, values: Floats) -> Floats:
        return self.link(self._plan.meshes[number], self._plan.mesh)(values)

    def best_on_common_mesh(self) -> tuple[Floats, Ints, Floats]:
        """The best component's value, its number, and the best of the others."""
        width = len(self._plan.problem._parts)
        count = (self._common.stop - self._common.start) * width
        best, second = np.full(count, -np.inf), np.full(count, -np.inf)
        choices = np.zeros(count, dtype=np.intp)
        for number, layer in self._layers.items():
            values = self.to_common(number, layer.values)
            np.maximum(second, np.minimum(best, values), out=second)
            np.copyto(choices, number, where=values > best)
            np.maximum(best, values, out=best)
        overall, winners = self._team.best(best, choices)
        if self._team.across.size > 1:
            second = np.where((winners == choices) & (best == overall), second, best)
            self._team.combine(second, "MAX")
        if overall.min(initial=0.0) == -np.inf:
            point = self._plan.mesh.points(self._common)[:, overall.argmin() // width]
            raise ProblemError(
                f"No control's mesh reaches x = {format_point(point)}. Enlarge one of them, or "
                "pass a smaller reference=."
            )
        return overall, winners, second

    def switch(self) -> None:
        """u_j ← max(u_j, max_{k≠j} u_k − cost); through the reference, by 2J transfers."""
        if not self._plan.through_reference:
            self.switch_pairwise(record=False)
            return
        best, winners, second = self.best_on_common_mesh()
        np.copyto(second, best, where=second == -np.inf)
        for number, layer in self._layers.items():
            back = self.link(self._plan.mesh, layer.chain.mesh)
            others = back(np.where(winners == number, second, best))
            self._offer(number, others, self._plan.switches[0, 0])

    def switch_pairwise(self, record: bool, barred: Mapping[int, Mask] | None = None) -> None:
        """u_j ← max(u_j, max_{k≠j} u_k − costs[j, k]), by J(J − 1) transfers. On the mesh of u_j,
        `barred[j][k]` is where the regime k is not allowed."""
        everyone = self._team.from_all_groups([k.values.copy() for k in self._layers.values()])
        for number, layer in self._layers.items():
            if record:
                layer.choices[:] = number
            if barred:
                layer.values[barred[number][number]] = -np.inf
            for other, (mesh, values) in enumerate(zip(self._plan.meshes, everyone, strict=True)):
                if other != number and (cost := self._plan.switches[number, other]) < np.inf:
                    moved = self.link(mesh, layer.chain.mesh)(values)
                    if barred:
                        moved = np.where(barred[number][other], -np.inf, moved)
                    if record:
                        layer.choices[moved - cost > layer.values] = other
                    self._offer(number, moved, cost)

    def _offer(self, number: int, values: Floats, cost: float) -> None:
        own, offer = self._vectors[number]
        np.subtract(values, cost, out=offer.values)
        own.raise_to(offer)
