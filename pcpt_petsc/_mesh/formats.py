"""Run meshio's readers without letting them print or exit."""

from __future__ import annotations

import contextlib
import gzip
import io
import re
import tempfile
import warnings
from pathlib import Path
from typing import Any

from .._errors import FileError, ProblemError
from .msh import is_gmsh, read_gmsh


def load(path: Path) -> Any:
    """The file as a meshio mesh."""
    try:
        with path.open("rb") as file:
            head = file.read(4096)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise FileError(f"Cannot read the mesh file {path}: {reason}. Check the path.") from None
    if not head.strip():
        raise ProblemError("The file is empty. Export the mesh again.")
    _declare_serendipity_cells()
    chatter = io.StringIO()
    try:
        with (
            contextlib.redirect_stdout(chatter),
            contextlib.redirect_stderr(chatter),
            warnings.catch_warnings(),
        ):
            warnings.simplefilter("ignore")
            return read_gmsh(path) if is_gmsh(head) else _read_by_extension(path)
    except ProblemError:
        raise
    except ImportError as error:
        raise FileError(
            f"Reading {path} needs the package {error.name}: pip install {error.name}"
        ) from None
    except OSError as error:
        raise FileError(
            f"Cannot read {path} or a file that it refers to: {error}. Keep them in one folder."
        ) from None
    except (Exception, SystemExit) as error:  # meshio's parsers fail in every possible way
        said = "" if isinstance(error, SystemExit) else " ".join(str(error).split())[:200]
        raise ProblemError(
            "The file is truncated or damaged, or holds a format or cells that meshio cannot read"
            f"{f' ({said})' if said else ''}. Export the mesh again, as first-order .msh or .vtu."
        ) from error


def _declare_serendipity_cells() -> None:
    """meshio parses these second-order cells, and then fails for want of their dimension."""
    import meshio

    dimensions = getattr(meshio._mesh, "topological_dimension", {})
    for kind in ("wedge15", "pyramid13"):
        dimensions.setdefault(kind, 3)


def _read_by_extension(path: Path) -> Any:
    import meshio

    known = meshio.extension_to_filetypes
    formats = [
        name
        for extension, names in known.items()
        if path.name.lower().endswith(extension)
        for name in names
    ]
    if not formats:
        raise ProblemError(
            f"The extension {path.suffix!r} names no mesh format. Use one of "
            f"{', '.join(sorted(known))}."
        )
    if formats == ["vtk"]:
        # Gmsh leaves out the last newline of a binary file, and meshio insists on it.
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder, "mesh.vtk")
            copy.write_bytes(path.read_bytes() + b"\n")
            return meshio.read(copy)
    if formats == ["netgen"]:
        return _read_netgen(path)
    for name in formats[:-1]:
        with contextlib.suppress(Exception, SystemExit):
            return meshio.read(path, name)
    return meshio.read(path, formats[-1])


def _read_netgen(path: Path) -> Any:
    """meshio keeps only the last of the boundaries that share a name."""
    import meshio

    raw, content = meshio.read(path, "netgen"), path.read_bytes()
    text = (gzip.decompress(content) if path.suffix == ".gz" else content).decode(errors="replace")
    listing = re.search(r"^\s*bcnames\s+\d+\s(.*?)(?=^\s*[^\d\s]|\Z)", text, re.M | re.S)
    entries = re.findall(r"^[ \t]*(\d+)[ \t]+(\S.*?)\s*$", listing[1] if listing else "", re.M)
    raw.cell_tags = {int(tag): [name] for tag, name in entries if name != "default"}
    return raw
