"""European options that a barrier knocks out or in, also under uncertain volatility."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from scipy.special import ndtr

import pcpt_petsc as pcpt

from ._asset import Asset
from ._curves import GivenBand, GivenCurve
from ._options import Payoff, listed_dates, payoff_of_price, price_axis, price_drops
from ._parameters import number, positive

__all__ = ["barrier"]


def barrier(
    *,
    payoff: Payoff,
    strike: float,
    expiry: float,
    rate: GivenCurve,
    sigma: GivenBand,
    knock: str,
    down: float | None = None,
    up: float | None = None,
    rebate: float = 0.0,
    monitoring: str | Iterable[float] = "continuous",
    bound: str = "upper",
    dividend_yield: GivenCurve = 0.0,
    dividends: Iterable[tuple[float, float]] = (),
    spot: float | None = None,
) -> pcpt.Problem:
    """The price while no barrier has been hit. The other keywords are those of `american`.

    Args:
        knock: A hit knocks the option "out" or "in".
        down, up: The barriers. Give one or both.
        rebate: Paid at the hit that knocks out, or at expiry if nothing has knocked in.
        monitoring: "continuous", or the dates on which the price is looked at.
    """
    asset, pays = Asset(expiry, rate, sigma, dividend_yield), payoff_of_price(payoff, strike)
    fields, (drops, cash) = asset.fields(bound), price_drops(dividends, expiry)
    low = -math.inf if down is None else positive("down", down)
    high = math.inf if up is None else positive("up", up)
    if not high - low > 0 or down is up is None:
        raise pcpt.ProblemError(f"Give down, up, or both with down below up; not {down} and {up}.")
    if knock not in ("in", "out"):
        raise pcpt.ProblemError(f'knock must be "in" or "out", not {knock!r}.')
    if knock == "in" and (callable(payoff) or cash):
        raise pcpt.ProblemError(
            "A knock-in needs a named payoff and no cash dividend before expiry. With a known "
            "volatility and no rebate, it is the plain option less the knock-out."
        )
    number("rebate", rebate, 0.0)
    hit = _black(asset, payoff, strike, bound) if knock == "in" else lambda x, t: rebate
    never_hit = (lambda x: rebate + 0 * x[0]) if knock == "in" else pays
    top, spacing = price_axis(strike, spot, asset.most_sigma, asset.growth, expiry)
    top *= max((up or down or 0.0) / max(strike, spot or strike), 1.0)

    dates = listed_dates("monitoring", monitoring, expiry)
    if dates is None:
        if spot is not None and not low <= spot <= high:
            raise pcpt.ProblemError(
                f"The spot, {spot:g}, is beyond a barrier: the option is knocked {knock} already."
            )
        given = pcpt.Dirichlet(hit if knock == "in" else rebate)
        return pcpt.Problem(
            **fields,
            domain=pcpt.Box([down or 0.0], [up or top], spacing=spacing),
            boundary={"lower": given if down else None, "upper": given if up else None},
            terminal=never_hit,
            events=drops,
        )

    def beyond(x: Any) -> Any:
        return (x[0] <= low) | (x[0] >= high)

    # A hit is paid what it is worth, and is then sent to a far side, where all ends for nothing.
    # A cash dividend may bring the price to 0, so that side will not then do.
    ends_high = bool(up or cash)
    top *= 1000 if ends_high and not up else 1

    def look(date: float) -> list[Any]:
        return [
            pcpt.CashFlow(date, lambda x: np.where(beyond(x), hit(x, date), 0.0)),
            pcpt.Jump(date, lambda x: np.where(beyond(x), top * ends_high, x[0])),
        ]

    def last_look(x: Any) -> Any:
        return np.where(beyond(x), hit(x, expiry), never_hit(x))

    return pcpt.Problem(
        **fields,
        domain=pcpt.Box([0.0], [top], spacing=spacing),
        boundary={"upper" if ends_high else "lower": pcpt.Dirichlet(0.0)},
        terminal=last_look if expiry in dates else never_hit,
        events=drops + [event for date in dates if date < expiry for event in look(date)],
    )


def _black(asset: Asset, payoff: Payoff, strike: float, bound: str) -> Callable[[Any, Any], Any]:
    """The plain option's price. It is convex, so one end of the band gives each bound."""
    variance = asset.remaining(asset.band.high if bound == "upper" else asset.band.low, power=2)
    interest, payout = asset.remaining(asset.interest), asset.remaining(asset.payout)
    calls, puts = payoff != "put", payoff != "call"

    def price(x: Any, t: Any) -> Any:
        share, cash = x[0] * np.exp(-payout(t)), strike * np.exp(-interest(t))
        deviation = np.sqrt(np.maximum(variance(t), 1e-30))
        score = np.log(np.maximum(share / cash, 1e-300)) / deviation + deviation / 2
        call = share * ndtr(score) - cash * ndtr(score - deviation)
        put = cash * ndtr(deviation - score) - share * ndtr(-score)
        return calls * call + puts * put

    return price
