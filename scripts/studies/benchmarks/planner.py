"""Whether the planner's pick is within twice the fastest method that could have been asked for."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import pcpt_petsc as pcpt
from studies.validation.control_cases import control_cases
from studies.validation.reference_cases import reference_cases

from . import workloads
from .timing import print_table


class _TooSlow(Exception):
    """It can no longer be the fastest."""


def _seconds(solve: Callable[..., Any], limit: float = math.inf, **options: Any) -> float:
    start = time.process_time()

    def watch(*_: int) -> None:
        if time.process_time() - start > limit:
            raise _TooSlow

    try:
        solve(progress=watch, **options)
    except (pcpt.PcptError, _TooSlow):
        return math.inf
    return time.process_time() - start


def _compared(
    name: str, solve: Callable[..., Any], keyword: str, choices: list[str]
) -> tuple[Any, ...]:
    picked = _seconds(solve)
    picked = min(picked, _seconds(solve)) if picked < 1 else picked
    others = {choice: _seconds(solve, 0.75 * picked, **{keyword: choice}) for choice in choices}
    best = min(others, key=others.__getitem__)
    return name, picked, best if others[best] < picked else "", max(picked / others[best], 1.0)


def _turning_game() -> pcpt.Problem:
    def volatility(x: Any, q: Any) -> Any:
        angle = q[0] + x[0] * x[1]
        return [[np.cos(angle)], [np.sin(angle)]]

    return pcpt.Problem(
        domain=pcpt.Box([-1, -1], [1, 1]),
        horizon=0.25,
        controls=pcpt.Game([0.0, 0.8, 1.6, 2.4], [-1, 1]),
        sense="max",
        volatility=volatility,
        drift=lambda x, q: [q[1], 0],
        terminal=lambda x: np.cos(x[0] + 2 * x[1]),
        boundary=pcpt.Dirichlet(lambda x: np.cos(x[0] + 2 * x[1])),
    )


def _rows() -> Iterator[tuple[Any, ...]]:
    for case in {c.name: c for c in (*reference_cases().values(), *control_cases())}.values():
        if getattr(case.problem, "horizon", 1) < math.inf:
            yield _compared(case.name, case.solve, "method", ["pcpt", "direct", "explicit", "adi"])
    # At a given size, splitting is another scheme with another error, and so is no rival.
    sized = {
        "A game with a turning noise of rank one": (_turning_game(), (32, 64)),
        "Two assets": (workloads.call_on_max(2), (32, 64, 128)),
        "Three assets": (workloads.call_on_max(3), (10, 16)),
    }
    for name, (problem, sizes) in sized.items():
        for cells in sizes:
            solve = partial(pcpt.solve, problem, cells=cells, steps=128)
            yield _compared(f"{name}, {cells} cells", solve, "solver", ["lu", "krylov"])


def run() -> None:
    ratios: list[float] = []

    def noted() -> Iterator[tuple[Any, ...]]:
        for row in _rows():
            ratios.append(row[-1])
            yield row

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pcpt.PcptWarning)
        print_table(["Case", "The pick, s", "Faster", "Ratio"], noted())
    summary = len(ratios), float(np.median(ratios)), max(ratios), sum(r > 2 for r in ratios)
    print_table(["Cases", "Median ratio", "Worst", "Over 2"], [summary])
