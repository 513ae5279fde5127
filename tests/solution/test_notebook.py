import base64
import io
from dataclasses import replace
from xml.etree import ElementTree

import pytest
from cases import butterfly, manufactured
from matplotlib import image, pyplot
from mesh_cases import jittered_box

import pcpt_petsc as pcpt


@pytest.mark.parametrize(
    ("problem", "settings"),
    [
        (butterfly(), {"tol": 0.1, "at": 100}),
        (manufactured(jittered_box(2, 4, 0), 0.5)[0], {"steps": 2}),
        (manufactured(pcpt.Box([0] * 3, [1] * 3), 0.5)[0], {"cells": 4, "steps": 1}),
    ],
)
def test_a_notebook_shows_a_table_and_a_plot(problem, settings):
    solution = replace(pcpt.solve(problem, **settings), notes=("x < 1 & <b>",))
    figures = pyplot.get_fignums()
    page = ElementTree.fromstring(solution._repr_html_())
    summary = {row[0].text: row[1].text for row in page[0]}
    assert summary["Size"].startswith(f"{solution.statistics.nodes} nodes")
    assert summary["Note"] == "x < 1 & <b>"
    shown = [float(row[3].text) for table in page[1:-1] for row in table[1:]]
    assert shown == pytest.approx([level.value for level in solution.refinement], abs=1e-7)
    picture = base64.b64decode(page[-1].get("src").removeprefix("data:image/png;base64,"))
    assert image.imread(io.BytesIO(picture)).std() > 0.05
    assert pyplot.get_fignums() == figures
