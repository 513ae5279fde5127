"""One writer a checkpoint. The system lets go of the lock when its holder dies."""

from __future__ import annotations

import contextlib
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from .._errors import FileError
from .archive import FilePath

# Killed ranks outlive their launcher for a moment, and hold the lock until they are gone.
_GRACE_SECONDS = 1.5


@contextlib.contextmanager
def sole_use_of(path: FilePath) -> Iterator[None]:
    """The file itself is replaced at each save, so the lock is on another beside it."""
    target = Path(os.path.realpath(path))
    lock = target.parent / f".{target.name}.lock"
    try:
        descriptor = None if target.exists() and not target.is_file() else _locked(lock)
    except BlockingIOError:
        raise FileError(
            f"The checkpoint {path} is in use by another solve that is still running. Wait for "
            "that one or stop it, or name another file."
        ) from None
    try:
        yield
    finally:
        if descriptor is not None:
            with contextlib.suppress(OSError):
                lock.unlink()
            os.close(descriptor)


def _locked(lock: Path) -> int | None:
    """None where there are no locks. If the folder is at fault, the first save says so."""
    if sys.platform == "win32":
        return None
    import fcntl

    deadline = time.monotonic() + _GRACE_SECONDS
    while True:
        try:
            descriptor = os.open(lock, os.O_RDWR | os.O_CREAT, 0o666)
        except OSError:
            return None
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if os.path.samestat(os.fstat(descriptor), os.stat(lock)):
                return descriptor
        except FileNotFoundError:  # its last holder has just removed it
            pass
        except OSError as error:
            os.close(descriptor)
            if isinstance(error, BlockingIOError):
                if time.monotonic() > deadline:
                    raise
                time.sleep(0.05)
                continue
            with contextlib.suppress(OSError):
                lock.unlink()
            return None
        os.close(descriptor)
