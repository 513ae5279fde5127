"""What regions do to a chain: rates across an edge are redirected, and a node in a wall follows the
nearest one outside, so that values can be read up to the edge."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._arrays import Floats, Ints
from .._planning.probing import Probe, spread_points
from .._problem.problem import Problem
from .._stencils.grids.cutout import Crossings, Cutout
from .._stencils.grids.offsets import links_by_step
from .._stencils.matrix import entry_rows
from .._stencils.rows import Flux, Links, Part, joined_links
from .nodes import Nodes
from .term import Gain, Term


class Edges:
    def __init__(self, nodes: Nodes, cutout: Cutout) -> None:
        self._nodes, self._cutout = nodes, cutout

    def cut(self, part: Part) -> Part:
        """The part, whose arrays are overwritten, with no rate left across an edge."""
        lines, links, grid = part.lines, part.links, self._cutout.grid
        assert lines
        down = tuple(-k for k in lines.direction)
        moves: list[tuple[Any, ...]] = [
            (lines.direction, lines.rows, lines.forward, None),
            (down, lines.rows, lines.backward, None),
        ]
        for step, some in links_by_step(links, grid, self._nodes.numbers):
            moves.append((step, links.rows[some], links.weights, some))
        added, fluxes, exits = [], list(part.fluxes), np.zeros(self._nodes.count)
        for step, rows, weights, some in moves:
            met = self._cutout.crossings(step)
            which, places = met.among(self._nodes.numbers[rows])
            rows, which = rows[which], which if some is None else some[which]
            rates, weights[which] = weights[which], 0.0
            images = met.images[places]
            link = entry_rows(images)
            added.append(Links(rows[link], images.indices, rates[link] * images.data))
            exits += np.bincount(rows, rates * met.exits[places], len(exits))
            for number in np.unique(met.shapes[places]):
                own = met.shapes[places] == number
                amounts = (rates * met.lengths[places])[None, own]
                name = self._cutout.shapes[number].name
                fluxes.append(Flux(name, rows[own], met.points[:, places[own]], amounts))
        return replace(part, links=joined_links([links, *added]), fluxes=tuple(fluxes), exits=exits)

    def changes(self, number: int, nodes: Ints, values: Floats, t: float) -> tuple[Ints, Floats]:
        """Which of the nodes meet an edge on the axis step of this number, and u's change over
        it."""
        met = self._cutout.crossings(self._cutout.axis_steps[number])
        which, places = met.among(nodes)
        images = met.images[places]
        leaving = np.ravel(images.sum(axis=1)) + met.exits[places]
        supplied = self._data(met, places, t) * met.lengths[places]
        return which, images @ values - leaving * values[nodes[which]] + supplied

    def _data(self, met: Crossings, places: Ints, t: float) -> Floats:
        data = np.zeros(len(places))
        for number, shape in enumerate(self._cutout.shapes):
            own = met.shapes[places] == number
            data[own] = self._nodes.data.boundary_data[shape.name](met.points[:, places[own]], t=t)
        return self._nodes.sign * data


class Following(Term):
    @staticmethod
    def is_in(problem: Problem) -> bool:
        return bool(problem.regions)

    def rates(self, q: Any, t: float) -> list[Part]:
        return [self._part] if self.nodes.walled.size else []

    @cached_property
    def _part(self) -> Part:
        nodes, cutout = self.nodes, self.nodes.cutout
        assert cutout
        grid, probe = cutout.grid, Probe(nodes.plan.problem)
        x = spread_points(np.array([grid.lower, grid.upper]), 13)
        cell = np.array([[np.diff(axis).mean()] for axis in grid.axes])
        usual = np.median(
            ((probe.variances(x) / cell + np.abs(probe.drifts(x)).max(axis=0)) / cell).max(axis=0)
        )
        rate = max(usual, 1e6 / nodes.problem.horizon) or 1.0
        donors = cutout.donors[nodes.numbers[nodes.walled]]
        return Part(Links(nodes.walled, donors, np.full(len(donors), rate)))

    def gain(self, values: Floats, t: float, nodes: Ints) -> Gain:
        return lambda q, x, some: np.zeros(1)
