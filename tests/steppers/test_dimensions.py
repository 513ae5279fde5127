import math
from dataclasses import replace

import numpy as np
import pytest
from cases import (
    black_scholes,
    call_on_max,
    fitted_order,
    fly,
    largest_error,
    manufactured,
    plus,
    two_assets,
)
from conftest import ROOT
from hypothesis import given
from hypothesis import strategies as st
from mesh_cases import jittered_box

import pcpt_petsc as pcpt
from pcpt_petsc._mesh.grid import Grid
from pcpt_petsc._stencils.grids.decomposition import decompose
from pcpt_petsc._stencils.grids.stencil import GridStencil
from pcpt_petsc._stencils.matrix import generator
from pcpt_petsc._stencils.rows import Side

MESHES = ROOT / "meshes"


def unit_box(d, **more):
    return pcpt.Box([0] * d, [1] * d, **more)


@given(seed=st.integers(0, 2**31), d=st.integers(2, 4))
def test_random_covariances_are_sums_of_non_negative_weights(seed, d):
    rng = np.random.default_rng(seed)
    roots = rng.normal(size=(d, d + 1, 3))
    covariance = np.einsum("ikn,jkn->ijn", roots, roots) + 0.3 * (d == 4) * np.eye(d)[:, :, None]
    axial, oblique = decompose(covariance, cells=10_000)
    rebuilt = np.eye(d)[:, :, None] * axial
    for direction, (nodes, weights) in oblique.items():
        assert weights.min() >= 0
        rebuilt[:, :, nodes] += np.outer(direction, direction)[:, :, None] * weights
    assert axial.min() >= 0
    assert rebuilt == pytest.approx(covariance, abs=1e-8)


@given(seed=st.integers(0, 2**31), d=st.integers(1, 3), rank=st.integers(0, 3))
def test_rows_are_monotone_and_exact_on_linear_functions(seed, d, rank):
    rng = np.random.default_rng(seed)
    grid = Grid.on(
        unit_box(d, spacing=pcpt.Spacing(focus=rng.uniform(), width=0.5)), rng.integers(3, 9, d)
    )
    roots, drift = rng.normal(size=(d, rank, grid.size)), 5 * rng.normal(size=(d, grid.size))
    sides = {side: list(Side)[rng.integers(4)] for side in grid.sides}
    free = np.ones(grid.size, dtype=bool)
    for side in sides:
        free[grid.side_nodes(side)] &= sides[side] is not Side.FIXED
    rows = slice(0, grid.size)
    parts = GridStencil(grid, rows, free, True)(
        np.einsum("ikn,jkn->ijn", roots, roots), drift, sides
    )
    matrix = generator(parts, np.zeros(grid.size), rows, grid.size).toarray()
    assert (matrix - np.diag(np.diag(matrix))).max() <= 0

    slope = rng.normal(size=d)
    result = -matrix @ (slope @ grid.points())
    for flux in (flux for part in parts for flux in part.fluxes):
        if flux.side is None:
            np.add.at(result, flux.rows, slope @ flux.vectors)
        else:
            np.add.at(
                result,
                flux.rows,
                np.linalg.norm(flux.vectors, axis=0) * (slope @ grid.side_normals(flux.side)),
            )
    assert result[free] == pytest.approx((slope @ drift)[free], abs=1e-8)


