"""A process that moves only by jumps rests on single states. If the data have a step on one of
them, every level averages its two sides, and they all agree on that."""

from __future__ import annotations

import numpy as np

from .._arrays import Floats
from .._errors import ToleranceError, format_point
from .._planning.features.sources import Source, sources
from .._planning.probing import Probe
from .._planning.survey import Survey

_MOST_STATES, _MOST_MARKS = 200, 20


def refuse_steps_on_atoms(survey: Survey) -> None:
    problem = survey.problem
    if not problem.jumps:
        return
    probe, start = Probe(problem), survey.points
    still = np.flatnonzero(~(probe.variances(start).any(axis=1) | probe.drifts(start).any((0, 2))))
    if not still.size:
        return
    on_a_lattice = not any(law.marks.is_continuous for law in probe.data.jumps)
    if problem._averages and on_a_lattice and any(survey.in_space.axes[a].between for a in still):
        raise ToleranceError(
            "The tolerance cannot be judged: the state moves only on a lattice, and the average "
            "depends on which one, since the data have steps. Solve at a given size, with cells "
            "that put the nodes on your lattice; or state it as regimes=Markov(...)."
        )
    states = _reached(probe, np.array([problem.domain.lower]).T if problem._averages else start)
    for source in sources(probe):
        for axis in still:
            if (steps := _steps(probe, source, states, axis)).any():
                raise ToleranceError(
                    f"The tolerance cannot be judged: {source.function.name} has a step at x = "
                    f"{format_point(states[:, steps.argmax()])}, where the process may rest, and "
                    "cells cannot tell its two sides apart. Put the step between the states that "
                    "can occur, as in x > 2.5 for x >= 3."
                )


def _reached(probe: Probe, states: Floats) -> Floats:
    """These, and where jumps of a few sizes lead from them."""
    laws = [law for law in probe.data.jumps if not law.marks.is_continuous]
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


def _steps(probe: Probe, source: Source, states: Floats, axis: int) -> Floats:
    """Across a step, a span a hundred times shorter changes the function as much."""
    ends = probe.problem.domain.lower[axis], probe.problem.domain.upper[axis]

    def beside(share: float) -> Floats:
        x = states.copy()
        x[axis] = np.clip(x[axis] + share * (ends[1] - ends[0]), *ends)
        return source(x, source.time or 0.0)

    near, far = (np.abs(beside(share) - beside(-share)) for share in (1e-10, 1e-8))
    size = np.abs(beside(0.0)).max(initial=0.0)
    return ((near > 0.8 * far) & (near > 1e-6 * size)).any(axis=0)
