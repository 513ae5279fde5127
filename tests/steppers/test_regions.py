import math
from dataclasses import replace

import cases
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pcpt_petsc as pcpt
from pcpt_petsc import Box, Dirichlet, Neumann, Problem, Region, StateConstraint

COMPASS = [(1, 0), (-1, 0), (0, 1), (0, -1)]


def radius(x):
    return np.sqrt((x**2).sum(axis=0))


def exit_time(dimension=2, **changes):
    """From the unit ball, which the box does not follow: (1 − r²) / d."""
    covariance = 0.5 + 0.5 * np.eye(dimension)
    problem = Problem(
        domain=Box([-1.1, -1.2, -1.13][:dimension], [1.15, 1.1, 1.2][:dimension]),
        horizon=math.inf,
        covariance=covariance,
        reward=1.0,
        boundary=Dirichlet(0),
        regions=[Region(lambda x: 1 - radius(x), Dirichlet(0))],
    )
    return replace(problem, **changes)


def walk(*walls, **changes):
    """The time to the side x0 = −2, along the axes."""
    problem = Problem(
        domain=Box([-2, -2], [2, 2]),
        horizon=math.inf,
        controls=COMPASS,
        sense="min",
        drift=lambda x, q: list(q),
        reward=1.0,
        boundary=dict.fromkeys(Box([0, 0], [1, 1]).sides, StateConstraint())
        | {"x0_lower": Dirichlet(0)},
        regions=[Region(level, StateConstraint()) for level in walls],
    )
    return replace(problem, **changes)


def test_a_curved_target_is_second_order_at_every_node():
    errors = []
    for cells in (20, 40, 80):
        solution = pcpt.solve(exit_time(), cells=cells)
        x = solution.nodes
        errors.append(np.abs(solution.value(*x) - np.maximum(1 - radius(x) ** 2, 0) / 2).max())
    assert errors[-1] < 3e-4 and errors[0] > 10 * errors[-1]


def test_a_target_in_three_dimensions():
    problem = exit_time(3, domain=Box([-1.2] * 3, [1.2] * 3), covariance=np.eye(3))
    solution = pcpt.solve(problem, tol=3e-2, at=(0, 0, 0))
    assert solution.value(0, 0, 0) == pytest.approx(1 / 3, abs=5e-3)


@pytest.mark.parametrize("level", [lambda x: 0.6137 - x[0], lambda x: abs(x[0] - 0.6137)])
@pytest.mark.parametrize("dimension", [1, 2])
def test_a_plane_or_a_half_space_is_a_target(level, dimension):
    box = Box([0] * dimension, [1] * dimension)
    problem = exit_time(
        domain=box,
        covariance=np.eye(dimension),
        boundary=dict.fromkeys(box.sides, Neumann()) | {"x0_lower": Dirichlet(0)},
        regions=[Region(level, Dirichlet(0))],
    )
    at = (0.3,) * dimension
    assert pcpt.solve(problem, tol=1e-4, at=at).value(*at) == pytest.approx(0.09411, abs=1e-4)


def test_a_region_that_the_grid_misses_draws_a_warning():
    point = Region(lambda x: np.hypot(x[0] - 0.123, x[1] - 0.456), Dirichlet(0))
    with pytest.warns(pcpt.PcptWarning, match=r"regions\[0\] meets neither"):
        pcpt.solve(exit_time(regions=[point]), cells=10)


