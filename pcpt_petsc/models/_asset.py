"""One asset whose rate, yield and volatility are curves, and whose volatility may be uncertain."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ._curves import Band, Curve, breaks_of, steepest_growth, timed
from ._parameters import positive, sense_of

_SPANS = 2048


class Asset:
    def __init__(self, expiry: float, rate: Any, sigma: Any, dividend_yield: Any) -> None:
        self.band = Band("sigma", sigma, positive("expiry", expiry), 0.0)
        self.interest = Curve("rate", rate, expiry)
        self.payout = Curve("dividend_yield", dividend_yield, expiry)
        self.expiry, self.breaks = expiry, breaks_of(self.band, self.interest, self.payout)
        self.growth = steepest_growth(self.interest, self.payout)
        self.most_sigma = self.band.high.root_mean_square

    def fields(self, bound: str, lag: float = 0.0) -> dict[str, Any]:
        """Those of a Problem in the price, whose drift falls short of the forward's by `lag`."""
        band, interest, payout = self.band, self.interest, self.payout
        return {
            "horizon": self.expiry,
            # The equation is linear in the variance, so the best volatility is an end of the range.
            "controls": band.controls,
            "sense": sense_of(bound),
            "volatility": timed(lambda x, q, t: band(q, t) * x[0], band),
            "drift": timed(lambda x, t: (interest(t) - payout(t) - lag) * x[0], interest, payout),
            "discount": interest.coefficient,
            "breaks": self.breaks,
        }

    @property
    def times(self) -> Any:
        """Close enough that an integral of a curve is straight between them."""
        return np.union1d(np.linspace(0, self.expiry, _SPANS + 1), self.breaks)

    def remaining(self, curve: Curve, power: int = 1) -> Callable[[Any], Any]:
        """The integral of the curve to this power, from t to the expiry."""
        times = self.times
        areas = curve.integrals(times, power)
        left = areas[-1] - areas
        return lambda t: np.interp(t, times, left)
