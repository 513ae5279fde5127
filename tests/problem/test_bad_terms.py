"""Mistakes in jumps, regimes, moves and averages: each gets one message that names it."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from terms import along_first as shift
from terms import plain

import pcpt_petsc as pcpt
from pcpt_petsc import Impulse, Interval, Markov, Poisson, Singular

NORMAL = stats.norm()


def solve(horizon=0.5, method=None, **changes):
    problem = replace(plain(1, horizon), **{"boundary": pcpt.Neumann()} | changes)
    steps = 3 if problem.horizon < math.inf else None
    return pcpt.solve(problem, cells=12, steps=steps, method=method)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ((-1, shift, NORMAL), r"rate of jumps\[0\] is -1 .* 0 or more"),
        ((lambda x: x[0], shift, NORMAL), r"is -2 at x = \(-2\)"),
        (([1, 2], shift, NORMAL), r"gave shape \(2,\)"),
        ((shift, 1, NORMAL), "`to` is a function"),
        ((1, lambda x, z: x * math.exp(z), NORMAL), "write np.exp"),
        ((1, lambda x, z: x + 1 if z > 0 else x, NORMAL), "np.where"),
        ((1, lambda x, z: [x[0], z], NORMAL), "With d = 1 "),
        ((1, lambda x, z: np.log(x + z), NORMAL), r"nan at x = \(-2\).* for the mark z = "),
        ((1, shift), "without marks="),
        ((1, lambda x: x, NORMAL), "with marks="),
        ((1, lambda x, z, q, regime: x, NORMAL), "regimes=Markov"),
        ((1, np.add, NORMAL), "`to` of jumps"),
        ((1, shift, stats.gamma), "Not gamma without its parameters"),
        ((1, shift, stats.norm(0, scale=-1)), r"Not norm\(0, scale=-1\)"),
        ((1, shift, 0.3), "Not 0.3"),
        ((1, shift, [0.1, 0.2]), "two lists of equal length"),
        ((1, shift, ([1, 2], [0.5, 0.6])), "add up to 1"),
    ],
)
def test_a_bad_poisson(given, message):
    with pytest.raises(pcpt.ProblemError, match=message):
        solve(jumps=[Poisson(*given)])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (([0, 1], [[0, -1], [1, 0]]), r"rates\[0\]\[1\] is -1"),
        (([0, 1], [[0, math.nan], [1, 0]]), r"rates\[0\]\[1\] is nan"),
        (([0, 1], [[0, 1]]), "2 × 2 matrix"),
        (([0, 1], lambda x: [[0, x[0]], [1, 0]]), "is -2 at x"),
        (([0, 1], lambda x: [1, 2, 3]), r"gave shape \(3,\).* d = 2"),
        ((2, [[0, 1], [1, 0]]), "states is a list"),
    ],
)
def test_a_bad_markov(given, message):
    with pytest.raises(pcpt.ProblemError, match=message):
        solve(regimes=Markov(*given))


def test_probabilities_in_place_of_rates():
    with pytest.warns(pcpt.PcptWarning, match="look like probabilities"):
        Markov([0, 1], [[0.9, 0.1], [0.2, 0.8]])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ((shift, lambda x, z: -math.exp(z), Interval(-1, 1)), "must take an array of choices"),
        ((lambda x, z: [x[0], z], -1, [1]), "for the choice 1"),
        ((shift, -1), "no choices= are given"),
        ((shift, -1, []), "at least one"),
        ((shift, math.nan, [1]), r"reward of impulses\[0\] is nan"),
        ((0, -1), "is a function"),
        ((lambda x, regime: x + regime, -1, [1]), "regimes=Markov"),
        ((shift, 0.1, Interval(-1, 1)), "earn for nothing"),
    ],
)
def test_a_bad_impulse(given, message):
    with pytest.raises(pcpt.ProblemError, match=message):
        solve(impulses=[Impulse(*given)])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"reward": lambda x, q, regime: regime}, "regimes=Markov"),
        ({"terminal": lambda x, regime: regime}, "regimes=Markov"),
        (
            {"controls": [None], "drift": lambda x, regime: regime * x, "reward": 0},
            "regimes=Markov",
        ),
        ({"regimes": [0, 1]}, r"regimes is Markov\("),
        ({"jumps": [pcpt.Jump(0.1, np.sin)]}, "a list of Poisson"),
        ({"events": [Impulse(shift, -1, [1])]}, "or Decision"),
        ({"singular": [Singular([1, 0], -1)]}, r"direction of singular\[0\] gave shape"),
        ({"singular": [Singular([1], lambda x, z: -z)]}, r"it must take \(x\)"),
        ({"singular": [Singular([1], -1)], "method": "explicit"}, 'Use method="pcpt"'),
        ({"horizon": "average", "discount": 0.1}, "not discounted"),
        ({"horizon": "average", "boundary": pcpt.Dirichlet(0)}, "never ends"),
        (
            {
                "jumps": [Poisson(1, shift, NORMAL)],
                "covariance": 0,
                "boundary": pcpt.StateConstraint(),
            },
            "No jump may cross",
        ),
    ],
)
def test_terms_that_do_not_fit_the_problem(changes, message):
    with pytest.raises(pcpt.ProblemError, match=message):
        solve(**changes)


@pytest.mark.parametrize(
    "loop",
    [
        {"impulses": [Impulse(shift, 0.1, [-1, 1])]},
        {"singular": [Singular([1], 0.2), Singular([-1], -0.1)]},
    ],
)
@pytest.mark.parametrize(
    "how",
    [
        {"method": "pcpt"},
        {"method": "direct"},
        {"horizon": math.inf},
        {"horizon": "average"},
        {"switching_costs": [[0, 1], [1, 0]]},
    ],
)
def test_a_loop_that_earns_for_nothing(loop, how):
    with pytest.raises(pcpt.ProblemError, match="earn for nothing"):
        solve(**loop, **how)


@pytest.mark.parametrize(
    "apart",
    [
        {"covariance": 0, "drift": lambda x: x[0] - x[0] ** 3},
        {"regimes": Markov([0, 1], np.zeros((2, 2))), "reward": lambda x, regime: regime},
    ],
)
def test_an_average_with_two_closed_classes(apart):
    with pytest.raises(pcpt.SolverError, match="no single long-run average"):
        solve("average", **apart)


def on_a_line(**fields):
    fields = {"volatility": 0.3, "terminal": lambda x: np.cos(x[0])} | fields
    return pcpt.Problem(domain=pcpt.Box([-8], [8]), horizon=1.0, boundary=pcpt.Neumann(), **fields)


@pytest.mark.parametrize(
    ("odd", "usual"),
    [
        ({"events": None}, {}),
        (
            {"volatility": lambda x: [[0.2, 0.1 * x[0]]]},
            {"volatility": lambda x: np.hypot(0.2, 0.1 * x[0])},
        ),
        (
            {"marks": stats.rv_discrete(values=([0, 1, 2], [0.2, 0.3, 0.5]))(loc=-1)},
            {"marks": ([-1, 0, 1], [0.2, 0.3, 0.5])},
        ),
    ],
)
def test_other_ways_to_state_the_same_give_the_same(odd, usual):
    def value(marks=None, **fields):
        jumps = marks and [pcpt.Poisson(1.0, lambda x, z: x + z, marks)]
        return pcpt.solve(on_a_line(jumps=jumps, **fields), cells=32, steps=4).value(0)

    assert value(**odd) == pytest.approx(value(**usual), abs=1e-12)
