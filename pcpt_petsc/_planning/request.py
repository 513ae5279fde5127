"""What the user asks of a solve."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sized
from dataclasses import dataclass, field, fields
from numbers import Integral
from typing import Any

import numpy as np

from .._errors import ProblemError, require_count, require_number
from .._mesh.simplices import Mesh
from .._problem.problem import Quantity
from .._problem.spaces import FAR
from .._solution.solution import Solution

_CHOICES: dict[str, tuple[str | None, ...]] = {
    "method": (None, "pcpt", "direct", "explicit", "adi"),
    "stepping": (None, "euler", "bdf2", "rk"),
    "upwinding": (None, "full", "least", "limited"),
    "operator": ("stencils", "elements"),
    "transfer": (None, "direct", "reference"),
    "interpolation": (None, "linear", "cubic", "pchip"),
    "solver": (None, "lu", "krylov", "split"),
    "layout": (None, "serial", "controls", "rows"),
}
_MOST = {"steps": 10**9, "controls": 10**6, "cells": 10**9, "keep": 10**6}


def private(default: Any, *, decides: bool = True) -> Any:
    """A field that a Solution's settings leave out. One that `decides` the answer tells one
    checkpoint from another."""
    return field(default=default, metadata={"private": True, "decides": decides})


def _incidental(default: Any) -> Any:
    return field(default=default, metadata={"decides": False})


@dataclass(frozen=True, kw_only=True)
class Request:
    """The keywords of `solve`, where None means "choose"; then those that a refinement sets."""

    cells: Any = None
    steps: int | None = None
    controls: int | None = None
    method: str | None = None
    stepping: str | None = None
    grading: float | None = None
    smooth: bool | None = None
    upwinding: str | None = None
    operator: str = "stencils"
    meshes: Any = None
    transfer: str | None = None
    reference: Any = None
    interpolation: str | None = None
    switching_cost: float = 0.0
    keep: Any = None
    carry: Mapping[str, Quantity] = field(default_factory=dict)
    solver: str | None = None
    batch: bool = _incidental(True)
    layout: str | None = _incidental(None)
    # A checkpoint goes by the options in force, of which these are a part.
    petsc_options: Mapping[str, Any] | None = _incidental(None)
    progress: Callable[[int, int], None] | None = private(None, decides=False)
    start: Any = private(None, decides=False)

    # Every stretch between dates has this many times its share of `steps`.
    step_multiple: int = private(1)
    # The absolute error that the iterations of all steps together may leave.
    slack: float = private(0.0)
    # Average the reward around each node, as `smooth` does the terminal data.
    smooth_reward: bool = private(False)
    # Average the terminal data and cash flows along this axis alone.
    smooth_along: int | None = private(None)
    # Graded steps are equal in runs, so that each run shares its factors.
    in_runs: bool = private(False)
    # Times that the steps land on.
    marks: tuple[float, ...] = private(())
    # About how many steps to keep beside those asked for, as evidence.
    glimpses: int = private(0)
    # Search the control set node by node.
    search: bool = private(False)
    scan_density: int = private(1)
    # How far a search follows an infinite end.
    farthest: float = private(FAR)
    # When to give up, by time.monotonic.
    deadline: float = private(math.inf, decides=False)
    # Why the method was chosen.
    reason: str = private("", decides=False)

    @property
    def own_meshes(self) -> bool:
        return self.meshes is not None and self.meshes != "shared"

    def keywords(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in fields(self) if "private" not in f.metadata}

    def settings(self) -> dict[str, Any]:
        """The keywords as JSON's types."""
        return plain(self.keywords())

    def check(self) -> None:
        for name, choices in _CHOICES.items():
            value = getattr(self, name)
            if not isinstance(value, str | None) or value not in choices:
                listed = ", ".join(f'"{choice}"' for choice in choices if choice)
                raise ProblemError(f"{name} must be one of {listed}; not {value!r}.")
        for name in ("steps", "controls"):
            if getattr(self, name) is not None:
                require_count(name, getattr(self, name), 1)
                _refuse_too_many(name, getattr(self, name))
        is_list = isinstance(self.keep, Sized) and getattr(self.keep, "shape", None) != ()
        _refuse_too_many("keep", len(self.keep) - 1 if is_list else self.keep)
        if self.cells is not None:
            for count in self.cells if np.ndim(self.cells) else [self.cells]:
                require_count("cells", count, 2)
                _refuse_too_many("cells", count)
        if self.grading is not None:
            require_number("grading", self.grading, 1.0, 4.0)
        require_number("switching_cost", self.switching_cost, 0.0, 1e300)
        carried = self.carry.items() if isinstance(self.carry, Mapping) else [(None, None)]
        if not all(isinstance(k, str) and isinstance(v, Quantity) for k, v in carried):
            raise ProblemError('carry is a dict such as {"mean": Quantity(terminal=...)}.')
        if not isinstance(self.petsc_options, Mapping | None):
            raise ProblemError('petsc_options is a dict such as {"ksp_type": "gmres"}.')
        if self.start is not None and not isinstance(self.start, Solution):
            raise ProblemError(f"start is an earlier Solution, not {type(self.start).__name__}.")
        if self.progress is not None and not callable(self.progress):
            raise ProblemError("progress is a function of (steps done, steps in all).")


def _refuse_too_many(name: str, count: Any) -> None:
    if isinstance(count, Integral) and int(count) > _MOST[name]:
        asked = f"{int(count):,}" if int(count) < 10**30 else "over 10³⁰"
        cure = "list the times that you need" if name == "keep" else "let tol= choose"
        raise ProblemError(
            f"{name} may be at most {_MOST[name]:,}, not {asked}. Ask for fewer, or {cure}."
        )


def plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, Mesh):
        return f"Mesh of {value.size} nodes"
    if value is None or isinstance(value, str | int | float):
        return value
    return repr(value) if hasattr(value, "spacing") else type(value).__name__
