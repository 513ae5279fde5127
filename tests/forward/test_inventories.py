import numpy as np
import pytest
from scipy import stats

import pcpt_petsc as pcpt


def stock(lowest, **changes):
    return pcpt.Problem(
        domain=pcpt.Box([lowest], [5]),
        horizon="average",
        sense="min",
        drift=-1,
        reward=lambda x: np.maximum(x[0], -3 * x[0]),
        impulses=[pcpt.Impulse(lambda x, z: x + z, 2.0, pcpt.Interval(0, 6))],
        **changes,
    )


def test_a_means_error_counts_that_the_reorder_point_is_known_only_to_a_cell():
    problem = stock(-3, boundary=pcpt.FarField())
    law = pcpt.distribution(problem, pcpt.solve(problem, tol=1e-3, at=0.0))
    assert abs(law.mean(lambda x: x[0]) - 3**-0.5) < law.error(lambda x: x[0]) < 0.05


def test_a_constraint_that_only_an_impulse_could_keep_is_refused_with_a_cure():
    with pytest.raises(pcpt.ProblemError, match="To force one, state the side as Neumann"):
        pcpt.solve(stock(0, boundary=pcpt.StateConstraint()), cells=20)
    forced = pcpt.solve(stock(0, boundary={"lower": pcpt.Neumann(100)}), tol=1e-2, at=0.0)
    assert forced.average == pytest.approx(2, abs=1e-2)


def test_mass_may_gather_at_a_side_that_nothing_crosses():
    shot_noise = pcpt.Problem(
        domain=pcpt.Box([0], [25]),
        horizon="average",
        drift=lambda x: -x[0],
        reward=lambda x: x[0] ** 2,
        jumps=[pcpt.Poisson(0.5, lambda x, z: x + z, stats.expon())],
    )
    law = pcpt.distribution(shot_noise, pcpt.solve(shot_noise, tol=1e-2, at=0.0))
    assert law.mean(lambda x: x[0]) == pytest.approx(0.5, abs=1e-2)
