"""The paper's arrangement: meshes in log S, each as wide as its volatility needs."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

import pcpt_petsc as pcpt

from .._curves import timed
from .._options import with_kinks
from ._legs import Leg, TotalPayoff, by_expiry
from ._market import Market


def on_log_meshes(
    problem: pcpt.Problem, legs: list[Leg], market: Market, meshes: str, refined: bool
) -> tuple[pcpt.Problem, dict[str, Any]]:
    """The problem in log S, and the keywords that give it those `meshes`.

    They are the paper's: uniform, and 4 deviations wide. To be `refined` they are 6 deviations
    wide, and finest at the spot. The market's rate and yield must be constant.
    """
    centre, (rate, dividend_yield, sigma) = math.log(market.spot), market.curves(legs)
    growth = rate(0.0) - dividend_yield(0.0)
    sigmas = [end.root_mean_square for end in (sigma.low, sigma.high)][: len(problem.controls)]

    def box(width: float) -> pcpt.Box:
        spacing = pcpt.Spacing(focus=centre if refined else None, width=width / 6)
        return pcpt.Box(
            [centre - width], [centre + width], spacing=spacing if refined else "uniform"
        )

    distances = [abs(math.log(leg.strike) - centre) if leg.strike else math.inf for leg in legs]
    widths, covered = _half_widths(np.array(sigmas), problem.horizon, distances, growth, refined)
    in_log = replace(
        problem,
        domain=box(max(widths)),
        volatility=timed(lambda x, q, t: sigma(q, t), sigma),
        drift=timed(lambda x, q, t: growth - sigma(q, t) ** 2 / 2, sigma),
        terminal=_of_log(problem.terminal),
        events=[replace(event, amount=_of_log(event.amount)) for event in problem.events],
        boundary=pcpt.FarField(0.0) if covered and _vanishes_far_out(legs) else None,
    )
    if meshes == "shared":
        return in_log, {}
    settings: dict[str, Any] = {"meshes": list(map(box, widths)), "transfer": "direct"}
    if meshes == "reference":
        settings |= {"transfer": "reference", "reference": box(sum(widths) / len(widths))}
    return in_log, settings


def _half_widths(
    sigmas: Any, horizon: float, strike_distances: list[float], growth: float, refined: bool
) -> tuple[list[float], bool]:
    """Each control's half-width, and whether all strikes lie well inside them."""
    deviations = 6.0 if refined else 4.0
    deviation = sigmas * math.sqrt(horizon)
    drift = np.abs(growth - sigmas**2 / 2) * horizon
    reach = deviations * deviation.max() + drift.max()
    near = [distance for distance in strike_distances if distance < reach]
    beyond_strikes = max(near, default=0.0) + (deviations - 1) * deviation + drift
    widths = np.maximum(deviations * deviation, beyond_strikes)
    # The highest volatility carries the spot to where a lower one must still be on offer.
    least = 0.6 * widths.max()
    if refined:  # and to where its own cut no longer shows in the price
        least = max(least, max(near, default=0.0) + 3 * deviation.max() + drift.max())
    return np.maximum(widths, least).tolist(), len(near) == len(strike_distances)


def _vanishes_far_out(legs: list[Leg]) -> bool:
    strikes = [leg.strike for leg in legs]
    outside = np.array([0.0, min(strikes) / 2, 2 * max(strikes), 4 * max(strikes)])
    for group in by_expiry(legs).values():
        scale = sum(abs(leg.quantity) * (outside + leg.strike) for leg in group)
        if (np.abs(TotalPayoff(group)(outside)) > 1e-14 * scale).any():
            return False
    return True


def _of_log(function: Any) -> Callable[[Any], Any]:
    return with_kinks(lambda x: function(np.exp(x)), np.log(function.kinks[function.kinks > 0]))
