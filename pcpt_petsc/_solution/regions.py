"""What a solution says of the nodes that regions cut out."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._errors import format_point
from .._linalg.ranks import Ranks
from .._problem.problem import Problem
from .._stencils.grids.cutout import LEFT, POCKET, Cutout
from .history import UNREACHABLE, WALL, History
from .shelf import Shelf

NOT_MET = "meets neither a node nor a line between two, so it has no effect"


def marked(
    history: History, cutout: Cutout, problem: Problem, ranks: Ranks
) -> tuple[History, tuple[str, ...]]:
    """Such nodes take the policy of the nearest that is left; in a target the process has stopped.
    The notes tell of walled-off parts, and of regions that the grid does not meet."""
    owners, donors, notes = cutout.owners, cutout.donors, []
    ended, pockets = cutout.is_target(owners), np.flatnonzero(owners == POCKET)
    voids = (WALL * ((owners != LEFT) & ~ended)).astype(np.int8)
    if pockets.size:
        x = cutout.grid.points(pockets)
        voids[pockets] = UNREACHABLE * -problem._sign if problem.sense else UNREACHABLE
        notes.append(
            f"No target can be reached from {pockets.size} nodes that are walled off, such as "
            f"x = {format_point(x[:, len(pockets) // 2])}. Their value is infinite"
        )
    met = np.concatenate([owners, *(cutout.crossings(step).shapes for step in cutout.axis_steps)])
    notes += [
        f"{shape.name} {NOT_MET}" for number, shape in enumerate(cutout.shapes) if number not in met
    ]
    shelf = Shelf(ranks, len(history.frames))
    frames = {
        t: shelf.put(
            replace(
                frame,
                choices=frame.choices[donors],
                stopped=frame.stopped[donors] & (voids == 0) | ended,
                policy=None if frame.policy is None else frame.policy[:, donors],
                voids=voids if voids.any() else None,
            )
        )
        for t, frame in history.frames.items()
    }
    return History(history.mesh, frames), tuple(notes)
