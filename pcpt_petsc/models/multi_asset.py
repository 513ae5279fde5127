"""Options on two to five assets whose volatilities and correlation are uncertain."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

import pcpt_petsc as pcpt

from ._curves import Band, Curve, GivenCurve, breaks_of, steepest_growth, timed
from ._options import ExerciseRight, Payoff, early_exercise, log_reach
from ._parameters import Range, ends, number, positive, sense_of
from ._rainbows import rainbow

__all__ = ["multi_asset"]


def multi_asset(
    *,
    payoff: Payoff,
    spots: Sequence[float],
    expiry: float,
    rate: GivenCurve,
    sigma_min: GivenCurve | Sequence[GivenCurve],
    sigma_max: GivenCurve | Sequence[GivenCurve],
    correlation: Range | Sequence[Sequence[float]] = 0.0,
    shape: str = "call",
    strike: Range | None = None,
    bound: str = "upper",
    exercise: ExerciseRight = "european",
    dividend_yield: GivenCurve | Sequence[GivenCurve] = 0.0,
    domain: pcpt.Box | pcpt.Mesh | None = None,
) -> pcpt.Problem:
    """The state is the prices. The control is (σ₁, …, σ_d, ρ), without ρ if a matrix is given.

    The control set is continuous if the assets are correlated and a volatility is uncertain.

    The rate, each yield and each volatility may be a function of t, or pillars {time: value}. With
    such a volatility, its control runs from 0 for the lowest to 1 for the highest.

    Args:
        payoff: A function of the prices x, of shape (d, n). Or what `shape` is written on: the
            mean ("basket"), the "geometric" mean, the "max", the "min", the first price less the
            others ("spread"), or the best of the others in units of the first ("outperformance").
        spots: Today's prices, which set the number of assets and the middle of the domain.
        sigma_min: One number or one an asset, as are `sigma_max` and `dividend_yield`.
        correlation: That of every pair, as a number or (lowest, highest); or a known matrix.
        shape: "call" or "put" with one `strike`; "call-spread" or "butterfly" with the outer two.
        bound: The "lower" or the "upper" price.
        exercise: "european", "american", or the dates of a Bermudan option.
        domain: A Box or mesh of prices. Default: wide around `spots`, and even in log price.
    """
    if np.ndim(spots) != 1 or not 2 <= len(spots) <= 5:
        raise pcpt.ProblemError(f"spots lists the prices of 2 to 5 assets, not {spots!r}.")
    d, middle = len(spots), np.array([positive("A spot", spot) for spot in spots])
    interest = Curve("rate", rate, positive("expiry", expiry))
    pairs = zip(_each("sigma_min", sigma_min, d), _each("sigma_max", sigma_max, d), strict=True)
    bands = [Band("A volatility", pair, expiry, 0.0) for pair in pairs]
    payouts = [
        Curve("dividend_yield", y, expiry) for y in _each("dividend_yield", dividend_yield, d)
    ]
    matrix = _matrix(correlation, d) if np.ndim(np.array(correlation, dtype=object)) == 2 else None
    rhos = [ends("correlation", correlation, -1 / (d - 1), 1.0)] if matrix is None else []
    correlated = rhos != [(0.0, 0.0)] if matrix is None else (matrix != np.eye(d)).any()
    if domain is None:
        reaches = [
            log_reach(band.high.root_mean_square, steepest_growth(interest, payout), expiry, 4.5)
            for band, payout in zip(bands, payouts, strict=True)
        ]
        factor = np.exp(np.maximum(reaches, 0.01))
        domain = pcpt.Box(middle / factor, middle * factor)
    _check_domain(domain, middle)

    def covariance(x: Any, q: Any) -> Any:
        rho = np.where(np.eye(d), 1.0, q[d]) if matrix is None else matrix
        return (rho * np.outer(q[:d], q[:d]))[:, :, None] * x[:, None] * x

    def covariance_in_time(x: Any, q: Any, t: Any) -> Any:
        swings = np.array([band(q[k], t) * x[k] for k, band in enumerate(bands)])
        return covariance(swings, (*[1.0] * d, *q[d:]))

    def drift(x: Any, t: Any) -> Any:
        return np.array([(interest(t) - payout(t)) * x[k] for k, payout in enumerate(payouts)])

    sigmas = [band.ends for band in bands]
    uncertain = any(low < high for low, high in sigmas)
    pays = payoff if callable(payoff) else rainbow(payoff, shape, strike)
    obstacle, events = early_exercise(exercise, pays, expiry)
    return pcpt.Problem(
        domain=domain,
        horizon=expiry,
        controls=_controls(sigmas + rhos, bool(correlated and uncertain), d),
        sense=sense_of(bound),
        covariance=covariance_in_time if any(band.varies for band in bands) else covariance,
        drift=timed(drift, interest, *payouts),
        discount=interest.coefficient,
        breaks=breaks_of(interest, *payouts, *bands),
        terminal=pays,
        obstacle=obstacle,
        stopping="max",
        events=events,
    )


def _controls(ranges: list[tuple[float, float]], quadratic: bool, d: int) -> Any:
    """Without cross terms the equation is linear in each σ², so a corner is best. With them it is
    a quadratic form in σ, best somewhere on the box's surface: for two assets, on an edge."""
    if not quadratic:
        return sorted(set(itertools.product(*ranges)))
    lowest, highest = zip(*ranges, strict=True)
    return pcpt.ControlBox(lowest, highest, edges=d == 2)


def _each(name: str, given: Any, d: int) -> list[Any]:
    listed = list(given) if np.iterable(given) and not isinstance(given, Mapping) else [given] * d
    if len(listed) != d:
        raise pcpt.ProblemError(f"{name} is one number, or {d}: one an asset. Not {given!r}.")
    return listed


def _matrix(given: Any, d: int) -> Any:
    matrix = np.array([[number("A correlation", rho, -1.0, 1.0) for rho in row] for row in given])
    if (
        matrix.shape != (d, d)
        or not np.allclose(matrix, matrix.T, rtol=0, atol=1e-12)
        or not np.allclose(matrix.diagonal(), 1.0, rtol=0, atol=1e-12)
        or np.linalg.eigvalsh(matrix)[0] < -1e-12
    ):
        raise pcpt.ProblemError(
            f"A correlation matrix must be {d} × {d}, symmetric and positive semi-definite, with "
            f"1 on its diagonal; {matrix.tolist()} is not."
        )
    return matrix


def _check_domain(domain: Any, spots: Any) -> None:
    if not isinstance(domain, pcpt.Box | pcpt.Mesh) or domain.dimension != len(spots):
        raise pcpt.ProblemError(
            f"{len(spots)} assets need a {len(spots)}D Box or mesh, not {domain!r}."
        )
    if min(domain.lower) < 0 or not domain.contains(spots[:, None]).all():
        raise pcpt.ProblemError(
            f"The domain must hold the spots {spots.tolist()} and no negative price, but it lies "
            f"between {list(domain.lower)} and {list(domain.upper)}."
        )
