"""What the leaps of several controls bring to the rows: rate · the mean where they land."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._arrays import Floats
from .._linalg.team import Team
from .._stencils.leaps import Leap


class Leaping:
    """`leaps` has a list a control. If they `are_alike`, one column serves for all."""

    def __init__(self, leaps: Sequence[Sequence[Leap]], team: Team) -> None:
        self._leaps, self._team = leaps, team
        self.are_alike = not leaps[0] or all(
            a.landing is b.landing and np.array_equal(a.rates, b.rates)
            for own in leaps[1:]
            for a, b in zip(own, leaps[0], strict=True)
        )
        totals = (sum(leap.rates for leap in own) for own in leaps if own)
        self.fastest = max((np.max(total, initial=0.0) for total in totals), default=0.0)

    def __bool__(self) -> bool:
        return bool(self._leaps[0])

    def table(self, values: Floats) -> Floats:
        """A column a control, for this rank's values."""
        whole, means = self._team.whole(values), dict[int, Floats]()
        table = np.zeros((len(values), 1 if self.are_alike else len(self._leaps)))
        for column, own in zip(table.T, self._leaps, strict=False):
            for leap in own:
                if id(leap.landing) not in means:
                    means[id(leap.landing)] = leap.landing.mean(whole)
                column += leap.rates * means[id(leap.landing)]
        return table

    def from_each(self, columns: Floats) -> Floats:
        """The same, from one column of values or from one for each control."""
        if columns.shape[1] == 1:
            return self.table(columns[:, 0])
        pairs = zip(self._leaps, columns.T, strict=True)
        return np.hstack([Leaping([own], self._team).table(values) for own, values in pairs])
