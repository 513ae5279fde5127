"""A process that moves only by jumps rests on single states. If the data have a step on one of
them, every level averages its two sides, and they all agree on that."""

from __future__ import annotations

import numpy as np

from .._arrays import Floats, Mask
from .._errors import ToleranceError, format_point
from .._planning.features.sources import Source, sources
from .._planning.probing import Probe, evenly_chosen
from .._planning.survey import Survey
from .._problem.jumps import JumpLaw

_MOST_STATES, _MOST_MARKS = 200, 20


def refuse_steps_on_atoms(survey: Survey) -> None:
    problem = survey.problem
    if not problem.jumps:
        return
    probe, start = Probe(problem), survey.points
    at_start = _is_still(probe, start)
    still = np.flatnonzero(at_start.any(axis=1))
    if not still.size:
        return
    on_a_lattice = not any(law.marks.is_continuous for law in _laws(probe))
    stepped = [bool(axis.between) for axis in survey.in_space.axes]
    if problem._averages and on_a_lattice and (at_start.all(axis=1) & stepped).any():
        raise ToleranceError(
            "The tolerance cannot be judged: the state moves only on a lattice, and the average "
            "depends on which one, since the data have steps. Solve at a given size, with cells "
            "that put the nodes on your lattice; or state it as regimes=Markov(...)."
        )
    states = _reached(probe, np.array([problem.domain.lower]).T if problem._averages else start)
    resting = _is_still(probe, states)
    for source in sources(probe):
        for axis in still:
            if (steps := _steps(probe, source, states, axis) & resting[axis]).any():
                raise ToleranceError(
                    f"The tolerance cannot be judged: {source.function.name} has a step at x = "
                    f"{format_point(states[:, steps.argmax()])}, where the process may rest, and "
                    "cells cannot tell its two sides apart. Put the step between the states that "
                    "can occur, as in x > 2.5 for x >= 3."
                )


def _is_still(probe: Probe, x: Floats) -> Mask:
    """For each axis and point, whether there is neither noise nor drift."""
    return (probe.variances(x) == 0) & ~probe.drifts(x).any(axis=0)


def _laws(probe: Probe) -> list[JumpLaw]:
    return [law for part in evenly_chosen(probe.problem._parts, 5) for law in part._data.jumps]


def _reached(probe: Probe, states: Floats) -> Floats:
    """These, and where jumps of a few sizes lead from them."""
    laws = [law for law in _laws(probe) if not law.marks.is_continuous]
    marks = [z[:, np.argsort(-p)[:_MOST_MARKS]] for z, p in (law.marks.rule(0) for law in laws)]
    count = 0
    while count < (count := states.shape[1]) < _MOST_STATES:
        landed = [
            law.landings(states, own, q, 0.0, checked=False).reshape(len(states), -1)
            for law, own in zip(laws, marks, strict=True)
            for q in probe.typical_controls
        ]
        every = np.hstack([states, *landed])
        every = every[:, probe.problem.domain.contains(every)]
        states = every[:, np.unique(every.astype(np.float32), axis=1, return_index=True)[1]]
    return states


def _steps(probe: Probe, source: Source, states: Floats, axis: int) -> Mask:
    """Across a step, a span a hundred times shorter changes the function as much."""
    ends = probe.problem.domain.lower[axis], probe.problem.domain.upper[axis]

    def beside(share: float) -> Floats:
        x = states.copy()
        x[axis] = np.clip(x[axis] + share * (ends[1] - ends[0]), *ends)
        return source(x, source.time or 0.0)

    near, far = (np.abs(beside(share) - beside(-share)) for share in (1e-10, 1e-8))
    size = np.abs(beside(0.0)).max(initial=0.0)
    return ((near > 0.8 * far) & (near > 1e-6 * size)).any(axis=0)
