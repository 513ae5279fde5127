"""Files for ParaView: one time as .vtu, or all kept times as a .pvd series."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from .._arrays import Ints
from .._errors import FileError, ProblemError
from .._mesh.grid import Grid
from .._mesh.simplices import Mesh
from .archive import FilePath, replacing
from .components import nodal_components
from .destinations import destinations
from .history import Frame, History

# A hexahedron's corners in VTK's order. The first four make a quad, and the first two a line.
_CORNERS = np.array([(i, j, k) for k in (0, 1) for i, j in ((0, 0), (1, 0), (1, 1), (0, 1))])


def write_paraview(
    history: History, controls: tuple[Any, ...], path: FilePath, states: Sequence[History]
) -> None:
    """`states` are the Markov regimes, whose fields are written too."""
    target = Path(path)
    if target.suffix.lower() not in (".vtu", ".pvd"):
        raise FileError(f"{path} must end in .vtu for the first time, or .pvd for all kept times.")
    if history.mesh.dimension > 3:
        raise ProblemError(
            f"VTK files hold at most three dimensions, and this solution has "
            f"{history.mesh.dimension}. Use solution.save(), or solution.plot() for a slice."
        )
    _write(history, controls, target, states)


def _write(
    history: History, controls: tuple[Any, ...], target: Path, states: Sequence[History]
) -> None:
    import meshio

    mesh, times = history.mesh, sorted(history.frames)
    points = np.zeros((mesh.size, 3))
    points[:, : mesh.dimension] = mesh.points().T
    cells = [_cells(mesh)]

    def write_frame(t: float, path: Path) -> None:
        fields = _fields(mesh, history.frames[t], controls)
        for number, state in enumerate(states):
            own = _fields(mesh, state.frames[t], controls)
            fields |= {f"regime_{number}_{name}": field for name, field in own.items()}
        with replacing(path) as partial:
            meshio.write(partial, meshio.Mesh(points, cells, point_data=fields), file_format="vtu")

    if target.suffix.lower() == ".vtu":
        write_frame(times[0], target)
        return
    index = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    collection = ElementTree.SubElement(index, "Collection")
    for number, t in enumerate(times):
        name = f"{target.stem}_{number:04d}.vtu"
        write_frame(t, target.with_name(name))
        ElementTree.SubElement(collection, "DataSet", timestep=repr(float(t)), file=name)
    ElementTree.indent(index)
    with replacing(target) as partial:  # last, so that it never names a missing file
        ElementTree.ElementTree(index).write(partial, encoding="utf-8", xml_declaration=True)


def _fields(mesh: Grid | Mesh, frame: Frame, controls: tuple[Any, ...]) -> dict[str, Any]:
    fields = {
        "value": frame.values,
        **nodal_components(frame, controls),
        "control_index": frame.choices.astype(np.int32),
        "stopped": frame.stopped.astype(np.uint8),
        **({} if frame.voids is None else {"void": frame.voids.astype(np.int32)}),
    }
    if frame.moves is not None:
        ways, x = np.zeros((mesh.size, 3)), mesh.points()
        ways[:, : mesh.dimension] = (destinations(mesh, frame, x) - x).T
        fields |= {"move": frame.moves.astype(np.int32), "displacement": ways}
    return fields


def _cells(mesh: Grid | Mesh) -> tuple[str, Ints]:
    d = mesh.dimension
    if isinstance(mesh, Mesh):
        return ("triangle" if d == 2 else "tetra"), mesh.cells
    first = np.arange(mesh.size).reshape(mesh.shape)[(slice(-1),) * d].reshape(-1, 1)
    return ("line", "quad", "hexahedron")[d - 1], first + _CORNERS[: 2**d, :d] @ mesh.strides
