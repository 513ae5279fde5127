"""Options under Heston's stochastic variance, also with uncertain parameters."""

from __future__ import annotations

import itertools
import math
from typing import Any

import pcpt_petsc as pcpt

from ._curves import Curve, GivenCurve, breaks_of, steepest_growth, timed
from ._options import ExerciseRight, Payoff, early_exercise, payoff_of_price, price_axis
from ._parameters import Range, ends, number, positive, sense_of

__all__ = ["heston"]


def heston(
    *,
    payoff: Payoff,
    strike: float,
    expiry: float,
    rate: GivenCurve,
    kappa: Range,
    theta: Range,
    xi: Range,
    rho: Range,
    bound: str = "upper",
    exercise: ExerciseRight = "european",
    dividend_yield: GivenCurve = 0.0,
    spot: float | None = None,
    variance: float | None = None,
) -> pcpt.Problem:
    """dS = (r − δ)S dt + √v S dW and dv = κ(θ − v) dt + ξ√v dZ, with correlation ρ.

    The state is (S, v) and the control is (κ, θ, ξ, ρ). Each of these four is a number, or
    (lowest, highest) if it is uncertain. An uncertain ξ makes the control set continuous.
    The rate and the yield may be functions of t, or pillars {time: value}.

    Args:
        payoff: "call", "put", "straddle", or a function of the price.
        strike: Also where the grid is finest.
        bound: The "lower" or the "upper" price under uncertain parameters.
        exercise: "european", "american", or the dates of a Bermudan option.
        spot: Widens the domain, if far from the strike.
        variance: Today's v. It widens the domain, if far above θ.
    """
    ranges = [
        ends("kappa", kappa, 0.0),
        ends("theta", theta, 0.0),
        ends("xi", xi, 0.0),
        ends("rho", rho, -1.0, 1.0),
    ]
    lowest, highest = zip(*ranges, strict=True)
    interest = Curve("rate", rate, positive("expiry", expiry))
    payout = Curve("dividend_yield", dividend_yield, expiry)
    growth = steepest_growth(interest, payout)
    level = max(highest[1], 1e-4 if variance is None else number("variance", variance, 0.0), 1e-4)
    # The variance's density falls as exp(−v / tail).
    memory = min(expiry, 1 / max(lowest[0], 1e-12))
    tail = highest[2] ** 2 * memory / 2
    most_variance = max((math.sqrt(level) + math.sqrt(10 * tail)) ** 2, 5 * level)
    top = price_axis(strike, spot, math.sqrt(level + 2 * tail), growth, expiry)[0]
    prices = price_axis(strike, spot, math.sqrt(level), growth, expiry)[1]
    variances = pcpt.Spacing(log=True, linear_below=level / 2)

    def covariance(x: Any, q: Any) -> Any:
        (s, v), (_, _, xi, rho) = x, q
        return [[v * s**2, rho * xi * v * s], [rho * xi * v * s, xi**2 * v]]

    def drift(x: Any, q: Any, t: Any) -> Any:
        return [(interest(t) - payout(t)) * x[0], q[0] * (q[1] - x[1])]

    # The equation is linear in each parameter but ξ, so only ξ can be best between its ends.
    corners = sorted(set(itertools.product(*ranges)))
    edges = pcpt.ControlBox(lowest, highest, edges=True)
    pays = payoff_of_price(payoff, strike)
    obstacle, events = early_exercise(exercise, pays, expiry)
    return pcpt.Problem(
        domain=pcpt.Box([0.0, 0.0], [top, most_variance], spacing=[prices, variances]),
        horizon=expiry,
        controls=corners if lowest[2] == highest[2] else edges,
        sense=sense_of(bound),
        covariance=covariance,
        drift=timed(drift, interest, payout),
        discount=interest.coefficient,
        breaks=breaks_of(interest, payout),
        terminal=pays,
        obstacle=obstacle,
        stopping="max",
        events=events,
    )
