"""The search at all of a rank's nodes, for given values."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..._arrays import Floats
from ..._chain.chain import Chain
from ..._chain.hamiltonian import FORBIDDEN
from ..._linalg.team import Team
from ..._planning.plan import Plan
from .players import Players
from .search import GLANCE, STEP

STEPS_BETWEEN_SCANS = 16
# A gain below this share of the Hamiltonian's terms is not sought: in a step, and for the record.
_SMALL, _TINY = 1e-8, 1e-11


class Searcher:
    """The `chains` have one control, the policy so far. The first is optimised."""

    def __init__(self, plan: Plan, chains: Sequence[Chain], team: Team) -> None:
        self._chains, self._team, self._slack = chains, team, plan.slack
        self._horizon = plan.timeline.horizon if plan.timeline else 0.0
        # A hundredth of the grid's own error, unless a quicker search has lost too much.
        self.is_careful = plan.spaces[0].density > 1
        grid_error = 0.01 / plan.mesh.size ** (2 / plan.mesh.dimension)
        self._small = _SMALL if self.is_careful else max(_SMALL, grid_error)
        self.players = Players(plan.spaces, chains[0].count)
        self.steer()

    def steer(self) -> None:
        numbers = self.players.numbers()
        for chain in self._chains:
            chain.steer(numbers)

    def arrays(self) -> dict[str, Floats]:
        return {f"search/{k}": row for k, row in enumerate(self.players.state)}

    def best_policy(self, values: Floats, t: float, exactly: bool = True) -> Floats:
        """The controls that are best for these values; `exactly` is more than a step needs."""
        held = self.players.state.copy()
        self.improve(values, t, STEP if exactly else GLANCE, exactly=exactly)
        numbers, self.players.state[:] = self.players.numbers(), held
        return numbers

    def improve(
        self, values: Floats, t: float, effort: int, maximiser: bool = True, exactly: bool = False
    ) -> tuple[Floats, Floats]:
        chain = self._chains[0]
        whole, gains = self._team.whole(values), np.zeros((2, chain.count))
        hamiltonian = chain.hamiltonian(whole, t, chain.free)
        if chain.free.size:
            numbers = self.players.numbers()[:, chain.free]
            sizes, discounts, rewards = hamiltonian.scales(numbers)
            # A gain that is missed adds up over the horizon; or until the discount, or the reward
            # that the value has room for, says that the process is over.
            haste = np.maximum(
                discounts,
                rewards / (np.abs(whole).max() + self._slack + 1e-100) * (discounts == 0),
            )
            haste = np.ones(1) if chain.plan.problem._averages else haste
            worth = self._slack / 4 * (1 / self._horizon if self._horizon else haste * whole.any())
            tolerance = (_TINY * sizes if exactly else self._small * sizes + worth) + 1e-300
            gains[:, chain.free] = self.players.improve(
                hamiltonian, chain.free, tolerance, effort, maximiser
            )
        chain.require_controls(gains[1] > FORBIDDEN, t)
        return gains[0], gains[1]
