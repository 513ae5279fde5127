"""Controls of any kind as numbers, for pictures and files."""

from __future__ import annotations

import textwrap
from numbers import Real
from typing import Any

import numpy as np

from .._arrays import Floats
from .history import Frame


def policy_components(controls: tuple[Any, ...]) -> dict[str, Floats]:
    """Each numeric part of the controls, by name, with an entry a control. Nested parts count in
    order. Empty if the controls are not numbers."""
    rows = [_flattened(control) for control in controls]
    if len(set(map(len, rows))) > 1 or not all(isinstance(c, Real) for row in rows for c in row):
        return {}
    columns = np.array(rows, dtype=float).T
    if len(columns) == 1:
        return {"policy": columns[0]}
    return {f"policy_{number}": column for number, column in enumerate(columns)}


def short_label(given: Any) -> str:
    """Of a control or a Markov state."""
    text = f"{given:.6g}" if isinstance(given, float) else getattr(given, "__name__", str(given))
    return (textwrap.wrap(" ".join(text.split()), 24) or [""])[0]


def _flattened(control: Any) -> list[Any]:
    if isinstance(control, np.ndarray):
        return list(control.ravel().tolist())
    if isinstance(control, list | tuple):
        return [entry for part in control for entry in _flattened(part)]
    return [control]


def nodal_components(frame: Frame, controls: tuple[Any, ...]) -> dict[str, Floats]:
    """The same parts, with an entry a node."""
    listed = policy_components(controls)
    if frame.policy is not None:
        return dict(zip(listed, frame.policy, strict=True))
    return {name: column[frame.choices] for name, column in listed.items()}
