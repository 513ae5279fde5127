"""Time and memory as the work, or the number of ranks, grows."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from pcpt_petsc._linalg.blocks import block_counts

from .timing import SCRIPTS, child, print_table, timed, workload

# The model's machine: a fast interconnect, and the cost a node and control measured in the run.
_LATENCY, _BANDWIDTH = 2e-6, 10e9


_METHODS = {"split": {"solver": "split"}, "explicit": {"method": "explicit", "stepping": "rk"}}
# What packing a halo costs a value, and Python a neighbour.
_PACKING, _A_NEIGHBOUR = 4e-9, 12e-6


def _solving(run: dict[str, Any]) -> float:
    return run["set-up"] + run["steps"] + run["output"]


def _halves(layout: str, size: dict[str, Any]) -> float:
    """The slower of two independent processes that start together."""
    given = {"layout": layout, "begin": time.time() + 2.5, **size}
    with ThreadPoolExecutor(2) as pool:
        return max(pool.map(lambda _: _solving(workload("half", **given)), range(2)))


def _on_two_ranks(rates: list[float]) -> Iterator[tuple[Any, ...]]:
    """The best of two runs of each, in turns, since a machine's speed drifts."""
    for (d, cells, steps), (name, method) in itertools.product(
        ((2, 512, 64), (3, 64, 48)), _METHODS.items()
    ):
        size = {"dimension": d, "cells": cells, "steps": steps, **method}
        alone = workload("assets", **size)
        rates += [alone["steps"] / alone["stages"] / (cells + 1) ** d] if alone["stages"] else []
        for layout in ("rows", "controls"):
            rounds = [
                (_solving(workload("assets", 2, layout=layout, **size)), _halves(layout, size))
                for _ in range(2)
            ]
            both, halves = map(min, zip(*rounds, strict=True))
            yield (
                f"{cells + 1}^{d}, {name}, over {layout}",
                _solving(alone),
                both,
                halves,
                f"{halves / both:.0%}",
            )


def _modelled(rate: float, ranks: int, side: int = 513) -> tuple[Any, ...]:
    """One explicit stage in 3D, on the largest of the blocks that the solver would cut."""
    counts = block_counts([side] * 3, ranks)
    block = [math.ceil(side / count) for count in counts]
    around = [min(count, 3) for count in counts]
    halo = math.prod(n + k - 1 for n, k in zip(block, around, strict=True)) - math.prod(block)
    sending = (math.prod(around) - 1) * (_LATENCY + _A_NEIGHBOUR) + halo * (
        _PACKING + 8 / _BANDWIDTH
    )
    stage = rate * math.prod(block) + sending + 4 * math.log2(ranks) * _LATENCY
    speed_up = rate * side**3 / stage
    return ranks, " × ".join(map(str, counts)), speed_up, f"{speed_up / ranks:.0%}"


def ranks() -> None:
    rates: list[float] = []
    header = ["8 controls", "1 rank, s", "2 ranks, s", "2 halves apart, s", "Efficiency"]
    print_table(header, _on_two_ranks(rates))

    # Start-up is the same command on the smallest grid.
    rows = []
    for count in (1, 2, 8):
        whole, start = (
            timed(lambda a=arguments, n=count: child(SCRIPTS / "uvm.py", *a, ranks=n), patience=15)[
                0
            ]
            for arguments in ((), ("--cells", 4, "--steps", 1))
        )
        rows.append((count, whole, start, whole - start))
    print_table(["Ranks for `scripts/uvm.py`", "In all, s", "Start-up, s", "The rest, s"], rows)
    header = ["Model: ranks", "Blocks", "Speed-up", "Efficiency"]
    print_table(header, (_modelled(rates[-1], count) for count in (8, 64, 512)))


def _measured(runs: list[tuple[str, str, dict[str, Any]]]) -> Iterator[tuple[Any, ...]]:
    for label, name, arguments in runs:
        run = workload(name, **arguments)
        yield label, run["set-up"], run["steps"], round(run["MB"])


def growth() -> None:
    line = {"cells": 2048, "steps": 500, "controls": 39}
    plane = {"dimension": 2, "cells": 320, "steps": 32, "solver": "split"}
    runs = [("1D: 2048 cells, 500 steps, 40 controls", "line", line)]
    runs += [
        (f"10 × {key}", "line", line | {key: value})
        for key, value in (("cells", 20480), ("steps", 5000), ("controls", 399))
    ]
    runs += [("2D: 321² nodes, 32 steps, 8 controls", "assets", plane)]
    runs += [
        (f"10 × {label}", "assets", plane | more)
        for label, more in (
            ("nodes", {"cells": 1014}),
            ("steps", {"steps": 320}),
            ("controls", {"count": 80}),
        )
    ]
    runs += [(f"The last of {n} small solves", "repeated", {"solves": n}) for n in (10, 1000)]
    print_table(["Work", "Set-up, s", "Steps, s", "Peak MB"], _measured(runs))


def large() -> None:
    runs: list[tuple[str, str, dict[str, Any]]] = [
        (
            "1025² nodes, 8 controls, 32 steps",
            "assets",
            {"dimension": 2, "cells": 1024, "steps": 32},
        ),
        ("129³ nodes, 8 controls, 32 steps", "assets", {"dimension": 3, "cells": 128, "steps": 32}),
    ]
    runs += [
        (
            f"100,000 scattered nodes, ρ = {rho}, 1 control, 1 step",
            "scattered",
            {"nodes": 100_000, "rho": rho},
        )
        for rho in (0.8, 0.99)
    ]
    print_table(["Work", "Set-up, s", "Steps, s", "Peak MB"], _measured(runs))
