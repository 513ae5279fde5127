from studies.validation.reference_cases import reference_cases

import pcpt_petsc as pcpt


def test_four_close_levels_of_held_controls_are_not_believed():
    """Their extrapolants agree on 0.908. Explicit steps on far finer grids give 0.912."""
    case = next(c for c in reference_cases().values() if c.name == "Butterfly on the max, lower")
    solution = pcpt.solve(case.problem, tol=5e-3, at=case.at, method="pcpt")
    assert abs(solution.value(*case.at) - 0.912) < solution.error
