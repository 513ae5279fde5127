"""The problems that are timed. `python -m studies.benchmarks.workloads NAME JSON` runs one."""

from __future__ import annotations

import itertools
import json
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import Delaunay

import pcpt_petsc as pcpt
from pcpt_petsc.models.multi_asset import multi_asset
from pcpt_petsc.models.uncertain_volatility import uncertain_volatility

CORNERS = list(itertools.product((0.3, 0.5), repeat=3))


def call_on_max(dimension: int, controls: Any = CORNERS, domain: Any = None) -> pcpt.Problem:
    """A control is (σ₁, σ₂, ρ) for two assets, and (σ₁, σ₂, σ₃) with ρ = 0.25 for three."""

    def covariance(x: Any, q: Any) -> Any:
        rho = q[2] if dimension == 2 else 0.25
        spreads = np.array(q[:dimension])[:, None] * x
        return (rho + (1 - rho) * np.eye(dimension))[:, :, None] * spreads * spreads[:, None]

    return pcpt.Problem(
        domain=domain or pcpt.Box([10] * dimension, [160] * dimension),
        horizon=0.25,
        controls=controls,
        sense="max",
        covariance=covariance,
        drift=lambda x: 0.05 * x,
        discount=0.05,
        terminal=lambda x: np.maximum(x.max(axis=0) - 40, 0),
    )


def mean_variance(top: float) -> pcpt.Problem:
    return pcpt.Problem(
        domain=pcpt.Box([0], [20]),
        horizon=20,
        controls=pcpt.Interval(0, 1.5),
        sense="min",
        volatility=lambda x, p: 0.15 * p * x[0],
        drift=lambda x, p: 0.1 + x[0] * (0.03 + p * 0.0495),
        terminal=lambda x: (x[0] - 7.235) ** 2,
        boundary={"upper": pcpt.Dirichlet(top)},
    )


def assets(dimension: int, count: int = 8, **settings: Any) -> pcpt.Solution:
    controls = list(itertools.islice(itertools.cycle(CORNERS), count))
    return pcpt.solve(call_on_max(dimension, controls), **settings)


def half(dimension: int, cells: int, layout: str, begin: float, **settings: Any) -> pcpt.Solution:
    """What one of two ranks would hold, begun at a given time."""
    time.sleep(max(begin - time.time(), 0))
    if layout == "controls":
        return assets(dimension, 4, cells=cells, **settings)
    box = pcpt.Box([10] * dimension, [40] + [160] * (dimension - 1))
    sizes = [cells // 2] + [cells] * (dimension - 1)
    return pcpt.solve(call_on_max(dimension, domain=box), cells=sizes, **settings)


def _call_spread(prices: Any) -> Any:
    return np.clip(prices - 90, 0, 20)


def call_spread(least: float, most: float, bound: str) -> float:
    """On one asset whose variance lies between these."""
    problem = uncertain_volatility(
        payoff=_call_spread, expiry=1, rate=0, sigma=(least**0.5, most**0.5), bound=bound
    )
    return pcpt.solve(problem, tol=1e-5, at=100).value(100)


def geometric_mean(dimension: int, tol: float) -> pcpt.Solution:
    problem = multi_asset(
        payoff="geometric",
        shape="call-spread",
        strike=(90, 110),
        spots=[100] * dimension,
        expiry=1,
        rate=0,
        sigma_min=0.1,
        sigma_max=0.2,
    )
    return pcpt.solve(problem, tol=tol, at=[100] * dimension)


def geometric_mean_on_a_line(d: int) -> float:
    """The mean is itself a price, whose variance and drift go as q = Σ σ²."""
    problem = pcpt.Problem(
        domain=pcpt.Box([20], [500]),
        horizon=1,
        controls=[0.01 * d, 0.04 * d],
        sense="max",
        covariance=lambda x, q: q / d**2 * x[0] ** 2,
        drift=lambda x, q: q * (1 - d) / (2 * d**2) * x[0],
        terminal=lambda x: _call_spread(x[0]),
    )
    return pcpt.solve(problem, tol=1e-5, at=100).value(100)


def line(**settings: Any) -> pcpt.Solution:
    return pcpt.solve(mean_variance(100.0), **settings)


def scattered(nodes: int, rho: float) -> pcpt.Solution:
    side = round(nodes**0.5)
    points = np.array(np.meshgrid(*[np.arange(side, dtype=float)] * 2)).reshape(2, -1).T
    inner = ((points > 0) & (points < side - 1)).all(axis=1)
    points[inner] += np.random.default_rng(0).uniform(-0.25, 0.25, (inner.sum(), 2))
    problem = pcpt.Problem(
        domain=pcpt.Mesh(points, Delaunay(points).simplices),
        horizon=1.0,
        covariance=[[1, rho], [rho, 1]],
        terminal=1.0,
        boundary=pcpt.Dirichlet(),
    )
    return pcpt.solve(problem, steps=1)


def repeated(solves: int) -> pcpt.Solution:
    for k in range(solves):
        solution = line(
            cells=200, steps=4, controls=2, method=("pcpt", "direct")[k % 2], batch=False
        )
    return solution


if __name__ == "__main__":
    line(cells=4, steps=1, controls=40)  # starts PETSc and loads the kernels
    start = time.perf_counter()
    solution = globals()[sys.argv[1]](**json.loads(sys.argv[2]))
    seconds = time.perf_counter() - start
    # Unlike getrusage's, this peak is not inherited from the parent process.
    status = Path("/proc/self/status").read_text()
    megabytes = int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    value = (
        solution.value(*[100] * len(solution.nodes)) if sys.argv[1] == "geometric_mean" else None
    )
    if pcpt.is_first_rank():
        print(
            json.dumps(
                {
                    "total": seconds,
                    "MB": megabytes,
                    "value": value,
                    "stages": solution.statistics.stages,
                    **solution.statistics.seconds,
                }
            )
        )
