"""Splitting with periodic axes and regions, periodic meshes of their own, and constrained
switching."""

import math
from dataclasses import replace

import numpy as np
import pytest

import pcpt_petsc as pcpt

X, Y = np.array([0.0, 1.0, 3.5, 6.2]), np.array([0.3, 6.1, 2.0, 4.0])


def test_splitting_on_a_torus():
    problem = pcpt.Problem(
        domain=pcpt.Box([0, 0], [2 * math.pi] * 2, periodic=[0, 1]),
        horizon=0.5,
        covariance=[[1, 0.4], [0.4, 0.8]],
        drift=[0.5, -0.2],
        terminal=lambda x: np.sin(x[0] + x[1]),
    )
    right = math.exp(-0.5 * 1.3) * np.sin(X + Y + 0.15)
    errors = [
        np.abs(
            pcpt.solve(problem, cells=n, steps=n * n // 16, solver="split").value(X, Y) - right
        ).max()
        for n in (24, 48)
    ]
    assert errors[1] < min(errors[0] / 3, 5e-3)


@pytest.mark.parametrize("rule", ["value", "slope"])
def test_splitting_around_a_disc(rule):
    """V = |x|² + 2(T − t), with its value or its slope on the disc's edge."""

    def exact(x, t):
        return (x**2).sum(axis=0) + 2 * (0.5 - t)

    edge = pcpt.Dirichlet(exact) if rule == "value" else pcpt.Neumann(-1.0)
    problem = pcpt.Problem(
        domain=pcpt.Box([-1.5] * 2, [1.5] * 2),
        horizon=0.5,
        covariance=np.eye(2),
        terminal=lambda x: exact(x, 0.5),
        boundary=pcpt.Dirichlet(exact),
        regions=[pcpt.Region(lambda x: np.hypot(*x) - 0.5, edge)],
    )
    x = np.array([[0.7, 0.5, -1.0], [0.0, 0.6, 0.4]])
    errors = [
        np.abs(
            pcpt.solve(problem, cells=n, steps=4 * n, solver="split").value(*x) - exact(x, 0)
        ).max()
        for n in (20, 60)
    ]
    assert errors[1] < min(errors[0] / 1.8, 1e-2)


@pytest.mark.parametrize("interpolation", ["linear", "pchip"])
def test_a_periodic_mesh_for_each_control(interpolation):
    ring = pcpt.Box([0], [2 * math.pi], periodic=[0])
    problem = pcpt.Problem(
        domain=ring,
        horizon=0.5,
        controls=[0.4, 0.9],
        sense="max",
        volatility=lambda x, q: q,
        drift=1.0,
        terminal=lambda x: np.sin(x[0]),
    )
    uneven = pcpt.Box([0], [2 * math.pi], periodic=[0], spacing=pcpt.Spacing(focus=2, width=4))
    own = pcpt.solve(
        problem, cells=400, steps=40, meshes=[ring, uneven], interpolation=interpolation
    )
    assert own.value(X) == pytest.approx(
        pcpt.solve(problem, cells=400, steps=40).value(X), abs=2e-3
    )


@pytest.mark.parametrize("horizon", [12.0, math.inf])
@pytest.mark.parametrize("by", ["admissible", "side"])
def test_a_constraint_forces_a_switch(horizon, by):
    """Going right earns 1, and each turn costs 0.3. It is best to run from end to end, or to turn
    at the right end and come back just far enough to make the turns worth their cost."""
    limits = {
        "admissible": {"admissible": lambda x, q: q * (x[0] - 0.5) < 0.5 - 1e-9},
        "side": {"boundary": pcpt.StateConstraint()},
    }
    problem = pcpt.Problem(
        domain=pcpt.Box([0], [1]),
        horizon=horizon,
        controls=[1.0, -1.0],
        sense="max",
        drift=lambda x, q: q,
        discount=1.0,
        reward=lambda x, q: (q > 0) + 0 * x[0],
        terminal=0.0,
        switching_costs=[[0, 0.3], [0.3, 0]],
        **{"boundary": pcpt.Neumann()} | limits[by],
    )
    fall = np.exp(-np.linspace(1e-3, 1, 1000))
    at_the_end = ((-0.3 + fall * (-0.3 + 1 - fall)) / (1 - fall**2)).max()
    right = 1 - math.exp(-0.5) + math.exp(-0.5) * at_the_end
    solution = pcpt.solve(problem, cells=200, steps=None if horizon == math.inf else 2400)
    assert solution.regimes[0].value(0.5) == pytest.approx(right, abs=1e-2)
    free = pcpt.solve(
        replace(problem, admissible=None, boundary=pcpt.Neumann(), horizon=math.inf), cells=20
    )
    assert free.regimes[0].value(0.5) == pytest.approx(1.0)
