"""Huggett's and Aiyagari's economies against a peer or a target; and what Markov states cost."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import pcpt_petsc as pcpt
from pcpt_petsc.models import aiyagari
from pcpt_petsc.models.huggett import huggett
from pcpt_petsc.models.regime_switching import Regime, regime_switching
from studies.validation.household_cases import AIYAGARI, HUGGETT

from . import upwind_peers
from .timing import print_table, timed

# Huggett's, from upwinding on up to 32,000 graded cells, extrapolated twice.
_VALUE, _MEAN, _LIMIT = -135.205214, -0.029025991, -0.15
_AIYAGARIS_RATE, _STATES = 0.045985, 50
Row = tuple[Any, ...]


def _errors(value: float, mean: float) -> tuple[float, float]:
    """Relative to the value, and to the mean above the borrowing limit."""
    return abs(value / _VALUE - 1), abs(mean - _MEAN) / (_MEAN - _LIMIT)


def _huggett_row(name: str, seconds: float, found: tuple[float, float]) -> Row:
    return name, seconds, "value {:.1e}, mean {:.1e}".format(*_errors(*found))


def _ours(cells: int | None) -> tuple[float, float]:
    problem = huggett(rate=0.03, **HUGGETT)
    solution = pcpt.solve(problem, rtol=1e-5, at=0, cells=cells)
    return solution.value(0), pcpt.distribution(problem, solution).mean(lambda x: x[0])


def _extrapolated(cells: int) -> tuple[float, float]:
    coarse, fine = (upwind_peers.huggett(count) for count in (cells // 2, cells))
    return 2 * fine[0] - coarse[0], 2 * fine[1] - coarse[1]


def _cheapest(name: str, peer: Callable[[int], tuple[float, float]]) -> Row:
    """The first grid whose value is good to 1e-5; sizes double."""
    cells = 1000
    while _errors(*(run := timed(functools.partial(peer, cells)))[1])[0] > 1e-5:
        cells *= 2
    return _huggett_row(f"{name}, on {cells:,} cells", *run)


def economies() -> Iterator[Row]:
    yield _huggett_row("Huggett and its law, `rtol=1e-5`", *timed(lambda: _ours(None), 3))
    yield _huggett_row("The same with `cells=256`", *timed(lambda: _ours(256), 3))
    yield _cheapest("SciPy upwinding", upwind_peers.huggett)
    yield _cheapest("SciPy upwinding, extrapolated", _extrapolated)
    with_a_firm = functools.partial(aiyagari.equilibrium, share=1 / 3, depreciation=0.1, **AIYAGARI)
    seconds, found = timed(with_a_firm, 10)
    error = f"{abs(found.rate - _AIYAGARIS_RATE):.1e}, estimated {found.error:.1e}"
    yield "Aiyagari's rate to 1e-5; the target is 5 s", seconds, error


def _to_neighbours(count: int) -> Any:
    return np.eye(count, k=1) + np.eye(count, k=-1)


def _to_all(count: int) -> Any:
    return np.full((count, count), 2 / count)


def _put(transitions: Any) -> Any:
    regimes = [Regime(rate=0.05, sigma=s) for s in np.linspace(0.4, 0.2, len(transitions))]
    problem = regime_switching(
        payoff="put", strike=100, expiry=1, regimes=regimes, transitions=transitions
    )
    return pcpt.solve(problem, cells=2000, steps=500)


def _lenders(switching: Any) -> Any:
    incomes = np.linspace(0.1, 0.2, len(switching)).tolist()
    problem = huggett(rate=0.03, **HUGGETT | {"incomes": incomes, "switching": switching})
    return pcpt.solve(problem, rtol=1e-3, at=0)


def markov_states() -> Iterator[Row]:
    for name, solve, rates in (
        ("A put on 2,000 cells and 500 steps; moves to neighbours", _put, _to_neighbours),
        ("The same; moves to all states", _put, _to_all),
        ("Huggett to `rtol=1e-3`; moves to neighbours", _lenders, _to_neighbours),
    ):
        one, many = (timed(functools.partial(solve, rates(n)))[0] for n in (1, _STATES))
        yield name, one, many, many / one


def run() -> None:
    print_table(["Work", "Seconds", "Error"], economies())
    print_table(["Problem", "One state, s", f"{_STATES} states, s", "Ratio"], markov_states())
