"""PETSc's options are recorded, and the error that they leave is measured."""

import math
import re

import cases
import pytest
from test_engines import PRELUDE

import pcpt_petsc as pcpt

LOOSE = {"ksp_type": "gmres", "pc_type": "jacobi", "ksp_rtol": 1e-3}


@pytest.mark.parametrize(
    ("problem", "settings"),
    [
        (cases.butterfly(), {"cells": 200, "steps": 200}),
        (cases.butterfly(), {"cells": 200, "steps": 50, "method": "direct", "stepping": "bdf2"}),
        (cases.butterfly(), {"cells": 200, "steps": 50, "solver": "krylov"}),
        (cases.option(cases.fly, [0.3], horizon=math.inf, reward=1.0), {"cells": 20}),
    ],
)
def test_the_warning_covers_the_error_of_loose_options(problem, settings):
    right = pcpt.solve(problem, **settings)
    with pytest.warns(pcpt.PcptWarning, match="-ksp_rtol 0.001` leave an error"):
        loose = pcpt.solve(problem, petsc_options=LOOSE, **settings)
    error = abs(loose.value(*right.nodes) - right.value(*right.nodes)).max()
    assert 0 < error <= 1.05 * float(re.search(r"up to (\S+)", " ".join(loose.notes))[1])
    assert loose.statistics.solver == "gmres+jacobi" and "chose gmres+jacobi" in loose.reason


def test_loose_options_do_not_spoil_a_tolerance():
    with pytest.warns(pcpt.PcptWarning, match="too loose for tol"):
        solution = pcpt.solve(cases.butterfly(), tol=1e-2, at=100, petsc_options=LOOSE)
    assert abs(solution.value(100) - 1.67012) <= solution.error <= 1e-2


@pytest.mark.filterwarnings("error::pcpt_petsc.PcptWarning")
@pytest.mark.parametrize(
    ("options", "solver"),
    [({"pc_factor_mat_ordering_type": "rcm"}, "lu"), (LOOSE | {"ksp_rtol": 1e-13}, "gmres+jacobi")],
)
def test_accurate_options_draw_no_warning(options, solver):
    solution = pcpt.solve(cases.butterfly(), cells=100, steps=50, petsc_options=options)
    assert (solution.statistics.solver, solution.settings["petsc_options"]) == (solver, options)


def test_options_left_in_the_environment_are_recorded_on_every_rank(mpirun):
    program = """
for layout in ("rows", "controls", "serial"):
    solution = solve(layout=layout, petsc_options={"ksp_rtol": 0.01})
    assert solution.statistics.solver == "gmres+jacobi" and "leave an error" in solution.notes[0]
    options = {"ksp_type": "gmres", "pc_type": "jacobi", "ksp_rtol": 0.01}
    assert solution.settings["petsc_options"] == options
"""
    left = {"PETSC_OPTIONS": "-ksp_type gmres -pc_type jacobi -ksp_rtol 1e-3"}
    run = mpirun(2, "-c", PRELUDE + program, env=left, timeout=60)
    assert run.returncode == 0 and "leave an error" in run.stderr, run.stderr
