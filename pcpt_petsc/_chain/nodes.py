"""Where a chain lives: this rank's rows of one mesh."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from .._arrays import Floats, Mask
from .._mesh.grid import Grid
from .._mesh.turned import TurnedGrid
from .._planning.plan import Plan
from .._problem.boundary import fixes_value
from .._problem.functions import NO_CONTROL, UserFunction
from .._problem.problem import Problem
from .._stencils.grids.cutout import LEFT
from .._stencils.grids.smoothing import hat_average
from .._stencils.stencil import AnyMesh

_MOST_REMEMBERED = 5000


class Nodes:
    """`ends` holds the nodes of each side and target, whose value is given. Those that are `walled`
    off have no value of their own. All others are `free`."""

    def __init__(self, problem: Problem, mesh: AnyMesh, rows: slice, plan: Plan) -> None:
        self.problem, self.mesh, self.rows, self.plan = problem, mesh, rows, plan
        self.data, self.sign = problem._data, problem._sign
        self.x, self.count = mesh.points(rows), rows.stop - rows.start
        self.free: Mask = np.ones(self.count, dtype=bool)
        # Set if upwinding's diffusion is taken back; see sharpening.py.
        self.reductions: Floats | None = None
        self.ends = {}
        for side, condition in self.data.conditions.items():
            if fixes_value(condition):
                on = mesh.side_nodes(side)
                self.ends[side] = on[(on >= rows.start) & (on < rows.stop)] - rows.start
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

    def payment(
        self, function: UserFunction, t: float, smooth: bool, q: Any = NO_CONTROL
    ) -> Floats:
        """What the maximiser is paid on the nodes, averaged around them if `smooth`."""
        mesh, at = self.mesh, functools.partial(function.full, q=q, t=t)
        if smooth and callable(function.given) and isinstance(mesh, Grid):
            if function.takes_control or function.varies:
                return self.sign * hat_average(at, mesh, self.rows)
            # Several solves of a refinement share a grid.
            key = id(function.given), self.rows.start, self.count, *(z.tobytes() for z in mesh.axes)
            if key not in (known := self.plan.averages):
                kinks = getattr(function.given, "kinks", None)
                averages = hat_average(at, mesh, self.rows, kinks)
                if self.count > _MOST_REMEMBERED or kinks is not None:
                    return self.sign * averages
                known[key] = function.given, averages  # the function is kept so that its id is
            return self.sign * known[key][1]
        if smooth and callable(function.given) and isinstance(mesh, TurnedGrid):
            return self.sign * hat_average(
                lambda y: at(mesh.from_lattice(y)), mesh.lattice, self.rows
            )
        return self.sign * at(self.x)
