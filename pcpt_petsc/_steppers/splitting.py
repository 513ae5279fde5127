"""An implicit step taken one direction after another: Π_e (I + Δt·A_e)⁻¹.

Each factor is monotone, so the product is, for any Δt. It is first order in time and costs O(n).
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._arrays import Floats
from .._chain.chain import Chain, check_step
from .._errors import ProblemError
from .._linalg.objects import Gather
from .._linalg.ranks import Ranks
from .._linalg.recurrences import Bands, Padded
from .._linalg.sweep import Sweep
from .._linalg.system import LinearSystem
from .._linalg.team import Team
from .._mesh.grid import Grid
from .._mesh.turned import TurnedGrid
from .._planning.methods import REFLECTED_SPLIT
from .._stencils.leaps import Leap
from .._stencils.matrix import entry_rows, generator
from .._stencils.rows import Lines, Part
from .implicit import Propagator
from .leaping import Leaping


class _Solve:
    """A Sweep's work, for lines that wrap around or are bent by a region's edge."""

    handed_on = False

    def __init__(self, rows: sp.csr_matrix, size: float, state: Floats, ranks: Ranks) -> None:
        self._state, first = state, sum(ranks.share(len(state))[: ranks.rank])
        self.system = LinearSystem(len(state), ranks, krylov=False, banded=False)
        self.system.set_matrix(rows, size * rows.data + (rows.indices == entry_rows(rows) + first))

    def forward(self) -> None:
        self.system.rhs[:] = self._state
        self._state[:] = self.system.solve(0.0)

    def backward(self) -> None:
        """All is done."""

    finish = backward


class _Direction:
    """One factor. Arms that were shortened at a side end off the line, on boundary values, and
    go to the right-hand side."""

    def __init__(
        self, part: Part, sweep: Sweep | _Solve, state: Floats, size: float, first_link: int
    ) -> None:
        self.sweep, self.fluxes, self._state = sweep, part.fluxes, state
        self._links = slice(first_link, first_link + len(part.links.rows))
        self._linked, self._link_places = np.unique(part.links.rows, return_inverse=True)
        self._link_weights = size * part.links.weights
        self.inflow: tuple[Any, ...] = ()

    def forward(self, off_line: Floats | None) -> None:
        if self.inflow:
            self._state[self.inflow[0]] += self.inflow[1]
        if off_line is not None and self._linked.size:
            pulls = self._link_weights * off_line[self._links]
            self._state[self._linked] += np.bincount(self._link_places, pulls)
        self.sweep.forward()


class SplitPropagator(Propagator):
    def __init__(self, chain: Chain, numbers: Sequence[int], team: Team) -> None:
        super().__init__(chain, numbers, team)
        mesh = chain.mesh
        grid = mesh.lattice if isinstance(mesh, TurnedGrid) else mesh
        assert isinstance(grid, Grid)
        self._grid = grid
        self._gathers: list[Gather | None] = []
        self._systems: list[LinearSystem] = []
        self.factorisations = self.iterations = 0
        team.own(self)

    def _set_matrix(self, t: float, size: float, new_rows: bool) -> None:
        # Only the factors are kept, so a new step size means new rows.
        self.destroy()
        self.factorisations += len(self.numbers)
        self._factors: list[list[_Direction]] = []
        self._states: list[Floats] = []
        self._leaps: list[tuple[Leap, ...]] = []
        for number in self.numbers:
            self._factorise(number, t, size)
        self._leaping = Leaping(self._leaps, self._team)

    def _factorise(self, number: int, t: float, size: float) -> None:
        chain, ranks, grid = self.chain, self._team.rows, self._grid
        made = chain.rows_under(number, t)
        check_step(made.discount.min(initial=0.0), size)
        self._leaps.append(made.leaps)
        oblique = [flux for part in made.parts[grid.dimension :] for flux in part.fluxes]
        if any(flux.side and flux.side not in chain.nodes.ends for flux in oblique):
            raise ProblemError(REFLECTED_SPLIT)
        mine = {part.lines.direction if part.lines else (): part for part in made.parts}
        decay = made.decay - sum(part.exits for part in made.parts)
        directions = sorted(set().union(*ranks.share(set(mine))), key=_axes_first)
        strides = [self._stride(direction) for direction in directions]
        state = Padded(np.zeros(chain.count + 2 * max(strides)), max(strides))
        factors: list[_Direction] = []
        columns, links = [], 0
        for direction, stride in zip(directions, strides, strict=True):
            part = mine.pop(direction, None) or Part(lines=_no_lines(direction))
            own = part.exits + decay * (not factors)
            sweep: Sweep | _Solve
            if (grid.periodic or chain.nodes.cutout) and ranks.check(part.links.rows.size)[0]:
                sweep = _Solve(
                    generator([part], own, chain.rows, chain.size), size, state.values, ranks
                )
                self._systems.append(sweep.system)
                part = Part(fluxes=part.fluxes)
            else:
                bands = _bands(part, stride, size)
                bands.diagonal += size * own[bands.rows]
                sweep = Sweep(bands, state, grid.shape[-1] * (sum(map(abs, direction)) == 1), ranks)
            factors.append(_Direction(part, sweep, state.values, size, links))
            columns.append(part.links.columns)
            links += len(part.links.columns)
        linked = ranks.check(links)[0]
        self._gathers.append(
            Gather(np.concatenate(columns), chain.count, ranks) if linked else None
        )
        self._factors.append(factors)
        self._states.append(state.values)

    def _stride(self, direction: tuple[int, ...]) -> int:
        fits = direction and all(
            abs(e) < n for e, n in zip(direction, self._grid.shape, strict=True)
        )
        return self.chain.width * (int(np.dot(direction, self._grid.strides)) if fits else 1)

    def _set_sources(self, t: float, size: float) -> None:
        chain = self.chain
        self._gains = []
        for number, factors, leaps in zip(self.numbers, self._factors, self._leaps, strict=True):
            reward = chain.source(number, t, [flux for leap in leaps for flux in leap.fluxes])
            self._gains.append(size * reward if reward.any() else None)
            for factor in factors:
                rows, amounts = chain.inflow(factor.fluxes, number, t)
                factor.inflow = (rows, size * amounts) if amounts.any() else ()

    def advance(self, start: Floats, t: float) -> list[Floats]:
        off_line, landed = [], self._leaping.from_each(start) if self._leaping else None
        for j, (state, gain, gather) in enumerate(
            zip(self._states, self._gains, self._gathers, strict=True)
        ):
            state[:] = start[:, j % start.shape[1]]
            if gain is not None:
                state += gain
            if landed is not None:
                state += self._size * landed[:, j % landed.shape[1]]
            state[self.chain.fixed] = self._fixed[:, j % self._fixed.shape[1]]
            off_line.append(gather(state) if gather else None)
        self._team.rows.check()
        for stage in zip_longest(*self._factors):
            under_way = []
            for factor, values in zip(stage, off_line, strict=True):
                if factor:
                    factor.forward(values)
                    if factor.sweep.handed_on:
                        under_way.append(factor.sweep)
                    else:
                        factor.sweep.backward()  # while its values are in cache
            for sweep in reversed(under_way):
                sweep.backward()
            for sweep in under_way:
                sweep.finish()
        return self._states

    def destroy(self) -> None:
        for thing in [*filter(None, self._gathers), *self._systems]:
            thing.destroy()  # type: ignore[attr-defined]
        self._gathers, self._systems = [], []


def _axes_first(direction: tuple[int, ...]) -> tuple[Any, ...]:
    return not direction, sum(map(abs, direction)), direction


def _no_lines(direction: tuple[int, ...]) -> Lines:
    return Lines(direction, 1, np.empty(0, dtype=np.intp), np.empty(0), np.empty(0))


def _bands(part: Part, stride: int, size: float) -> Bands:
    lines = part.lines
    assert lines is not None
    behind, ahead = size * lines.backward, size * lines.forward
    diagonal = 1 + behind + ahead
    np.add.at(diagonal, np.searchsorted(lines.rows, part.links.rows), size * part.links.weights)
    return Bands(stride, lines.rows, behind, diagonal, ahead)
