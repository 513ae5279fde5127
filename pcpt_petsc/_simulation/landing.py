"""Where a jump or a move puts a path.

Beyond a side with a value, or in a target, the path ends and is paid the value out there. Beyond
any other side it lands on that side, and is paid by the slope for the rest of the way.
"""

from __future__ import annotations

import numpy as np

from .._arrays import Floats, Ints, Mask
from .._problem.boundary import FarField, Neumann, StateConstraint, fixes_value
from .._problem.domain import wrapped
from .paths import Dynamics, Paths
from .sides import BoxSides, MeshSides


def land(
    dynamics: Dynamics, sides: BoxSides | MeshSides, paths: Paths, which: Ints, to: Floats, t: float
) -> Mask:
    """Says which of these paths have ended. It is for the caller to end them."""
    data, to = dynamics.data, wrapped(dynamics.problem.domain, to)
    x, ended = sides.inside(to), np.zeros(len(which), dtype=bool)
    contacts = sorted(sides.reached(to), key=lambda each: not fixes_value(data.rules[each.side]))
    for contact in contacts:
        contact = contact.only(np.flatnonzero(~ended[contact.which]))
        rule, own, depth = data.rules[contact.side], which[contact.which], -contact.clearance(to)
        choices, given = paths.choices[own], data.boundary_data.get(contact.side)
        if not own.size:
            continue
        if fixes_value(rule):
            assert given
            paths.pay(dynamics.final_payment(given, to[:, contact.which], choices, t), own)
            ended[contact.which] = True
        elif contact.side not in data.conditions:  # within a wall, values are those of its edge
            x[:, contact.which] = sides.inside(contact.feet)
        elif isinstance(rule, Neumann):
            assert given
            paths.pay(depth * dynamics.evaluate([given], contact.feet, choices, t)[0], own)
        elif not isinstance(rule, StateConstraint):
            (gradient,) = dynamics.evaluate([dynamics.far_gradient], contact.feet, choices, t)
            paths.pay(depth * (gradient * contact.normals).sum(axis=0), own)
        paths.met_cut[paths.numbers[own]] |= isinstance(rule, FarField) & (depth > 0)
    paths.x[:, which], paths.overshoot[:, which] = x, 0.0
    return ended
