"""Moves of the state that the controller may make, and that take no time."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Floats
from .._errors import ProblemError
from .controls import Game, as_control_set, space_of
from .functions import NO_REGIMES, UserFunction


@dataclass(frozen=True)
class Impulse:
    """At any time, the state may be moved to `to(x, z)`, for `reward(x, z)`.

    z is one of `choices`: a list, an Interval, a ControlBox or a Ball. A move is not allowed if it
    leaves the domain, or if its reward is −inf (its cost +inf).
    """

    to: Callable[..., Any]
    reward: Any = 0.0
    choices: Any = (None,)

    def __post_init__(self) -> None:
        object.__setattr__(self, "choices", as_choices(self))


@dataclass(frozen=True)
class Singular:
    """At any time, the state may be pushed along `direction`, for `reward` a unit. Both are
    constants or functions of x."""

    direction: Any
    reward: Any = 0.0


def as_choices(move: Any) -> Any:
    kind = type(move).__name__
    if not callable(move.to):
        raise ProblemError(f"The `to` of the {kind} is a function of (x, z), not {move.to!r}.")
    try:
        choices = as_control_set((None,) if move.choices is None else move.choices)
    except ProblemError:
        choices = None
    if choices is None or isinstance(choices, Game):
        raise ProblemError(
            f"The choices of the {kind} are a list of at least one, an Interval, a ControlBox or "
            f"a Ball; not {move.choices!r}."
        )
    return choices


class _OfChoice(UserFunction):
    """A function of (x, z)."""

    def where(self, q: Any, t: Any, x: Floats | None = None, point: int = 0) -> str:
        return super().where(q, t, x, point).replace(" for control ", " for the choice ", 1)

    def advice(self, q: Any) -> str:
        return " Its z is None, since no choices= are given." * (q is None and self.takes_control)


class Options:
    """The data of an Impulse or a Decision. A choice is a column of `size` numbers: its place in a
    list, or its coordinates in the `space`."""

    def __init__(self, name: str, given: Any, d: int, sign: float) -> None:
        self.name, self._sign, self.choices = name, sign, given.choices
        self.to = _OfChoice(f"the `to` of {name}", given.to, True, (d,))
        self.reward = _OfChoice(f"the reward of {name}", given.reward, True, absent=-sign * np.inf)
        for function in (self.to, self.reward):
            if function.names_regime:
                raise ProblemError(f"{function.name} must take (x, z).{NO_REGIMES}")
        self.listed = given.choices if isinstance(given.choices, tuple) else None
        self.space = None if self.listed else space_of(given.choices)
        self.size = self.space.size if self.space else 1
        self.varies = self.to.varies or self.reward.varies

    def outcome(self, x: Floats, z: Any, t: float) -> tuple[Floats, Floats]:
        """The destinations, and what the maximiser is paid. A forbidden move stays in place."""
        paid = self._sign * self.reward.full(x, z, t)
        to = self.to.unchecked(x, z, t)
        if not np.isfinite(to).all():
            to = np.where(paid == -np.inf, x, to)
            if not np.isfinite(to).all():
                self.to(x, z, t)
        return np.broadcast_to(to, x.shape), paid

    def require_arrays(self, x: Floats, t: float) -> None:
        """Some functions, such as a sum over z, give another value for an array without a word."""
        assert self.space
        x, usual = (
            x[:, np.arange(17) % x.shape[1]],
            np.array([self.space.usual(k) for k in range(self.size)]),
        )
        shares = np.outer(np.sqrt(np.arange(self.size) + 1.5), np.arange(1, 18)) % 1
        z = self.space.controls(usual[:, :1] + np.ptp(usual, axis=1)[:, None] * shares)
        for function in (self.to, self.reward):
            alone = [(function.unchecked(x, z.single(k), t) + 0 * x[0])[..., k] for k in (2, 11)]
            try:
                together = (function.unchecked(x, z, t) + 0 * x[0]).T[[2, 11]]
            except ProblemError:
                together = np.full(np.shape(alone), 1e300)
            if not np.allclose(alone, together, rtol=1e-10, atol=0, equal_nan=True):
                raise ProblemError(
                    f"{function.name} must take an array of choices, one for each point: use "
                    "NumPy's functions, and no `if` or sum over z. Or give the choices as a list."
                )


class Push:
    """The data of a Singular."""

    def __init__(self, name: str, given: Singular, d: int, sign: float) -> None:
        self.direction = UserFunction(f"the direction of {name}", given.direction, shape=(d,))
        self.reward = UserFunction(f"the reward of {name}", given.reward, absent=-sign * np.inf)
        self.name, self.varies = name, self.direction.varies or self.reward.varies
