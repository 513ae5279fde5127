"""De Finetti's problem: when a firm should pay out its surplus, if it is ruined at 0."""

from __future__ import annotations

import math

import pcpt_petsc as pcpt

from ._parameters import number, positive

__all__ = ["optimal_dividends"]


def optimal_dividends(
    *, income: float, sigma: float, discount: float, surplus: float = 0.0
) -> pcpt.Problem:
    """The greatest discounted dividends from a surplus x, with dx = income dt + sigma dW.

    Args:
        surplus: Widens the domain to hold this x.
    """
    positive("sigma", sigma), positive("discount", discount)
    # At the barrier the value is income / discount, and the value is never below x.
    beyond_barrier = max(1.5 * number("income", income) / discount, sigma / math.sqrt(discount))
    top = max(beyond_barrier, number("surplus", surplus, 0.0))
    layer = min(sigma**2 / income, top) if income > 0 else top
    return pcpt.Problem(
        domain=pcpt.Box([0.0], [top], spacing=pcpt.Spacing(log=True, linear_below=layer)),
        horizon=math.inf,
        sense="max",
        volatility=sigma,
        drift=income,
        discount=discount,
        singular=[pcpt.Singular([-1.0], 1.0)],
        boundary={"lower": pcpt.Dirichlet(0.0), "upper": pcpt.Neumann(1.0)},
    )
