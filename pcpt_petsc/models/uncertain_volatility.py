"""Price bounds when the volatility is only known to lie in a range (Avellaneda, Levy and Parás)."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any

import pcpt_petsc as pcpt

from ._parameters import Range, ends, number, positive, sense_of

__all__ = ["uncertain_volatility"]

_DEVIATIONS = 5.5
_MOST_LOG_REACH = 40


def uncertain_volatility(
    *,
    payoff: Callable[[Any], Any],
    expiry: float,
    rate: float,
    sigma: Range,
    bound: str = "upper",
    spot: float = 100.0,
    cash_flows: Iterable[tuple[float, Callable[[Any], Any]]] = (),
) -> pcpt.Problem:
    """V_t + opt_q ½q²S²V_SS + rate (S V_S − V) = 0, where q is the volatility.

    Args:
        payoff: A function of the price S.
        sigma: (lowest, highest).
        bound: The "lower" or the "upper" price.
        spot: The centre of the domain.
        cash_flows: Pairs (date, function of the price), paid before the expiry.
    """
    low, high = ends("sigma", sigma, 0.0)
    deviation = positive("The highest sigma", high) * math.sqrt(positive("expiry", expiry))
    reach = _DEVIATIONS * deviation + abs(number("rate", rate)) * expiry
    positive("spot", spot)
    if reach > _MOST_LOG_REACH:
        raise pcpt.ProblemError(
            f"By t = {expiry:g} the spot would range over a factor of e^{reach:.0f}. "
            "Give the rate and volatilities as fractions: 0.3 for 30%."
        )
    return pcpt.Problem(
        domain=pcpt.Box([spot * math.exp(-reach)], [spot * math.exp(reach)]),
        horizon=expiry,
        # The equation is linear in the variance, so the best volatility is an end of the range.
        controls=sorted({low, high}),
        sense=sense_of(bound),
        volatility=lambda x, q: q * x[0],
        drift=lambda x: rate * x[0],
        discount=rate,
        terminal=_of_spot(payoff),
        events=[pcpt.CashFlow(time, _of_spot(amount)) for time, amount in cash_flows],
    )


def _of_spot(payoff: Callable[[Any], Any]) -> Callable[[Any], Any]:
    if not callable(payoff):
        raise pcpt.ProblemError(f"A payoff is a function of the price, not {payoff!r}.")
    return lambda x: payoff(x[0])
