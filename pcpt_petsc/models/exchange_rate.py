"""A central bank that keeps an exchange rate near its parity, by interest and by intervention."""

from __future__ import annotations

import math

import pcpt_petsc as pcpt

from ._parameters import number, positive

__all__ = ["exchange_rate"]


def exchange_rate(
    *,
    sigma: float,
    discount: float,
    fixed_cost: float,
    proportional_cost: float,
    effect: float = 0.0,
    widest_spread: float = 0.0,
    spread_cost: float = 0.0,
    horizon: float = math.inf,
    deviation: float = 0.0,
) -> pcpt.Problem:
    """The value is minus the least cost. x is the log of the exchange rate over its parity, and
    costs x² in a unit of time. q is the spread of the interest rate over the foreign one.

    Args:
        fixed_cost, proportional_cost: Moving x by z costs fixed_cost + proportional_cost · |z|.
        effect: The drift of x is −effect · q.
        widest_spread: The most that |q| may be.
        spread_cost: The spread costs spread_cost · q² in a unit of time.
        deviation: Widens the domain, if x is far from 0.
    """
    number("effect", effect), number("spread_cost", spread_cost, 0.0)
    widest = number("widest_spread", widest_spread, 0.0)
    if horizon == math.inf:
        positive("discount", discount)
    else:
        positive("horizon", horizon), number("discount", discount, 0.0)
    variance, fixed = positive("sigma", sigma) ** 2, positive("fixed_cost", fixed_cost)
    each = number("proportional_cost", proportional_cost, 0.0)
    # How far x is let go for each cost alone: against noise, and against impatience.
    haste = discount + 1 / horizon
    noisy = (6 * variance * fixed) ** (1 / 4) + (0.75 * variance * each) ** (1 / 3)
    reach = 2 * (noisy + math.sqrt(fixed * haste) + each * haste)
    reach += abs(number("deviation", deviation))
    return pcpt.Problem(
        domain=pcpt.Box([-reach], [reach]),
        horizon=horizon,
        controls=pcpt.Interval(-widest, widest) if widest and effect else [0.0],
        sense="max",
        volatility=sigma,
        drift=lambda x, q: -effect * q,
        discount=discount,
        reward=lambda x, q: -(x[0] ** 2) - spread_cost * q**2,
        terminal=0.0,
        impulses=[
            pcpt.Impulse(
                lambda x, target: target + 0 * x[0],
                lambda x, target: -fixed - each * abs(target - x[0]),
                pcpt.Interval(-reach, reach),
            )
        ],
        boundary=pcpt.FarField(),
    )
