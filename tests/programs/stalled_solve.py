"""A solve whose sixth step outlasts a launcher's patience: stalled_solve.py CHECKPOINT HOW.

HOW is "short", for short steps before it; or "deaf", for long steps inside C code that lets
neither a signal handler nor another thread run.
"""

import ctypes
import signal
import sys
import time
from pathlib import Path

sys.path.append(str(Path(__file__).parent.parent))
import cases  # noqa: E402

import pcpt_petsc as pcpt  # noqa: E402

SIZE = {"cells": 40, "steps": 10}

if __name__ == "__main__":
    deaf = sys.argv[2] == "deaf"
    done = [0]

    def wait(seconds):
        if deaf:
            signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM, signal.SIGCONT])
            ctypes.PyDLL(None).usleep(int(seconds * 1e6))
        else:
            time.sleep(seconds)

    def reward(x, t):
        if done[0] == 5:
            print("stalled", flush=True)
            wait(60)
        elif done[0]:
            wait(0.5 if deaf and done[0] == 4 else 0.05)
        return 0.0

    pcpt.solve(
        cases.butterfly(reward=reward),
        checkpoint=pcpt.Checkpoint(sys.argv[1], every=1000),
        progress=lambda steps, _: done.insert(0, steps),
        layout="rows",
        **SIZE,
    )
