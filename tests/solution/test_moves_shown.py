"""Regimes and moves in words, pictures and files."""

import re
from dataclasses import replace

import meshio
import numpy as np
import pytest
from conftest import ROOT
from studies.validation.term_cases import dividends
from terms import at_points, with_terms

import pcpt_petsc as pcpt


def solved(*names, d=1):
    return pcpt.solve(with_terms(*names, d=d), cells=16, steps=4)


def test_the_summary_gives_the_barrier():
    text = str(pcpt.solve(dividends(), cells=1000))
    first, end = map(float, re.search(r"Acts: pushes from \[(.*), 10\] to (.*)", text).groups())
    roots = -0.5 + np.array([1, -1]) * np.sqrt(0.45)
    barrier = 2 * np.log(-roots[1] / roots[0]) / np.ptp(roots)
    assert end < first and (first, end) == pytest.approx((barrier, barrier), abs=0.05)


def test_the_summary_names_the_time_and_the_regime():
    assert re.findall("Acts at t = 0: regime (.*), from", str(solved("impulse", "regimes"))) == [
        "-1",
        "0.5",
    ]
    dated = pcpt.solve(with_terms("decision"), cells=16, steps=4, keep=[0.25])
    assert "Acts at t = 0.25: from [-2, " in str(dated)
    assert "of 289 nodes" in str(solved("push", d=2)) and "Acts" not in str(solved("shift"))
    dear = replace(with_terms(), singular=[pcpt.Singular([1], -99)])
    assert "Acts: nowhere at the kept times" in str(pcpt.solve(dear, cells=9, steps=2))


def test_a_curve_for_each_regime_after_tol_and_a_file(tmp_path):
    problem = replace(with_terms("impulse", "regimes"), boundary=pcpt.Neumann())
    pcpt.solve(problem, tol=0.05, at=0).save(tmp_path / "s.npz")
    solution = pcpt.load(tmp_path / "s.npz")
    value, _, destination = solution.plot(tmp_path / "s.png").axes
    assert [t.get_text() for t in value.get_legend().texts] == ["regime -1", "regime 0.5", "act"]
    for k, part in enumerate(solution.regimes):
        x, y = value.lines[2 * k].get_data()
        assert y == pytest.approx(part.value(x))
        ends = np.where(part.acts(x), part.destination(x), np.nan)
        assert destination.lines[2 * k].get_ydata() == pytest.approx(ends, nan_ok=True)
    assert "regime 0.5, from" in solution._repr_html_()


def test_a_row_for_each_regime_on_a_plane(tmp_path):
    solution = solved("impulse", "regimes", d=2)
    rows = solution.plot(tmp_path / "s.png").subfigs
    for row, part in zip(rows, solution.regimes, strict=True):
        (arrows,) = [each for each in row.axes[0].collections if hasattr(each, "U")]
        assert pytest.approx(part.destination(arrows.X, arrows.Y)[0]) == arrows.X + arrows.U
        assert (arrows.U > 0).all()


def test_paraview_gets_every_regime_and_its_moves(tmp_path):
    solution = solved("impulse", "regimes", d=2)
    solution.write_vtu(tmp_path / "s.vtu")
    fields, x = meshio.read(tmp_path / "s.vtu").point_data, solution.nodes
    for k, part in enumerate(solution.regimes):
        assert fields[f"regime_{k}_value"] == pytest.approx(part.value(*x))
        assert (fields[f"regime_{k}_move"] == 1).tolist() == part.acts(*x).tolist()
        assert x + fields[f"regime_{k}_displacement"].T[:2] == pytest.approx(part.destination(*x))


def test_a_file_of_version_3_still_opens():
    saved, x = pcpt.load(ROOT / "tests" / "saved" / "impulses-3.npz"), np.array([-1.75, 0.0, 2.0])
    fresh = solved("impulse", "regimes")
    assert at_points(saved, x) == pytest.approx(at_points(fresh, x), abs=0.05)
    assert "Acts at t = 0: regime 0.5, from [-2, " in str(saved)
    for old, new in zip(saved.regimes, fresh.regimes, strict=True):
        assert old.acts(x).tolist() == [True, False, False]
        assert old.destination(x) == pytest.approx(new.destination(x), abs=0.26)
