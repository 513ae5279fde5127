"""Calls to the user's functions, with their shapes and values checked."""

from __future__ import annotations

import inspect
import reprlib
from collections.abc import Callable, Mapping
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from .._arrays import Floats, Mask
from .._errors import PcptError, ProblemError, format_point
from .policies import Mixed, Pointwise, at_points

ANY_LENGTH = -1
NO_CONTROL = object()
NO_REGIMES = " It may name `regime` only if the Problem has regimes=Markov(...)."
_FEW_POINTS = 13


class UserFunction:
    """A constant, or a function of (x), or of (x, q) if `controlled`, and of t if it names t.

    Its value at a point has the given `shape`. It need not be finite at points that are `excused`,
    and may anywhere be the infinity that stands for `absent`.
    """

    def __init__(
        self,
        name: str,
        given: Any,
        controlled: bool = False,
        shape: tuple[int, ...] = (),
        excused: Callable[[Floats], Mask] | None = None,
        absent: float = np.nan,
    ) -> None:
        self.absent = absent
        self.name, self.given, self.shape, self._excused = name, given, shape, excused
        self._time_position: int | None = None
        self._constant: Floats | None = None
        self.varies = self.takes_control = self.names_regime = False
        if callable(given):
            self._read_signature(controlled)

    def _read_signature(self, controlled: bool) -> None:
        try:
            parameters = _parameters(self.given)
        except (TypeError, ValueError):  # NumPy's ufuncs have no signature
            return
        self.varies, self.names_regime = "t" in parameters, "regime" in parameters
        positional = [
            p for p in parameters.values() if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)
        ]
        others = [p for p in positional if p.name != "t"]
        open_ended = any(p.kind is p.VAR_POSITIONAL for p in parameters.values())
        self.takes_control = controlled and (len(others) > 1 or open_ended)
        offered = 1 + self.takes_control
        if (not others and not open_ended) or any(p.default is p.empty for p in others[offered:]):
            form = "x, q" if controlled else "x"
            raise ProblemError(
                f"{self.name} takes ({', '.join(parameters)}), but it must take ({form}), "
                f"or ({form}, t) if it depends on time." + NO_REGIMES * ("regime" in parameters)
            )
        if "t" in [p.name for p in positional[: offered + 1]]:
            self._time_position = list(parameters).index("t")

    def call(self, x: Floats, q: Any, t: float) -> Any:
        if not callable(self.given):
            return self.given
        x = x.view()
        x.flags.writeable = False
        given = q.given if isinstance(q, Pointwise) else q
        arguments: list[Any] = [x, given] if self.takes_control else [x]
        if self._time_position is not None:
            arguments.insert(self._time_position, t)
        keywords = {"t": t} if self.varies and self._time_position is None else {}
        try:
            with np.errstate(all="ignore"):  # what is not finite is reported, with its place
                return self.given(*arguments, **keywords)
        except PcptError:
            raise
        except Exception as error:
            if isinstance(error, ZeroDivisionError) and (numpy_q := _in_numpy(q)) is not q:
                return self.call(x, numpy_q, t)  # as in −1/q at 0, where NumPy gives −inf
            raise ProblemError(
                f"{self.name} raised {type(error).__name__}: {error}{self.where(q, t)}. "
                "It is given all points at once, as a read-only array x of shape (d, n)."
                + self.advice(q)
            ) from error

    def advice(self, q: Any) -> str:
        """More to say when it has raised."""
        return NO_REGIMES * self.names_regime

    def unchecked(self, x: Floats, q: Any = NO_CONTROL, t: Any = 0.0) -> Floats:
        """Values of shape (*shape, n), or (*shape, 1) where they do not depend on x."""
        count, shape = x.shape[1], self.shape
        if count == 0:
            return np.empty((*(abs(length) for length in shape), 0))
        if self._constant is not None:
            return self._constant
        if isinstance(q, Mixed) and self.takes_control:
            order = np.argsort(q.numbers, kind="stable")
            groups = np.split(order, np.flatnonzero(np.diff(q.numbers[order])) + 1)
            pieces = [self.unchecked(x[:, g], q.single(g[0]), t) + np.zeros(len(g)) for g in groups]
            width = max(piece.shape[-2] for piece in pieces) if ANY_LENGTH in shape else 0
            pieces = [
                np.pad(p, [(0, 0), (0, width - p.shape[1]), (0, 0)]) if width else p for p in pieces
            ]
            return np.concatenate(pieces, axis=-1).take(np.argsort(order), axis=-1)
        if shape and count < _FEW_POINTS:  # n could be taken for d or m, so ask for more
            more = np.arange(_FEW_POINTS) % count
            return self.unchecked(x[:, more], at_points(q, more), t)[..., :count]
        given = self.call(x, q, t)
        values = _arranged(given, shape, count, callable(self.given))
        if values is None:
            raise ProblemError(
                f"{self.name} gave {_describe(given)}{self.where(q, t)}. With d = "
                f"{shape[0] if shape else len(x)} and n = {count} points, it must give "
                f"{_allowed(shape)}."
            )
        if not callable(self.given) and values.shape[-1] == 1:
            self._constant = values
        return values

    def over_time(self, x: Floats, q: Any, times: Floats) -> Floats:
        """Unchecked values, shape (times, *shape, n). It makes a call a time, so it is kept
        lean."""
        self.unchecked(x, q, float(times[0]))
        arguments, count = [x, q] if self.takes_control else [x], x.shape[1]
        split = len(arguments) if self._time_position is None else self._time_position
        before, after, function = arguments[:split], arguments[split:], self.given
        try:
            with np.errstate(all="ignore"):
                if self._time_position is None:
                    given = [function(*before, t=t) for t in times.tolist()]
                else:
                    given = [function(*before, t, *after) for t in times.tolist()]
            if all(type(each) is np.ndarray and each.shape == (count,) for each in given):
                return np.array(given, dtype=float)
            values: list[Any] = [_arranged(each, self.shape, count, True) for each in given]
            return np.array([each + np.zeros(count) for each in values])
        except Exception:  # the checked call says where and why
            return np.array([self.unchecked(x, q, t) + np.zeros(count) for t in times.tolist()])

    def __call__(self, x: Floats, q: Any = NO_CONTROL, t: float = 0.0) -> Floats:
        values = self.unchecked(x, q, t)
        finite = np.isfinite(values)
        if finite.all():
            return values
        finite |= values == self.absent
        if not (bad := np.argwhere(~finite)).size:
            return values
        if self._excused and values.shape[-1] > 1 and self._excused(x[:, bad[:, -1]]).all():
            return np.where(finite.reshape(-1, x.shape[1]).all(axis=0), values, 0.0)
        absence = f" To say that it is absent, give {self.absent}." * bool(np.isinf(self.absent))
        raise ProblemError(
            f"{self.name} is {values[tuple(bad[0])]}{self.where(q, t, x, bad[0, -1])}. "
            f"Make it finite on the whole domain, boundary included.{absence}"
        )

    def full(self, x: Floats, q: Any = NO_CONTROL, t: float = 0.0) -> Floats:
        """Like a call, but a new array with an entry for every point."""
        return self(x, q, t) + np.zeros(x.shape[1])

    def where(self, q: Any, t: Any, x: Floats | None = None, point: int = 0) -> str:
        place = "" if x is None else f" at x = {format_point(x[:, point])}"
        q = q.single(point) if isinstance(q, Pointwise | Mixed) else q
        control = "" if q is NO_CONTROL or q is None else f" for control {reprlib.repr(q)}"
        return place + control + (f" at t = {np.ravel(t)[0]:.6g}" if self.varies else "")


