"""Four correlated dimensions whose covariance varies across the grid."""

import math

import numpy as np
from cases import black_scholes, fitted_order, largest_error, manufactured, plus

import pcpt_petsc as pcpt

CORRELATIONS = 0.5 + 0.5 * np.eye(4)
VOLATILITIES = np.array([0.2, 0.25, 0.3, 0.2])


def displaced_assets(box, shift, controls):
    """Each price plus `shift` is lognormal, and their geometric mean has no drift. Gives the
    problem of a call on that mean, and its value at 100 under the largest control."""
    forward = 100 + shift
    sigma = VOLATILITIES * 100 / forward
    variance = sigma @ CORRELATIONS @ sigma / 16

    def covariance(x, q):
        deviations = q * sigma[:, None] * (x + shift)
        return CORRELATIONS[:, :, None] * deviations * deviations[:, None]

    problem = pcpt.Problem(
        domain=box,
        horizon=1.0,
        controls=controls,
        sense="max",
        covariance=covariance,
        drift=lambda x, q: q * q * (sigma[:, None] ** 2 - variance) / 2 * (x + shift),
        terminal=lambda x: plus((x + shift).prod(axis=0) ** 0.25 - forward),
    )
    return problem, black_scholes(forward, forward, 0, max(controls) * math.sqrt(variance), 1.0)


def test_a_controlled_covariance_that_rotates_converges_at_second_order():
    problem, exact = manufactured(pcpt.Box([0] * 4, [1] * 4), 0.6)
    counts = [4, 6, 10]
    solutions = [pcpt.solve(problem, cells=n, steps=n * n // 4, method="direct") for n in counts]
    errors = [largest_error(solution, exact) for solution in solutions]
    assert fitted_order(counts, errors) > 1.85


def test_lognormal_assets_on_a_uniform_grid():
    box = pcpt.Box([40] * 4, [220] * 4, spacing=pcpt.Spacing())
    problem, exact = displaced_assets(box, 0, [1.0])
    coarse, fine = (
        pcpt.solve(problem, cells=n, steps=n * n // 9, smooth=True).value(*[100] * 4) - exact
        for n in (6, 12)
    )
    assert abs(fine) < min(abs(coarse) / 3, 0.03 * exact)


def test_uncertain_local_volatility_to_a_tolerance():
    problem, exact = displaced_assets(pcpt.Box([60] * 4, [150] * 4), 50, [0.3, 0.5])
    solution = pcpt.solve(problem, tol=0.3, at=[100] * 4)
    assert abs(solution.value(*[100] * 4) - exact) <= solution.error <= 0.3
