"""Huggett's economy: households lend to one another, against an income that comes and goes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import pcpt_petsc as pcpt

from ._households import Equilibrium, clearing, require_impatience
from ._parameters import ends, number, positive
from ._utility import utility

__all__ = ["Equilibrium", "equilibrium", "huggett"]


def huggett(
    *,
    rate: float,
    incomes: Sequence[float],
    switching: Any,
    discount: float,
    aversion: float,
    assets: tuple[float, float],
) -> pcpt.Problem:
    """The greatest discounted utility from assets x, with dx = (income + rate·x − q) dt.

    Args:
        switching: switching[j][k] is the rate at which the income goes from the j-th to the k-th.
        aversion: The utility is q^(1 − aversion) / (1 − aversion), or log q at 1.
        assets: The borrowing limit, and the most that may be held.
    """
    require_impatience(number("rate", rate), discount)
    (low, high), least = ends("assets", assets), min(positive("An income", z) for z in incomes)
    if least + min(rate * low, rate * high) <= 0:
        raise pcpt.ProblemError(
            f"An income of {least:g} cannot pay the interest at an end of assets = {assets}. "
            "Narrow it."
        )
    positive("aversion", aversion)
    crowded = pcpt.Spacing(focus=low, width=(high - low) / 1e4)
    return pcpt.Problem(
        domain=pcpt.Box([low], [high], spacing=crowded),
        horizon=math.inf,
        controls=pcpt.Interval(0, math.inf),
        sense="max",
        regimes=pcpt.Markov(list(incomes), switching),
        drift=lambda x, c, regime: regime + rate * x[0] - c,
        discount=discount,
        reward=lambda x, c: utility(c, aversion),
        boundary=pcpt.StateConstraint(),
    )


def equilibrium(*, tol: float = 1e-5, **economy: Any) -> Equilibrium:
    """The rate at which mean assets are 0. It takes the keywords of `huggett`, but for the rate."""
    domain = huggett(rate=0.0, **economy).domain
    if not domain.lower[0] < 0 < domain.upper[0]:
        raise pcpt.ProblemError("Some must borrow what others lend, so assets must span 0.")
    lowest = -min(economy["incomes"]) / domain.upper[0]
    return clearing(
        lambda rate: huggett(rate=rate, **economy),
        lambda rate: 0.0,
        economy["discount"],
        lowest,
        tol,
        [32],
        0.0,
    )
