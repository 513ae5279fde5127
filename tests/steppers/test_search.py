"""Continuous controls, constraints and periodic axes, against closed forms."""

import math
from dataclasses import replace

import meshio
import numpy as np
import pytest
from mesh_cases import jittered_box

import pcpt_petsc as pcpt
from pcpt_petsc import Ball, Box, Dirichlet, Interval, Neumann, Problem, StateConstraint


def saver(**changes):
    """Income 1, no interest and no borrowing."""
    problem = Problem(
        domain=Box([0], [20]),
        horizon=math.inf,
        controls=Interval(0, math.inf),
        sense="max",
        drift=lambda x, c: 1 - c,
        discount=0.05,
        reward=lambda x, c: -1 / c,
        boundary=StateConstraint(),
    )
    return replace(problem, **changes)


def regulator(**changes):
    """V = x² + (1 − t)/4, and q = −x."""
    problem = Problem(
        domain=Box([-5], [5]),
        horizon=1,
        controls=Interval(-math.inf, math.inf),
        sense="min",
        volatility=0.5,
        drift=lambda x, q: q,
        reward=lambda x, q: x[0] ** 2 + q**2,
        terminal=lambda x: x[0] ** 2,
    )
    return replace(problem, **changes)


@pytest.fixture(scope="module")
def saved():
    return pcpt.solve(saver(), rtol=1e-5, at=1.0)


def test_a_borrowing_limit_binds_and_the_grid_is_graded_to_it(saved):
    assert saved.value(1.0) == pytest.approx(-19.247884, abs=2e-4)
    assert saved.policy(0.0) == pytest.approx(1.0, abs=1e-6)
    gaps = np.diff(saved.nodes[0])
    assert gaps[0] < np.median(gaps) / 10


def test_the_policy_meets_the_first_order_condition_between_nodes(saved):
    x = np.array([0.123, 1.234, 7.89])
    assert saved.policy(x) == pytest.approx(saved.gradient(x)[0] ** -0.5, rel=1e-3)


def test_a_start_saves_policy_iterations(saved):
    cold, warm = (
        pcpt.solve(saver(controls=Interval(0.5, 3)), cells=400, controls=50, start=start)
        for start in (None, saved)
    )
    assert warm.value(1.0) == pytest.approx(cold.value(1.0), rel=1e-8)
    assert 2 * warm.statistics.policy_iterations <= cold.statistics.policy_iterations


def test_files_pictures_paths_and_quantities_follow_a_search(tmp_path):
    carry = {"mean": pcpt.Quantity(terminal=lambda x: x[0])}
    solution = pcpt.solve(regulator(), tol=1e-3, at=1.0, keep=20, carry=carry)
    assert solution.value(1.0) == pytest.approx(1.25, abs=1e-3)
    assert solution.policy(0.777) == pytest.approx(-0.777, abs=2e-3)
    assert solution.carried["mean"].value(1.0) == pytest.approx(math.exp(-1), abs=2e-3)
    paths = pcpt.simulate(regulator(), solution, 1.0, paths=4000)
    assert abs(paths.mean - 1.25) < 4 * paths.standard_error + 5e-3
    solution.save(tmp_path / "s.npz")
    assert pcpt.load(tmp_path / "s.npz").policy(0.777, t=0.5) == solution.policy(0.777, t=0.5)
    solution.write_vtu(tmp_path / "s.vtu")
    written = meshio.read(tmp_path / "s.vtu").point_data["policy"]
    assert written == pytest.approx(solution.policy(*solution.nodes))
    assert solution.plot(tmp_path / "s.png").axes[1].lines[0].get_ydata().max() > 1


@pytest.mark.parametrize(
    "changes",
    [
        {"admissible": lambda x, q: q >= 0.3},
        {"reward": lambda x, q: np.where(q >= 0.3, q * q, np.inf) + 0 * x[0]},
    ],
)
@pytest.mark.parametrize("method", [None, "pcpt"])
def test_what_is_not_allowed_is_not_used(changes, method):
    plain = {"controls": Interval(-1, 1), "terminal": 0.0, "reward": lambda x, q: q * q}
    problem = regulator(**plain | changes, boundary=Neumann())
    solution = pcpt.solve(problem, tol=1e-2, at=0.0, method=method)
    assert 0.09 - 1e-9 <= solution.value(0.0) <= 0.1 and solution.policy(0.0) >= 0.3


