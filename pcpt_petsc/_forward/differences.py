"""Σ occupancy · ∂(source − A·u) under one control, over steps that share their rows.

The products of occupancy and values are summed first, so a step costs the same for any number of
parameters. Rates multiply differences of values, which keeps rounding out of a difference of rates.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._arrays import Floats
from .._stencils.matrix import entry_rows
from .rates import Rates


class RowDifferences:
    """`pairs` holds each parameter's upper and lower rates, and the step between them."""

    def __init__(
        self, pairs: Sequence[tuple[Rates, Rates, float]], number: int, starts: int
    ) -> None:
        self._number, size = number, pairs[0][0].chain.size
        every = {id(rates): rates for pair in pairs for rates in pair[:2]}
        matrices = {key: rates.matrix(number) for key, rates in every.items()}
        keys = {key: entry_rows(matrix) * size + matrix.indices for key, matrix in matrices.items()}
        first = next(iter(keys.values()))
        others = [own for own in keys.values() if not np.array_equal(own, first)]
        pattern = np.unique(np.concatenate([first, *others])) if others else first
        entries = {
            key: np.bincount(np.searchsorted(pattern, keys[key]), matrix.data, len(pattern))
            if others
            else matrix.data
            for key, matrix in matrices.items()
        }

        def derive(read: Callable[[Rates], Floats]) -> Floats:
            return np.array([(read(upper) - read(lower)) / step for upper, lower, step in pairs])

        rows, columns = np.divmod(pattern, size)
        changes = derive(lambda rates: entries[id(rates)])
        used = np.flatnonzero(changes.any(axis=0) & (rows != columns))
        self._rows, self._columns, self._entries = rows[used], columns[used], changes[:, used]
        self._discounts = derive(lambda rates: rates.rows(number).discount)
        self._sources = derive(lambda rates: rates.source(number))
        rough = np.sin(np.arange(size) ** 2.0) if pairs[0][0].rows(number).leaps else None
        self._leaping = [
            (k, *pair)
            for k, pair in enumerate(pairs)
            if rough is not None
            and not np.array_equal(
                *(self._leap(r.rows(number).leaps, rough, 0 * rough) for r in pair[:2])
            )
        ]
        self._leaps = {id(rates): rates.rows(number).leaps for rates in every.values()}
        self._sums = [np.zeros((starts, count)) for count in (len(used), size, size, len(pairs))]

    @staticmethod
    def _leap(leaps: Any, landed_on: Floats, values: Floats) -> Any:
        return sum(leap.rates * (leap.landing.mean(landed_on) - values) for leap in leaps)

    def add(self, occupancy: Floats, values: Floats, landed_on: Floats) -> None:
        links, discounted, times, leapt = self._sums
        links += occupancy.take(self._rows, axis=1) * (
            values.take(self._columns) - values.take(self._rows)
        )
        discounted += occupancy * values
        times += occupancy
        gains: dict[int, Floats] = {}
        for k, upper, lower, step in self._leaping:
            for key in {id(upper), id(lower)} - gains.keys():
                gains[key] = self._leap(self._leaps[key], landed_on, values)
            leapt[:, k] += occupancy @ (gains[id(upper)] - gains[id(lower)]) / step

    def total(self) -> Floats:
        """A row a start, and a column a parameter."""
        links, discounted, times, leapt = self._sums
        return (
            times @ self._sources.T
            - links @ self._entries.T
            - discounted @ self._discounts.T
            + leapt
        )
