"""What the user asks of a solve."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._errors import ProblemError, require_count, require_number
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
    batch: bool = True
    layout: str | None = None
    petsc_options: Mapping[str, Any] | None = None
    progress: Callable[[int, int], None] | None = None
    start: Any = None

    # Every stretch between dates has this many times its share of `steps`.
    step_multiple: int = 1
    # The absolute error that the iterations of all steps together may leave.
    slack: float = 0.0
    # Average the reward around each node, as `smooth` does the terminal data.
    smooth_reward: bool = False
    # Graded steps are equal in runs, so that each run shares its factors.
    in_runs: bool = False
    # Times that the steps land on.
    marks: tuple[float, ...] = ()
    # About how many steps to keep beside those asked for, as evidence.
    glimpses: int = 0
    # Search the control set node by node.
    search: bool = False
    scan_density: int = 1
    # How far a search follows an infinite end.
    farthest: float = FAR
    # When to give up, by time.monotonic.
    deadline: float = math.inf
    # Why the method was chosen.
    reason: str = ""

    @property
    def own_meshes(self) -> bool:
        return self.meshes is not None and self.meshes != "shared"

    def check(self) -> None:
        for name, choices in _CHOICES.items():
            value = getattr(self, name)
            if not isinstance(value, str | None) or value not in choices:
                listed = ", ".join(f'"{choice}"' for choice in choices if choice)
                raise ProblemError(f"{name} must be one of {listed}; not {value!r}.")
        for name in ("steps", "controls"):
            if getattr(self, name) is not None:
                require_count(name, getattr(self, name), 1)
        if self.cells is not None:
            for count in self.cells if np.ndim(self.cells) else [self.cells]:
                require_count("cells", count, 2)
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
