"""A drift may carry a wave or a bump so far that coarse levels all smear it flat, and so agree.
Long steps damp an orbit to its centre in the same way. This finds the first level that leaves
enough for a refinement to see what is missing."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from .._arrays import Floats
from .._problem.domain import Box, wrapped
from .characteristics import Path, traced
from .features.sources import Role, Source, sources
from .probing import Probe, evenly_chosen

_SAMPLES, _LINES, _MOST_LEVELS = 4096, 16, 24
# What a level lacks, over its change from one with twice the smear, is 1/3 on smooth data. It is 1
# at a kink and 3 at a jump until the smear is down to the noise. With no noise a kink stays as it
# is, and the levels converge steadily, if slowly.
_UNSEEN, _UNSEEN_WITHOUT_NOISE = 0.7, 2.0
# Of the variance that a level adds: none, its own, and that of twice the smear.
_SHARES = np.array([0.0, 1.0, 4.0])
# From a level to the variances that it adds along a path; and to the logarithm of the factor by
# which its steps shrink the path's orbit.
AddedVariances = Callable[[int, Path], Floats]
Damping = Callable[[int, Path], float]


class Advection:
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
                    paths[time] = traced(probe, start[:, None], time)
                if path := paths[time]:
                    self._carried.append((source, path))

    def first_seeing(self, added_variances: AddedVariances, damping: Damping, tol: float) -> int:
        first = 0
        for source, path in self._carried:
            while first < _MOST_LEVELS and damping(first, path) > 2:
                first += 1
            for axis in np.flatnonzero(added_variances(first, path) > path.variances).tolist():
                while first < _MOST_LEVELS and self._hides(
                    source, path, axis, added_variances(first, path)[axis], tol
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
