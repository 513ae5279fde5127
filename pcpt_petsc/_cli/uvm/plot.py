"""Both prices, and the volatility that gives each, over spot and time."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._linalg.studies import spread
from ..._solution.solution import Solution
from ..._solve import solve
from ...models._parameters import BOUNDS
from ...models.book._legs import Leg, TotalPayoff
from ...models.book._market import Market
from .report import describe_market

_COLOURS = {"either": "#e6e6e6", "least": "#56b4e9", "greatest": "#d55e00"}


def solve_for_plot(legs: list[Leg], market: Market) -> list[Solution]:
    """A solve of its own: keeping many times would move the steps of the printed answer."""
    settings: dict[str, Any] = {"cells": 1600, "steps": 200, "method": "direct", "smooth": True}
    return spread(lambda bound: solve(market.problem(legs, bound), keep="all", **settings), BOUNDS)


def draw(
    solutions: list[Solution], legs: list[Leg], market: Market, title: str, figure: Any
) -> None:
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    horizon = max(leg.expiry for leg in legs)
    reach = min(2 * market.curves(legs)[2].high.highest * math.sqrt(horizon), 0.7)
    spots = market.spot * np.linspace(math.exp(-reach), math.exp(reach), 500)
    axes = figure.subplots(2, 2, sharex=True)
    figure.suptitle(f"{title}; {describe_market(market)}", parse_math=False)
    for (above, below), bound, solution in zip(axes.T, BOUNDS, solutions, strict=True):
        for share, shade in ((0.9, "0.75"), (0.5, "0.5"), (0.0, "black")):
            t = min(solution.times, key=lambda kept: abs(kept - share * horizon))
            above.plot(spots, solution.value(spots, t=t), color=shade, label=f"t = {t:.3g}")
        payoff = TotalPayoff([leg for leg in legs if leg.expiry == horizon])(spots)
        above.plot(spots, payoff, ":", color="black", label=f"payoff at t = {horizon:.3g}")
        above.plot(market.spot, solution.value(market.spot), "o", color="black")
        above.set(title=f"{bound.capitalize()} price", ylabel="price")
        above.legend(frameon=False)

        times, chosen = solution.times, _chosen(solution, spots, market)
        edges = np.concatenate([spots[:1], (spots[1:] + spots[:-1]) / 2, spots[-1:]])
        colours = ListedColormap(list(_COLOURS.values()))
        below.pcolormesh(edges, times, chosen, cmap=colours, vmin=0, vmax=2, rasterized=True)
        below.set(title=f"Volatility behind the {bound} price", xlabel="spot", ylabel="t (years)")
    labels = ("either, as gamma ≈ 0", f"σ = {market.sigma_min:g}", f"σ = {market.sigma_max:g}")
    patches = [Patch(color=c, label=k) for c, k in zip(_COLOURS.values(), labels, strict=True)]
    figure.legend(handles=patches, loc="outside lower center", ncols=3, frameon=False)


def _chosen(solution: Solution, spots: Any, market: Market) -> Any:
    """For each step and spot, the place in _COLOURS."""
    times = solution.times[:-1]
    highest = np.array([solution.policy(spots, t=t) == market.sigma_max for t in times])
    bend = np.array([np.abs(solution.hessian(spots, t=t)[0, 0]) * spots**2 for t in times])
    noise = 1e-6 * np.abs(solution.value(spots)).max()
    return np.where(bend > max(1e-4 * bend[0].max(), noise), 1 + highest, 0)
