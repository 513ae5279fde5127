"""The answer to a problem."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._arrays import Floats, Ints, Mask
from .._errors import ProblemError, format_point, warn
from .._problem.controls import numeric_controls
from .._problem.domain import wrapped
from .._problem.policies import Pointwise
from .._stencils.sampling import derivatives, nearest_nodes, sample, sample_policy, transfer_weights
from .acting_summary import acting_lines
from .destinations import destinations
from .files import read_record, write_record
from .history import UNREACHABLE, WALL, Frame, Record
from .report import refinement_table

_EDGE_NODES = 13
_ENGINES = {"petsc": "PETSc", "scipy": "SciPy"}


@dataclass(frozen=True, repr=False, eq=False)
class Solution(Record):
    """The value and policy at the kept times. It is whole, and the same, on every rank.

    Methods take one argument a coordinate and broadcast them; numbers give numbers.

    `error` estimates the largest error at the points `at` of a solve with `tol`, and is otherwise
    None; `error_parts` gives its sources and `refinement` the table behind it. `regimes` holds a
    Solution for each Markov state, the first of which this one stands for; or for each component
    of a switching system; and `carried` one for each Quantity. `gradient_error` and
    `hessian_error` estimate the largest error of an entry there. `reason` says why the method
    and the linear solver were chosen.
    """

    regimes: tuple[Solution, ...] = ()
    carried: dict[str, Solution] = field(default_factory=dict)

    @property
    def times(self) -> tuple[float, ...]:
        """The kept times, rising."""
        return tuple(sorted(self._history.frames))

    @property
    def engine(self) -> str:
        """What did the linear algebra: "petsc" or "scipy"."""
        return "petsc" if "petsc" in self.versions else "scipy"

    @property
    def nodes(self) -> Floats:
        """The mesh's nodes, shape (d, n)."""
        return self._history.mesh.points()

    def value(self, *x: Any, t: float = 0.0) -> Any:
        points, shape = self._points(x)
        values, mesh = self._sampled(points, t), self._history.mesh
        if (voids := self._frame(t).voids) is not None:
            around = voids[transfer_weights(mesh, points, higher_order=False)[1]]
            if (walled := (around == WALL).all(axis=0)).any():
                warn(
                    f"The point {format_point(points[:, walled.argmax()])} lies in a wall, where "
                    "there is no value. That of the nearest point outside is given."
                )
            lost = (np.abs(around) == UNREACHABLE).any(axis=0) & around.all(axis=0)
            values[lost] = np.inf if UNREACHABLE in voids else -np.inf
        return _shaped(values, shape)

    def policy(self, *x: Any, t: float = 0.0) -> Any:
        """The best control. Tuples of numbers run along a last axis. One from a list is the
        nearest node's; one that was searched for is interpolated, but not across a switch."""
        if (searched := self._frame(t).policy) is not None:
            points, shape = self._points(x)
            values = sample_policy(self._history.mesh, searched, points)
            if not isinstance(self.controls[0], tuple):
                return _shaped(values[0], shape)
            if shape:
                return values.T.reshape(*shape, len(values))
            return Pointwise(values, self.controls[0]).single(0)
        choices, shape = self._nearest(x, self._frame(t).choices)
        if not shape:
            return self.controls[choices[0]]
        return _as_array(self.controls)[choices.reshape(shape)]

    def stopped(self, *x: Any, t: float = 0.0) -> Any:
        """Whether the nearest node lies in the stopping region."""
        return _shaped(*self._nearest(x, self._frame(t).stopped))

    def acts(self, *x: Any, t: float = 0.0) -> Any:
        """Whether an Impulse, a Singular push or a Decision is made at the nearest node."""
        frame = self._frame(t)
        moves = np.zeros(len(frame.values), dtype=bool) if frame.moves is None else frame.moves != 0
        return _shaped(*self._nearest(x, moves))

    def destination(self, *x: Any, t: float = 0.0) -> Any:
        """Where the state is taken at once: to an impulse's target, or to where the pushing ends.
        It is x itself where nothing is done. The shape is (d, ...), and in 1D that of x."""
        points, shape = self._points(x)
        ends = destinations(self._history.mesh, self._frame(t), points)
        return _shaped(ends[0], shape) if len(ends) == 1 else ends.reshape(-1, *shape)

    @property
    def average(self) -> float | None:
        """The long-run average, if horizon="average". `value` is then relative: 0 at the point of
        the domain that is nearest to 0."""
        is_average = self.statistics.method == "stationary-average"
        return -float(self._frame(0.0).rates[0]) if is_average else None

    def gradient(self, *x: Any, t: float = 0.0) -> Floats:
        """Shape (d, ...)."""
        return self._derivative(x, t, order=1)

    def hessian(self, *x: Any, t: float = 0.0) -> Floats:
        """Shape (d, d, ...)."""
        return self._derivative(x, t, order=2)

    def time_derivative(self, *x: Any, t: float = 0.0) -> Any:
        """V_t in calendar time; on an event's date, that just after the event."""
        points, shape = self._points(x)
        return _shaped(sample(self._history.mesh, self._frame(t).rates, points), shape)

    def plot(self, path: str | os.PathLike[str] | None = None, *, t: float = 0.0) -> Any:
        """A Matplotlib figure of the value, the policy and the moves in each Markov regime, also
        written to `path` if given."""
        from .plotting import plot_solution

        return plot_solution(self._history.mesh, self._by_state(t), self.controls, t, path)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the solution for `load`. Under MPI any ranks may call it; one is enough."""
        write_record(self, path)

    def write_vtu(self, path: str | os.PathLike[str]) -> None:
        """For ParaView: the first time if `path` ends in .vtu, and all kept times if in .pvd."""
        from .paraview import write_paraview

        states = self.regimes if self._state_names else ()
        write_paraview(self._history, self.controls, path, [part._history for part in states])

    def __repr__(self) -> str:
        error = "" if self.error is None else f", error {self.error:.1e}"
        return f"<Solution on {self._history.mesh.size} nodes by {self.statistics.method}{error}>"

    def _repr_html_(self) -> str:
        from .notebook import as_html

        return as_html(self, self._by_state(self.times[0]), self._summary())

    def __str__(self) -> str:
        table = [] if self.error is None else [refinement_table(self.refinement)]
        return "\n".join(self._summary() + table)

    def _summary(self) -> list[str]:
        s = self.statistics
        spent = ", ".join(f"{stage} {seconds:.2g} s" for stage, seconds in s.seconds.items())
        is_stationary, is_searched = len(self.times) == 1, self._frame(0.0).policy is not None
        size = [f"{s.nodes} nodes", *[f"{s.steps} steps"] * (not is_stationary)]
        size.append("a continuous control" if is_searched else f"{s.controls} controls")
        lines = [
            f"Method: {s.method}; linear solver: {s.solver}",
            *([f"Why: {self.reason}"] if self.reason else []),
            f"Size: {', '.join(size)}",
            f"Engine: {_ENGINES[self.engine]} {self.versions.get(self.engine, '')}",
            f"Ranks: {s.control_groups} over controls × {s.row_ranks} over rows",
            f"Time: {spent}",
        ]
        if s.policy_iterations and is_stationary:
            lines.append(f"Policy iterations: {s.policy_iterations}")
        elif s.policy_iterations:
            lines.append(f"Policy iterations: {s.policy_iterations / s.steps:.1f} a step")
        lines += [f"Long-run average: {self.average:.8g}"] if self.average is not None else []
        if self._frame(self.times[0]).moves is not None:
            lines += acting_lines(self._history.mesh, {t: self._by_state(t) for t in self.times})
        lines += self.notes
        if self.error is None:
            return [*lines, "Error: not estimated; solve with tol= for that"]
        parts = ", ".join(f"{name} {size:.1e}" for name, size in self.error_parts.items())
        lines.append(f"Error: {self.error:.1e} ({parts})")
        if self.gradient_error is not None and self.hessian_error is not None:
            lines.append(
                f"Error of the gradient: {self.gradient_error:.1e}; of the Hessian: "
                f"{self.hessian_error:.1e} (the largest at the points; tol does not hold them)"
            )
        return lines

    @property
    def _leaves(self) -> list[Solution]:
        """The solutions of the innermost regimes; without any, itself."""
        return [leaf for part in self.regimes for leaf in part._leaves] or [self]

    def _by_state(self, t: float) -> list[tuple[str, Frame]]:
        """Each Markov regime's name and frame; without any, the one frame and no name."""
        pairs = zip(self._state_names, self.regimes, strict=False)
        return [(f"regime {name}", part._frame(t)) for name, part in pairs] or [
            ("", self._frame(t))
        ]

    def _sampled(self, points: Floats, t: float = 0.0) -> Floats:
        return sample(self._history.mesh, self._frame(t).values, points)

    def _derivative(self, x: tuple[Any, ...], t: float, order: int) -> Floats:
        points, shape = self._points(x)
        mesh, frame = self._history.mesh, self._frame(t)
        instead = None if frame.plain is None else (_beside_edge(mesh, frame.stopped), frame.plain)
        result = derivatives(mesh, frame.values, points, order, instead)
        return result.reshape(result.shape[:-1] + shape)

    def _nearest(self, x: tuple[Any, ...], at_nodes: Ints) -> tuple[Ints, tuple[int, ...]]:
        points, shape = self._points(x)
        return at_nodes[nearest_nodes(self._history.mesh, points)], shape

    def _frame(self, t: float) -> Frame:
        frames = self._history.frames
        if self.statistics.method.startswith("stationary"):
            return frames[0.0]
        if np.ndim(t):
            raise ProblemError("t must be one number. Loop over the times that you need.")
        nearest = t if t in frames else min(frames, key=lambda kept: abs(kept - t))
        if not abs(nearest - t) <= 1e-9 * max(frames):
            times = self.times
            listed = format_point(times) if len(times) < 9 else f"{len(times)} times (see .times)"
            raise ProblemError(
                f"The solution was not kept at t = {t:g}, only at {listed}. "
                f'Solve with keep=[{t:g}], or keep="all".'
            )
        return frames[nearest]

    def _points(self, x: tuple[Any, ...]) -> tuple[Floats, tuple[int, ...]]:
        return points_in(self._history.mesh, x)


