"""One random problem solved, and a table of many."""

from __future__ import annotations

import math
import time
import warnings
from typing import NamedTuple

import numpy as np

import pcpt_petsc as pcpt

from .sets import SETS


class Result(NamedTuple):
    """`error` and `estimate` are in units of tol."""

    family: str
    seed: int
    dimension: int
    outcome: str
    error: float
    estimate: float
    seconds: float
    message: str


def trial(seed: int, name: str = "plain", budget: float = 60.0) -> Result:
    rng = np.random.default_rng(seed)
    family, exponents = SETS[name][seed % len(SETS[name])]
    problem, at, exact, *scale = family(rng)
    tol = 10 ** rng.uniform(*exponents) * abs(scale[0] if scale else 1)
    start = time.perf_counter()
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always", pcpt.PcptWarning)
        try:
            solution = pcpt.solve(problem, tol=tol, at=at, budget=budget)
            value = solution.value(*at) if solution.average is None else solution.average
            error, estimate = abs(value - exact) / tol, (solution.error or 0.0) / tol
            said = [str(each.message) for each in heard if each.category is pcpt.PcptWarning]
            outcome = (
                "right" if error <= 1 else "wrong, with a warning" if said else "silently wrong"
            )
            message = " ".join([f"The error is {error:.2f} tol.", *said])
        except pcpt.PcptError as refusal:
            outcome, error, estimate, message = "refused", math.nan, math.nan, str(refusal)
        except Exception as fault:  # it counts as wrong
            outcome, error, estimate, message = "crashed", math.nan, math.nan, repr(fault)
    seconds, title = time.perf_counter() - start, family.__name__.replace("_", " ")
    return Result(title, seed, problem.domain.dimension, outcome, error, estimate, seconds, message)


def table(results: list[Result]) -> str:
    lines = [
        "| Family | d | Problems | Right | Refused | Wrong | Error ≤ estimate | Worst error / tol "
        "| Median s |",
        "|---" * 9 + "|",
    ]
    for name in [*sorted({result.family for result in results}), "all"]:
        rows = [result for result in results if name in (result.family, "all")]
        right, refused = (sum(row.outcome == kind for row in rows) for kind in ("right", "refused"))
        cells = (
            name,
            "" if name == "all" else rows[0].dimension,
            len(rows),
            right,
            refused,
            len(rows) - right - refused,
            sum(row.error <= row.estimate + 1e-6 for row in rows),
            f"{np.nan_to_num([row.error for row in rows]).max():.2f}",
            f"{np.median([row.seconds for row in rows]):.2g}",
        )
        lines.append(f"| {' | '.join(map(str, cells))} |")
    return "\n".join(lines)
