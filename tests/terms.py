"""A small problem, and every term as a change to it, so that they can be tried in pairs."""

import math
from dataclasses import replace

import numpy as np
from scipy import stats

import pcpt_petsc as pcpt


def plain(d=1, horizon=0.5):
    return pcpt.Problem(
        domain=pcpt.Box([-2] * d, [2] * d),
        horizon=horizon,
        controls=[-0.4, 0.5],
        sense="max",
        covariance=0.2 * np.eye(d) + 0.05,
        drift=lambda x, q: q - x,
        discount=None if horizon == "average" else 0.5,
        reward=lambda x, q: np.sin(x[0]) - 0.3 * (x**2).sum(axis=0) - q**2,
        terminal=lambda x: np.cos(2 * x[0]),
        boundary=pcpt.FarField(),
    )


def along_first(x, z):
    return [x[0] + z, *x[1:]]


def by_regime(problem):
    reward = problem.reward
    return replace(
        problem,
        regimes=pcpt.Markov([-1.0, 0.5], [[0, lambda x: 2 + np.sin(x[0])], [1.5, 0]]),
        reward=lambda x, regime, q: reward(x, q) + regime * np.cos(x[0]),
    )


def game(problem):
    reward = problem.reward
    return replace(
        problem,
        controls=pcpt.Game(problem.controls, [-0.2, 0.3]),
        drift=lambda x, q: q[0] + q[1] - x,
        reward=lambda x, q: reward(x, q[0]),
    )


def adding(name, *more):
    return lambda problem: replace(problem, **{name: (*getattr(problem, name), *more)})


# In the order in which they are applied.
TERMS = {
    "game": game,
    "shift": adding(
        "jumps", pcpt.Poisson(lambda x: 1 + 0.2 * x[0], along_first, stats.norm(0.3, 0.5))
    ),
    "halving": adding("jumps", pcpt.Poisson(0.7, lambda x: x / 2 + 0.1)),
    "impulse": adding(
        "impulses", pcpt.Impulse(along_first, lambda x, z: -0.3 - 0.1 * z**2, pcpt.Interval(-3, 3))
    ),
    "push": lambda p: replace(p, singular=[pcpt.Singular(np.eye(p.domain.dimension)[0], -0.6)]),
    "decision": adding("events", pcpt.Decision(0.25, along_first, -0.02, [-0.7, 0.4])),
    "obstacle": lambda p: replace(p, obstacle=lambda x: 0.5 * x[0] + 0.2),
    "switching": lambda p: replace(p, switching_costs=[[0, 0.05], [0.1, 0]]),
    "regimes": by_regime,
}


def with_terms(*names, d=1, horizon=0.5):
    problem = plain(d, horizon)
    for name, change in TERMS.items():
        problem = change(problem) if name in names else problem
    return problem


def can_combine(names, horizon):
    return not (
        {"game", "switching"} <= {*names}
        or (horizon in (math.inf, "average") and "decision" in names)
        or (horizon == "average" and "obstacle" in names)
    )


def at_points(solution, *x):
    """In every regime."""
    return np.array([part.value(*x) for part in solution._leaves])
