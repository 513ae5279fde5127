"""The best choice of a move at each node. Its worth is interpolated linearly, and so is full of
kinks: a lattice is scanned, and then finer and finer lattices around the best point."""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np

from .._arrays import Floats, Ints
from .._problem.spaces import Space

# From coordinates (k, m, n) for some nodes to their worth (m, n).
Worth = Callable[[Floats, Ints], Floats]
# The points on each coordinate, evenly spread and crowded, by the number of coordinates.
_POINTS = {1: (33, 4), 2: (9, 2), 3: (5, 1)}
_MOST_ZOOMS = 40
_AT_ONCE = 2**16


class Zoom:
    """It remembers each node's choice, and how far that had to be looked around."""

    def __init__(self, space: Space, count: int) -> None:
        self._space, self._is_fresh = space, True
        self._lines = [space.line(k, *_POINTS.get(space.size, (3, 0))) for k in range(space.size)]
        self._lattice = np.array(list(itertools.product(*self._lines))).T
        steps = np.linspace(-1, 1, 7 if space.size == 1 else 5)
        self._pattern = np.array(list(itertools.product(steps, repeat=space.size))).T[:, :, None]
        self._shrink = steps[1] - steps[0]
        self._y, self._widths = np.zeros((2, space.size, count))

    def improve(self, worth: Worth, enough: float, floor: Floats, thorough: bool) -> Floats:
        """To within `enough`; but roughly where the move cannot come near `floor`."""
        count, start = len(floor), self._y.copy()
        size = max(_AT_ONCE // self._lattice.shape[1], 1)
        for nodes in np.split(np.arange(count), range(size, count, size)) if count else ():
            if thorough or self._is_fresh:
                self._scan(worth, nodes)
            self._zoom(worth, nodes, enough, floor)
        if not self._is_fresh:
            self._widths = np.maximum(2 * np.abs(self._y - start), self._widths / self._shrink)
        self._is_fresh = False
        return self._y

    def _scan(self, worth: Worth, nodes: Ints) -> None:
        tried = np.concatenate(
            [self._lattice[:, :, None] + 0 * nodes, self._y[:, None, nodes]], axis=1
        )
        gains = worth(tried[:, : -1 if self._is_fresh else None], nodes)
        best = gains.argmax(axis=0)
        moved = best < self._lattice.shape[1]
        self._y[:, nodes[moved]] = self._lattice[:, best[moved]]
        for y, widths, line in zip(self._y, self._widths, self._lines, strict=True):
            gaps = np.diff(line, prepend=line[0], append=line[-1])
            place = np.searchsorted(line, y[nodes]).clip(max=len(line) - 1)
            widths[nodes] = np.maximum(gaps[place], gaps[place + 1])

    def _zoom(self, worth: Worth, nodes: Ints, enough: float, floor: Floats) -> None:
        (lower, upper), pattern = self._space.limits[:, :, None, None], self._pattern
        middle, outer = pattern.shape[1] // 2, np.abs(pattern).max(axis=0)[:, 0] == 1
        for _ in range(_MOST_ZOOMS):
            widths = self._widths[:, nodes]
            tried = np.clip(self._y[:, None, nodes] + pattern * widths[:, None], lower, upper)
            gains = worth(tried, nodes)
            every, best, top = np.arange(len(nodes)), gains.argmax(axis=0), gains.max(axis=0)
            best[gains[middle] >= top] = middle
            self._y[:, nodes] = y = tried[:, best, every]
            # On the rim, the top may lie further out.
            onward = outer[best] & ((y > lower[:, 0]) & (y < upper[:, 0])).all(axis=0)
            self._widths[:, nodes] = widths * np.where(onward, 2.0, self._shrink)
            with np.errstate(invalid="ignore"):
                allowed = gains > -np.inf
                spread = top - np.where(allowed, gains, top).min(axis=0)
                lone = (allowed.sum(axis=0) == 1) & (widths > 1e-9 * (np.abs(y) + 1e-9)).any(axis=0)
                hopeless = (top + 3 * spread < floor[nodes]) & allowed.all(axis=0) & ~onward
            nodes = nodes[((spread * self._shrink > enough) | lone | onward) & ~hopeless]
            if not nodes.size:
                return
