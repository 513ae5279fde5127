"""Jumps and regimes against closed forms."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.linalg import expm

import pcpt_petsc as pcpt
from pcpt_petsc._mesh.grid import Grid
from pcpt_petsc._stencils.grids.convolution import Convolution


def wave(marks, to=lambda x, z: x + z, rate=1.5, **changes):
    problem = pcpt.Problem(
        domain=pcpt.Box([0], [2 * math.pi], periodic=[0]),
        horizon=1,
        volatility=0.3,
        terminal=lambda x: np.cos(x[0]),
        jumps=[pcpt.Poisson(rate, to, marks)],
    )
    return replace(problem, **changes)


@pytest.mark.parametrize(
    ("marks", "transform"),
    [
        (stats.norm(0.4, 0.7), np.exp(0.4j - 0.245)),
        (stats.expon(scale=2), 1 / (1 - 2j)),
        (stats.uniform(-1, 3), (np.exp(2j) - np.exp(-1j)) / 3j),
        (stats.poisson(3), np.exp(3 * (np.exp(1j) - 1))),
        (([0.5, -2], [0.25, 0.75]), 0.25 * np.exp(0.5j) + 0.75 * np.exp(-2j)),
    ],
)
def test_a_wave_is_multiplied_by_the_laws_transform(marks, transform):
    right = np.exp(1j - 0.045 + 1.5 * (transform - 1)).real
    assert pcpt.solve(wave(marks), tol=1e-4, at=1).value(1) == pytest.approx(right, abs=1e-4)


def test_jumps_far_more_frequent_than_the_steps():
    problem = wave(stats.norm(0, 0.1), rate=200)
    solution = pcpt.solve(problem, cells=400, steps=16, method="direct", stepping="bdf2")
    right = math.exp(-0.045 + 200 * (math.exp(-0.005) - 1))
    assert solution.value(0) == pytest.approx(right, abs=4e-3)


@pytest.mark.parametrize(
    "boundary", [pcpt.FarField(), pcpt.FarField(lambda x, t: x[0] + 1.2 * (1 - t))]
)
@pytest.mark.parametrize("to", [lambda x, z: x + z, lambda x, z: x + z + 1e-9 * np.sin(x)])
def test_a_jump_beyond_a_cut_takes_the_far_field(boundary, to):
    problem = wave(
        stats.norm(0.8, 1),
        to,
        domain=pcpt.Box([-1], [1]),
        terminal=lambda x: x[0],
        boundary=boundary,
    )
    assert pcpt.solve(problem, cells=40, steps=20, method="direct").value(0.5) == pytest.approx(
        1.7, abs=1e-6
    )


def test_a_cut_that_only_jumps_reach_is_in_the_error():
    problem = wave(
        ([3.0], [1.0]),
        domain=pcpt.Box([-2], [2]),
        volatility=0.1,
        terminal=lambda x: np.maximum(x[0] - 2.5, 0),
    )
    with pytest.raises(pcpt.ToleranceError, match="the cut of the domain"):
        pcpt.solve(problem, tol=1e-2, at=0, budget=3)


def test_ruin_by_exponential_claims():
    """Cramér and Lundberg's surplus, with Brownian noise: the chance is a sum of two
    exponentials."""
    problem = pcpt.Problem(
        domain=pcpt.Box([0], [60]),
        horizon=math.inf,
        volatility=1.0,
        drift=1.5,
        jumps=[pcpt.Poisson(1.0, lambda x, z: x - z, stats.expon())],
        boundary={"lower": pcpt.Dirichlet(1), "upper": pcpt.Dirichlet(0)},
    )
    rates = np.roots([0.5, -2, 0.5])
    shares = np.linalg.solve([[1, 1], 1 / (1 - rates)], [1, 1])
    assert pcpt.solve(problem, tol=1e-4, at=2).value(2) == pytest.approx(
        shares @ np.exp(-2 * rates), abs=1e-4
    )


def test_a_control_of_the_rate_and_the_size():
    """V = x + (1 − t)/2: the rate q₀ times the size q₁ gains at most that beyond its cost."""
    problem = pcpt.Problem(
        domain=pcpt.Box([-5], [5]),
        horizon=1,
        controls=pcpt.ControlBox([0, 0], [1, 3]),
        sense="max",
        volatility=0.2,
        reward=lambda x, q: -(q[1] ** 2) / 2,
        terminal=lambda x: x[0],
        jumps=[
            pcpt.Poisson(lambda x, q: q[0], lambda x, z, q: x + z * q[1], ([0.5, 1.5], [0.5, 0.5]))
        ],
        boundary=pcpt.FarField(),
    )
    solution = pcpt.solve(problem, tol=1e-2, at=0)
    assert solution.value(0) == pytest.approx(0.5, abs=1e-3)
    assert solution.policy(0) == pytest.approx((1, 1), abs=0.1)


def test_vector_marks():
    covariance = np.array([[0.3, 0.2], [0.2, 0.4]])
    problem = wave(
        stats.multivariate_normal([0.2, -0.5], covariance),
        domain=pcpt.Box([0, 0], [2 * math.pi] * 2, periodic=[0, 1]),
        volatility=None,
        terminal=lambda x: np.cos(x[0] + x[1]),
    )
    solution = pcpt.solve(problem, cells=40, steps=6, method="explicit", stepping="rk")
    right = np.exp(1.5 * (np.exp(-0.3j - covariance.sum() / 2) - 1)).real
    assert solution.value(0, 0) == pytest.approx(right, abs=5e-3)


@given(st.integers(0, 2**32), st.booleans())
def test_the_fft_is_a_law_and_its_transpose(seed, scales):
    random = np.random.default_rng(seed)
    grid = Grid([np.arange(4.0), np.append(0, random.uniform(0.1, 1, 12).cumsum())])
    sizes, chances = random.lognormal(size=30) - (not scales), random.dirichlet(np.ones(30))
    landing = Convolution(grid, slice(0, grid.size), 1, scales, sizes, chances)
    matrix = np.column_stack([landing.mean(unit) for unit in np.eye(grid.size)])
    assert matrix.min() > -1e-14 and matrix.sum(axis=1) == pytest.approx(1)
    assert landing.spread(masses := random.random(grid.size)) == pytest.approx(masses @ matrix)


@pytest.mark.parametrize("horizon", [0.7, math.inf])
def test_fifty_regimes_against_the_matrix_exponential(horizon):
    rates, states = np.random.default_rng(0).random((50, 50)) / 10, np.linspace(0.2, 1, 50)
    problem = replace(
        wave(None, lambda x: x),
        jumps=[],
        horizon=horizon,
        regimes=pcpt.Markov(states, rates),
        volatility=lambda x, regime: regime,
        discount=0.5,
        reward=None if horizon < 1 else lambda x: np.cos(x[0]),
    )
    generator = rates - np.diag(rates.sum(axis=1) + states**2 / 2 + 0.5)
    right = (expm(0.7 * generator) if horizon < 1 else -np.linalg.inv(generator)).sum(axis=1)
    solution = pcpt.solve(
        problem, cells=64, steps=16, method="direct", stepping="bdf2" if horizon < 1 else None
    )
    assert [part.value(0) for part in solution.regimes] == pytest.approx(right, abs=1e-3)


def test_a_controlled_change_of_regime():
    """An effort q, which costs q²/2, leads from a wage of 0 to one of 1: q solves q²/2 + q = 1."""
    problem = pcpt.Problem(
        domain=pcpt.Box([0], [1]),
        horizon=math.inf,
        controls=pcpt.Interval(0, math.inf),
        sense="max",
        regimes=pcpt.Markov([0, 1], lambda x, q: [[0, q], [0, 0]]),
        discount=1.0,
        reward=lambda x, q, regime: regime - q**2 / 2,
    )
    searching = pcpt.solve(problem, tol=1e-6, at=0.5).regimes[0]
    assert searching.policy(0.5) == pytest.approx(math.sqrt(3) - 1, abs=1e-4)
    fixed = problem.with_policy(lambda x, regime: (math.sqrt(3) - 1) * (1 - regime) + 0 * x[0])
    assert (
        pcpt.solve(fixed, cells=4).value(0.5)
        == pytest.approx(2 - math.sqrt(3))
        == searching.value(0.5)
    )
