"""Price bounds when the volatility is only known to lie in a range (Avellaneda, Levy and Parás)."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any

import pcpt_petsc as pcpt

from ._asset import Asset
from ._curves import GivenBand, GivenCurve
from ._options import price_drops, with_kinks
from ._parameters import positive

__all__ = ["uncertain_volatility"]

_DEVIATIONS = 5.5
_MOST_LOG_REACH = 40


def uncertain_volatility(
    *,
    payoff: Callable[[Any], Any],
    expiry: float,
    rate: GivenCurve,
    sigma: GivenBand,
    bound: str = "upper",
    spot: float = 100.0,
    cash_flows: Iterable[tuple[float, Callable[[Any], Any]]] = (),
    dividend_yield: GivenCurve = 0.0,
    dividends: Iterable[tuple[float, float]] = (),
) -> pcpt.Problem:
    """V_t + opt_q ½q²S²V_SS + (rate − yield) S V_S − rate V = 0, where q is the volatility.

    The rate, the yield and each volatility may be a function of t, or pillars {time: value}.
    With such a volatility, q is 0 for the lowest and 1 for the highest.

    Args:
        payoff: A function of the price S.
        sigma: (lowest, highest).
        bound: The "lower" or the "upper" price.
        spot: The centre of the domain.
        cash_flows: Pairs (date, function of the price), paid before the expiry.
        dividends: Pairs (date, cash amount). The price drops before what is paid on that date.
    """
    asset = Asset(expiry, rate, sigma, dividend_yield)
    deviation = positive("The highest sigma", asset.most_sigma) * math.sqrt(expiry)
    reach, interest = _DEVIATIONS * deviation + abs(asset.growth) * expiry, asset.interest
    positive("spot", spot)
    if max(reach, -interest.lowest * expiry, interest.highest * expiry) > _MOST_LOG_REACH:
        raise pcpt.ProblemError(
            f"By t = {expiry:g} prices would range over a factor of more than e^{_MOST_LOG_REACH}. "
            "Give the rate and volatilities as fractions: 0.3 for 30%."
        )
    drops, paid = price_drops(dividends, expiry)
    lowest = spot * math.exp(-reach)
    return pcpt.Problem(
        **asset.fields(bound),
        domain=pcpt.Box([max(lowest - paid, lowest / 1000)], [spot * math.exp(reach)]),
        terminal=_of_spot(payoff),
        events=drops + [pcpt.CashFlow(time, _of_spot(amount)) for time, amount in cash_flows],
    )


def _of_spot(payoff: Callable[[Any], Any]) -> Callable[[Any], Any]:
    if not callable(payoff):
        raise pcpt.ProblemError(f"A payoff is a function of the price, not {payoff!r}.")
    return with_kinks(lambda x: payoff(x[0]), getattr(payoff, "kinks", None))
