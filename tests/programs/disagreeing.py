"""Ranks that make different calls. Prints what every rank raised."""

import json
import sys
from pathlib import Path

from mpi4py import MPI

sys.path.append(str(Path(__file__).parent.parent))
import cases  # noqa: E402

import pcpt_petsc as pcpt  # noqa: E402

world = MPI.COMM_WORLD
odd = world.rank == world.size - 1
SIZE = {"cells": 400, "steps": 4}
TALL = pcpt.Box([0], [1e7], spacing=pcpt.Spacing(log=True, linear_below=10))
CALLS = {
    "discount": (cases.butterfly(discount=0.05 + 1e-6 * odd), SIZE),
    "drift": (cases.butterfly(drift=lambda x, t: odd * (t > 0.8)), {"tol": 0.1}),
    "terminal": (cases.option(lambda s: s > 100 + 10 * odd, [0.3], domain=TALL), SIZE),
    "obstacle": (cases.butterfly(obstacle=30.0 if odd else None), SIZE),
    "cells": (cases.butterfly(), SIZE | {"cells": 30 + odd}),
    "layout": (cases.butterfly(), SIZE | {"layout": "rows" if odd else None}),
    "tol": (cases.butterfly(), {"tol": 0.1 + odd}),
    "checkpoint": (cases.butterfly(), SIZE | {"checkpoint": "c" if odd else None}),
    "meshes": (cases.log_butterfly(), SIZE | {"meshes": lambda q: cases.paper_box(q - 0.1 * odd)}),
    "": (cases.butterfly(), SIZE | {"progress": print if odd else None}),
}


def refusal(problem, settings):
    try:
        pcpt.solve(problem, **settings)
    except pcpt.ProblemError as error:
        return str(error)
    return ""


outcomes = {name: world.allgather(refusal(*call)) for name, call in CALLS.items()}


def spread_refusal(listed):
    try:
        pcpt.spread(str, listed)
    except pcpt.ProblemError as error:
        return str(error)
    return ""


lists = {"order": [0.1, 0.2][:: 1 - 2 * odd], "length": range(2 + odd), "": [TALL, object()]}
outcomes["spread"] = {name: world.allgather(spread_refusal(each)) for name, each in lists.items()}
if world.rank == 0:
    print(json.dumps(outcomes))
