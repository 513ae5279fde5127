"""One player's search: a look over the whole set, Newton's steps, and brackets where those fail."""

from __future__ import annotations

import numpy as np

from ..._arrays import Floats
from ..._chain.hamiltonian import FORBIDDEN
from ..._planning.plan import Space
from . import brackets, newton
from .position import Gain, Position
from .scan import scan

GLANCE, LOOK, STEP, SCAN = range(4)
_NEWTON_STEPS = 5


def first_state(space: Space, count: int) -> Floats:
    """A search's state holds the coordinates, and then their strides."""
    middles = [np.mean(space.usual(k)) for k in range(space.size)]
    return np.repeat(np.concatenate([middles, space.widest])[:, None], count, axis=1)


def maximise(
    space: Space, gain: Gain, state: Floats, tolerance: Floats, effort: int
) -> tuple[Floats, Floats]:
    """Improves `state` in place, and gives the gains before and after. A GLANCE stays near the
    control, a LOOK also tries a few points along each coordinate, a STEP climbs ridges as well,
    and a SCAN tries a whole lattice."""
    y, strides = state[: space.size], state[space.size :]
    nodes, start = np.arange(y.shape[1]), y.copy()
    at = Position(space, gain, y, strides, np.empty(len(nodes)), tolerance)
    if space.listed is not None:
        before = at.best[:] = at.gains(y[:, None], nodes)[0]
        at.take_best(np.arange(space.listed.values.shape[1])[None, :, None] + 0 * y[:, None], nodes)
        return before, at.best

    near = newton.around(at, nodes)
    tried = np.concatenate([near, _along_each(at)], axis=1) if effort in (LOOK, STEP) else near
    gains = at.gains(tried, nodes)
    before = at.best[:] = gains[0]
    count = near.shape[1]
    unsettled, stuck = newton.step(at, nodes, near, gains[:count])
    elsewhere = np.zeros(len(nodes), dtype=bool)
    if effort in (LOOK, STEP):
        elsewhere = at.take_best(tried[:, count:], nodes, gains[count:])
    elif effort == SCAN:
        elsewhere = scan(at)
    stuck &= ~elsewhere
    active = np.flatnonzero((unsettled | elsewhere) & ~stuck)
    for _ in range(_NEWTON_STEPS):
        if not active.size:
            break
        near = newton.around(at, active)
        unsettled, stuck[active] = newton.step(at, active, near, at.gains(near, active))
        active = active[unsettled & ~stuck[active]]
    stuck[active] = True
    if stuck.any():
        brackets.sweep(at, np.flatnonzero(stuck))
    if effort >= STEP and len(space.moving) > 1:
        barred = np.flatnonzero(stuck | (gains[:count] <= FORBIDDEN).any(axis=0))
        if (ridge := np.union1d(brackets.on_ridge(at), brackets.on_edge(at, barred))).size:
            brackets.climb_ridge(at, ridge, space.moving)
    stays = ~(at.best - before > tolerance)
    y[:, stays], at.best[stays] = start[:, stays], before[stays]
    return before, at.best


def _along_each(at: Position) -> Floats:
    parts = []
    for k, line in at.space.sparse_lines.items():
        parts.append(np.repeat(at.y[:, None], len(line), axis=1))
        parts[-1][k] = line[:, None] + at.y[k] * at.space.wraps(k)
        if at.space.wraps(k):  # at the centre, no angle differs
            parts[-1][0] = at.space.upper[0]
    return np.concatenate(parts, axis=1)
