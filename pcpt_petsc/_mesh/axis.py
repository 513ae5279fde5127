"""Nodes along one axis of a box."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._arrays import Floats
from .._problem.domain import Spacing


def to_scale(x: Floats, spacing: Spacing) -> Floats:
    """The coordinate in which `spacing.width` is measured."""
    if not spacing.log:
        return x
    return np.arcsinh(x / spacing.linear_below) if spacing.linear_below else np.log(x)


def _from_scale(y: Floats, spacing: Spacing) -> Floats:
    if not spacing.log:
        return y
    return spacing.linear_below * np.sinh(y) if spacing.linear_below else np.exp(y)


def to_even(x: Floats, spacing: Spacing) -> Floats:
    """The coordinate in which the nodes are evenly spaced. A focus needs its width here."""
    y = to_scale(x, spacing)
    if spacing.focus is None:
        return y
    return np.arcsinh((y - to_scale(np.array(spacing.focus), spacing)) / spacing.width)


def from_even(z: Floats, spacing: Spacing) -> Floats:
    if spacing.focus is not None:
        z = to_scale(np.array(spacing.focus), spacing) + spacing.width * np.sinh(z)
    return _from_scale(z, spacing)


def with_width(spacing: Spacing, lower: float, upper: float) -> Spacing:
    extent = np.ptp(to_scale(np.array([lower, upper]), spacing))
    return spacing if spacing.width else replace(spacing, width=float(extent) / 10)


def axis_nodes(lower: float, upper: float, cells: int, spacing: Spacing) -> Floats:
    """The image of a uniform mesh under a smooth map, so differences stay second order."""
    spacing = with_width(spacing, lower, upper)
    first, last = to_even(np.array([lower, upper]), spacing)
    nodes = from_even(np.linspace(first, last, cells + 1), spacing)
    nodes[0], nodes[-1] = lower, upper
    return nodes
