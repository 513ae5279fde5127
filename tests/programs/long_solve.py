"""A checkpointed solve that is slow enough to kill: long_solve.py CASE CHECKPOINT EVERY."""

import sys
import time
from pathlib import Path

sys.path.append(str(Path(__file__).parent.parent))
import cases  # noqa: E402

import pcpt_petsc as pcpt  # noqa: E402

DATED = cases.butterfly(
    events=[pcpt.CashFlow(0.9, lambda x: cases.plus(x[0] - 100))], obstacle=50.0
)
CASES = {
    "pcpt": (DATED, {"cells": 60, "steps": 150, "keep": [0.95, 0.2]}),
    "bdf2": (DATED, {"cells": 60, "steps": 150, "method": "direct", "stepping": "bdf2"}),
    "system": (cases.log_butterfly(), {"cells": 200, "steps": 150, "meshes": cases.paper_box}),
    "ladder": (cases.butterfly(), {"tol": 0.01, "at": (100,)}),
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
