"""Short and narrow features, which levels that agree could all step over."""

import math
from dataclasses import replace

import numpy as np
import pytest
from cases import black_scholes, option, plus
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr

import pcpt_petsc as pcpt
from pcpt_petsc._mesh.fitting import fitted_nodes
from pcpt_petsc._planning.features.lines import examine
from pcpt_petsc.models.american import american

pytestmark = pytest.mark.filterwarnings("error::pcpt_petsc.PcptWarning")
COMPASS = [(1, 0), (-1, 0), (0, 1), (0, -1)]


def call(**changes):
    return option(lambda s: plus(s - 100), [0.2], domain=pcpt.Box([0], [500]), **changes)


def value(problem, tol, *at):
    return pcpt.solve(problem, tol=tol, at=at).value(*at)


@given(place=st.floats(0.01, 0.98), width=st.floats(1e-4, 1e-2), height=st.floats(1e-3, 1e3))
def test_the_edges_of_a_narrow_step_or_tent_are_pinned(place, width, height):
    def step(x):
        return (np.sin(3 * x) + height * ((place <= x) & (x < place + width)))[None]

    def tent(x):
        return (x**2 + height * plus(1 - abs(x - place) / width))[None]

    jumps, kinks = (examine(f, 0.0, 1.0, 10_241).singularities for f in (step, tent))
    assert [(s.upper, s.is_jump) for s in jumps] == [
        (pytest.approx(x, abs=1e-13), True) for x in (place, place + width)
    ]
    peak = [s for s in kinks if s.rise < 0]
    assert [(s.lower, s.is_jump) for s in peak] == [(pytest.approx(place, abs=1e-4 * width), False)]


@pytest.mark.parametrize(
    "smooth", [np.exp, np.sqrt, lambda x: np.sin(9 * x), lambda x: 1 / (x + 0.05)]
)
def test_a_smooth_function_has_no_feature(smooth):
    line = examine(lambda x: smooth(x)[None], 0.0, 1.0, 10_241)
    assert not [s for s in line.singularities if s.lower > 1e-9] and all(
        z[2] > 0.02 or z[0] < 1e-3 for z in line.zones
    )


@given(knots=st.lists(st.floats(0.01, 0.99), max_size=5), size=st.floats(1e-6, 0.1))
def test_fitted_nodes_hold_their_knots_and_respect_their_zones(knots, size):
    nodes = fitted_nodes(0.0, 1.0, 0.1, knots, [(0.5, 0.5 + 3 * size, size)], 0.5)
    assert set(knots) <= set(nodes) and (np.diff(nodes) > 0).all() and np.diff(nodes).max() < 0.16
    assert np.diff(nodes)[np.searchsorted(nodes, 0.5 + 1.5 * size) - 1] < 1.7 * size


@pytest.mark.parametrize("length", [1e-4, 1 / 365])
@pytest.mark.parametrize("shape", ["left", "right", "bell"])
def test_a_short_burst_of_volatility(length, shape):
    def burst(t):
        if shape == "bell":
            return math.exp(-math.pi * ((t - 0.3) / length) ** 2)
        return 0.3 <= t < 0.3 + length if shape == "right" else 0.3 < t <= 0.3 + length

    problem = call(volatility=lambda x, t: math.sqrt(0.04 + 0.01 * burst(t) / length) * x[0])
    assert value(problem, 1e-3, 100) == pytest.approx(
        black_scholes(100, 100, 0.05, 0.05**0.5, 1), abs=1e-3
    )


