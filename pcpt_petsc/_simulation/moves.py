"""The controller's moves. The solution says which to make and how much; the problem's own functions
say where that leads from the path's own place, and what it pays."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays import Floats, Ints, Mask
from .._problem.events import Decision
from .._problem.interventions import Options, Push
from .._problem.policies import Mixed
from .._solution.destinations import most_moves, weights_of_like_moves
from .._solution.history import History
from .._stencils.sampling import nearest_nodes, sample
from .landing import land
from .paths import Dynamics, Paths
from .sides import BoxSides, MeshSides

# Interpolated values tell a move's gain to within this share of what it pays.
_SLACK = 0.02


class Mover:
    """There is a history for each switching regime, and in it a node that decides for each."""

    def __init__(
        self,
        dynamics: Dynamics,
        sides: BoxSides | MeshSides,
        histories: Sequence[History],
        deciders: Sequence[Ints],
    ) -> None:
        self._dynamics, self._sides = dynamics, sides
        self._histories, self._deciders = histories, deciders
        self._standing: dict[int, Options | Push] = dict(enumerate(dynamics.data.impulses, 1))
        self._standing |= {-number: push for number, push in enumerate(dynamics.data.pushes, 1)}

    def intervene(self, paths: Paths, t: float, kept: float, before_events: bool = False) -> None:
        """Impulses and pushes, one after another until none is due.

        A date's frame has the moves from both sides of its events, and the values from before
        them. So the moves to make before them are those that lose none of that value.
        """
        which, ended = np.arange(len(paths)), np.zeros(len(paths), dtype=bool)
        for _ in range(most_moves(self._histories[0].mesh)):
            if not which.size:
                break
            moved = self._move(paths, which, self._standing, t, kept, ended, before_events)
            which = np.flatnonzero(moved & ~ended)
        paths.end(ended)

    def decide(self, paths: Paths, decision: Decision, place: int, t: float) -> tuple[Mask, Mask]:
        """For the decision in this `place` among the date's: who took it, and who has so ended."""
        dynamics, ended = self._dynamics, np.zeros(len(paths), dtype=bool)
        options = Options(f"the Decision at t = {t:g}", decision, len(paths.x), dynamics.sign)
        offered: dict[int, Options | Push] = {len(dynamics.data.impulses) + place + 1: options}
        moved = self._move(paths, np.arange(len(paths)), offered, t, t, ended)
        paths.end(ended)
        return moved, ended

    def _move(
        self,
        paths: Paths,
        which: Ints,
        offered: dict[int, Options | Push],
        t: float,
        kept: float,
        ended: Mask,
        unless_it_loses: bool = False,
    ) -> Mask:
        moved = np.zeros(len(paths), dtype=bool)
        for history, own, move, amounts in list(self._due(paths, which, offered, kept)):
            x = paths.x[:, own]
            if isinstance(move, Push):
                to, paid = self._pushed(move, x, amounts[0], t)
            else:
                to, paid = move.outcome(x, _choices(move, amounts), t)
                # The node's move stays in the domain, so this one leaves it by less than a cell.
                to, paid = self._sides.inside(to), self._dynamics.sign * paid
            made = np.isfinite(paid) & ((to != x).any(axis=0) | (offered is not self._standing))
            if unless_it_loses:
                here, there = (
                    sample(history.mesh, history.frames[kept].values, y) for y in (x, to)
                )
                gains = self._dynamics.sign * (paid + there - here)
                made &= gains >= -_SLACK * (np.abs(paid) + np.abs(there - here))
            if (own := own[made]).size:
                paths.pay(paid[made], own)
                moved[own] = True
                ended[own] = land(self._dynamics, self._sides, paths, own, to[:, made], t)
        return moved

    def _due(
        self, paths: Paths, which: Ints, offered: dict[int, Options | Push], kept: float
    ) -> Iterator[tuple[History, Ints, Options | Push, Floats]]:
        """For each move: the paths that make it, and their amounts."""
        for regime, history in enumerate(self._histories):
            frame, mesh = history.frames[kept], history.mesh
            assert frame.moves is not None and frame.amounts is not None
            own = which if self._dynamics.costs is None else which[paths.choices[which] == regime]
            nodes = self._deciders[regime][nearest_nodes(mesh, paths.x[:, own])]
            numbers = frame.moves[nodes]
            for number, move in offered.items():
                if not (due := numbers == number).any():
                    continue
                amounts = frame.amounts[:, nodes[due]]
                if isinstance(move, Options) and move.space:
                    x = paths.x[:, own[due]]
                    corners, weights = weights_of_like_moves(mesh, frame, x, nodes[due])
                    amounts = (frame.amounts[:, corners] * weights).sum(axis=1)
                yield history, own[due], move, amounts

    def _pushed(self, push: Push, x: Floats, lengths: Floats, t: float) -> tuple[Floats, Floats]:
        """A push that meets a side is paid only as far as that."""
        way = push.direction.full(x, t=t) * lengths
        domain, inside = self._dynamics.problem.domain, self._sides.inside
        lost: Floats = x + way - inside(x + way)
        lost[list(getattr(domain, "periodic", ()))] = 0.0
        share = np.clip(1 - (lost * way).sum(axis=0) / ((way**2).sum(axis=0) + 1e-300), 0, 1)
        rewards = push.reward.full(inside(x + share * way / 2), t=t)
        with np.errstate(invalid="ignore"):  # a forbidden push stays so
            return inside(x + share * way), rewards * share * lengths


def _choices(options: Options, amounts: Floats) -> Any:
    if options.space:
        own = amounts[: options.size]
        return replace(options.space.controls(own), values=own)
    return Mixed(options.choices, np.rint(amounts[0]).astype(np.intp))
