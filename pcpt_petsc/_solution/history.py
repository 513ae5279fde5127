"""What a solve leaves on one mesh, and all that a file of it holds."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._arrays import Floats, Ints, Mask
from .._mesh.grid import Grid
from .._mesh.simplices import Mesh
from .report import Level, Statistics

WALL, UNREACHABLE = 1, 2


@dataclass(frozen=True)
class Frame:
    """Nodal values at one time, their time derivative, the control's number, and where to stop.

    After a search, `policy` holds the controls themselves, shape (k, n). `plain` holds the values
    before extrapolation, which are the smoother beside a stopping region. `voids` marks
    the nodes that only borrow a value: WALL, or ±UNREACHABLE where it is ±inf. `moves` is not 0
    where the controller acts; see Offer in _chain/interventions.py for it, `targets` and
    `amounts`.
    """

    values: Floats
    rates: Floats
    choices: Ints
    stopped: Mask
    policy: Floats | None = None
    plain: Floats | None = None
    voids: Ints | None = None
    moves: Ints | None = None
    targets: Floats | None = None
    amounts: Floats | None = None

    def at(self, nodes: slice | Ints) -> Frame:
        arrays = vars(self).items()
        return Frame(**{k: np.ascontiguousarray(v[..., nodes]) for k, v in arrays if v is not None})

    def steered_as(self, others: Ints, nodes: Ints) -> Frame:
        """With the controls of `others` at the `nodes`; in place, unless it is read-only."""
        changed = {}
        for name in ("choices", "policy"):
            if (array := getattr(self, name)) is not None:
                changed[name] = array if array.flags.writeable else array.copy()
                changed[name][..., nodes] = array[..., others]
        return replace(self, **changed)


# At one time: each Markov regime's name and frame.
States = list[tuple[str, Frame]]


@dataclass
class History:
    mesh: Grid | Mesh
    frames: dict[float, Frame] = field(default_factory=dict)


@dataclass(frozen=True, repr=False, eq=False)
class Record:
    """A Solution's data."""

    _history: History
    controls: tuple[Any, ...]
    statistics: Statistics
    settings: dict[str, Any] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    regimes: tuple[Any, ...] = ()
    carried: dict[str, Any] = field(default_factory=dict)
    error: float | None = None
    error_parts: dict[str, float] = field(default_factory=dict)
    refinement: tuple[Level, ...] = ()
    reason: str = ""
    notes: tuple[str, ...] = ()
    gradient_error: float | None = None
    hessian_error: float | None = None
    # With Markov regimes, the name of each of `regimes`.
    _state_names: tuple[str, ...] = ()
    # After `tol`, the last levels as they were solved; see _refinement/retracing.py.
    _levels: tuple[Any, ...] = ()
