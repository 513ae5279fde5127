"""A problem with its right answer."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pcpt_petsc as pcpt
from pcpt_petsc.models.mean_variance import MeanVariance


@dataclass(frozen=True)
class Case:
    """`doubt` is the reference's own accuracy."""

    name: str
    problem: pcpt.Problem | MeanVariance
    at: tuple[Any, ...]
    tol: float
    reference: Any
    doubt: float
    source: str

    def solve(self, **options: Any) -> tuple[Any, pcpt.Solution]:
        options = {"tol": self.tol} | options
        if isinstance(self.problem, MeanVariance):
            allocation = self.problem.solve(**options)
            return allocation.value(), allocation.solution
        solution = pcpt.solve(self.problem, at=self.at, **options)
        return solution.value(*self.at) if solution.average is None else solution.average, solution
