"""Compiles the C kernels on first use, so that installing the package needs no build step."""

from __future__ import annotations

import ctypes
import functools
import hashlib
import os
import platform
import shlex
import subprocess
import tempfile
from pathlib import Path

_SOURCES = [Path(__file__).with_name(name) for name in ("lines.c", "howard.c")]


@functools.cache
def kernels() -> ctypes.CDLL | None:
    """The library, or None on a machine with no C compiler."""
    digest = hashlib.sha256(b"".join(map(Path.read_bytes, _SOURCES))).hexdigest()[:16]
    name = f"kernels-{platform.machine()}-{digest}.so"
    cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "pcpt_petsc"
    try:
        return _load(cache / name)
    except (OSError, subprocess.SubprocessError):
        pass  # the cache may be read-only
    try:
        with tempfile.TemporaryDirectory() as scratch:
            return _load(Path(scratch) / name)
    except (OSError, subprocess.SubprocessError):
        return None


def _load(path: Path) -> ctypes.CDLL:
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
            built = Path(scratch) / path.name
            compiler = shlex.split(os.environ.get("CC", "cc"))
            flags = ["-std=c99", "-O3", "-shared", "-fPIC", "-o", str(built), *map(str, _SOURCES)]
            subprocess.run(compiler + flags, check=True, capture_output=True, timeout=120)
            os.replace(built, path)  # other ranks may be building it too
    library = ctypes.CDLL(str(path))
    number, array = ctypes.c_int64, ctypes.c_void_p
    library.factorise.argtypes = [number, array, number, array, array, array, array]
    library.forward.argtypes = [number, array, number, number, array, array, array]
    library.backward.argtypes = [number, array, number, number, array, array]
    library.iterate.argtypes = [array, ctypes.c_double, array, array, array]
    library.iterate.restype = number
    return library
