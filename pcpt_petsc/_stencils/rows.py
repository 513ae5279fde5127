"""Monotone rows: the discrete form of ½ tr(C D²u) + drift·Du on some of a mesh's nodes.

Row i reads Σ weight · (u[column] − u[i]) + fluxes, with every weight ≥ 0. Row numbers count from
the first node that was asked for; columns are node numbers in the whole mesh.
"""

from __future__ import annotations

import enum
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from .._arrays import Floats, Ints


class Side(enum.Enum):
    """What a stencil may assume of a part of the boundary."""

    FIXED = "the values there are given"
    REFLECTING = "the outward normal derivative is given"
    CUT = "the domain is cut short: the far field's gradient stands in for what is missing"
    NATURAL = "nothing diffuses across it; drift that points out is treated as at a cut"


@dataclass(frozen=True)
class Links:
    """Weights in coordinate form. Repeated pairs add up."""

    rows: Ints = field(default_factory=lambda: np.empty(0, dtype=np.intp))
    columns: Ints = field(default_factory=lambda: np.empty(0, dtype=np.intp))
    weights: Floats = field(default_factory=lambda: np.empty(0))


@dataclass(frozen=True)
class Flux:
    """Terms that boundary data supply. A row may appear more than once.

    On the reflecting side `side`, each row gains |vector| · (normal derivative at its point).
    With `side` None, a cut, it gains vector · (the far field's gradient at its point). If it
    `pays_value`, it gains the one row of `vectors` times the side's value at its point.
    """

    side: str | None
    rows: Ints
    points: Floats
    vectors: Floats
    pays_value: bool = False


@dataclass(frozen=True)
class Lines:
    """Weights toward the two neighbours along one integer direction of a grid. Along an axis,
    `added` is the variance that upwinding adds, with the sign of the drift."""

    direction: tuple[int, ...]
    stride: int
    rows: Ints
    forward: Floats
    backward: Floats
    added: Floats | None = None


@dataclass(frozen=True)
class Part:
    """A monotone operator. A stencil is a list of parts, which add up. `exits` is each row's
    rate to a target, whose payment is among the fluxes."""

    links: Links = field(default_factory=Links)
    fluxes: tuple[Flux, ...] = ()
    lines: Lines | None = None
    exits: Floats | float = 0.0

    def leaving(self, count: int) -> Floats:
        """Each row's total rate to other nodes."""
        total = np.bincount(self.links.rows, self.links.weights, count) + 0.0
        if lines := self.lines:
            total[lines.rows if len(lines.rows) < count else slice(None)] += (
                lines.forward + lines.backward
            )
        return total

    def scaled(self, factors: Floats) -> Part:
        """With each row's rates multiplied. The fluxes are not."""
        links, lines = self.links, self.lines
        if lines:
            own = factors[lines.rows]
            added = None if lines.added is None else own * lines.added
            lines = replace(
                lines, forward=own * lines.forward, backward=own * lines.backward, added=added
            )
        links = replace(links, weights=factors[links.rows] * links.weights)
        return replace(self, links=links, lines=lines, exits=factors * self.exits)


def joined_links(links: Sequence[Links]) -> Links:
    return Links(
        *(
            np.concatenate(arrays)
            for arrays in zip(*(vars(k).values() for k in (Links(), *links)), strict=True)
        )
    )


def joined_parts(parts: Sequence[Part]) -> Part:
    """One part from those of one direction on successive rows."""
    lines = [part.lines for part in parts if part.lines]
    arrays = (
        np.concatenate([getattr(k, name) for k in lines])
        for name in ("rows", "forward", "backward", "added")
        if getattr(lines[0], name) is not None
    )
    return Part(
        joined_links([part.links for part in parts]),
        tuple(flux for part in parts for flux in part.fluxes),
        Lines(lines[0].direction, lines[0].stride, *arrays),
    )
