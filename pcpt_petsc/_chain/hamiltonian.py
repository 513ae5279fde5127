"""source − A·u at some nodes, as a function of the control."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._arrays import Floats, Ints
from .._problem.policies import Pointwise, at_points
from .constraints import Constraints
from .nodes import Nodes
from .term import Gain

# A control that is not allowed gains less than this, and less the further it is from being so.
FORBIDDEN = -1e200
_POINTS_AT_ONCE = 2**14


class Hamiltonian:
    def __init__(
        self, on: Nodes, nodes: Ints, t: float, gains: Sequence[Gain], constraints: Constraints
    ) -> None:
        self._on, self._nodes, self._t = on, nodes, t
        self._x, self._gains, self._constraints = on.x[:, nodes], gains, constraints

    def __call__(self, q: Any, some: Ints) -> Floats:
        """A row a control. q is one control, or a Pointwise with m of them for each of `some`."""
        times = q.values.shape[1] // len(some) if isinstance(q, Pointwise) else 1
        if times * len(some) > 2 * _POINTS_AT_ONCE and len(some) > 1:  # to stay in cache
            size, total = max(_POINTS_AT_ONCE // times, 1), np.empty((times, len(some)))
            for part in (slice(k, k + size) for k in range(0, len(some), size)):
                total[:, part] = self(_at_nodes(q, len(some), part), some[part])
            return total
        x = np.empty((len(self._x), times, len(some)))
        x[:] = self._x.take(some, axis=1)[:, None]
        x = x.reshape(len(x), -1)
        total = np.zeros((times, len(some)))
        with np.errstate(all="ignore"):
            for gain in self._gains:
                total += gain(q, x, some)
        if self._constraints.active:
            nodes = np.tile(self._nodes[some], times)
            violation = self._constraints.violation(q, self._t, nodes, x).reshape(total.shape)
            np.copyto(total, FORBIDDEN * (1 + np.log1p(violation)), where=violation != 0)
        if not np.isfinite(total).all():
            self._explain(q, x, np.flatnonzero(~(total < np.inf)))
            total[~np.isfinite(total)] = 1e3 * FORBIDDEN
        return total

    def of_numbers(self, numbers: Floats, some: Ints) -> Floats:
        return self(Pointwise(numbers, self._on.plan.controls[0]), some)

    def scales(self, numbers: Floats) -> Floats:
        """The sum of the terms' magnitudes, against which a gain is small or not; the discount;
        and the magnitude of the reward."""
        q, every = Pointwise(numbers, self._on.plan.controls[0]), np.arange(len(self._nodes))
        data, scales = self._on.data, np.zeros((3, len(every)))
        with np.errstate(all="ignore"):
            scales[:1] += sum(np.abs(gain(q, self._x, every)) for gain in self._gains)
        if self._on.plan.timeline is None:
            scales[1] = data.discount.unchecked(self._x, q, self._t)
            scales[2] = np.abs(data.reward.unchecked(self._x, q, self._t))
        return np.where(np.isfinite(scales), scales, 0.0)

    def _explain(self, q: Any, x: Floats, bad: Ints) -> None:
        """Raises if a function is at fault. A very large control may just overflow."""
        if isinstance(q, Pointwise):
            bad = bad[np.abs(q.values[:, bad]).max(axis=0, initial=0.0) < 1e2 * self._usual]
        data, x, q = self._on.data, x[:, bad], at_points(q, bad)
        for function in (data.covariance, data.drift, data.discount):
            function(x, q, self._t)
        faulty = np.flatnonzero(~self._constraints.is_barred(data.reward.unchecked(x, q, self._t)))
        if faulty.size and bad.size:
            data.reward(x[:, faulty], at_points(q, faulty), self._t)

    @property
    def _usual(self) -> float:
        ends = [np.abs(s.usual(k)).max() for s in self._on.plan.spaces for k in range(s.size)]
        return max(ends, default=np.inf)


def _at_nodes(q: Any, count: int, part: slice) -> Any:
    if not isinstance(q, Pointwise):
        return q
    return Pointwise(
        q.values.reshape(len(q.values), -1, count)[..., part].reshape(len(q.values), -1), q.form
    )
