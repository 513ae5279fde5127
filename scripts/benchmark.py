"""Prints the tables of docs/performance.md. It needs the extra `benchmark`, and a quiet machine."""

from __future__ import annotations

import argparse
import os
import sys
from pathlib import Path

PARTS = (
    "peers",
    "heston",
    "dimensions",
    "planner",
    "control",
    "sensitivities",
    "households",
    "ranks",
    "growth",
    "large",
    "meshes",
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--output", type=Path, default=Path("results"), help="for files")
    parser.add_argument(
        "--peer-python", default=sys.executable, help="has scikit-fmm and hj_reachability"
    )
    parser.add_argument("--release", type=Path, help="a checkout of an earlier release, to compare")
    args = parser.parse_args()
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy loads
    from studies.benchmarks import (
        control,
        dimensions,
        households,
        own_meshes,
        planner,
        scaling,
        sensitivities,
    )

    args.output.mkdir(parents=True, exist_ok=True)
    if "peers" in args.only:
        from studies.benchmarks import races

        races.run(args.output)
    if "heston" in args.only:
        from studies.benchmarks import heston

        heston.run()
    others = {
        "dimensions": lambda: dimensions.run(args.release),
        "planner": planner.run,
        "control": lambda: control.run(args.peer_python, args.output),
        "sensitivities": sensitivities.run,
        "households": households.run,
        "ranks": scaling.ranks,
        "growth": scaling.growth,
        "large": scaling.large,
        "meshes": own_meshes.run,
    }
    for name, part in others.items():
        if name in args.only:
            part()


if __name__ == "__main__":
    main()