def test_a_place_with_no_admissible_control_is_named():
    with pytest.raises(pcpt.ProblemError, match=r"No control is admissible at x = \(0\)"):
        pcpt.solve(saver(controls=Interval(1.5, 3)), tol=1e-2, at=1.0)


def test_a_function_of_one_control_falls_back_to_a_list():
    problem = regulator(
        controls=Interval(-4, 4), reward=lambda x, q: x[0] ** 2 + np.sum(np.square(q))
    )
    solution = pcpt.solve(problem, tol=1e-2, at=1.0)
    assert solution.value(1.0) == pytest.approx(1.25, abs=1e-2) and "search" not in solution.reason


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_a_ball_gives_the_norm_of_the_gradient(dimension):
    slope = np.array([0.3, -0.4, 1.2][:dimension])
    problem = regulator(
        domain=Box([-1], [1]),
        controls=Ball(dimension, radius=2.0),
        drift=None,
        reward=lambda x, q: sum(a * b for a, b in zip(slope, q, strict=True)),
        terminal=0.0,
    )
    solution, norm = pcpt.solve(problem, tol=1e-4, at=0.0), np.linalg.norm(slope)
    assert solution.value(0.0) == pytest.approx(-2 * norm, abs=1e-4)
    assert solution.policy(0.0) == pytest.approx(-2 * slope / norm, abs=1e-2)


def test_a_game_of_two_intervals():
    """V = x² + (1 − t)/4 again, with the disturbance x/3."""
    problem = regulator(
        controls=pcpt.Game(Interval(-9, 9), Interval(-9, 9)),
        drift=lambda x, q: q[0] + q[1],
        reward=lambda x, q: 2 / 3 * x[0] ** 2 + q[0] ** 2 - 3 * q[1] ** 2,
        boundary=pcpt.FarField(lambda x, t: x[0] ** 2 + (1 - t) / 4),
    )
    solution = pcpt.solve(problem, tol=3e-2, at=1.0)
    assert solution.value(1.0) == pytest.approx(1.25, abs=3e-2)
    assert solution.policy(1.0) == pytest.approx((-1, 1 / 3), abs=0.05)


def test_a_constraint_on_a_mesh():
    """Going right pays, until the side stops it."""
    problem = Problem(
        domain=jittered_box(2, 16),
        horizon=math.inf,
        controls=[(0, 0), (1, 0)],
        sense="max",
        drift=lambda x, q: list(q),
        reward=lambda x, q: q[0],
        discount=1.0,
        boundary=StateConstraint(),
    )
    assert pcpt.solve(problem).value(0.2, 0.5) == pytest.approx(1 - math.exp(-0.8), abs=2e-2)


@pytest.mark.parametrize("rule", [Dirichlet(0), Neumann(0)])
def test_named_inner_facets_count_only_when_given_a_condition(rule):
    square = jittered_box(2, 10, jitter=0.0)
    line = np.flatnonzero(np.isclose(square.nodes[:, 0], 0.3))
    line = line[square.nodes[line, 1].argsort()]
    groups = {**square.boundaries, "fence": np.column_stack([line[:-1], line[1:]])}
    mesh = pcpt.Mesh(square.nodes, square.cells, groups).refined()
    assert mesh.sides == square.sides and list(mesh.inner) == ["fence"]
    sides = dict.fromkeys(mesh.sides, Neumann(0)) | {"x0_upper": Dirichlet(0)}
    problem = Problem(
        domain=mesh, horizon=math.inf, covariance=2 * np.eye(2), discount=1.0, reward=1.0
    )
    fenced, free = (
        pcpt.solve(replace(problem, boundary=sides | more)) for more in ({"fence": rule}, {})
    )
    inside = 1 / np.cosh(0.35) if isinstance(rule, Dirichlet) else np.cosh(0.35) / np.cosh(0.7)
    assert fenced.value(0.65, 0.5) == pytest.approx(1 - inside, abs=1e-3)
    assert free.value(0.65, 0.5) == pytest.approx(1 - np.cosh(0.65) / np.cosh(1), abs=1e-3)


def wave(covariance):
    def exact(x, t):
        return np.exp(-np.sum(covariance) * (1 - t) / 2) * np.sin(x[0] + x[1] + 2 * (1 - t))

    problem = Problem(
        domain=Box([0, 0], [2 * np.pi] * 2, periodic=[0, 1]),
        horizon=1,
        covariance=covariance,
        drift=[1.5, 0.5],
        terminal=lambda x: exact(x, 1.0),
    )
    return problem, lambda x: exact(x, 0.0)


