"""The path on which the drift takes a point, and the noise that gathers along it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._arrays import Floats
from .._mesh.grid import Grid
from .._problem.domain import wrapped
from .probing import Probe

_MOST_STRIDES = 400


@dataclass(frozen=True)
class Path:
    """Where the drift that no control avoids takes a point in `time`. It passes `places`, going
    `strides` on each axis, and ends with the `variances` of the noise. Its direction `turns` by
    about that many radians in all."""

    places: Floats
    strides: Floats
    variances: Floats
    turns: float
    time: float

    @property
    def travel(self) -> Floats:
        return self.strides.sum(axis=1)

    def over_cells(self, grid: Grid, power: int) -> Floats:
        """The integral along each axis of the cells' length to this power."""
        cells = [
            np.diff(nodes)[np.searchsorted(nodes[1:-1], x)]
            for nodes, x in zip(grid.axes, self.places, strict=True)
        ]
        return (self.strides * np.array(cells) ** power).sum(axis=1)


def traced(probe: Probe, x: Floats, time: float) -> Path | None:
    """By Heun's steps. None if the noise takes the process as far, or if it leaves."""
    domain, drift = probe.problem.domain, _drift(probe, x)
    if not (drift**2 * time > 4 * _noise(probe, x)).any():
        return None
    extents = np.subtract(domain.upper, domain.lower)[:, None]
    speed, turns = np.abs(drift / extents).max(), 0.0
    places, strides, sizes, size = [], [], list[float](), time / 8
    for _ in range(_MOST_STRIDES):
        size = min(size, time - sum(sizes))
        inside = domain.contains(ahead := wrapped(domain, x + size * drift))[0]
        later = _drift(probe, ahead) if inside else drift
        turn = np.abs((later - drift) / extents).max() / speed
        if turn > 0.3 or (not inside and size * speed > 0.02):
            size /= 2
            continue
        stride = size * (drift + later) / 2
        x, size = wrapped(domain, x + stride), 1.5 * (taken := size)
        if not domain.contains(x)[0]:
            return None
        places.append(x)
        strides.append(np.abs(stride))
        sizes.append(taken)
        drift, turns = _drift(probe, x), turns + turn
        if sum(sizes) > time * (1 - 1e-9):
            break
    if not sizes:
        return None
    passed, rest = np.hstack(places), time / sum(sizes)  # a long orbit goes on as it began
    variances = rest * _spread(probe, passed, sizes, 1e-6 * extents)
    return Path(passed, rest * np.hstack(strides), variances, rest * turns, time)


def _drift(probe: Probe, x: Floats) -> Floats:
    drifts = probe.drifts(wrapped(probe.problem.domain, x))
    return np.clip(0.0, drifts.min(axis=0), drifts.max(axis=0))


def _noise(probe: Probe, x: Floats) -> Floats:
    return np.einsum("kiin->kin", probe.covariances(x)).min(axis=0)


def _spread(probe: Probe, passed: Floats, sizes: list[float], nudges: Floats) -> Floats:
    """The variances at the end. The drift squeezes the noise, and turns it onto other axes."""
    unit, drifts = np.eye(len(passed)), _drift(probe, passed)
    slopes = [(_drift(probe, passed + n[:, None]) - drifts) / n.sum() for n in unit * nudges]
    total = 0 * unit
    for size, slope, noise in zip(
        sizes, np.transpose(slopes), _noise(probe, passed).T, strict=True
    ):
        half = np.linalg.pinv(unit - size / 4 * slope) @ (unit + size / 4 * slope)
        total = half @ (half @ total @ half.T + size * np.diag(noise)) @ half.T
    return np.diag(total)
