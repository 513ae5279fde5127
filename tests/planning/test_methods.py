import itertools
import math
import re
from dataclasses import replace

import pytest
from cases import butterfly, game, log_butterfly, manufactured, paper_box, power_plant
from conftest import ROOT

import pcpt_petsc as pcpt
from pcpt_petsc._planning import methods


def test_the_manuals_table_is_the_planners():
    page = (ROOT / "docs" / "choosing.md").read_text()
    table = re.search(r"\| Method \| Asked for by.*?\n\n", page, re.DOTALL).group()
    rows = [[c.strip() for c in line.split("|")[1:-1]] for line in table.splitlines()[2:-1]]
    assert [row[0].lower() for row in rows] == [m.title.lower() for m in methods.METHODS]
    said = re.search(r"also takes (.*?)\. All", " ".join(page.split()))[1]
    usual = set(re.split(", | and ", said.replace("`", "")))
    for method, (_, asked, name, order, monotone, takes) in zip(methods.METHODS, rows, strict=True):
        assert f'method="{method.keyword}"' in asked or not method.keyword
        assert (name.strip("`"), int(order or 0)) == (method.name, method.order)
        assert (monotone == "yes") == method.monotone
        own, _, lacks = takes.replace("`", "").partition("; not ")
        assert usual - {*lacks.split(", ")} | {*own.split(", ")} == method.solves


PROBLEMS = {"plain": log_butterfly(), "game": game(), "regimes": power_plant()}
KEYWORDS = [
    {},
    {"stepping": "bdf2"},
    {"stepping": "rk"},
    {"switching_cost": 0.1},
    {"solver": "split"},
    {"carry": {"one": pcpt.Quantity(discount=1.0, reward=1.0, boundary=pcpt.Dirichlet())}},
]


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("stationary", [False, True])
def test_a_combination_is_solved_or_refused_with_a_cure(name, stationary):
    problem = PROBLEMS[name]
    if stationary:
        problem = replace(problem, horizon=math.inf, discount=1.0)
    outcomes = set()
    for method, (first, second) in itertools.product(
        [None, "pcpt", "direct", "explicit", "adi"],
        itertools.combinations_with_replacement(KEYWORDS, 2),
    ):
        size = {"cells": 8, "steps": 2, **first, **second}
        try:
            outcomes.add(pcpt.solve(problem, method=method, **size).statistics.method)
        except pcpt.ProblemError as error:
            outcomes.add("refused")
            if cure := re.search(r'Use method="(\w+)"', str(error)):
                assert pcpt.solve(problem, method=cure[1], **size).statistics.nodes == 9
    assert "refused" in outcomes and ("stationary" if stationary else "pcpt") in outcomes


@pytest.mark.parametrize(
    ("problem", "keywords", "words"),
    [
        (
            butterfly(),
            {"cells": 9, "steps": 1},
            "policy timestepping, the default at a given size; LU",
        ),
        (butterfly(), {"tol": 0.1, "at": 100}, "BDF2, which the cost model puts"),
        (power_plant(), {"tol": 0.1, "at": 0}, "system, the only method"),
        (log_butterfly(), {"cells": 99, "steps": 1, "meshes": paper_box}, "which meshes= needs"),
        (power_plant(math.inf), {"cells": 9, "solver": "krylov"}, 'solver="krylov", as asked'),
        (
            replace(manufactured(pcpt.Box([0, 0], [1, 1]), 0.5)[0], reward=0),
            {"tol": 0.1, "at": (0.5, 0.5)},
            "times below policy timestepping",
        ),
    ],
)
def test_a_solution_says_what_was_chosen_and_why(problem, keywords, words, tmp_path):
    solution = pcpt.solve(problem, **keywords)
    solution.save(tmp_path / "saved")
    assert words in solution.reason and f"Why: {solution.reason}" in str(
        pcpt.load(tmp_path / "saved")
    )
