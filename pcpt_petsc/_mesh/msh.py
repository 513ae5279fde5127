"""Gmsh files. meshio reads the nodes and cells, and the groups are read here.

meshio keeps one number for an entity in several groups and one dimension for a name, fails when
only some entities are in groups, and accepts a file cut short.
"""

from __future__ import annotations

import codecs
import io
import re
import struct
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import ProblemError

Entity = tuple[int, int]  # dimension and number


def is_gmsh(head: bytes) -> bool:
    return b"$MeshFormat" in head.replace(b"\0", b"")


def read_gmsh(path: Path) -> Any:
    """A meshio mesh with every physical group among its cell sets."""
    import meshio

    content = _plain(path.read_bytes())
    if not re.search(rb"\n\$End\w+$", content[-100:].rstrip()) or b"$EndElements" not in content:
        raise ProblemError(
            "The file is truncated: a section is not closed, or $Elements is missing. "
            "Copy or export the mesh again."
        )
    version, binary, width = _take(content, b"MeshFormat")[0].split()[:3]
    if b"$PartitionedEntities" in content:
        raise ProblemError("The mesh is partitioned. Save it whole: ranks divide it themselves.")
    listing, content = _take(content, b"PhysicalNames")
    names = _names(listing)
    content = _take(content, b"Periodic")[1]
    memberships: dict[Entity, list[int]] = {}
    if version.startswith(b"4"):
        entities, content = _take(content, b"Entities")
        memberships = _memberships(entities, binary == b"1", int(width), version == b"4.1")
    if version == b"4":  # Gmsh writes 4.0 so, and meshio takes it for 4.1
        content = re.sub(rb"(\$MeshFormat\s+)4", rb"\g<1>4.0", content, count=1)
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "mesh.msh")
        copy.write_bytes(content)
        raw = meshio.gmsh.read(copy)

    raw.cell_sets = {}
    physical = raw.cell_data.pop("gmsh:physical", None)
    for k, block in enumerate(raw.cells):
        if physical is not None:
            members = {abs(tag): np.abs(physical[k]) == abs(tag) for tag in np.unique(physical[k])}
        elif memberships and len(block):
            tags = memberships.get((block.dim, raw.cell_data["gmsh:geometrical"][k][0]), [])
            members = dict.fromkeys(tags, np.ones(len(block), dtype=bool))
        else:
            continue
        named: dict[str, Any] = {}
        for tag in members.keys() - {0}:  # several tags may share a name
            name = names.get((block.dim, tag)) or str(tag)
            named[name] = named.get(name, False) | members[tag]
        for name, chosen in named.items():
            raw.cell_sets.setdefault(name, [None] * len(raw.cells))[k] = chosen.nonzero()[0]
    return raw


def _plain(content: bytes) -> bytes:
    """Undo what editors do to a text file: other encodings, line ends, blank lines, indents."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        content = content.decode("utf-16").encode()
    content = content[content.index(b"$MeshFormat") :]
    if content[:100].split()[2:3] == [b"1"]:
        return content
    return b"\n".join(filter(None, map(bytes.strip, content.splitlines()))) + b"\n"


def _take(content: bytes, section: bytes) -> tuple[bytes, bytes]:
    """A section's body, and the file without that section."""
    found = re.search(rb"\$%b\r?\n(.*?)\$End%b\r?\n" % (section, section), content, re.DOTALL)
    if found is None:
        return b"", content
    return found[1], content[: found.start()] + content[found.end() :]


def _names(listing: bytes) -> dict[Entity, str]:
    try:
        text = listing.decode()
    except UnicodeDecodeError:
        raise ProblemError("The names of the groups are not UTF-8. Save the file so.") from None
    entries = re.findall(r"^(\d)[ \t]+(\d+)[ \t]+(.*)$", text, re.MULTILINE)
    return {(int(dimension), int(tag)): name.strip('"\r') for dimension, tag, name in entries}


def _memberships(
    entities: bytes, binary: bool, width: int, bare_points: bool
) -> dict[Entity, list[int]]:
    """The physical groups of each entity, from the $Entities section of format 4."""
    if not entities:
        return {}
    stream, words = io.BytesIO(entities), iter(entities.split())
    size = "Q" if width == 8 else "I"

    def take(code: str, count: int) -> list[Any]:
        if binary:
            layout = struct.Struct(f"={count}{code}")
            return list(layout.unpack(stream.read(layout.size)))
        return [(float if code == "d" else int)(next(words)) for _ in range(count)]

    groups = {}
    for dimension, count in enumerate(take(size, 4)):
        for _ in range(count):
            (number,) = take("i", 1)
            take("d", 3 if bare_points and not dimension else 6)  # bounding box
            groups[dimension, number] = [abs(tag) for tag in take("i", *take(size, 1))]
            if dimension:
                take("i", *take(size, 1))  # bounding entities
    return groups
