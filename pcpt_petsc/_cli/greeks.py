"""Vega and rho of the two bounds, as text and as JSON."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from ..models._parameters import BOUNDS
from ..models.book._greeks import Greeks
from .output import table

_TITLES = {
    "vega": "vega",
    "vega_error": "error",
    "vega_min": "from sigma-min",
    "vega_max": "from sigma-max",
    "rho": "rho",
    "rho_error": "error",
}


def as_text(both: Sequence[Greeks]) -> list[str]:
    """One block, or none."""
    names = [name for name in _TITLES if all(getattr(each, name) is not None for each in both)]
    rows = [["", *(_TITLES[name] for name in names)]]
    for bound, each in zip(BOUNDS, both, strict=True):
        forms = ("± {:.1e}" if name.endswith("error") else "{:.5g}" for name in names)
        rows.append(
            [
                f"of the {bound}",
                *(f.format(getattr(each, k)) for f, k in zip(forms, names, strict=True)),
            ]
        )
    return [table(rows, labelled=True)] if names else []


def as_json(both: Sequence[Greeks]) -> dict[str, Any]:
    pairs = zip(BOUNDS, both, strict=True)
    return {f"{bound}_{name}": v for bound, each in pairs for name, v in asdict(each).items()}
