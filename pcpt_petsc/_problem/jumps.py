"""Jumps of the state at random times."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._arrays import Floats, Mask
from .._errors import ProblemError, format_point
from .functions import NO_CONTROL, NO_REGIMES, UserFunction
from .marks import Marks
from .policies import at_points


@dataclass(frozen=True)
class Poisson:
    """At this `rate`, a coefficient, the state moves to `to(x, z)`. The drift is not compensated.

    `marks` is z's law: a frozen scipy.stats law, or (values, probabilities). Without it, `to`
    takes no z. `to` may go on to take the control, and may name `t`. A parameter with a default
    is left to it, unless it is named `q` or `t`.
    """

    rate: Any
    to: Callable[..., Any]
    marks: Any = None
    _law: Marks = field(default=None, repr=False, compare=False)  # type: ignore[assignment]

    def __post_init__(self) -> None:
        if not callable(self.to):
            raise ProblemError(f"A Poisson's `to` is a function of (x, z), not {self.to!r}.")
        if self._law is None or self._law._given is not self.marks:  # copies share its quantiles
            object.__setattr__(self, "_law", Marks(self.marks))


class _Destination(UserFunction):
    """Rows of x beyond the coordinates hold a mark."""

    def where(self, q: Any, t: Any, x: Floats | None = None, point: int = 0) -> str:
        d = self.shape[0]
        if x is None or len(x) == d:
            return super().where(q, t, x, point)
        return f"{super().where(q, t, x[:d], point)} for the mark z = {format_point(x[d:, point])}"


class JumpLaw:
    """A Poisson's data as checked arrays."""

    def __init__(
        self, number: int, given: Poisson, d: int, excused: Callable[[Floats], Mask]
    ) -> None:
        self.name, self.marks, self._given = f"jumps[{number}]", given._law, given.to
        self._rate = UserFunction(f"the rate of {self.name}", given.rate, True, (), excused)
        self._read_signature()
        name, shape = f"the `to` of {self.name}", (d,)
        # The marks ride along as further rows of x, and so are picked out with their points.
        self.with_marks = self._function(
            name, lambda xz, q, t: self._call(xz[:d], xz[d:], q, t), shape
        )
        usual = self.marks.rule(9)
        mark = usual[0][:, [np.searchsorted(usual[1].cumsum(), 0.8)]]
        self.typical = self._function(
            name, lambda x, q, t: self._call(x, mark + 0 * x[0], q, t), shape
        )
        self.functions = self._rate, self.typical

    def _read_signature(self) -> None:
        try:
            parameters = inspect.signature(self._given).parameters
        except (TypeError, ValueError):
            raise ProblemError(
                f"The `to` of {self.name} does not say what it takes. Wrap it, as in "
                "lambda x, z: np.add(x, z)."
            ) from None
        self._names = [n for n, p in parameters.items() if p.default is p.empty or n in ("q", "t")]
        others, least = [n for n in self._names if n != "t"], 1 + bool(self.marks.size)
        self.is_controlled, self.varies = len(others) > least, "t" in parameters
        if not least <= len(others) <= least + 1 or (
            self.is_controlled and least == 1 and others[1] == "z"
        ):
            form = "x, z" if self.marks.size else "x"
            raise ProblemError(
                f"The `to` of {self.name} takes ({', '.join(parameters)}), but "
                f"{'with' if self.marks.size else 'without'} marks= it must take ({form}) or "
                f"({form}, q), and t if it depends on time." + NO_REGIMES * ("regime" in parameters)
            )
        self._keywords = {n for n, p in parameters.items() if p.kind is not p.POSITIONAL_ONLY}

    def _function(self, name: str, call: Any, shape: tuple[int]) -> UserFunction:
        """It names only what `to` depends on."""
        forms: dict[tuple[bool, bool], Any] = {
            (True, True): call,
            (True, False): lambda x, q: call(x, q, 0.0),
            (False, True): lambda x, t: call(x, None, t),
            (False, False): lambda x: call(x, None, 0.0),
        }
        return _Destination(name, forms[self.is_controlled, self.varies], True, shape)

    def _call(self, x: Floats, marks: Floats, q: Any, t: float) -> Any:
        return self.call(x, marks if self.marks.is_vector else marks[:1].ravel(), q, t)

    def call(self, x: Floats, z: Any, q: Any, t: float) -> Any:
        given = iter([x, *[z] * bool(self.marks.size), q])
        values = {name: t if name == "t" else next(given) for name in self._names}
        keywords = {name: values.pop(name) for name in self._names if name in self._keywords}
        try:
            return self._given(*values.values(), **keywords)
        except (TypeError, ValueError) as error:
            raise ProblemError(
                f"The `to` of {self.name} raised {type(error).__name__}: {error}. It is given a "
                "mark for each point, as an array: write np.exp(z) and np.where, not math.exp(z) "
                "and `if`." + NO_REGIMES * ("regime" in self._names)
            ) from error

    def rate(self, x: Floats, q: Any, t: float) -> Floats:
        rates = self._rate(x, q, t)
        if rates.min(initial=0.0) < 0:
            raise ProblemError(
                f"{self._rate.name} is "
                f"{rates.min():g}{self._rate.where(q, t, x, int(rates.argmin()))}. "
                "A rate must be 0 or more."
            )
        return rates

    def any_rate(self, x: Floats, q: Any, t: float) -> Floats:
        return self._rate.unchecked(x, q, t)

    def to(self, x: Floats, marks: Floats, q: Any = NO_CONTROL, t: float = 0.0) -> Floats:
        """Where each point goes under its own mark."""
        return self.with_marks.full(np.vstack([x, marks]), q, t)

    def landings(self, x: Floats, marks: Floats, q: Any, t: float, checked: bool = True) -> Floats:
        """Where each point goes under every one of the marks: shape (d, marks, n)."""
        count, each = x.shape[1], marks.shape[1]
        points = np.vstack([np.tile(x, each), np.repeat(marks, count, axis=1)])
        q = at_points(q, np.tile(np.arange(count), each)) if self.is_controlled else q
        landed = (self.with_marks if checked else self.with_marks.unchecked)(points, q, t)
        return np.broadcast_to(landed, (len(x), count * each)).reshape(len(x), each, count)
