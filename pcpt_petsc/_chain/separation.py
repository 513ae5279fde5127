"""Coordinates that move independently, so that a line of nodes along each axis has all the rates.

That is so if nothing is correlated, each coordinate's variance and drift depend on it alone, and
the discount is the same everywhere. The cells may be of any size. Every node is checked.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays import Floats, Ints
from .._mesh.grid import Grid
from .._stencils.rows import Flux
from .chain import Chain, Rows
from .repetition import ALIKE, blocks_of, may_repeat, some_of


class Separation:
    """Of a chain on a block of a grid, with these `ranges` on the axes. `sample` is the chain on a
    line along each axis, and `lines` has the rows there of the block's places on each."""

    depth = np.inf

    def __init__(self, chain: Chain, ranges: Sequence[range]) -> None:
        assert isinstance(chain.mesh, Grid)
        self._chain, self._grid, self._ranges = chain, chain.mesh, ranges
        self.kinds = [np.arange(len(own)) for own in ranges]
        grid, middle = self._grid, np.array(chain.mesh.shape) // 2
        self._nodes = [
            middle @ grid.strides + (np.array(own, dtype=np.intp) - middle[a]) * grid.strides[a]
            for a, own in enumerate(ranges)
        ]
        self._sides: dict[int, tuple[Ints, Floats]] = {}

    @classmethod
    def of(
        cls, chain: Chain, ranges: Sequence[range], numbers: range, t: float
    ) -> Separation | None:
        grid, problem = chain.mesh, chain.nodes.problem
        assert isinstance(grid, Grid)
        plain = may_repeat(chain) and not (chain.nodes.ends or grid.periodic)
        if (
            not plain
            or grid.dimension == 1
            or chain.plan.cost.size.correlated
            or callable(problem.discount)
        ):
            return None
        made = cls(chain, ranges)
        if not made._holds(numbers, t, [some_of(chain.count)]) or not made._holds(
            numbers, t, blocks_of(chain.count)
        ):
            return None
        made.sample = chain.on(np.unique(np.concatenate(made._nodes)))
        made.lines = [made.sample.nodes.among(nodes)[1] for nodes in made._nodes]
        return made

    sample: Chain
    lines: list[Ints]

    def _holds(self, numbers: range, t: float, blocks: Sequence[Any]) -> bool:
        chain, grid, d = self._chain, self._grid, self._grid.dimension
        data, on_lines = chain.nodes.data, grid.points(np.concatenate(self._nodes))
        firsts = np.cumsum([0, *map(len, self._ranges)])[:-1] - [own.start for own in self._ranges]
        tried = [
            (function, chain.controls[j], self._own(function, on_lines, chain.controls[j], t))
            for function in (data.diffusion, data.drift)
            for j in (numbers if function.takes_control else numbers[:1])
        ]
        for block in blocks:
            x = np.ascontiguousarray(chain.nodes.x[:, block])
            places = grid.indices(chain.nodes.numbers[block]) + firsts[:, None]
            for function, q, lines in tried:
                here = self._own(function, x, q, t)
                if lines is None or here is None:
                    return False
                for a in range(d * (here.shape[1] > 1)):
                    right = lines[a].take(places[a])
                    if not (
                        np.array_equal(here[a], right) or np.allclose(here[a], right, ALIKE, 0)
                    ):
                        return False
        return True

    def _own(self, function: Any, x: Floats, q: Any, t: float) -> Floats | None:
        """Each coordinate's drift or variance; None if there is a correlation."""
        data = self._chain.nodes.data
        if function is data.drift:
            return function.unchecked(x, q, t)
        covariance = data.any_covariance(x, q, t)
        flat = covariance.reshape(len(x) ** 2, -1)
        across = flat[1:].reshape(len(x) - 1, len(x) + 1, -1)[:, :-1]
        return flat[:: len(x) + 1] if across.max() == 0 == across.min() else None

    def fluxes(self, rows: Rows) -> list[Flux]:
        """Those of the sample's rows, on the whole of their sides."""
        fluxes, nodes = [], self._chain.nodes
        for flux in (flux for flux in rows.fluxes if flux.side is None):
            axis = int(np.abs(flux.vectors[:, 0]).argmax())
            side = 2 * axis + int(flux.vectors[axis, 0] > 0)
            if side not in self._sides:
                own = nodes.among(self._grid.side_nodes(self._grid.sides[side]))[1]
                self._sides[side] = own, nodes.x[:, own]
            own, points = self._sides[side]
            fluxes.append(replace(flux, rows=own, points=points, vectors=flux.vectors[:, :1]))
        return fluxes
