"""The line or plane of a mesh that a picture shows, and how nodal values are drawn on it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Floats, Ints
from .._mesh.grid import Grid
from .._mesh.simplices import Mesh
from .._stencils.sampling import nearest_nodes

# The far reaches of a graded axis would squeeze all the rest into a corner.
_COARSEST_CELL_SHOWN = 15.0
_SLICE_PIXELS = 160


@dataclass(frozen=True)
class View:
    """`nodes` has the shape of `axes`, with -1 for a gap; or it lists the nodes of `triangles`."""

    axes: tuple[Floats, ...]
    nodes: Ints
    scales: tuple[str, ...] = ("linear", "linear")
    triangles: Ints | None = None
    held: tuple[float, ...] = ()

    def paint(self, panel: Any, nodal: Floats, **style: Any) -> Any:
        """Colours the plane by the nearest node's value. NaN is left blank."""
        if self.triangles is None:
            shown = np.ma.masked_invalid(np.where(self.nodes < 0, np.nan, nodal[self.nodes]))
            edges = [np.concatenate([a[:1], (a[1:] + a[:-1]) / 2, a[-1:]]) for a in self.axes]
            return panel.pcolormesh(*edges, shown.T, rasterized=True, **style)
        from matplotlib.collections import PolyCollection

        # Each corner gets its third of a triangle, so no colour falls between two controls.
        corners = np.column_stack(self.axes)[self.triangles]
        ahead, behind = ((corners + np.roll(corners, k, axis=1)) / 2 for k in (-1, 1))
        centres = np.broadcast_to(corners.mean(axis=1, keepdims=True), corners.shape)
        thirds = np.stack([corners, ahead, centres, behind], axis=2).reshape(-1, 4, 2)
        patches = PolyCollection(list(thirds), antialiased=False, rasterized=True, **style)
        patches.set_array(np.ma.masked_invalid(nodal[self.triangles].ravel()))
        panel.add_collection(patches)
        return patches

    def frame(self, panel: Any) -> None:
        for number, (name, nodes) in enumerate(zip("xy", self.axes, strict=False)):
            panel.set(**{f"{name}scale": self.scales[number], f"{name}label": f"x{number}"})
            panel.set(**{f"{name}lim": (nodes.min(), nodes.max())})
            if self.scales[number] == "log" and nodes.max() < 300 * nodes.min():
                _plain_log_ticks(getattr(panel, f"{name}axis"))
        extents = [np.ptp(nodes) for nodes in self.axes]
        if len(extents) == 2 and "log" not in self.scales and max(extents) < 2 * min(extents):
            panel.set_aspect("equal")


def view_of(mesh: Grid | Mesh) -> View:
    """The first two coordinates, with any others held at their middle."""
    if isinstance(mesh, Grid):
        return _grid_view(mesh)
    if mesh.dimension == 2:
        return View(tuple(mesh.points()), np.arange(mesh.size), triangles=mesh.cells)
    axes = tuple(np.linspace(mesh.lower[k], mesh.upper[k], _SLICE_PIXELS) for k in (0, 1))
    height = (mesh.lower[2] + mesh.upper[2]) / 2
    x = np.array(np.meshgrid(*axes, [height], indexing="ij")).reshape(3, -1)
    nodes = np.where(mesh.contains(x), nearest_nodes(mesh, x), -1)
    return View(axes, nodes.reshape(_SLICE_PIXELS, -1), held=(height,))


def _grid_view(grid: Grid) -> View:
    scales, parts = zip(*map(_scale_and_part, grid.axes[:2]), strict=True)
    middles = [len(axis) // 2 for axis in grid.axes[2:]]
    return View(
        tuple(axis[part] for axis, part in zip(grid.axes, parts, strict=False)),
        np.arange(grid.size).reshape(grid.shape)[(*parts, *middles)],
        scales,
        held=tuple(axis[i] for axis, i in zip(grid.axes[2:], middles, strict=True)),
    )


def _scale_and_part(nodes: Floats) -> tuple[str, slice]:
    gaps = {"linear": np.diff(nodes)}
    if nodes[-1] > 4 * nodes[0] > 0:
        gaps["log"] = np.diff(np.log(nodes))
    scale = min(gaps, key=lambda name: gaps[name].max() / gaps[name].min())
    fine = np.flatnonzero(gaps[scale] <= _COARSEST_CELL_SHOWN * gaps[scale].min())
    return scale, slice(fine[0], fine[-1] + 2)


def _plain_log_ticks(axis: Any) -> None:
    from matplotlib.ticker import LogLocator, NullFormatter

    axis.set_major_locator(LogLocator(subs=(1.0, 2.0, 5.0)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())
