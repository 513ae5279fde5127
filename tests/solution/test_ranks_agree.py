"""What the ranks of one call must have alike, and what they share."""

import json

from conftest import ROOT

PROGRAMS = ROOT / "tests" / "programs"


def test_ranks_that_make_different_calls_are_all_refused(mpirun, tmp_path):
    run = mpirun(3, PROGRAMS / "disagreeing.py", cwd=tmp_path, timeout=60)
    assert run.returncode == 0, run.stderr
    outcomes = json.loads(run.stdout)
    for name, messages in outcomes.pop("spread").items():
        assert [("different cases" in message) for message in messages] == [bool(name)] * 3
    for name, messages in outcomes.items():
        assert messages == messages[:1] * 3
        assert f"they differ in {name}." in messages[0] if name else not messages[0]


def test_large_kept_times_are_held_once_a_host_or_else_in_memory(mpirun, tmp_path):
    (tmp_path / "scratch").mkdir()
    program = "-m", "mpi4py", PROGRAMS / "kept_times.py", tmp_path / "scratch"
    run = mpirun(3, *program, cwd=tmp_path, timeout=90)
    assert run.returncode == 0, run.stderr
