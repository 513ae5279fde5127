"""Impulses and pushes: one more choice at a node, which moves the state in no time."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import partial
from typing import Any, Protocol

import numpy as np

from .._arrays import Floats, Ints, Mask
from .._errors import ProblemError, format_point
from .._mesh.grid import Grid
from .._mesh.simplices import Mesh
from .._problem.domain import wrapped
from .._problem.events import Decision
from .._problem.interventions import Options, Push
from .._stencils.sampling import linear_weights
from .nodes import Nodes
from .zooming import Zoom

FREE_LOOP = (
    "earn for nothing: they can be repeated without end, and in no time, at a gain. Give every "
    'round trip a cost, and check the sign of `reward`: under "min" it is a cost.'
)


@dataclass
class Offer:
    """A move from each node. It pays `rewards`, which are −inf where there is none, and leads to
    the `corners` with the `weights`; or, exactly, to `targets`.

    `numbers` count the impulses, or a date's decisions, from 1 and the pushes from −1. `amounts`
    hold the choice. The last axis of each array runs over the nodes.
    """

    rewards: Floats
    corners: Ints
    weights: Floats
    targets: Floats
    numbers: Ints
    amounts: Floats

    def mean(self, whole: Floats) -> Floats:
        return (self.weights * whole.take(self.corners)).sum(axis=0)

    def worth(self, whole: Floats) -> Floats:
        return self.rewards + self.mean(whole)

    def where(self, taken: Mask, other: Offer) -> Offer:
        """With the other's move at those nodes."""
        return Offer(
            *(np.where(taken, getattr(other, f.name), getattr(self, f.name)) for f in fields(self))
        )


class Moves(Protocol):
    def best(self, whole: Floats, t: float, thorough: bool) -> Offer:
        """The best move for these values. Unless `thorough`, it is sought near the last one."""


def choice_size(problem: Any) -> int:
    """The most numbers in a choice."""
    moves = [*problem.impulses, *(e for e in problem.events if isinstance(e, Decision))]
    return max((Options("", each, 1, 1.0).size for each in moves), default=1)


