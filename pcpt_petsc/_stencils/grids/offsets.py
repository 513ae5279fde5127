"""A grid's rows, sorted by the step from a node to its neighbour."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..._arrays import Floats, Ints
from ..._mesh.grid import Grid
from ..rows import Links, Part

GridStep = tuple[int, ...]


def links_by_step(links: Links, grid: Grid, numbers: Ints) -> Iterator[tuple[GridStep, Ints]]:
    """Each step, and the places of the links that take it. `numbers` are the rows' nodes."""
    if links.rows.size:
        steps = grid.steps_between(numbers[links.rows], links.columns)
        keys = np.dot(np.cumprod([1, *(2 * n for n in grid.shape[:-1])]), steps)
        order = np.argsort(keys, kind="stable")
        for some in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
            if steps[:, some[0]].any():
                yield tuple(steps[:, some[0]].tolist()), some


def weights_by_step(
    parts: Sequence[Part], grid: Grid, numbers: Ints, width: int
) -> dict[GridStep, Floats]:
    """For each step, a weight a row; a node has `width` rows. The arrays may be the parts' own."""
    weights: dict[GridStep, Floats] = {}
    count = len(numbers) * width

    def add(step: GridStep, amounts: Floats) -> None:
        weights[step] = weights[step] + amounts if step in weights else amounts

    for part in parts:
        if lines := part.lines:
            down = tuple(-k for k in lines.direction)
            for step, own in ((lines.direction, lines.forward), (down, lines.backward)):
                add(step, own if len(own) == count else np.bincount(lines.rows, own, count))
        by_node = Links(part.links.rows // width, part.links.columns // width, part.links.weights)
        for step, some in links_by_step(by_node, grid, numbers):
            add(step, np.bincount(part.links.rows[some], part.links.weights[some], count))
    return weights


def along_axes(weights: dict[GridStep, Floats], dimension: int, count: int) -> Floats:
    """Rates down and up each axis, (d, 2, count), with the mean and the variance that the steps
    have along it; or with more variance, where a rate would be negative."""
    rates = np.zeros((dimension, 2, count))
    for axis, (down, up) in enumerate(rates):
        for step, weight in weights.items():
            for own, k in ((down, -step[axis]), (up, step[axis])):
                if share := k * (k + 1) // 2:
                    own += weight if share == 1 else share * weight
        rates[axis] -= np.minimum(np.minimum(down, up), 0)
    return rates
