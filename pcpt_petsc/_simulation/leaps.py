"""What befalls paths at random times: jumps, drawn from the user's law, and changes of regime.

Both come at the end of a step, any number of times, at the rates of that place.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._arrays import Floats
from .landing import land
from .paths import Dynamics, Paths
from .sides import BoxSides, MeshSides


def jump(
    dynamics: Dynamics,
    sides: BoxSides | MeshSides,
    paths: Paths,
    t: float,
    size: float,
    random: np.random.Generator,
) -> None:
    ended = np.zeros(len(paths), dtype=bool)
    for law in dynamics.data.jumps:
        which = np.flatnonzero(~ended)
        left = np.full(len(which), size)
        while which.size:
            (rates,) = dynamics.evaluate([law.rate], paths.x[:, which], paths.choices[which], t)
            left = _after_waiting(left, rates, random)
            which, left = which[left > 0], left[left > 0]
            if which.size:
                marks, q = (
                    law.marks.draw(len(which), random),
                    dynamics.control(paths.choices[which]),
                )
                to = law.to(paths.x[:, which], marks, q, t)
                ended[which] = out = land(dynamics, sides, paths, which, to, t)
                which, left = which[~out], left[~out]
    paths.end(ended)


def change_regimes(
    groups: Sequence[tuple[Dynamics, Paths]], t: float, size: float, random: np.random.Generator
) -> None:
    """Hands paths over from one regime's group to another's."""
    left = np.full(len(groups[0][1].totals), size)
    arrivals = {state: [paths] for state, (_, paths) in enumerate(groups) if len(paths)}
    staying: list[list[Paths]] = [[] for _ in groups]
    while arrivals:
        waiting, arrivals = arrivals, {}
        for state, (paths, *more) in waiting.items():
            dynamics = groups[state][0]
            assert dynamics.data.departures
            paths.join(*more)
            (rates,) = dynamics.evaluate([dynamics.data.departures], paths.x, paths.choices, t)
            left[paths.numbers] = _after_waiting(left[paths.numbers], rates.sum(axis=0), random)
            leaves = left[paths.numbers] > 0
            staying[state].append(paths.only(~leaves))
            leavers, steps = paths.only(leaves), rates[:, leaves].cumsum(axis=0)
            ends = (steps <= random.random(len(leavers)) * steps[-1]).sum(axis=0)
            for end in np.unique(ends).tolist():
                arrivals.setdefault(end, []).append(leavers.only(ends == end))
    for (_, paths), parts in zip(groups, staying, strict=True):
        paths.end(np.ones(len(paths), dtype=bool))
        paths.join(*parts)


def _after_waiting(left: Floats, rates: Floats, random: np.random.Generator) -> Floats:
    """The time that is left at the next event; negative if that comes too late."""
    return left - random.standard_exponential(len(left)) / (rates + 1e-300)