@given(st.floats(0.05, 0.45), st.floats(0, 1))
def test_an_edge_lies_within_the_cell(edge, tilt):
    """Upwinding is exact on a linear value, so the edge alone can err."""
    level = lambda x: x[0] + tilt * x[1] / 4 - edge  # noqa: E731
    problem = Problem(
        domain=Box([-1, 0], [1, 1]),
        horizon=math.inf,
        drift=[-1.0, 0.0],
        reward=1.0,
        regions=[Region(level, Dirichlet(0))],
    )
    assert pcpt.solve(problem, cells=5).value(1, 0.4) == pytest.approx(level([1, 0.4]), abs=1e-5)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "pcpt"},
        {"method": "direct", "stepping": "bdf2"},
        {"switching_cost": 1e-9},
        {"meshes": [Box([-1.1, -1.2], [1.15, 1.1]), Box([-1.05, -1.05], [1.05, 1.05])]},
        {"solver": "krylov"},
    ],
    ids=str,
)
def test_a_target_whose_value_moves_on_every_method(options):
    def exact(x, t):
        return radius(x) ** 2 + 2 * (0.2 - t)

    problem = exit_time(
        horizon=0.2,
        controls=[0.5, 1.0],
        sense="max",
        covariance=lambda x, q: q * np.eye(2),
        reward=None,
        terminal=lambda x: exact(x, 0.2),
        regions=[Region(lambda x: 1 - radius(x), Dirichlet(exact))],
    )
    solution = pcpt.solve(problem, cells=30, steps=12, **options)
    assert solution.value(0.3, 0.4) == pytest.approx(0.65, abs=3e-3)
    assert solution.stopped(1.0, 1.0) and not solution.stopped(0.0, 0.0)


def test_a_curved_wall_reflects_with_its_slope():
    def exact(x):
        return np.sin(x[0] + 0.3) * np.exp(x[1] / 2)

    def slope(x):
        return -(x[0] * np.cos(x[0] + 0.3) * np.exp(x[1] / 2) + x[1] * exact(x) / 2) / radius(x)

    problem = exit_time(
        covariance=np.eye(2),
        discount=1.0,
        reward=lambda x: 1.375 * exact(x),
        boundary=Dirichlet(exact),
        regions=[Region(lambda x: radius(x) - 0.5, Neumann(slope))],
    )
    solution = pcpt.solve(problem, tol=1e-3, at=(0.7, 0.2))
    assert abs(solution.value(0.7, 0.2) - exact([0.7, 0.2])) <= solution.error <= 1e-3
    paths = pcpt.simulate(problem, solution, 0.7, 0.2, paths=3000)
    assert abs(paths.mean - paths.value) < 4 * paths.standard_error + 5e-3
    with pytest.warns(pcpt.PcptWarning, match="lies in a wall"):
        solution.value(0.0, 0.1)
    with pytest.raises(pcpt.ProblemError, match=r"lies in regions\[0\]"):
        pcpt.solve(problem, tol=1e-3, at=(0.0, 0.1))


def test_on_a_line_every_rule_is_second_order():
    problem = Problem(
        domain=Box([0], [1]),
        horizon=math.inf,
        volatility=1.0,
        discount=0.5,
        regions=[
            Region(lambda x: x[0] - 0.137, Neumann(0)),
            Region(lambda x: 0.871 - x[0], Dirichlet(1)),
        ],
    )
    exact = np.cosh(0.363) / np.cosh(0.734)
    assert pcpt.solve(problem, cells=40).value(0.5) == pytest.approx(exact, abs=2e-5)
    assert pcpt.solve(problem, tol=1e-7, at=0.5).value(0.5) == pytest.approx(exact, abs=1e-7)


def test_a_wall_thinner_than_a_cell_is_not_crossed():
    problem = walk(lambda x: np.maximum(abs(x[0] - 0.07) - 1e-4, abs(x[1]) - 0.99))
    assert pcpt.solve(problem, cells=8).value(1, 0) == pytest.approx(4.0, abs=1e-6)


def test_tol_puts_nodes_on_straight_walls():
    problem = walk(lambda x: np.maximum(abs(x[0] - 0.07) - 0.02, abs(x[1]) - 0.93))
    assert pcpt.solve(problem, tol=1e-3, at=(1, 0)).value(1, 0) == pytest.approx(3.93, abs=1e-3)


