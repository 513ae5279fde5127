"""SciPy in PETSc's place: the same answers, and an error where only PETSc will do."""

import json
import math
import sys
from dataclasses import replace

import cases
import layouts
import numpy as np
import pytest
import scipy.sparse as sp
from conftest import ROOT

import pcpt_petsc as pcpt
from pcpt_petsc._linalg.ranks import ranks_of
from pcpt_petsc._linalg.system import LinearSystem

SMALL = {"cells": 30, "steps": 4}
SCHEMES = layouts.LINES | layouts.PLANES | layouts.REFINED
SCHEMES |= {
    "many controls": (layouts.many, SMALL | {"controls": 20}),
    "krylov 1D": (layouts.american, SMALL | {"solver": "krylov", "method": "direct"}),
    "krylov 3D": (layouts.cube, {"cells": 6, "steps": 2, "solver": "krylov"}),
    "krylov maze": (layouts.maze, {"cells": 12, "solver": "krylov"}),
    "krylov mesh": (layouts.mesh, {"steps": 3, "solver": "krylov", "method": "direct"}),
    "stationary krylov": (cases.power_plant(math.inf), {"cells": 20, "solver": "krylov"}),
    "direct, no kernel": (layouts.american, SMALL | {"method": "direct", "batch": False}),
}
ABSENT = "import sys; sys.modules['petsc4py'] = sys.modules['mpi4py'] = None\n"
PRELUDE = f"""
import sys; sys.path.append({str(ROOT / "tests")!r})
import cases, pcpt_petsc as pcpt
def solve(**settings):
    return pcpt.solve(cases.butterfly(), cells=30, steps=4, **settings)
"""


@pytest.fixture
def on_scipy(monkeypatch):
    monkeypatch.setenv("PCPT_ENGINE", "scipy")


@pytest.mark.filterwarnings("ignore::pcpt_petsc.PcptWarning")
@pytest.mark.parametrize("name", SCHEMES)
def test_both_engines_give_the_same_values(monkeypatch, name):
    problem, settings = SCHEMES[name]
    values = {}
    for engine in ("petsc", "scipy"):
        monkeypatch.setenv("PCPT_ENGINE", engine)
        solution = pcpt.solve(problem, **settings)
        assert solution.engine == engine and f"engine: {engine}" in str(solution).lower()
        values[engine] = layouts.values(solution)
    # A search finds a top only to the square root of rounding.
    allowed = 1e-7 if name == "search" else 1e-9
    assert values["scipy"] == pytest.approx(values["petsc"], rel=0, abs=allowed)


@pytest.mark.parametrize("scale", [1e-200, 1.0, 1e200])
def test_krylov_solves_what_the_diagonal_cannot_precondition(on_scipy, scale):
    count = 3000
    matrix = sp.diags([-1e9, 2e9 + 1, -1e9], [-1, 0, 1], (count, count), format="csr")
    right = np.sin(np.linspace(0, 3, count))
    system = LinearSystem(count, ranks_of(), krylov=True, banded=False)
    system.set_matrix(matrix, matrix.data)
    system.rhs[:] = scale * (matrix @ right)
    assert system.solve(0.0) / scale == pytest.approx(right, abs=1e-9)


@pytest.mark.parametrize("banded", [True, False])
def test_a_singular_matrix_is_an_error(on_scipy, banded):
    matrix = sp.csr_matrix([[1.0, -1, 0], [-1, 1, 0], [0, 0, 1]])
    system = LinearSystem(3, ranks_of(), krylov=False, banded=banded)
    system.set_matrix(matrix, matrix.data)
    with pytest.raises(pcpt.SolverError, match="linear solver"):
        system.solve(0.0)


@pytest.mark.parametrize("solver", ["lu", "krylov"])
def test_overflow_is_an_error(on_scipy, solver):
    problem = replace(cases.butterfly(discount=-90.0), terminal=1e300)
    with pytest.raises(pcpt.SolverError, match="overflows at x"):
        pcpt.solve(problem, cells=10, steps=200, solver=solver)