@pytest.mark.parametrize("side", ["left", "right"])
def test_stepped_data_keep_second_order_and_their_factors(side):
    pillars, sigmas = [1 / 52, 1 / 12, 0.25, 0.5], np.array([0.6, 0.4, 0.3, 0.25, 0.22])
    problem = call(volatility=lambda x, t: sigmas[np.searchsorted(pillars, t, side)] * x[0])
    exact = black_scholes(100, 100, 0.05, math.sqrt(sigmas**2 @ np.diff([0, *pillars, 1])), 1)
    solution = pcpt.solve(problem, tol=1e-5, at=100)
    assert solution.value(100) == pytest.approx(exact, abs=1e-5) and solution.times == (0, 1)
    assert solution.refinement[-1].order == pytest.approx(2, abs=0.2)
    sized = pcpt.solve(replace(problem, breaks=pillars), cells=500, steps=500)
    assert sized.statistics.factorisations == 5 and sized.value(100) == pytest.approx(
        exact, abs=1e-2
    )


def test_a_short_right_to_stop_is_nearly_a_date():
    put = option(lambda s: plus(100 - s), [0.3])
    window = replace(put, obstacle=lambda x, t: plus(100 - x[0]) * (0.5 < t < 0.5001))
    date = replace(put, events=[pcpt.Exercise(0.5, lambda x: plus(100 - x[0]))])
    assert value(window, 1e-3, 100) == pytest.approx(value(date, 1e-3, 100), abs=2e-3)
    assert value(date, 1e-3, 100) > value(put, 1e-3, 100) + 0.1


def test_a_barrier_that_is_watched_on_dates():
    """Broadie, Glasserman and Kou's case."""
    knock_outs = [pcpt.Jump(k / 50, lambda x: x * (x > 95)) for k in range(1, 26)]
    problem = call(rate=0.1, horizon=0.5, events=knock_outs)
    assert value(problem, 1e-3, 100) == pytest.approx(6.63156, abs=1e-3)


def test_a_kink_in_an_obstacle_gets_a_node():
    """The capped call is exercised at its cap, so it is a barrier option with a rebate."""
    capped = american(
        payoff=lambda s: np.clip(s - 100, 0, 40), strike=100, expiry=1, rate=0.05, sigma=0.2
    )
    barrier = replace(call(boundary={"upper": pcpt.Dirichlet(40.0)}), domain=pcpt.Box([0], [140]))
    assert value(capped, 1e-4, 100) == pytest.approx(value(barrier, 1e-5, 100), abs=1e-4)


@pytest.mark.parametrize("where", ["reward", "terminal"])
def test_a_payment_on_a_ten_thousandth_of_the_domain(where):
    def spike(x):
        return 500.0 * (abs(x[0] - 0.7313) < 1e-3)

    fields = (
        {"horizon": 1.0, "terminal": spike}
        if where == "terminal"
        else {"horizon": math.inf, "reward": spike, "discount": 0.5}
    )
    problem = pcpt.Problem(domain=pcpt.Box([-10], [10]), volatility=1.0, **fields)
    exact = 500 * (ndtr(0.7323) - ndtr(0.7303)) if where == "terminal" else math.exp(-0.7313)
    assert value(problem, 1e-4, 0) == pytest.approx(exact, abs=1e-4)


def test_a_thin_wall_is_walked_around():
    problem = pcpt.Problem(
        domain=pcpt.Box([-2, -2], [2, 2]),
        horizon=math.inf,
        controls=COMPASS,
        sense="min",
        reward=1.0,
        discount=1e-3,
        drift=lambda x, q: np.outer(q, (abs(x[0] - 0.07) >= 0.004) | (abs(x[1]) >= 1)),
        boundary={"x0_lower": pcpt.Dirichlet(0)},
    )
    assert value(problem, 1e-2, 1, 0) == pytest.approx(-math.expm1(-4e-3) / 1e-3, abs=1e-2)


def test_a_small_target_is_found():
    problem = pcpt.Problem(
        domain=pcpt.Box([-3, -3], [3, 3]),
        horizon=math.inf,
        controls=COMPASS,
        sense="min",
        reward=1.0,
        drift=lambda x, q: list(q),
        obstacle=lambda x: np.where(abs(x - [[0.31], [0.17]]).max(axis=0) <= 0.006, 0, 100.0),
    )
    assert value(problem, 1e-2, 1, 1) == pytest.approx(0.69 + 0.83 - 0.012, abs=1e-2)