def test_a_searched_heading_goes_round_a_disc():
    target = Region(lambda x: np.hypot(x[0] + 1.2, x[1]) - 0.2, Dirichlet(0))
    problem = walk(lambda x: radius(x) - 0.5, controls=pcpt.Ball(2), boundary=Neumann())
    problem = replace(problem, regions=[*problem.regions, target])
    solution = pcpt.solve(problem, tol=0.15, at=(1.2, 0.0))
    assert 0 < solution.value(1.2, 0.0) - 2.411518 < 0.06
    assert solution.policy(-1.2, 1.0) == pytest.approx((0, -1), abs=0.05)


def test_a_part_that_is_walled_off_is_reported(tmp_path):
    problem = walk(lambda x: abs(np.maximum(abs(x[0] - 1), abs(x[1])) - 0.6) - 0.05)
    pcpt.solve(problem, cells=20).save(tmp_path / "pen.npz")
    solution = pcpt.load(tmp_path / "pen.npz")
    assert solution.value(1, 0) == math.inf and solution.value(0, 1) == pytest.approx(2)
    assert "No target can be reached" in str(solution)
    assert len(solution.plot(tmp_path / "pen.png").axes) > 2
    with pytest.raises(pcpt.ProblemError, match=r"No target can be reached from x = \(1, 0\)"):
        pcpt.solve(problem, tol=0.1, at=(1, 0))


def test_a_quantity_tells_which_target_is_met():
    problem = exit_time(
        covariance=np.eye(2),
        regions=[*exit_time().regions, Region(lambda x: radius(x) - 0.25, Dirichlet(0))],
    )
    inner = pcpt.Quantity(boundary=Dirichlet(0), regions=[0.0, 1.0])
    solution = pcpt.solve(problem, cells=50, carry={"inner": inner})
    assert solution.carried["inner"].value(0.5, 0) == pytest.approx(0.5, abs=2e-3)
    paths = pcpt.simulate(problem, solution, 0.5, 0.0, paths=2000, steps=400)
    assert abs(paths.mean - paths.value) < 4 * paths.standard_error + 1e-3


def test_a_region_across_the_seam_of_a_periodic_axis():
    def problem(centre):
        def level(x):
            return np.hypot((x[0] - centre + 1) % 2 - 1, x[1]) - 0.33

        return exit_time(
            domain=Box([-1, -1], [1, 1], periodic=[0]), regions=[Region(level, Neumann(0.5))]
        )

    here, there = (pcpt.solve(problem(centre), cells=20) for centre in (0.0, 0.9))
    assert there.value(1.4, 0.2) == pytest.approx(here.value(0.5, 0.2), abs=2e-3)


def test_regimes_end_in_a_target_as_at_a_side():
    short = cases.power_plant(math.inf, boundary={"upper": Dirichlet(1.0)})
    (lower,), (upper,) = short.domain.lower, short.domain.upper
    region = Region(lambda x: upper - x[0], Dirichlet(1.0))
    long = replace(short, domain=Box([lower], [2 * upper - lower]), regions=[region])
    middle = (lower + upper) / 2
    values = [pcpt.solve(p, cells=n).regimes[0].value(middle) for p, n in ((short, 40), (long, 80))]
    assert values[0] == pytest.approx(values[1], rel=1e-4)


@pytest.mark.parametrize(
    ("level", "rule", "options", "message"),
    [
        (1.0, Dirichlet(0), {}, "function of x"),
        (radius, pcpt.FarField(), {}, "rule is Dirichlet"),
        (lambda x: radius(x) < 1, Dirichlet(0), {}, "True or False"),
        (lambda x, t: radius(x) - t, Dirichlet(0), {}, "stands still"),
        (lambda x: -1 - radius(x), Dirichlet(0), {}, "cover every node"),
        (lambda x: np.sign(radius(x) - 0.5), Neumann(), {}, "no normal"),
        (lambda x: radius(x) - 0.5, StateConstraint(), {}, "state it as Neumann"),
    ],
)
def test_bad_regions_are_named(level, rule, options, message):
    with pytest.raises(pcpt.ProblemError, match=message):
        problem = exit_time(horizon=1.0, terminal=0.0, regions=[Region(level, rule)])
        pcpt.solve(problem, cells=10, steps=2, **options)
