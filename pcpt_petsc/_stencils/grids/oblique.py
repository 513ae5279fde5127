"""Second and first differences along one oblique direction of a grid."""

from __future__ import annotations

import numpy as np

from ..._arrays import Floats, Ints
from ..._mesh.grid import Grid
from ..rows import Lines, Part, joined_links
from .arms import Arms


class ObliqueDifference:
    def __init__(
        self,
        grid: Grid,
        direction: tuple[int, ...],
        rows: Ints,
        arms: tuple[Arms, Arms],
        variance: Floats,
    ) -> None:
        self.direction, self.rows = direction, rows
        self._stride = int(np.dot(direction, grid.strides))
        self._variance = variance
        self._ahead, self._behind = arms
        self._span = self._ahead.length + self._behind.length
        self._forward = variance / (self._ahead.length * self._span)
        self._backward = variance / (self._behind.length * self._span)

    def drift(self) -> Floats:
        """The drift in x that the weights amount to; not zero on a stretched grid."""
        return self._forward * self._ahead.move + self._backward * self._behind.move

    def offer(self, tilt: Floats) -> tuple[Floats, Floats]:
        """The shift of weight that takes up this direction's share of a drift C·tilt, as far as
        the weights stay positive, and the drift in x that it makes."""
        share = np.clip(sum(e * t for e, t in zip(self.direction, tilt, strict=True)), -1.0, 1.0)
        shift = self._variance * share / self._span
        return shift, shift * (self._ahead.move - self._behind.move)

    def shift(self, shift: Floats) -> None:
        self._forward += shift
        self._backward -= shift

    def part(self) -> Part:
        links, fluxes = [], []
        for arms, weights in ((self._ahead, self._forward), (self._behind, self._backward)):
            more_links, more_fluxes = arms.boundary_terms(self.rows, weights)
            links += more_links
            fluxes += more_fluxes
            weights[arms.leaving] = 0.0
        lines = Lines(self.direction, self._stride, self.rows, self._forward, self._backward)
        return Part(joined_links(links), tuple(fluxes), lines)
