"""The weights and sources of several controls, laid out for stage.c."""

from __future__ import annotations

import ctypes
import functools
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .._arrays import Floats, Ints
from .blocks import Storage
from .kernel import kernels

DISCOUNT = 0
# A weight multiplies a step's difference; or, under a number, −u or the field of that number.
Slot = int | tuple[int, ...]
_NUMBERS = "chunks", "width", "controls", "inner", "first", "fields", "length", "axes", "term_size"
_ARRAYS = (
    "starts", "tables", "sources_at", "slot_ranges", "slots", "uniform", "offsets", "term_ranges",
    "term_slots", "slot_axes", "places",
    "weights", "shared_source", "own_sources", "field_values", "scratch",
)  # fmt: skip


class _Tables(ctypes.Structure):
    _fields_ = [
        *((name, ctypes.c_int64) for name in _NUMBERS),
        *((name, ctypes.c_void_p) for name in _ARRAYS),
    ]


class _Stage(ctypes.Structure):
    _fields_ = [
        ("size", ctypes.c_double),
        ("shares", ctypes.c_double * 4),
        ("vectors", ctypes.c_void_p * 4),
        *((name, ctypes.c_void_p) for name in ("lower", "upper", "out", "choices")),
        ("follows", ctypes.c_int64),
    ]


