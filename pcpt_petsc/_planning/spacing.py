"""A box's spacing, from how far the process wanders from the points of interest."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .._arrays import Floats
from .._mesh.axis import from_even, to_even, to_scale, with_width
from .._problem.domain import Box, Spacing
from .probing import Probe


def graded_box(probe: Probe, box: Box, points: Floats, draws: bool) -> tuple[Box, Floats]:
    """The box with every open spacing chosen, and the cells on each axis that would make one cell
    as long as the process's spread, at the points. It `draws` the nodes to those, or not."""
    centre = (points.min(axis=1) + points.max(axis=1)) / 2
    spreads = _spreads(probe, centre, np.subtract(box.upper, box.lower))
    spacings, cells, even_cells = [], [], Probe(probe.problem).turns_a_flat_noise
    for axis, (lower, upper, given) in enumerate(
        zip(box.lower, box.upper, box.spacing, strict=True)
    ):
        spread = spreads[axis]
        spacing = given or _scale(probe, box, axis, centre, spread)
        ends = np.array([points[axis].min(), points[axis].max()])
        step = 1e-6 * spread
        stretch = float(np.ptp(to_scale(centre[axis] + np.array([0.0, step]), spacing))) / step
        if (
            draws
            and given is None
            and axis not in box.periodic
            and not (even_cells and not spacing.log)
        ):
            width = max(spread * stretch, float(np.ptp(to_scale(ends, spacing))) / 2)
            spacing = replace(spacing, focus=float(centre[axis]), width=width)
        spacings.append(spacing := with_width(spacing, lower, upper))
        even = to_even(np.array([lower, upper, centre[axis]]), spacing)
        nudge = 1e-6 * (even[1] - even[0])
        local = float(np.ptp(from_even(even[2] + np.array([0.0, nudge]), spacing))) / 1e-6
        cells.append(local / spread)
    return replace(box, spacing=spacings), np.array(
        [min(cells)] * len(cells) if even_cells else cells
    )


def neighbourhood(probe: Probe, points: Floats, reach: float) -> Floats:
    """The corners of the part of the domain within `reach` spreads of the points."""
    domain, (least, most) = probe.problem.domain, (points.min(axis=1), points.max(axis=1))
    extents = np.subtract(domain.upper, domain.lower)
    # Jumps and moves may go anywhere.
    anywhere = reach > 4 and (probe.problem.jumps or probe.problem._intervenes)
    margin = extents if anywhere else reach * _spreads(probe, (least + most) / 2, extents)
    return np.clip([least - margin, most + margin], domain.lower, domain.upper)


def _spreads(probe: Probe, centre: Floats, extents: Floats) -> Floats:
    problem, x = probe.problem, centre[:, None]
    time = problem.horizon
    if time == math.inf:
        time = 1 / max(float(probe.discounts(x).min()), 1e-100)
    elif dates := [event.time for event in problem.events if event.time > 0]:
        time = math.sqrt(time * min(dates))  # early dates need finer cells than the horizon does
    spreads = np.hypot(
        np.sqrt(probe.variances(x) * time), np.abs(probe.drifts(x)).max(axis=0) * time
    )[:, 0]
    # Jumps leave kinks as they are, so they count only where little else moves the state.
    spreads = np.maximum(spreads, np.sqrt(probe.jump_variances(x) * time)[:, 0] / 4)
    return np.where(spreads > 0, np.clip(spreads, 1e-6 * extents, extents / 3), extents / 8)


def _scale(probe: Probe, box: Box, axis: int, centre: Floats, spread: float) -> Spacing:
    """Logarithmic for a price, and nearly so for a variance, whose diffusion vanishes at 0."""
    lower, middle = box.lower[axis], float(centre[axis])
    if lower < 0 or middle <= 0 or axis in box.periodic:
        return Spacing()
    if probe.is_geometric(box, axis, centre):
        floor = middle * math.exp(-min(3 * spread / middle, 3.0))
        return Spacing(log=True, linear_below=floor if lower < floor / 10 else 0.0)
    x = np.column_stack([centre, centre])
    x[axis, 0] = lower
    at_end, at_centre = probe.variances(x)[axis]
    if lower == 0 and at_end == 0 < at_centre:
        return Spacing(log=True, linear_below=max(middle, spread / 4))
    return Spacing()
