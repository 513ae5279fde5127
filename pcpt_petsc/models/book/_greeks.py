"""A price's derivatives in the volatilities and in the rate."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import pcpt_petsc as pcpt


@dataclass(frozen=True)
class Greeks:
    """Each is for a change of 1, not of 1%. `vega` moves the whole range of volatilities, and is
    the sum of `vega_min` and `vega_max`, which are None if the range is one number."""

    vega: float | None = None
    vega_min: float | None = None
    vega_max: float | None = None
    rho: float | None = None
    vega_error: float | None = None
    rho_error: float | None = None


def solve_with_greeks(
    build: Callable[[float, float, float], pcpt.Problem],
    is_a_range: bool,
    at: Any,
    options: Mapping[str, Any],
) -> tuple[pcpt.Solution, Greeks]:
    """`build` takes what to add to the least volatility, to the greatest and to the rate."""

    def shifted(
        rate: float, sigma: float = 0.0, sigma_min: float = 0.0, sigma_max: float = 0.0
    ) -> pcpt.Problem:
        return build(sigma + sigma_min, sigma + sigma_max, rate)

    names = ["sigma_min", "sigma_max"] if is_a_range else ["sigma"]
    refined = "tol" in options
    options = {"smooth": refined, **options}
    try:
        found = pcpt.sensitivities(shifted, dict.fromkeys([*names, "rate"], 0.0), at=at, **options)
    except pcpt.ProblemError as error:
        solution = pcpt.solve(shifted(0.0), at=at if refined else None, **options)
        warnings.warn(f"There is no vega or rho. {error}", pcpt.PcptWarning, stacklevel=2)
        return solution, Greeks()
    errors = found.errors
    return found.solution, Greeks(
        sum(found[name] for name in names),
        found.get("sigma_min"),
        found.get("sigma_max"),
        found["rate"],
        sum(errors[name] for name in names) if errors else None,
        errors["rate"] if errors else None,
    )