def _in_numpy(q: Any) -> Any:
    if type(q) in (int, float):
        return np.float64(q)
    parts = [_in_numpy(part) for part in q] if type(q) is tuple else []
    return (
        tuple(parts)
        if any(a is not b for a, b in zip(parts, q if parts else (), strict=True))
        else q
    )


_SIGNATURES: WeakKeyDictionary[Any, Mapping[str, inspect.Parameter]] = WeakKeyDictionary()


def _parameters(function: Any) -> Mapping[str, inspect.Parameter]:
    """Remembered, since every solve of a refinement asks again."""
    if not inspect.isfunction(function):
        return inspect.signature(function).parameters
    if function not in _SIGNATURES:
        _SIGNATURES[function] = inspect.signature(function).parameters
    return _SIGNATURES[function]


def _arranged(given: Any, shape: tuple[int, ...], count: int, of_x: bool) -> Floats | None:
    """`given` as (*shape, count or 1); None if it has no such reading."""
    if not shape:
        if type(given) is np.ndarray and given.shape == (count,) and given.dtype == float and of_x:
            return given
        values = _real_array(given)
        if values is None or values.shape not in ((), (count,), (1, count), (1,)):
            return None
        return values.reshape(-1) if of_x or values.size == 1 else None
    if shape[0] == 1:  # in 1D a number or an (n,) array will do
        values = _arranged(given, (), count, of_x)
        if values is not None:
            return values.reshape((1,) * len(shape) + (-1,))
    if isinstance(given, np.ndarray) and given.dtype != object:
        values = _real_array(given)
        if values is not None and values.ndim == len(shape):
            if shape[-1] == ANY_LENGTH and of_x and values.shape[-1] == count:
                return None  # one volatility a coordinate and point, not n Brownian motions
            values = values[..., None]
        if values is not None and values.ndim == len(shape) + 1:
            fits = all(a in (b, ANY_LENGTH) for a, b in zip(shape, values.shape, strict=False))
            if fits and values.shape[-1] in (1, count):
                return values
        return None
    if not isinstance(given, list | tuple | np.ndarray) or len(given) == 0:
        return None
    if shape[0] not in (len(given), ANY_LENGTH):
        return None
    rows: list[Floats] = []
    for entry in given:
        row = _arranged(entry, shape[1:], count, of_x)
        if row is None or (rows and row.shape[:-1] != rows[0].shape[:-1]):
            return None
        rows.append(row)
    values = np.empty((len(rows), *rows[0].shape[:-1], max(row.shape[-1] for row in rows)))
    for place, row in enumerate(rows):
        values[place] = row
    return values


def _real_array(given: Any) -> Floats | None:
    try:
        if isinstance(given, list | tuple) and len({np.size(entry) for entry in given}) > 1:
            return None
        values = np.asarray(given)
    except ValueError:
        return None
    return values.astype(float, copy=False) if values.dtype.kind in "biuf" else None


def _describe(given: Any) -> str:
    if (values := _real_array(given)) is not None:
        return f"shape {values.shape}"
    if isinstance(given, list | tuple):
        return f"a nested list of length {len(given)} and uneven shape"
    return f"{getattr(given, 'dtype', type(given).__name__)} in place of real numbers"


def _allowed(shape: tuple[int, ...]) -> str:
    if not shape:
        return "a number or shape (n,)"
    names = ", ".join("m" if length == ANY_LENGTH else "d" for length in shape)
    allowed = f"shape ({names}{',' * (len(shape) == 1)}) or ({names}, n)"
    return allowed + (", a number or shape (n,)" if shape[0] == 1 else "")