def convergence(domains, counts, correlation, power, **settings):
    errors = []
    for domain, count in zip(domains, counts, strict=True):
        problem, exact = manufactured(domain, correlation, settings.get("reflecting", False))
        chosen = {k: v for k, v in settings.items() if k != "reflecting"}
        cells = count if isinstance(domain, pcpt.Box) else None
        errors.append(
            largest_error(
                pcpt.solve(problem, cells=cells, steps=count**power // 4, **chosen), exact
            )
        )
    return fitted_order(counts, errors), errors[-1]


@pytest.mark.parametrize("solver", ["lu", "split"])
@pytest.mark.parametrize(
    ("correlation", "power", "least"),
    [(0.8, 1, 0.8), (0.8, 2, 1.6), (0.99, 2, 1.2), (1.0, 2, 0.8)],
)
def test_rotating_covariance_on_a_square(solver, correlation, power, least):
    counts = [24, 48, 96] if (solver, power) == ("split", 1) else [12, 24, 48]
    order, error = convergence([unit_box(2)] * 3, counts, correlation, power, solver=solver)
    assert order > least and error < 0.02


def test_steps_are_first_order_at_a_high_correlation():
    """The cells' error has the other sign on coarse grids, so the steps' is taken alone."""
    problem, counts, changes = manufactured(unit_box(2), 0.99)[0], [12, 24, 48], []
    for count in counts:
        long, short = (
            pcpt.solve(problem, cells=count, steps=count // k, solver="lu") for k in (4, 2)
        )
        changes.append(np.abs(long.value(*long.nodes) - short.value(*long.nodes)).max())
    assert fitted_order(counts, changes) > 0.9


def test_splitting_nears_first_order_at_a_high_correlation():
    order, error = convergence([unit_box(2)] * 2, [96, 128], 0.99, 1, solver="split")
    assert order > 0.8 and error < 0.02


@pytest.mark.parametrize(
    ("solver", "power", "least"), [("krylov", 1, 0.85), ("krylov", 2, 1.4), ("split", 2, 1.4)]
)
def test_rotating_covariance_on_a_cube(solver, power, least):
    order, error = convergence([unit_box(3)] * 3, [8, 12, 20], 0.8, power, solver=solver)
    assert order > least and error < 0.04


def test_splitting_is_first_order_away_from_the_sides():
    """Every factor sees the sides' final values, which leaves a layer of larger error there."""
    problem, exact = manufactured(unit_box(3), 0.8)
    counts, inner = [8, 12, 20], []
    for count in counts:
        solution = pcpt.solve(problem, cells=count, steps=2 * count, solver="split")
        errors = np.abs(solution.value(*solution.nodes) - exact(solution.nodes, 0.0))
        assert errors.max() < problem.horizon / (2 * count)
        inner.append(errors[np.abs(solution.nodes - 0.5).max(axis=0) < 0.26].max())
    assert fitted_order(counts, inner) > 0.85


def test_reflection_on_a_stretched_grid():
    box = unit_box(2, spacing=pcpt.Spacing(focus=0.4, width=0.6))
    order, error = convergence([box] * 3, [12, 24, 48], 0.8, 2, reflecting=True)
    assert order > 1.6 and error < 1e-3


@pytest.mark.parametrize(
    ("d", "counts", "correlation", "power", "least"),
    [
        (2, [8, 16, 32], 0.8, 1, 0.8),
        (2, [8, 16, 32], 0.8, 2, 1.5),
        (2, [8, 16, 32], 0.99, 2, 1.0),
        (3, [4, 8, 12], 0.8, 1, 0.7),
        (3, [4, 8, 12], 0.8, 2, 1.3),
    ],
)
def test_rotating_covariance_on_jittered_meshes(d, counts, correlation, power, least):
    meshes = [jittered_box(d, count, 1) for count in counts]
    order, error = convergence(meshes, counts, correlation, power, reflecting=d == 2)
    assert order > least and error < 0.04


def test_finite_elements_converge_when_steps_are_not_too_short():
    meshes = [jittered_box(2, count, 1) for count in (8, 16, 32)]
    assert convergence(meshes, [8, 16, 32], 0.8, 1, operator="elements")[0] > 0.8


@pytest.mark.parametrize("interpolation", ["linear", "cubic"])
@pytest.mark.parametrize("transfer", ["direct", "reference"])
def test_an_unstructured_mesh_a_control(interpolation, transfer):
    problem, exact = manufactured(jittered_box(2, 24, 0), 0.8)
    meshes = [jittered_box(2, 24, 1), jittered_box(2, 28, 2)]
    solution = pcpt.solve(
        problem, steps=16, meshes=meshes, interpolation=interpolation, transfer=transfer
    )
    assert largest_error(solution, exact) < 0.015


@pytest.mark.parametrize("solver", ["lu", "split"])
def test_rows_made_in_blocks_are_the_same(monkeypatch, solver):
    problem, _ = manufactured(unit_box(2), 0.95)
    whole = pcpt.solve(problem, cells=16, steps=2, solver=solver)
    monkeypatch.setattr("pcpt_petsc._stencils.grids.stencil._BLOCK", 37)
    blocks = pcpt.solve(problem, cells=16, steps=2, solver=solver)
    assert blocks.value(*whole.nodes) == pytest.approx(whole.value(*whole.nodes), abs=1e-12)


def test_krylov_and_lu_solve_the_same_scheme():
    problem, _ = manufactured(unit_box(2), 0.9)
    for method in ("pcpt", "direct"):
        lu, krylov = (
            pcpt.solve(problem, cells=20, steps=5, method=method, solver=s)
            for s in ("lu", "krylov")
        )
        assert krylov.value(*lu.nodes) == pytest.approx(lu.value(*lu.nodes), abs=1e-9)


def test_splitting_equals_the_general_path_when_there_is_one_direction():
    problem = replace(
        manufactured(unit_box(2), 0.0)[0], covariance=[[0, 0], [0, 1]], drift=[0, 0.5]
    )
    lu, split = (pcpt.solve(problem, cells=(9, 14), steps=5, solver=s) for s in ("lu", "split"))
    assert split.value(*lu.nodes) == pytest.approx(lu.value(*lu.nodes), abs=1e-12)


def test_splitting_is_refused_where_it_is_not_consistent():
    with pytest.raises(pcpt.ProblemError, match="reflected"):
        pcpt.solve(
            manufactured(unit_box(2), 0.8, reflecting=True)[0], cells=8, steps=2, solver="split"
        )


@pytest.mark.parametrize("rho", [-1.0, -0.99, 0.0, 0.99, 1.0])
@pytest.mark.parametrize("lower", [0, 20])
def test_the_exchange_option_at_any_correlation(rho, lower):
    box = pcpt.Box([lower] * 2, [250] * 2)
    problem = two_assets(lambda x: plus(x[0] - x[1]), [(0.4, 0.17, rho)], "max", box)
    exact = black_scholes(100, 100, 0, math.sqrt(0.4**2 + 0.17**2 - 2 * rho * 0.4 * 0.17), 0.25)
    value = pcpt.solve(problem, cells=150, steps=40, smooth=True).value(100, 100)
    assert value == pytest.approx(exact, rel=0.03 if abs(rho) == 1 else 0.01)


def test_a_correlated_cut_keeps_a_positive_payoff_positive():
    problem = two_assets(
        lambda x: fly(x.max(axis=0), 34, 46),
        [(0.3, 0.5, 0.5), (0.5, 0.3, 0.5)],
        "min",
        pcpt.Box([12] * 2, [130] * 2),
    )
    solution = pcpt.solve(problem, cells=40, steps=20)
    assert solution.value(*solution.nodes).min() >= 0


def test_no_diffusion_along_an_axis():
    """The second coordinate integrates the first, so E[A_T] is known."""
    problem = pcpt.Problem(
        domain=pcpt.Box([0, 0], [8, 4]),
        horizon=1.0,
        volatility=lambda x: [[0.3 * x[0]], [0]],
        drift=lambda x: [0.1 * x[0], x[0]],
        terminal=lambda x: x[1],
    )
    assert pcpt.solve(problem, cells=40, steps=200).value(1, 0) == pytest.approx(
        math.expm1(0.1) / 0.1, abs=1e-3
    )


def test_four_correlated_dimensions():
    covariance = 0.04 * (0.5 + 0.5 * np.eye(4))
    covariance[0, 1:] = covariance[1:, 0] = -0.01
    k = np.array([1.0, 0.5, -1.0, 0.8])

    def exact(x, t):
        return np.cos(k @ x) * math.exp(-0.5 * k @ covariance @ k * (1 - t))

    problem = pcpt.Problem(
        domain=pcpt.Box([-1] * 4, [1] * 4),
        horizon=1.0,
        covariance=covariance,
        terminal=lambda x: exact(x, 1),
        boundary=pcpt.Dirichlet(exact),
    )
    errors = [
        abs(
            pcpt.solve(problem, cells=n, steps=n * n // 4, solver="split").value(0, 0, 0, 0)
            - exact(np.zeros(4), 0)
        )
        for n in (8, 16)
    ]
    assert errors[1] < errors[0] / 3 and errors[1] < 5e-4


@pytest.mark.parametrize(("sense", "value"), [("min", 3.973605), ("max", 6.847700)])
@pytest.mark.parametrize(
    "settings", [{}, {"solver": "split"}, {"meshes": "turned"}, {"method": "direct"}]
)
def test_the_call_on_the_larger_of_two_assets(sense, value, settings):
    box = pcpt.Box([14] * 2, [120] * 2)
    problem = two_assets(
        call_on_max, [(0.3, 0.3, 0.5), (0.5, 0.5, 0.3), (0.3, 0.5, 0.5)], sense, box
    )
    assert pcpt.solve(problem, cells=80, steps=40, smooth=True, **settings).value(
        40, 40
    ) == pytest.approx(value, abs=0.025)


def test_the_mean_exit_time_from_a_ring_that_reflects_inside():
    ring = pcpt.read_mesh(MESHES / "annulus.msh")
    inner, outer = (
        np.hypot(*ring.points(ring.side_nodes(side))).mean() for side in ("inner", "outer")
    )
    problem = pcpt.Problem(
        domain=ring,
        horizon=math.inf,
        covariance=np.eye(2),
        reward=1.0,
        boundary={"inner": pcpt.Neumann(), "outer": pcpt.Dirichlet()},
    )
    solution, r = pcpt.solve(problem), (inner + outer) / 2
    assert solution.value(r, 0) == pytest.approx(
        (outer**2 - r**2) / 2 + inner**2 * math.log(r / outer), rel=0.02
    )
    with pytest.raises(pcpt.ProblemError, match="outside"):
        solution.value(0, 0)
