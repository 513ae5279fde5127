"""Where the kept times go. On several ranks, a large series is held once a host."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from .._linalg.hostfile import HostFile, is_mapped, release_pages, room_for
from .._linalg.ranks import Ranks
from .history import Frame

Kept = dict[float, dict[str, Frame]]

# A series of more bytes than this is worth a file.
LARGE = 16e6


class Shelf:
    """For about `count` times. All the ranks put the same frames on it, in the same order.
    One rank uses a file only if others are `asleep`."""

    def __init__(self, ranks: Ranks, count: int, asleep: bool = False) -> None:
        self._ranks, self._count, self._left = ranks, count, count
        self._file: HostFile | None = None
        self._usable = ranks.size > 1 or asleep

    def put(self, frame: Frame) -> Frame:
        return self.put_all({"": frame})[""]

    def put_all(self, frames: dict[str, Frame]) -> dict[str, Frame]:
        """The frames of one time, to hold in place of those given. They may be read-only."""
        if not self._usable or not (self._file or _bytes(frames) * self._count > LARGE):
            return frames
        loose = {key: a for key, a in _arrays(frames).items() if not is_mapped(a)}
        arrays = list(loose.values())
        needed, left = room_for(arrays), max(self._left, 1)
        self._left -= 1
        if needed and (self._file is None or self._file.room < needed):
            self._file = HostFile(needed * (left if self._left >= 0 else self._count), self._ranks)
        if self._file and self._file.room >= needed:
            arrays = self._file.add(arrays)
        self._usable = all(map(is_mapped, arrays))
        release_pages()
        shelved = dict(frames)
        for (name, field), array in zip(loose, arrays, strict=True):
            shelved[name] = replace(shelved[name], **{field: array})
        return shelved


def from_first_rank(kept: Kept, ranks: Ranks) -> Kept:
    """The first rank's kept times on all ranks. A large series travels a time at a time."""
    if ranks.size == 1:
        return kept
    large = sum(map(_bytes, kept.values())) > LARGE
    times, small = ranks.from_first((list(kept), None if large else kept))
    if small is not None:
        return {t: _copied(frames) for t, frames in small.items()}
    shelf = Shelf(ranks, len(times))
    # Each is taken out of `kept`, whose own memory or file is then let go.
    return {t: shelf.put_all(_copied(ranks.from_first(kept.pop(t, {})))) for t in times}


def _copied(frames: dict[str, Frame]) -> dict[str, Frame]:
    """So that the first rank has as much to put away as the others."""
    copies = dict(frames)
    for (name, field), array in _arrays(frames).items():
        if is_mapped(array):
            copies[name] = replace(copies[name], **{field: array.copy()})
    return copies


def _arrays(frames: dict[str, Frame]) -> dict[tuple[str, str], Any]:
    """All times share one array of voids, so that stays where it is."""
    return {
        (name, field): array
        for name, frame in frames.items()
        for field, array in vars(frame).items()
        if array is not None and field != "voids"
    }


def _bytes(frames: dict[str, Frame]) -> int:
    return sum(array.nbytes for array in _arrays(frames).values())
