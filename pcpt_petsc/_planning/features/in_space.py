"""Where the data jump, kink or have narrow features in space."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from ..._arrays import Floats
from ..._errors import ProblemError
from ..._mesh.grid import Grid
from ..._problem.domain import Box
from ..probing import Probe, evenly_chosen
from .lines import (
    Line,
    Singularity,
    Zone,
    examine,
    magnitudes,
    roughness,
    smooth_zones,
    where_steep,
)
from .of_regions import RegionSurvey
from .sources import Role, Source, side_sources, sources

# Samples an axis over the whole domain, by dimension. A feature as wide as 1e-4 of the domain in
# 1D, or a square or disc of 2e-3 of each side in 2D, holds one.
_SAMPLES = {1: 10_241, 2: 710, 3: 65}
# The dynamics cost more, and their features are walls: enough for a square, if not for a disc.
_FOR_SQUARES = 504
_ON_A_LINE = 2049
_MOST_PIECES = 24
_MOST_KINKS = 6


@dataclass
class Axis:
    """Places that must be nodes, `kinks` that had better be, jumps that must lie midway `between`
    two, and zones."""

    nodes: list[float] = field(default_factory=list)
    kinks: list[float] = field(default_factory=list)
    between: list[float] = field(default_factory=list)
    zones: list[Zone] = field(default_factory=list)


@dataclass
class SpaceFeatures:
    """`loose` holds the roles of the functions with a jump, or with a kink that matters as much,
    that no plane of nodes can follow. `pinned` holds those for which the axes do that."""

    axes: list[Axis]
    loose: set[Role] = field(default_factory=set)
    pinned: set[Role] = field(default_factory=set)


def space_features(probe: Probe, near: Floats, breaks: Iterable[float]) -> SpaceFeatures:
    problem = probe.problem
    found = SpaceFeatures([Axis() for _ in range(problem.domain.dimension)])
    edges = sorted({0.0, problem.horizon, *breaks})
    pieces = evenly_chosen(
        sorted(itertools.pairwise(edges), key=lambda piece: piece[1] - piece[0]), 4
    )
    shares = (0.41,) if len(pieces) > 1 else (0.13, 0.83)
    for source in (*(s for s in sources(probe) if s.role is not Role.OFFER), *side_sources(probe)):
        times = [(source.time or 0.0, 0.0)]
        if source.time is None and source.function.varies:
            times = [(a + share * (b - a), 1e-3 * (b - a)) for a, b in pieces for share in shares]
        for t, later in times:
            # Outside a mesh a function may fail. The solve reports any fault inside.
            with contextlib.suppress(ProblemError):
                _Survey(probe, source, t, later, found).run(near)
    if probe.data.shapes:
        _add_regions(probe, found)
    return found


def _add_regions(probe: Probe, found: SpaceFeatures) -> None:
    domain = probe.problem.domain
    cells = [_samples_an_axis(domain.dimension) - 1] * domain.dimension
    survey = RegionSurvey(probe.data.shapes, Grid.on(Box(domain.lower, domain.upper), cells))
    for axis, needs in enumerate(found.axes):
        planes, curved = survey.planes(axis)
        needs.nodes += planes
        needs.zones += survey.zones(axis)
        found.pinned |= {Role.EDGE} if planes else set()
        found.loose |= {Role.EDGE} if curved else set()


def _samples_an_axis(dimension: int) -> int:
    return _SAMPLES.get(dimension, round(3e5 ** (1 / dimension)))


class _Survey:
    """One function at the time t. `later` is a short time over which its features may move."""

    def __init__(
        self, probe: Probe, source: Source, t: float, later: float, found: SpaceFeatures
    ) -> None:
        self._source, self._t, self._later, self._found = source, t, later, found
        self._domain = domain = probe.problem.domain
        self._corners = np.array([domain.lower, domain.upper])
        self._stop_sign, self._d = source.sign, domain.dimension
        self._steep_only = self._d > 1 and source.role in (Role.DYNAMICS, Role.REWARD)
        self._keeps_jumps = source.role is not Role.PAYMENT or probe.may_keep_jumps

    def run(self, near: Floats) -> None:
        centre, (lower, upper) = near.mean(axis=0), self._corners
        if not len(self._source(np.repeat(centre[:, None], 13, axis=1), self._t)):
            return
        for axis in range(self._d):
            if self._d > 1 or near[1, 0] - near[0, 0] < (upper[0] - lower[0]) / 4:
                line = self._line(axis, centre, near[:, axis], _ON_A_LINE)
                self._note(axis, line, centre)
        if self._d == 1:
            self._note(0, self._line(0, centre, self._corners[:, 0], _SAMPLES[1]), centre)
        else:
            self._lattice()

    def _along(self, axis: int, through: Floats, t: float) -> Callable[[Floats], Floats]:
        def along(places: Floats) -> Floats:
            x = np.repeat(through[:, None], len(places), axis=1)
            x[axis] = places
            return self._source(x, t)

        return along

    def _line(self, axis: int, through: Floats, ends: Floats, samples: int) -> Line:
        lower, upper = ends
        inward = np.where(through < self._corners.mean(axis=0), 1.0, -1.0)
        aside = through + 3e-4 * inward * np.ptp(self._corners, axis=0)
        moved = (
            self._along(axis, aside, self._t + self._later) if self._d > 1 or self._later else None
        )
        return examine(
            self._along(axis, through, self._t),
            lower,
            upper,
            samples,
            moved=moved,
            jumps_only=self._source.role is Role.PAYMENT,
            steep_only=self._steep_only,
        )

    def _lattice(self) -> None:
        """Finds the rough pieces of the whole domain, and then looks along a few lines through
        each."""
        count = _samples_an_axis(self._d)
        if self._d == 2 and self._source.role is Role.DYNAMICS:
            count = _FOR_SQUARES
        if count < 9:
            return
        axes = [np.linspace(lower, upper, count) for lower, upper in self._corners.T]
        values = self._blend(axes)
        for axis, places in enumerate(axes):
            lines = np.moveaxis(values, axis, -1)
            if not np.ptp(values, axis=axis).any():
                continue
            if not np.ptp(lines.reshape(-1, count), axis=0).any():
                self._note(
                    axis,
                    self._line(
                        axis, self._corners.mean(axis=0), self._corners[:, axis], _ON_A_LINE
                    ),
                    self._corners.mean(axis=0),
                    alike=True,
                )
                continue
            if np.ptp(np.diff(values, 4, axis=axis)) < 1e-13:
                continue
            found = roughness(lines, np.maximum(magnitudes(lines), 1e-4))
            if found is None:
                continue
            sizes, unresolved = found
            sizes = where_steep(lines, sizes) if self._steep_only else sizes
            if not isinstance(self._domain, Box):
                sizes *= unresolved  # a mesh is judged by what its samples cannot resolve
            self._add_zones(axis, smooth_zones(places, sizes, unresolved, (places[0], places[-1])))
            if unresolved.any():
                self._pieces(axis, np.moveaxis(unresolved, -1, axis), axes)

    def _blend(self, axes: list[Floats]) -> Floats:
        """One mix of all the components, which is rough wherever any of them is."""
        shape = tuple(map(len, axes))
        coarse = np.array(np.meshgrid(*(axis[:: max(len(axis) // 8, 1)] for axis in axes))).reshape(
            self._d, -1
        )
        sizes = np.abs(self._source(coarse, self._t)).max(axis=1)
        weights = np.sqrt(np.arange(len(sizes)) + 1.3) / np.where(
            sizes > 0, sizes, sizes.max() or 1.0
        )
        rest = np.array(np.meshgrid(*axes[1:], indexing="ij")).reshape(self._d - 1, -1)
        planes = max(2**14 // rest.shape[1], 1)  # to stay in cache
        values = np.empty(shape)
        for start in range(0, shape[0], planes):
            first = axes[0][start : start + planes]
            x = np.vstack([np.repeat(first, rest.shape[1]), np.tile(rest, len(first))])
            values[start : start + planes] = (weights @ self._source(x, self._t)).reshape(
                -1, *shape[1:]
            )
        return values / (np.abs(values).max() or 1.0)

    def _pieces(self, axis: int, unresolved: Floats, axes: list[Floats]) -> None:
        from scipy import ndimage

        labels, count = ndimage.label(unresolved, np.ones((3,) * self._d))
        if count > 20 * _MOST_PIECES:
            self._found.loose.add(self._source.role)
        gaps = np.array([each[1] - each[0] for each in axes])
        for number, window in evenly_chosen(
            list(enumerate(ndimage.find_objects(labels), 1)), _MOST_PIECES
        ):
            members = np.argwhere(labels[window] == number) + [part.start for part in window]
            members = members[
                np.argsort(np.delete(members, axis, axis=1).sum(axis=1), kind="stable")
            ]
            places, widths = axes[axis], []
            span = (
                places[max(window[axis].start - 2, 0)],
                places[min(window[axis].stop + 1, len(places) - 1)],
            )
            for share in (0.23, 0.52, 0.81):
                through = self._corners[0] + gaps * members[int(share * len(members))]
                if not self._domain.contains(through[:, None])[0]:
                    continue
                line = self._line(axis, through, self._corners[:, axis], _ON_A_LINE)
                self._note(axis, line, through)
                widths.append(self._width(line, span))
            if widths and (width := float(np.median(widths))) < np.inf:
                self._add_zones(axis, [(*span, width)])

    def _width(self, line: Line, span: tuple[float, float]) -> float:
        """The least distance between edges of which one lies in the span."""
        edges = [each.lower for each in line.singularities]
        if self._source.role is Role.PAYMENT:
            edges = self._edges(line)
        pairs = itertools.pairwise(sorted(edges))
        return min(
            (b - a for a, b in pairs if a <= span[1] and b >= span[0] and b > a), default=np.inf
        )

    @staticmethod
    def _edges(line: Line) -> list[float]:
        """The singularities, and the middle of each span that was not looked into."""
        pinned = [each.lower for each in line.singularities]
        others = [
            (a + b) / 2 for a, b in line.spans if not any(a <= place <= b for place in pinned)
        ]
        return sorted([*pinned, *others])

    def _add_zones(self, axis: int, zones: Iterable[Zone]) -> None:
        # The average around a node sees much less than a cell.
        ease = (2 if self._d == 1 else 1.5) if self._source.role is Role.PAYMENT else 1
        self._found.axes[axis].zones += [(a, b, ease * size) for a, b, size in zones]

    def _note(self, axis: int, line: Line, through: Floats, alike: bool = False) -> None:
        """With `alike`, the function is the same on all lines along this axis."""
        role, found, needs = self._source.role, self._found, self._found.axes[axis]
        points = [each for each in line.singularities if self._is_inside(axis, through, each)]
        if isinstance(self._domain, Box):
            self._add_zones(axis, line.zones)
        if self._d == 1 or alike:
            edges = self._edges(line) if role is Role.PAYMENT else [each.lower for each in points]
            self._add_zones(
                axis,
                [
                    (a, b, (b - a) / (2 if self._d == 1 else 1))
                    for a, b in itertools.pairwise(edges)
                    if b > a
                ],
            )
        if line.crowded and role is not Role.PAYMENT:
            found.loose.add(role)
        few_kinks = sum(not each.is_jump for each in points) <= _MOST_KINKS
        # An average is enough for a payment's jump, unless a control can keep that sharp.
        for each in points if self._keeps_jumps else ():
            # Only a kink that points toward the solution can touch it.
            touches = role is Role.STOP and (each.is_jump or self._stop_sign * each.rise < 0)
            if touches or each.is_jump:
                (found.pinned if each.fixed else found.loose).add(role)
            if not each.fixed:
                continue
            if touches:  # on the side that is worth stopping for
                needs.nodes.append(each.upper if self._stop_sign * each.rise > 0 else each.lower)
            elif each.is_jump:
                needs.between.append(each.upper)
            elif few_kinks and role in (Role.DYNAMICS, Role.REWARD):
                needs.kinks.append(each.lower)

    def _is_inside(self, axis: int, through: Floats, point: Singularity) -> bool:
        lower, upper = self._corners[:, axis]
        if not 1e-9 < (point.lower - lower) / (upper - lower) < 1 - 1e-9:
            return False
        x = through.copy()
        x[axis] = point.lower
        return bool(self._domain.contains(x[:, None])[0])
