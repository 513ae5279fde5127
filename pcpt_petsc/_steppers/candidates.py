"""Every control's rows on one sparsity pattern, so that any policy's matrix is a selection."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._arrays import Floats, Ints, Mask
from .._chain.chain import Chain, check_step
from .._linalg.fixed_point import fixed_point
from .._linalg.objects import Product
from .._linalg.system import LinearSystem
from .._linalg.team import Team
from .._stencils.matrix import entry_rows, interleave, with_entries
from .acting import Acting
from .changes import Changes
from .choosing import pick
from .leaping import Leaping


class Candidates:
    """A chain's rows and `sources` under this group's controls, a column a control."""

    def __init__(
        self,
        chain: Chain,
        numbers: range,
        team: Team,
        *,
        krylov: bool,
        tolerance: float,
        has_horizon: bool,
        slack: float,
    ) -> None:
        self._has_horizon, self._slack = has_horizon, slack
        # The moves that the policy makes, and whether they are paid for here.
        self.acting: Acting | None = None
        self.pays_moves = False
        self._chain, self._numbers, self._team = chain, numbers, team
        self._rows, self._first, self._count = chain.rows, numbers.start, chain.count
        self.fixed = chain.fixed
        self.system = team.own(
            LinearSystem(
                chain.count, team.rows, krylov=krylov, banded=chain.banded, tolerance=tolerance
            )
        )
        self._changes, self.is_empty = Changes(chain, numbers, team), True
        self.is_sharpened = chain.sharpened
        self._reductions: Floats | None = None
        self._compared: Sequence[sp.csr_matrix] = ()
        self._product: Product | None = None
        self._keys = np.empty(0, dtype=np.int64)
        self._shared: Ints | None = None  # the pattern's columns, if matrices come with these
        team.own(self)

    def prepare(self, t: float, size: float) -> None:
        """Makes again what has changed."""
        chain, (rows, sources, values) = self._chain, self._changes.since_last(t)
        if rows:
            added, leaps = [], []
            self._fluxes, self.least_discount, self.discounts, matrices = [], 0.0, False, []
            for made in (chain.rows_under(number, t) for number in self._numbers):
                self._fluxes.append(made.fluxes)
                leaps.append(made.leaps)
                self.least_discount = made.discount.min(initial=self.least_discount)
                self.discounts |= bool(made.discount.any())
                matrices.append(chain.generator(made))
                if chain.sharpened:
                    added.append(chain.added_variances(made))
            self._added = np.stack(added, axis=-1) if added else np.empty(0)
            self.is_sharpened = chain.sharpened and bool(self._team.check(self._added.any())[0])
            self._set_rows(matrices)
            self.leaping = Leaping(leaps, self._team)
            if self.leaping:
                self._team.rows.check()
                self.fastest_leap = max(self._team.everyone.share(self.leaping.fastest))
        check_step(self.least_discount, size * self._has_horizon)
        if values:
            self.fixed_values = chain.fixed_values(self._first, t)
        if sources:
            pairs = zip(self._numbers, self._fluxes, strict=True)
            self.sources = np.column_stack([chain.source(j, t, fluxes) for j, fluxes in pairs])
        if self.is_sharpened and (rows or chain.reductions is not self._reductions):
            self._sharpen(rows)
        self.is_empty = False

    @cached_property
    def _neighbours(self) -> Ints:
        return self._chain.neighbours()

    def _sharpen(self, new_rows: bool) -> None:
        chain, added = self._chain, self._added
        if new_rows:
            wanted = np.arange(self._count) * chain.size + self._neighbours
            self._upwind, self._upwinded = np.searchsorted(self._keys, wanted), added.any(axis=-1)
            self._plain_table = self.table.copy()
        self._reductions, self.table[:] = chain.reductions, self._plain_table
        self.sources = self.sources.copy()  # a new array tells the compiled iteration
        if chain.reductions is not None:
            self._lowered = chain.reductions[..., None] * added
            for axis, side in np.ndindex(added.shape[:2]):
                used = self._upwinded[axis, side]
                lowered = self._lowered[axis, side, used]
                self.table[self._upwind[axis, side, used]] += lowered
                self.table[self._diagonal[used]] -= lowered
        self._factorised = (math.nan, b"", b"", b"", 0)

    def _set_rows(self, matrices: Sequence[sp.csr_matrix]) -> None:
        size = matrices[0].shape[1]
        if self._team.across.size == 1 and all(
            matrix.indices is self._shared for matrix in matrices
        ):
            self._take_entries(np.column_stack([matrix.data for matrix in matrices]), matrices)
            return
        keys = [entry_rows(matrix) * size + matrix.indices for matrix in matrices]
        used = self._keys  # a pattern that never shrinks keeps its symbolic factors
        for some in keys:
            used = used if np.array_equal(used, some) else _union([used, some])
        if self._team.across.size > 1:
            used = _union(self._team.from_all_groups([used]))
        if self.is_empty or len(used) != len(self._keys):
            self._keys = used
            self._row_of, columns = np.divmod(used, size)
            starts = np.searchsorted(self._row_of, np.arange(self._count + 1))
            self._pattern = sp.csr_matrix(
                (np.ones(len(used)), columns, starts), (self._count, size)
            )
            self._diagonal = np.flatnonzero(columns == self._row_of + self._rows.start)
        table = np.zeros((len(used), len(matrices)))
        for j, (matrix, some) in enumerate(zip(matrices, keys, strict=True)):
            places = slice(None) if len(some) == len(used) else np.searchsorted(used, some)
            table[places, j] = matrix.data
        self._shared = matrices[0].indices if len(keys[0]) == len(used) else None
        self._take_entries(table, matrices)

    def _take_entries(self, table: Floats, matrices: Sequence[sp.csr_matrix]) -> None:
        self.table = table
        self._factorised = (math.nan, b"", b"", b"", 0)
        self.stiffness = np.abs(self.table[self._diagonal]).max(axis=1)
        self._team.combine(self.stiffness, "MAX")
        self.destroy()
        self._compared = matrices

    def gains(self, values: Floats) -> Floats:
        """f_q − A_q u, a column a control; overwritten by the next call."""
        if self._product is None:
            stacked, self._compared = interleave(self._compared, columns_too=False), ()
            self._product = Product(stacked, self._count, self._team.rows)
        table = self._product(values).reshape(self.sources.shape)
        np.subtract(self.sources, table, out=table)
        if self.leaping:
            table += self.leaping.table(values)
        if self.is_sharpened and self._chain.reductions is not None:
            whole = self._team.whole(values)
            steps = whole[self._neighbours] - values
            table -= np.einsum("asn,asnj->nj", steps, self._lowered)
        return table

    def solve(
        self,
        choices: Ints,
        stopped: Mask | None,
        payoff: Floats | None,
        start: Floats,
        size: float,
        guess: Floats,
        t: float,
    ) -> Floats:
        """u + size·A u = start + size·f under the policy, and u = payoff where it stops."""
        system, acting, acts = self.system, self.acting, None
        if acting:
            acts = acting.acts if stopped is None else acting.acts & ~stopped
        masks = (b"" if mask is None else mask.tobytes() for mask in (stopped, acts))
        policy = choices.tobytes(), *masks, acting.revision if acting else 0
        if not math.isclose(size, self._factorised[0], rel_tol=1e-12) or self._team.largest(
            policy != self._factorised[1:]
        ):
            self._factorise(choices, stopped, acts, size)
            self._factorised = (size, *policy)  # type: ignore[assignment]
        rhs = system.rhs
        np.multiply(pick(self.sources, choices, self._first, self._team), size, out=rhs)
        rhs += start
        if acting and acts is not None:
            rhs *= self._factors
            rhs[acts] += acting.offer.rewards[acts] if self.pays_moves else 0.0
        rhs[self.fixed] = self.fixed_values
        if stopped is not None and payoff is not None:
            np.copyto(rhs, payoff, where=stopped)
        if self.leaping:
            share = (
                size * (self._factors if acting else 1.0) * (1.0 if stopped is None else ~stopped)
            )
            return self._solve_with_leaps(choices, share, size, guess, t)
        if system.iterative:
            system.solution[:] = guess
        return system.solve(t).copy()

    def _factorise(
        self, choices: Ints, stopped: Mask | None, acts: Mask | None, size: float
    ) -> None:
        entries, pattern = (
            pick(self.table, choices.take(self._row_of), self._first, self._team),
            self._pattern,
        )
        entries *= size
        if stopped is not None:
            entries[stopped.take(self._row_of)] = 0.0
        entries[self._diagonal] += 1.0
        if self.acting and acts is not None:
            matrix = with_entries(pattern, entries)
            pattern, self._factors = self.acting.penalised(matrix, acts, 1 + size * self.stiffness)
            entries = pattern.data
        self.system.set_matrix(pattern, entries)

    def _solve_with_leaps(
        self, choices: Ints, share: Any, size: float, guess: Floats, t: float
    ) -> Floats:
        """The factors leave out where leaps land, so that is iterated."""
        system, constant = self.system, self.system.rhs.copy()

        def solved(values: Floats, with_constant: bool = False) -> Floats:
            table = np.broadcast_to(self.leaping.table(values), self.sources.shape)
            alone = self.leaping.are_alike and self._team.across.size == 1
            landed = table[:, 0] if alone else pick(table, choices, self._first, self._team)
            system.rhs[:] = share * landed + constant * with_constant
            system.solution[:] = values * with_constant
            return system.solve(t).copy()

        step = functools.partial(solved, with_constant=True)
        return fixed_point(
            step, solved, guess, self.contraction(size), self._slack / 10, self._team
        )

    def contraction(self, size: float) -> float:
        """About the share of an error that one pass over the leaps leaves."""
        return size * self.fastest_leap / (1 + size * self.fastest_leap)

    def lifetime(self, choices: Ints, stopped: Mask, size: float) -> Floats:
        """The discounted time until the process ends, under the policy."""
        zeros, held = np.zeros(self._count), (self.sources, self.fixed_values, self.pays_moves)
        self.pays_moves = False
        self.sources, self.fixed_values = np.ones_like(self.sources), 0 * self.fixed_values
        lifetime = self.solve(choices, stopped, zeros, zeros, size, zeros, 0.0)
        self.sources, self.fixed_values, self.pays_moves = held
        return lifetime

    def destroy(self) -> None:
        if self._product:
            self._product.destroy()
        self._product = None


def _union(sorted_keys: list[Ints]) -> Ints:
    keys = np.sort(np.concatenate(sorted_keys), kind="stable")
    return keys[np.append(True, keys[1:] != keys[:-1])[: len(keys)]]
