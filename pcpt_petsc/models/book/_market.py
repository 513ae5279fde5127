"""The market in which a book is priced."""

from __future__ import annotations

from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

import pcpt_petsc as pcpt

from .._curves import Band, Curve, GivenCurve, steepest_growth
from .._parameters import positive
from ._legs import Leg, book, is_digital


@dataclass(frozen=True)
class Market:
    """All but the spot may be curves: a function of t, or pillars {time: value}."""

    spot: float
    rate: GivenCurve
    sigma_min: GivenCurve
    sigma_max: GivenCurve
    dividend_yield: GivenCurve = 0.0

    def __post_init__(self) -> None:
        positive("spot", self.spot)
        low, high = self.sigma_min, self.sigma_max
        if isinstance(low, Real) and isinstance(high, Real) and low > high:
            raise pcpt.ProblemError(
                f"The least volatility is {low:g}, which is above --sigma-max (sigma_max), "
                f"{high:g}. Give both."
            )

    @property
    def has_curves(self) -> bool:
        return not all(isinstance(each, Real) for each in vars(self).values())

    def problem(self, legs: list[Leg], bound: str) -> pcpt.Problem:
        return book(
            legs=legs,
            rate=self.rate,
            sigma=(self.sigma_min, self.sigma_max),
            bound=bound,
            spot=self.spot,
            dividend_yield=self.dividend_yield,
        )

    def curves(self, legs: list[Leg]) -> tuple[Curve, Curve, Band]:
        """The rate, the dividend yield and the volatility, until the last leg expires."""
        horizon = max(leg.expiry for leg in legs)
        return (
            Curve("rate", self.rate, horizon),
            Curve("dividend_yield", self.dividend_yield, horizon),
            Band("sigma", (self.sigma_min, self.sigma_max), horizon, 0.0),
        )


def without_hard_drift(legs: list[Leg], market: Market, refined: bool) -> tuple[list[Leg], Market]:
    """Drift that varies needs assembly at every step, and drift with next to no diffusion needs
    first-order upwinding, which is slow to be `refined`."""
    rate, dividend_yield, sigma = market.curves(legs)
    steep = sigma.low.lowest < abs(steepest_growth(rate, dividend_yield)) / 2
    if rate.varies or dividend_yield.varies or (steep and refined):
        return discounted(legs, market)
    return legs, market


def discounted(legs: list[Leg], market: Market) -> tuple[list[Leg], Market]:
    """Legs with the same price, delta and gamma today, in a market with no rate and no yield."""
    market.problem([max(legs, key=lambda leg: leg.expiry)], "upper")  # refuses what would overflow
    expiries = [leg.expiry for leg in legs]
    cash, shares = (np.exp(-c.integrals(expiries)).tolist() for c in market.curves(legs)[:2])
    return [
        replace(
            leg,
            strike=leg.strike * bond / share,
            quantity=leg.quantity * (bond if is_digital(leg) else share),
        )
        for leg, bond, share in zip(legs, cash, shares, strict=True)
    ], replace(market, rate=0.0, dividend_yield=0.0)
