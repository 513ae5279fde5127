"""Refuses a request that the machine cannot hold."""

from __future__ import annotations

import contextlib
import math
import os
import socket
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from .._errors import SolverError
from .ranks import Ranks

_ALWAYS_FITS = 50e6
_PROCESS = Path("/proc/self")
_CURE = "Use fewer cells, controls or kept times"


class TooLarge(SolverError):
    """The request cannot fit in memory."""


def memory_limit() -> float:
    """Bytes on this machine: PCPT_MEMORY_GB if set, else the least of RAM and the cgroups'."""
    if stated := os.environ.get("PCPT_MEMORY_GB"):
        try:
            return float(stated) * 1e9
        except ValueError:
            raise SolverError(f"PCPT_MEMORY_GB must be a number, not {stated!r}.") from None
    return min([_installed_memory(), *_cgroup_limits()])


def address_space_left() -> float:
    """Bytes that `ulimit -v` and `ulimit -d` leave this process."""
    try:
        import resource
    except ImportError:  # Windows
        return math.inf
    pages, left = _read(_PROCESS / "statm").split(), math.inf
    for kind, column in ((resource.RLIMIT_AS, 0), (resource.RLIMIT_DATA, 5)):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            used = int(pages[column]) * resource.getpagesize() if pages else 0
            left = min(left, max(limit - used, 0))
    return left


def require_memory(bytes_a_rank: float, ranks: Ranks) -> None:
    if bytes_a_rank < _ALWAYS_FITS:
        return
    host = socket.gethostname()
    needed, limit = bytes_a_rank * ranks.share(host).count(host), memory_limit()
    if needed > limit:
        raise TooLarge(
            f"This solve needs at least {needed / 1e9:,.1f} GB of memory on a machine that has "
            f"{limit / 1e9:,.1f} GB. {_CURE}, or more machines."
        )
    if bytes_a_rank > (left := address_space_left()):
        raise TooLarge(
            f"This solve needs at least {bytes_a_rank / 1e9:,.1f} GB of memory in a process to "
            f"which ulimit leaves {left / 1e9:,.1f} GB. {_CURE}, or raise `ulimit -v` and `-d`."
        )


def _installed_memory() -> float:
    with contextlib.suppress(AttributeError, ValueError, OSError):
        if (pages := os.sysconf("SC_PHYS_PAGES")) > 0:
            return pages * os.sysconf("SC_PAGE_SIZE")
    return math.inf


def _cgroup_limits() -> Iterator[int]:
    """Those of this process's group and of all above it. Slurm and systemd limit a parent."""
    groups: dict[str, PurePosixPath] = {}
    for line in _read(_PROCESS / "cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        groups |= dict.fromkeys(controllers.split(","), PurePosixPath(path))
    for line in _read(_PROCESS / "mountinfo").splitlines():
        mount, _, system = (part.split(" ") for part in line.partition(" - "))
        if system[0] == "cgroup2":
            group, name = groups.get(""), "memory.max"
        elif system[0] == "cgroup" and "memory" in system[-1].split(","):
            group, name = groups.get("memory"), "memory.limit_in_bytes"
        else:
            continue
        root, folder = mount[3:5]  # a container may have only its own part of the tree mounted
        below = group.relative_to(root).parts if group and group.is_relative_to(root) else ()
        for depth in range(len(below) + 1):
            if (text := _read(Path(folder, *below[:depth], name)).strip()).isdecimal():
                yield int(text)


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""
