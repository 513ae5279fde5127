"""One implicit Euler step for each of a batch of controls: (I + Δt·A_q) u_q = start + Δt·f_q.

What a leap brings is taken from the start, which is monotone for any Δt too.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from .._arrays import Floats, Ints
from .._chain.chain import Chain, check_step
from .._linalg.system import LinearSystem
from .._linalg.team import Team
from .._linalg.tridiagonal import InterleavedSystem, has_fast_path
from .._stencils.matrix import entry_rows, interleave, with_entries
from .changes import Changes
from .leaping import Leaping

# From this many controls on, a node's unknowns fill the processor's vector registers.
_WIDE = 16


class Propagator:
    """Knows what has to be made again before a step."""

    def __init__(self, chain: Chain, numbers: Sequence[int], team: Team) -> None:
        self.chain, self.numbers, self._team = chain, numbers, team
        self._size, self._changes = math.nan, Changes(chain, numbers, team)

    def prepare(self, t: float, size: float) -> None:
        chain, (rows, sources, values) = self.chain, self._changes.since_last(t)
        if rows or not math.isclose(size, self._size, rel_tol=1e-10):
            self._set_matrix(t, size, rows)
            self._size, sources = size, True
        if values:
            numbers = self.numbers if chain.has_regimes else self.numbers[:1]
            self._fixed = np.column_stack([chain.fixed_values(j, t) for j in numbers])
        if sources:
            self._set_sources(t, self._size)

    def _set_matrix(self, t: float, size: float, new_rows: bool) -> None:
        raise NotImplementedError

    def _set_sources(self, t: float, size: float) -> None:
        raise NotImplementedError

    def advance(self, start: Floats, t: float) -> Sequence[Floats]:
        """Each control's values; `start` has one column, or one each. Call `prepare` first."""
        raise NotImplementedError

    def advance_best(self, start: Floats, t: float, out: Floats) -> None:
        first, *others = self.advance(start, t)
        np.maximum(first, others.pop() if others else first, out=out)
        for values in others:
            np.maximum(out, values, out=out)


class BlockPropagator(Propagator):
    """The controls' systems as one Mat, with the unknowns of a node side by side."""

    def __init__(self, chain: Chain, numbers: Sequence[int], krylov: bool, team: Team) -> None:
        super().__init__(chain, numbers, team)
        shape = chain.count, len(numbers)
        banded, self._controls = chain.banded, [chain.controls[j] for j in numbers]
        self.system: InterleavedSystem | LinearSystem
        if banded and not krylov and len(numbers) >= _WIDE and has_fast_path(team.rows):
            self.system = InterleavedSystem(math.prod(shape), len(numbers), team.rows)
        else:
            self.system = LinearSystem(math.prod(shape), team.rows, krylov=krylov, banded=banded)
        team.own(self.system)
        self._rhs = self.system.rhs.reshape(shape)
        self._result = self.system.solution.reshape(shape)
        self._columns = list(self._result.T)
        self._indices: list[Ints] = []

    def _set_generator(self, matrices: list[sp.csr_matrix]) -> None:
        """Where the entries go is worked out only for a new pattern."""
        indices = [part for matrix in matrices for part in (matrix.indptr, matrix.indices)]
        if not self._indices or not all(
            a is b or np.array_equal(a, b) for a, b in zip(indices, self._indices, strict=True)
        ):
            ends = np.cumsum([matrix.nnz for matrix in matrices])
            numbered = [
                with_entries(m, np.arange(end - m.nnz, end))
                for m, end in zip(matrices, ends, strict=True)
            ]
            self._pattern, self._indices = (
                interleave(numbered),
                indices if self.chain.varies else [],
            )
            own = entry_rows(self._pattern) + self.chain.rows.start * len(self.numbers)
            self._diagonal = np.flatnonzero(self._pattern.indices == own)
        self._entries = np.concatenate([matrix.data for matrix in matrices]).take(
            self._pattern.data
        )

    def _set_matrix(self, t: float, size: float, new_rows: bool) -> None:
        chain = self.chain
        if new_rows:
            made = [chain.rows_under(j, t) for j in self.numbers]
            self._fluxes = [rows.fluxes for rows in made]
            self._leaping = Leaping([rows.leaps for rows in made], self._team)
            self._least_discount = min(rows.discount.min(initial=0.0) for rows in made)
            self._set_generator([chain.generator(rows) for rows in made])
        check_step(self._least_discount, size)
        entries = size * self._entries
        entries[self._diagonal] += 1.0
        self.system.set_matrix(self._pattern, entries)

    def _set_sources(self, t: float, size: float) -> None:
        pairs = zip(self._fluxes, self.numbers, strict=True)
        sources = np.column_stack([self.chain.source(j, t, fluxes) for fluxes, j in pairs])
        self._gains = size * sources if sources.any() else None

    def advance(self, start: Floats, t: float) -> Sequence[Floats]:
        rhs = self._rhs
        if rhs.shape[1] > 4:
            rhs[:] = start
        else:  # NumPy is slow along a short last axis
            for j in range(rhs.shape[1]):
                rhs[:, j] = start[:, j % start.shape[1]]
        if self._gains is not None:
            rhs += self._gains
        if self._leaping:
            rhs += self._size * self._leaping.from_each(start)
        rhs[self.chain.fixed] = self._fixed
        if self.system.iterative:
            self._result[:] = rhs
        self.system.solve(t, self._controls)
        return self._columns

    def advance_best(self, start: Floats, t: float, out: Floats) -> None:
        if len(self.numbers) < _WIDE:
            super().advance_best(start, t, out)
        else:
            self.advance(start, t)
            self._result.max(axis=1, out=out)
