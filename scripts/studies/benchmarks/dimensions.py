"""Several dimensions: uncertain volatility through `tol`, and the explicit sweep against the limits
of the machine."""

from __future__ import annotations

import json
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import pcpt_petsc as pcpt

from . import workloads
from .timing import print_table, timed, workload

_HERE = Path(pcpt.__file__).parents[1]
_SPREAD = """
import json, sys, time
import pcpt_petsc as pcpt
from pcpt_petsc.models.multi_asset import multi_asset

rho, bound, tol = json.loads(sys.argv[1])
problem = multi_asset(
    payoff="outperformance", shape="call-spread", strike=(0.9, 1.1), spots=[100, 100], expiry=1,
    rate=0, sigma_min=0.1, sigma_max=0.2, correlation=(-rho, rho), bound=bound,
)
pcpt.solve(problem, cells=4, steps=1, controls=1)
start = time.perf_counter()
try:
    solution, met = pcpt.solve(problem, tol=tol, at=(100, 100), budget=150), True
except pcpt.ToleranceError as error:
    solution, met = error.solution, False
print(json.dumps([time.perf_counter() - start, solution.value(100, 100), met]))
"""
_OVERHEAD = """
import json, sys, timeit
import numpy as np
import pcpt_petsc as pcpt

d, cells, steps, varies = json.loads(sys.argv[1])
mix = np.tril(np.ones((d, d)) + np.eye(d)) / 2
problem = pcpt.Problem(
    domain=pcpt.Box([-3] * d, [3] * d), horizon=1, controls=np.linspace(0.1, 0.3, 8).tolist(),
    volatility=(lambda x, q, t: q * (1 + t / 10) * mix) if varies else lambda x, q: q * mix,
    drift=lambda x: -x / 10, terminal=lambda x: np.cos(x[0]), sense="max", boundary=pcpt.FarField(),
)
print(min(timeit.repeat(lambda: pcpt.solve(problem, cells=cells, steps=steps), number=1, repeat=5)))
"""


def _in(checkout: Path, program: str, *case: Any) -> Any:
    command = [sys.executable, "-W", "ignore", "-c", program, json.dumps(case)]
    return json.loads(
        subprocess.run(command, cwd=checkout, check=True, stdout=subprocess.PIPE).stdout
    )


def _spreads(release: Path | None) -> Iterator[tuple[Any, ...]]:
    for rho, tol in ((0.5, 1e-3), (0.9, 3e-3)):
        for bound in ("lower", "upper"):
            ours, value, met = _in(_HERE, _SPREAD, rho, bound, tol)
            variances = [
                a * a + b * b - 2 * r * a * b
                for a in (0.1, 0.2)
                for b in (0.1, 0.2)
                for r in (-rho, rho)
            ]
            right = workloads.call_spread(min(variances), max(variances), bound)
            row = (
                f"|ρ| ≤ {rho}, {bound}, to {tol:g}".replace("|ρ|", "abs(ρ)"),
                abs(value - right),
                ours if met else "refused",
            )
            if release is None:
                yield *row, "", ""
                continue
            theirs, _, met = _in(release, _SPREAD, rho, bound, tol)
            yield *row, f"{theirs:.3g}" + ", refused" * (not met), theirs / ours


def _overheads(release: Path | None) -> Iterator[tuple[Any, ...]]:
    """Grids so small that nearly all of the time is Python's."""
    for name, count, case in (
        ("A solve of one step in 1D", 1, (1, 200, 1, False)),
        ("A control and step, with data that vary in time, in 1D", 400, (1, 200, 50, True)),
        ("The same in 2D, with a correlation", 200, (2, 20, 25, True)),
    ):
        ours = 1e3 * _in(_HERE, _OVERHEAD, *case) / count
        theirs = 1e3 * _in(release, _OVERHEAD, *case) / count if release else None
        yield name, ours, theirs or "", theirs / ours if theirs else ""


def _means() -> Iterator[tuple[Any, ...]]:
    for d, tol, target in ((3, 3e-3, 3), (4, 1e-2, 10), (5, 5e-2, 120)):
        run = workload("geometric_mean", dimension=d, tol=tol)
        right = workloads.geometric_mean_on_a_line(d)
        yield (
            f"{d} assets, to {tol:g}",
            abs(run["value"] - right),
            run["total"],
            target,
            round(run["MB"]),
        )


def _sweeps() -> Iterator[tuple[Any, ...]]:
    """A sweep must do a multiply-add a weight, and move five vectors through memory."""
    square, stream = np.ones((600, 600)), np.ones(2**25)
    for d, cells, terms in ((2, 512, 7), (3, 96, 13)):
        flops = 2 * len(square) ** 3 / timed(lambda: square @ square)[0] / 1e9
        bandwidth = stream.nbytes / timed(stream.max)[0] / 1e9
        runs = (
            workloads.assets(d, cells=cells, steps=8, method="explicit", stepping="rk").statistics
            for _ in range(3)
        )
        ours = min(1e9 * run.seconds["steps"] / run.stages / run.nodes for run in runs)
        arithmetic, memory = (8 * (2 * terms + 1) + terms + 10) / flops, 48 / bandwidth
        yield f"{cells + 1}^{d} nodes", ours, arithmetic, memory, ours / max(arithmetic, memory)


def run(release: Path | None) -> None:
    print_table(
        ["Outperformance spread", "Error", "Ours, s", "Release, s", "Ratio"], _spreads(release)
    )
    print_table(["Overhead, 8 controls", "Ours, ms", "Release, ms", "Ratio"], _overheads(release))
    print_table(["Geometric mean", "Error", "Seconds", "Target", "Peak MB"], _means())
    header = ["A sweep of 8 controls, ns a node", "Ours", "Arithmetic", "Memory", "Over the limit"]
    print_table(header, _sweeps())
