import json
import os
import random
import shutil
import signal
import time
import warnings

import pytest
from cases import butterfly
from conftest import ROOT, finish, launch
from long_solve import CASES, answer

import pcpt_petsc as pcpt

HERE = ROOT / "tests"
PROGRAM = HERE / "programs" / "long_solve.py"


def uninterrupted(case):
    problem, settings = CASES[case]
    steps = []
    solution = pcpt.solve(problem, progress=lambda done, total: steps.append(done), **settings)
    return len(steps), answer(solution)


def stop_under_way(case, path, every, how):
    process = launch(None, PROGRAM, case, path, every)
    assert process.stdout.readline() == "under way\n", process.stderr.read()
    time.sleep(random.Random(case).uniform(0, 0.05))
    os.kill(process.pid, how)
    return finish(process)


def assert_resumes(case, path, ranks):
    run = finish(launch(ranks, PROGRAM, case, path, 1000))
    assert run.returncode == 0, run.stderr
    steps, values = json.loads(run.stdout.splitlines()[-1])
    all_steps, expected = uninterrupted(case)
    assert steps <= all_steps - 59
    assert values == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("case", "ranks"),
    [
        ("pcpt", 3),
        ("bdf2", 2),
        ("system", 2),
        ("stationary", None),
        ("search", None),
        ("terms", 2),
    ],
)
def test_after_kill_9_any_number_of_ranks_resumes(tmp_path, case, ranks):
    assert stop_under_way(case, tmp_path / "c", 0, signal.SIGKILL).returncode == -signal.SIGKILL
    assert_resumes(case, tmp_path / "c", ranks)


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_saves_before_it_stops(tmp_path, how):
    stopped = stop_under_way("bdf2", tmp_path / "c", 1000, how)
    assert stopped.returncode != 0 and "run again to resume" in stopped.stderr
    assert_resumes("bdf2", tmp_path / "c", None)


@pytest.mark.parametrize(("version", "case"), [(1, "bdf2"), (2, "stationary"), (3, "bdf2")])
def test_a_checkpoint_of_each_format_still_resumes(tmp_path, version, case):
    problem, settings = CASES[case]
    path, steps = shutil.copy(HERE / "saved" / f"checkpoint-{version}.npz", tmp_path), []
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        solution = pcpt.solve(
            problem, checkpoint=path, progress=lambda n, _: steps.append(n), **settings
        )
    assert any("check is weaker" in str(each.message) for each in said) == (version < 3)
    all_steps, expected = uninterrupted(case)
    assert len(steps) <= all_steps - 59
    assert answer(solution) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("problem", "settings"),
    [
        (butterfly("max"), {}),
        (butterfly(discount=0.050001), {}),
        (butterfly(reward=lambda x, q, t: t > 0.6), {}),
        (butterfly(terminal=lambda x: x[0] > 100), {}),
        (butterfly(boundary=pcpt.Dirichlet(1.0)), {}),
        (butterfly(), {"steps": 5}),
        (butterfly(), {"method": "direct"}),
    ],
)
def test_another_problems_checkpoint_is_refused_and_left(tmp_path, problem, settings):
    size = {"cells": 20, "steps": 4, "checkpoint": tmp_path / "c"}
    pcpt.solve(butterfly(), **size)
    before = (tmp_path / "c").read_bytes()
    with pytest.raises(pcpt.FileError, match="another problem"):
        pcpt.solve(problem, **size | settings)
    assert (tmp_path / "c").read_bytes() == before


def test_a_truncated_checkpoint_or_a_solution_is_refused_and_left(tmp_path):
    whole, solution = ((HERE / "saved" / f"{n}-1.npz").read_bytes() for n in ("checkpoint", "grid"))
    for content, words in (
        (whole[:-20], "truncated"),
        (b"", "truncated"),
        (solution, "not a checkpoint"),
    ):
        (tmp_path / "c").write_bytes(content)
        with pytest.raises(pcpt.FileError, match=words):
            pcpt.solve(butterfly(), cells=20, steps=4, checkpoint=tmp_path / "c")
        assert (tmp_path / "c").read_bytes() == content
