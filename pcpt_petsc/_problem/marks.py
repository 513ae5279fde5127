"""The law of a jump's mark, as values and probabilities."""

from __future__ import annotations

import itertools
import math
from typing import Any

import numpy as np

from .._arrays import Floats
from .._errors import ProblemError

# A law is followed this many normal deviations out, to a chance of about 1e-11.
_DEVIATIONS = 6.7
_MOST_VALUES = 100_000


class Marks:
    """A mark is a number, or a vector of `size` numbers. With `size` 0 there is none."""

    def __init__(self, given: Any) -> None:
        self._given, self._made = given, dict[int, tuple[Floats, Floats]]()
        self.is_continuous = hasattr(given, "pdf")
        values = self.rule(3)[0]
        self.size = len(values)
        self.is_vector = hasattr(given, "cov") or (
            isinstance(given, tuple | list) and np.ndim(given[0]) == 2
        )

    def rule(self, count: int) -> tuple[Floats, Floats]:
        """Values (size, m) and their probabilities; about `count` of a continuous law."""
        count *= self.is_continuous
        if count not in self._made:
            values, chances = self._rule(count)
            self._made[count] = values[:, chances > 0], chances[chances > 0] / chances.sum()
        return self._made[count]

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        """Shape (size, count); from the law itself, and not from a rule."""
        law = self._given
        if hasattr(law, "rvs"):
            return np.reshape(law.rvs(size=count, random_state=random), (count, -1)).T.astype(float)
        if self.is_continuous:
            return np.reshape(law.ppf(random.random(count)), (1, count))
        values, chances = self.rule(0)
        return values[:, random.choice(len(chances), count, p=chances)]

    def _rule(self, count: int) -> tuple[Floats, Floats]:
        law = self._given
        if law is None:
            return np.empty((0, 1)), np.ones(1)
        if isinstance(law, tuple | list):
            return _listed(law)
        if self.is_continuous and hasattr(law, "cov") and not hasattr(law, "df"):
            return _normal_vector(np.ravel(law.mean), np.atleast_2d(law.cov), count)
        try:
            values, chances = _quantiles(law, count) if self.is_continuous else _support(law)
        except (AttributeError, TypeError, ValueError):
            values = chances = np.full(1, np.nan)
        if values.ndim != 1 or not np.isfinite(values).all():
            raise ProblemError(
                "A Poisson's marks is a frozen law of one variable with valid parameters, such as "
                "scipy.stats.norm(0, 1); a multivariate_normal; or (values, probabilities). "
                f"Not {_described(law)}."
            )
        return values[None], chances


def _described(law: Any) -> str:
    if hasattr(law, "dist"):
        given = [*map(repr, law.args), *(f"{k}={v!r}" for k, v in law.kwds.items())]
        return f"{law.dist.name}({', '.join(given)})"
    return f"{law.name} without its parameters" if hasattr(law, "freeze") else repr(law)


def _scores(count: int, reach: float = _DEVIATIONS) -> tuple[Floats, Floats]:
    scores = np.linspace(-reach, reach, count | 1)
    return scores, np.exp(-(scores**2) / 2)


def _quantiles(law: Any, count: int) -> tuple[Floats, Floats]:
    """The trapezoidal rule in the normal score, in which even heavy tails are smooth."""
    from scipy.special import ndtr

    scores, chances = _scores(count)
    tail = ndtr(scores[: len(scores) // 2 + 1])
    return np.concatenate([law.ppf(tail), law.isf(tail[-2::-1])]), chances


def _support(law: Any) -> tuple[Floats, Floats]:
    values = getattr(law, "xk", getattr(getattr(law, "dist", None), "xk", None))
    if values is None:
        first, last = law.ppf(1e-12), law.isf(1e-12)
        if last - first > _MOST_VALUES:
            raise ValueError
        values = np.arange(first, last + 1)
    else:  # a frozen law may be shifted
        values = values + (law.support()[0] - np.min(values))
    return np.asarray(values, dtype=float), law.pmf(values)


def _normal_vector(mean: Floats, covariance: Floats, count: int) -> tuple[Floats, Floats]:
    from numpy.polynomial.hermite_e import hermegauss

    variances, axes = np.linalg.eigh(covariance)
    scores, chances = hermegauss(min(math.ceil((4 * count) ** (1 / len(mean))), 80))
    places = np.array(list(itertools.product(range(len(scores)), repeat=len(mean)))).T
    spread = axes * np.sqrt(np.maximum(variances, 0))
    return mean[:, None] + spread @ scores[places], chances[places].prod(axis=0)


def _listed(given: Any) -> tuple[Floats, Floats]:
    try:
        values, chances = (np.array(part, dtype=float) for part in given)
    except (TypeError, ValueError):
        values = chances = np.empty(0)
    if not (
        values.ndim in (1, 2)
        and chances.shape == values.shape[:1]
        and np.isfinite(values).all()
        and values.size
    ):
        raise ProblemError(
            "A Poisson's marks=(values, probabilities) are two lists of equal length, of finite "
            f"numbers or, for the values, of vectors. Not {given!r}."
        )
    if not (chances.min() >= 0 and abs(chances.sum() - 1) < 1e-6):
        raise ProblemError(
            f"A Poisson's probabilities must be 0 or more and add up to 1, not {chances.tolist()}."
        )
    return np.atleast_2d(values.T), chances
