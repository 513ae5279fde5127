"""An implicit step along the grid lines of one direction, at O(n).

A line that crosses from one rank to the next is not cut: the recurrence is handed on, so the
arithmetic is that of one rank. Ranks overlap their work by taking several controls in turn.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .._arrays import Floats
from .ranks import Ranks
from .recurrences import Bands, Padded, recurrence


class Sweep:
    def __init__(self, bands: Bands, state: Padded, line_length: int, ranks: Ranks) -> None:
        self._state, self._ranks = state, ranks
        self._stride, self._count = bands.stride, len(state.values)
        self.handed_on = False
        if ranks.size > 1:
            head, tail = np.searchsorted(bands.rows, [bands.stride, self._count - bands.stride])
            crosses = bands.behind[:head].any() or bands.ahead[tail:].any()
            self.handed_on = bool(ranks.check(int(crosses))[0])
        self._sends: list[tuple[Any, Floats]] = []
        line = line_length if bands.stride == 1 and not self.handed_on else 0
        pivots = Padded(np.zeros(self._count + 2 * bands.stride), bands.stride)
        self._receive(pivots, -1)
        self._recurrence = recurrence(bands, state, line, pivots)
        self._send(pivots, +1)
        self.finish()

    def forward(self) -> None:
        self._receive(self._state, -1)
        self._recurrence.forward()
        self._send(self._state, +1)

    def backward(self) -> None:
        self._receive(self._state, +1)
        self._recurrence.backward()
        self._send(self._state, -1)

    def share_ends(self) -> None:
        """Brings the neighbours' values into the padding."""
        for side in (1, -1):
            self._receive(self._state, -side)
            self._send(self._state, side)
        self.finish()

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
