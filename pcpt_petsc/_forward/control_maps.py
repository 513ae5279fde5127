"""A control of one set as that of a set nearby, so that one which sits on an end stays on it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays import Floats
from .._problem.controls import Ball, Game, space_of
from .._problem.policies import Pointwise, stacked


def are_alike(old: Any, new: Any) -> bool:
    if type(old) is not type(new):
        return False
    if isinstance(old, Game):
        return are_alike(old.outer, new.outer) and are_alike(old.inner, new.inner)
    if isinstance(old, tuple):
        return len(old) == len(new)
    ends = [space_of(each).ends for each in (old, new)]
    # Nothing says which end of an interval that is one point the policy would take.
    shapes = [np.vstack([np.isinf(each), each[0] == each[1]]) for each in ends]
    return np.array_equal(shapes[0], shapes[1])


def carried_over(q: Pointwise, old: Any, new: Any) -> Pointwise:
    return replace(q, values=numbers_carried_over(q.values, old, new))


def listed_carried_over(controls: Sequence[Any], old: Any, new: Any) -> list[Any]:
    """Of any controls from the old set."""

    def one(q: Any, old: Any, new: Any) -> Any:
        if isinstance(old, Game):
            return one(q[0], old.outer, new.outer), one(q[1], old.inner, new.inner)
        if isinstance(old, tuple):
            same = [k for k, each in enumerate(old) if each is q]
            return new[same[0] if same else old.index(q)]
        return q if old == new else carried_over(stacked([q]), old, new).single(0)

    if isinstance(old, tuple) and len(old) == len(controls):
        return list(new)
    return [one(q, old, new) for q in controls]


def numbers_carried_over(values: Floats, old: Any, new: Any) -> Floats:
    """A column a control."""
    if isinstance(old, Game):
        size = (
            len(stacked(old.outer).values)
            if isinstance(old.outer, tuple)
            else space_of(old.outer).size
        )
        outer = numbers_carried_over(values[:size], old.outer, new.outer)
        return np.vstack([outer, numbers_carried_over(values[size:], old.inner, new.inner)])
    if isinstance(old, tuple):
        places = np.abs(values[:, None] - stacked(old).values[..., None]).sum(axis=0).argmin(axis=0)
        return stacked(new).values[:, places]
    if old == new:
        return values
    if isinstance(old, Ball):
        return values * (new.radius / old.radius)
    before, after = (
        np.nan_to_num(space_of(s).ends, posinf=1e300, neginf=-1e300) for s in (old, new)
    )
    (lower, upper), (down, up) = before[..., None], (after - before)[..., None]
    length = np.maximum(upper - lower, 1e-300)
    return values + down * (1 - (values - lower) / length) + up * (1 - (upper - values) / length)
