"""Solutions on disk. docs/formats.md describes the format."""

from __future__ import annotations

import dataclasses
from typing import Any, TypeVar

import numpy as np

from .._arrays import Floats
from .._mesh.grid import Grid
from .._mesh.simplices import Mesh
from .archive import FilePath, frames_from_arrays, frames_to_arrays, reading_archive, write_archive
from .history import History, Record
from .report import Level, Statistics

_VERSION = 3

R = TypeVar("R", bound=Record)


def write_record(solution: Record, path: FilePath) -> None:
    arrays: dict[str, Floats] = {}
    meshes: list[Any] = []
    header = {"solution": _pack(solution, "solution", arrays, meshes)}
    header |= {
        "controls": [_pack_control(q) for q in solution.controls],
        "meshes": [_pack_mesh(mesh, f"mesh/{k}", arrays) for k, mesh in enumerate(meshes)],
    }
    write_archive(path, "solution", _VERSION, header, arrays)


def read_record(path: FilePath, kind: type[R]) -> R:
    with reading_archive(path, "solution", _VERSION) as (header, arrays):
        controls = tuple(_unpack_control(q) for q in header["controls"])
        meshes = [_unpack_mesh(m, f"mesh/{k}", arrays) for k, m in enumerate(header["meshes"])]
        return _unpack(kind, header["solution"], "solution", arrays, meshes, controls)


def _pack(solution: Record, prefix: str, arrays: dict[str, Floats], meshes: list[Any]) -> Any:
    history = solution._history
    if not any(mesh is history.mesh for mesh in meshes):
        meshes.append(history.mesh)
    arrays |= frames_to_arrays(prefix, [history.frames[t] for t in sorted(history.frames)])
    return {
        "mesh": [mesh is history.mesh for mesh in meshes].index(True),
        "times": sorted(history.frames),
        "statistics": dataclasses.asdict(solution.statistics),
        "settings": solution.settings,
        "versions": solution.versions,
        "error": solution.error,
        "error_parts": solution.error_parts,
        "refinement": [dataclasses.asdict(level) for level in solution.refinement],
        "reason": solution.reason,
        "notes": solution.notes,
        "gradient_error": solution.gradient_error,
        "hessian_error": solution.hessian_error,
        "states": solution._state_names,
        "regimes": [
            _pack(part, f"{prefix}/regime/{j}", arrays, meshes)
            for j, part in enumerate(solution.regimes)
        ],
        "levels": [
            _pack(part, f"{prefix}/level/{j}", arrays, meshes)
            for j, part in enumerate(solution._levels)
        ],
        "carried": {
            name: _pack(part, f"{prefix}/carried/{k}", arrays, meshes)
            for k, (name, part) in enumerate(solution.carried.items())
        },
    }


def _unpack(
    kind: type[R],
    packed: Any,
    prefix: str,
    arrays: dict[str, Floats],
    meshes: list[Any],
    controls: tuple[Any, ...],
) -> R:
    def part(entry: Any, name: str) -> R:
        return _unpack(kind, entry, f"{prefix}/{name}", arrays, meshes, controls)

    frames = dict(zip(packed["times"], frames_from_arrays(prefix, arrays), strict=True))
    return kind(
        History(meshes[packed["mesh"]], frames),
        controls,
        Statistics(**packed["statistics"]),
        packed["settings"],
        packed["versions"],
        tuple(part(entry, f"regime/{j}") for j, entry in enumerate(packed["regimes"])),
        {
            name: part(entry, f"carried/{k}")
            for k, (name, entry) in enumerate(packed["carried"].items())
        },
        packed["error"],
        packed["error_parts"],
        tuple(Level(**row | {"cells": tuple(row["cells"])}) for row in packed["refinement"]),
        packed.get("reason", ""),
        tuple(packed.get("notes", ())),
        packed.get("gradient_error"),
        packed.get("hessian_error"),
        tuple(packed.get("states", ())),
        tuple(part(entry, f"level/{j}") for j, entry in enumerate(packed.get("levels", ()))),
    )


def _pack_mesh(mesh: Grid | Mesh, prefix: str, arrays: dict[str, Floats]) -> dict[str, Any]:
    if isinstance(mesh, Grid):
        arrays |= {f"{prefix}/axis/{k}": axis for k, axis in enumerate(mesh.axes)}
        return {"kind": "grid", "dimension": mesh.dimension, "periodic": mesh.periodic}
    arrays |= {f"{prefix}/nodes": mesh.nodes, f"{prefix}/cells": mesh.cells}
    arrays |= {
        f"{prefix}/boundary/{k}": facets for k, facets in enumerate(mesh.boundaries.values())
    }
    return {"kind": "simplices", "dimension": mesh.dimension, "boundaries": list(mesh.boundaries)}


def _unpack_mesh(packed: Any, prefix: str, arrays: dict[str, Floats]) -> Grid | Mesh:
    if packed["kind"] == "grid":
        return Grid(
            [arrays[f"{prefix}/axis/{k}"] for k in range(packed["dimension"])],
            packed.get("periodic", ()),
        )
    boundaries = {
        name: arrays[f"{prefix}/boundary/{k}"] for k, name in enumerate(packed["boundaries"])
    }
    mesh = Mesh(arrays[f"{prefix}/nodes"], arrays[f"{prefix}/cells"], boundaries)
    if not np.array_equal(mesh.nodes, arrays[f"{prefix}/nodes"]):
        raise ValueError("its nodes are not in the order of their values")
    return mesh


def _pack_control(q: Any) -> Any:
    if isinstance(q, np.generic):
        q = q.item()
    if q is None or isinstance(q, str | int | float):
        return q
    if isinstance(q, np.ndarray) and q.dtype.kind in "biuf":
        return {"array": q.tolist()}
    if isinstance(q, tuple | list):
        return {"list" if isinstance(q, list) else "tuple": [_pack_control(item) for item in q]}
    if isinstance(q, dict):
        return {"dict": [[_pack_control(key), _pack_control(item)] for key, item in q.items()]}
    return repr(q)  # any other object would need pickle


def _unpack_control(packed: Any) -> Any:
    if not isinstance(packed, dict):
        return packed
    ((kind, items),) = packed.items()
    if kind == "array":
        return np.array(items)
    if kind == "dict":
        return {_unpack_control(key): _unpack_control(item) for key, item in items}
    return {"list": list, "tuple": tuple}[kind](_unpack_control(item) for item in items)
