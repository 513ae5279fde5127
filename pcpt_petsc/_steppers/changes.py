"""What of a chain has to be made again before a step."""

from __future__ import annotations

from collections.abc import Sequence

from .._chain.chain import Chain
from .._linalg.team import Team


class Changes:
    def __init__(self, chain: Chain, numbers: Sequence[int], team: Team) -> None:
        self._chain, self._numbers, self._team = chain, numbers, team
        self._then: float | None = None
        self._streak = 0
        self._revisions = chain.revision, chain.source_revision

    def since_last(self, t: float) -> tuple[bool, bool, bool]:
        """Whether the rows, the sources and the given values differ from those at the last call."""
        chain, then, (revision, source_revision) = self._chain, self._then, self._revisions
        self._then, self._revisions = t, (chain.revision, chain.source_revision)
        if then is None:
            return True, True, True
        rows, later = chain.revision != revision, t != then
        if later and chain.varies and not rows:
            # Data that change in step after step are compared only now and then.
            rows = self._streak > 2 and self._streak % 8 > 0
            rows = rows or bool(self._team.rows.check(chain.rows_differ(self._numbers, then, t))[0])
            self._streak = (self._streak + 1) * rows
        sources = chain.source_revision != source_revision or (
            later and chain.source_differs(then, t)
        )
        return rows, rows or sources, later and chain.boundary.values_vary
