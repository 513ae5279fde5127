"""A grid cut into a block a rank, and vectors that hold a block with its halo."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .._arrays import Floats, Ints
from .._mesh.grid import Grid
from .ranks import Ranks

# A kernel may run this far past the last node.
_OVERRUN = 16


def block_counts(shape: Sequence[int], ranks: int) -> tuple[int, ...]:
    """The blocks on each axis that leave them nearest to cubes. Lines of the last axis are kept
    longer, since vectors run along them."""
    counts, lengths = [1] * len(shape), [*shape[:-1], shape[-1] / 2]
    for factor in range(ranks, 1, -1):
        while ranks % factor == 0 and all(factor % k for k in range(2, factor)):
            axis = max(range(len(shape)), key=lambda a: lengths[a] / counts[a])
            counts[axis], ranks = counts[axis] * factor, ranks // factor
    return tuple(counts)


class Blocks:
    """`ranges` has each rank's places on each axis, and `own` is this rank's."""

    def __init__(self, grid: Grid, counts: Sequence[int], ranks: Ranks) -> None:
        self.grid, self.counts, self.ranks = grid, counts, ranks
        self.ranges = [
            [
                range(n * k // count, n * (k + 1) // count)
                for n, k, count in zip(grid.shape, place, counts, strict=True)
            ]
            for place in np.ndindex(*counts)
        ]
        self.own = self.ranges[ranks.rank]
        self.shape = tuple(map(len, self.own))
        self.are_slabs = math.prod(counts[1:]) == 1

    @property
    def rows(self) -> slice | Ints:
        if self.are_slabs:
            return slice(*(k * self.grid.strides[0] for k in (self.own[0].start, self.own[0].stop)))
        return _flat([np.array(each, dtype=np.intp) for each in self.own], self.grid.shape)

    def in_order(self, joined: Floats) -> Floats:
        """The grid's values, from the blocks' values put end to end."""
        if self.are_slabs:
            return joined
        whole, start = np.empty((*self.grid.shape, *joined.shape[1:]), joined.dtype), 0
        for ranges in self.ranges:
            block = whole[tuple(slice(r.start, r.stop) for r in ranges)]
            stop = start + math.prod(map(len, ranges))
            block[:], start = joined[start:stop].reshape(block.shape), stop
        return whole.reshape(joined.shape)


class Storage:
    """Flat vectors of `length`. They hold an array of `shape` from the place `margin` on: the block
    and, where it has neighbours, `reach` nodes more. All ranks give the same reach."""

    def __init__(self, blocks: Blocks, reach: Sequence[int]) -> None:
        self._blocks, self.reach, grid = blocks, tuple(reach), blocks.grid
        self._halo = [
            far * (count > 1 or axis in grid.periodic)
            for axis, (far, count) in enumerate(zip(reach, blocks.counts, strict=True))
        ]
        self.places = self._places_of(blocks.own)
        self.shape = tuple(map(len, self.places))
        self.strides = [math.prod(self.shape[k + 1 :]) for k in range(grid.dimension)]
        self.margin = -(-int(np.dot(reach, self.strides)) // 8) * 8
        self.length = math.prod(self.shape) + 2 * self.margin + _OVERRUN
        self._inside = tuple(slice(h, h + n) for h, n in zip(self._halo, blocks.shape, strict=True))
        self._copied = (np.arange(0), np.arange(0))
        self._partners: list[tuple[int, Ints, Ints]] = []
        if any(self._halo):
            self._find_partners()

    def new(self) -> Floats:
        return np.zeros(self.length)

    def block(self, vector: Floats) -> Floats:
        """A view of this rank's own nodes."""
        held = vector[self.margin : self.margin + math.prod(self.shape)]
        return held.reshape(self.shape)[self._inside]

    def put(self, values: Floats, vector: Floats) -> Floats:
        self.block(vector)[:] = values.reshape(self._blocks.shape)
        return vector

    def get(self, vector: Floats) -> Floats:
        """This rank's values; maybe a view."""
        return self.block(vector).reshape(-1)

    def line_starts(self) -> Ints:
        """Where the block's lines along the last axis begin."""
        places = [np.arange(part.start, part.stop) for part in self._inside]
        return self.margin + _flat([*places[:-1], places[-1][:1]], self.shape)

    def refresh(self, vector: Floats) -> None:
        """Fills the halo. Nothing may raise between the last check of the ranks and this."""
        if self._copied[0].size:
            vector[self._copied[1]] = vector.take(self._copied[0])
        if not self._partners:
            return
        comm, requests, held = self._blocks.ranks.comm, [], []
        for rank, sent, received in self._partners:
            held.append((np.empty(len(received)), vector.take(sent)))
            requests += [comm.Irecv(held[-1][0], rank, 1), comm.Isend(held[-1][1], rank, 1)]
        for request in requests:
            request.Wait()
        for (_, _, received), (values, _) in zip(self._partners, held, strict=True):
            vector[received] = values

    def _places_of(self, ranges: Sequence[range]) -> list[Ints]:
        pairs = zip(ranges, self._halo, strict=True)
        return [np.arange(own.start - halo, own.stop + halo) for own, halo in pairs]

    def _find_partners(self) -> None:
        own = self._blocks.own
        for rank, other in enumerate(self._blocks.ranges):
            sent, received = self._overlap(own, other)[0], self._overlap(other, own)[1]
            if rank == self._blocks.ranks.rank:
                self._copied = sent[sent != received], received[sent != received]
            elif sent.size or received.size:
                self._partners.append((rank, sent, received))

    def _overlap(self, owner: Sequence[range], reader: Sequence[range]) -> tuple[Ints, Ints]:
        """The owner's nodes that the reader holds, as places in either's vectors of this shape."""
        grid, held = self._blocks.grid, []
        theirs: list[Ints] = []
        for axis, (places, own) in enumerate(zip(self._places_of(reader), owner, strict=True)):
            nodes = grid.within(axis, places) if axis in grid.periodic else places
            held.append(np.flatnonzero((nodes >= own.start) & (nodes < own.stop)))
            theirs.append(nodes[held[-1]] - own.start + self._halo[axis])
        return self.margin + _flat(theirs, self.shape), self.margin + _flat(held, self.shape)


def _flat(places: Sequence[Ints], shape: Sequence[int]) -> Ints:
    """The flat positions of a product of places on the axes."""
    flat: Ints = np.zeros(1, dtype=np.intp)
    for own, length in zip(places, shape, strict=True):
        flat = (flat[:, None] * length + own).ravel()
    return flat
