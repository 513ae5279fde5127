"""Options in a market that moves between regimes at random."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import pcpt_petsc as pcpt

from ._asset import Asset
from ._curves import GivenBand, GivenCurve
from ._options import (
    ExerciseRight,
    Payoff,
    early_exercise,
    payoff_of_price,
    price_axis,
    price_drops,
)
from ._parameters import positive, sense_of

__all__ = ["Regime", "regime_switching"]


@dataclass(frozen=True, kw_only=True)
class Regime:
    """Each is a number or a curve. An uncertain `sigma` is a pair (lowest, highest) of them."""

    rate: GivenCurve
    sigma: GivenBand
    dividend_yield: GivenCurve = 0.0


def regime_switching(
    *,
    payoff: Payoff,
    strike: float,
    expiry: float,
    regimes: Sequence[Regime],
    transitions: Any,
    bound: str = "upper",
    exercise: ExerciseRight = "european",
    dividends: Iterable[tuple[float, float]] = (),
    spot: float | None = None,
) -> pcpt.Problem:
    """As `american`, with the price in regime k in `solution.regimes[k]`. The control q is 0 for
    a regime's lowest volatility and 1 for its highest.

    Args:
        transitions: Entry [j][k] is the rate from regime j to k. The diagonal is ignored.
    """
    listed = isinstance(regimes, Sequence) and all(isinstance(each, Regime) for each in regimes)
    if not (listed and regimes):
        raise pcpt.ProblemError(f"regimes is a list of Regime(rate=, sigma=), not {regimes!r}.")
    positive("expiry", expiry)
    assets = [_asset(k, each, expiry) for k, each in enumerate(regimes)]
    growth = max(abs(each.growth) for each in assets)
    top, spacing = price_axis(strike, spot, max(a.most_sigma for a in assets), growth, expiry)
    pays = payoff_of_price(payoff, strike)
    obstacle, exercises = early_exercise(exercise, pays, expiry)

    def volatility(x: Any, q: Any, regime: int, t: Any) -> Any:
        band = assets[regime].band
        return ((1 - q) * band.low(t) + q * band.high(t)) * x[0]

    def drift(x: Any, q: Any, regime: int, t: Any) -> Any:
        return (assets[regime].interest(t) - assets[regime].payout(t)) * x[0]

    def discount(x: Any, q: Any, regime: int, t: Any) -> Any:
        return assets[regime].interest(t)

    def timed(formula: Any) -> Any:
        varies = any(a.band.varies or a.interest.varies or a.payout.varies for a in assets)
        return formula if varies else lambda x, q, regime: formula(x, q, regime, 0.0)

    return pcpt.Problem(
        domain=pcpt.Box([0.0], [top], spacing=spacing),
        horizon=expiry,
        regimes=pcpt.Markov(range(len(assets)), transitions),
        controls=[0.0, 1.0][: max(len(each.band.controls) for each in assets)],
        sense=sense_of(bound),
        volatility=timed(volatility),
        drift=timed(drift),
        discount=timed(discount),
        breaks=sorted({time for each in assets for time in each.breaks}),
        terminal=pays,
        obstacle=obstacle,
        stopping="max",
        events=exercises + price_drops(dividends, expiry)[0],
    )


def _asset(number: int, regime: Regime, expiry: float) -> Asset:
    try:
        return Asset(expiry, regime.rate, regime.sigma, regime.dividend_yield)
    except pcpt.ProblemError as error:
        raise pcpt.ProblemError(f"In regimes[{number}]: {error}") from None
