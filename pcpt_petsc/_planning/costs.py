"""Rough time and memory of a solve, to choose solvers and layouts and to refuse the impossible."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

# A rank is worth waking for this much work a step.
_NANOSECONDS_A_RANK = 200_000
_MOST_FACTOR_BYTES = 3e9
_KRYLOV_NANOSECONDS, _REDUCTION_NANOSECONDS = 600.0, 2.5
# Ranks over the rows divide the work by their number to this power.
_SCALING = {"lu": 0.3, "tridiagonal": 0.3, "none": 1.0}


def is_worth_splitting(unknowns: int, steps: int, steady: bool, otherwise: str) -> bool:
    """Splitting is less accurate if the stencil's directions are not `steady` across the grid."""
    slow = otherwise == "krylov" and unknowns * steps > 25e6
    return slow or unknowns > (300_000 if steady else 1_500_000)


def is_always_factorised(dimension: int, nodes: int) -> bool:
    return dimension == 1 or nodes < 1500


def unsplit_solver(
    dimension: int, nodes: int, controls: int, solves: float, reach: float, has_step: bool = True
) -> str:
    """LU if its factors fit and serve enough `solves`. A stencil's `reach` fills them in.
    Without a time step a Krylov solver is never the quicker, once the factors are there."""
    if is_always_factorised(dimension, nodes):
        return "lu"
    fits = _factor_bytes(dimension, nodes) * reach**2 * nodes * controls < _MOST_FACTOR_BYTES
    each = _factor_bytes(dimension, nodes) / 14 * reach**1.5 * has_step
    pays = 10 * reach**3 * math.sqrt(nodes) / solves + each < _KRYLOV_NANOSECONDS
    return "lu" if dimension == 2 and fits and pays else "krylov"


def least_bytes(nodes: int, controls: int) -> float:
    return float(nodes) * (100 + 32 * controls)


def _factor_bytes(dimension: int, nodes: int) -> float:
    if dimension <= 2:
        return 120 if dimension == 1 else 70 * math.log2(nodes)
    return 250 * nodes ** (1 - 2 / dimension)


@dataclass(frozen=True)
class Size:
    nodes: int
    dimension: int
    controls: int
    solver: str
    layers: int = 1
    frames: int = 2
    correlated: bool = True
    stages: float = 1.0
    repeats: bool = False
    sharpened: bool = False

    @property
    def directions(self) -> int:
        return self.dimension * (self.dimension + 1) // 2 if self.correlated else self.dimension

    def solver_cost(self) -> tuple[float, float]:
        """The nanoseconds and bytes a node of one linear solve."""
        entries, factors = 2 * self.directions + 1, _factor_bytes(self.dimension, self.nodes)
        if self.solver == "split":
            return 3.0 * self.directions, 24.0 * self.directions + 16
        if self.solver == "krylov":
            return _KRYLOV_NANOSECONDS, 50.0 * entries + 100
        return 5.0 if self.dimension == 1 else factors / 20, 36 * entries + factors

    def assembly_nanoseconds(self, scattered: bool) -> float:
        a_node = 100.0 * self.directions * (50 if scattered else 1 if self.dimension == 1 else 3)
        a_node *= 0.1 if self.repeats else 0.3 if self.solver == "tridiagonal" else 1
        return self.layers * self.controls * (3e5 * self.directions + self.nodes * a_node)


@dataclass(frozen=True)
class Step:
    """One step of one layer: its nanoseconds in all and a node, and its bytes a node."""

    overhead: float
    work: float
    held: float


def timestepping(size: Size) -> Step:
    work, held = size.solver_cost()
    calls = size.controls * size.dimension if size.dimension > 1 else 1
    return Step(1e4 * calls, size.controls * work, size.controls * held)


def switching_system(size: Size) -> Step:
    plain = timestepping(size)
    return Step(plain.overhead, 3 * plain.work, plain.held + 21 * size.frames * size.controls)


