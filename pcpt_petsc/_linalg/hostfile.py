"""Arrays that all ranks have alike, held once a host in a temporary file that they all map.

The file has no name once it is open, so it goes with the last array that refers to it. It is
written by plain calls and mapped read-only, so a full disk is an error and never a SIGBUS.
"""

from __future__ import annotations

import contextlib
import mmap
import os
import socket
import tempfile
import threading
import weakref
from collections.abc import Sequence
from typing import Any

import numpy as np

from .ranks import Ranks

_ALIGNMENT = 64
_maps: weakref.WeakSet[mmap.mmap] = weakref.WeakSet()
_listing = threading.Lock()  # a checkpoint may be written from another thread


def room_for(arrays: Sequence[Any]) -> int:
    return sum(-(-array.nbytes // _ALIGNMENT) * _ALIGNMENT for array in arrays)


def is_mapped(array: Any) -> bool:
    while isinstance(array, np.ndarray):
        array = array.base
    return isinstance(getattr(array, "obj", array), mmap.mmap)


def release_pages() -> None:
    """What was read stays in the system's cache, and need not count against this process."""
    with _listing:
        mappings = list(_maps) if hasattr(mmap, "MADV_DONTNEED") else []
    for mapping in mappings:
        with contextlib.suppress(OSError):
            mapping.madvise(mmap.MADV_DONTNEED)


class HostFile:
    """Making one and adding to it are collective. If any rank cannot, `room` is 0 on all."""

    def __init__(self, size: int, ranks: Ranks) -> None:
        self._ranks, self._size, self.room = ranks, size, size
        hosts = ranks.share(socket.gethostname())
        writer = hosts.index(hosts[ranks.rank])
        self._descriptor, name, mapping = None, "", None
        try:
            if ranks.rank == writer and hasattr(os, "pwrite"):
                with contextlib.suppress(OSError):
                    self._descriptor, name = tempfile.mkstemp(prefix="pcpt-")
                    weakref.finalize(self, os.close, self._descriptor)
                    os.ftruncate(self._descriptor, size)
            theirs = ranks.share(name)[writer]
            with contextlib.suppress(OSError, ValueError), open(theirs, "rb") as file:
                mapping = mmap.mmap(file.fileno(), size, access=mmap.ACCESS_READ)
                with _listing:
                    _maps.add(mapping)
            self.room *= not ranks.check(mapping is None)[0]
        finally:
            with contextlib.suppress(OSError):
                os.unlink(name)
        self._mapping: Any = mapping

    def add(self, arrays: Sequence[Any]) -> list[Any]:
        """Read-only arrays with the same contents; or these same ones, if the disk is full."""
        start = self._size - self.room
        offsets = [start + room_for(arrays[:k]) for k in range(len(arrays))]
        failed = False
        try:
            for array, offset in zip(arrays, offsets, strict=True):
                self._write(array, offset)
        except OSError:
            failed = True
        if self._ranks.check(failed)[0]:
            self.room = 0
            return list(arrays)
        self.room -= room_for(arrays)
        return [
            np.frombuffer(self._mapping, array.dtype, array.size, offset).reshape(array.shape)
            for array, offset in zip(arrays, offsets, strict=True)
        ]

    def _write(self, array: Any, offset: int) -> None:
        if self._descriptor is not None:
            rest = np.ascontiguousarray(array).reshape(-1).view(np.uint8)
            while rest.size:
                written = os.pwrite(self._descriptor, rest.data, offset)
                rest, offset = rest[written:], offset + written
