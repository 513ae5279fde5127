"""The economies of Huggett and Aiyagari, with values computed apart from this package."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import pcpt_petsc as pcpt
from pcpt_petsc.models import aiyagari, huggett

from .case import Case

HUGGETT: dict[str, Any] = {
    "incomes": [0.1, 0.2],
    "switching": [[0, 1.2], [1.2, 0]],
    "discount": 0.05,
    "aversion": 2,
    "assets": (-0.15, 5),
}
AIYAGARI: dict[str, Any] = {
    "reversion": 0.3,
    "sigma": 0.2,
    "productivity": (0.5, 1.5),
    "discount": 0.05,
    "aversion": 2,
    "assets": (0, 50),
}


@dataclass(frozen=True)
class Derived(Case):
    """A number that comes from the stationary law. `find` gives it, its error and the solution."""

    find: Callable[[Case], tuple[float, Any, pcpt.Solution]]

    def solve(self, **options: Any) -> tuple[Any, pcpt.Solution]:
        number, error, solution = self.find(self)
        return number, replace(solution, error=error)


def _mean_assets(rtol: float) -> Callable[[Any], Any]:
    def find(case: Any) -> Any:
        solution = pcpt.solve(case.problem, rtol=rtol, at=case.at)
        law = pcpt.distribution(case.problem, solution)
        return law.mean(lambda x: x[0]), law.error(lambda x: x[0]), solution

    return find


def _rate(model: Any, **economy: Any) -> Callable[[Case], Any]:
    def find(case: Case) -> Any:
        found = model.equilibrium(tol=case.tol, **economy)
        return found.rate, found.error, found.solution

    return find


def household_cases() -> Iterator[Case]:
    lenders, savers = (
        huggett.huggett(rate=0.03, **HUGGETT),
        aiyagari.aiyagari(rate=0.04, wage=1, **AIYAGARI),
    )
    with_a_firm = _rate(aiyagari, share=1 / 3, depreciation=0.1, **AIYAGARI)
    for name, problem, at, tol, reference, doubt, find in (
        ("Huggett's mean assets", lenders, (0.0,), 5e-5, -0.029026, 3e-6, _mean_assets(1e-5)),
        ("Huggett's rate", lenders, (0.0,), 1e-5, 0.0360995, 3e-6, _rate(huggett, **HUGGETT)),
        ("Aiyagari's mean assets", savers, (1.0, 1.0), 2e-2, 1.6078, 1e-4, _mean_assets(1e-3)),
        ("Aiyagari's rate", savers, (1.0, 1.0), 1e-5, 0.045985, 5e-6, with_a_firm),
    ):
        yield Derived(name, problem, at, tol, reference, doubt, "computed", find)
