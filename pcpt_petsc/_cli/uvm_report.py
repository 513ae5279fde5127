"""The prices as text and as JSON."""

from __future__ import annotations

import math
from dataclasses import asdict
from typing import Any

from .._solution.report import refinement_table
from .output import table
from .uvm_legs import LegByLeg
from .uvm_pricing import BOUNDS, Market, Price


def describe_market(market: Market) -> str:
    return (
        f"spot {market.spot:g}, rate {market.rate:g}, "
        f"volatility {market.sigma_min:g} to {market.sigma_max:g}"
    )


def as_text(prices: list[Price], apart: LegByLeg | None, market: Market, title: str) -> str:
    blocks = [f"{title}; {describe_market(market)}"]
    rows = [("", "price", "error", "delta", "gamma")]
    for bound, price in zip(BOUNDS, prices, strict=True):
        if price.refinement:
            heading = f"Refinement of the {bound} price, by {price.method}"
            blocks.append(f"{heading}\n{refinement_table(price.refinement)}")
        error = "not estimated" if price.error is None else f"± {price.error:.1e}"
        greeks = f"{price.delta:.5g}", f"{price.gamma:.4g}"
        rows.append((bound, _to_its_error(price.value, price.error), error, *greeks))
    blocks.append(table(rows, labelled=True))
    if apart:
        lower, upper, both = _savings(prices, apart)
        width = apart.upper - apart.lower
        share = f" ({both / width:.0%} of the gap between the bounds)" if both and width else ""
        error = f"± {apart.error:.1e}" if apart.error else "exact"
        comparison = [
            ("", "leg by leg", "error", "saving"),
            ("lower", f"{apart.lower:.5f}", error, f"{lower:.5f}"),
            ("upper", f"{apart.upper:.5f}", error, f"{upper:.5f}"),
        ]
        blocks.append(table(comparison, labelled=True))
        blocks.append(f"Pricing the book as a whole saves {both:.5f}{share}.")
    return "\n\n".join(blocks)


def as_json(
    prices: list[Price], apart: LegByLeg | None, market: Market, legs: int, size: dict[str, Any]
) -> dict[str, Any]:
    content: dict[str, Any] = {
        bound if name == "value" else f"{bound}_{name}": entry
        for bound, price in zip(BOUNDS, prices, strict=True)
        for name, entry in asdict(price).items()
    }
    if apart:
        content |= {f"leg_by_leg_{name}": number for name, number in asdict(apart).items()}
        names = ("lower_saving", "upper_saving", "saving")
        content |= dict(zip(names, _savings(prices, apart), strict=True)) | {"legs": legs}
    return content | asdict(market) | {name: size.get(name) for name in ("tol", "cells", "steps")}


def _savings(prices: list[Price], apart: LegByLeg) -> tuple[float, float, float]:
    """At the lower price, at the upper, and together. One within its error counts as none."""
    gains = prices[0].value - apart.lower, apart.upper - prices[1].value
    lower, upper = (
        gain if gain > apart.error + (price.error or 0.0) else 0.0
        for gain, price in zip(gains, prices, strict=True)
    )
    return lower, upper, lower + upper


def _to_its_error(value: float, error: float | None) -> str:
    decimals = 6 if not error else min(max(-math.floor(math.log10(error)), 5), 9)
    return f"{round(value, decimals) + 0.0:.{decimals}f}"
