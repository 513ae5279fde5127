"""Problems and closed forms that several test files share."""

import math

import numpy as np
from scipy.special import ndtr

import pcpt_petsc as pcpt

LOG_SPOT = math.log(100)


def plus(z):
    return np.maximum(z, 0.0)


def fly(s, low=80, high=120):
    return plus(s - low) - 2 * plus(s - (low + high) / 2) + plus(s - high)


def black_scholes(s, strike, rate, sigma, time, dividend=0.0):
    forward, deviation = s * math.exp((rate - dividend) * time), sigma * math.sqrt(time)
    d1 = np.log(forward / strike) / deviation + deviation / 2
    return math.exp(-rate * time) * (forward * ndtr(d1) - strike * ndtr(d1 - deviation))


def fitted_order(sizes, errors):
    return -np.polyfit(np.log(sizes), np.log(np.abs(errors)), 1)[0]


def option(payoff, controls, sense="max", rate=0.05, horizon=1.0, **more):
    """One asset whose volatility is the control."""
    fields = {
        "domain": pcpt.Box([0.0], [1000.0]),
        "volatility": lambda x, q: q * x[0],
        "drift": lambda x, q: rate * x[0],
        "discount": rate,
        "terminal": lambda x: payoff(x[0]),
    }
    return pcpt.Problem(horizon=horizon, controls=controls, sense=sense, **fields | more)


def butterfly(sense="min", **more):
    return option(fly, [0.3, 0.5], sense, **more)


def paper_box(sigma):
    return pcpt.Box([LOG_SPOT - 4 * sigma], [LOG_SPOT + 4 * sigma])


def log_butterfly():
    return pcpt.Problem(
        domain=paper_box(0.5),
        horizon=1.0,
        controls=[0.3, 0.5],
        sense="min",
        volatility=lambda x, q: q,
        drift=lambda x, q: 0.05 - q * q / 2,
        discount=0.05,
        terminal=lambda x: fly(np.exp(x[0])),
        boundary=pcpt.FarField(0.0),
    )


def two_assets(payoff, controls, sense, box, rate=0.05, horizon=0.25, **more):
    """The controls are (σ₁, σ₂, ρ)."""

    def covariance(x, q):
        a, b = q[0] * x[0], q[1] * x[1]
        return [[a * a, q[2] * a * b], [q[2] * a * b, b * b]]

    fields = {"covariance": covariance, "drift": lambda x, q: rate * x, "discount": rate}
    return pcpt.Problem(
        domain=box,
        horizon=horizon,
        controls=controls,
        sense=sense,
        terminal=payoff,
        **fields | more,
    )


def call_on_max(x):
    return plus(x.max(axis=0) - 40)


def manufactured(domain, correlation, reflecting=False, horizon=0.25):
    """V = e^{−t} sin(k·x + ½) under two covariances that rotate with x; gives (problem, V)."""
    d = domain.dimension
    k = np.array([1.5, -1.0, 0.8, 1.2])[:d]

    def exact(x, t):
        return math.exp(-t) * np.sin(k @ x + 0.5)

    def covariance(x, q):
        angle = q * (0.6 + 0.5 * x[0] - 0.3 * x[1])
        axis = np.array([np.cos(angle), np.sin(angle), 0.4 + 0 * angle, 0.6 * angle][:d])
        return (1 - correlation) * np.eye(d)[:, :, None] + 2 * correlation * axis * axis[:, None]

    def drift(x, q):
        return q * 0.5 * np.roll(x, 1, axis=0) + 0.2

    def generator(x, q, t):
        bend = -0.5 * np.einsum("i,ijn,j->n", k, covariance(x, q), k) * exact(x, t)
        return bend + (k @ drift(x, q)) * math.exp(-t) * np.cos(k @ x + 0.5)

    def reward(x, q, t):
        return 1.3 * exact(x, t) - np.maximum(generator(x, 1, t), generator(x, -1, t))

    boundary = dict.fromkeys(domain.sides, pcpt.Dirichlet(exact))
    if reflecting:
        slope = pcpt.Neumann(lambda x, t: k[0] * math.exp(-t) * np.cos(k @ x + 0.5))
        boundary["x0_upper"] = slope
    problem = pcpt.Problem(
        domain=domain,
        horizon=horizon,
        controls=[1, -1],
        sense="max",
        covariance=covariance,
        drift=drift,
        discount=0.3,
        reward=reward,
        terminal=lambda x: exact(x, horizon),
        boundary=boundary,
    )
    return problem, exact


def largest_error(solution, exact):
    return np.abs(solution.value(*solution.nodes) - exact(solution.nodes, 0.0)).max()


def game(sense="max", **more):
    """Matching pennies on the drift: who moves second wins, so the two values differ."""
    fields = {
        "domain": pcpt.Box([-8.0], [8.0]),
        "horizon": 1.0,
        "volatility": 0.5,
        "drift": lambda x, q: q[0] * q[1],
        "terminal": lambda x: np.tanh(x[0]),
    }
    return pcpt.Problem(controls=pcpt.Game([-1, 1], [-1, 1]), sense=sense, **fields | more)


def power_plant(horizon=1.0, costs=((0, 0.3), (0.1, 0)), **more):
    """Off or on; on earns x, which reverts to 0."""
    return pcpt.Problem(
        domain=pcpt.Box([-6.0], [6.0]),
        horizon=horizon,
        controls=["off", "on"],
        sense="max",
        volatility=1.0,
        drift=lambda x, q: -0.5 * x[0],
        discount=0.4,
        reward=lambda x, q: x[0] * (q == "on"),
        terminal=0.0,
        switching_costs=costs,
        **more,
    )
