"""Masses carried along a tape. Each thing that happens is the transpose of what the solve did."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._arrays import Floats
from .._chain.chain import Chain
from .._stencils.matrix import entry_rows
from .._stencils.sampling import linear_weights, sample, transfer_weights
from .ledger import Ledger
from .moves import Mover
from .rates import Rates
from .solvers import Factors
from .steps import AlternatingSteps, DirectSteps, PolicySteps, Steps
from .tape import Entry, Jumping, Moving, Progress, Running, Stopping, Switching


class Transport:
    """`signed` masses are the weights that the solve gives to values. Others are never negative."""

    def __init__(self, rates: Rates, ledger: Ledger, signed: bool) -> None:
        self.rates, self.chain, self.ledger, self._signed = rates, rates.chain, ledger, signed
        self.mover, method = Mover(rates.chain), rates.chain.plan.method
        kind: type[Steps] = PolicySteps if method.keyword == "pcpt" else DirectSteps
        self.steps: Any = (AlternatingSteps if method.is_staged else kind)(
            self.rates, self.mover, ledger, signed
        )

    def reading(self, points: Floats, slots: Any, values: Floats | None = None) -> sp.csr_matrix:
        """The weights of the unknowns in the value at each point. Beside a kink of the `values`
        they are linear, as the solve's reading is."""
        mesh, width, count = self.chain.mesh, self.chain.width, points.shape[1]
        corners, shares = linear_weights(mesh, points)
        rows, slots = (
            np.tile(np.arange(count), len(corners)),
            slots + np.zeros(count, dtype=np.intp),
        )
        nodes, weights = corners.ravel(), shares.ravel()
        if self._signed:
            cubic, smooth = (
                transfer_weights(mesh, points, higher_order=True)[0],
                np.ones(count, bool),
            )
            for slot in np.unique(slots) if values is not None else ():
                own = np.ascontiguousarray(values[slot::width])  # type: ignore[index]
                read, linear = sample(mesh, own, points), (shares * own[corners]).sum(axis=0)
                nearer = np.abs(cubic @ own - read) <= np.abs(linear - read)
                smooth[slots == slot] = nearer[slots == slot]
            more = entry_rows(cubic)
            weights = np.append(weights * ~smooth[rows], cubic.data * smooth[more])
            rows, nodes = np.append(rows, more), np.append(nodes, cubic.indices)
        places = rows, nodes * width + slots[rows]
        return sp.csr_matrix((weights, places), (count, self.chain.size))

    def carry(
        self, entries: Sequence[Entry], masses: Floats, progress: Progress | None = None
    ) -> Floats:
        """`masses` has the shape (layers, starts, unknowns), and is overwritten."""
        ends = [e.until for e in entries if isinstance(e, Running)]
        last, done = max(ends, default=0.0), 0
        for entry in entries:
            own = masses[entry.layer]
            if isinstance(entry, Running):
                self.rates.update(entry.t, entry.policy)
                own[:] = self.steps.take(entry, own, entry.until == last)
                if progress:
                    progress(done := done + 1, len(ends))
            elif isinstance(entry, Stopping):
                self.ledger.stop(entry, own * entry.stopped)
                own *= ~entry.stopped
            elif isinstance(entry, Moving):
                self._move(entry, own)
            elif isinstance(entry, Switching):
                masses = self._switch(entry, masses)
            else:
                self.ledger.date(entry, own)
                if isinstance(entry, Jumping):
                    slots = np.arange(self.chain.size) % self.chain.width
                    own[:] = own @ self.reading(
                        destinations(self.chain, entry, entry.t), slots, entry.values
                    )
        return masses

    def _move(self, entry: Moving, masses: Floats) -> None:
        taken = entry.taken
        if taken.event is None:  # one move may lead to another
            masses[:] = Factors(self.mover.matrix(taken, entry.t), -1.0, 1.0).solve(masses)
        moved = masses[:, taken.rows]
        masses[:, taken.rows] = 0.0
        self.ledger.move(entry, moved)
        if taken.event is not None:
            targets = self.mover.offer(taken, entry.t).targets
            masses += moved @ self.reading(targets, taken.rows % self.chain.width, entry.values)

    def _switch(self, entry: Switching, masses: Floats) -> Floats:
        switched = np.zeros(masses.shape)
        for old, new in np.ndindex(len(masses), len(masses)):
            switched[new] += (moved := masses[old] * (entry.choices[old] == new))
            self.ledger.switch(entry, old, new, moved.sum(axis=1))
        return switched


def happening(chain: Chain, event: int, t: float) -> Any:
    return next(chain.on_date([chain.plan.problem.events[event]], t, chain.plan.smooth))


def destinations(chain: Chain, entry: Jumping, t: float) -> Floats:
    return happening(chain, entry.event, t).destinations