@pytest.mark.parametrize("covariance", [[[0.6, 0.3], [0.3, 0.5]], [[0.0, 0.0], [0.0, 0.0]]])
def test_periodic_axes_are_second_order_with_or_without_diffusion(covariance):
    problem, exact = wave(covariance)
    options = {"method": "direct", "stepping": "bdf2", "upwinding": "limited"}
    solutions = [pcpt.solve(problem, cells=n, steps=n, **options) for n in (20, 40)]
    coarse, fine = (np.abs(s.value(*s.nodes) - exact(s.nodes)).mean() for s in solutions)
    assert coarse > 3 * fine and fine < 2e-2
    assert solutions[1].value(7.0, -1.0) == pytest.approx(exact([7.0, -1.0]), abs=5e-2)


def test_paths_wrap_round_a_periodic_axis():
    problem, exact = wave([[0.2, 0.1], [0.1, 0.2]])
    paths = pcpt.simulate(problem, pcpt.solve(problem, cells=8, steps=2), 6.0, 6.0, paths=4000)
    assert abs(paths.mean - exact([6.0, 6.0])) < 4 * paths.standard_error


def test_bdf2_keeps_a_probability_below_one():
    """Browne's investor, who would hold on to any overshoot."""
    problem = Problem(
        domain=Box([0], [1]),
        horizon=1,
        controls=Interval(0, 10),
        sense="max",
        volatility=lambda x, q: 0.2 * q,
        drift=lambda x, q: 0.1 * q,
        terminal=0.0,
        boundary={"lower": Dirichlet(0), "upper": Dirichlet(1)},
    )
    sized = pcpt.solve(problem, cells=200, steps=20, controls=20, method="direct", stepping="bdf2")
    assert sized.value(*sized.nodes).max() <= 1 + 1e-9
    assert pcpt.solve(problem, tol=1e-2, at=0.5).value(0.5) == pytest.approx(0.6793, abs=1e-2)


@pytest.mark.parametrize(
    "reward",
    [
        lambda q: 0.5 * np.exp(-((q - 2) ** 2) / 4) + 1 / (1 + ((q - 7.3) / 0.03) ** 2),
        lambda q: q * (np.maximum(1 - q / 6, 0) + 0.34 * (q <= 7.99)),
        lambda q: np.exp(-q * q / 50) + 0.2 * (abs(q - 3.27) < 0.05),
    ],
)
def test_a_narrow_second_hump_is_found(reward):
    problem = regulator(controls=Interval(0, 20), sense="max", drift=None, terminal=0.0)
    solution = pcpt.solve(replace(problem, reward=lambda x, q: reward(q)), tol=1e-3, at=0.0)
    best = reward(np.linspace(0, 20, 200_001)).max()
    assert solution.value(0.0) == pytest.approx(best, abs=1e-3)


def static_game(controls, cost, **changes):
    """Its value is a quarter of the static game's, at the middle."""
    fields = {"horizon": math.inf, "drift": None, "volatility": 1.0, "boundary": Dirichlet(0)}
    return regulator(domain=Box([0], [1]), controls=controls, reward=cost, **fields | changes)


@pytest.mark.parametrize("moves", [[0, 1], [1, 0]])
@pytest.mark.parametrize("barred", [0.0, -math.inf])
def test_a_forbidden_reply_does_not_change_the_first_move(moves, barred):
    problem = static_game(
        pcpt.Game(moves, [0, 1]),
        lambda x, q: [[9, 0], [1, barred]][q[0]][q[1]],
        admissible=None if barred else lambda x, q: q != (1, 1),
    )
    assert pcpt.solve(problem, cells=8).value(0.5) == pytest.approx(0.25)


def test_a_game_whose_sets_depend_on_one_another():
    problem = static_game(
        pcpt.Game(Interval(0, 1), Interval(0, 1)),
        lambda x, q: (q[0] - 0.2) ** 2 + q[1],
        admissible=lambda x, q: q[0] + q[1] <= 1,
    )
    assert pcpt.solve(problem, tol=1e-3, at=0.5).value(0.5) == pytest.approx(0.1375, abs=1e-3)


