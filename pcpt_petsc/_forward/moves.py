"""The impulses, pushes and decisions of a recorded policy, on any chain like the one solved."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._arrays import Floats, Ints
from .._chain.chain import Chain
from .._chain.interventions import Interventions, Offer
from .._chain.stacking import side_by_side
from .._problem.policies import Mixed, Pointwise
from .control_maps import carried_over
from .rates import leaves


@dataclass(frozen=True)
class Taken:
    """The unknowns that move, and their `numbers` and `amounts` as in an Offer. A Decision's has
    its place among the problem's events."""

    rows: Ints
    numbers: Ints
    amounts: Floats
    event: int | None = None

    @classmethod
    def of(cls, numbers: Any, amounts: Floats, event: int | None = None) -> Taken | None:
        rows = np.flatnonzero(numbers)
        return cls(rows, numbers[rows], amounts[:, rows], event) if rows.size else None

    def is_like(self, other: Taken | None) -> bool:
        return other is not None and all(
            map(np.array_equal, vars(self).values(), vars(other).values())
        )


class _Given(Interventions):
    def offer(self, number: int, amounts: Floats, t: float, solved: _Given) -> Offer:
        if number < 0:
            push = self._pushes[-number - 1]
            return self._kept(push, push.varies, lambda: self._pushed(push, number, t))
        options, old = (each._impulses[number - self._first] for each in (self, solved))
        if options.listed:
            z: Any = Mixed(options.listed, amounts[0].astype(np.intp))
        else:
            assert options.space
            z = Pointwise(amounts[: options.size], options.space._form)
            z = carried_over(z, old.choices, options.choices)
        return self._chosen(options, number, z, amounts, t)


class Mover:
    """`solved` is the chain on which the moves were chosen."""

    def __init__(self, chain: Chain, solved: Chain | None = None) -> None:
        self._chain, self._solved = chain, solved or chain
        self._given: dict[Any, _Given] = {}
        self._varies = any(leaf.nodes.data.moves_vary for leaf in leaves(chain))
        self._last: tuple[Taken, Offer] | None = None

    def offer(self, taken: Taken, t: float) -> Offer:
        """Its arrays run over the rows that move."""
        if self._last is None or self._varies or not taken.is_like(self._last[0]):
            self._last = taken, self._made(taken, t)
        return self._last[1]

    def matrix(self, taken: Taken, t: float) -> sp.csr_matrix:
        """The chances of where each row that moves lands."""
        offer, size = self.offer(taken, t), self._chain.size
        places = np.tile(taken.rows, len(offer.corners)), offer.corners.ravel()
        return sp.csr_matrix((offer.weights.ravel(), places), (size, size))

    def _made(self, taken: Taken, t: float) -> Offer:
        width, pieces, places = self._chain.width, [], []
        nodes, slots = np.divmod(taken.rows, width)
        for slot, number in sorted(set(zip(slots.tolist(), taken.numbers.tolist(), strict=True))):
            own = np.flatnonzero((slots == slot) & (taken.numbers == number))
            amounts = np.repeat(taken.amounts[:, own[:1]], self._chain.mesh.size, axis=1)
            amounts[:, nodes[own]] = taken.amounts[:, own]
            mine, solved = (
                self._of(each, slot, taken.event) for each in (self._chain, self._solved)
            )
            offer = mine.offer(number, amounts, t, solved)
            offer = replace(offer, corners=offer.corners * width + slot)
            pieces.append([getattr(offer, f.name)[..., nodes[own]] for f in fields(Offer)])
            places.append(own)
        order = np.argsort(np.concatenate(places))
        return Offer(*(np.concatenate(each, -1)[..., order] for each in zip(*pieces, strict=True)))

    def _of(self, chain: Chain, slot: int, event: int | None) -> _Given:
        if (key := (id(chain), slot, event)) not in self._given:
            nodes = leaves(chain)[slot].nodes
            self._given[key] = _Given(nodes, None if event is None else nodes.problem.events[event])
        return self._given[key]


def taken_in(frames: list[Any]) -> Taken | None:
    """From the frames of a node's unknowns."""
    if frames[0].moves is None:
        return None
    numbers, amounts = (side_by_side([getattr(f, k) for f in frames]) for k in ("moves", "amounts"))
    return Taken.of(numbers, amounts)
