"""The C kernels are optional, and change no answer."""

import shutil

import numpy as np
import pytest
from conftest import ROOT

import pcpt_petsc as pcpt
from pcpt_petsc._linalg import kernel


@pytest.fixture
def kernels_in(monkeypatch):
    def look_in(folder):
        monkeypatch.setattr(kernel, "_FOLDER", folder)
        kernel.kernels.cache_clear()

    yield look_in
    kernel.kernels.cache_clear()


def correlated(d):
    return pcpt.Problem(
        domain=pcpt.Box([-2] * d, [2] * d),
        horizon=0.5,
        controls=[-0.4, 0.1, 0.7],
        sense="max",
        covariance=lambda x, q: np.where(np.eye(d), 1.0, q)[:, :, None] * (1 + x[0] ** 2),
        drift=lambda x: -x,
        terminal=lambda x: np.cos(x.sum(axis=0)),
        boundary=pcpt.FarField(),
    )


@pytest.mark.parametrize(
    ("d", "scheme"), [(1, {"method": "direct"}), (2, {"solver": "split"}), (3, {"solver": "split"})]
)
def test_the_answer_is_the_same_without_the_kernels(kernels_in, tmp_path, d, scheme):
    assert kernel.kernels() is not None
    compiled = pcpt.solve(correlated(d), cells=9, steps=4, **scheme)
    kernels_in(tmp_path)
    assert kernel.kernels() is None
    plain = pcpt.solve(correlated(d), cells=9, steps=4, **scheme)
    assert plain.value(*plain.nodes) == pytest.approx(compiled.value(*plain.nodes), abs=1e-12)


def test_a_library_of_other_sources_is_not_used(kernels_in, tmp_path):
    folder = shutil.copytree(ROOT / "pcpt_petsc/_linalg/c", tmp_path / "c")
    (folder / "lines.c").write_text("/* edited */")
    kernels_in(folder)
    with pytest.warns(pcpt.PcptWarning, match="built from other sources"):
        assert kernel.kernels() is None
