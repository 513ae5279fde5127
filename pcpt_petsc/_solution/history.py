"""What a solve leaves on one mesh."""

from __future__ import annotations

from dataclasses import dataclass, field

from .._arrays import Floats, Ints, Mask
from .._mesh.grid import Grid
from .._mesh.simplices import Mesh


@dataclass(frozen=True)
class Frame:
    """Nodal values at one time, their time derivative, the control's number, and where to stop."""

    values: Floats
    rates: Floats
    choices: Ints
    stopped: Mask


@dataclass
class History:
    mesh: Grid | Mesh
    frames: dict[float, Frame] = field(default_factory=dict)