@pytest.mark.parametrize("engines", [("petsc", "scipy"), ("scipy", "petsc")])
def test_a_checkpoint_resumes_on_the_other_engine(monkeypatch, tmp_path, engines):
    def stop(done, total):
        if done == 3:
            raise KeyboardInterrupt

    seen, saving = [], pcpt.Checkpoint(tmp_path / "job.npz", every=0)
    whole = pcpt.solve(cases.butterfly(), **SMALL)
    monkeypatch.setenv("PCPT_ENGINE", engines[0])
    with pytest.raises(KeyboardInterrupt):
        pcpt.solve(cases.butterfly(), **SMALL, checkpoint=saving, progress=stop)
    monkeypatch.setenv("PCPT_ENGINE", engines[1])
    resumed = pcpt.solve(
        cases.butterfly(), **SMALL, checkpoint=saving, progress=lambda done, _: seen.append(done)
    )
    assert 1 not in seen and resumed.value(100) == pytest.approx(whole.value(100), abs=1e-9)
    resumed.save(tmp_path / "solution.npz")
    assert pcpt.load(tmp_path / "solution.npz").engine == engines[1]


def test_all_runs_with_neither_petsc_nor_mpi_nor_what_only_unix_has(mpirun):
    program = """
import os, signal
del os.sysconf, signal.SIGPIPE
sys.modules["resource"] = None
from pcpt_petsc._cli.main import main
print([*pcpt.spread(lambda k: solve().value(100), [0, 1]), pcpt.once(solve).value(100)])
assert solve().engine == "scipy" and main(["doctor"]) == 0
assert main(["uvm", "--cells", "30", "--steps", "2", "-log_view"]) == 1
os.environ["PETSC_OPTIONS"] = "-ksp_type cg"
assert main(["uvm", "--cells", "30", "--steps", "2"]) == 1
"""
    run = mpirun(None, "-W", "error::UserWarning", "-c", ABSENT + PRELUDE + program)
    assert run.returncode == 0, run.stderr
    right = pcpt.solve(cases.butterfly(), **SMALL).value(100)
    assert json.loads(run.stdout.splitlines()[0]) == pytest.approx([right] * 3, abs=1e-9)
    assert "SciPy, on one rank, since mpi4py and petsc4py cannot be found" in run.stdout
    assert run.stderr.count("Install petsc4py and mpi4py") == 2
    assert "the command line need PETSc" in run.stderr and "PETSC_OPTIONS need" in run.stderr


def test_a_broken_petsc_draws_a_warning_alone_and_an_error_under_a_launcher(mpirun, tmp_path):
    (tmp_path / "petsc4py.py").write_text("raise ImportError('broken on purpose')")
    program = PRELUDE + "print(solve().engine, solve().engine)"
    alone, launched = (mpirun(n, "-c", program, cwd=tmp_path, timeout=60) for n in (None, 2))
    assert alone.stdout == "scipy scipy\n" and alone.stderr.count("broken on purpose") == 1
    assert launched.returncode and not launched.stdout
    assert "broken on purpose). Install petsc4py" in launched.stderr


def test_what_scipy_cannot_do_is_refused(on_scipy, monkeypatch):
    with pytest.raises(pcpt.SolverError, match="petsc_options= need PETSc, but PCPT_ENGINE"):
        pcpt.solve(cases.butterfly(), **SMALL, petsc_options={"ksp_type": "gmres"})
    monkeypatch.setattr(sys, "argv", ["program", "-kps_type"])
    with pytest.warns(pcpt.PcptWarning, match="did not use the options -kps_type"):
        pcpt.solve(cases.butterfly(), **SMALL)
    monkeypatch.setenv("PMI_SIZE", "2")
    with pytest.raises(pcpt.SolverError, match="runs on one rank"):
        pcpt.solve(cases.butterfly(), **SMALL)
    monkeypatch.setenv("PCPT_ENGINE", "numpy")
    with pytest.raises(pcpt.SolverError, match="must be petsc or scipy"):
        pcpt.solve(cases.butterfly(), **SMALL)
