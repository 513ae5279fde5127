"""The law of the controlled process, against backward solves and closed forms."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.spatial import Delaunay
from terms import TERMS, plain, with_terms

import pcpt_petsc as pcpt

pytestmark = pytest.mark.filterwarnings("ignore:Some mass piles up")


def f(x):
    return np.exp(0.3 * x.sum(axis=0))


def require_a_law(law):
    assert law.masses.min() >= 0
    assert law.masses.sum() + sum(law.exited.values()) == pytest.approx(1, abs=1e-9)


def require_the_backward_mean(problem, x, close=1e-10, quantity=None, **settings):
    quantity = quantity or pcpt.Quantity(terminal=f, boundary=pcpt.FarField())
    solution = pcpt.solve(problem, carry={"f": quantity}, **settings)
    law = pcpt.distribution(problem, solution, *x)
    require_a_law(law)
    assert law.mean(f) == pytest.approx(solution.carried["f"].value(*x), abs=close)
    return law


@pytest.mark.parametrize("term", [name for name in TERMS if name != "switching"])
@pytest.mark.parametrize(
    ("d", "settings"),
    [(1, {}), (1, {"method": "direct"}), (2, {"solver": "split"})],
)
def test_a_mean_is_that_of_the_backward_solve(term, d, settings):
    problem = with_terms(term, "regimes", d=d)
    # A move is a penalty in the solve, and a Decision's reading is limited.
    close = {"decision": 1e-3, "impulse": 1e-6, "push": 1e-6}.get(term, 1e-8)
    require_the_backward_mean(problem, [0.5] * d, close, cells=32 // d, steps=6, **settings)


@pytest.mark.parametrize(
    "settings", [{"solver": "krylov"}, {"solver": "split"}, {"method": "direct"}]
)
def test_mass_ends_at_sides_and_targets_and_wraps(settings):
    disc = pcpt.Region(lambda x: (x[0] - 1) ** 2 + x[1] ** 2 - 0.2, pcpt.Dirichlet(1.0))
    wall = pcpt.Region(lambda x: (x[0] + 1) ** 2 + x[1] ** 2 - 0.1, pcpt.Neumann())
    sides = {"x0_lower": pcpt.Dirichlet(0.0), "x0_upper": pcpt.Neumann()}
    problem = replace(
        plain(2),
        domain=pcpt.Box([-2, -2], [2, 2], periodic=[1]),
        covariance=np.eye(2),
        boundary=sides,
        regions=[disc, wall],
    )
    quantity = pcpt.Quantity(terminal=f, boundary=sides)
    law = require_the_backward_mean(problem, [0, 1], 1e-9, quantity, cells=16, steps=5, **settings)
    assert list(law.exited) == ["x0_lower", "regions[0]"]
    assert min(law.exited.values()) > 1e-4


def test_splitting_with_arms_that_end_on_a_side():
    problem = replace(plain(2), covariance=[[1, 0.55], [0.55, 0.35]], boundary=pcpt.Dirichlet(0.0))
    quantity = pcpt.Quantity(terminal=f, boundary=pcpt.Dirichlet(0.0))
    require_the_backward_mean(problem, [1, 1], 1e-10, quantity, cells=16, steps=5, solver="split")


def test_on_a_mesh():
    axis = np.linspace(-2, 2, 9)
    nodes = np.array(np.meshgrid(axis, axis)).reshape(2, -1).T
    problem = replace(plain(2), domain=pcpt.Mesh(nodes, Delaunay(nodes).simplices))
    law = require_the_backward_mean(problem, [0.5, 0.5], 1e-9, steps=5)
    fine = np.linspace(-2, 2, 81)
    assert law.density(*np.meshgrid(fine, fine)).mean() * 16 == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("horizon", [0.5, math.inf])
def test_switching_regimes_hold_the_mass_between_them(horizon):
    problem = with_terms("switching", "regimes", horizon=horizon)
    solution = pcpt.solve(problem, cells=40, **({"steps": 10} if horizon < 1 else {}))
    law = pcpt.distribution(problem, solution, 0.0, t=0.5, regime=(1, 0))
    require_a_law(law)
    parts = [part for state in law.regimes for part in state.regimes]
    assert sum(part.mean(f) for part in parts) == pytest.approx(law.mean(f))
    assert law.mean(lambda x, q: q == 0.5) == pytest.approx(
        parts[1].mean(1) + parts[3].mean(1), abs=1e-6
    )


@pytest.mark.parametrize(
    "term", ["game", "shift", "halving", "impulse", "push", "switching", "regimes"]
)
def test_the_stationary_law_gives_the_long_run_average(term):
    problem = replace(with_terms(term, horizon="average"), boundary=pcpt.Neumann())
    carry = {} if term == "switching" else {"f": pcpt.Quantity(reward=f, boundary=pcpt.Neumann())}
    solution = pcpt.solve(problem, cells=40, carry=carry)
    law = pcpt.distribution(problem, solution)
    require_a_law(law)
    if carry:
        assert law.mean(f) == pytest.approx(solution.carried["f"].average, abs=1e-6)
    late = pcpt.distribution(problem, solution, 0.3, t=30)
    assert late.mean(f) == pytest.approx(law.mean(f), abs=1e-6)


def reverting(d, horizon):
    return pcpt.Problem(
        domain=pcpt.Box([-4] * d, [4] * d),
        horizon=horizon,
        covariance=0.5 * np.eye(d) + 0.2 * (1 - np.eye(d)),
        drift=lambda x: -x,
        discount=0.3,
        reward=lambda x: np.cos(x[0]),
        terminal=lambda x: np.cos(x.sum(axis=0)),
        boundary=pcpt.FarField(),
    )


@pytest.mark.parametrize(
    ("d", "horizon", "method"),
    [(1, 1, "pcpt"), (1, 1, "direct"), (1, math.inf, None), (2, 1, "adi"), (2, 1, "explicit")],
)
def test_means_are_extrapolated_after_tol(d, horizon, method, tmp_path):
    problem = reverting(d, horizon)
    pcpt.solve(problem, tol=1e-4 * d**3, at=[0.7] * d, method=method).save(tmp_path / "s.npz")
    law = pcpt.distribution(problem, pcpt.load(tmp_path / "s.npz"), *[0.7] * d, t=0.6)
    require_a_law(law)
    mean, variance = 0.7 * math.exp(-0.6), (1 - math.exp(-1.2)) / 4

    def square(x):
        return x[0] ** 2

    assert abs(law.mean(square) - mean**2 - variance) < law.error(square) < 3e-3 * d**2
    if d == 1:
        x = np.linspace(-1, 2, 7)
        assert law.density(x) == pytest.approx(stats.norm(mean, variance**0.5).pdf(x), abs=0.02)
    law.plot(tmp_path / "law.png")


def test_the_chance_of_an_exit_is_that_of_the_reflection_principle():
    problem = pcpt.Problem(
        domain=pcpt.Box([0], [6]),
        horizon=1,
        volatility=1,
        terminal=1,
        boundary={"lower": pcpt.Dirichlet(0.0), "upper": pcpt.FarField()},
    )
    law = pcpt.distribution(problem, pcpt.solve(problem, tol=1e-5, at=1), 1)
    assert law.mean(1) == pytest.approx(1 - 2 * stats.norm.cdf(-1), abs=2e-5)
    assert law.exited["x0_lower"] == pytest.approx(2 * stats.norm.cdf(-1), abs=3e-3)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"boundary": pcpt.Dirichlet(0.0)}, "all the mass ends"),
        ({"covariance": 0, "drift": lambda x: np.sin(2 * x[0] + 0.1)}, "no single stationary law"),
        ({"drift": 0.3}, "piles up at the side 'x0_upper'"),
    ],
)
def test_it_says_why_there_is_no_stationary_law(changes, said):
    problem = replace(reverting(1, math.inf), **changes)
    with pytest.raises(pcpt.ProblemError, match=said):
        pcpt.distribution(problem, pcpt.solve(problem, cells=40))


def test_bad_calls_are_refused():
    problem, lasting = reverting(1, 1), reverting(1, math.inf)
    solution, settled = pcpt.solve(problem, cells=20, steps=4), pcpt.solve(lasting, cells=20)
    for given, keywords, said in (
        ((problem, solution), {}, "needs a start"),
        ((lasting, settled, 0.0), {}, "needs a start"),
        ((problem, solution, 0.0), {"t": 2}, "t must"),
        ((problem, solution, 9.0), {}, "outside the domain"),
        ((problem, solution, [0, 1]), {}, "one point"),
        ((problem, solution, 0.0), {"regime": 1}, "no regimes"),
        ((solution, problem), {}, "takes a Problem"),
        ((problem, settled, 0.0), {}, "not that of this problem"),
        ((replace(problem, drift=0.5), solution, 0.0), {}, "not that of this problem"),
        ((replace(lasting, drift=0.5), settled), {}, "not that of this problem"),
    ):
        with pytest.raises(pcpt.ProblemError, match=said):
            pcpt.distribution(*given, **keywords)
