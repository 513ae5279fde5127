"""European options on the arithmetic mean of a price, also under uncertain volatility."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

import pcpt_petsc as pcpt

from ._asset import Asset
from ._curves import GivenBand, GivenCurve
from ._options import listed_dates, payoff_of_price, price_axis
from ._parameters import positive, sense_of

__all__ = ["asian"]


def asian(
    *,
    payoff: str,
    spot: float,
    expiry: float,
    rate: GivenCurve,
    sigma: GivenBand,
    fixings: str | Iterable[float] = "continuous",
    bound: str = "upper",
    dividend_yield: GivenCurve = 0.0,
    strike: float | None = None,
) -> pcpt.Problem:
    """At t = 0 the state is the strike, so one solve gives the price for every strike.

    With the asset as the unit of account, the hedge of the mean is the only state (Večeř's
    reduction). That holds under uncertain volatility too, but not with cash dividends.

    Args:
        payoff: "call", "put" or "straddle", on the mean.
        fixings: "continuous", or the dates whose prices are averaged with equal weights.
        strike: Widens the domain, if far from the spot.
    """
    if payoff not in ("call", "put", "straddle"):
        raise pcpt.ProblemError(f'payoff is "call", "put" or "straddle", not {payoff!r}.')
    asset = Asset(expiry, rate, sigma, dividend_yield)
    dates = listed_dates("fixings", fixings, expiry)
    accrued = _accrued(asset, positive("spot", spot), dates)
    mean = float(accrued(expiry))
    widest = None if strike is None else positive("strike", strike)
    top, spacing = price_axis(mean, widest, asset.most_sigma, 0.0, expiry)
    bond = math.exp(-asset.interest.integrals([expiry])[0])

    def pays(x: Any) -> Any:
        return bond * payoff_of_price(payoff, x[0])([mean])

    return pcpt.Problem(
        domain=pcpt.Box([0.0], [top], spacing=spacing),
        horizon=expiry,
        controls=asset.band.controls,
        sense=sense_of(bound),
        # Below what has accrued, the outcome is certain and the value is straight.
        volatility=lambda x, q, t: asset.band(q, t) * np.maximum(x[0] - accrued(t), 0.0),
        terminal=pays,
        breaks=sorted({*asset.breaks, *(date for date in dates or () if 0 < date < expiry)}),
    )


def _accrued(asset: Asset, spot: float, dates: list[float] | None) -> Callable[[Any], Any]:
    """The part of the mean's forward price that is fixed by time t."""
    times = asset.times if dates is None else np.array(dates)
    forwards = spot * np.exp(asset.interest.integrals(times) - asset.payout.integrals(times))
    if dates is None:
        return PchipInterpolator(times, forwards / asset.expiry).antiderivative()
    sums = np.append(0.0, forwards.cumsum()) / len(times)
    return lambda t: sums[np.searchsorted(times, t, "right")]
