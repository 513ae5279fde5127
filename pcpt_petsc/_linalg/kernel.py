"""Loads the C kernels, which are built with the package if there is a compiler."""

from __future__ import annotations

import ctypes
import functools
import hashlib
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

from .._errors import warn

_FOLDER = Path(__file__).with_name("c")
_NUMBER, _REAL, _ARRAY = ctypes.c_int64, ctypes.c_double, ctypes.c_void_p
_ARGUMENTS = {
    "vector_width": [],
    "factorise": [_NUMBER, _ARRAY, _NUMBER, _ARRAY, _ARRAY, _ARRAY, _ARRAY],
    "forward": [_NUMBER, _ARRAY, _NUMBER, _NUMBER, _ARRAY, _ARRAY, _ARRAY],
    "backward": [_NUMBER, _ARRAY, _NUMBER, _NUMBER, _ARRAY, _ARRAY],
    "stage": [_ARRAY, _ARRAY],
    "weno": [_NUMBER, _NUMBER, _NUMBER, _ARRAY, _ARRAY, _ARRAY, _ARRAY, _ARRAY],
    "trials": [_NUMBER, _NUMBER, _ARRAY, _ARRAY, _NUMBER, _ARRAY, _NUMBER, _ARRAY],
    "iterate": [_ARRAY, _REAL, _ARRAY, _ARRAY, _ARRAY],
}
HOW_TO_BUILD = "Install the package again with a C compiler on PATH; in a checkout, `make setup`."


@functools.cache
def kernels() -> ctypes.CDLL | None:
    """The library, or None if it was not built. No answer depends on it beyond rounding."""
    paths = [_FOLDER / f"kernels{suffix}" for suffix in EXTENSION_SUFFIXES]
    built = [path for path in paths if path.exists()]
    try:
        return _load(built[0]) if built else None
    except (OSError, AttributeError) as error:
        warn(f"The C kernels do not load ({error}), so slower code does their work. {HOW_TO_BUILD}")
        return None


def _load(path: Path) -> ctypes.CDLL:
    library = ctypes.CDLL(str(path))
    sources = b"".join(map(Path.read_bytes, sorted(_FOLDER.glob("*.[ch]"))))
    library.source_digest.restype = _NUMBER
    if library.source_digest() != int(hashlib.sha256(sources).hexdigest()[:15], 16):
        raise OSError("they were built from other sources")
    for name, arguments in _ARGUMENTS.items():
        function = getattr(library, name)
        function.argtypes, function.restype = arguments, _NUMBER
    return library