def test_a_value_that_grows_with_an_unbounded_control_is_refused():
    problem = static_game(Interval(0, math.inf), lambda x, q: -np.log1p(q))
    with pytest.raises(pcpt.ToleranceError, match="may be infinite. Bound the control"):
        pcpt.solve(problem, tol=1e-3, at=0.5)


def test_a_game_whose_inner_player_has_several_controls():
    problem = pcpt.Problem(
        domain=pcpt.Box([0], [1]),
        horizon=math.inf,
        controls=pcpt.Game(pcpt.Interval(0, 1), pcpt.ControlBox([0, 0], [1, 1])),
        sense="max",
        discount=lambda x, q: 1 + 0 * q[1][1],
        reward=lambda x, q: 1 - (q[0] - 0.3) ** 2 + (q[1][0] - 0.4) ** 2 + (q[1][1] - 0.6) ** 2,
    )
    solution = pcpt.solve(problem, tol=1e-3, at=0.5)
    outer, inner = solution.policy(0.5)
    assert (solution.value(0.5), outer, *inner) == pytest.approx((1, 0.3, 0.4, 0.6), abs=1e-2)


def paid_alone(reward, controls, **more):
    """The value is the best reward."""
    return pcpt.Problem(
        domain=pcpt.Box([-1], [1]),
        horizon=1.0,
        controls=controls,
        sense="max",
        volatility=0.2,
        reward=lambda x, q: reward(q),
        terminal=0.0,
        boundary=pcpt.Neumann(),
        **more,
    )


@pytest.mark.parametrize(
    ("reward", "admissible", "right"),
    [
        (lambda q: q[0] + 2.3 * q[1], lambda x, q: q[0] ** 2 + q[1] ** 2 <= 1, math.hypot(1, 2.3)),
        (lambda q: q[0] ** 0.3 * q[1] ** 0.7, lambda x, q: q[0] + q[1] <= 1, 0.3**0.3 * 0.7**0.7),
    ],
)
def test_the_search_slides_along_a_constraint_on_two_controls(reward, admissible, right):
    problem = paid_alone(reward, pcpt.ControlBox([0, 0], [1, 1]), admissible=admissible)
    assert pcpt.solve(problem, tol=1e-3, at=0).value(0) == pytest.approx(right, abs=1e-4)


def test_a_second_hump_far_along_an_infinite_range_is_found():
    def profit(q):
        return np.maximum(2 * np.sqrt(q), 2 * np.sqrt(30 * np.maximum(q - 28, 0))) - q

    solution = pcpt.solve(paid_alone(profit, pcpt.Interval(0, math.inf)), tol=1e-3, at=0)
    assert solution.policy(0) == pytest.approx(58, abs=0.1)


def test_a_quantity_that_is_carried_keeps_a_state_constraint_unasked():
    cake = pcpt.Problem(
        domain=pcpt.Box([0], [2]),
        horizon=math.inf,
        controls=pcpt.Interval(0, math.inf),
        sense="max",
        drift=lambda x, c: -c,
        discount=0.1,
        reward=lambda x, c: np.sqrt(c),
        boundary=pcpt.StateConstraint(),
    )
    eaten = {"eaten": pcpt.Quantity(reward=lambda x, c: c, discount=0.1)}
    solution = pcpt.solve(cake, tol=1e-3, at=1, carry=eaten)
    assert solution.carried["eaten"].value(1) == pytest.approx(2 / 3, abs=5e-3)


def test_a_discounted_game_settles_though_its_searches_trade_small_gains():
    game = pcpt.Problem(
        domain=pcpt.Box([-4], [4]),
        horizon=math.inf,
        controls=pcpt.Game(pcpt.Interval(-5, 5), pcpt.Interval(-2, 2)),
        sense="min",
        volatility=0.3,
        drift=lambda x, q: q[0] + q[1],
        discount=0.5,
        reward=lambda x, q: x[0] ** 2 + q[0] ** 2 - 4 * q[1] ** 2,
    )
    riccati = (math.sqrt(3.25) - 0.5) / 1.5
    assert pcpt.solve(game, tol=1e-3, at=1).value(1) == pytest.approx(1.18 * riccati, abs=1e-3)


def test_the_policy_at_no_points_is_empty():
    problem = paid_alone(lambda q: q[0] - q[0] ** 2 - q[1] ** 2, pcpt.ControlBox([0, 0], [1, 1]))
    assert pcpt.solve(problem, tol=1e-2, at=0).policy(np.array([])).shape == (0, 2)