def policy_iteration(size: Size) -> Step:
    """About three iterations."""
    solve, rows = 30.0 if size.dimension == 1 else 700.0, size.controls * (size.directions + 1)
    held = size.solver_cost()[1] + size.controls * (100 * size.directions + 74)
    return Step(8e4, 3 * (solve + 3 * rows), held)


def stages(size: Size) -> Step:
    """An explicit step, of `size.stages` stages."""
    terms = size.controls * (2 * size.directions + 1)
    a_term, held = (0.1, 0.0) if size.repeats else (0.5, 9.0 * terms)
    work = 1.5 + a_term * terms + 4.0 * size.dimension * size.sharpened
    return Step(4e4 + 8e3 * size.stages, 4 + size.stages * work, held + 8 * size.controls + 100)


def alternating(size: Size) -> Step:
    gains = stages(replace(size, stages=2 + (size.controls > 1)))
    picking = 6.0 * size.dimension * size.controls * (size.controls > 1)
    work = gains.work + 14 * size.dimension + picking
    held = gains.held + (16 * size.controls + 24) * size.dimension
    return Step(gains.overhead + 4e4 * size.dimension, work, held)


def search(size: Size) -> Step:
    """About two searches and assemblies. `controls` counts the control's coordinates."""
    solve = 60.0 if size.dimension == 1 else 500.0
    trials = 20 * size.controls**1.5
    work = (
        solve
        + trials * 20 * (size.directions + 1)
        + (100 if size.dimension == 1 else 300) * size.directions
    )
    return Step(2 * (4e5 * size.dimension + 3e4 * trials), 2 * work, size.solver_cost()[1] + 2000)


def with_search(step: Callable[[Size], Step], size: Size) -> Step:
    """A staged step under one policy, with one search and one assembly before it."""
    alone, trials = step(replace(size, controls=1, repeats=False)), 8 * size.controls**1.5
    searching = trials * 12 * (size.directions + 1) + 120 * size.directions
    work = alone.work + searching * max(size.dimension / 2, 1)  # coefficients grow as d²
    return Step(alone.overhead + 4e5 * size.dimension + 3e4 * trials, work, alone.held + 1000)


@dataclass(frozen=True)
class Cost:
    """Of a method's `step` at a size, on some groups of ranks."""

    step: Callable[[Size], Step]
    size: Size

    def _share(self, groups: int) -> Step:
        return self.step(replace(self.size, controls=math.ceil(self.size.controls / groups)))

    def step_nanoseconds(self, groups: int = 1, row_ranks: int = 1) -> float:
        size, step = self.size, self._share(groups)
        scaling = 0.0 if size.dimension == 1 else _SCALING.get(size.solver, 0.8)
        work = step.work + _REDUCTION_NANOSECONDS * size.stages * (groups > 1)
        return size.layers * (step.overhead + size.nodes * work / row_ranks**scaling)

    def layout(self, forced: str | None, ranks: int, most_groups: int) -> tuple[int, int]:
        """Groups over the controls, and ranks over the rows in each group."""
        if forced:
            layouts = {
                "serial": (1, 1),
                "controls": (min(ranks, most_groups), 1),
                "rows": (1, ranks),
            }
            return layouts[forced]
        useful = max(min(ranks, int(self.step_nanoseconds() / _NANOSECONDS_A_RANK)), 1)
        options = [(g, r) for g in range(1, min(useful, most_groups) + 1) for r in (1, useful // g)]
        return min(options, key=lambda o: self.step_nanoseconds(*o) * (1 + 1e-4 * o[0] * o[1]))

    def bytes_a_rank(self, groups: int = 1, row_ranks: int = 1) -> float:
        size = self.size
        held = (
            size.layers * self._share(groups).held
            + 150
            + 110 * size.directions * (not size.repeats)
        )
        return size.nodes * (
            held / row_ranks + 21 * size.frames * size.layers / (groups * row_ranks)
        )
