"""The gains of controls on trial, along the axes of a grid."""

from __future__ import annotations

import numpy as np

from .._arrays import Floats
from .kernel import kernels


def along_axes(tables: Floats, covariance: Floats, drift: Floats) -> Floats:
    """A row a control. The coefficients' last axis holds the nodes several times over, or has one
    entry. An axis's table has these rows: the central slope; half the curvature; that on which
    upwinding acts, up and down; the gaps up and down, with their signs; and 0 at a side, else 1."""
    count, library = tables.shape[-1], kernels()
    if not count:  # a rank, or a regime, may have no node to try
        return np.zeros((1, 0))
    total = np.zeros((max(covariance.shape[-1] // count, drift.shape[-1] // count, 1), count))
    for axis, table in enumerate(tables):
        variance, speed = map(np.ascontiguousarray, (covariance[axis, axis], drift[axis]))
        if library:
            given = variance.ctypes.data, len(variance) > 1, speed.ctypes.data, len(speed) > 1
            library.trials(len(total), count, table.ctypes.data, *given, total.ctypes.data)
            continue
        central, curved, up, down, ahead, behind, inside = table
        variance, speed = (a.reshape(-1, count) if len(a) > 1 else a for a in (variance, speed))
        total += speed * central + variance * curved
        for reach, bent in ((ahead, up), (behind, down)):
            total += np.maximum(speed * reach - variance * inside, 0) * bent
    return total
