"""A checkpoint never answers for a problem that was edited after it was saved."""

import dataclasses
import math
import shutil

import numpy as np
import pytest
from cases import butterfly, log_butterfly, option, paper_box, plus
from conftest import ROOT
from long_solve import CASES
from scipy.special import ndtr

import pcpt_petsc as pcpt

SIZE = {"cells": 200, "steps": 50}
TALL = pcpt.Box([0], [1e5], spacing=pcpt.Spacing(log=True, linear_below=10))


def digital(strike):
    return option(lambda s: 1.0 * (s > strike), [0.3], horizon=5.0, domain=TALL)


def stepped(when):
    return butterfly(volatility=lambda x, q, t: (q if t < when else 0.2) * x[0])


def band(upper):
    return butterfly(domain=TALL, reward=lambda x: 1.0 * ((x[0] > 100) & (x[0] < upper)))


def square(named):
    nodes = [(i / 4, j / 4) for i in range(5) for j in range(5)]
    corners = [5 * i + j for i in range(4) for j in range(4)]
    cells = [cell for k in corners for cell in ([k, k + 5, k + 6], [k, k + 6, k + 1])]
    mesh = pcpt.Mesh(nodes, cells, {"door": [[k, k + 1] for k in named]})
    sides = {"door": pcpt.Dirichlet(0.0), "boundary": pcpt.Neumann()}
    return pcpt.Problem(domain=mesh, horizon=1, covariance=np.eye(2), terminal=1, boundary=sides)


def capped(most):
    return dataclasses.replace(
        CASES["search"][0],
        controls=pcpt.Interval(-math.inf, math.inf),
        drift=lambda x, q: np.clip(q, -most, most),
    )


def slab(edge):
    wall = pcpt.Region(lambda x: edge - x[0], pcpt.Dirichlet(0.0))
    return butterfly(regions=[wall])


EDITS = {
    "strike": lambda k: (digital((100, 110)[k]), SIZE),
    "volatility step": lambda k: (stepped((0.48, 0.52)[k]), SIZE),
    "band": lambda k: (band((105, 107)[k]), SIZE | {"cells": 1000}),
    "facets": lambda k: (square(([0, 1], [2, 3])[k]), {"steps": 4}),
    "meshes": lambda k: (log_butterfly(), SIZE | {"meshes": lambda q: paper_box(q - 0.1 * k)}),
    "options": lambda k: (butterfly(), SIZE | {"petsc_options": {"pc_type": ("lu", "jacobi")[k]}}),
    "between nodes": lambda k: (digital((100, 100.01)[k]), SIZE | {"smooth": True}),
    "slope at a cut": lambda k: (option(lambda s: k * plus(s - 999) * (s < 1000), [0.3]), SIZE),
    "region": lambda k: (slab((151, 152)[k]), SIZE),
    "carried": lambda k: (
        digital(100),
        SIZE | {"carry": {"odds": pcpt.Quantity(terminal=lambda x: x[0] > (100, 110)[k])}},
    ),
}


@pytest.mark.filterwarnings("ignore:PETSc did not use")
@pytest.mark.parametrize("name", EDITS)
def test_an_edit_is_refused_and_the_same_call_is_told_of_the_reuse(tmp_path, name):
    def solve(k):
        problem, settings = EDITS[name](k)
        return pcpt.solve(problem, checkpoint=tmp_path / "c", **settings)

    first = solve(0)
    with pytest.raises(pcpt.FileError, match="another problem"):
        solve(1)
    with pytest.warns(pcpt.PcptWarning, match="finished answer was reused"):
        again = solve(0)
    assert "reused" in str(again) and "reused" not in str(first)
    assert np.array_equal(again.value(*first.nodes), first.value(*first.nodes))


def test_options_from_the_environment_count_too(tmp_path, mpirun):
    program = f"""
import sys; sys.path.append({str(ROOT / "tests")!r})
import cases, pcpt_petsc as pcpt
pcpt.solve(cases.butterfly(), cells=20, steps=4, checkpoint="c")
"""
    pcpt.solve(butterfly(), cells=20, steps=4, checkpoint=tmp_path / "c")
    run = mpirun(None, "-c", program, cwd=tmp_path, env={"PETSC_OPTIONS": "-ksp_type gmres"})
    assert "another problem" in run.stderr


