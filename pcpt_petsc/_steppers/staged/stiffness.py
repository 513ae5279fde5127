"""What limits an explicit step."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._arrays import Floats, Ints
from ..._chain.chain import Chain, Rows
from ..._linalg.team import Team


@dataclass
class Stiffness:
    """The greatest `rate` of leaving a node; and the greatest `drift`²/variance, which measures
    how far the eigenvalues stray from the real axis."""

    rate: float = 0.0
    drift: float = 0.0

    def add(self, rows: Rows, chain: Chain, number: int, t: float) -> None:
        rates = rows.leaving() + np.abs(rows.discount)
        self.rate = rates.max(initial=self.rate)
        if not chain.plan.method.monotone:
            drift: Floats = chain.transport(number, t).sum(axis=0) + rows.decay - rows.discount
            self.drift = np.fmax.reduce(drift, initial=self.drift)

    def add_lines(self, rows: Rows, chain: Chain, number: int, t: float, lines: list[Ints]) -> None:
        """Of coordinates that move independently, from the rows on a line along each axis."""
        rates = [
            part.leaving(chain.count)[line] for part, line in zip(rows.parts, lines, strict=True)
        ]
        self.rate = max(self.rate, sum(each.max() for each in rates) + abs(rows.discount[0]))
        if not chain.plan.method.monotone:
            drifts = chain.transport(number, t)
            total = sum(own[line].max() for own, line in zip(drifts, lines, strict=True))
            self.drift = max(self.drift, total)

    def agree(self, team: Team) -> None:
        if team.everyone.size > 1:
            team.rows.check()
            self.rate, self.drift = np.max(team.everyone.share((self.rate, self.drift)), axis=0)
        self.drift = min(self.drift, self.rate)


def slowing(made: list[Rows], chain: Chain, team: Team) -> Iterator[tuple[Rows, Floats]]:
    """A node very near a region's edge, or in a wall, has rates that no step could follow. Its
    clock is slowed to the others' pace, which it hardly feels, since its value is tied to
    theirs."""
    totals = [rows.leaving() + np.abs(rows.discount) for rows in made]
    tied = [
        sum(part.exits for part in rows.parts) + np.repeat(~chain.nodes.free, chain.width) > 0
        for rows in made
    ]
    usual = max(total[~own].max(initial=0.0) for total, own in zip(totals, tied, strict=True))
    team.rows.check()
    pace = max(team.everyone.share(usual)) or 1 / chain.plan.problem.horizon
    for rows, total in zip(made, totals, strict=True):
        factor = pace / np.maximum(total, pace)
        yield rows.scaled(factor), factor
