"""Aiyagari's economy: households save in the capital of a firm, against risk in their wages."""

from __future__ import annotations

import math
from typing import Any

import pcpt_petsc as pcpt

from ._households import Equilibrium, clearing, require_impatience
from ._parameters import ends, number, positive
from ._utility import utility

__all__ = ["Equilibrium", "aiyagari", "equilibrium"]


def aiyagari(
    *,
    rate: float,
    wage: float,
    reversion: float,
    sigma: float,
    productivity: tuple[float, float],
    discount: float,
    aversion: float,
    assets: tuple[float, float],
) -> pcpt.Problem:
    """The greatest discounted utility from assets a and productivity z; x is (a, z).

    da = (wage·z + rate·a − q) dt, and dz = reversion·(middle − z) dt + sigma dW.

    Args:
        productivity: The range in which z is reflected. It reverts to the middle.
        aversion: The utility is q^(1 − aversion) / (1 − aversion), or log q at 1.
        assets: The borrowing limit, and the most that may be held.
    """
    require_impatience(number("rate", rate), discount)
    (low, high), (least, most) = ends("assets", assets), ends("productivity", productivity)
    if positive("wage", wage) * least + min(rate * low, rate * high) <= 0:
        raise pcpt.ProblemError(
            f"The least wage cannot pay the interest at an end of assets = {assets}. Narrow it."
        )
    number("reversion", reversion, 0.0), positive("sigma", sigma), positive("aversion", aversion)
    crowded = pcpt.Spacing(focus=low, width=(high - low) / 50)
    return pcpt.Problem(
        domain=pcpt.Box([low, least], [high, most], spacing=[crowded, "uniform"]),
        horizon=math.inf,
        controls=pcpt.Interval(0, math.inf),
        sense="max",
        drift=lambda x, c: [wage * x[1] + rate * x[0] - c, reversion * ((least + most) / 2 - x[1])],
        covariance=[[0, 0], [0, sigma**2]],
        discount=discount,
        reward=lambda x, c: utility(c, aversion),
        boundary=dict.fromkeys(["x0_lower", "x0_upper"], pcpt.StateConstraint())
        | dict.fromkeys(["x1_lower", "x1_upper"], pcpt.Neumann()),
    )


def equilibrium(
    *, share: float, depreciation: float, tol: float = 1e-5, **economy: Any
) -> Equilibrium:
    """The rate at which mean assets are the capital K of a firm that makes K^share · L^(1 − share).

    The labour L is the mean productivity. Other keywords are those of `aiyagari`, but for the rate
    and the wage.
    """
    if not 0 < number("share", share) < 1:
        raise pcpt.ProblemError(f"share must lie between 0 and 1, not {share}.")
    domain = aiyagari(rate=0.0, wage=1.0, **economy).domain
    labour = (domain.lower[1] + domain.upper[1]) / 2

    def intensity(rate: float) -> float:
        return (share / (rate + depreciation)) ** (1 / (1 - share))

    return clearing(
        lambda rate: aiyagari(rate=rate, wage=(1 - share) * intensity(rate) ** share, **economy),
        lambda rate: labour * intensity(rate),
        economy["discount"],
        -number("depreciation", depreciation, 0.0),
        tol,
        [8, 4],
        (domain.lower[0] + labour, labour),
    )
