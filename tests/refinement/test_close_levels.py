import numpy as np
import pytest
from studies.honesty import early_exercise
from studies.validation.reference_cases import reference_cases

import pcpt_petsc as pcpt
from pcpt_petsc.models.heston import heston


def test_four_close_levels_of_held_controls_are_not_believed():
    """Their extrapolants agree on 0.908. Explicit steps on far finer grids give 0.912."""
    case = next(c for c in reference_cases().values() if c.name == "Butterfly on the max, lower")
    solution = pcpt.solve(case.problem, tol=5e-3, at=case.at, method="pcpt")
    assert abs(solution.value(*case.at) - 0.912) < solution.error


def test_no_first_order_error_at_an_obstacle_hides_behind_the_cells():
    """Monotone steps on far finer grids give 5.9484."""
    put = heston(
        payoff="put",
        strike=99.474,
        expiry=282 / 360,
        rate=0.047,
        kappa=2.158,
        theta=0.072,
        xi=0.358,
        rho=0.042,
        exercise="american",
        spot=100,
        variance=0.027,
    )
    solution = pcpt.solve(put, tol=1e-3, at=(100, 0.027), budget=3)
    assert solution.statistics.method == "adi"
    assert abs(solution.value(100, 0.027) - 5.9484) < solution.error + 1e-4


@pytest.mark.parametrize("seed", [1, 2])
def test_adi_is_second_order_in_time_at_a_free_boundary(seed):
    problem, at, *_ = early_exercise.put_on_the_mean(np.random.default_rng(seed))
    *values, fine = (
        pcpt.solve(problem, cells=96, steps=n, method="adi", smooth=True).value(*at)
        for n in (8, 16, 32, 128)
    )
    assert -np.polyfit(np.log([8, 16, 32]), np.log(np.abs(np.subtract(values, fine))), 1)[0] > 1.7


@pytest.mark.parametrize(
    "obstacle",
    [
        lambda x: np.maximum(1 - abs(x[0]), 0),
        lambda x: np.where(x[0] < 1e-9, 1.0, -np.inf),
        lambda x, t: np.maximum(1 - abs(x[0]), 0) + (0.0 if t < 0.75 else -np.inf),
    ],
)
def test_adi_holds_a_ridge_of_the_obstacle(obstacle):
    """Stopping only after each step would lose a share of √Δt there."""
    ridge = pcpt.Problem(
        domain=pcpt.Box([-6, -6], [6, 6]),
        horizon=1.0,
        sense="max",
        volatility=np.eye(2),
        terminal=lambda x: np.maximum(1 - abs(x[0]), 0),
        obstacle=obstacle,
        breaks=[0.75],
    )
    adi, direct = (
        pcpt.solve(ridge, cells=(480, 4), steps=64, grading=2, **method).value(0.5, 0)
        for method in ({"method": "adi"}, {"method": "direct", "stepping": "bdf2"})
    )
    assert adi == pytest.approx(direct, abs=1e-3)
