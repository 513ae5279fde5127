import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from studies.validation.reference_cases import reference_cases

import pcpt_petsc as pcpt
from pcpt_petsc._refinement.extrapolation import at_about_first_order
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


@given(st.floats(0.62, 2.5), st.floats(-0.03, 0.03))
def test_two_series_of_doublings_bound_any_order_that_a_wall_gives(order, wobble):
    multiples = [2, 3, 4, 6, 8, 12]
    levels = [np.array([1 + (1 + wobble * (-1) ** k) * m**-order]) for k, m in enumerate(multiples)]
    estimate = at_about_first_order(multiples, levels)
    assert abs(estimate.values[0] - 1) <= estimate.error
    assert at_about_first_order(multiples, [np.array([m**-0.4]) for m in multiples]) is None
