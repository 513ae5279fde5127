"""What the sides supply: given values, and the inflow where the process is reflected or cut off."""

from __future__ import annotations

import bisect
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._arrays import Floats, Ints
from .._mesh.grid import Grid
from .._problem.events import CashFlow, function_of
from .._problem.functions import NO_CONTROL
from .._stencils.far_field import far_gradient
from .._stencils.rows import Flux
from .._stencils.sampling import nearest_nodes
from .nodes import Nodes


class Boundary:
    def __init__(self, nodes: Nodes) -> None:
        self._nodes, self.fixed = nodes, nodes.fixed
        self._places = {side: np.searchsorted(self.fixed, on) for side, on in nodes.ends.items()}
        varying = {side for side, data in nodes.data.boundary_data.items() if data.varies}
        self.values_vary = bool(varying & nodes.ends.keys())
        self.inflow_varies = bool(varying - (nodes.ends.keys() & nodes.data.conditions.keys()))
        self.inflow_varies |= bool(varying and nodes.data.jumps)
        flows = (event for event in nodes.problem.events if isinstance(event, CashFlow))
        self._flows = sorted(flows, key=lambda flow: -flow.time)
        self._far_gradients: dict[Any, dict[int, Any]] = {}
        self._keeps_sums = False
        # A stationary problem's far gradients, a (d, size) array a regime; see growth.py.
        self.growth: list[Floats] = []
        self._nearest: dict[bytes, Ints] = {}

    def values(self, t: float, q: Any = NO_CONTROL) -> Floats:
        nodes, values = self._nodes, np.empty(len(self.fixed))
        for side, on in nodes.ends.items():
            function, x = nodes.data.boundary_data[side], nodes.x[:, on]
            values[self._places[side]] = (
                function(x, q, t)
                if side in nodes.data.conditions
                # A target's value is needed on its edge alone.
                else np.nan_to_num(function.unchecked(x, q, t), posinf=0.0, neginf=0.0)
            )
        return nodes.sign * values

    def inflow(self, fluxes: Sequence[Flux], number: int, t: float) -> tuple[Ints, Floats]:
        """The rows that boundary data feed, each once, and by how much."""
        if not fluxes:
            return np.empty(0, dtype=np.intp), np.empty(0)
        amounts, q = [], self._nodes.plan.controls[number]
        for flux in fluxes:
            if flux.side is None:
                gradient = self._far_gradient(flux.points, number, t)
                amounts.append((flux.vectors * gradient).sum(axis=0))
            elif flux.pays_value:
                value = self._nodes.data.boundary_data[flux.side]
                amounts.append(flux.vectors[0] * value(flux.points, q, t))
            else:
                slope = self._nodes.data.boundary_data[flux.side](flux.points, q, t)
                amounts.append(np.linalg.norm(flux.vectors, axis=0) * slope)
        rows, total = np.concatenate([flux.rows for flux in fluxes]), np.concatenate(amounts)
        if not (rows[1:] > rows[:-1]).all():
            sums = np.bincount(rows, total)
            total = sums[rows := np.flatnonzero(sums)]
        return rows, self._nodes.sign * total

    def slope(self, side: str, rows: Ints, t: float) -> Floats:
        """The outward slope that a side of a grid supplies at these rows."""
        nodes, points = self._nodes, self._nodes.x[:, rows]
        if side in nodes.ends or not rows.size:
            return np.zeros(len(rows))
        if side in nodes.data.boundary_data:
            return nodes.sign * nodes.data.boundary_data[side].full(points, t=t)
        assert isinstance(nodes.mesh, Grid)
        return nodes.sign * (nodes.mesh.side_normals(side) * self._far_gradient(points, 0, t)).sum(
            axis=0
        )

    def flows_after(self, t: float) -> int:
        if not self._flows:
            return 0
        later = t + 1e-10 * self._nodes.problem.horizon  # dates are snapped together by this much
        return bisect.bisect_left(self._flows, -later, key=lambda flow: -flow.time)

    def _far_gradient(self, points: Floats, number: int, t: float) -> Floats:
        """Of the terminal data and the cash flows after t, which are added one at a time."""
        problem, terminal = self._nodes.problem, self._nodes.data.terminal
        if problem.horizon == np.inf:
            if not self.growth:
                return 0 * points
            if (place := points.tobytes()) not in self._nearest:
                self._nearest[place] = nearest_nodes(self._nodes.mesh, points)  # type: ignore[arg-type]
            return self.growth[number % len(self.growth)][:, self._nearest[place]]
        q = self._nodes.plan.controls[number] if terminal.takes_control else NO_CONTROL
        count = self.flows_after(t)
        key = points.tobytes(), id(q)
        if len(self._far_gradients) > 4096:
            self._far_gradients.clear()
        sums = self._far_gradients.setdefault(key, {})
        done = count if count in sums else max((k for k in sums if k < count), default=-1)
        gradient = sums.get(done, 0.0)
        # A march needs only the last sum. The forward pass asks in calendar order, and needs all.
        self._keeps_sums |= count not in sums and count < max(sums, default=0)
        if not self._keeps_sums:
            sums.clear()
        for k in range(done, count):
            flow = self._flows[k] if k >= 0 else None
            function, date = (function_of(flow), flow.time) if flow else (terminal, problem.horizon)
            shape = functools.partial(function.full, q=q, t=date)
            gradient = gradient + far_gradient(shape, points, problem.domain)
            if self._keeps_sums:
                sums[k + 1] = gradient
        sums[count] = gradient
        return gradient
