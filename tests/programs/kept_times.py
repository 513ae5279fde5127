"""On several ranks, kept times that count as large are shared, and equal those of one rank."""

import errno
import gc
import os
import pickle
import socket
import sys
import tempfile
from pathlib import Path

import numpy as np
from mpi4py import MPI

sys.path.append(str(Path(__file__).parent.parent))
import cases  # noqa: E402
from long_solve import STEERED  # noqa: E402

import pcpt_petsc as pcpt  # noqa: E402
from pcpt_petsc import _run  # noqa: E402
from pcpt_petsc._linalg.hostfile import is_mapped  # noqa: E402
from pcpt_petsc._solution import shelf  # noqa: E402

world = MPI.COMM_WORLD
shelf.LARGE = _run.LARGE = 1000
tempfile.tempdir = sys.argv[1]
WALLED = cases.butterfly(
    regions=[pcpt.Region(lambda x: 800 - x[0], pcpt.Neumann())], boundary=pcpt.Dirichlet(0.0)
)
SIZE = {"cells": 50, "steps": 12, "keep": "all"}


def check(problem, settings, shared=True, **more):
    alone = pcpt.once(lambda: pcpt.solve(problem, **settings))
    solution = pcpt.solve(problem, **settings, **more)
    copies = solution, pickle.loads(pickle.dumps(solution))
    frames = solution._history.frames
    for array in filter(lambda a: a is not frames[0.0].voids, vars(frames[0.0]).values()):
        assert array is None or is_mapped(array) == shared
    if world.rank == world.size - 1:  # reading is not collective
        solution.save("s.npz")
        x = alone.nodes[0, alone.nodes[0] < 700]
        for each in (*copies, pcpt.load("s.npz")):
            assert each.times == alone.times
            for t in alone.times:
                np.testing.assert_allclose(each.value(x, t=t), alone.value(x, t=t), atol=1e-7)
            ends = alone.nodes[0, [0, 1]]
            np.testing.assert_allclose(each.policy(ends), alone.policy(ends), atol=1e-4)
    world.Barrier()
    assert not os.listdir(sys.argv[1])
    world.Barrier()


def open_files():
    gc.collect()
    return len(os.listdir("/dev/fd"))


for layout in ("rows", "controls", "serial"):
    check(WALLED, SIZE, layout=layout)
before = open_files()
check(cases.log_butterfly(), SIZE | {"meshes": cases.paper_box}, layout="rows")
check(cases.butterfly("max", obstacle=2.0), {"tol": 0.2, "at": (100,), "keep": 4})
check(STEERED, {"tol": 0.1, "at": (1,), "keep": 4})
for _ in ("solved", "reused"):
    check(WALLED, SIZE, checkpoint="c", layout="rows")
assert open_files() <= before

socket.gethostname = lambda: f"host {world.rank // 2}"
for layout in ("rows", "serial"):
    check(WALLED, SIZE, layout=layout)

write = os.pwrite


def fills_up(descriptor, data, offset):
    if offset > 2000 and world.rank:
        raise OSError(errno.ENOSPC, "No space left on device")
    return write(descriptor, data[:100], offset)


os.pwrite = fills_up
check(cases.butterfly(), SIZE, shared=False, layout="rows")
tempfile.tempdir = "no/such/folder"
check(WALLED, SIZE, shared=False, layout="serial")
