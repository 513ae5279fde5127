import json

import pytest
from conftest import ROOT

from pcpt_petsc._planning.costs import Cost, Size, timestepping

PROGRAMS = ROOT / "tests" / "programs"
PRELUDE = f"""
import sys; sys.path.append({str(PROGRAMS.parent)!r})
import cases, pcpt_petsc as pcpt
def assets(controls):
    return cases.two_assets(cases.call_on_max, controls, "max", pcpt.Box([10] * 2, [160] * 2))
"""


@pytest.mark.parametrize(
    ("ranks", "group"),
    [
        (2, "lines"),
        (8, "lines"),
        (3, "planes"),
        (2, "refined"),
        (3, "terms"),
        (4, "staged"),
        (4, "few rows"),
    ],
)
def test_any_number_of_ranks_gives_the_same_values(mpirun, ranks, group):
    run = mpirun(ranks, PROGRAMS / "layouts.py", group, timeout=240)
    assert run.returncode == 0, run.stderr
    differences = json.loads(run.stdout)
    # A search finds a top only to the square root of rounding.
    apart = {k: v for k, v in differences.items() if not v < (1e-7 if "search" in k else 1e-9)}
    assert differences and apart == {}


def test_a_fault_on_one_rank_is_raised_on_all(mpirun):
    run = mpirun(3, PROGRAMS / "faults.py")
    assert run.returncode == 0, run.stderr
    expected = {
        "spread": ("ZeroDivisionError", "division"),
        "missing": ("FileError", "no/such/folder"),
        "raises": ("ProblemError", "reward raised ZeroDivisionError"),
        "nan": ("ProblemError", "drift is nan at x = "),
        "terminal": ("ProblemError", "terminal raised"),
        "obstacle": ("ProblemError", "at t = 0.375"),
        "interrupt": ("KeyboardInterrupt", "SIGINT"),
        "diverges": ("SolverError", "DIVERGED"),
        "afterwards": ("nothing", ""),
    }
    for name, outcomes in json.loads(run.stdout).items():
        kind, words = expected[name.split()[0]]
        assert outcomes == outcomes[:1] * 3, name
        assert outcomes[0][0] == kind and words in outcomes[0][1], name


def test_ranks_divide_over_controls_and_rows_at_once(mpirun):
    program = """
problem = assets([(a, .8 - a, rho) for a in (.3, .4, .5) for rho in (-.5, .5)])
def solve():
    solution = pcpt.solve(problem, cells=200, steps=4, solver="split")
    return solution.statistics.control_groups, solution.statistics.row_ranks, solution.value(40, 40)
alone, shared = pcpt.once(solve), solve()
assert (alone[:2], shared[:2]) == ((1, 1), (2, 2))
assert abs(alone[2] - shared[2]) < 1e-11
assert pcpt.spread(lambda k: solve()[:2], range(2)) == [(2, 1)] * 2
"""
    run = mpirun(4, "-c", PRELUDE + program)
    assert run.returncode == 0, run.stderr


def test_one_rank_may_solve_alone_before_all_solve_together(mpirun):
    program = """
def value(**settings):
    return pcpt.solve(cases.butterfly(), cells=20, steps=2, **settings).value(100)
assert abs(pcpt.once(value) - value(layout="rows")) < 1e-12
"""
    run = mpirun(2, "-c", PRELUDE + program, timeout=60)
    assert run.returncode == 0, run.stderr


def test_one_rank_or_all_may_write_a_solution(mpirun, tmp_path):
    program = """
solution = pcpt.solve(cases.butterfly(), cells=20, steps=2)
if pcpt.is_first_rank():
    solution.save("one.npz")
solution.save("all.npz")
assert pcpt.load("all.npz").value(100) == solution.value(100)
"""
    run = mpirun(3, "-c", PRELUDE + program, cwd=tmp_path, timeout=60)
    assert run.returncode == 0, run.stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["all.npz", "one.npz"]


def test_a_small_solve_is_not_cut_into_pieces():
    cost = Cost(timestepping, Size(nodes=2001, dimension=1, controls=2, solver="lu"))
    assert cost.layout(None, 8, 2) == (1, 1)


def test_the_command_line_reaches_petsc(mpirun):
    program = "pcpt.solve(cases.butterfly(), cells=9, steps=1)"
    run = mpirun(
        None,
        "-c",
        PRELUDE + program,
        "-ksp_type",
        "gmres",
        "-pcpt_ksp_view",
        "-log_view",
        "-kps_monitor",
    )
    assert "type: gmres" in run.stdout and "pcpt steps" in run.stdout
    assert "did not use the options -kps_monitor." in run.stderr


def test_another_mpis_launcher_is_detected(mpirun):
    program = "import os, mpi4py.MPI; os.environ['PMI_SIZE'] = '4'; pcpt.solve(None)"
    run = mpirun(None, "-c", PRELUDE + program)
    assert run.returncode != 0 and "belongs to another MPI" in run.stderr
