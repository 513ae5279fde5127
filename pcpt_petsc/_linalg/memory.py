"""Refuses a request that the machine cannot hold."""

from __future__ import annotations

import os
import socket
from pathlib import Path

from .._errors import SolverError
from .ranks import Ranks

_ALWAYS_FITS = 50e6
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


class TooLarge(SolverError):
    """The request cannot fit in memory."""


def memory_limit() -> float:
    """Bytes on this machine: PCPT_MEMORY_GB if set, else the least of RAM and the container's."""
    if stated := os.environ.get("PCPT_MEMORY_GB"):
        try:
            return float(stated) * 1e9
        except ValueError:
            raise SolverError(f"PCPT_MEMORY_GB must be a number, not {stated!r}.") from None
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for path in map(Path, _CONTAINER_LIMITS):
        if os.access(path, os.R_OK) and (text := path.read_text().strip()).isdigit():
            limits.append(int(text))
    return min(limits)


def require_memory(bytes_a_rank: float, ranks: Ranks) -> None:
    if bytes_a_rank < _ALWAYS_FITS:
        return
    host = socket.gethostname()
    needed, limit = bytes_a_rank * ranks.share(host).count(host), memory_limit()
    if needed > limit:
        raise TooLarge(
            f"This solve needs at least {needed / 1e9:,.1f} GB of memory on a machine that has "
            f"{limit / 1e9:,.1f} GB. Use fewer cells, controls or kept times, or more machines."
        )
