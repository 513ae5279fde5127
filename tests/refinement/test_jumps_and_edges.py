"""What all levels miss alike at a free boundary, on an atom, and in a law of marks."""

import math

import numpy as np
import pytest
from scipy import stats

import pcpt_petsc as pcpt
from pcpt_petsc.models.american import american


def put(sigma=0.2, rate=0.05, exercise="american"):
    return american(payoff="put", strike=100, expiry=1, rate=rate, sigma=sigma, exercise=exercise)


def jumping(jump, terminal=lambda x: x[0], **changes):
    fields = {"domain": pcpt.Box([-10], [40]), "horizon": 1.0, "volatility": 0.5} | changes
    return pcpt.Problem(terminal=terminal, jumps=[jump], **fields)


def test_a_point_just_outside_the_stopping_region_is_not_taken_for_stopped():
    """QuantLib's QdFpAmericanEngine gives the value."""
    assert pcpt.solve(put(), tol=1e-5, at=81).value(81) == pytest.approx(19.000298, abs=1e-5)


def test_derivatives_beside_the_stopping_region_draw_a_warning():
    with pytest.warns(pcpt.PcptWarning, match="edge of the stopping region"):
        pcpt.sensitivities(put, {"sigma": 0.2}, tol=1e-2, at=81)


def test_a_step_belongs_between_the_states_of_a_count():
    def at_least(level):
        count = pcpt.Poisson(2.0, lambda x: x + 1)
        problem = jumping(count, lambda x: 1.0 * (x[0] >= level), volatility=0.0)
        return pcpt.solve(problem, tol=1e-2, at=0).value(0)

    assert at_least(2.5) == pytest.approx(stats.poisson(2).sf(2), abs=1e-2)
    with pytest.raises(pcpt.ToleranceError, match=r"step at x = \(3\)"):
        at_least(3)


def test_the_average_of_a_queue_is_not_mixed_over_lattices():
    queue = pcpt.Problem(
        domain=pcpt.Box([0], [40]),
        horizon="average",
        reward=lambda x: x[0],
        jumps=[
            pcpt.Poisson(1.0, lambda x: np.minimum(x + 1, 40)),
            pcpt.Poisson(lambda x: 2.0 * (x[0] > 0.5), lambda x: np.maximum(x - 1, 0)),
        ],
    )
    with pytest.raises(pcpt.ToleranceError, match="lattice"):
        pcpt.solve(queue, tol=1e-2)
    assert pcpt.solve(queue, cells=40).average == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize(
    ("to", "marks", "right", "cause"),
    [
        (lambda x, z: x + z, stats.pareto(1.2), 6.0, "far tail"),
        (lambda x, z: x + z * (z > 2), stats.expon(), 3 * math.exp(-2), "a step in"),
    ],
)
def test_what_the_rule_of_marks_misses_counts_as_error(to, marks, right, cause):
    with pytest.raises(pcpt.ToleranceError, match=cause) as refusal:
        pcpt.solve(jumping(pcpt.Poisson(1.0, to, marks)), tol=1e-5, at=0, budget=2)
    solution = refusal.value.solution
    assert abs(solution.value(0) - right) < solution.error < 30 * abs(solution.value(0) - right)


@pytest.mark.parametrize(
    ("pays", "right"),
    [(lambda y: 1.0 * (y > 0), -stats.norm.pdf(0.4) / 0.5), (np.abs, 1 - 2 * stats.norm.cdf(0.4))],
)
def test_a_strike_that_is_large_beside_the_spread_is_moved_by_little(pays, right):
    def build(strike):
        box = pcpt.Box([9990], [10010])
        return pcpt.Problem(
            domain=box, horizon=1, volatility=0.5, terminal=lambda x: pays(x[0] - strike)
        )

    found = pcpt.sensitivities(build, {"strike": 1e4}, tol=1e-4, at=10000.2)
    assert abs(found["strike"] - right) < found.errors["strike"] < 2e-3


def test_a_parameter_that_is_zero_but_for_rounding_counts_as_zero():
    def rho(rate):
        return pcpt.sensitivities(
            lambda rate: put(rate=rate, exercise="european"), {"rate": rate}, tol=1e-3, at=100
        )["rate"]

    assert rho(0.1 + 0.2 - 0.3) == pytest.approx(-100 * stats.norm.cdf(0.1), abs=1e-2)
    with pytest.raises(pcpt.ProblemError, match="lost in rounding"):
        rho(1e-11)


