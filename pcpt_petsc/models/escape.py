"""The quickest way out of a domain, for a swimmer who is pushed about at random."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

import pcpt_petsc as pcpt

from ._parameters import number, positive

__all__ = ["escape"]


def escape(
    *,
    domain: pcpt.Mesh | pcpt.Box,
    speed: float,
    noise: float,
    exits: str | Sequence[str] | None = None,
    current: Callable[[Any], Any] | None = None,
) -> pcpt.Problem:
    """The least expected time until dX = (speed · heading + current) dt + noise · dW gets out.

    In 2D the control is the heading's angle from the first axis. In 3D it is the pair of that
    angle and the elevation.

    Args:
        exits: The names of the sides that let the swimmer out; the others reflect. Default: all.
        current: The water's velocity as a function of x, one entry a coordinate.
    """
    if not isinstance(domain, pcpt.Mesh | pcpt.Box) or domain.dimension not in (2, 3):
        raise pcpt.ProblemError(f"domain is a mesh or a Box in 2D or 3D, not {domain!r}.")
    number("speed", speed, 0.0)
    doors = domain.sides if exits is None else [exits] if isinstance(exits, str) else list(exits)
    if not doors:
        raise pcpt.ProblemError(f"There is no way out. Name an exit among {domain.sides}.")
    walls = {side: pcpt.Neumann() for side in domain.sides if side not in doors}
    d = domain.dimension

    def velocity(x: Any, q: Any) -> Any:
        angle, elevation = (q, 0.0) if d == 2 else q
        level = np.cos(elevation)
        heading = [level * np.cos(angle), level * np.sin(angle), np.sin(elevation)][:d]
        flow = [0.0] * d if current is None else current(x)
        return [speed * own + carried for own, carried in zip(heading, flow, strict=True)]

    angles = pcpt.Interval(-math.pi, math.pi)
    sphere = pcpt.ControlBox([-math.pi, -math.pi / 2], [math.pi, math.pi / 2])
    return pcpt.Problem(
        domain=domain,
        horizon=math.inf,
        controls=angles if d == 2 else sphere,
        sense="min",
        volatility=positive("noise", noise) * np.eye(d),
        drift=velocity,
        reward=1.0,
        boundary=walls | dict.fromkeys(doors, pcpt.Dirichlet(0.0)),
    )
