"""What each side is to the stencil of the diffusion."""

from __future__ import annotations

import itertools
from functools import cached_property
from typing import Any

import numpy as np

from .._arrays import Floats
from .._mesh.turned import TurnedGrid
from .._problem.boundary import Neumann, Periodic, StateConstraint, diffuses_across, fixes_value
from .._problem.policies import Mixed, Pointwise
from .._stencils.rows import Side
from .nodes import Nodes


class SideKinds:
    """An open side is natural if nothing diffuses across it, and otherwise a cut."""

    def __init__(self, nodes: Nodes) -> None:
        self._nodes = nodes
        self._stated = {side: self._kind(rule) for side, rule in nodes.data.conditions.items()}
        self._open = [side for side, kind in self._stated.items() if kind is None]
        self._steady: dict[int, tuple[Any, set[str]]] = {}

    def _kind(self, condition: Any) -> Side | None:
        mesh = self._nodes.mesh
        if fixes_value(condition):
            return Side.FIXED
        if isinstance(condition, Neumann):
            return Side.NATURAL if isinstance(condition, StateConstraint) else Side.REFLECTING
        if mesh.dimension == 1 or isinstance(mesh, TurnedGrid) or isinstance(condition, Periodic):
            return Side.CUT  # only oblique arms tell a natural side from a cut
        return None

    def kinds(self, q: Any, t: float) -> dict[str, Side]:
        plan, crossed = self._nodes.plan, set[str]()
        if self._open:
            varied = isinstance(q, Pointwise | Mixed) or plan.problem.admissible is not None
            for each in plan.controls[:: max(len(plan.controls) // 3, 1)] if varied else [q]:
                crossed |= self._crossed(each, t)
        return {
            side: (Side.CUT if side in crossed else Side.NATURAL) if kind is None else kind
            for side, kind in self._stated.items()
        }

    @cached_property
    def _places(self) -> tuple[Floats, dict[str, tuple[slice, Floats]]]:
        """The open sides' points end to end; and each side's place among them, and its normals."""
        mesh: Any = self._nodes.mesh
        numbers = [mesh.side_nodes(side) for side in self._open]
        ends = itertools.pairwise(np.cumsum([0, *map(len, numbers)]))
        return mesh.points(np.concatenate(numbers)), {
            side: (slice(*pair), mesh.side_normals(side))
            for side, pair in zip(self._open, ends, strict=True)
        }

    def _crossed(self, q: Any, t: float) -> set[str]:
        if id(q) in self._steady:
            return self._steady[id(q)][1]
        data, (x, sides) = self._nodes.data, self._places
        every = data.any_covariance(x, q, t)
        crossed = {
            side
            for side, (own, normals) in sides.items()
            if diffuses_across(every[..., own] if every.shape[-1] > 1 else every, normals)
        }
        if not data.diffusion.varies:
            self._steady[id(q)] = q, crossed  # holding q keeps its id its own
        return crossed