class Tables:
    """Rows are given for a few nodes that stand for all: `kinds` has, for each axis, the place
    among them of each of the block's places. `fields` are vectors that the caller fills."""

    def __init__(
        self, storage: Storage, kinds: Sequence[Ints], numbers: range, inner: int, fields: int
    ) -> None:
        library = kernels()
        assert library is not None
        self._stage, self._storage, self._c = library.stage, storage, _Tables()
        self._held: dict[str, Floats] = {}
        self._addresses: dict[int, tuple[Floats, int]] = {}
        self.fields, self.source = np.zeros((fields, storage.length)), storage.new()
        self._width = width = _chunk_width(len(kinds[-1]))
        self._kinds, length = kinds, len(kinds[-1])
        # A line's last chunk overlaps the one before. One that is longer than its line runs into
        # the next, whose own chunk comes later and writes over it.
        firsts = np.minimum(np.arange(0, length, width), max(length - width, 0))
        self._starts = (storage.line_starts()[:, None] + firsts).ravel()
        self._lanes = np.minimum(firsts[:, None] + np.arange(width), length - 1)
        sizes = len(self._starts), width, len(numbers), inner, numbers.start, fields, storage.length
        for name, size in zip(_NUMBERS, sizes, strict=False):
            setattr(self._c, name, size)
        self._set(starts=self._starts, field_values=self.fields, shared_source=self.source)

    @cached_property
    def _tables(self) -> tuple[Ints, Ints]:
        """The nodes in each table's lanes, and each chunk's table."""
        kinds, width, length = self._kinds, self._width, len(self._kinds[-1])
        lanes = kinds[-1][self._lanes]
        patterns, pattern_of = lanes, np.arange(len(lanes))
        if kinds[-1].max(initial=0) < length - 1:
            patterns, pattern_of = np.unique(lanes, axis=0, return_inverse=True)
        lines, count = np.zeros(1, dtype=np.intp), 1
        for own in kinds[:-1]:
            size = own.max(initial=-1) + 1
            lines, count = (lines[:, None] * size + own).ravel(), count * size
        members = np.arange(count)[:, None, None] * (kinds[-1].max(initial=0) + 1) + patterns
        tables = lines[:, None] * len(patterns) + pattern_of.ravel()
        return members.reshape(-1, width), tables.ravel()

    def _slots(self, controls: list[Mapping[Slot, Any]]) -> tuple[Ints, Ints]:
        """Numbers the slots. Gives each term's control and slot."""
        fields, strides = len(self.fields), self._storage.strides
        steps = sorted({slot for own in controls for slot in own if isinstance(slot, tuple)})
        number: dict[Slot, int] = {slot: k for k, slot in enumerate([*range(1 + fields), *steps])}
        offsets = np.array([0] * (1 + fields) + [np.dot(step, strides) for step in steps])
        self._set(offsets=offsets, scratch=_aligned(len(number), self._width))
        owners = [(q, number[slot]) for q, own in enumerate(controls) for slot in own]
        controls_of, slots_of = np.array(owners, dtype=np.int32).reshape(-1, 2).T
        return controls_of, slots_of

    def set_weights_by_axis(self, controls: list[Mapping[Slot, tuple[int, Floats]]]) -> None:
        """For weights that depend on the place on one axis: that axis, and one a place."""
        (controls_of, slots_of), last = self._slots(controls), len(self._kinds) - 1
        lengths = [*map(len, self._kinds[:-1]), len(self._lanes)]
        pool = _aligned(len(slots_of) * max(lengths), self._width)
        terms, axes = (
            pool.reshape(-1, max(lengths), self._width),
            np.zeros_like(self._held["offsets"]),
        )
        every = (pair for own in controls for pair in own.values())
        for term, slot, (axis, weights) in zip(terms, slots_of, every, strict=True):
            term[: lengths[axis]], axes[slot] = (
                weights[self._lanes] if axis == last else weights[:, None],
                axis,
            )
        self._c.axes, self._c.term_size = len(lengths), max(lengths) * self._width
        self._set(
            weights=pool,
            term_slots=slots_of,
            term_ranges=np.searchsorted(controls_of, np.arange(len(controls) + 1)),
            slots=np.unique(slots_of).astype(np.int64),
            slot_ranges=np.array([0, len(np.unique(slots_of))]),
            slot_axes=axes,
            places=np.indices(lengths).reshape(len(lengths), -1).T,
            tables=np.zeros(len(self._starts), dtype=np.int64),
        )

    def set_weights(self, controls: list[Mapping[Slot, Floats]]) -> None:
        """The list is emptied, to spare memory."""
        (members, tables), (controls_of, slots_of) = self._tables, self._slots(controls)
        count = len(controls)
        columns: list[Floats] = []
        used, uniform = np.empty((len(slots_of), len(members)), bool), np.ones(len(members), bool)
        while controls:
            for weights in controls.pop(0).values():
                lanes = weights.take(members)
                own = used[len(columns)] = _any_lane(lanes != 0)
                if uniform.any():
                    uniform &= ~_any_lane(lanes != lanes[:, :1])
                columns.append(lanes if own.all() else lanes[own])
        places = (np.cumsum(used.T) - 1).reshape(used.T.shape).T
        pool = _aligned(int(used.sum()), self._width)
        while columns:
            k = len(columns) - 1
            pool[places[k, used[k]]] = columns.pop()
        table, term = np.nonzero(used.T)
        terms = np.bincount(table * count + controls_of[term], minlength=len(members) * count)
        needed = np.zeros((len(members), len(self._held["offsets"])), dtype=bool)
        needed[table, slots_of[term]] = True
        self._c.axes = 0
        self._set(
            weights=pool,
            term_slots=slots_of[term],
            term_ranges=np.append(0, terms.cumsum()),
            slots=np.nonzero(needed)[1],
            slot_ranges=np.append(0, needed.sum(axis=1).cumsum()),
            uniform=uniform.astype(np.int64),
            tables=tables,
        )

    def set_sources(self, sources: Iterable[Floats]) -> None:
        """The first control's is shared. A chunk keeps the others' only if one of them differs."""
        storage, found = self._storage, []
        differs, extra = np.zeros(len(self._starts), dtype=bool), storage.new()
        for q, source in enumerate(sources):
            if not q:
                shared = source
                storage.put(source, self.source)
            elif (difference := source - shared).any():
                windows = np.lib.stride_tricks.sliding_window_view(extra, self._width)
                storage.put(difference, extra)
                lanes = windows[self._starts]
                differs |= (own := _any_lane(lanes != 0))
                found.append((q, own, lanes[own]))
        places, controls = differs.cumsum() - 1, self._c.controls
        pool = np.zeros((differs.sum(), controls, self._width))
        while found:
            q, own, lanes = found.pop()
            pool[places[own], q] = lanes
        self._set(
            own_sources=pool, sources_at=np.where(differs, places * controls * self._width, -1)
        )

    def stage(
        self,
        out: Floats,
        size: float,
        terms: Sequence[tuple[float, Floats]],
        bounds: Mapping[float, Floats],
        choices: Floats | None = None,
        follows: bool = False,
    ) -> None:
        """See stage.c. The first term's vector is y, and none may be `out`."""
        at, stage = self._address, _Stage(size)
        for k, (share, vector) in enumerate(terms):
            stage.shares[k], stage.vectors[k] = share, at(vector)
        stage.out = at(out)
        if bounds:
            stage.lower, stage.upper = at(bounds.get(1)), at(bounds.get(-1))
        if choices is not None:
            stage.choices, stage.follows = at(choices), follows
        self._stage(ctypes.byref(self._c), ctypes.byref(stage))

    def _address(self, vector: Floats | None) -> int | None:
        """Remembered, since NumPy takes longer to tell than a small stage does."""
        if vector is None:
            return None
        if id(vector) not in self._addresses:
            self._addresses[id(vector)] = vector, vector.ctypes.data
        return self._addresses[id(vector)][1]

    def _set(self, **arrays: Floats) -> None:
        for name, array in arrays.items():
            self._held[name] = np.ascontiguousarray(array)
            setattr(self._c, name, self._held[name].ctypes.data)


def _chunk_width(line: int) -> int:
    """Wide chunks spread the cost of the loops, and narrow ones overlap less."""
    return min((8, 16), key=lambda width: -(-line // width) * (width + 8))


def _any_lane(flags: Floats) -> Floats:
    """Along short rows, which NumPy's `any` is slow at."""
    words = flags.view(np.uint64)
    return functools.reduce(np.bitwise_or, words.T) != 0


def _aligned(rows: int, width: int) -> Floats:
    room = np.empty(rows * width + 8)
    start = -room.ctypes.data // 8 % 8
    return room[start : start + rows * width].reshape(rows, width)
