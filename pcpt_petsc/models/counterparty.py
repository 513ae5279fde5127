"""A price with both parties' default and the cost of funding, after Burgard and Kjaer."""

from __future__ import annotations

import itertools
from collections.abc import Iterable

import pcpt_petsc as pcpt

from ._asset import Asset
from ._curves import GivenBand, GivenCurve, timed
from ._options import Payoff, payoff_of_price, price_axis, price_drops
from ._parameters import number

__all__ = ["counterparty"]


def counterparty(
    *,
    payoff: Payoff,
    strike: float,
    expiry: float,
    rate: GivenCurve,
    sigma: GivenBand,
    their_hazard: float,
    own_hazard: float = 0.0,
    their_recovery: float = 0.4,
    own_recovery: float = 0.4,
    funding_spread: float = 0.0,
    bound: str = "upper",
    dividend_yield: GivenCurve = 0.0,
    dividends: Iterable[tuple[float, float]] = (),
    spot: float | None = None,
) -> pcpt.Problem:
    """The value to us of a contract without collateral, closed out at that same value on default.

    It is discounted at the rate plus a spread, which depends on who owes whom. The control q is
    the pair (volatility, spread). The other keywords are those of `american`.

    Args:
        payoff: What we receive. A function of the price may take both signs.
        their_hazard, own_hazard: The rates of default.
        their_recovery, own_recovery: The share of a debt that is paid after a default.
        funding_spread: What we pay above the rate to fund a positive value.
    """
    asset = Asset(expiry, rate, sigma, dividend_yield)
    band, interest, fields = asset.band, asset.interest, asset.fields(bound)
    when_owed = _loss_rate("their", their_hazard, their_recovery)
    when_owed += number("funding_spread", funding_spread)
    when_owing = _loss_rate("own", own_hazard, own_recovery)
    spreads = sorted({when_owed, when_owing})
    # −spread·V is the least over the two spreads if a claim has the greater, and else the most.
    sense = "min" if when_owed > when_owing else "max"
    if len(band.controls) == 1 or sense == fields["sense"]:
        fields |= {"sense": sense, "controls": list(itertools.product(band.controls, spreads))}
    else:
        fields |= {"controls": pcpt.Game(band.controls, spreads)}
    fields["volatility"] = timed(lambda x, q, t: band(q[0], t) * x[0], band)
    fields["discount"] = timed(lambda x, q, t: interest(t) + q[1], interest)
    top, spacing = price_axis(strike, spot, asset.most_sigma, asset.growth, expiry)
    return pcpt.Problem(
        **fields,
        domain=pcpt.Box([0.0], [top], spacing=spacing),
        terminal=payoff_of_price(payoff, strike),
        events=price_drops(dividends, expiry)[0],
    )


def _loss_rate(whose: str, hazard: float, recovery: float) -> float:
    return number(f"{whose}_hazard", hazard, 0.0) * (
        1 - number(f"{whose}_recovery", recovery, 0.0, 1.0)
    )
