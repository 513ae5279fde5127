"""Problems of economics and control through `tol`, against a peer or a target in seconds."""

from __future__ import annotations

import functools
import json
import math
import subprocess
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import pcpt_petsc as pcpt
from pcpt_petsc.models.mean_variance import MeanVariance
from studies.validation.case import Case
from studies.validation.control_cases import control_cases
from studies.validation.term_cases import term_cases

from . import upwind_peers
from .timing import print_table, timed

# Each case's tolerance, and its target in seconds.
_TARGETS = {
    "Regulator in 2D": (1e-3, 2),
    "Regulator in 3D": (1e-2, 15),
    "Regulator in 4D": (2.9e-2, 60),
    "Liquidation": (1e-3, 3),
    "Asian call": (1e-2, 3),
    "Barrier call, σ = 0.02": (1e-3, 3),
    "Pendulum": (1e-2, 3),
    "Call under Merton's jumps": (1e-4, 0.1),
    "Impulses to T = 10": (1e-4, 0.5),
}
Row = tuple[Any, ...]


def _row(name: str, ours: float, against: str, allowed: float, met: bool = True) -> Row:
    return name, ours, against, float(allowed), "yes" if met and ours <= allowed else "**no**"


def _attempt(name: str, solve: Callable[[], Any], tol: float, against: str, allowed: float) -> Row:
    def attempt() -> tuple[str, bool]:
        try:
            return f"{name}, to {tol:.0e}", bool(solve())
        except pcpt.ToleranceError as error:
            return f"{name}: {error.solution.error:.1e} for {tol:.0e}", False

    seconds, (title, met) = timed(attempt)
    return _row(title, seconds, against, allowed, met)


def _ours(case: Case, against: str, allowed: float) -> Row:
    return _attempt(case.name, case.solve, case.tol, against, allowed)


def _cheapest(
    peer: Callable[[int], tuple[float, float]], case: Case, size: int
) -> tuple[float, int]:
    """The time and size of the first grid that meets tol; sizes double."""
    while abs((run := peer(size))[1] - case.reference) > case.tol:
        size *= 2
    return run[0], size


def _outside(python: str, *arguments: Any) -> dict[str, float]:
    command = [python, Path(__file__).with_name("outside_peers.py"), *map(str, arguments)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def _air3d(python: str, output: Path) -> Row:
    """Both are held to WENO5 on twice the cells, which is slow and so is kept."""
    fine, coarse = output / "air3d-fine.npy", output / "air3d.npy"
    if not fine.exists():
        _outside(python, "air3d", 2, fine)
    theirs = _outside(python, "air3d", 1, coarse)["seconds"]

    def distance(x: Any) -> Any:
        return np.hypot(x[0], x[1]) - 5

    def velocity(x: Any, q: Any) -> Any:
        return [5 * np.cos(x[2]) - 5 + q[0] * x[1], 5 * np.sin(x[2]) - q[0] * x[0], q[1] - q[0]]

    problem = pcpt.Problem(
        domain=pcpt.Box([-6, -10, 0], [20, 10, 2 * math.pi], periodic=[2]),
        horizon=2.8,
        controls=pcpt.Game([-1, 1], [-1, 1]),
        sense="max",
        drift=velocity,
        terminal=distance,
        obstacle=pcpt.Between(None, distance),
        boundary=pcpt.FarField(),
    )
    scheme: dict[str, Any] = {"method": "explicit", "upwinding": "limited"}
    ours, solution = timed(lambda: pcpt.solve(problem, cells=(50, 40, 50), steps=1, **scheme))
    right = np.load(fine)
    near = np.abs(right) < 1  # the edge of the set is what is asked for
    values = solution.value(*solution.nodes).reshape(51, 41, 51)[..., :-1]
    our_gap, their_gap = (np.abs(v - right)[near].mean() for v in (values, np.load(coarse)))
    name = f"Air3d on 50 × 40 × 50 cells; mean error {our_gap:.2g} where abs(V) < 1"
    against = f"a third of hj_reachability, whose error is {their_gap:.2g}"
    return _row(name, ours, against, theirs / 3, our_gap <= their_gap)


def _rows(python: str, output: Path) -> Iterator[Row]:
    cases = {case.name: case for case in (*control_cases(), *term_cases())}
    peers = {"Growth": upwind_peers.growth, "Saving under income risk": upwind_peers.income_risk}
    for name, peer in peers.items():
        seconds, cells = _cheapest(
            lambda n, f=peer: timed(functools.partial(f, n)), cases[name], 50
        )
        yield _ours(cases[name], f"SciPy upwinding on {cells} cells of wealth", seconds)
    for name, (tol, seconds) in _TARGETS.items():
        yield _ours(replace(cases[name], tol=tol), "", seconds)
    for name, bankruptcy, cut in (("bankruptcy", True, 80), ("none", False, 20)):
        solve = functools.partial(MeanVariance(bankruptcy=bankruptcy).solve, cut=cut, tol=1e-3)
        yield _attempt(f"Mean-variance in wealth up to {cut}, {name}", solve, 1e-3, "", 10)

    def marched(cells: int) -> tuple[float, float]:
        run = _outside(python, "disc", cells + 1)
        return run["seconds"], run["value"]

    disc = replace(cases["Round a disc"], tol=1e-2)
    seconds, cells = _cheapest(marched, disc, 100)
    yield _ours(disc, f"10 × scikit-fmm on {cells}² cells", 10 * seconds)
    yield _air3d(python, output)


def run(python: str, output: Path) -> None:
    print_table(["Work", "Ours, s", "Against", "Target, s", "Met"], _rows(python, output))
