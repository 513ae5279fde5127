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
