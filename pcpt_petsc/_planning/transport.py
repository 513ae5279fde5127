"""A drift may carry a wave or a bump so far that coarse levels all smear it flat, and so agree.
Long steps damp an orbit to its centre in the same way. This finds the first level that leaves
enough for a refinement to see what is missing."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from .._arrays import Floats
from .._mesh.grid import Grid
from .._problem.domain import Box, wrapped
from .features.sources import Role, Source, sources
from .probing import Probe, evenly_chosen

_MOST_STRIDES, _SAMPLES, _LINES, _MOST_LEVELS = 400, 4096, 16, 24
# What a level lacks, over its change from one with twice the smear, is 1/3 on smooth data. It is 1
# at a kink and 3 at a jump until the smear is down to the noise. With no noise a kink stays as it
# is, and the levels converge steadily, if slowly.
_UNSEEN, _UNSEEN_WITHOUT_NOISE = 0.7, 2.0
# Of the variance that a level adds: none, its own, and that of twice the smear.
_SHARES = np.array([0.0, 1.0, 4.0])
# From a level to the variances that it adds along a path; and to the logarithm of the factor by
# which its steps shrink the path's orbit.
Smearing = Callable[[int, "Path"], Floats]
Damping = Callable[[int, "Path"], float]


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


class Transport:
    """The payments that the drift brings to the points."""

    def __init__(self, probe: Probe, points: Floats) -> None:
        self._probe, problem = probe, probe.problem
        self._carried: list[tuple[Source, Path]] = []
        if not isinstance(problem.domain, Box) or problem.horizon == math.inf:
            return
        paid = [s for s in sources(probe) if s.role in (Role.PAYMENT, Role.STOP, Role.REWARD)]
        for start in evenly_chosen(list(points.T), 3) if paid else ():
            paths: dict[float, Path | None] = {}
            for source in evenly_chosen(paid, 4):
                time = problem.horizon if source.time is None else source.time
                if time not in paths:
                    paths[time] = self._traced(start[:, None], time)
                if path := paths[time]:
                    self._carried.append((source, path))

    def _drift(self, x: Floats) -> Floats:
        drifts = self._probe.drifts(wrapped(self._probe.problem.domain, x))
        return np.clip(0.0, drifts.min(axis=0), drifts.max(axis=0))

    def _noise(self, x: Floats) -> Floats:
        return np.einsum("kiin->kin", self._probe.covariances(x)).min(axis=0)

    def _traced(self, x: Floats, time: float) -> Path | None:
        """By Heun's steps. None if the noise takes the process as far, or if it leaves."""
        domain, drift = self._probe.problem.domain, self._drift(x)
        if not (drift**2 * time > 4 * self._noise(x)).any():
            return None
        extents = np.subtract(domain.upper, domain.lower)[:, None]
        speed, turns = np.abs(drift / extents).max(), 0.0
        places, strides, sizes, size = [], [], list[float](), time / 8
        for _ in range(_MOST_STRIDES):
            size = min(size, time - sum(sizes))
            inside = domain.contains(ahead := wrapped(domain, x + size * drift))[0]
            later = self._drift(ahead) if inside else drift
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
            drift, turns = self._drift(x), turns + turn
            if sum(sizes) > time * (1 - 1e-9):
                break
        if not sizes:
            return None
        passed, rest = np.hstack(places), time / sum(sizes)  # a long orbit goes on as it began
        variances = rest * self._spread(passed, sizes, 1e-6 * extents)
        return Path(passed, rest * np.hstack(strides), variances, rest * turns, time)

    def _spread(self, passed: Floats, sizes: list[float], nudges: Floats) -> Floats:
        """The variances at the end. The drift squeezes the noise, and turns it onto other axes."""
        unit, drifts = np.eye(len(passed)), self._drift(passed)
        slopes = [(self._drift(passed + n[:, None]) - drifts) / n.sum() for n in unit * nudges]
        total = 0 * unit
        for size, slope, noise in zip(
            sizes, np.transpose(slopes), self._noise(passed).T, strict=True
        ):
            half = np.linalg.pinv(unit - size / 4 * slope) @ (unit + size / 4 * slope)
            total = half @ (half @ total @ half.T + size * np.diag(noise)) @ half.T
        return np.diag(total)

    def first_seeing(self, smearing: Smearing, damping: Damping, tol: float) -> int:
        first = 0
        for source, path in self._carried:
            while first < _MOST_LEVELS and damping(first, path) > 2:
                first += 1
            for axis in np.flatnonzero(smearing(first, path) > path.variances).tolist():
                while first < _MOST_LEVELS and self._hides(
                    source, path, axis, smearing(first, path)[axis], tol
                ):
                    first += 1
        return first

    def _hides(self, source: Source, path: Path, axis: int, added: float, tol: float) -> bool:
        own = path.variances[axis]
        most = _UNSEEN if added < 1e3 * own else _UNSEEN_WITHOUT_NOISE
        for true, seen, coarser in self._smoothed(source, path, axis, own + added * _SHARES):
            lacks, change = np.abs(true - seen).max(), np.abs(seen - coarser).max()
            if lacks > most * change + tol / 4:
                return True
        return False

    def _smoothed(
        self, source: Source, path: Path, axis: int, variances: Floats
    ) -> Iterator[list[Floats]]:
        """Each component of a payment around the path's end, under normal noises."""
        domain, reach = self._probe.problem.domain, 5 * math.sqrt(variances[-1])
        ends = domain.lower[axis], domain.upper[axis]
        wraps = axis in getattr(domain, "periodic", ())
        reach = min(reach, (ends[1] - ends[0]) / 2) if wraps else reach
        is_lap = wraps and reach == (ends[1] - ends[0]) / 2
        offsets = np.linspace(-reach, reach, _SAMPLES, endpoint=False)
        x = np.repeat(path.places[:, -1:], _SAMPLES, axis=1)
        x[axis] = x[axis] + offsets if wraps else np.clip(x[axis] + offsets, *ends)
        waves = 2 * np.pi * np.fft.rfftfreq(_SAMPLES, 2 * reach / _SAMPLES)
        near = slice(None) if is_lap else np.abs(offsets) < reach / 4
        for values in self._across(source, path, axis, x):
            if source.role is Role.REWARD:  # what it adds up to on the way
                values = (values - values.mean()).cumsum() * 2 * reach / _SAMPLES
                values *= path.time / path.travel[axis]
            if not is_lap:  # the transform joins the two ends
                values = values - (values[-1] - values[0]) * offsets / (2 * reach)
            spectrum = np.fft.rfft(values)
            yield [np.fft.irfft(spectrum * np.exp(-v * waves**2 / 2))[near] for v in variances]

    def _across(self, source: Source, path: Path, axis: int, line: Floats) -> Floats:
        """The payment on a line, averaged over the noise of the other axes."""
        domain, spreads = self._probe.problem.domain, np.sqrt(path.variances)
        spreads[axis] = 0.0
        shares = (np.outer(2 * np.arange(len(line)) + 1, np.arange(_LINES)) % _LINES + 0.5) / _LINES
        shifts = (spreads[:, None] * 3.5 * (shares - 0.5))[:, : _LINES if spreads.any() else 1]
        lines = (wrapped(domain, line + shift[:, None]) for shift in shifts.T)
        inside = (np.clip(x.T, domain.lower, domain.upper).T for x in lines)
        return np.mean([source(x, path.time) for x in inside], axis=0)
