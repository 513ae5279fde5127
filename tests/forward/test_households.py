"""The economies of Huggett and Aiyagari, against values computed apart from this package."""

import pytest
from studies.validation.household_cases import AIYAGARI, HUGGETT

import pcpt_petsc as pcpt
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
