import numpy as np
import pytest
from cases import butterfly, fly, option

import pcpt_petsc as pcpt


@pytest.mark.parametrize("goal", [{"cells": 20, "steps": 4}, {"tol": 0.1}])
@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("steps", 10**12),
        ("steps", 10**19),
        ("steps", np.uint64(10**19)),
        ("keep", 10**9),
        ("keep", range(10**9)),
        ("cells", 10**19),
        ("cells", [10**400]),
        ("controls", 10**12),
    ],
)
def test_an_absurd_count_is_refused(goal, name, value):
    with pytest.raises(pcpt.ProblemError, match=f"{name} may be at most"):
        pcpt.solve(butterfly(), **goal | {name: value})


@pytest.mark.parametrize(
    ("d", "size", "words"),
    [
        (12, {}, "In 12 dimensions"),
        (40, {}, "In 40 dimensions"),
        (3, {"cells": 10**6}, "GB"),
        (40, {"cells": 10**9}, "nodes"),
    ],
)
def test_a_refinement_that_cannot_fit_is_refused(d, size, words):
    box = pcpt.Box([-1] * d, [1] * d)
    problem = pcpt.Problem(domain=box, horizon=1, covariance=np.eye(d), terminal=lambda x: x[0])
    with pytest.raises(pcpt.SolverError, match=words):
        pcpt.solve(problem, tol=0.1, **size)


@pytest.mark.parametrize("size", [{"steps": 10**9}, {"controls": 999_999}])
def test_a_coarsest_level_far_beyond_the_budget_is_refused(size):
    with pytest.raises(pcpt.ToleranceError, match="the budget is 300 s"):
        pcpt.solve(option(fly, pcpt.Interval(0.3, 0.5)), tol=0.1, **size)


@pytest.mark.parametrize(("count", "controls"), [(30, 2), (5, 10**5)])
def test_too_many_edges_of_a_box_of_controls_are_refused(count, controls):
    box = pcpt.ControlBox([0] * count, [1] * count, edges=True)
    with pytest.raises(pcpt.ProblemError, match="the limit is 1,000,000"):
        pcpt.solve(option(fly, box, volatility=1), cells=10, steps=1, controls=controls)