def test_a_step_in_the_marks_that_a_parameter_moves_is_refused():
    def build(least):
        return jumping(pcpt.Poisson(1.0, lambda x, z: x + z * (z > least), stats.expon()))

    with pytest.raises(pcpt.ProblemError, match="moves a jump of the `to`"):
        pcpt.sensitivities(build, {"least": 2.0}, tol=1e-2, at=0)


def test_a_step_where_the_drift_moves_on_is_no_atom():
    kicked = jumping(
        pcpt.Poisson(1.0, lambda x: x + 1),
        lambda x: 1.0 * (x[0] > 1),
        volatility=lambda x: 0.3 * x[0],
        domain=pcpt.Box([0], [20]),
    )
    at_rest, beside = (pcpt.solve(kicked, tol=1e-2, at=x).value(x) for x in (0.0, 1e-4))
    assert at_rest == pytest.approx(beside, abs=2e-2)


def test_a_normal_vector_of_one_mark_is_a_normal_mark():
    jump = pcpt.Poisson(1.0, lambda x, z: x + z, stats.multivariate_normal([0.3], [[0.04]]))
    assert pcpt.solve(jumping(jump), tol=1e-3, at=0).value(0) == pytest.approx(0.3, abs=1e-3)


def test_a_heavy_tail_counts_under_any_control():
    jump = pcpt.Poisson(lambda x, q: q, lambda x, z: x + z, stats.pareto(1.2))
    with pytest.raises(pcpt.ToleranceError, match="far tail"):
        pcpt.solve(jumping(jump, controls=[0.0, 1.0], sense="max"), tol=1e-3, at=0, budget=2)


@pytest.mark.parametrize("breaks", [(), (0.52, 0.525)])
def test_an_impulse_that_pays_for_a_moment_is_paid_once(breaks):
    def pays(x, z, t):
        return np.where((x[0] < 0) & (t > 0.52) & (t < 0.525), 1.0, -1.0)

    offer = pcpt.Problem(
        domain=pcpt.Box([-2], [2]),
        horizon=1.0,
        sense="max",
        volatility=0.1,
        terminal=0.0,
        boundary=pcpt.Neumann(),
        impulses=[pcpt.Impulse(lambda x, z: 1.5 + 0 * x, pays, [0])],
        breaks=breaks,
    )
    assert pcpt.solve(offer, tol=1e-3, at=-1).value(-1) == pytest.approx(1, abs=1e-3)


def test_a_jump_that_is_a_shift_only_under_most_marks_is_no_convolution():
    jump = pcpt.Poisson(2.0, lambda x, z: np.where(z > 1.5, 0 * x, x + 0 * z), stats.norm())
    reset = jumping(jump, volatility=0.0, domain=pcpt.Box([-4], [4]))
    right = 1.5 * math.exp(-2 * stats.norm.sf(1.5))
    assert pcpt.solve(reset, cells=400, steps=50).value(1.5) == pytest.approx(right, abs=0.02)


def test_a_narrow_window_in_a_sides_data_is_seen():
    room = pcpt.Problem(
        domain=pcpt.Box([0, 0], [1, 1]),
        horizon=math.inf,
        volatility=np.eye(2),
        boundary=pcpt.Dirichlet(lambda x: 1.0 * (abs(x[1] - 0.53) < 0.004)),
    )
    solution = pcpt.solve(room, tol=3e-3, at=(0.1, 0.53))
    assert solution.value(0.1, 0.53) == pytest.approx(0.02546, abs=3e-3)  # by Fourier's series


def test_a_control_that_one_regime_bars_does_not_depend_on_the_order_of_the_states():
    def value(states):
        fleet = pcpt.Problem(
            domain=pcpt.Box([-1], [1]),
            horizon=1.0,
            controls=[0, 1],
            sense="max",
            volatility=0.2,
            terminal=0.0,
            reward=lambda x, q, regime: (-np.inf if q and regime == "storm" else q) + 0 * x[0],
            switching_costs=[[0, 0.2], [0.2, 0]],
            regimes=pcpt.Markov(states, [[0, 1], [1, 0]]),
        )
        return pcpt.solve(fleet, cells=4, steps=20).regimes[states.index("calm")].value(0)

    assert value(["calm", "storm"]) == pytest.approx(value(["storm", "calm"]))


def test_a_reward_may_bar_a_control_for_a_while():
    season = pcpt.Problem(
        domain=pcpt.Box([-1], [1]),
        horizon=1.0,
        controls=[0, 1],
        sense="max",
        terminal=0.0,
        reward=lambda x, q, t: (-np.inf if q and 0.3 < t < 0.6 else q) + 0 * x[0],
        breaks=[0.3, 0.6],
    )
    assert pcpt.solve(season, cells=4, steps=20).value(0) == pytest.approx(0.7)