def load(path: str | os.PathLike[str]) -> Solution:
    """Reads what `Solution.save` wrote. It needs neither PETSc nor MPI."""
    return read_record(path, Solution)


def points_in(domain: Any, x: Any) -> tuple[Floats, tuple[int, ...]]:
    """Coordinates as points of shape (d, n), and the shape that they broadcast to."""
    if len(x) != domain.dimension:
        raise ProblemError(
            f"A point has {domain.dimension} coordinate(s) here, and {len(x)} were given. Pass one "
            "number or array a coordinate, and the time as t=."
        )
    try:
        coordinates = np.broadcast_arrays(*(np.asarray(c, dtype=float) for c in x))
    except (TypeError, ValueError) as error:
        raise ProblemError(f"Coordinates must be numbers that broadcast: {error}") from error
    points = np.array([c.ravel() for c in coordinates])
    inside = np.isfinite(points).all(axis=0)
    if inside.all() and inside.size:
        points = wrapped(domain, points)
        inside = domain.contains(points)
    if not inside.all():
        raise ProblemError(
            f"The point {format_point(points[:, inside.argmin()])} is outside the domain, which "
            f"lies between {format_point(domain.lower)} and {format_point(domain.upper)}. "
            "Choose a point inside, or solve on a larger domain."
        )
    return points, coordinates[0].shape


def _beside_edge(mesh: Any, stopped: Mask) -> Mask:
    """The nodes near the edge of the stopping region, where extrapolation is uneven."""
    from scipy.ndimage import maximum_filter

    if not hasattr(mesh, "shape"):
        return stopped
    block = stopped.reshape(mesh.shape)
    return (maximum_filter(block, _EDGE_NODES) & maximum_filter(~block, _EDGE_NODES)).ravel()


def _shaped(values: Floats, shape: tuple[int, ...]) -> Any:
    return values.reshape(shape) if shape else values.item()


def _as_array(controls: tuple[Any, ...]) -> Floats:
    numbers = numeric_controls(controls)
    if numbers is not None:
        return numbers
    objects = np.empty(len(controls), dtype=object)
    for number, control in enumerate(controls):
        objects[number] = control
    return objects
