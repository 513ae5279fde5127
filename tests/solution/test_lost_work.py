"""Kills, full disks, second writers and private files."""

import errno
import os
import signal
import stat

import pytest
from cases import butterfly
from conftest import ROOT, finish, launch
from stalled_solve import SIZE

import pcpt_petsc as pcpt
from pcpt_petsc._solution.archive import replacing


@pytest.mark.parametrize("how", ["short", "deaf"])
def test_what_is_complete_is_saved_though_the_launcher_kills_within_a_step(tmp_path, how):
    problem, path, steps = butterfly(reward=lambda x, t: 0.0), tmp_path / "c", []
    job = launch(2, ROOT / "tests" / "programs" / "stalled_solve.py", path, how)
    try:
        assert job.stdout.readline() == "stalled\n"
        with pytest.raises(pcpt.FileError, match="in use by another solve"):
            pcpt.solve(problem, checkpoint=path, **SIZE)
    finally:
        job.send_signal(signal.SIGTERM)
        assert finish(job, timeout=30).returncode != 0
    resumed = pcpt.solve(problem, checkpoint=path, progress=lambda n, _: steps.append(n), **SIZE)
    assert steps[0] in (5, 6)  # a slow disk may have been spared the last save
    assert resumed.value(100) == pytest.approx(pcpt.solve(problem, **SIZE).value(100), abs=1e-9)
    assert os.listdir(tmp_path) == ["c"]


@pytest.mark.parametrize("size", [SIZE, {"tol": 0.1, "at": (100,)}])
def test_a_full_disk_does_not_cost_the_answer(tmp_path, monkeypatch, size):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    def fill(done, total):
        monkeypatch.setattr(os, "fsync", full)

    saving = pcpt.Checkpoint(tmp_path / "c", every=0)
    with pytest.warns(pcpt.PcptWarning, match="No space left") as said:
        solution = pcpt.solve(butterfly(), checkpoint=saving, progress=fill, **size)
    assert solution.value(100) == pcpt.solve(butterfly(), **size).value(100)
    assert len(said) == 1 and os.listdir(tmp_path) == ["c"]


@pytest.mark.parametrize("mode", [0o600, 0o640, 0o664])
def test_a_file_that_is_replaced_keeps_its_permissions(tmp_path, mode):
    solution = pcpt.solve(butterfly(), **SIZE)

    def checkpoint(path):
        saving = pcpt.Checkpoint(path, job="growing")
        pcpt.solve(butterfly(), cells=20, steps=1 + path.exists(), checkpoint=saving)

    writers = {"s.npz": solution.save, "u.vtu": solution.write_vtu, "u.pvd": solution.write_vtu}
    for name, write in (writers | {"p.svg": solution.plot, "c": checkpoint}).items():
        path = tmp_path / name
        write(path)
        path.chmod(mode)
        os.utime(path, (0, 0))
        write(path)
        assert stat.S_IMODE(path.stat().st_mode) == mode and path.stat().st_mtime > 0, name


def test_a_private_file_is_private_while_it_is_written_and_a_new_one_is_as_usual(tmp_path):
    (tmp_path / "old").touch(0o600)
    (tmp_path / "usual").touch()
    with replacing(tmp_path / "old") as partial, replacing(tmp_path / "new"):
        assert stat.S_IMODE(partial.stat().st_mode) == 0o600
    assert (tmp_path / "new").stat().st_mode == (tmp_path / "usual").stat().st_mode
