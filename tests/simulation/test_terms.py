"""Paths under jumps, regimes and moves earn what the PDE and the closed forms say."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from mesh_cases import jittered_box
from scipy import stats
from studies.validation import term_cases
from terms import TERMS, can_combine, with_terms

import pcpt_petsc as pcpt

PAIRS = [pair for pair in itertools.combinations(TERMS, 2) if can_combine(pair, 0.5)]
STILL = pcpt.Problem(domain=pcpt.Box([-1], [1]), horizon=1, terminal=0.0, boundary=pcpt.Neumann())


def assert_earns(run, right=None, bias=0.0):
    right = run.value if right is None else right
    assert abs(run.mean - right) <= 3.5 * run.standard_error + bias


def simulated(problem, *x, cells=80, **settings):
    solution = pcpt.solve(problem, cells=cells, steps=40, keep="all")
    return pcpt.simulate(problem, solution, *x, **{"paths": 3000, "steps": 40} | settings)


@pytest.mark.parametrize("pair", PAIRS, ids="+".join)
def test_a_pair_of_terms(pair):
    assert_earns(simulated(with_terms(*pair), -1.2), bias=0.015)


@pytest.mark.parametrize("name", ["impulse", "push", "decision"])
def test_a_cost_is_a_reward_with_the_other_sign(name):
    def negated(move):
        paid = move.reward
        return replace(move, reward=(lambda x, z: -paid(x, z)) if callable(paid) else -paid)

    most = with_terms(name)
    least = replace(
        most,
        sense="min",
        reward=lambda x, q: -most.reward(x, q),
        terminal=lambda x: -most.terminal(x),
        **{k: [*map(negated, getattr(most, k))] for k in ("impulses", "singular", "events")},
    )
    assert simulated(least, -1.2).mean == pytest.approx(-simulated(most, -1.2).mean, abs=1e-9)


def test_mertons_put():
    put = term_cases.jumping_put(term_cases.MERTON)
    assert_earns(simulated(put, 100, paths=100_000, steps=20), 3.149025739)


def test_dividends():
    problem = term_cases.dividends()
    solution = pcpt.solve(problem, cells=200)
    assert_earns(pcpt.simulate(problem, solution, 5, paths=1000, steps=50), 7.13060706, 0.02)


def test_the_average_cost_forgets_a_far_start():
    problem = term_cases.regulated_average()
    run = pcpt.simulate(problem, pcpt.solve(problem, tol=1e-3, at=0), 4.5, paths=1000, steps=60)
    assert run.value == pytest.approx(1.74851252, abs=1e-3)
    assert_earns(run, 1.74851252, 0.03)


@pytest.mark.parametrize("horizon", [math.inf, "average"])
@pytest.mark.parametrize(
    "names", [("regimes", "impulse", "shift"), ("regimes", "switching", "push")]
)
def test_stationary_problems(names, horizon):
    problem = replace(with_terms(*names, horizon=horizon), boundary=pcpt.Neumann())
    run = pcpt.simulate(
        problem, pcpt.solve(problem, cells=100), -1.2, paths=600, steps=30, regime=1
    )
    assert_earns(run, bias=0.02)


def test_each_regime_has_its_own_searched_policy():
    problem = replace(
        STILL,
        controls=pcpt.Interval(-2, 2),
        sense="max",
        volatility=0.2,
        regimes=pcpt.Markov([-1, 1], lambda x, q: [[0, 1 + q**2], [2, 0]]),
        reward=lambda x, q, regime: regime - (q - regime) ** 2,
    )
    solution = pcpt.solve(problem, tol=3e-2, at=0, keep=10)
    for regime in (0, 1):
        run = pcpt.simulate(problem, solution, 0, paths=4000, steps=100, regime=regime)
        assert run.value == solution.regimes[regime].value(0)
        assert_earns(run, bias=0.01)


def test_regimes_change_many_times_in_a_long_step():
    regimes = pcpt.Markov([0, 1], [[0, 30], [10, 0]])
    problem = replace(STILL, regimes=regimes, terminal=lambda x, regime: regime + 0 * x[0])
    assert_earns(simulated(problem, 0, steps=1), 0.75)


def test_a_pair_names_the_state_and_the_switching_regime():
    problem = with_terms("regimes", "switching")
    solution = pcpt.solve(problem, cells=80, steps=40, keep="all")
    for j, k in itertools.product((0, 1), repeat=2):
        run = pcpt.simulate(problem, solution, 0.4, paths=2000, steps=40, regime=(j, k))
        assert run.value == solution.regimes[j].regimes[k].value(0.4)
        assert_earns(run, bias=0.01)
    for regime in (2, (0, 2), (0, 0, 0), 0.5):
        with pytest.raises(pcpt.ProblemError, match="a number from 0 to 1"):
            pcpt.simulate(problem, solution, 0.4, regime=regime)


@pytest.mark.parametrize(
    ("changes", "right"),
    [
        ({"boundary": pcpt.Dirichlet(lambda x: x[0] ** 2)}, 9 * (1 - math.exp(-2))),
        ({"boundary": pcpt.Neumann(0.5)}, 0.5 * (6 - (1 - math.exp(-2)))),
        ({"boundary": pcpt.FarField(), "terminal": lambda x: x[0]}, 6.0),
    ],
)
def test_a_jump_beyond_a_side(changes, right):
    run = simulated(replace(STILL, jumps=[pcpt.Poisson(2, lambda x: x + 3)], **changes), 0)
    assert_earns(run, right)
    assert run.value == pytest.approx(right, rel=0.06)  # of first order in the step


@pytest.mark.parametrize(
    "marks",
    [
        stats.multivariate_normal([0.1, 0], [[0.04, 0.02], [0.02, 0.09]]),
        ([(0.3, 0.1), (-0.2, 0.4)], [0.25, 0.75]),
    ],
)
@pytest.mark.parametrize("on_a_mesh", [False, True])
def test_marks_that_are_vectors(marks, on_a_mesh):
    problem = pcpt.Problem(
        domain=jittered_box(2, 12, 0) if on_a_mesh else pcpt.Box([0, 0], [1, 1]),
        horizon=1,
        terminal=lambda x: x[0] - 2 * x[1],
        boundary=pcpt.Dirichlet(lambda x: x[0] - 2 * x[1]),
        jumps=[pcpt.Poisson(1, lambda x, z: x + z, marks)],
    )
    assert_earns(simulated(problem, 0.45, 0.3, cells=None if on_a_mesh else 16), bias=0.02)


def test_an_impulse_that_waits_for_the_horizon():
    """E max(−|W|, −c), since the one reset is best made last."""
    problem = replace(
        STILL,
        domain=pcpt.Box([-5], [5]),
        sense="max",
        volatility=1.0,
        terminal=lambda x: -abs(x[0]),
        impulses=[pcpt.Impulse(lambda x: 0 * x, -0.5)],
    )
    solution = pcpt.solve(problem, cells=200, steps=400, keep=20)
    right = -stats.halfnorm.expect(lambda w: min(w, 0.5))
    assert_earns(pcpt.simulate(problem, solution, 0, paths=4000, steps=20), right, 0.005)


@pytest.mark.parametrize(("flow", "right"), [(2.0, 0.8 - 0.1), (-2.0, -0.1)])
def test_an_impulse_on_the_right_side_of_a_date(flow, right):
    """From 0.4, a reset to 0 escapes a later charge; it waits for a gift, but not for a fee."""
    problem = replace(
        STILL,
        sense="max",
        reward=lambda x, t: -9 * x[0] ** 2 * (t > 0.5),
        breaks=[0.5],
        events=[pcpt.CashFlow(0.5, lambda x: flow * x[0])],
        impulses=[pcpt.Impulse(lambda x: 0 * x, -0.1)],
    )
    assert simulated(problem, 0.4, paths=2).mean == pytest.approx(right)


def test_the_withdrawal_guarantee():
    problem = term_cases.withdrawal_guarantee()
    solution = pcpt.solve(problem, cells=(80, 20), steps=40, keep=list(range(11)))
    assert_earns(pcpt.simulate(problem, solution, 100, 100, paths=8000, steps=40), 107.517, 0.5)


def test_what_simulate_needs_of_the_solution():
    problem = with_terms("decision")
    with pytest.raises(pcpt.ProblemError, match=r"a move on the date t = 0\.25"):
        pcpt.simulate(problem, pcpt.solve(problem, cells=10, steps=4), 0)
    other = pcpt.solve(with_terms(), cells=10, steps=10, keep="all")
    for name in ("impulse", "regimes"):
        with pytest.raises(pcpt.ProblemError, match="not of this problem"):
            pcpt.simulate(with_terms(name), other, 0)


@pytest.mark.parametrize("name", ["push", "impulse", "shift"])
@pytest.mark.parametrize("where", ["ring", "mesh", "target", "wall"])
def test_a_term_on_other_domains(name, where):
    problem, disc = with_terms(name, d=2), lambda x: np.hypot(x[0] - 0.2, x[1]) - 0.4
    square = jittered_box(2, 16, 0)
    changes = {
        "ring": {"domain": pcpt.Box([-2, -2], [2, 2], periodic=[0])},
        "mesh": {"domain": pcpt.Mesh(4 * square.nodes - 2, square.cells)},
        "target": {"regions": [pcpt.Region(disc, pcpt.Dirichlet(lambda x: 0.5 + x[1]))]},
        "wall": {"regions": [pcpt.Region(disc, pcpt.Neumann())]},
    }
    problem = replace(problem, boundary=pcpt.Neumann(), **changes[where])
    solution = pcpt.solve(problem, cells=None if where == "mesh" else 32, steps=10, keep="all")
    run = pcpt.simulate(problem, solution, -1.2, 0.2, paths=600, steps=20)
    assert_earns(run, bias=0.08 if where == "mesh" else 0.04)
