"""Objects and arrays of any size between ranks. MPI counts in 32 bits, so they go in pieces."""

from __future__ import annotations

import pickle
from typing import Any

import numpy as np

from .._arrays import Floats

MOST_BYTES = 2**30

Packed = list[Any]


def pack(value: Any) -> Packed:
    """A pickle and then its arrays, which are not copied, each as bytes."""
    buffers: list[pickle.PickleBuffer] = []
    head = pickle.dumps(value, protocol=5, buffer_callback=buffers.append)
    parts: list[Any] = [head, *(buffer.raw() for buffer in buffers)]
    return [np.frombuffer(part, np.uint8) for part in parts]


def unpack(packed: Packed) -> Any:
    return pickle.loads(packed[0], buffers=packed[1:])


def broadcast(comm: Any, packed: Packed, root: int) -> Packed:
    sizes = comm.bcast([len(part) for part in packed], root)
    parts = packed if comm.rank == root else [np.empty(size, np.uint8) for size in sizes]
    for part in parts:
        _broadcast_bytes(comm, part, root)
    return parts


def gather_to_all(comm: Any, packed: Packed) -> list[Packed]:
    """Small ones travel together, in one collective."""
    is_small = sum(map(len, packed)) < MOST_BYTES // (1024 * comm.size)
    small = comm.allgather([bytearray(part) for part in packed] if is_small else None)
    return [theirs or broadcast(comm, packed, root) for root, theirs in enumerate(small)]


def concatenate(comm: Any, local: Floats) -> Floats:
    """Every rank's array, joined along the first axis."""
    told = np.empty((comm.size, 2), dtype=np.int64)
    comm.Allgather(np.array([len(local), ord(local.dtype.char)], dtype=np.int64), told)
    kind = np.result_type(*map(chr, set(told[:, 1].tolist())))
    whole = np.empty((told[:, 0].sum(), *local.shape[1:]), kind)
    sizes = told[:, 0] * whole[:1].nbytes
    starts, received = np.cumsum(sizes) - sizes, whole.reshape(-1).view(np.uint8)
    sent = np.ascontiguousarray(local, kind).reshape(-1).view(np.uint8)
    if len(received) <= MOST_BYTES:
        comm.Allgatherv(sent, [received, (sizes.tolist(), starts.tolist())])
        return whole
    parts = np.split(received, starts[1:])
    parts[comm.rank][:] = sent
    for root, part in enumerate(parts):
        _broadcast_bytes(comm, part, root)
    return whole


def _broadcast_bytes(comm: Any, data: Any, root: int) -> None:
    for start in range(0, len(data), MOST_BYTES):
        comm.Bcast(data[start : start + MOST_BYTES], root)
