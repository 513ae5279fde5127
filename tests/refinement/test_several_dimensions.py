"""What `tol` does on grids of several dimensions."""

import numpy as np
import pytest

import pcpt_petsc as pcpt
from pcpt_petsc._mesh.grid import Grid
from pcpt_petsc._planning.features.transversal import transversal_axis
from pcpt_petsc._planning.probing import Probe
from pcpt_petsc._refinement.extrapolation import extrapolate
from pcpt_petsc.models.heston import heston
from pcpt_petsc.models.mean_variance import MeanVariance
from pcpt_petsc.models.multi_asset import multi_asset


@pytest.mark.parametrize(
    ("strike", "rate", "xi", "rho", "tol", "right"),
    [(100, 0.025, 0.3, -0.9, 1e-3, 8.894869), (110, 0.03, 1.0, -0.7, 1e-2, 2.377495)],
)
def test_heston_at_the_correlations_of_equity(strike, rate, xi, rho, tol, right):
    problem = heston(
        payoff="call", strike=strike, expiry=1, rate=rate, kappa=1.5, theta=0.04, xi=xi, rho=rho
    )
    solution = pcpt.solve(problem, tol=tol, at=(100, 0.04))
    assert solution.value(100, 0.04) == pytest.approx(right, abs=tol)
    assert solution.statistics.method == "adi"


def test_a_controlled_correlation_keeps_monotone_cross_differences():
    """Central ones stall 2.5e-2 from the answer, which is that of the ratio of the prices."""
    problem = multi_asset(
        payoff="outperformance",
        shape="call-spread",
        strike=(0.9, 1.1),
        spots=[100, 100],
        expiry=1,
        rate=0,
        sigma_min=0.1,
        sigma_max=0.2,
        correlation=(-0.9, 0.9),
    )
    ratio = pcpt.Problem(
        domain=pcpt.Box([0], [1000]),
        horizon=1,
        controls=[0.002, 0.152],
        sense="max",
        covariance=lambda x, q: q * x[0] ** 2,
        terminal=lambda x: np.clip(x[0] - 90, 0, 20),
    )
    solution = pcpt.solve(problem, tol=1e-2, at=(100, 100))
    right = pcpt.solve(ratio, tol=1e-3, at=100).value(100)
    assert solution.value(100, 100) == pytest.approx(right, abs=1e-2)
    assert solution.statistics.method == "explicit-rk"


@pytest.mark.parametrize(
    ("payoff", "axis"),
    [
        (lambda x: np.abs(x[1] - 0.3), 1),
        (lambda x: np.maximum(x[0] - 2 * x[1], 0), 0),
        (lambda x: np.cos(x[0]) * x[1], 0),
        (lambda x: np.maximum(x.max(axis=0), 0), None),
        (lambda x: np.maximum(1 - np.hypot(*x), 0), None),
    ],
)
def test_an_axis_that_crosses_every_kink(payoff, axis):
    box = pcpt.Box([-2, -2], [2, 2])
    problem = pcpt.Problem(domain=box, horizon=1, covariance=np.eye(2), terminal=payoff)
    assert transversal_axis(Probe(problem), Grid.on(box, [40, 40])) == axis


def test_noise_between_close_levels_does_not_hide_the_order():
    multiples = np.array([2, 3, 4, 6, 8, 12, 16])
    values = 1 + multiples**-2.0 + 0.5 * (-1.0) ** np.arange(7) * multiples**-3.0
    estimate = extrapolate(multiples.tolist(), list(values[:, None]), 2.0)
    assert abs(estimate.values[0] - 1) < estimate.error < 0.3 * 16**-2


def test_a_dear_refinement_tries_another_method():
    solution = MeanVariance(bankruptcy=True).solve(cut=80, tol=3e-3).solution
    assert "ADI, whose coarse levels promised more" in solution.reason
    assert solution.refinement[-1].extrapolated == pytest.approx(0.8149, abs=3e-3)  # by BDF2
