"""The tridiagonal solves of an ADI step: Π (I − size·B_axis)⁻¹, on one padded vector."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .._arrays import Floats, Mask
from .ranks import Ranks
from .recurrences import Bands, Padded
from .sweep import Sweep


class AxisSolves:
    """Each B has the `rates` down and up its axis, and the first has the `decay` too."""

    def __init__(
        self,
        rates: Floats,
        decay: Floats,
        strides: Sequence[int],
        line: int,
        state: Padded,
        ranks: Ranks,
    ) -> None:
        self._rates, self._decay, self._strides, self._line = rates, decay, strides, line
        self._state, self._ranks = state, ranks
        self._diagonals = rates.sum(axis=1)
        self._diagonals[0] += decay
        self._total, self._size = self._diagonals.sum(axis=0), math.nan
        self._every = np.arange(len(decay))

    def factorise(self, size: float) -> None:
        if size == self._size:
            return
        self._size, self._sweeps = size, []
        for stride, (behind, ahead), own in zip(
            self._strides, self._rates, self._diagonals, strict=True
        ):
            bands = Bands(stride, self._every, size * behind, 1 + size * own, size * ahead)
            self._sweeps.append(Sweep(bands, self._state, self._line, self._ranks))

    def holding(self, nodes: Mask) -> AxisSolves:
        """The same solves, but for these nodes, which keep their values."""
        free = ~nodes
        rows = self._rates * free, self._decay * free
        held = AxisSolves(*rows, self._strides, self._line, self._state, self._ranks)
        held.factorise(self._size)
        return held

    def own_share(self) -> Floats:
        """About how much of a node's entry a solve leaves on its own plane of nodes."""
        return (1 + 2 * self._size * self._diagonals.max(axis=0)) ** -0.5

    def dips(self, share: float) -> Mask:
        """Where the vector is under its neighbours' mean over `share`, along some axis."""
        state, count = self._state, len(self._total)
        self._sweeps[0].share_ends()
        found = np.zeros(count, dtype=bool)
        for stride, (behind, ahead) in zip(self._strides, self._rates, strict=True):
            around = behind * state.window(-stride, count) + ahead * state.window(stride, count)
            found |= share * (behind + ahead) * state.values < around
        return found

    def solve(self) -> None:
        for sweep in self._sweeps:
            sweep.forward()
            sweep.backward()
            sweep.finish()

    def times_change(self) -> Floats:
        """size · Σ B, times the vector."""
        state, count = self._state, len(self._total)
        self._sweeps[0].share_ends()
        product = -self._total * state.values
        for stride, (behind, ahead) in zip(self._strides, self._rates, strict=True):
            product += behind * state.window(-stride, count)
            product += ahead * state.window(stride, count)
        product *= self._size
        return product
