"""The prices as text and as JSON."""

from __future__ import annotations

import itertools
import math
from dataclasses import asdict
from typing import Any

from ..._solution.report import refinement_table
from ...models._parameters import BOUNDS
from ...models.book._leg_by_leg import LegByLeg
from ...models.book._market import Market
from ...models.book._pricing import Price
from .. import greeks
from ..output import table


def describe_market(market: Market) -> str:
    payout = f"dividend yield {market.dividend_yield:g}, " if market.dividend_yield else ""
    return (
        f"spot {market.spot:g}, rate {market.rate:g}, {payout}"
        f"volatility {market.sigma_min:g} to {market.sigma_max:g}"
    )


def as_text(
    methods: dict[str, list[Price]],
    checked: bool,
    apart: LegByLeg | None,
    market: Market,
    title: str,
) -> str:
    (_, prices), *others = methods.items()
    blocks = [f"{title}; {describe_market(market)}"]
    rows: list[tuple[str, ...]] = [("", "price", "error", "delta", "gamma")]
    for bound, price in zip(BOUNDS, prices, strict=True):
        if price.refinement:
            heading = f"Refinement of the {bound} price, by {price.method}"
            blocks.append(f"{heading}\n{refinement_table(price.refinement)}")
        rows.append((bound, *_with_error(price, 5), f"{price.delta:.5g}", f"{price.gamma:.4g}"))
    for _, second in others:
        rows[0] += (f"by {second[0].method}", "error")
        rows[1:] = [row + _with_error(p, 4) for row, p in zip(rows[1:], second, strict=True)]
    blocks.append(table(rows, labelled=True))
    blocks += greeks.as_text([price.greeks for price in prices])
    if checked:
        blocks.append("Direct control and monotone policy timestepping agree within their errors.")
    if apart:
        lower, upper, both = apart.savings(*prices)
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
    methods: dict[str, list[Price]],
    checked: bool,
    apart: LegByLeg | None,
    market: Market,
    legs: int,
    size: dict[str, Any],
) -> dict[str, Any]:
    prices = next(iter(methods.values()))
    content: dict[str, Any] = {
        bound if name == "value" else f"{bound}_{name}": entry
        for bound, price in zip(BOUNDS, prices, strict=True)
        for name, entry in asdict(price).items()
        if name != "greeks"
    }
    content |= greeks.as_json([price.greeks for price in prices])
    for method, (k, bound) in itertools.product(("pcpt", "direct"), enumerate(BOUNDS)):
        ran = methods.get(method)
        content[f"{bound}_{method}"] = ran and ran[k].value
        content[f"{bound}_{method}_error"] = ran and ran[k].error
    content["methods_agree"] = checked or None
    if apart:
        content |= {f"leg_by_leg_{name}": number for name, number in asdict(apart).items()}
        names = ("lower_saving", "upper_saving", "saving")
        content |= dict(zip(names, apart.savings(*prices), strict=True)) | {"legs": legs}
    return content | asdict(market) | {name: size.get(name) for name in ("tol", "cells", "steps")}


def _with_error(price: Price, least_decimals: int) -> tuple[str, str]:
    error = price.error
    decimals = 6 if not error else min(max(-math.floor(math.log10(error)), least_decimals), 9)
    shown = f"{round(price.value, decimals) + 0.0:.{decimals}f}"
    return shown, "not estimated" if error is None else f"± {error:.1e}"
