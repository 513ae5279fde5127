"""A quantity can be carried under a long-run average."""

import pytest

import pcpt_petsc as pcpt


def test_a_carried_average_is_the_stationary_mean():
    problem = pcpt.Problem(
        domain=pcpt.Box([-5], [5]),
        horizon="average",
        volatility=1,
        drift=lambda x: -x[0],
        reward=1,
        boundary=pcpt.Neumann(),
    )
    square = pcpt.Quantity(reward=lambda x: x[0] ** 2, boundary=pcpt.Neumann())
    solution = pcpt.solve(problem, cells=100, carry={"square": square})
    assert solution.carried["square"].average == pytest.approx(0.5, abs=1e-6)
