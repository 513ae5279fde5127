import math
from dataclasses import replace

import numpy as np
import pytest
from studies.validation import model_references as exact
from studies.validation import term_cases as stated
from studies.validation.model_cases import DEALER, INVESTOR
from studies.validation.term_cases import ANNUITY, BANK

import pcpt_petsc as pcpt
from pcpt_petsc.models.exchange_rate import exchange_rate
from pcpt_petsc.models.market_making import market_making
from pcpt_petsc.models.optimal_dividends import optimal_dividends
from pcpt_petsc.models.transaction_costs import no_trade_band, transaction_costs
from pcpt_petsc.models.withdrawal_guarantee import withdrawal_guarantee

FIRM = {"income": 0.5, "sigma": 1, "discount": 0.1}
SECOND_ORDER = {"method": "direct", "stepping": "bdf2"}


@pytest.mark.parametrize("problem", [optimal_dividends(**FIRM), stated.dividends()])
def test_dividends_are_paid_down_to_a_barrier(problem):
    solution = pcpt.solve(problem, tol=1e-3, at=[0.5, 5])
    assert solution.value([0.5, 5]) == pytest.approx([1.66567338, 7.13060706], abs=1e-3)
    assert solution.destination(5) == pytest.approx(2.86939294, abs=0.1)


@pytest.mark.parametrize("problem", [exchange_rate(**BANK), stated.exchange_rate(math.inf)])
def test_the_bank_moves_the_rate_part_of_the_way_back(problem):
    solution = pcpt.solve(problem, tol=1e-2, at=0.0)
    assert solution.value(0) == pytest.approx(-9.90320153, abs=1e-2)
    assert solution.destination([-0.7, 0.6, 0.7]) == pytest.approx([-0.25, 0.6, 0.25], abs=0.02)


@pytest.mark.parametrize(
    "problem", [withdrawal_guarantee(**ANNUITY), stated.withdrawal_guarantee()]
)
def test_the_withdrawal_guarantee_on_a_grid_with_its_kinks(problem):
    spacing = [pcpt.Spacing(focus=100, width=50), "uniform"]
    box = pcpt.Box(problem.domain.lower, problem.domain.upper, spacing=spacing)
    solution = pcpt.solve(replace(problem, domain=box), cells=(240, 10), steps=200, **SECOND_ORDER)
    assert solution.value(100, 100) == pytest.approx(107.517, abs=1e-2)


def test_the_annuitys_other_program_agrees_and_gains_nothing_from_smaller_withdrawals():
    values = [exact.annuity_value(**ANNUITY, parts=parts) for parts in (1, 2)]
    assert values == pytest.approx([107.517] * 2, abs=5e-4)


def test_a_yearly_amount_need_not_divide_the_premium():
    """With an empty account, 70 is taken at the first date and 30 at the end."""
    given = {"years": 2, "yearly": 70, "penalty": 0.5}
    problem = withdrawal_guarantee(**ANNUITY | given)
    solution = pcpt.solve(problem, cells=(20, 40), steps=40, **SECOND_ORDER)
    value = 70 * math.exp(-0.05) + 30 * math.exp(-0.1)
    assert solution.value(0, 100) == pytest.approx(value, abs=1e-2)


def test_a_dealers_gains_and_quotes():
    dealer, held = DEALER | {"intensity": 10, "penalty": 0.05, "drift": 0.5}, np.arange(-3, 4)
    gains = exact.dealers_gains(**dealer)
    solution = pcpt.solve(market_making(**dealer), tol=2e-2, at=held)
    assert solution.value(held) == pytest.approx(gains, abs=2e-2)
    bids, asks = solution.policy(held).T
    margin = math.log(1 + 0.1 / 1.5) / 0.1
    assert bids[:-1] == pytest.approx(margin - np.diff(gains), abs=1e-2)
    assert asks[1:] == pytest.approx(margin + np.diff(gains), abs=1e-2)


@pytest.mark.parametrize("changes", [{}, {"aversion": 0.7, "mu": 0.035}])
def test_the_band_of_davis_and_norman(changes):
    *band, value = exact.davis_norman(**INVESTOR | changes)
    solution = pcpt.solve(transaction_costs(**INVESTOR | changes), tol=1e-3, at=0.0)
    assert solution.value(0) == pytest.approx(value, abs=2e-5)
    assert no_trade_band(solution) == pytest.approx(band, abs=1e-2)


@pytest.mark.parametrize(
    ("model", "given", "message"),
    [
        (optimal_dividends, FIRM | {"discount": 0}, "discount must be above 0"),
        (exchange_rate, BANK | {"fixed_cost": 0}, "fixed_cost must be above 0"),
        (exchange_rate, BANK | {"horizon": "for ever"}, "horizon must be a finite number"),
        (withdrawal_guarantee, ANNUITY | {"years": 2.5}, "whole number"),
        (withdrawal_guarantee, ANNUITY | {"yearly": 0.07}, "amount of money"),
        (withdrawal_guarantee, ANNUITY | {"sigma": (0.1, 0.2)}, "sigma must be"),
        (market_making, DEALER | {"limit": 0}, "whole number"),
        (transaction_costs, INVESTOR | {"mu": 0.01}, "mu must be above rate"),
        (transaction_costs, INVESTOR | {"buying": 0, "selling": 0}, "consumption_portfolio"),
        (transaction_costs, INVESTOR | {"aversion": 0.2}, "infinite"),
        (transaction_costs, INVESTOR | {"sigma": 0.01}, "ruin"),
    ],
)
def test_bad_keywords_are_named(model, given, message):
    with pytest.raises(pcpt.ProblemError, match=message):
        model(**given)