class Interventions:
    """Those that are open at any time; or a `decision`, which is taken at most once."""

    def __init__(self, nodes: Nodes, decision: Decision | None = None) -> None:
        self._nodes, self._repeats, problem = nodes, decision is None, nodes.problem
        self._impulses: Sequence[Options] = nodes.data.impulses
        self._pushes: Sequence[Push] = nodes.data.pushes
        self._first, self._size = 1, choice_size(problem)
        if decision:
            name = f"the Decision at t = {decision.time:g}"
            self._impulses, self._pushes = [Options(name, decision, len(nodes.x), nodes.sign)], []
            dated = [
                e for e in problem.events if isinstance(e, Decision) and e.time == decision.time
            ]
            self._first += len(problem.impulses) + [e is decision for e in dated].index(True)
        self._zooms = {each: Zoom(each.space, nodes.count) for each in self._impulses if each.space}
        self._checked: set[Options] = set()
        self._steady: dict[Any, Offer] = {}

    def best(self, whole: Floats, t: float, thorough: bool) -> Offer:
        best, worth = None, np.empty(0)
        for offer in self._offers(whole, t, thorough):
            own = offer.worth(whole)
            best = offer if best is None else best.where(own > worth, offer)
            worth = np.maximum(worth, own) if worth.size else own
        assert best is not None
        return best

    def _offers(self, whole: Floats, t: float, thorough: bool) -> Any:
        for number, options in enumerate(self._impulses, start=self._first):
            for place, z in enumerate(options.listed or ()):
                make = partial(self._chosen, options, number, z, np.array([[place]]), t)
                yield self._kept((options, place), options.varies, make)
            if options.space:
                z = options.space.controls(self._search(options, whole, t, thorough))
                yield self._chosen(options, number, z, z.values, t)
        for number, push in enumerate(self._pushes, start=1):
            yield self._kept(push, push.varies, partial(self._pushed, push, -number, t))

    def _chosen(self, options: Options, number: int, z: Any, amounts: Floats, t: float) -> Offer:
        return self._offer(options.name, number, *options.outcome(self._nodes.x, z, t), amounts)

    def _kept(self, key: Any, varies: bool, make: Callable[[], Offer]) -> Offer:
        if varies or not self._repeats or len(self._steady) * self._nodes.count > 5e6:
            return self._steady.get(key) or make()
        if key not in self._steady:
            self._steady[key] = make()
        return self._steady[key]

    def _search(self, options: Options, whole: Floats, t: float, thorough: bool) -> Floats:
        nodes, space = self._nodes, options.space
        assert space
        if options not in self._checked and nodes.count:
            options.require_arrays(nodes.x, t)
            self._checked.add(options)

        def worth(y: Floats, some: Ints) -> Floats:
            x = np.tile(nodes.x[:, some], y.shape[1])
            to, paid = options.outcome(x, space.controls(y.reshape(len(y), -1)), t)
            to, inside = self._placed(to)
            if isinstance(nodes.mesh, Grid) and len(x) == 1:
                landed = np.interp(to[0], nodes.mesh.axes[0], whole)
            else:
                corners, weights = linear_weights(nodes.mesh, to)
                landed = (weights * whole.take(corners)).sum(axis=0)
            return np.where(inside, paid + landed, -np.inf).reshape(y.shape[1:])

        # Less on finer meshes, so that a refinement sees what many small losses add up to.
        share = min(20 / nodes.mesh.size ** (1 / len(nodes.x)), 0.3)
        enough = max(share * nodes.plan.slack, 1e-10 * np.abs(whole).max())
        floor = whole[nodes.rows] if self._repeats else np.full(nodes.count, -np.inf)
        return self._zooms[options].improve(worth, enough + 1e-300, floor, thorough)

    def _placed(self, to: Floats) -> tuple[Floats, Mask]:
        """The destinations, wrapped; and which are in the domain."""
        mesh, to = self._nodes.mesh, wrapped(self._nodes.problem.domain, to)
        if isinstance(mesh, Mesh):
            return to, mesh.locate(to)[2] < 1e-9
        return to, (mesh if isinstance(mesh, Grid) else mesh.reference).contains(to)

    def _offer(self, name: str, number: int, to: Floats, paid: Floats, amounts: Floats) -> Offer:
        nodes, (to, inside) = self._nodes, self._placed(to)
        corners, weights = linear_weights(nodes.mesh, to)
        paid = np.where(inside & nodes.free, paid, -np.inf)
        if self._repeats:  # the share that lands on the node itself would move on at once
            weights[(corners == nodes.numbers) | (weights < 1e-12)] = 0.0
            stays = (leaving := weights.sum(axis=0)) < 1e-9
            if (
                endless := stays & (paid > 1e-7 * np.abs(paid[paid > -np.inf]).max(initial=0.0))
            ).any():
                where = format_point(nodes.x[:, endless.argmax()])
                raise ProblemError(f"At x = {where}, the moves of {name} {FREE_LOOP}")
            leaving[stays], paid[stays] = 1.0, -np.inf
            weights, paid = weights / leaving, paid / leaving
        padded = np.zeros((self._size, nodes.count))
        padded[: len(amounts)] = amounts
        return Offer(
            paid, corners, weights, to, np.full(nodes.count, number, dtype=np.int16), padded
        )

    def _pushed(self, push: Push, number: int, t: float) -> Offer:
        """As far as the next plane of nodes. On a mesh, any length within the cell does as well."""
        nodes, mesh = self._nodes, self._nodes.mesh
        direction = push.direction.full(nodes.x, t=t)
        if isinstance(mesh, Grid):
            pairs = zip(mesh.gaps, mesh.indices(nodes.rows), direction, strict=True)
            room = np.array(
                [np.where(way > 0, ahead[i], behind[i]) for (ahead, behind), i, way in pairs]
            )
        elif isinstance(mesh, Mesh):
            edges = itertools.combinations(mesh.nodes[mesh.cells.T], 2)
            room = min(np.linalg.norm(a - b, axis=1).min() for a, b in edges) / 20 + 0 * nodes.x
        else:
            room = np.array([[np.diff(axis).min()] for axis in mesh.reference.axes]) + 0 * nodes.x
        with np.errstate(divide="ignore"):
            length = (room / np.abs(direction)).min(axis=0)
        moves = length < np.inf
        length = np.where(moves, length, 0.0)
        middle = nodes.x + length / 2 * direction
        middle = np.where(self._placed(middle)[1], wrapped(nodes.problem.domain, middle), nodes.x)
        paid = nodes.sign * push.reward.full(middle, t=t) * np.where(moves, length, 1.0)
        return self._offer(
            push.name,
            number,
            nodes.x + length * direction,
            np.where(moves, paid, -np.inf),
            length[None],
        )
