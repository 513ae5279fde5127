"""Hat averages in 1D of a function that lists its kinks and jumps, which spares the search."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..._arrays import Floats

_GAUSS = 0.5 + np.array([-1, 0, 1]) * 0.15**0.5, np.array([5, 8, 5]) / 18


def average_between_kinks(
    function: Callable[[Floats], Floats], kinks: Floats, centres: Floats, reaches: Floats
) -> Floats:
    """Gauss's rule on each smooth piece. `reaches` has a row for each half of the hats, with the
    signed distance from the centre to the foot."""
    kinks, peaks, reach = np.sort(kinks), np.tile(centres, 2), reaches.ravel()
    lower, upper = peaks + np.minimum(reach, 0), peaks + np.maximum(reach, 0)
    first = kinks.searchsorted(lower, "right")
    counts = np.maximum(kinks.searchsorted(upper) - first, 0) + 1
    half = np.repeat(np.arange(len(peaks)), counts)
    piece = np.arange(len(half)) - (counts.cumsum() - counts)[half] + first[half]
    edges = np.concatenate([[-np.inf], kinks, [np.inf]])
    start, end = np.clip([edges[piece], edges[piece + 1]], lower[half], upper[half])
    x = start + (end - start) * _GAUSS[0][:, None]
    # A hat of no width, at an end of the axis, gives the value at its node.
    flat = reach[half] == 0
    width = np.where(flat, 1.0, np.abs(reach[half]))
    weights = np.where(flat, 0.5, (end - start) / width * (1 - np.abs(x - peaks[half]) / width))
    return np.bincount(half % len(centres), _GAUSS[1] @ (weights * function(x[None])), len(centres))
