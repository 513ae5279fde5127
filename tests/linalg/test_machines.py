"""Launchers, limits on memory, threads, children and long messages."""

import pytest
from test_engines import PRELUDE

import pcpt_petsc as pcpt
from pcpt_petsc._linalg import launcher, memory

BATCH = "SLURM_NTASKS=8 SLURM_PROCID=0"
STEP = "SLURM_NTASKS=8 SLURM_STEP_ID=0 SLURM_STEP_NUM_TASKS=4"


@pytest.mark.parametrize(
    ("variables", "rank", "size", "launched"),
    [
        ("", 0, 1, False),
        (BATCH, 0, 1, False),
        (f"{BATCH} SLURM_STEP_ID=4294967290", 0, 1, False),
        (f"{STEP} SLURM_PROCID=0 SLURM_PTY_PORT=1", 0, 1, False),
        (f"{STEP} SLURM_PROCID=0", 0, 4, True),
        (f"{STEP} SLURM_PROCID=3 PMIX_RANK=3", 3, 4, True),
        (f"{BATCH} PMIX_RANK=0", 0, 8, True),
        (f"{STEP} SLURM_PROCID=1 OMPI_COMM_WORLD_RANK=0 OMPI_COMM_WORLD_SIZE=2", 0, 2, True),
        (f"{BATCH} PMI_RANK=5 PMI_SIZE=6", 5, 6, True),
        ("PMIX_RANK=0", 0, 1, True),
        ("PMIX_RANK=2", 2, 3, True),
    ],
)
def test_the_rank_is_known_before_mpi_starts(monkeypatch, variables, rank, size, launched):
    monkeypatch.setattr("os.environ", dict(pair.split("=") for pair in variables.split()))
    found = launcher.launched_rank(), launcher.launched_ranks(), launcher.is_launched()
    assert found == (rank, size, launched) and pcpt.is_first_rank() == (rank == 0)


@pytest.mark.parametrize("root", ["/", "/slurm"])
@pytest.mark.parametrize(
    ("group", "system", "name", "unlimited"),
    [
        ("0::", "cgroup2 cgroup2 rw", "memory.max", "max"),
        ("4:cpu,memory:", "cgroup cgroup rw,cpu,memory", "memory.limit_in_bytes", 2**63 - 4096),
    ],
)
def test_a_parent_cgroup_limits_memory(monkeypatch, tmp_path, root, group, system, name, unlimited):
    job = tmp_path / ("slurm/job" if root == "/" else "job")
    (job / "step").mkdir(parents=True)
    for folder, limit in ((tmp_path, unlimited), (job, 123_000_000), (job / "step", unlimited)):
        (folder / name).write_text(f"{limit}\n")
    (tmp_path / "cgroup").write_text(f"9:pids:/other\n{group}/slurm/job/step\n")
    (tmp_path / "mountinfo").write_text(f"36 32 0:33 {root} {tmp_path} rw shared:9 - {system}\n")
    monkeypatch.setattr(memory, "_PROCESS", tmp_path)
    assert memory.memory_limit() == 123_000_000


def test_threads_then_a_child_launcher_then_a_ulimit(mpirun):
    program = """
import resource, subprocess
from concurrent.futures import ThreadPoolExecutor
sys.setswitchinterval(1e-5)
def solved(k):
    solution = solve(petsc_options={"ksp_type": "gmres"} if k % 2 else None)
    return pcpt.is_first_rank(), solution.statistics.solver, solution.value(100)
with ThreadPoolExecutor(4) as pool:
    assert list(pool.map(solved, range(16))) == [solved(0), solved(1)] * 8

child = [sys.executable, "-c", "from mpi4py import MPI; assert MPI.COMM_WORLD.size == 2"]
subprocess.run(["mpirun", "-n", "2", *child], check=True, timeout=40)

used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 200_000_000, resource.RLIM_INFINITY))
try:
    pcpt.solve(cases.butterfly(), cells=10_000, steps=2_000, keep="all")
except pcpt.SolverError as error:
    print(error)
"""
    run = mpirun(None, "-c", PRELUDE + program, timeout=90)
    assert run.returncode == 0 and "ulimit leaves 0.2 GB" in run.stdout, run.stderr


def test_no_message_is_longer_than_mpi_can_count(mpirun):
    program = """
import pickle
import numpy as np
from mpi4py import MPI
from pcpt_petsc._linalg import messages
from pcpt_petsc._linalg.ranks import ranks_of

class Strict(MPI.Intracomm):
    pass
def on_strict(function):
    return lambda comm, *given: function(Strict(comm), *given)
for name in ("broadcast", "gather_to_all", "concatenate"):
    setattr(messages, name, on_strict(getattr(messages, name)))
def limited(name, size):
    def call(self, *given):
        assert size(*given) <= messages.MOST_BYTES, name
        return getattr(MPI.Intracomm, name)(self, *given)
    setattr(Strict, name, call)
for name in ("bcast", "allgather"):
    limited(name, lambda value, *_: len(pickle.dumps(value)))
limited("Bcast", lambda data, root: data.nbytes)
limited("Allgatherv", lambda sent, received: received[0].nbytes)

def values(**settings):
    solution = pcpt.solve(cases.butterfly(), cells=400, steps=3, keep="all", **settings)
    return np.array([solution.value(*solution.nodes, t=t) for t in solution.times])
right = pcpt.once(values)
ranks = ranks_of()
for messages.MOST_BYTES in (1000, 2**30):
    results = [pcpt.once(values), *pcpt.spread(lambda k: values(), range(3))]
    results += [values(layout=layout) for layout in ("serial", "rows", "controls")]
    results.append(values(layout="controls", switching_cost=1e-300))
    assert np.abs(np.array(results) - right).max() < 1e-9
    for whole in (np.arange(900).reshape(3, -1).T, np.arange(3000) % 3 == 0, np.empty((0, 2))):
        joined = ranks.concatenate(np.split(whole, [0, 7])[ranks.rank])
        assert joined.dtype == whole.dtype and np.array_equal(joined, whole)
try:
    pcpt.once(lambda: lambda: "does not pickle")
except Exception as error:
    assert "pickle" in str(error)
else:
    sys.exit(1)
"""
    run = mpirun(3, "-m", "mpi4py", "-c", PRELUDE + program, timeout=90)
    assert run.returncode == 0, run.stderr
