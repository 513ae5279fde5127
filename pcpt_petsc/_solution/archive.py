"""The container of every saved file: a NumPy .npz with a JSON header, written atomically."""

from __future__ import annotations

import contextlib
import json
import os
import shutil
import uuid
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import Floats
from .._errors import FileError
from .._linalg.hostfile import release_pages
from .history import Frame

FilePath = str | os.PathLike[str]


@contextlib.contextmanager
def replacing(path: FilePath, *, sole_writer: bool = False) -> Iterator[Path]:
    """Yields a path to write; it takes the place of `path` only once it is whole and on disk.

    Several ranks may write one file at once. A `sole_writer` reuses one scratch name, so that
    killed runs do not pile them up. A file that is replaced keeps its permissions.
    """
    tag = "" if sole_writer else f"-{uuid.uuid4().hex[:8]}"
    target = Path(os.path.realpath(path))
    partial = target.with_name(f".{target.stem}.partial{tag}{target.suffix}")
    try:
        if target.exists() and not target.is_file():  # a device or a folder is not replaced
            yield target
            return
        partial.unlink(missing_ok=True)
        partial.touch(0o600 if target.exists() else 0o666, exist_ok=False)
        yield partial
        with open(partial, "rb+") as written:
            os.fsync(written.fileno())
        _copy_permissions(target, partial)
        os.replace(partial, target)
    except OSError as error:
        raise FileError(
            f"Cannot write {path}: {error.strerror or error}. Check the folder and its free "
            "space; what the file held before is untouched."
        ) from error
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def _copy_permissions(old: Path, new: Path) -> None:
    with contextlib.suppress(OSError):  # there is no old file, or the disk knows no permissions
        before = old.stat()
        for owner, group in ((-1, before.st_gid), (before.st_uid, -1)):
            with contextlib.suppress(OSError, AttributeError):
                os.chown(new, owner, group)
        shutil.copystat(old, new)  # with any access list
        if new.stat().st_gid != before.st_gid:  # another group must not gain the old one's rights
            new.chmod(before.st_mode & 0o707)
        os.utime(new)


def write_archive(
    path: FilePath, kind: str, version: int, header: dict[str, Any], arrays: dict[str, Any]
) -> None:
    """A list in `arrays` holds the rows of one array, which is never whole in memory."""
    text = json.dumps({"format": f"pcpt_petsc {kind}", "version": version, **header})
    with (
        replacing(path, sole_writer=kind == "checkpoint") as partial,
        open(partial, "wb") as file,
        zipfile.ZipFile(file, "w") as archive,
    ):
        for name, array in {"header": np.array(text), **arrays}.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as entry:
                if isinstance(array, list):
                    _write_rows(entry, array)
                else:
                    np.lib.format.write_array(entry, np.asarray(array), allow_pickle=False)


def _write_rows(entry: Any, rows: list[Floats]) -> None:
    kind, shape = np.result_type(*{row.dtype for row in rows}), (len(rows), *rows[0].shape)
    np.lib.format.write_array_header_1_0(
        entry, {"descr": kind.str, "fortran_order": False, "shape": shape}
    )
    for row in rows:
        entry.write(row.astype(kind, copy=False).tobytes())
        release_pages()


@contextlib.contextmanager
def reading_archive(
    path: FilePath, kind: str, version: int
) -> Iterator[tuple[dict[str, Any], dict[str, Floats]]]:
    """Yields the header and the arrays; what is missing from them is reported as damage."""
    damage = (
        zipfile.BadZipFile,
        zlib.error,
        ValueError,
        LookupError,
        EOFError,
        TypeError,
        RuntimeError,
    )
    try:
        with open(path, "rb") as file:
            if file.read(2) != b"PK":
                raise ValueError("it is no zip archive")
            file.seek(0)
            with np.load(file, allow_pickle=False) as archive:
                arrays = {name: archive[name] for name in archive.files}
        header = json.loads(str(arrays.pop("header")))
        if header["format"] != f"pcpt_petsc {kind}":
            raise FileError(f"{path} holds a {header['format']}, not a {kind}. Name another file.")
        if header["version"] > version:
            raise FileError(
                f"{path} has format version {header['version']}, and this release reads up to "
                f"{version}. Upgrade pcpt_petsc."
            )
        yield header, arrays
    except FileError:
        raise
    except OSError as error:
        raise FileError(
            f"Cannot read {path}: {error.strerror or error}. Check the path."
        ) from error
    except damage as error:
        raise FileError(
            f"{path} is truncated, damaged or not a pcpt_petsc {kind} ({error}). It was left as "
            "it is: restore it from a copy, or name another file."
        ) from error


def frames_to_arrays(prefix: str, frames: list[Frame]) -> dict[str, Any]:
    columns = {name: [getattr(frame, name) for frame in frames] for name in vars(frames[0])}
    if any(plain is not None for plain in columns["plain"]):
        columns["plain"] = [f.values if f.plain is None else f.plain for f in frames]
    return {f"{prefix}/{k}": column for k, column in columns.items() if column[0] is not None}


def frames_from_arrays(prefix: str, arrays: dict[str, Floats]) -> list[Frame]:
    optional = [
        name
        for name in ("policy", "plain", "voids", "moves", "targets", "amounts")
        if f"{prefix}/{name}" in arrays
    ]
    names = ["values", "rates", "choices", "stopped", *optional]
    rows = zip(*(arrays[f"{prefix}/{name}"] for name in names), strict=True)
    return [Frame(**dict(zip(names, row, strict=True))) for row in rows]
