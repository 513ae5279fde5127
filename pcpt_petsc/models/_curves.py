"""Parameters that may change with time: a number, a function of t, or pillars {time: value}."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np

import pcpt_petsc as pcpt

from ._parameters import ends, number, positive

GivenCurve = float | Callable[[Any], Any] | Mapping[float, float]
GivenBand = GivenCurve | tuple[GivenCurve, GivenCurve]

_SAMPLES = 512


class Curve:
    """A parameter from t = 0 to the horizon. A pillar's value holds up to its time, and the last
    one's for ever. `times` are those at which it has been checked."""

    def __init__(self, name: str, given: Any, horizon: float, least: float = -math.inf) -> None:
        self.name, self.horizon = name, horizon
        self._function = given if callable(given) else None
        self.breaks: list[float] = []
        if self._function:
            self.times = np.arange(_SAMPLES) * (horizon / _SAMPLES)
            self._values = np.array([self._checked(t, least) for t in self.times.tolist()])
        else:
            self.breaks, values = _pieces(name, given, horizon, least)
            self.times, self._values = np.array([*self.breaks, horizon]), np.array(values)
        self.varies = bool(self._function or self.breaks)
        self.lowest, self.highest = float(self._values.min()), float(self._values.max())

    def _checked(self, t: float, least: float) -> float:
        try:
            value = np.asarray(self(t)).item()
        except Exception as error:
            raise pcpt.ProblemError(
                f"{self.name} failed at t = {t:g}, with {type(error).__name__}: {error}. "
                "It must take a time and give one number."
            ) from error
        return number(f"{self.name} at t = {t:g}", value, least)

    def __call__(self, t: Any) -> Any:
        if self._function:
            return self._function(t)
        return self._values[np.searchsorted(self.times[:-1], t)] if self.breaks else self.lowest

    @property
    def coefficient(self) -> Any:
        """The curve as a field of a Problem."""
        return (lambda x, t: self(t)) if self.varies else self.lowest

    @property
    def root_mean_square(self) -> float:
        """For a volatility, the constant one that spreads prices as far by the horizon."""
        if not self.varies:
            return abs(self.lowest)
        return math.sqrt(self.integrals([self.horizon], power=2)[0] / self.horizon)

    def integrals(self, times: Any, power: int = 1) -> Any:
        """Of the curve to this power, from 0 to each of the times."""
        if not self._function:
            edges = np.append(0.0, self.times)
            return np.interp(times, edges, np.cumsum([0, *np.diff(edges) * self._values**power]))
        from scipy.integrate import quad

        # Short spans keep the rule from stepping over a brief change.
        edges = np.union1d(self.times, times)
        spans = zip(edges[:-1], edges[1:], strict=True)
        areas = [quad(lambda t: self(t) ** power, *span, full_output=True)[0] for span in spans]
        return np.interp(times, edges, np.cumsum([0, *areas]))


def _pieces(name: str, given: Any, horizon: float, least: float) -> tuple[list[float], list[float]]:
    """The times before the horizon at which the value changes, and the values between them."""
    if isinstance(given, Real):
        return [], [number(name, given, least)]
    if not isinstance(given, Mapping) or not given:
        raise pcpt.ProblemError(
            f"{name} must be a finite number, a function of t, or pillars {{time: value}}; "
            f"not {given!r}."
        )
    pillars = sorted(
        (positive(f"A pillar's time in {name}", t), number(f"{name} up to t = {t}", value, least))
        for t, value in given.items()
    )
    breaks, values = [], [pillars[0][1]]
    for (time, _), (_, following) in zip(pillars, pillars[1:], strict=False):
        if time < horizon and following != values[-1]:
            breaks.append(time)
            values.append(following)
    return breaks, values


class Band:
    """A parameter that is only known to lie between two curves. The control is its value if both
    are constant, and otherwise its place between them: 0 for the lowest and 1 for the highest."""

    def __init__(self, name: str, given: Any, horizon: float, least: float = -math.inf) -> None:
        is_one = isinstance(given, Real | Mapping) or callable(given)
        try:
            low, high = (given, given) if is_one else given
        except (TypeError, ValueError):
            raise pcpt.ProblemError(
                f"{name} is a number, a curve or a pair (lowest, highest), not {given!r}."
            ) from None
        self.low, self.high = (Curve(name, each, horizon, least) for each in (low, high))
        self.varies = self.low.varies or self.high.varies
        self.breaks = breaks_of(self.low, self.high)
        if not self.varies:
            self.ends = ends(name, (self.low.lowest, self.high.lowest))
            return
        for t in _common_times(self.low, self.high):
            ends(f"At t = {t:g}, {name}", (float(self.low(t)), float(self.high(t))))
        self.ends = 0.0, float(low != high)

    @property
    def controls(self) -> list[float]:
        return sorted(set(self.ends))

    def __call__(self, q: Any, t: Any) -> Any:
        return (1 - q) * self.low(t) + q * self.high(t) if self.varies else q


def _common_times(*curves: Curve) -> list[float]:
    """The times at which to compare curves. A function need not be defined at the horizon."""
    times = np.unique(np.concatenate([curve.times for curve in curves]))
    return np.minimum(times, curves[0].horizon * (1 - 1e-12)).tolist()


def gaps(first: Curve, second: Curve) -> list[float]:
    """The first less the second, at enough times to show the range of that."""
    return [float(first(t) - second(t)) for t in _common_times(first, second)]


def steepest_growth(rate: Curve, dividend_yield: Curve) -> float:
    return max(gaps(rate, dividend_yield), key=abs)


def breaks_of(*curves: Curve | Band) -> list[float]:
    return sorted({time for curve in curves for time in curve.breaks})


def timed(formula: Callable[..., Any], *curves: Curve | Band) -> Callable[..., Any]:
    """A formula of (x, t) or (x, q, t), without its t if none of its curves varies: a problem
    that names t is assembled again at every step."""
    if any(curve.varies for curve in curves):
        return formula
    if len(inspect.signature(formula).parameters) == 2:
        return lambda x: formula(x, 0.0)
    return lambda x, q: formula(x, q, 0.0)
