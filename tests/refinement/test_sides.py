"""Sides that the user did not declare, and stationary values that grow toward a cut."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest
from cases import black_scholes, option, plus
from scipy import stats

import pcpt_petsc as pcpt

pytestmark = pytest.mark.filterwarnings("error::pcpt_petsc.PcptWarning")


def saver(**changes):
    """Income 1 and no interest: V(1) = −19.247884 if wealth must stay above 0."""
    fields = {"domain": pcpt.Box([0], [20]), "controls": pcpt.Interval(0.5, 3)} | changes
    return pcpt.Problem(
        horizon=math.inf,
        sense="max",
        drift=lambda x, c: 1 - c,
        discount=0.05,
        reward=lambda x, c: -1 / c,
        **fields,
    )


def firm(top, controls):
    """V = 4k/3 + 10/9, with the investment 1/3."""
    return pcpt.Problem(
        domain=pcpt.Box([0], [top]),
        horizon=math.inf,
        controls=controls,
        sense="max",
        discount=0.05,
        drift=lambda x, i: i - 0.1 * x[0],
        reward=lambda x, i: 0.2 * x[0] - i - i * i / 2,
    )


def test_steering_out_is_refused_until_the_side_is_declared():
    cures = "x0_lower: the policy steers out.*StateConstraint.*Neumann.*periodic.*FarField"
    with pytest.raises(pcpt.ToleranceError, match=cures) as caught:
        pcpt.solve(saver(), tol=1e-3, at=1)
    assert f"{caught.value.solution.value(1):.8g}" in str(caught.value)
    with pytest.warns(pcpt.PcptWarning, match="steers out through the undeclared side x0_lower"):
        pcpt.solve(saver(), cells=200, controls=10)
    limited = pcpt.solve(saver(boundary=pcpt.StateConstraint()), tol=1e-3, at=1)
    assert limited.value(1) == pytest.approx(-19.247884, abs=1e-3)
    unlimited = pcpt.solve(saver(boundary=pcpt.FarField()), tol=1e-3, at=1)
    assert unlimited.value(1) == pytest.approx(-20 / 3)


def test_steering_that_is_out_of_reach_is_let_be():
    problem = replace(saver(), horizon=1.0, terminal=0.0)
    assert pcpt.solve(problem, tol=1e-4, at=15).value(15) == pytest.approx(
        math.expm1(-0.05) / 0.15, abs=1e-4
    )


def test_a_cut_that_matters_only_from_far_beyond_is_found():
    problem = pcpt.Problem(
        domain=pcpt.Box([0], [1]),
        horizon=1.0,
        drift=4.0,
        volatility=0.1,
        terminal=lambda x: plus(x[0] - 3),
    )
    with pytest.raises(pcpt.ToleranceError, match="cut of the domain at .*x0_upper"):
        pcpt.solve(problem, tol=1e-2, at=0.5)


def test_the_box_that_a_refusal_names_works():
    problem = option(lambda s: plus(s - 100), [0.5], domain=pcpt.Box([0], [130]))
    with pytest.raises(pcpt.ToleranceError, match="enlarge the domain to") as caught:
        pcpt.solve(problem, tol=1e-3, at=100)
    box = eval("pcpt." + re.search(r"Box\(.*\]\)", str(caught.value)).group())
    solution = pcpt.solve(replace(problem, domain=box), tol=1e-3, at=100)
    assert solution.value(100) == pytest.approx(black_scholes(100, 100, 0.05, 0.5, 1), abs=1e-3)


def test_a_given_size_warns_of_a_cut_that_it_leans_on():
    problem = option(lambda s: plus(s - 100), [0.5], domain=pcpt.Box([60], [130]))
    with pytest.warns(pcpt.PcptWarning, match="leans on the undeclared side"):
        pcpt.solve(problem, cells=100, steps=50)
    pcpt.solve(replace(problem, boundary=pcpt.FarField()), cells=100, steps=50)


@pytest.mark.parametrize("power", [-1.0, 0.5, 1.0, 2.0])
@pytest.mark.parametrize("size", [{"tol": 1e-3, "at": 1}, {"cells": 2000}])
def test_a_stationary_value_keeps_its_growth(power, size):
    problem = pcpt.Problem(
        domain=pcpt.Box([0.3], [3]),
        horizon=math.inf,
        volatility=lambda x: 0.2 * x[0],
        drift=lambda x: 0.02 * x[0],
        discount=0.1,
        reward=lambda x: 1 + x[0] ** power,
    )
    exact = 10 + 1 / (0.1 - 0.02 * power - 0.02 * power * (power - 1))
    assert pcpt.solve(problem, **size).value(1) == pytest.approx(exact, abs=1e-3)


def test_growth_is_kept_in_two_dimensions_and_by_regimes():
    plane = pcpt.Problem(
        domain=pcpt.Box([-1, -1], [1, 2]),
        horizon=math.inf,
        covariance=np.eye(2),
        drift=[0.3, 0.0],
        discount=0.5,
        reward=lambda x: x[0] - 2 * x[1],
    )
    assert pcpt.solve(plane, cells=12).value(0.5, 0.5) == pytest.approx(-1 + 1.2, abs=1e-5)
    plant = pcpt.Problem(
        domain=pcpt.Box([0], [4]),
        horizon=math.inf,
        controls=[1, 2],
        sense="max",
        volatility=1.0,
        discount=0.5,
        reward=lambda x, q: x[0] + q,
        switching_costs=[[0, 0.5], [1, 0]],
    )
    assert [r.value(1) for r in pcpt.solve(plant, cells=40).regimes] == pytest.approx(
        [5.5, 6], abs=1e-4
    )


def test_an_infinite_value_is_not_given_a_finite_one():
    problem = pcpt.Problem(
        domain=pcpt.Box([0], [5]),
        horizon=math.inf,
        volatility=lambda x: 0.2 * x[0],
        drift=lambda x: 0.08 * x[0],
        discount=0.05,
        reward=lambda x: x[0],
    )
    with pytest.raises(pcpt.ToleranceError, match="may be infinite"):
        pcpt.solve(problem, tol=1e-2, at=1)


@pytest.mark.parametrize(
    ("top", "controls"), [(5, (-1, 1)), (300, (0, 25)), (50, (0, 1e5)), (50, (-math.inf, math.inf))]
)
def test_investment_with_any_range(top, controls):
    solution = pcpt.solve(firm(top, pcpt.Interval(*controls)), tol=1e-3, at=2)
    assert (solution.value(2), solution.policy(2)) == pytest.approx((34 / 9, 1 / 3), abs=1e-3)


def test_data_need_not_be_finite_where_the_value_is_given():
    problem = pcpt.Problem(
        domain=pcpt.Box([0], [1]),
        horizon=math.inf,
        volatility=lambda x: 1 / np.sqrt(x[0]),
        reward=1.0,
        boundary=pcpt.Dirichlet(),
    )
    assert pcpt.solve(problem, tol=1e-6, at=0.5).value(0.5) == pytest.approx(
        (0.5 - 0.125) / 3, abs=1e-6
    )


def test_a_discount_below_zero_is_judged_under_the_policy():
    def problem(best):
        return pcpt.Problem(
            domain=pcpt.Box([0], [1]),
            horizon=math.inf,
            controls=[0.5, -0.5],
            sense="min",
            volatility=1.0,
            discount=lambda x, q: q,
            reward=lambda x, q: 1.0 if q == best else 9.0,
            boundary=pcpt.Dirichlet(),
        )

    assert pcpt.solve(problem(0.5), cells=400).value(0.5) == pytest.approx(
        2 - 2 / math.cosh(0.5), abs=1e-5
    )
    assert pcpt.solve(problem(-0.5), cells=400).value(0.5) == pytest.approx(
        2 / math.cos(0.5) - 2, abs=1e-5
    )
    with pytest.raises(pcpt.PcptError, match="infinite|does not settle"):
        pcpt.solve(replace(problem(0.5), controls=[-9.0]), cells=40)


def _geometric(**changes):
    fields = {"volatility": lambda x: 0.2 * x[0], "drift": lambda x: 0.02 * x[0], "discount": 0.1}
    return pcpt.Problem(domain=pcpt.Box([0], [10]), horizon=np.inf, **fields | changes)


@pytest.mark.parametrize(
    "changes",
    [
        {"reward": lambda x: x[0] + np.maximum(x[0] - 200, 0) ** 2},
        {"reward": lambda x: x[0] + 1e-4 * x[0] ** 3},
        {"obstacle": lambda x: np.maximum(x[0] - 200, 0) ** 2, "sense": "max"},
    ],
)
def test_large_payments_far_beyond_a_cut_are_not_overlooked(changes):
    with pytest.raises(pcpt.ToleranceError, match="the cut of the domain at x0_upper"):
        pcpt.solve(_geometric(**changes), tol=1e-2, at=1.0)


def test_a_policy_that_lives_off_a_declared_cut_at_any_distance_is_refused():
    problem = _geometric(
        controls=pcpt.Interval(0, np.inf),
        sense="max",
        drift=lambda x, c: 0.02 * x[0] - c,
        reward=lambda x, c: -1 / c,
    )
    problem = replace(
        problem, domain=pcpt.Box([0.1], [10], spacing="log"), boundary=pcpt.FarField()
    )
    with pytest.raises(pcpt.ToleranceError, match="however far it is moved"):
        pcpt.solve(problem, tol=1.0, at=1.0)


def test_a_singular_side_is_refused_with_a_cure_that_works():
    """The chance that a Bessel process gets to 1 before 0 is x^0.1."""
    problem = pcpt.Problem(
        domain=pcpt.Box([0], [1]),
        horizon=np.inf,
        volatility=1,
        drift=lambda x: 0.45 / x[0],
        boundary={"lower": pcpt.Dirichlet(0), "upper": pcpt.Dirichlet(1)},
    )
    with pytest.raises(pcpt.ToleranceError, match=r"falls only at order 0\.1.*linear_below=1e-20"):
        pcpt.solve(problem, tol=1e-2, at=0.3, budget=1)
    crowded = pcpt.Box([0], [1], spacing=pcpt.Spacing(log=True, linear_below=1e-20))
    solution = pcpt.solve(replace(problem, domain=crowded), tol=1e-2, at=0.3)
    assert solution.value(0.3) == pytest.approx(0.3**0.1, abs=1e-2)


def test_a_point_beside_a_side_that_only_jumps_cross_is_not_read_across_the_gap():
    ruin = pcpt.Problem(
        domain=pcpt.Box([0], [60]),
        horizon=math.inf,
        drift=1.5,
        jumps=[pcpt.Poisson(1, lambda x, z: x - z, stats.expon())],
        boundary={"lower": pcpt.Dirichlet(1), "upper": pcpt.Dirichlet(0)},
    )
    assert pcpt.solve(ruin, tol=1e-2, at=0.1).value(0.1) == pytest.approx(0.6448, abs=1e-2)
    with pytest.raises(pcpt.ToleranceError, match="the value jumps at a side"):
        pcpt.solve(ruin, tol=1e-2, at=1e-6)
