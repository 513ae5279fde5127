"""A picture of a law."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._arrays import Floats
from .._mesh.grid import Grid
from .._mesh.simplices import Mesh
from .._solution.archive import FilePath
from .._solution.plotting import _new_figure, write_figure


def plot_law(
    mesh: Grid | Mesh,
    densities: list[Floats],
    masses: Floats,
    atoms: dict[str, float],
    t: float | None,
    path: FilePath | None,
) -> Any:
    """A curve a regime in 1D, a map in 2D, and beyond that each coordinate's own law."""
    x, d = mesh.points(), mesh.dimension
    figure = _new_figure((3.2 * d if d > 2 else 6.0, 3.6), to_show=path is None)
    panels = figure.subplots(1, d if d > 2 else 1, squeeze=False)[0]
    ranges = [_holding_the_mass(z, masses) for z in x]
    if d == 1:
        order = np.argsort(x[0])
        for number, density in enumerate(densities):
            panels[0].plot(x[0, order], density[order], label=f"regime {number}")
        if len(densities) > 1:
            panels[0].legend()
    elif d == 2:
        if isinstance(mesh, Grid):
            table = densities[0].reshape(mesh.shape).T
            drawn = panels[0].pcolormesh(*mesh.axes, table, shading="gouraud")
        else:
            drawn = panels[0].tripcolor(*x, mesh.cells, densities[0], shading="gouraud")
        figure.colorbar(drawn)
        panels[0].set(ylabel="x1", ylim=ranges[1])
    for axis, panel in enumerate(panels):
        if d > 2:
            edges = np.linspace(x[axis].min(), x[axis].max(), round(mesh.size ** (1 / d)) // 2 + 2)
            if isinstance(mesh, Grid):
                z = mesh.axes[axis]
                edges = np.concatenate([z[:1], (z[1:] + z[:-1]) / 2, z[-1:]])
            panel.stairs(np.histogram(x[axis], edges, weights=masses)[0] / np.diff(edges), edges)
        panel.set(xlabel=f"x{axis}", xlim=ranges[axis])
    held = "".join(f"; mass {mass:.3g} on {side}" for side, mass in atoms.items() if mass > 1e-9)
    figure.suptitle(("Stationary density" if t is None else f"Density at t = {t:g}") + held)
    if path is not None:
        write_figure(figure, path)
    return figure


def _holding_the_mass(z: Floats, masses: Floats) -> tuple[float, float]:
    order = np.argsort(z)
    shares = np.cumsum(masses[order]) / (masses.sum() or 1.0)
    low, high = z[order][np.searchsorted(shares, [1e-4, 1 - 1e-4]).clip(max=len(z) - 1)]
    margin = (high - low or np.ptp(z)) / 20
    return max(low - margin, z.min()), min(high + margin, z.max())
