"""Regimes that change at random, and a problem's data within each."""

from __future__ import annotations

import dataclasses
import inspect
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from .._arrays import Floats
from .._errors import ProblemError, warn
from .functions import UserFunction


@dataclass(frozen=True)
class Markov:
    """`rates[j][k]` is the rate of going from `states[j]` to `states[k]`; the diagonal is ignored.

    `rates` is a matrix, whose entries may be coefficients, or a coefficient that gives the matrix.
    Any function of the problem may name a parameter `regime`, and is given the state.
    """

    states: Any
    rates: Any

    def __post_init__(self) -> None:
        listed = isinstance(self.states, Iterable) and not isinstance(
            self.states, str | set | Mapping
        )
        if not (listed and (states := tuple(self.states))):
            raise ProblemError(f"Markov's states is a list of at least one, not {self.states!r}.")
        object.__setattr__(self, "states", states)
        count, rows = len(states), self.rates
        rows = rows.toarray() if hasattr(rows, "toarray") else rows
        if callable(rows):
            return
        if not (_has_length(rows, count) and all(_has_length(row, count) for row in rows)):
            raise ProblemError(
                f"Markov's rates must be a {count} × {count} matrix, or a function that gives "
                "one: entry [j][k] is the rate from state j to state k."
            )
        object.__setattr__(self, "rates", [list(row) for row in rows])
        if _holds_probabilities(self.rates):
            warn(
                "Markov's rates look like probabilities: each row adds up to 1, with its diagonal. "
                "They are taken as rates in a unit of time, and the diagonal is ignored. For the "
                "transition matrix P of a period dt, give (P − I) / dt or "
                "scipy.linalg.logm(P) / dt."
            )


def _holds_probabilities(rows: list[list[Any]]) -> bool:
    if len(rows) < 2 or not all(isinstance(entry, Real) for row in rows for entry in row):
        return False
    matrix = np.array(rows, dtype=float)
    return bool(matrix.min() >= 0 and matrix.trace() > 0 and np.allclose(matrix.sum(axis=1), 1))


def _has_length(given: Any, count: int) -> bool:
    return hasattr(given, "__len__") and len(given) == count


@dataclass(frozen=True)
class ByRegime:
    """A datum that is another in each regime."""

    each: tuple[Any, ...]

    def __call__(self, *given: Any, **named: Any) -> Any:
        """Like the first, so that it passes for a function."""
        return self.each[0](*given, **named)


class _InRegime:
    """A function with its parameter `regime` filled in."""

    def __init__(self, function: Any, signature: inspect.Signature, state: Any) -> None:
        self._function, self._state = function, state
        parameters = signature.parameters
        self._position = list(parameters).index("regime")
        self._by_name = parameters["regime"].kind is not inspect.Parameter.POSITIONAL_ONLY
        self.__signature__ = signature.replace(
            parameters=[p for name, p in parameters.items() if name != "regime"]
        )

    def __call__(self, *given: Any, **named: Any) -> Any:
        if self._by_name and self._position >= len(given):
            return self._function(*given, regime=self._state, **named)
        before, after = given[: self._position], given[self._position :]
        return self._function(*before, self._state, *after, **named)


def in_regime(given: Any, number: int, state: Any) -> Any:
    """The datum, with every function in it that names `regime` given this state."""
    if isinstance(given, ByRegime):
        return given.each[number]
    if isinstance(given, Mapping):
        return {key: in_regime(item, number, state) for key, item in given.items()}
    if type(given) in (list, tuple):
        return type(given)(in_regime(item, number, state) for item in given)
    if callable(given):
        try:
            signature = inspect.signature(given)
        except (TypeError, ValueError):
            return given
        return _InRegime(given, signature, state) if "regime" in signature.parameters else given
    if dataclasses.is_dataclass(given) and type(given).__module__.startswith(__package__):
        names = [
            f.name
            for f in dataclasses.fields(given)
            if f.init and f.name not in ("marks", "choices")
        ]
        bound = {name: in_regime(getattr(given, name), number, state) for name in names}
        if any(value is not getattr(given, name) for name, value in bound.items()):
            return dataclasses.replace(given, **bound)  # type: ignore[type-var]
    return given


class Departures:
    """The rates from one state to each."""

    def __init__(self, markov: Markov, number: int) -> None:
        self._number, self._count = number, len(markov.states)
        state = markov.states[number]
        self._matrix, self._constants = None, np.zeros((self._count, 1))
        self._entries: dict[int, UserFunction] = {}
        if callable(markov.rates):
            rates = in_regime(markov.rates, number, state)
            self._matrix = UserFunction("Markov's rates", rates, True, (self._count,) * 2)
        for k, entry in enumerate(() if self._matrix else markov.rates[number]):
            name = f"Markov's rates[{number}][{k}]"
            if k != number and callable(entry):
                self._entries[k] = UserFunction(name, in_regime(entry, number, state), True)
            elif k != number:
                self._constants[k] = UserFunction(name, entry)(np.zeros((1, 1)))
        self.functions = [self._matrix] if self._matrix else list(self._entries.values())
        self._require_positive(self._constants, "")

    def unchecked(self, x: Floats, q: Any, t: float) -> Floats:
        """Shape (states, n or 1)."""
        if self._matrix:
            rates = self._matrix.unchecked(x, q, t)[self._number].copy()
            rates[self._number] = 0.0
            return rates
        rates = self._constants + np.zeros(x.shape[1]) if self._entries else self._constants
        for k, entry in self._entries.items():
            rates[k] = entry.unchecked(x, q, t)
        return rates

    def __call__(self, x: Floats, q: Any, t: float) -> Floats:
        rates = self.unchecked(x, q, t)
        if self.functions and (bad := ~((rates >= 0) & (rates < np.inf)).all(axis=0)).any():
            point = int(bad.argmax())
            self._require_positive(rates[:, point], self.functions[0].where(q, t, x, point))
        return rates

    def _require_positive(self, rates: Floats, where: str) -> None:
        for k, rate in enumerate(rates.ravel()):
            if not 0 <= rate < np.inf:
                raise ProblemError(
                    f"Markov's rates[{self._number}][{k}] is {rate:g}{where}. Off the diagonal, a "
                    "rate must be finite and 0 or more."
                )
