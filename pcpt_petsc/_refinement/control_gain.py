"""What better controls would gain, judged in the Hamiltonian of a level.

If no control gains more than g(x, t) over those in use, then paying g as a reward bounds what the
value lacks. That counts a gain only as far as the process meets it.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays import Floats
from .._chain.hamiltonian import FORBIDDEN, Hamiltonian
from .._chain.markov import chain_of
from .._chain.stacking import all_unknowns, side_by_side
from .._planning.listing import Listing
from .._planning.probing import evenly_chosen
from .._planning.searchable import takes_arrays
from .._problem.boundary import StateConstraint
from .._problem.controls import Game, discretise
from .._problem.markov import ByRegime
from .._problem.policies import Pointwise, stacked
from .._problem.problem import Problem
from .._solution.history import Frame
from .._stencils.sampling import nearest_nodes
from .extrapolation import distance
from .levels import Levels
from .states import by_state

_SAFETY = 1.5
_MOST_TIMES = 8


class Gains:
    """Of the controls in `listing.pool` over those of the level, at the nodes of a coarse mesh.
    Without a listing, the level has searched `stated`'s controls. A `glance` tries fewer."""

    def __init__(
        self,
        levels: Levels,
        level: int,
        listing: Listing | None,
        stated: Problem,
        glance: bool = False,
    ) -> None:
        self._levels, solution, plan = levels, levels.level(level), levels.plans(level)[-1]
        self._in_arrays = takes_arrays(stated)
        mesh = solution._history.mesh
        self._coarse = levels.level(min(levels.coarse, level))._history.mesh
        self._x = self._coarse.points()
        nodes, self._places = np.unique(nearest_nodes(mesh, self._x), return_inverse=True)
        chain = chain_of(plan.problem, mesh, slice(0, mesh.size), plan)
        self._width = width = chain.width
        nodes, self._places = (all_unknowns(each, width) for each in (nodes, self._places.ravel()))
        self._inside = np.isin(np.arange(chain.size), chain.free)
        for side, condition in stated._data.conditions.items():
            if side in mesh.sides and not isinstance(condition, StateConstraint):
                self._inside[all_unknowns(mesh.side_nodes(side), width)] = False
        most = int(np.clip(3e5 * self._in_arrays / len(nodes), 400, 3000))
        most = 100 if glance else most if self._in_arrays or mesh.dimension == 1 else 250
        pools = (listing or Listing.evenly(stated.controls, 2)).pools(most, listing is None)
        self._tables = [discretise(pool, None) for pool in pools]
        self._times = evenly_chosen(
            solution.times[:-1] or solution.times, 3 if glance else _MOST_TIMES
        )
        self._gains, self._best = [], []
        for t in self._times:
            frame = _joined([own._history.frames[t] for _, own in by_state(plan.problem, solution)])
            if plan.sharpened:
                chain.sharpen(chain.sign * frame.values)
            hamiltonian = chain.hamiltonian(chain.sign * frame.values, t + plan.after(t), nodes)
            if frame.policy is None:
                held = self._best_of(
                    hamiltonian, discretise(plan.problem.controls, plan.record.controls), len(nodes)
                )[0]
            else:
                held = hamiltonian(
                    Pointwise(frame.policy[:, nodes], solution.controls[0]), np.arange(len(nodes))
                )[0]
            found = [self._best_of(hamiltonian, table, len(nodes)) for table in self._tables]
            if isinstance(stated.controls, Game) and listing:
                gain = np.abs([best - held for best, _ in found]).max(axis=0)
            else:
                gain = np.maximum(found[0][0] - held, 0)
            self._gains.append(
                np.where(self._inside[nodes] & (held > FORBIDDEN), gain, 0)[self._places]
            )
            self._best.append(
                [
                    (numbers[self._places], ~frame.stopped[nodes][self._places])
                    for _, numbers in found
                ]
            )

    def _best_of(
        self, hamiltonian: Hamiltonian, table: list[list[Any]], count: int
    ) -> tuple[Floats, Floats]:
        """The max over the table's rows of the min over its columns, and that control's number."""
        every, controls = np.arange(count), [q for row in table for q in row]
        if self._in_arrays:
            listed = stacked(controls)
            gains = hamiltonian(
                replace(listed, values=np.repeat(listed.values, count, axis=1)), every
            )
        else:
            gains = np.vstack([hamiltonian(q, every) for q in controls])
        gains = gains.reshape(len(table), -1, count)
        replies = np.where(gains > FORBIDDEN, gains, np.inf).argmin(axis=1)
        outer = np.take_along_axis(gains, replies[:, None], 1)[:, 0].argmax(axis=0)
        inner = replies[outer, every]
        return gains[outer, inner, every], outer * len(table[0]) + inner

    def best_within(self, corners: Floats) -> list[list[Any]]:
        """For each pool, the best controls at the nodes in a box."""
        near = ((corners[0, :, None] <= self._x) & (self._x <= corners[1, :, None])).all(axis=0)
        near[nearest_nodes(self._coarse, self._levels.points)] = True
        near, found = np.repeat(near, self._width), []
        for k, table in enumerate(self._tables):
            numbers = np.unique(np.concatenate([best[k][0][near] for best in self._best]))
            found.append([table[n // len(table[0])][n % len(table[0])] for n in numbers])
        return found

    def loss(self) -> float:
        levels, gains = self._levels, np.array(self._gains)
        problem, request = levels.schedule.plain_request(levels.coarse)
        if not gains.any() or gains.max() * problem.horizon < levels.job.tol / 100:
            return float(gains.max() * min(problem.horizon, 1e300) * np.max(levels.job.weights))
        times = np.array(self._times)

        def with_bonus(state: int, part: Problem) -> Any:
            def bonus(x: Floats, q: Any, t: float) -> Any:
                nodes = nearest_nodes(self._coarse, x) * self._width + state
                gain = gains[np.abs(times - t).argmin(), nodes]
                return part._data.reward.call(x, q, t) + problem._sign * gain

            return bonus if problem.horizon < math.inf else lambda x, q: bonus(x, q, 0.0)

        each = tuple(with_bonus(*pair) for pair in enumerate(problem._parts))
        paid = ByRegime(each) if problem.regimes else each[0]
        plain = levels.plain(levels.coarse)
        if len(plain.controls) > 24 and not request.search:  # a few will do to weigh the gain
            problem = replace(problem, controls=_thinned(problem, plain))
            request = replace(request, controls=None)
            plain = None  # type: ignore[assignment]
        if request.smooth_reward or plain is None:
            request = replace(request, smooth_reward=False)
            plain = levels.solve(problem, request, deadline=math.inf)
        raised = levels.solve(replace(problem, reward=paid), request, deadline=math.inf)
        return _SAFETY * distance(levels.values(raised), levels.values(plain))


def _joined(frames: list[Frame]) -> Frame:
    names = [
        name for name, array in vars(frames[0]).items() if array is not None and name != "plain"
    ]
    return Frame(**{name: side_by_side([getattr(each, name) for each in frames]) for name in names})


def _thinned(problem: Problem, solution: Any) -> Any:
    chosen = np.unique(
        [f.choices for part in solution._leaves for f in part._history.frames.values()]
    )
    used = [solution.controls[number] for number in chosen]
    if isinstance(problem.controls, Game):
        return Game(
            *(evenly_chosen(list(dict.fromkeys(player)), 8) for player in zip(*used, strict=True))
        )
    return used if problem._data.restricts else evenly_chosen(used, 24)