def test_a_feature_that_the_budget_cannot_resolve_is_named():
    problem = pcpt.Problem(
        domain=pcpt.Box([-2, -2], [2, 2]),
        horizon=1.0,
        covariance=np.eye(2),
        terminal=1.0,
        discount=lambda x: 1e3 * (abs(x[0] + 0.8 * x[1] - 0.5) < 0.005),
    )
    with pytest.raises(pcpt.ToleranceError, match="a feature about 0.0.* wide") as caught:
        pcpt.solve(problem, tol=1e-2, at=(0, 0), budget=2)
    assert caught.value.solution.error == math.inf


def test_a_digital_under_uncertain_volatility():
    """Pooley, Forsyth and Vetzal's case."""
    problem = option(lambda s: s >= 100, [0.15, 0.25], "min", 0.1, 0.25)
    assert value(problem, 1e-4, 100) == pytest.approx(0.44187, abs=1e-4)


def carried_round(laps, **changes):
    return pcpt.Problem(domain=pcpt.Box([0], [1], periodic=[0]), horizon=laps, drift=1.0, **changes)


@pytest.mark.parametrize(
    ("problem", "right"),
    [
        (carried_round(5, terminal=lambda x: np.cos(2 * np.pi * x[0])), 1.0),
        (carried_round(7.25, terminal=0.0, reward=lambda x: np.sin(2 * np.pi * x[0])), 0.5 / np.pi),
    ],
)
@pytest.mark.parametrize("method", [None, "direct", "pcpt"])
def test_a_wave_that_coarse_levels_smear_flat_is_not_taken_for_flat(problem, right, method):
    try:
        solution = pcpt.solve(problem, tol=1e-2, at=0, method=method, budget=0.2 if method else 5)
    except pcpt.ToleranceError:
        assert method
    else:
        assert solution.value(0) == pytest.approx(right, abs=1e-2)


def test_an_orbit_that_long_steps_damp_is_not_taken_for_rest():
    spring = pcpt.Problem(
        domain=pcpt.Box([-3, -3], [3, 3]),
        horizon=30.0,
        volatility=[[0], [0.1]],
        drift=lambda x: [6 * x[1], -6 * x[0] - 0.05 * x[1]],
        terminal=lambda x: x[0],
        boundary=pcpt.Neumann(),
    )
    with pytest.raises(pcpt.ToleranceError, match="drift carries"):
        pcpt.solve(spring, tol=2e-2, at=(1, 0), method="adi", budget=5)


def test_a_jump_that_the_drift_brings_to_the_point_is_resolved_down_to_the_noise():
    """On coarse levels the value is about 1/2, whatever the cells."""
    rate = pcpt.Problem(
        domain=pcpt.Box([-0.1], [0.3]),
        horizon=1.0,
        volatility=0.003,
        drift=lambda x: 0.03 - x[0],
        terminal=lambda x: 1.0 * (x[0] > 0.071),
    )
    mean, deviation = 0.03 + 0.111 / math.e, 0.003 * math.sqrt((1 - math.exp(-2)) / 2)
    right = math.erfc((0.071 - mean) / deviation / math.sqrt(2)) / 2
    assert pcpt.solve(rate, tol=1e-2, at=0.141).value(0.141) == pytest.approx(right, abs=1e-2)


def test_a_point_that_the_drift_takes_exactly_onto_a_jump_is_refused_at_once():
    edge = pcpt.Problem(
        domain=pcpt.Box([-1], [3]), horizon=1.0, drift=1.0, terminal=lambda x: 1.0 * (x[0] > 1)
    )
    with pytest.raises(pcpt.ToleranceError, match="drift carries"):
        pcpt.solve(edge, tol=1e-2, at=0)
