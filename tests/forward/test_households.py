"""The economies of Huggett and Aiyagari, against values computed apart from this package."""

import math

import pytest
from scipy import stats
from studies.validation.household_cases import AIYAGARI, HUGGETT

import pcpt_petsc as pcpt
from pcpt_petsc.models._households import clearing
from pcpt_petsc.models.aiyagari import aiyagari
from pcpt_petsc.models.huggett import huggett


def test_huggetts_law_and_a_limit_that_moves():
    def build(rate, limit):
        return huggett(rate=rate, **HUGGETT | {"assets": (limit, 5)})

    found = pcpt.sensitivities(build, {"rate": 0.03, "limit": -0.15}, rtol=1e-5, at=0)
    # From central differences of solves to rtol=1e-6.
    assert found == pytest.approx({"rate": -40.111, "limit": -14.3035}, rel=1e-3)
    law = pcpt.distribution(build(0.03, -0.15), found.solution)
    assert abs(law.mean(lambda x: x[0]) + 0.029026) < law.error(lambda x: x[0]) + 3e-6 < 1e-4
    assert law.atoms["x0_lower"] == pytest.approx(0.015428, abs=1e-4)
    assert law.regimes[1].atoms["x0_lower"] < 1e-4
    assert law.mean(lambda x, c, regime: regime + 0.03 * x[0] - c) == pytest.approx(0, abs=1e-5)


def test_a_means_error_covers_what_the_search_leaves():
    problem = huggett(rate=0.03, **HUGGETT)
    law = pcpt.distribution(problem, pcpt.solve(problem, rtol=1e-5, at=0, cells=256))
    # From upwinding with the first-order condition on graded grids, extrapolated twice.
    assert abs(law.mean(lambda x: x[0]) + 0.029025991) < law.error(lambda x: x[0]) < 1.2e-6


def reverting_to(mean):
    return pcpt.Problem(
        domain=pcpt.Box([0], [12]),
        horizon=math.inf,
        volatility=0.5,
        drift=lambda x: mean - x[0],
        discount=0.05,
        reward=lambda x: x[0],
        boundary=pcpt.Neumann(),
    )


@pytest.mark.parametrize("demand", [4.0, 5.49])
def test_the_market_clears_within_the_error(demand):
    found = clearing(
        lambda rate: reverting_to(5 + 10 * rate), lambda rate: demand, 0.05, -0.4, 1e-5, [16], 5.0
    )
    assert abs(found.rate - (demand - 5) / 10) <= found.error <= 1e-5


def test_a_rate_below_those_that_can_be_tried_is_refused():
    with pytest.raises(pcpt.SolverError, match="No rate above 0 clears"):
        clearing(lambda rate: reverting_to(5 + 10 * rate), lambda rate: 3, 0.05, 0, 1e-3, [16], 5.0)


def test_a_law_between_reflecting_sides_is_second_order_from_coarse_grids():
    problem = pcpt.Problem(
        domain=pcpt.Box([-0.5], [0.5]),
        horizon=math.inf,
        volatility=0.2,
        drift=lambda x: -0.3 * x[0],
        discount=1,
        boundary=pcpt.Neumann(),
    )
    spread = 0.2 / math.sqrt(0.6)
    right = stats.truncnorm(-0.5 / spread, 0.5 / spread, scale=spread).var()
    solutions = (pcpt.solve(problem, cells=n, upwinding="limited") for n in (8, 16))
    errors = [pcpt.distribution(problem, s).mean(lambda x: x[0] ** 2) - right for s in solutions]
    assert errors[0] / errors[1] == pytest.approx(4, abs=0.3)


def test_aiyagaris_law():
    problem = aiyagari(rate=0.04, wage=1, **AIYAGARI)
    law = pcpt.distribution(problem, pcpt.solve(problem, rtol=1e-2, at=(1, 1), cells=[8, 8]))
    assert law.mean(lambda x: x[0]) == pytest.approx(1.6078, abs=3e-3)
    assert law.mean(lambda x: x[0] < 0.1) == pytest.approx(0.05834, abs=1e-3)


def test_households_must_be_impatient_and_able_to_pay():
    with pytest.raises(pcpt.ProblemError, match="save without bound"):
        huggett(rate=0.05, **HUGGETT)
    with pytest.raises(pcpt.ProblemError, match="cannot pay the interest"):
        huggett(rate=0.04, **HUGGETT | {"assets": (-3, 5)})
