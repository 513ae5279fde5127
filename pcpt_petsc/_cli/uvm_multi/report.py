"""The prices on several assets as text, as JSON and as a picture."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._solution.plotting import draw_solution
from ..._solution.report import refinement_table
from ..._solution.solution import Solution
from ...models._parameters import BOUNDS
from ..output import table


def as_text(solutions: list[Solution], terms: dict[str, Any]) -> str:
    def listed(name: str, between: str = ", ") -> str:
        return between.join(f"{number:g}" for number in np.atleast_1d(terms[name]))

    spots = terms["spots"]
    blocks = [
        f"{terms['shape'].capitalize()} on the {terms['payoff']}, strike {listed('strike')}, "
        f"expiry {listed('expiry')}; spots {listed('spots')}, rate {listed('rate')}\n"
        f"Volatility {listed('sigma_min')} to {listed('sigma_max')}; "
        f"correlation {listed('correlation', ' to ')}"
    ]
    deltas = [f"delta {asset + 1}" for asset in range(len(spots))]
    rows = [["", "price", "error", *deltas, *_control_names(len(spots))]]
    for bound, solution in zip(BOUNDS, solutions, strict=True):
        error = solution.error
        if solution.refinement:
            heading = f"Refinement of the {bound} price, by {solution.statistics.method}"
            blocks.append(f"{heading}\n{refinement_table(solution.refinement)}")
        decimals = min(max(1 - math.floor(math.log10(error)), 0), 10) if error else 5
        rows.append(
            [
                bound,
                f"{solution.value(*spots):.{decimals}f}",
                "not estimated" if error is None else f"± {error:.1e}",
                *(f"{number:.4g}" for number in solution.gradient(*spots)),
                *(f"{number:.3g}" for number in solution.policy(*spots)),
            ]
        )
    return "\n\n".join([*blocks, table(rows, labelled=True)])


def as_json(
    solutions: list[Solution], terms: dict[str, Any], size: dict[str, Any]
) -> dict[str, Any]:
    content: dict[str, Any] = {}
    spots = terms["spots"]
    for bound, solution in zip(BOUNDS, solutions, strict=True):
        content |= {
            bound: solution.value(*spots),
            f"{bound}_error": solution.error,
            f"{bound}_delta": solution.gradient(*spots),
            f"{bound}_control": solution.policy(*spots),
        }
    return content | terms | {name: size.get(name) for name in ("tol", "cells", "steps")}


def draw(solutions: list[Solution], figure: Any) -> None:
    for row, bound, solution in zip(figure.subfigures(2), BOUNDS, solutions, strict=True):
        mesh, frame = solution._history.mesh, solution._history.frames[0.0]
        names = _control_names(mesh.dimension)
        draw_solution(row, mesh, frame, solution.controls, f"{bound} price", names=names)
        for panel in row.axes:
            if panel.get_title():  # not a colour bar
                panel.set(xlabel="asset 1", ylabel="asset 2")


def _control_names(assets: int) -> tuple[str, ...]:
    return (*(f"sigma {asset + 1}" for asset in range(assets)), "rho")
