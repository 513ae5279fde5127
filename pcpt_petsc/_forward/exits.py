"""Where mass ends, and how far it would have gone beyond the cuts."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._arrays import Floats
from .._chain.chain import Chain
from .._stencils.rows import Flux
from .ledger import Ledger
from .tape import Entry, Running

STOPPED = "stopped"


class Exits(Ledger):
    """The mass that has ended; and for each flux, the time that mass has spent on its rows."""

    counts_flows = True

    def __init__(self, chain: Chain) -> None:
        self._chain, self._stopped, self._ended = chain, 0.0, np.zeros(chain.size)
        self._fluxes: dict[int, tuple[Flux, Floats]] = {}

    def flow(self, fluxes: Sequence[Flux], occupancy: Floats) -> None:
        for flux in fluxes:
            known = self._fluxes.get(id(flux), (flux, 0.0))[1]
            self._fluxes[id(flux)] = flux, known + occupancy[0, flux.rows]

    def end(self, step: Running, masses: Floats) -> None:
        self._ended[self._chain.fixed] += masses[0]

    def stop(self, entry: Entry, masses: Floats) -> None:
        self._stopped += masses.sum()

    def exited(self, remaining: Floats) -> dict[str, float]:
        """Also takes from the `remaining` masses those that have just reached an end."""
        nodes, fixed = self._chain.nodes, self._chain.nodes.fixed
        ended = self._ended.reshape(nodes.count, -1).sum(axis=1) + remaining.sum(axis=(1, 2))
        remaining[fixed], exited = 0.0, {}
        for side, on in reversed(nodes.ends.items()):  # the last one named has the corners
            exited[side], ended[on] = ended[on].sum(), 0.0
        for flux, times in self._fluxes.values():
            if flux.side in exited and flux.side not in nodes.data.conditions:
                exited[flux.side] += times @ np.abs(flux.vectors[0])
        exited = {side: exited[side] for side in nodes.ends}
        exited |= {STOPPED: self._stopped} if self._stopped or self._chain.may_stop else {}
        return {name: max(float(mass), 0.0) for name, mass in exited.items()}

    def overshoots(self) -> list[tuple[int, Floats, Floats]]:
        """For each Markov state: points on the cuts, and the mean way gone beyond each."""
        chain, found = self._chain, []
        states = len(chain.plan.problem._parts)
        for state in range(states):
            own = [
                (flux.points, flux.vectors * times)
                for flux, times in self._fluxes.values()
                if flux.side is None and flux.rows[0] % chain.width * states // chain.width == state
            ]
            if own:
                points, ways = (np.hstack(each) for each in zip(*own, strict=True))
                points, places = np.unique(points, axis=1, return_inverse=True)
                found.append(
                    (state, points, np.array([np.bincount(places.ravel(), w) for w in ways]))
                )
        return found
