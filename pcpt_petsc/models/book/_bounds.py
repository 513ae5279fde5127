"""Both bounds on a price, by one method and with a second as a check."""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import pcpt_petsc as pcpt

from .._parameters import BOUNDS
from ._legs import Leg
from ._market import Market
from ._pricing import Price, budget_factor, check_agreement, price, usual_tolerance

# The monotone run that checks direct control has this many times its tolerance, and this budget.
_CHECK_FACTOR, _CHECK_BUDGET = 10, 2.0
_USUAL_METHODS: dict[str, dict[str, Any]] = {"direct": {}, "pcpt": {"meshes": "per-control"}}


@dataclass(frozen=True)
class Bounds:
    """`by_method` has the lower and the upper price by each method that finished; the first gives
    the answer. They are `checked` if two methods agree within their errors."""

    by_method: dict[str, list[Price]]
    checked: bool

    @property
    def lower(self) -> Price:
        return next(iter(self.by_method.values()))[0]

    @property
    def upper(self) -> Price:
        return next(iter(self.by_method.values()))[1]


def _spread(function: Callable[[Any, dict[str, Any]], Any], cases: Iterable[Any]) -> list[Any]:
    return pcpt.spread(lambda case: function(case, {}), cases)


def price_bounds(
    legs: list[Leg],
    market: Market,
    *,
    methods: Mapping[str, Mapping[str, Any]] = _USUAL_METHODS,
    greeks: bool | None = None,
    run_cases: Callable[..., list[Any]] = _spread,
    **size: Any,
) -> Bounds:
    """Raises SolverError if two methods disagree. `size` goes to `price`.

    Args:
        methods: One or two, each with keywords of its own for `price`.
        greeks: Default: only where they are quick.
        run_cases: Gives `[function(case, keywords) for case in cases]`, where the keywords are any
            more for `solve`. Default: spread over the ranks.
    """
    if "cells" not in size:
        size.setdefault("tol", usual_tolerance(legs, market))
    first = next(iter(methods))
    if greeks is None:
        is_quick = first == "direct" and "tol" in size and budget_factor(legs) <= 1
        greeks = is_quick and not market.has_curves

    def attempt(size: dict[str, Any], patience: int) -> Bounds:
        def run(case: tuple[str, str], keywords: dict[str, Any]) -> Price | None:
            method, bound = case
            options = {**size, **methods[method], **keywords}
            is_check = "tol" in size and method != first
            if is_check and method == "pcpt":
                budget = min(patience * _CHECK_BUDGET, size.get("budget", math.inf))
                options |= {"tol": _CHECK_FACTOR * size["tol"], "budget": budget}
            try:
                asks = bool(greeks) and method == first
                return price(legs, market, bound, method=method, greeks=asks, **options)
            except pcpt.ToleranceError as error:
                if not is_check:
                    raise
                reached = error.solution
                return reached if reached and reached.error < math.inf else None

        found = run_cases(run, itertools.product(methods, BOUNDS))
        pairs = {method: found[2 * k : 2 * k + 2] for k, method in enumerate(methods)}
        done = {method: pair for method, pair in pairs.items() if all(pair)}
        if len(done) < len(pairs):
            message = "the second method ran out of time, so it checks nothing."
            warnings.warn(message, pcpt.PcptWarning, stacklevel=3)
        return Bounds(done, len(done) == 2 and "tol" in size)

    bounds = attempt(size, patience=1)
    try:
        return _agreed(bounds)
    except pcpt.SolverError:  # an estimate from few levels may be low, so look closer once
        return _agreed(attempt(size | {"tol": size["tol"] / 4}, patience=4))


def _agreed(bounds: Bounds) -> Bounds:
    if bounds.checked:
        for case in zip(BOUNDS, bounds.by_method["direct"], bounds.by_method["pcpt"], strict=True):
            check_agreement(*case)
    return bounds
