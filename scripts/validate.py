"""Solves every reference case through tol=, and prints the table of docs/validation.md."""

from __future__ import annotations

import argparse
import sys
import time

import numpy as np
from studies.validation.case import Case
from studies.validation.control_cases import control_cases
from studies.validation.household_cases import household_cases
from studies.validation.model_cases import model_cases
from studies.validation.reference_cases import reference_cases
from studies.validation.term_cases import term_cases

import pcpt_petsc as pcpt


def row(case: Case) -> tuple[str, bool]:
    start = time.perf_counter()
    try:
        values, solution = case.solve()
    except pcpt.ToleranceError as error:
        return f"| {case.name} | {error} |", False
    values, references = np.atleast_1d(values, case.reference)
    worst = np.abs(values - references).argmax()
    gap = abs(values[worst] - references[worst])
    cells = (
        case.name,
        f"{case.tol:.0e}",
        f"{values[worst]:.6f}",
        f"{solution.error:.1e}",
        f"{references[worst]:.8g}",
        f"{gap:.1e}",
        f"{time.perf_counter() - start:.2g}",
        case.source,
    )
    return f"| {' | '.join(cells)} |", bool(gap <= case.tol + case.doubt)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="the cases whose names contain this")
    only = parser.parse_args().only.lower()
    cases = (
        *reference_cases().values(),
        *control_cases(),
        *term_cases(),
        *model_cases(),
        *household_cases(),
    )
    rows = pcpt.spread(row, [c for c in cases if only in c.name.lower()])
    if pcpt.is_first_rank():
        print("| Case | tol | Value | Estimate | Reference | Difference | Seconds | Source |")
        print("|---" * 8 + "|")
        for text, met in rows:
            print(text + ("" if met else " MISSED"))
    return int(not all(met for _, met in rows))


if __name__ == "__main__":
    sys.exit(main())
