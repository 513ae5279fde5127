"""Stopping under ADI and the explicit methods."""

import numpy as np
import pytest
from studies.honesty import early_exercise

import pcpt_petsc as pcpt
from pcpt_petsc.models.heston import heston

BDF2 = {"method": "direct", "stepping": "bdf2"}
RK = {"method": "explicit", "stepping": "rk"}


def american(payoff, obstacle=None, sigma=0.2, rate=0.05, box=(0, 400)):
    return pcpt.Problem(
        domain=pcpt.Box(box[:1], box[1:]),
        horizon=1.0,
        volatility=lambda x: sigma * x[0],
        drift=lambda x: rate * x[0],
        discount=rate,
        terminal=payoff,
        obstacle=obstacle or payoff,
        stopping="max",
        boundary=pcpt.FarField(),
    )


@pytest.mark.parametrize("seed", [1, 2])
def test_adi_is_second_order_in_time_at_a_free_boundary(seed):
    problem, at, *_ = early_exercise.put_on_the_mean(np.random.default_rng(seed))
    *values, fine = (
        pcpt.solve(problem, cells=96, steps=n, method="adi", smooth=True).value(*at)
        for n in (8, 16, 32, 128)
    )
    assert -np.polyfit(np.log([8, 16, 32]), np.log(np.abs(np.subtract(values, fine))), 1)[0] > 1.7


@pytest.mark.parametrize(
    "obstacle",
    [
        lambda x: np.maximum(1 - abs(x[0]), 0),
        lambda x: np.where(x[0] < 1e-9, 1.0, -np.inf),
        lambda x, t: np.maximum(1 - abs(x[0]), 0) + (0.0 if t < 0.75 else -np.inf),
    ],
)
def test_adi_holds_a_ridge_of_the_obstacle(obstacle):
    """Stopping only after each step would lose a share of √Δt there."""
    ridge = pcpt.Problem(
        domain=pcpt.Box([-6, -6], [6, 6]),
        horizon=1.0,
        sense="max",
        volatility=np.eye(2),
        terminal=lambda x: np.maximum(1 - abs(x[0]), 0),
        obstacle=obstacle,
        breaks=[0.75],
    )
    adi, direct = (
        pcpt.solve(ridge, cells=(480, 4), steps=64, grading=2, **method).value(0.5, 0)
        for method in ({"method": "adi"}, BDF2)
    )
    assert adi == pytest.approx(direct, abs=1e-3)


@pytest.mark.parametrize("steps", [16, 60, 240, 2000])
def test_adi_holds_a_jump_of_the_obstacle_with_steps_of_any_length(steps):
    """The one-touch of Reiner and Rubinstein."""
    touch = american(lambda x: 1.0 * (x[0] > 114.999), sigma=0.1, rate=0.1, box=(55, 175))
    solution = pcpt.solve(touch, cells=240, steps=steps, method="adi")
    assert solution.value(100) == pytest.approx(0.4342548, abs=1.5e-4)


@pytest.mark.parametrize("method", [{"method": "adi"}, {"method": "explicit"}, RK])
def test_a_carried_quantity_is_paid_only_where_stopping_gains(method):
    """Far out of the money the value equals the obstacle too, but nobody stops."""
    put = american(lambda x: np.maximum(100 - x[0], 0))
    exercised = {"chance": pcpt.Quantity(terminal=lambda x: 1.0 * (x[0] < 100), stopped=1.0)}
    ours, direct = (
        pcpt.solve(put, cells=400, steps=50, carry=exercised, **each).carried["chance"].value(100)
        for each in (method, BDF2)
    )
    assert ours == pytest.approx(direct, abs=0.01)


def test_long_explicit_steps_follow_a_kink_that_moves():
    def capped(x, t):
        return np.clip(x[0] - 100 * np.exp(0.03 * t), 0, 10 * np.exp(0.03 * t))

    call = american(lambda x: capped(x, 1.0), capped, rate=0.08)
    ours, direct = (pcpt.solve(call, cells=400, steps=100, **m).value(100) for m in (RK, BDF2))
    assert ours == pytest.approx(direct, abs=0.02)


def test_timestepping_is_judged_as_first_order_at_a_ridge():
    problem, at, right, _ = early_exercise.capped_call_on_the_first(np.random.default_rng(3))
    with pytest.raises(pcpt.ToleranceError) as refusal:
        pcpt.solve(problem, tol=1e-2, at=at, method="pcpt", budget=0.5)
    solution = refusal.value.solution
    assert abs(solution.value(*at) - right) < solution.error
    assert pcpt.solve(problem, tol=0.2, at=at).statistics.method != "pcpt"


def test_adi_warns_of_a_controlled_covariance():
    problem = pcpt.Problem(
        domain=pcpt.Box([-4, -4], [4, 4]),
        horizon=1.0,
        controls=[0.2, 0.4],
        sense="max",
        volatility=lambda x, q: q * np.eye(2),
        terminal=lambda x: np.cos(x[0]),
    )
    with pytest.warns(pcpt.PcptWarning, match="acts on the covariance"):
        pcpt.solve(problem, cells=8, steps=2, method="adi")


def test_adi_does_not_hold_a_node_that_is_far_above_the_obstacle():
    """Short waves can make the explicit step fall below it there."""
    market = {"rate": 0.01, "kappa": 2.895, "theta": 0.031, "xi": 0.884, "rho": -0.874}
    put = heston(
        payoff="put",
        strike=103.684,
        expiry=1466 / 360,
        exercise="american",
        spot=100,
        variance=0.075,
        **market,
    )
    levels = pcpt.solve(put, tol=2e-3, at=(100, 0.075), method="adi").refinement
    assert len(levels) == 6 and (np.diff([level.value for level in levels]) > 0).all()
