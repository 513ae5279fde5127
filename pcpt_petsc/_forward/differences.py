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
from .rates import Rates, brought


class RowDifferences:
    """`pairs` holds each parameter's upper and lower rates, and the step between them. The rates
    may move on afterwards. Steps come many at a time, on the last axis of each array."""

    def __init__(
        self, base: Rates, pairs: Sequence[tuple[Rates, Rates, float]], number: int, starts: int
    ) -> None:
        size = base.chain.size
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
        self._rows, self._columns = rows[used], columns[used]
        self._entries = changes.take(used, axis=1)
        self._discounts = derive(lambda rates: rates.rows(number).discount)
        self._sources = derive(lambda rates: rates.source(number))
        self._base = base.source(number), base.matrix(number), base.rows(number).leaps
        self._leaps = {key: rates.rows(number).leaps for key, rates in every.items()}
        self._leaping = self._changed_leaps(pairs, size) if base.rows(number).leaps else []
        self._sums = [np.zeros((starts, count)) for count in (len(used), size, size, len(pairs))]

    def _changed_leaps(self, pairs: Sequence[Any], size: int) -> list[tuple[int, int, int, float]]:
        rough = np.sin(np.arange(size) ** 2.0)
        marks = {key: brought(leaps, rough) for key, leaps in self._leaps.items()}
        return [
            (k, id(upper), id(lower), step)
            for k, (upper, lower, step) in enumerate(pairs)
            if not np.array_equal(marks[id(upper)], marks[id(lower)])
        ]

    def add(self, occupancy: Floats, values: Floats, landed_on: Sequence[Floats]) -> None:
        """`occupancy` is (starts, unknowns, steps). `landed_on` is what each step's leaps find."""
        links, discounted, times, leapt = self._sums
        rises = values.take(self._columns, axis=0)
        rises -= values.take(self._rows, axis=0)
        links += np.einsum("snk,nk->sn", occupancy.take(self._rows, axis=1), rises)
        discounted += np.einsum("snk,nk->sn", occupancy, values)
        times += occupancy @ np.ones(values.shape[1])
        gains: dict[int, Floats] = {}
        for k, upper, lower, step in self._leaping:
            for key in {upper, lower} - gains.keys():
                leaps = self._leaps[key]
                leaving = np.sum([leap.rates for leap in leaps], axis=0)[:, None] * values
                gains[key] = _brought(leaps, landed_on) - leaving
            leapt[:, k] += np.einsum("snk,nk->s", occupancy, gains[upper] - gains[lower]) / step

    def stretch(
        self, occupancy: Floats, values: Floats, landed_on: Sequence[Floats], stretches: Floats
    ) -> None:
        """A step that a parameter lengthens gains as much more. `stretches` has a row a step."""
        source, matrix, leaps = self._base
        gains = source[:, None] - matrix @ values
        if leaps:
            gains += _brought(leaps, landed_on)
        self._sums[-1] += np.einsum("snk,nk->sk", occupancy, gains) @ stretches

    def total(self) -> Floats:
        """A row a start, and a column a parameter."""
        links, discounted, times, rest = self._sums
        return (
            times @ self._sources.T
            - links @ self._entries.T
            - discounted @ self._discounts.T
            + rest
        )


def _brought(leaps: Any, landed_on: Sequence[Floats]) -> Floats:
    return np.column_stack([brought(leaps, values) for values in landed_on])
