"""An implicit step along the grid lines of one direction, at O(n).

A line that crosses from one rank to the next is not cut: the recurrence is handed on, so the
arithmetic is that of one rank. Ranks overlap their work by taking several controls in turn.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Floats, Ints
from .kernel import kernels
from .ranks import Ranks


@dataclass
class Bands:
    """Rows diagonal·u[i] − behind·u[i − stride] − ahead·u[i + stride], for i in `rows` (rising)."""

    stride: int
    rows: Ints
    behind: Floats
    diagonal: Floats
    ahead: Floats


class Padded:
    """This rank's rows of a vector, with room for `pad` of its neighbours' on either side."""

    def __init__(self, storage: Floats, pad: int) -> None:
        self._storage, self._pad = storage, pad
        self.values = storage[pad : len(storage) - pad]
        self.address = storage.ctypes.data + pad * storage.itemsize

    def window(self, start: int, length: int) -> Floats:
        return self._storage[self._pad + start : self._pad + start + length]


class Sweep:
    def __init__(self, bands: Bands, state: Padded, line_length: int, ranks: Ranks) -> None:
        kernel = kernels()
        assert kernel is not None
        self._kernel, self._state, self._ranks = kernel, state, ranks
        self._stride, self._count = bands.stride, len(state.values)
        head, tail = np.searchsorted(bands.rows, [bands.stride, self._count - bands.stride])
        crosses = bands.behind[:head].any() or bands.ahead[tail:].any()
        self.handed_on = ranks.size > 1 and bool(ranks.check(int(crosses))[0])

        self._sends: list[tuple[Any, Floats]] = []
        self._factors = [bands.behind, bands.diagonal, bands.ahead]
        self._rows: Ints | None = bands.rows.astype(np.int32)
        if len(bands.rows) > 0.7 * self._count:  # identity rows cost less than indices
            self._rows = None
            self._factors = [
                self._filled(bands.rows, band, fill)
                for band, fill in zip(self._factors, (0.0, 1.0, 0.0), strict=True)
            ]
        nodes = None if self._rows is None else self._rows.ctypes.data
        where = len(self._factors[0]), nodes, bands.stride
        behind, diagonal, ahead = (band.ctypes.data for band in self._factors)
        whole_lines = bands.stride == 1 and not self.handed_on
        line = line_length if whole_lines else 0
        self._forward = (*where, line, behind, diagonal, state.address)
        self._backward = (*where, line, ahead, state.address)

        pivots = Padded(np.zeros(self._count + 2 * bands.stride), bands.stride)
        self._receive(pivots, -1)
        kernel.factorise(*where, behind, diagonal, ahead, pivots.address)
        self._send(pivots, +1)
        self.finish()

    def _filled(self, rows: Ints, band: Floats, fill: float) -> Floats:
        if len(rows) == self._count:
            return band
        full = np.full(self._count, fill)
        full[rows] = band
        return full

    def forward(self) -> None:
        self._receive(self._state, -1)
        self._kernel.forward(*self._forward)
        self._send(self._state, +1)

    def backward(self) -> None:
        self._receive(self._state, +1)
        self._kernel.backward(*self._backward)
        self._send(self._state, -1)

    def finish(self) -> None:
        """Sends do not block, so that a rank can go on to the next control; this ends them."""
        while self._sends:
            self._sends[-1][0].Wait()
            self._sends.pop()

    def _receive(self, vector: Padded, side: int) -> None:
        if self.handed_on and 0 <= self._ranks.rank + side < self._ranks.size:
            start = self._count if side > 0 else -self._stride
            self._ranks.comm.Recv(vector.window(start, self._stride), self._ranks.rank + side)

    def _send(self, vector: Padded, side: int) -> None:
        # On a rank with few rows the window takes in the padding, and so passes it along.
        if self.handed_on and 0 <= self._ranks.rank + side < self._ranks.size:
            start = self._count - self._stride if side > 0 else 0
            window = vector.window(start, self._stride).copy()
            self._sends.append((self._ranks.comm.Isend(window, self._ranks.rank + side), window))
