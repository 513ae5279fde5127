"""A problem's data as checked arrays."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._arrays import Floats, Mask
from .._errors import ProblemError
from .boundary import Neumann, StateConstraint, conditions_by_side, fixes_value
from .domain import lie_on
from .functions import ANY_LENGTH, UserFunction
from .interventions import Options, Push
from .jumps import JumpLaw
from .markov import Departures
from .obstacles import obstacles_by_sign
from .regions import Shape, within_any

_ROUNDING = 1e-10


class Coefficients:
    """Made from a Problem's fields, by name. Within a Markov regime, it has `departures`."""

    def __init__(self, fields: Mapping[str, Any], departures: Departures | None = None) -> None:
        domain, d = fields["domain"], fields["domain"].dimension
        self.conditions = conditions_by_side(fields["boundary"], domain)
        # Where the value is given, the equation is not needed.
        ends = [side for side, condition in self.conditions.items() if fixes_value(condition)]
        self.shapes = shapes = [Shape(k, each, domain) for k, each in enumerate(fields["regions"])]
        self.rules = self.conditions | {shape.name: shape.rule for shape in shapes}
        cut_out = functools.partial(within_any, shapes)

        def at_ends(x: Floats) -> Mask:
            return lie_on(domain, ends, x) | cut_out(x)

        self._from_volatility = fields["volatility"] is not None
        self.diffusion = (
            UserFunction("volatility", fields["volatility"], True, (d, ANY_LENGTH), at_ends)
            if self._from_volatility
            else UserFunction(
                "covariance", _or_zeros(fields["covariance"], (d, d)), True, (d, d), at_ends
            )
        )
        self.drift = UserFunction("drift", _or_zeros(fields["drift"], (d,)), True, (d,), at_ends)
        self.discount = UserFunction("discount", _or_zeros(fields["discount"]), True, (), cut_out)
        self.reward = UserFunction("reward", _or_zeros(fields["reward"]), True, (), at_ends)
        self.admissible = None
        if fields["admissible"] is not None:
            self.admissible = UserFunction("admissible", fields["admissible"], controlled=True)
        by_regime = fields["switching_costs"] is not None
        self.terminal = UserFunction(
            "terminal", _or_zeros(fields["terminal"]), by_regime, (), cut_out
        )
        self.stop_sign = -1.0 if (fields["stopping"] or fields["sense"]) == "min" else 1.0
        self.obstacles = obstacles_by_sign(fields["obstacle"], self.stop_sign, cut_out)
        self.obstacles_vary = any(function.varies for function in self.obstacles.values())
        self.boundary_data = {
            side: UserFunction(f"the boundary data on {side!r}", data, by_regime)
            for side, condition in self.rules.items()
            if (data := condition.slope if isinstance(condition, Neumann) else condition.value)
            is not None
        }
        self.departures = departures
        self.jumps = [JumpLaw(k, each, d, at_ends) for k, each in enumerate(fields["jumps"])]
        # Those of the rates to far nodes.
        self.leaping = [f for law in self.jumps for f in law.functions]
        self.leaping += departures.functions if departures else []
        sign = -1.0 if fields["sense"] == "min" else 1.0
        self.impulses = [
            Options(f"impulses[{k}]", each, d, sign) for k, each in enumerate(fields["impulses"])
        ]
        self.pushes = [
            Push(f"singular[{k}]", each, d, sign) for k, each in enumerate(fields["singular"])
        ]
        self.moves_vary = any(k.varies for k in self.impulses) or any(k.varies for k in self.pushes)
        self.motion_varies = self.diffusion.varies or self.drift.varies
        self.operator_varies = self.motion_varies or any(
            f.varies for f in (self.discount, *self.leaping)
        )
        others = self.reward, self.admissible, *self.boundary_data.values()
        self.data_vary = any(f.varies for f in filter(None, others))

    @property
    def restricts(self) -> bool:
        """Whether it is stated that some controls are not allowed in some places."""
        return bool(self.admissible) or any(
            isinstance(c, StateConstraint) for c in self.rules.values()
        )

    @property
    def controlled(self) -> list[UserFunction]:
        functions = self.diffusion, self.drift, self.discount, self.reward, self.admissible
        return [
            function
            for function in (*functions, *self.leaping)
            if function and function.takes_control
        ]

    def motion(self, x: Floats, q: Any, t: float) -> tuple[Floats, Floats]:
        """The covariance and the drift, unchecked: a control on trial need not make sense."""
        return self.any_covariance(x, q, t), self.drift.unchecked(x, q, t)

    def any_covariance(self, x: Floats, q: Any, t: float) -> Floats:
        given = self.diffusion.unchecked(x, q, t)
        return np.einsum("ikn,jkn->ijn", given, given) if self._from_volatility else given

    def covariance(self, x: Floats, q: Any, t: float) -> Floats:
        """Shape (d, d, n), or (d, d, 1) if constant; symmetric and positive semi-definite."""
        if self._from_volatility:
            volatility = self.diffusion(x, q, t)
            covariance = np.einsum("ikn,jkn->ijn", volatility, volatility)
            fault = _first(~np.isfinite(covariance).all(axis=(0, 1)), "overflows when squared")
        else:
            covariance = self.diffusion(x, q, t)
            fault = _covariance_fault(covariance)
        if fault:
            raise ProblemError(
                f"{self.diffusion.name} {fault[1]}{self.diffusion.where(q, t, x, fault[0])}. "
                "A covariance must be symmetric and positive semi-definite: check the signs of "
                "the variances, and that the correlations are possible."
            )
        return covariance


def _or_zeros(given: Any, shape: tuple[int, ...] = ()) -> Any:
    return np.zeros(shape) if given is None or (np.isscalar(given) and given == 0) else given


def _first(bad: Floats, complaint: str) -> tuple[int, str] | None:
    return (int(bad.argmax()), complaint) if bad.any() else None


def _covariance_fault(covariance: Floats) -> tuple[int, str] | None:
    d = len(covariance)
    variances = np.einsum("iin->in", covariance)
    negative = _first((variances < 0).any(axis=0), "has a negative variance")
    if negative or d == 1:
        return negative
    slack = _ROUNDING * variances + 1e-15 * variances.max(axis=0) + 1e-150
    for i, j in zip(*np.triu_indices(d, 1), strict=True):
        skew = (covariance[i, j] - covariance[j, i]) ** 2 > slack[i] * slack[j]
        if skew.any():
            return _first(skew, "is not symmetric")
    # Cholesky's elimination on all points at once: the pivots must stay positive.
    rest = covariance.copy()
    for k in range(d):
        pivot = rest[k, k] + slack[k]
        if (pivot <= 0).any():
            return _first(pivot <= 0, "is not positive semi-definite (a negative variance)")
        rest[k + 1 :, k + 1 :] -= rest[k + 1 :, k, None] * (rest[k, k + 1 :] / pivot)
    return None
