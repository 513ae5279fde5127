"""The time steps, from the horizon back to 0. They land on every date and kept time."""

from __future__ import annotations

import bisect
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from .._arrays import Floats
from .._errors import ProblemError, require_count, require_number
from .._problem.events import Event
from .._problem.problem import Problem
from .request import Request

# Times that differ by less than this share of the horizon are one.
_ROUNDING = 1e-10


@dataclass(frozen=True)
class Step:
    """A step back to `time`. `since_date` counts the steps since the horizon or the last date. If
    the data break at `time`, the step takes them from a moment `after` it."""

    time: float
    size: float
    since_date: int
    kept: bool
    events: tuple[Event, ...] = ()
    after: float = 0.0
    is_glimpse: bool = False

    @property
    def data_time(self) -> float:
        return self.time + self.after


@dataclass(frozen=True)
class _Stretch:
    """Steps uniform in s from `first` to `last`, where t = date − span · s^grading."""

    date: float
    span: float
    first: float
    last: float
    end: float
    count: int


class Timeline:
    def __init__(self, problem: Problem, request: Request) -> None:
        horizon, self._grading = problem.horizon, request.grading or 1.0
        self._in_runs = request.in_runs
        self.horizon = horizon
        self._keep_all = isinstance(request.keep, str) and request.keep == "all"
        dates, self.instant = [0.0, horizon], 2 * _ROUNDING * horizon
        # In rising order each new date goes in at the end, which moves no others.
        for time in sorted({*(event.time for event in problem.events), *problem.breaks}):
            _snapped(time, dates)
        on_date: dict[float, list[Event]] = {}
        for event in reversed(problem.events):  # those of one date happen in the order listed
            on_date.setdefault(_snapped(event.time, dates), []).append(event)
        self._events = {date: tuple(events) for date, events in on_date.items()}
        self._breaks = {_snapped(time, dates) for time in problem.breaks}
        marks = list(dates)
        asked = [] if self._keep_all else _kept_times(request.keep, horizon)
        self.kept = {0.0, horizon} | {_snapped(time, marks) for time in sorted(asked)}
        for time in request.marks:
            _snapped(time, marks)
        self.final_events = self._events.get(horizon, ())

        periods = list(pairwise(reversed(dates)))
        pieces, weights = [], []
        for date, end in periods:
            times = marks[bisect.bisect_left(marks, end) : bisect.bisect_right(marks, date)][::-1]
            places = [self._share_at((date - time) / (date - end)) for time in times]
            for (first, last), time in zip(pairwise(places), times[1:], strict=True):
                pieces.append((date, date - end, first, last, time))
                weights.append((date - end) ** (1 / self._grading) * (last - first))
        marks_in_steps = np.round(np.cumsum([0, *weights]) / sum(weights) * (request.steps or 1))
        counts = np.maximum(np.diff(marks_in_steps).astype(int), 1) * request.step_multiple
        self._stretches = [_Stretch(*p, int(n)) for p, n in zip(pieces, counts, strict=True)]
        self.count = int(counts.sum())
        # Glimpses are steps that are kept as they fall, evenly, and in the shortest stretches too.
        ends = np.cumsum(counts)[
            np.argsort([p[1] * (p[3] - p[2]) for p in pieces])[: request.glimpses]
        ]
        evenly = np.ceil(
            np.linspace(0, self.count, request.glimpses + 1)[1:]
            - self.count / (2 * request.glimpses + 1)
        )
        self._glimpses = {*ends.tolist(), *evenly.astype(int).tolist()}
        self.frames = self.count + 1 if self._keep_all else len(self.kept) + len(self._glimpses)

    @cached_property
    def longest(self) -> float:
        return max(step.size for step in self)

    def is_break(self, time: float) -> bool:
        return time in self._breaks

    def __iter__(self) -> Iterator[Step]:
        since_date, size, number = 0, 0.0, 0
        for part in self._stretches:
            since_date *= part.first > 0
            stride = (part.last - part.first) / part.count
            before = part.span * self._graded(part.first)
            for k in range(1, part.count + 1):
                elapsed = part.span * self._graded(part.first + k * stride)
                length = part.span * stride if self._grading == 1 else elapsed - before
                size = size if abs(length - size) < 1e-10 * length else length  # to share factors
                number += 1
                kept = self._keep_all or number in self._glimpses
                if k < part.count:
                    yield Step(
                        part.date - elapsed, size, since_date, kept, is_glimpse=not self._keep_all
                    )
                else:
                    events, after = (
                        self._events.get(part.end, ()),
                        self.instant * self.is_break(part.end),
                    )
                    yield Step(
                        part.end, size, since_date, kept or part.end in self.kept, events, after
                    )
                before, since_date = elapsed, since_date + 1

    def _graded(self, share: float) -> float:
        """share^grading; in runs, linear between the powers of ½."""
        if not (self._in_runs and share):
            return share**self._grading
        fraction, power = math.frexp(share)
        return 2 ** ((power - 1) * self._grading) * (
            1 + (2 * fraction - 1) * (2**self._grading - 1)
        )

    def _share_at(self, elapsed: float) -> float:
        share = elapsed ** (1 / self._grading)
        if not (self._in_runs and share):
            return share
        start = 2.0 ** (math.frexp(share)[1] - 1)
        return start * (1 + (elapsed / start**self._grading - 1) / (2**self._grading - 1))


def _snapped(time: float, known: list[float]) -> float:
    """A known time that differs from `time` by rounding alone; or `time`, now known. They rise."""
    place = bisect.bisect_left(known, time)
    for other in known[max(place - 1, 0) : place + 1]:
        if abs(other - time) <= _ROUNDING * known[-1]:
            return other
    known.insert(place, float(time))
    return float(time)


def asked_times(problem: Problem, request: Request) -> Floats | None:
    """The times that the user wants kept; None for all there are."""
    if problem.horizon == math.inf or (isinstance(request.keep, str) and request.keep == "all"):
        return None
    return np.array([0.0, problem.horizon, *_kept_times(request.keep, problem.horizon)])


def _kept_times(keep: Any, horizon: float) -> list[float]:
    if keep is None:
        return []
    if isinstance(keep, str):
        raise ProblemError(
            f'keep is a list of times, a number of intervals or "all"; not {keep!r}.'
        )
    if not np.ndim(keep):
        require_count("keep, unless it is a list of times,", keep, 1)
        return np.linspace(0, horizon, keep + 1).tolist()
    for time in keep:
        require_number("A kept time", time, 0.0, horizon * (1 + 1e-12))
    return list(keep)
