"""The pictures of the economies of Huggett and Aiyagari, for model_pictures.py."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

import pcpt_petsc as pcpt
from pcpt_petsc.models.aiyagari import aiyagari
from pcpt_petsc.models.huggett import huggett

from .validation.household_cases import AIYAGARI, HUGGETT


def lenders() -> Figure:
    problem, x = huggett(rate=0.03, **HUGGETT), np.linspace(-0.145, 0.6, 200)
    solution = pcpt.solve(problem, rtol=1e-5, at=0)
    law, figure = pcpt.distribution(problem, solution), Figure(figsize=(8, 3), layout="constrained")
    left, right = figure.subplots(1, 2)
    for income, own, part in zip(HUGGETT["incomes"], solution.regimes, law.regimes, strict=True):
        left.plot(x, own.policy(x), label=f"income {income}")
        right.plot(x, part.density(x))
    left.set(xlabel="assets", title="consumption")
    right.set(xlabel="assets", title="density")
    left.legend()
    return figure


def savers() -> Figure:
    problem = aiyagari(rate=0.04, wage=1, **AIYAGARI)
    solution = pcpt.solve(problem, rtol=1e-3, at=(1, 1))
    law, figure = pcpt.distribution(problem, solution), Figure(figsize=(8, 3), layout="constrained")
    x = np.meshgrid(np.linspace(0.1, 6, 120), np.linspace(0.5, 1.5, 60))
    fields = {"consumption": solution.policy(*x), "density": law.density(*x)}
    for panel, (title, field) in zip(figure.subplots(1, 2), fields.items(), strict=True):
        figure.colorbar(panel.contourf(*x, field, 12))
        panel.set(xlabel="assets", ylabel="productivity", title=title)
    return figure
