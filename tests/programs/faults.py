"""Makes things go wrong on the last rank alone, and prints what every rank raised."""

import json
import math
import os
import signal
import sys
from pathlib import Path

from mpi4py import MPI

sys.path.append(str(Path(__file__).parent.parent))
import cases  # noqa: E402

import pcpt_petsc as pcpt  # noqa: E402

world = MPI.COMM_WORLD
is_last = world.rank == world.size - 1


def raises(x, q, t):
    return 1 / (not (is_last and t < 0.5))


def turns_nan(x, q, t):
    return math.nan if is_last and t == 0.375 else 0.0


def interrupts(x, q, t):
    if is_last and t == 0.5:
        os.kill(os.getpid(), signal.SIGINT)
    return 0.0


def attempt(action):
    try:
        action()
    except BaseException as error:
        return type(error).__name__, str(error)
    return "nothing", ""


def solve(settings, **fields):
    problem = cases.option(cases.fly, [0.3, 0.4, 0.5], **fields)
    return lambda: pcpt.solve(problem, cells=30, steps=8, **settings)


stalls = {"petsc_options": {"ksp_type": "gmres", "pc_type": "none", "ksp_max_it": 1}}
actions = {
    "spread": lambda: pcpt.spread(lambda k: 1 / (world.size - 1 - k), range(world.size)),
    "missing folder": lambda: solve({})().save("no/such/folder/file"),
    "missing checkpoint folder": solve({"checkpoint": "no/such/folder/file"}),
}
for layout in ("controls", "rows"):
    for scheme in ({}, {"method": "direct"}, {"switching_cost": 0.1}, {"solver": "split"}):
        settings = scheme | {"layout": layout}
        actions |= {
            f"raises {settings}": solve(settings, reward=raises),
            f"nan {settings}": solve(settings, drift=turns_nan),
            f"terminal {settings}": solve(settings, terminal=lambda x: 1 / (not is_last)),
            f"obstacle {settings}": solve(settings, obstacle=lambda x, t: raises(x, None, t)),
            f"interrupt {settings}": solve(settings, reward=interrupts),
        }
    actions[f"diverges {layout}"] = solve(stalls | {"layout": layout})
actions["afterwards"] = solve({"layout": "rows"})

outcomes = {name: world.allgather(attempt(action)) for name, action in actions.items()}
if world.rank == 0:
    print(json.dumps(outcomes))
