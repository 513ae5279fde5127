"""An axis that crosses every kink and jump of the payments.

Averaging along it alone leaves as smooth an error as averaging over whole cells, which in several
dimensions takes hundreds of samples a node.
"""

from __future__ import annotations

import numpy as np

from ..._arrays import Floats, Mask
from ..._mesh.grid import Grid
from ..probing import Probe, spread_points
from .sources import Role, Source, sources

_POINTS, _REACH = 1500, 4
# The cells that a kink must move along another axis, in a cell's step along this one.
_LEAST_SLOPE = 0.05


def transversal_axis(probe: Probe, grid: Grid) -> int | None:
    """Kinks are found on short lines, and must move when such a line is shifted along the axis."""
    d, last = grid.dimension, np.array(grid.shape) - 1
    steps = np.diag(np.minimum(last / 40, 1.0))
    margin = (_REACH + 1) * steps.diagonal()
    places, crosses = spread_points(np.array([margin, last - margin]), _POINTS), np.ones(d, bool)

    def kinks(source: Source, middles: Floats, axis: int) -> tuple[Floats, Mask]:
        """For each line through these, the place of its kink, and whether it has just one."""
        lines = middles[:, None] + np.outer(steps[axis], np.arange(-_REACH, _REACH + 1))[..., None]
        values = source(grid.position(lines.reshape(d, -1)), source.time)[:1]
        return _kinks(values.reshape(-1, middles.shape[1]))

    for source in (source for source in sources(probe) if source.role is Role.PAYMENT):
        for axis in range(d * len(source(grid.points(np.arange(13)), source.time)[:1])):
            here, found = kinks(source, places, axis)
            found &= np.abs(here) < 1
            for other in np.flatnonzero(crosses & (np.arange(d) != axis) & found.any()):
                there, still = kinks(source, places[:, found] + steps[other, :, None] / 4, axis)
                crosses[other] = not (
                    still & (np.abs(there - here[found]) < _LEAST_SLOPE / 4)
                ).any()
    return int(crosses.argmax()) if crosses.any() else None


def _kinks(values: Floats) -> tuple[Floats, Mask]:
    bends = np.diff(values, 2, axis=0)
    spikes = np.abs(bends - np.median(bends, axis=0))
    spikes *= spikes > 0.02 * spikes.max(axis=0)
    total, most = spikes.sum(axis=0), (spikes[1:] + spikes[:-1]).max(axis=0)
    is_kink = (most > 0.9 * total) & (total > 1e-9 * np.abs(values).max(axis=0))
    return np.arange(1 - _REACH, _REACH) @ spikes / (total + 1e-300), is_kink
