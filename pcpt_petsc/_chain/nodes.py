"""Where a chain lives: this rank's rows of one mesh."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from .._arrays import Floats, Ints, Mask
from .._mesh.grid import Grid
from .._mesh.turned import TurnedGrid
from .._planning.plan import Plan
from .._problem.boundary import fixes_value
from .._problem.functions import NO_CONTROL, UserFunction
from .._problem.problem import Problem
from .._stencils.grids.cutout import LEFT
from .._stencils.grids.smoothing import axis_average, hat_average
from .._stencils.stencil import AnyMesh

_MOST_REMEMBERED = 5000


class Nodes:
    """`ends` holds the nodes of each side and target, whose value is given. Those that are `walled`
    off have no value of their own. All others are `free`."""

    def __init__(self, problem: Problem, mesh: AnyMesh, rows: slice | Ints, plan: Plan) -> None:
        self.problem, self.mesh, self.rows, self.plan = problem, mesh, rows, plan
        self.data, self.sign = problem._data, problem._sign
        self.numbers = np.arange(rows.start, rows.stop) if isinstance(rows, slice) else rows
        self.x, self.count = mesh.points(rows), len(self.numbers)
        self.free: Mask = np.ones(self.count, dtype=bool)
        # Set if upwinding's diffusion is taken back; see sharpening.py.
        self.reductions: Floats | None = None
        # Or by stages; see weno.py.
        self.bends: Floats | None = None
        self.ends = {}
        for side, condition in self.data.conditions.items():
            if fixes_value(condition):
                self.ends[side] = self.among(mesh.side_nodes(side))[1]
        self.cutout = plan.cutout(mesh)
        owners = self.cutout.owners[rows] if self.cutout else np.empty(0)
        for number, shape in enumerate(self.data.shapes):
            if shape.is_target:
                self.ends[shape.name] = np.flatnonzero(owners == number)
        for on in self.ends.values():
            self.free[on] = False
        self.fixed = np.flatnonzero(~self.free)
        self.cut_out = np.flatnonzero(owners != LEFT)
        self.walled = np.setdiff1d(self.cut_out, self.fixed, assume_unique=True)
        self.free[self.walled] = False

    @functools.cached_property
    def cells(self) -> Floats:
        """About the length of each node's cell on each axis."""
        mesh: Any = self.mesh
        if isinstance(mesh, Grid):
            return mesh.cell_sizes(mesh.indices(self.rows))
        usual = np.subtract(mesh.upper, mesh.lower)[:, None] / mesh.size ** (1 / mesh.dimension)
        return usual + 0 * self.x

    def among(self, nodes: Ints) -> tuple[Mask, Ints]:
        """Which of the mesh's nodes are here, and their rows."""
        places = np.searchsorted(self.numbers, nodes)
        here = places < self.count
        here[here] = self.numbers[places[here]] == nodes[here]
        return here, places[here]

    def payment(
        self, function: UserFunction, t: float, smooth: bool, q: Any = NO_CONTROL
    ) -> Floats:
        """What the maximiser is paid on the nodes, averaged around them if `smooth`."""
        mesh, at = self.mesh, functools.partial(function.full, q=q, t=t)
        if smooth and callable(function.given) and isinstance(mesh, Grid):
            kinks = getattr(function.given, "kinks", None)
            average = functools.partial(hat_average, kinks=kinks)
            if self.plan.smooth_along is not None and function is not self.data.reward:
                average = functools.partial(axis_average, axis=self.plan.smooth_along)
            changes = function.takes_control or function.varies
            if changes or kinks is not None or self.count > _MOST_REMEMBERED:
                return self.sign * average(at, mesh, self.rows)
            # Several solves of a refinement share a grid.
            key = (
                id(function.given),
                self.plan.smooth_along,
                self.numbers.tobytes(),
                *(z.tobytes() for z in mesh.axes),
            )
            if key not in (known := self.plan.averages):
                # The function is kept so that its id is.
                known[key] = function.given, average(at, mesh, self.rows)
            return self.sign * known[key][1]
        if smooth and callable(function.given) and isinstance(mesh, TurnedGrid):
            return self.sign * hat_average(
                lambda y: at(mesh.from_lattice(y)), mesh.lattice, self.rows
            )
        return self.sign * at(self.x)
