"""Where the controller acts, in words."""

from __future__ import annotations

import math

import numpy as np

from .._arrays import Floats
from .._mesh.grid import Grid
from .._mesh.simplices import Mesh
from .destinations import destinations
from .history import Frame, States

_MOST_LINES, _MOST_INTERVALS = 4, 3


def acting_lines(mesh: Grid | Mesh, kept: dict[float, States]) -> list[str]:
    """A line for each Markov regime, at the first kept time at which anything is done."""
    for t, states in kept.items():
        if any(frame.moves is not None and frame.moves.any() for _, frame in states):
            when = f" at t = {t:g}" * (len(kept) > 1)
            lines = [
                f"Acts{when}: {name}{', ' * bool(name)}{_places(mesh, frame)}"
                for name, frame in states[:_MOST_LINES]
            ]
            more = len(states) - _MOST_LINES
            return lines + [f"Acts{when}: see .regimes for {more} more"] * (more > 0)
    return ["Acts: nowhere" + " at the kept times" * (len(kept) > 1)]


def _places(mesh: Grid | Mesh, frame: Frame) -> str:
    assert frame.moves is not None
    nodes = np.flatnonzero(frame.moves)
    if not nodes.size:
        return "nowhere"
    if mesh.dimension > 1:
        return f"at {len(nodes)} of {mesh.size} nodes; see .acts(x) and .destination(x)"
    x, cell = mesh.points(nodes)[0], np.diff(np.sort(mesh.points()[0])).min()
    cuts = np.flatnonzero((np.diff(nodes) > 1) | (np.diff(frame.moves[nodes]) != 0)) + 1
    intervals, parts = np.split(np.arange(len(nodes)), cuts), []
    for own in intervals[:_MOST_INTERVALS]:
        pushes = frame.moves[nodes[own[0]]] < 0  # which end together, so two will do
        ends = destinations(mesh, frame, x[None, own[[0, -1]] if pushes else own])
        parts.append(
            f"{'pushes ' if pushes else ''}from {_span(x[own], cell)} to {_span(ends, cell)}"
        )
    more = len(intervals) - _MOST_INTERVALS
    return "; ".join(parts + [f"and from {more} more intervals"] * (more > 0))


def _span(numbers: Floats, cell: float) -> str:
    digits = 2 - math.floor(math.log10(cell))  # a search leaves noise below these
    low, high = (f"{round(float(end), digits) + 0.0:.4g}" for end in (numbers.min(), numbers.max()))
    return low if low == high else f"[{low}, {high}]"
