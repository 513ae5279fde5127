"""A list that stands in for a continuous control set, where that cannot be searched."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._arrays import Floats
from .._problem.controls import Game, is_finite_set, space_of
from .._problem.policies import stacked


@dataclass(frozen=True)
class _Player:
    """Each coordinate is cut into `intervals` over its part of `ranges`; its ends are kept too."""

    given: Any
    ranges: Floats
    intervals: int

    def lines(self) -> list[Floats]:
        space, lines = space_of(self.given), []
        for k, ends in enumerate(self.ranges):
            if space.wraps(k):
                lines.append(np.linspace(-np.pi, np.pi, 4 * self.intervals, endpoint=False))
                continue
            finite = space.ends[:, k][np.isfinite(space.ends[:, k])]
            lines.append(np.unique([*finite, *np.linspace(ends[0], ends[1], self.intervals + 1)]))
        return lines

    def pool(self, most: int, scattered: bool) -> list[Any]:
        """The list, points between, and points crowded toward the places that a wide range
        hides. With several coordinates, `scattered` ones fill the gaps."""
        space, lines = space_of(self.given), []
        rich = space.size == 1 or getattr(self.given, "edges", False)
        for k, line in enumerate(self.lines()):
            gaps = np.diff(np.append(line, np.pi) if space.wraps(k) else line)
            between = [
                line[: len(gaps)] + share * gaps
                for share in ((0.27, 0.5, 0.77) if len(line) < 12 else (0.5,))
            ]
            wide = space.line(k, *((33, 7) if space.size == 1 else (8, 2)))
            between += [space.line(k, 263)] * (space.size == 1)
            closer = 0.25 ** np.arange(2, 8 if space.size == 1 else 4)[:, None] * (
                len(line) < 6 and rich
            )
            around = [line[: len(gaps)] + closer * gaps, line[: len(gaps)] + (1 - closer) * gaps]
            lines.append(np.unique(np.concatenate([line, *between, wide, *map(np.ravel, around)])))
        pool = self._lattice(lines)
        if len(pool) > most:
            pool = [
                pool[k]
                for k in np.unique((np.arange(most) * 0.6180339887 % 1 * len(pool)).astype(int))
            ]
        if scattered and not rich:
            steps = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19]).take(range(space.size), mode="wrap")
            shares = np.outer(steps, np.arange(max(most - len(pool), most // 2))) % 1
            policy = space.controls(self.ranges[:, :1] + np.diff(self.ranges) * shares)
            pool += [policy.single(k) for k in range(shares.shape[1])]
        return list(dict.fromkeys([*self.listed(), *pool]))

    def listed(self) -> list[Any]:
        return self._lattice(self.lines())

    def _lattice(self, lines: list[Floats]) -> list[Any]:
        points: Any = itertools.product(*lines)
        if getattr(self.given, "edges", False):
            ends = [sorted({line[0], line[-1]}) for line in lines]
            edges = (
                itertools.product(*ends[:k], line, *ends[k + 1 :]) for k, line in enumerate(lines)
            )
            points = sorted(set(itertools.chain.from_iterable(edges)))
        policy = space_of(self.given).controls(np.array(list(points), dtype=float).T)
        return list(dict.fromkeys(policy.single(k) for k in range(policy.values.shape[1])))


@dataclass(frozen=True)
class Listing:
    """One player, or a game's two. One whose set is finite is kept as it was given."""

    players: tuple[Any, ...]

    @classmethod
    def evenly(cls, controls: Any, intervals: int) -> Listing:
        def player(given: Any) -> Any:
            if isinstance(given, tuple):
                return given
            space = space_of(given)
            return _Player(given, np.array([space.usual(k) for k in range(space.size)]), intervals)

        sets = (controls.outer, controls.inner) if isinstance(controls, Game) else (controls,)
        return cls(tuple(map(player, sets)))

    @property
    def _open(self) -> list[int]:
        return [
            k
            for k, p in enumerate(self.players)
            if isinstance(p, _Player) and not is_finite_set(p.given)
        ]

    def _with(self, changed: int = -1, controls: Any = None) -> Any:
        sets = [p.listed() if isinstance(p, _Player) else p for p in self.players]
        if controls is not None:
            sets[changed] = controls
        return Game(*sets) if len(sets) == 2 else tuple(sets[0])

    @property
    def controls(self) -> Any:
        return self._with()

    def pools(self, most: int, scattered: bool) -> list[Any]:
        """For each player with a continuous set, the controls with that one's list enriched."""
        most = most if len(self.players) == 1 else max(most // 8, 100)
        return [self._with(k, self.players[k].pool(most, scattered)) for k in self._open]

    @property
    def spacing(self) -> float:
        players = [self.players[k] for k in self._open]
        return math.prod(
            np.ptp(p.ranges, axis=1).max() / p.intervals + 1e-300 for p in players
        ) ** (1 / len(players))

    def around(self, best: list[list[Any]]) -> Listing:
        """Spans the `best` controls of each pool, and a little more."""
        players = list(self.players)
        for k, controls in zip(self._open, best, strict=True):
            player, space = players[k], space_of(players[k].given)
            if not getattr(player.given, "edges", False):
                own = [q[k] for q in controls] if len(players) == 2 else controls
                y = space.coordinates(stacked(own).values)
                margin = 0.1 * np.ptp(y, axis=1) + np.minimum(
                    np.ptp(player.ranges, axis=1) / player.intervals / 4, np.abs(y).max(axis=1)
                )
                ranges = np.clip(
                    [y.min(axis=1) - margin, y.max(axis=1) + margin], space.lower, space.upper
                )
                players[k] = replace(player, ranges=ranges.T)
        return Listing(tuple(players))

    def finer(self, excess: float) -> Listing:
        """For a loss that is `excess` times too large, and falls as the spacing squared."""
        factor = min(max(1.2 * math.sqrt(excess), 1.0), 4.0)
        return Listing(
            tuple(
                replace(p, intervals=math.ceil(factor * p.intervals))
                if isinstance(p, _Player)
                else p
                for p in self.players
            )
        )
