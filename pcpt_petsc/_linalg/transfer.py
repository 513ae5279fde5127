"""Values moved from one mesh to the points of another."""

from __future__ import annotations

import functools

import numpy as np

from .._arrays import Floats
from .._stencils.grids.interpolation import Windows, pchip
from .._stencils.sampling import on_lattice, transfer_weights
from .._stencils.stencil import AnyMesh
from .log import log_event
from .objects import Gather, Product
from .team import Team


class MatrixTransfer:
    """A Mat of weights. A higher-order result is limited to the range of its cell's nodes."""

    def __init__(
        self, source: AnyMesh, local_size: int, x: Floats, cubic: bool, team: Team
    ) -> None:
        weights, corners = transfer_weights(source, x, cubic)
        self._event = log_event("PCPTTransfer")
        self._product = team.own(Product(weights, local_size, team.rows))
        self._corners = (
            team.own(Gather(np.ascontiguousarray(corners), local_size, team.rows))
            if cubic
            else None
        )

    def __call__(self, values: Floats) -> Floats:
        self._event.begin()
        moved = self._product(values)
        if self._corners:
            corners = list(self._corners(values))
            np.minimum(moved, functools.reduce(np.maximum, corners), out=moved)
            np.maximum(moved, functools.reduce(np.minimum, corners), out=moved)
        self._event.end()
        return moved


class HermiteTransfer:
    """Monotone cubic Hermite interpolation. It is not linear in the data, so it has no Mat."""

    def __init__(self, source: AnyMesh, local_size: int, x: Floats, team: Team) -> None:
        self._windows = Windows(*on_lattice(source, x), 4)  # type: ignore[arg-type]
        self._gather = team.own(Gather(self._windows.nodes, local_size, team.rows))

    def __call__(self, values: Floats) -> Floats:
        return self._windows.interpolate(pchip, self._gather(values))


Transfer = MatrixTransfer | HermiteTransfer


def make_transfer(source: AnyMesh, local_size: int, x: Floats, kind: str, team: Team) -> Transfer:
    if kind == "pchip":
        return HermiteTransfer(source, local_size, x, team)
    return MatrixTransfer(source, local_size, x, kind == "cubic", team)