def test_under_tol_an_edited_strike_gets_its_own_value(tmp_path):
    """A named job lets the edit past the check of the call, so the levels must see it."""
    saving = pcpt.Checkpoint(tmp_path / "c", job="digital")
    for strike in (100, 110):
        solution = pcpt.solve(digital(strike), tol=1e-3, at=(100,), checkpoint=saving)
        d2 = (math.log(100 / strike) + (0.05 - 0.045) * 5) / (0.3 * math.sqrt(5))
        assert solution.value(100) == pytest.approx(math.exp(-0.25) * ndtr(d2), abs=1e-3)
        assert "reused" not in str(solution)


@pytest.mark.parametrize(
    ("edit", "before", "after", "at"),
    [(stepped, 0.48, 0.52, 100), (band, 105, 107, 100), (capped, 50.0, 1.5, 2)],
)
def test_under_tol_no_level_of_another_problem_is_reused(tmp_path, edit, before, after, at):
    goal = {"tol": 0.05, "at": (at,)}
    saving = pcpt.Checkpoint(tmp_path / "c", job="edits")
    pcpt.solve(edit(before), checkpoint=saving, **goal)
    edited = pcpt.solve(edit(after), checkpoint=saving, **goal)
    assert edited.value(at) == pytest.approx(pcpt.solve(edit(after), **goal).value(at), abs=1e-12)


FIELDS = {
    "domain": pcpt.Box([0], [999]),
    "horizon": 2.0,
    "controls": [0.3, 0.4],
    "sense": "max",
    "volatility": 0.2,
    "covariance": 0.2,
    "drift": 0.1,
    "discount": 0.1,
    "reward": 0.1,
    "terminal": 0.1,
    "boundary": pcpt.Neumann(),
    "obstacle": 30.0,
    "stopping": "max",
    "events": [pcpt.CashFlow(0.5, 1.0)],
    "switching_costs": [[0, 0.1], [0.1, 0]],
    "admissible": lambda x, q: (q < 0.4) | (x[0] > 100),
    "breaks": [0.5],
    "regions": slab(150).regions,
    "jumps": [pcpt.Poisson(0.1, lambda x: x / 2)],
    "regimes": pcpt.Markov([0, 1], [[0, 1], [1, 0]]),
    "impulses": [pcpt.Impulse(lambda x: x / 2, 1.0)],
    "singular": [pcpt.Singular([1], 1.0)],
}


@pytest.mark.parametrize("name", [field.name for field in dataclasses.fields(pcpt.Problem)])
def test_every_field_of_a_problem_tells_solves_apart(tmp_path, name):
    """A new field needs an edit in FIELDS, and a line in _planning/fingerprint.py."""
    saving = {"cells": 20, "steps": 4, "checkpoint": pcpt.Checkpoint(tmp_path / "c", job="all")}
    edit = {name: FIELDS[name]} | ({"volatility": None} if name == "covariance" else {})
    pcpt.solve(butterfly(), **saving)
    assert "reused" not in str(pcpt.solve(dataclasses.replace(butterfly(), **edit), **saving))


def test_an_old_checkpoint_stays_weak_once_it_is_rewritten(tmp_path):
    problem, settings = CASES["bdf2"]
    path = shutil.copy(ROOT / "tests" / "saved" / "checkpoint-1.npz", tmp_path)
    with pytest.raises(pcpt.FileError, match="another problem"):
        pcpt.solve(dataclasses.replace(problem, discount=0.06), checkpoint=path, **settings)
    for _ in range(2):
        with pytest.warns(pcpt.PcptWarning) as said:
            pcpt.solve(problem, checkpoint=path, **settings)
        assert any("check is weaker" in str(each.message) for each in said)


def test_a_mesh_a_control_leaves_the_problem_as_it_was():
    problem = dataclasses.replace(log_butterfly(), boundary=pcpt.Dirichlet(5.0))
    before = pcpt.solve(problem, cells=20, steps=4)
    pcpt.solve(problem, cells=20, steps=4, meshes=paper_box)
    after = pcpt.solve(problem, cells=20, steps=4)
    assert np.array_equal(before.value(*before.nodes), after.value(*before.nodes))
