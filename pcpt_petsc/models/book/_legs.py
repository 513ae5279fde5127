"""Legs, and the problem whose value is the price of all of them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

import pcpt_petsc as pcpt

from .._curves import GivenBand, GivenCurve
from .._parameters import number
from ..uncertain_volatility import uncertain_volatility

# Below the strike and above it, a unit pays so many times (price − strike), and so much cash.
_PAYOFFS = {
    "call": ((0, 0), (1, 0)),
    "put": ((-1, 0), (0, 0)),
    "digital-call": ((0, 0), (0, 1)),
    "digital-put": ((0, 1), (0, 0)),
    "forward": ((1, 0), (1, 0)),
    "stock": ((1, 0), (1, 0)),
}


@dataclass(frozen=True, kw_only=True)
class Leg:
    """`type` is "call", "put", "forward", "stock", or "digital-call" or "digital-put", which pay 1.

    `expiry` is in years; at 0 the leg pays its intrinsic value. Stock has a strike and an expiry
    of 0. A short position has a negative `quantity`.
    """

    type: str
    strike: float
    expiry: float
    quantity: float = 1.0

    def __post_init__(self) -> None:
        if self.type not in _PAYOFFS:
            raise pcpt.ProblemError(
                f"A leg's type is one of {', '.join(_PAYOFFS)}; not {self.type!r}."
            )
        number("strike", self.strike, 0.0)
        number("expiry", self.expiry, 0.0)
        number("quantity", self.quantity)
        if self.type == "stock" and (self.strike or self.expiry):
            raise pcpt.ProblemError(
                'Stock has strike=0 and expiry=0. For delivery on a date, use a "forward".'
            )

    def payoff(self, spot: Any) -> Any:
        return TotalPayoff([self])(spot)


class TotalPayoff:
    """What some legs pay together. That is linear between strikes, so it is looked up, in a time
    that hardly grows with the number of legs."""

    def __init__(self, legs: list[Leg]) -> None:
        strikes, quantities = np.array([(leg.strike, leg.quantity) for leg in legs], float).T
        self.kinks, places = np.unique(strikes, return_inverse=True)
        lines = np.array([_PAYOFFS[leg.type] for leg in legs]) * quantities[:, None, None]
        lines[:, :, 1] -= lines[:, :, 0] * strikes[:, None]
        # Each side is summed from its own end, so a payoff that is 0 far out is exactly so.
        below, above = np.zeros((2, len(self.kinks) + 1, 2))
        np.add.at(below, places, lines[:, 0])
        np.add.at(above, places + 1, lines[:, 1])
        self._slopes, self._levels = (below[::-1].cumsum(axis=0)[::-1] + above.cumsum(axis=0)).T
        self._jumps = any(map(is_digital, legs))

    def __call__(self, spot: Any) -> Any:
        """At a strike, a digital pays half."""
        pays = self._on(self.kinks.searchsorted(spot), spot)
        if self._jumps:
            return (pays + self._on(self.kinks.searchsorted(spot, "right"), spot)) / 2
        return pays

    def slope(self, spot: float) -> float:
        """At a strike, the mean of the two sides."""
        pieces = self.kinks.searchsorted(spot), self.kinks.searchsorted(spot, "right")
        return float(self._slopes[list(pieces)].mean())

    def _on(self, piece: Any, spot: Any) -> Any:
        return self._slopes[piece] * spot + self._levels[piece]


def is_digital(leg: Leg) -> bool:
    return leg.type.startswith("digital")


def by_expiry(legs: Iterable[Leg]) -> dict[float, list[Leg]]:
    groups: dict[float, list[Leg]] = {}
    for leg in legs:
        groups.setdefault(leg.expiry, []).append(leg)
    return dict(sorted(groups.items()))


def net_position(legs: Iterable[Leg]) -> dict[str, dict[str, float]]:
    """For each type of leg, the units that are held "long" and "short", and the "net" of them."""
    totals: dict[str, dict[str, float]] = {}
    for leg in legs:
        total = totals.setdefault(leg.type, {"long": 0.0, "short": 0.0, "net": 0.0})
        total["long" if leg.quantity > 0 else "short"] += abs(leg.quantity)
        total["net"] = total["long"] - total["short"]
    return totals


def book(
    *,
    legs: Iterable[Leg],
    rate: GivenCurve,
    sigma: GivenBand,
    bound: str = "upper",
    spot: float = 100.0,
    dividend_yield: GivenCurve = 0.0,
    dividends: Iterable[tuple[float, float]] = (),
) -> pcpt.Problem:
    """The "lower" or "upper" price of all the legs, for a volatility in the range `sigma`.

    The other keywords are those of `uncertain_volatility`.
    """
    payoffs = [(expiry, TotalPayoff(group)) for expiry, group in by_expiry(legs).items()]
    if not payoffs:
        raise pcpt.ProblemError("The book is empty. Give at least one leg.")
    expiry, payoff = payoffs.pop()
    if not expiry:
        raise pcpt.ProblemError(
            "No leg expires after today, so there is no equation to solve. `price` gives the "
            "book's value."
        )
    return uncertain_volatility(
        payoff=payoff,
        expiry=expiry,
        cash_flows=payoffs,
        rate=rate,
        sigma=sigma,
        bound=bound,
        spot=spot,
        dividend_yield=dividend_yield,
        dividends=dividends,
    )
