"""Rates to nodes that may be far away. They are kept out of the matrices that are factorised."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
import scipy.sparse as sp

from .._arrays import Floats
from .matrix import entry_rows
from .rows import Flux, Links, Part


class Landing(Protocol):
    """For each of a rank's rows, a probability law on all the unknowns."""

    def mean(self, whole: Floats) -> Floats: ...

    def spread(self, masses: Floats) -> Floats:
        """The transpose: where the rows' masses land."""

    def matrix(self) -> sp.csr_matrix | None:
        """If it is sparse enough to be factorised."""


@dataclass(frozen=True)
class Leap:
    """Adds rates · (the mean where it lands − u) to a row, and the fluxes."""

    rates: Floats
    landing: Landing
    fluxes: tuple[Flux, ...] = ()

    def scaled(self, factors: Floats) -> Leap:
        return replace(self, rates=factors * self.rates)

    def as_part(self) -> Part | None:
        if (matrix := self.landing.matrix()) is None:
            return None
        rows = entry_rows(matrix)
        return Part(Links(rows, matrix.indices, self.rates[rows] * matrix.data), self.fluxes)


class SparseLanding:
    def __init__(self, weights: sp.csr_matrix, is_short: bool) -> None:
        self._weights, self._is_short = weights, is_short

    def mean(self, whole: Floats) -> Floats:
        return self._weights @ whole

    def spread(self, masses: Floats) -> Floats:
        return self._weights.T @ masses

    def matrix(self) -> sp.csr_matrix | None:
        return self._weights if self._is_short else None


class Mixing:
    """Among the `width` unknowns of each node. `chances` has shape (nodes or 1, from, to)."""

    def __init__(self, chances: Floats, rows: slice, size: int) -> None:
        self._chances, self._rows, self._size, self._width = chances, rows, size, chances.shape[1]

    def mean(self, whole: Floats) -> Floats:
        return self._times(self._chances, whole[self._rows])

    def spread(self, masses: Floats) -> Floats:
        whole = np.zeros(self._size)
        whole[self._rows] = self._times(self._chances.swapaxes(1, 2), masses)
        return whole

    def _times(self, chances: Floats, values: Floats) -> Floats:
        table = values.reshape(-1, self._width)
        mixed = (
            table @ chances[0].T if len(chances) == 1 else np.einsum("njk,nk->nj", chances, table)
        )
        return mixed.ravel()

    def matrix(self) -> sp.csr_matrix:
        rows, width = self._rows, self._width
        nodes = np.arange(rows.start, rows.stop, width)[:, None]
        j, k = np.nonzero(self._chances.any(axis=0))
        entries = self._chances[:, j, k] + 0 * nodes
        places = (nodes - rows.start + j).ravel(), (nodes + k).ravel()
        return sp.csr_matrix((entries.ravel(), places), shape=(rows.stop - rows.start, self._size))
