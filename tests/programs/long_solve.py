"""A checkpointed solve that is slow enough to kill: long_solve.py CASE CHECKPOINT EVERY."""

import sys
import time
from pathlib import Path

sys.path.append(str(Path(__file__).parent.parent))
import cases  # noqa: E402
from terms import with_terms  # noqa: E402

import pcpt_petsc as pcpt  # noqa: E402

DATED = cases.butterfly(
    events=[pcpt.CashFlow(0.9, lambda x: cases.plus(x[0] - 100))], obstacle=50.0
)
# From a cold start, the edge of the stopping region moves one node a policy iteration.
WALK = pcpt.Problem(
    domain=pcpt.Box([0], [1]),
    horizon=float("inf"),
    volatility=0.1,
    discount=0.01,
    boundary=pcpt.Neumann(),
    obstacle=pcpt.Between(lambda x: cases.plus(0.5 - x[0]), 0.49),
)
STEERED = pcpt.Problem(
    domain=pcpt.Box([-3], [3]),
    horizon=1,
    controls=pcpt.Interval(-9, 9),
    sense="min",
    volatility=0.5,
    drift=lambda x, q: q,
    reward=lambda x, q: x[0] ** 2 + q**2,
    terminal=0,
    boundary=pcpt.Neumann(),
)
CASES = {
    "stationary": (WALK, {"cells": 500}),
    "search": (STEERED, {"tol": 0.1, "at": (1,)}),
    "pcpt": (DATED, {"cells": 60, "steps": 150, "keep": [0.95, 0.2]}),
    "bdf2": (DATED, {"cells": 60, "steps": 150, "method": "direct", "stepping": "bdf2"}),
    "system": (cases.log_butterfly(), {"cells": 200, "steps": 150, "meshes": cases.paper_box}),
    "terms": (with_terms("shift", "regimes", "decision", "push"), {"cells": 12, "steps": 80}),
}


def answer(solution):
    x = solution.nodes[0, ::7]
    return [float(v) for t in solution.times for v in solution.value(x, t=t)]


if __name__ == "__main__":
    problem, settings = CASES[sys.argv[1]]
    steps = []

    def dawdle(done, total):
        steps.append(done)
        if len(steps) == 60:
            print("under way", flush=True)
        time.sleep(0.005)

    checkpoint = pcpt.Checkpoint(sys.argv[2], every=float(sys.argv[3]))
    solution = pcpt.solve(
        problem, checkpoint=checkpoint, progress=dawdle, layout="rows", **settings
    )
    if pcpt.is_first_rank():
        print([len(steps), answer(solution)])
