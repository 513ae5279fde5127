"""Which sides only cut an unbounded domain short, and the same grid with those further out."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

from .._arrays import Floats
from .._mesh.axis import from_even, to_even, to_scale, with_width
from .._mesh.grid import Grid
from .._problem.boundary import FarField, diffuses_across
from .._problem.controls import discretise
from .._problem.domain import Box, Spacing
from .._problem.events import Decision
from .._problem.interventions import Options
from .probing import Probe, evenly_chosen

# On a log axis, a cut moves by at most e to this power.
_MOST_LOG = 7.0


def cut_sides(probe: Probe, domain: Any) -> list[str]:
    """The sides that are neither the user's own boundary nor closed by the equation itself."""
    mesh: Any = (
        Grid.on(Box(domain.lower, domain.upper), [6] * domain.dimension)
        if isinstance(domain, Box)
        else domain
    )
    sides, probe = [], Probe(probe.problem)
    for side, condition in probe.data.conditions.items():
        if isinstance(condition, FarField):
            x, normals = mesh.points(mesh.side_nodes(side)), mesh.side_normals(side)
            if (
                condition.value is not None
                or _is_leapt_over(probe, x, normals)
                or (probe.drifts(x) * normals).sum(axis=1).max() > 0
                or any(diffuses_across(c, normals) for c in probe.covariances(x))
            ):
                sides.append(side)
    return sides


def _is_leapt_over(probe: Probe, x: Floats, normals: Floats) -> bool:
    """Whether a jump, an impulse or a push would go out from these points of a side."""
    ways = []
    for part in probe.problem._parts:
        data, t = part._data, probe.times[0]
        ways += [push.direction.unchecked(x, t=t) for push in data.pushes]
        for law, q in itertools.product(data.jumps, probe.controls):
            landed = law.landings(x, law.marks.rule(9)[0], q, t, checked=False)
            ways += list(landed.swapaxes(0, 1) - x)
        dated = [
            Options("a Decision", e, len(x), 1.0) for e in part.events if isinstance(e, Decision)
        ]
        for options in (*data.impulses, *dated[:4]):
            choices = options.listed or [row[0] for row in discretise(options.choices, 2)]
            ways += [options.to.unchecked(x, z, t) - x for z in evenly_chosen(choices, 16)]
    return any(np.nanmax((way * normals).sum(axis=0)) > 0 for way in ways)


def widened(
    box: Box, cells: tuple[int, ...], sides: list[str], points: Floats, stay_positive: bool
) -> tuple[Box, tuple[int, ...]]:
    """The same nodes, continued until each cut is about twice as far from the points."""
    most = (4 ** (1 / max(box.dimension, 2)) - 1) / 2  # of the cells; four times the nodes in all
    corners, counts, spacings = [list(box.lower), list(box.upper)], list(cells), []
    for axis, (lower, upper) in enumerate(zip(box.lower, box.upper, strict=True)):
        spacings.append(spacing := with_width(box.spacing[axis] or Spacing(), lower, upper))
        ends = np.array([lower, upper])
        even, scaled = to_even(ends, spacing), to_scale(ends, spacing)
        cell = (even[1] - even[0]) / cells[axis]
        middle = to_scale(points[axis], spacing).mean()
        for end, outward in ((0, -1), (1, 1)):
            if box.sides[2 * axis + end] not in sides:
                continue
            further = even[end] + outward * cell * np.arange(1, most * cells[axis] + 1)
            with np.errstate(over="ignore", divide="ignore"):  # such nodes are not near
                beyond = from_even(further, spacing)
                distances = np.abs(to_scale(beyond, spacing) - scaled[end])
            wanted = max(abs(scaled[end] - middle), (scaled[1] - scaled[0]) / 4)
            near = distances <= (min(wanted, _MOST_LOG) if spacing.log else wanted)
            if stay_positive and end == 0 and lower > 0 and beyond[0] > 0:
                near &= beyond > 0
            added = max(int(near.sum()), 1)
            corners[end][axis] = float(beyond[added - 1])
            counts[axis] += added
    return Box(*corners, spacing=spacings, periodic=box.periodic), tuple(counts)
