"""The mean after a jump that shifts or scales one coordinate, by the FFT.

Values are moved linearly to a finer lattice, even in x or in log x, on which the jump is a
convolution; and back (d'Halluin, Forsyth and Vetzal 2005). Every weight is 0 or more, and the cost
is O(n log n). A jump beyond a side lands on it.
"""

from __future__ import annotations

import math

import numpy as np
import scipy.sparse as sp

from ..._arrays import Floats, Ints
from ..._mesh.grid import Grid
from .interpolation import Windows

# Below this share of the first node above 0, a scaled point is as good as 0.
_LOG_OF_NOTHING = -14.0


class Convolution:
    """The coordinate on `axis` is multiplied by, or shifted by, `sizes` with these `chances`."""

    def __init__(
        self,
        grid: Grid,
        rows: slice | Ints,
        axis: int,
        scales: bool,
        sizes: Floats,
        chances: Floats,
    ) -> None:
        from scipy import fft

        self._grid, self._rows, self._axis, self._fft = grid, rows, axis, fft
        order, nodes = np.argsort(sizes), grid.axes[axis]
        self._sizes, self._chances, self._scales = sizes[order], chances[order], scales
        self._held = int(scales and nodes[0] == 0)  # a scaling leaves 0 where it is
        even = np.log(nodes[self._held :]) if scales else nodes
        span, moves = np.ptp(even), np.log(sizes) if scales else sizes
        if axis not in grid.periodic:  # further than this, every point is beyond the side
            moves = np.clip(moves, _LOG_OF_NOTHING * self._held - span, span)
        # Tied to the finest cell, the lattice stays as it is when a cut is moved.
        gaps = np.diff(even)
        finest = int((gaps < (1 + 1e-9) * gaps.min()).argmax())
        most = len(nodes) * (24 if grid.dimension == 1 else 4)
        gap = gaps[finest] * 2 ** max(math.ceil(math.log2(span / gaps[finest] / most)), 0)
        origin = even[finest] - gap * math.ceil((even[finest] - even[0]) / gap)
        cells = math.ceil((even[-1] - origin) / gap)
        below = np.floor(moves / gap)
        first, share = int(below.min()), moves / gap - below
        places = (below - first).astype(np.intp)
        weights = np.bincount(
            np.append(places, places + 1), np.append(chances * (1 - share), chances * share)
        )
        lattice = origin + gap * np.arange(first, first + cells + len(weights))
        x = np.exp(lattice) if scales else lattice
        if axis in grid.periodic:
            x = nodes[0] + (x - nodes[0]) % (nodes[-1] - nodes[0])
        self._out = Windows(Grid([nodes]), x[None], 2).matrix()
        self._back = Windows(Grid([origin + gap * np.arange(cells + 1)]), even[None], 2).matrix()
        self._length = fft.next_fast_len(len(lattice), real=True)
        self._spectrum = fft.rfft(weights, self._length)[:, None]

    def _lines(self, whole: Floats) -> Floats:
        """A view with the axis first."""
        shape = self._grid.shape
        return whole.reshape(math.prod(shape[: self._axis]), shape[self._axis], -1).swapaxes(0, 1)

    def _filtered(self, values: Floats, spectrum: Floats, count: int) -> Floats:
        waves = self._fft.rfft(values, self._length, axis=0)
        return self._fft.irfft(waves * spectrum, self._length, axis=0)[:count]

    def mean(self, whole: Floats) -> Floats:
        lines = self._lines(result := whole.copy())
        even = self._out @ lines.reshape(len(lines), -1)
        means = self._back @ self._filtered(even, self._spectrum.conj(), self._back.shape[1])
        lines[self._held :] = means.reshape(-1, *lines.shape[1:])
        return result[self._rows]

    def spread(self, masses: Floats) -> Floats:
        result = np.zeros(self._grid.size)
        result[self._rows] = masses
        lines = self._lines(result)
        even = self._back.T @ lines[self._held :].reshape(self._back.shape[0], -1)
        landed = self._out.T @ self._filtered(even, self._spectrum, self._out.shape[0])
        lines[self._held :] = 0.0
        lines += landed.reshape(lines.shape)
        return result

    def matrix(self) -> sp.csr_matrix | None:
        return None

    def overshoots(self, upper: bool) -> Floats:
        """For each place on the axis, how far beyond this side a jump ends, on average."""
        nodes, sign = self._grid.axes[self._axis], 1 if upper else -1
        side = nodes[-1] if upper else nodes[0]
        sizes, chances = self._sizes[::-sign], self._chances[::-sign]  # the furthest first
        chance, moment = (np.append(0, each.cumsum()) for each in (chances, chances * sizes))
        with np.errstate(divide="ignore", invalid="ignore"):
            least = (
                np.where(nodes > 0, side / nodes, sign * np.inf) if self._scales else side - nodes
            )
        count = np.searchsorted(-sign * sizes, -sign * least)
        landed = nodes * moment[count] if self._scales else nodes * chance[count] + moment[count]
        return np.maximum(sign * (landed - side * chance[count]), 0.0)
