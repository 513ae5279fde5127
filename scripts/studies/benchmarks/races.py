"""Us against a peer, on one thread each."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import pcpt_petsc as pcpt
from studies.validation.reference_cases import Case, butterfly, reference_cases

from . import quantlib_peers, scipy_peers, workloads
from .timing import child, print_table, timed


@dataclass(frozen=True)
class Race:
    """The peer takes (cells, steps), and starts from each of `grids`, which differ in shape."""

    case: Case
    peer_name: str
    peer: Callable[[int, int], float]
    grids: list[tuple[int, int]]
    target: float
    multiple: int = 1


def _races() -> Iterator[Race]:
    cases, scipy = reference_cases(), "SciPy BDF2"
    peer = functools.partial(
        scipy_peers.policy_iteration, butterfly(80, 120), [(0.3, 0.05), (0.5, 0.05)], -1
    )
    # The published value has too few digits for 1e-5, so both sides are held to a finer solve.
    case = cases["Butterfly 80/120, lower"]
    case = replace(case, tol=1e-5, reference=case.solve(tol=2e-7)[0])
    yield Race(case, scipy, peer, [(2000, 150), (2000, 300), (2000, 600)], 5, 25)
    peer = functools.partial(
        scipy_peers.policy_iteration, lambda s: abs(s - 100), [(0.3, 0.03), (0.3, 0.05)], 1
    )
    case = replace(cases["Two-rate straddle, upper"], tol=1e-5)
    yield Race(case, scipy, peer, [(2000, 100), (2000, 200), (2000, 400)], 3, 25)
    grids = [(250, 500), (200, 800), (150, 1200)]
    yield Race(cases["American put"], "QuantLib", quantlib_peers.american_put, grids, 3)
    problem = workloads.call_on_max(2, [(0.5, 0.5, 0.3)])
    case = replace(
        cases["Call on the max, upper"],
        name="Call on the max, one control",
        problem=problem,
        tol=2e-4,
    )
    yield Race(case, "QuantLib", quantlib_peers.call_on_max, [(100, 22), (100, 33), (100, 50)], 3)
    case = replace(
        cases["Heston American put, 5 spots"],
        name="Heston American put",
        at=(10, 0.0625),
        tol=1e-4,
        reference=0.52004,
    )
    yield Race(case, "QuantLib", quantlib_peers.heston_put, [(90, 130), (90, 200), (75, 300)], 1)


def _peer_curve(
    race: Race, cells: float, steps: float
) -> list[tuple[float, float, tuple[int, int]]]:
    """(seconds, error, grid), until two grids in a row meet tol: one alone may be luck."""
    curve: list[tuple[float, float, tuple[int, int]]] = []
    while len(curve) < 2 or max(curve[-1][1], curve[-2][1]) > race.case.tol:
        grid = race.multiple * round(cells / race.multiple), round(steps)
        seconds, value = timed(functools.partial(race.peer, *grid), patience=0.3)
        curve.append((seconds, abs(value - race.case.reference), grid))
        cells, steps = 1.15 * cells, 1.15 * steps
    return curve[:-1]


def _our_point(case: Case, tol: float) -> tuple[float, float]:
    seconds, (value, _) = timed(lambda: case.solve(tol=tol))
    return seconds, abs(value - case.reference)


def _to_accuracy(figure: Figure) -> Iterator[tuple[Any, ...]]:
    races = list(_races())
    for race, axes in zip(
        races, figure.subplots(1, len(races), sharex=True, sharey=True), strict=True
    ):
        case = race.case
        curve = min((_peer_curve(race, *grid) for grid in race.grids), key=lambda c: c[-1][0])
        ours = [_our_point(case, case.tol * k) for k in (100, 10, 1)]
        axes.loglog(*zip(*ours, strict=True), "o-", label="pcpt_petsc")
        axes.loglog(*zip(*(point[:2] for point in curve), strict=True), ".-", label=race.peer_name)
        axes.axhline(case.tol, color="grey", linewidth=0.7)
        axes.set(xlabel="seconds")
        axes.set_title(case.name, fontsize=9)
        axes.tick_params(which="minor", labelbottom=False)
        axes.legend(fontsize=8)
        (seconds, error), (theirs, _, grid) = ours[-1], curve[-1]
        name = f"{case.name}, to {case.tol:.0e} (our error {error:.0e})"
        yield (
            name,
            f"{race.peer_name}, {grid[0]} cells, {grid[1]} steps",
            seconds,
            theirs,
            race.target,
        )
    figure.axes[0].set(ylabel="error")


def _on_one_grid(costs: list[tuple[Any, ...]]) -> Iterator[tuple[Any, ...]]:
    theirs, expected = timed(lambda: scipy_peers.mean_variance(41, 2048, 2000, 100.0), patience=5)
    ours, solution = timed(lambda: workloads.line(cells=2048, steps=2000, controls=40), patience=2)
    assert abs(solution.value(1) - expected) < 1e-3
    costs.append(("Mean-variance", ours, solution, 1))
    yield "Mean-variance, 41 controls, 2048 cells, 2000 steps", "`dgttrs` loop", ours, theirs, 3
    theirs, expected = timed(lambda: scipy_peers.two_assets(workloads.CORNERS, 512, 128))
    ours, solution = timed(lambda: workloads.assets(2, cells=512, steps=128), patience=6)
    assert abs(solution.value(40, 40) - expected) < 1e-2
    costs.append(("Two assets", ours, solution, 3))
    yield "Two assets, 8 controls, 513² nodes, 128 steps", "`splu`", ours, theirs, 10


def _cost_row(
    name: str, seconds: float, solution: pcpt.Solution, directions: int, bandwidth: float
) -> tuple[Any, ...]:
    done = solution.statistics
    work, moved = done.nodes * done.controls * done.steps / 1e9, 24 * directions
    return name, seconds / work, done.seconds["steps"] / work, moved, moved / bandwidth


def run(output: Path) -> None:
    figure, costs = Figure(figsize=(13, 3), layout="constrained"), []
    rows = (
        (
            name,
            peer,
            ours,
            theirs,
            theirs / ours,
            target,
            "yes" if theirs >= target * ours else "**no**",
        )
        for race in (_on_one_grid(costs), _to_accuracy(figure))
        for name, peer, ours, theirs, target in race
    )
    print_table(["Work", "Peer", "Ours, s", "Peer, s", "Ratio", "Target", "Met"], rows)
    figure.savefig(output / "error-against-time.png", dpi=90)

    stream = np.ones(2**25)
    bandwidth = stream.nbytes / timed(stream.max)[0] / 1e9
    header = ["ns a node, control and step", "In all", "Steps alone", "Bytes of factors"]
    print_table(
        [*header, f"Limit at {bandwidth:.0f} GB/s"], (_cost_row(*cost, bandwidth) for cost in costs)
    )
    imports = {
        "pcpt_petsc, and starting PETSc and MPI": "import pcpt_petsc as p; p.spread(abs, [])",
        "SciPy": "import scipy.sparse.linalg",
        "QuantLib": "import QuantLib",
    }
    print_table(
        ["Import", "Seconds"],
        ((k, timed(lambda v=v: child("-c", v))[0]) for k, v in imports.items()),
    )
