"""Several chains on one mesh as one: the unknowns of a node lie side by side."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._arrays import Floats, Ints
from .._stencils.leaps import Landing, Leap
from .._stencils.matrix import interleave
from .._stencils.rows import Flux, Lines, Links, Part, joined_links
from .choices import Stop
from .interventions import Moves, Offer


def side_by_side(arrays: Sequence[Floats]) -> Floats:
    """Along the last axis."""
    stacked = np.stack(np.broadcast_arrays(*arrays), axis=-1)
    return stacked.reshape(*stacked.shape[:-2], -1)


def each_of(values: Floats, width: int) -> list[Floats]:
    return [np.ascontiguousarray(values[..., k::width]) for k in range(width)]


def all_unknowns(nodes: Ints, width: int) -> Ints:
    return (nodes[:, None] * width + np.arange(width)).ravel()


def stacked_stop(stops: Sequence[Stop | None]) -> Stop | None:
    first, *_ = given = [stop for stop in stops if stop] or [None]  # type: ignore[list-item]
    return first and Stop(
        {k: side_by_side([stop.payoffs[k] for stop in given]) for k in first.payoffs}
    )


def stacked_fluxes(fluxes: Sequence[Sequence[Flux]]) -> tuple[Flux, ...]:
    width = len(fluxes)
    return tuple(
        replace(f, rows=f.rows * width + k)
        for k, own in enumerate(fluxes)
        for f in own
        if f.rows.size
    )


def stacked_parts(parts: Sequence[Sequence[Part]], count: int) -> list[Part]:
    """A part a direction, as before; `count` is the number of nodes."""
    by_direction: dict[Any, list[list[Part]]] = {}
    for k, own in enumerate(parts):
        for part in own:
            key = part.lines and part.lines.direction
            by_direction.setdefault(key, [[] for _ in parts])[k].append(part)
    return [_stacked_part(group, count) for group in by_direction.values()]


def _stacked_part(group: list[list[Part]], count: int) -> Part:
    width, lines, links = len(group), None, []
    bands, has_row, exits = (
        np.zeros((3, count, width)),
        np.zeros((count, width), bool),
        np.zeros((count, width)),
    )
    for k, part in ((k, part) for k, own in enumerate(group) for part in own):
        own = part.links
        links.append(
            Links(own.rows * width + k, own.columns.astype(np.intp) * width + k, own.weights)
        )
        exits[:, k] += part.exits
        if part.lines:
            lines = part.lines
            has_row[lines.rows, k] = True
            for band, given in zip(
                bands, (lines.forward, lines.backward, lines.added), strict=True
            ):
                band[lines.rows, k] = 0.0 if given is None else given
    if lines:
        rows = np.flatnonzero(has_row)
        lines = Lines(
            lines.direction, lines.stride * width, rows, *(band.take(rows) for band in bands)
        )
    fluxes = stacked_fluxes([[flux for part in own for flux in part.fluxes] for own in group])
    return Part(joined_links(links), fluxes, lines, exits.ravel())


class StackedLanding:
    def __init__(self, landings: Sequence[Landing]) -> None:
        self._landings = landings

    def mean(self, whole: Floats) -> Floats:
        pairs = zip(self._landings, each_of(whole, len(self._landings)), strict=True)
        return side_by_side([landing.mean(values) for landing, values in pairs])

    def spread(self, masses: Floats) -> Floats:
        pairs = zip(self._landings, each_of(masses, len(self._landings)), strict=True)
        return side_by_side([landing.spread(own) for landing, own in pairs])

    def matrix(self) -> sp.csr_matrix | None:
        matrices = [landing.matrix() for landing in self._landings]
        return None if any(each is None for each in matrices) else interleave(matrices)


def stacked_leaps(
    leaps: Sequence[Sequence[Leap]], known: dict[int, StackedLanding]
) -> tuple[Leap, ...]:
    """`known` holds the last landings, so that controls can go on sharing them."""
    stacked = []
    for number, same in enumerate(zip(*leaps, strict=True)):
        landings = [leap.landing for leap in same]
        if number not in known or known[number]._landings != landings:
            known[number] = StackedLanding(landings)
        rates, fluxes = side_by_side([leap.rates for leap in same]), [leap.fluxes for leap in same]
        stacked.append(Leap(rates, known[number], stacked_fluxes(fluxes)))
    return tuple(stacked)


class StackedMoves:
    def __init__(self, moves: Sequence[Moves]) -> None:
        self._moves = moves

    def best(self, whole: Floats, t: float, thorough: bool) -> Offer:
        width = len(self._moves)
        offers = [
            m.best(u, t, thorough) for m, u in zip(self._moves, each_of(whole, width), strict=True)
        ]
        offers = [
            replace(offer, corners=offer.corners * width + k) for k, offer in enumerate(offers)
        ]
        return Offer(
            *(side_by_side([getattr(each, f.name) for each in offers]) for f in fields(Offer))
        )
