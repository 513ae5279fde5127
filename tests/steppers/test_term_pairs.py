"""Every two terms together: methods that share no step must agree on them."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from terms import TERMS, at_points, can_combine, with_terms

import pcpt_petsc as pcpt

PAIRS = [pair for pair in itertools.combinations(TERMS, 2) if can_combine(pair, 0.5)]
X = np.array([-1.3, -0.4, 0.1, 1.2])


def in_the_limit(problem, **scheme):
    few, many = (
        at_points(pcpt.solve(problem, cells=40, steps=n, upwinding="least", **scheme), X)
        for n in (24, 48)
    )
    return 2 * many - few


@pytest.mark.parametrize("pair", PAIRS, ids="+".join)
def test_the_methods_agree_on_a_pair(pair):
    problem = with_terms(*pair)
    if "obstacle" in pair and {"impulse", "push"} & {*pair}:
        # The moves would seek out the cut, whose slope pays in a layer one cell thick.
        problem = replace(problem, boundary=pcpt.Neumann(0))
    stepped = in_the_limit(problem)
    for name in pair:  # each of the two matters
        other = at_points(pcpt.solve(with_terms(*{*pair} - {name}), cells=40, steps=6), X)
        own = at_points(pcpt.solve(problem, cells=40, steps=6), X)
        assert np.abs(own[:, None] - other).max() > 0.005
    if "switching" in pair:
        assert in_the_limit(problem, solver="split") == pytest.approx(stepped, abs=1e-9)
        return
    others = [{"method": "direct", "stepping": "bdf2"}]
    others += [{"method": "explicit", "stepping": "rk"}, {"method": "adi"}] * (
        not {"impulse", "push"} & {*pair}
    )
    # Pushes that wait for the end of a step converge more slowly than at first order.
    gap = 2e-2 if "push" in pair else 4e-3
    for scheme in others:
        solution = pcpt.solve(problem, cells=40, steps=24, upwinding="least", **scheme)
        assert at_points(solution, X) == pytest.approx(stepped, abs=gap), scheme


def test_a_move_made_at_the_horizon_in_order_to_stop_is_no_trend_for_bdf2():
    problem = with_terms("impulse", "obstacle")
    euler, bdf2 = (
        pcpt.solve(problem, cells=40, steps=24, method="direct", stepping=stepping).value(1.2)
        for stepping in ("euler", "bdf2")
    )
    assert bdf2 == pytest.approx(euler, abs=1e-3)


@pytest.mark.parametrize("pair", [p for p in PAIRS if can_combine(p, math.inf)], ids="+".join)
def test_a_long_horizon_tends_to_the_stationary_value(pair):
    def walled(horizon):
        return replace(with_terms(*pair, horizon=horizon), discount=2.0, boundary=pcpt.Neumann())

    limit = at_points(pcpt.solve(walled(math.inf), cells=30), X)
    if "switching" in pair:
        long, gap = pcpt.solve(walled(4), cells=30, steps=160), 2e-2
    else:
        long, gap = pcpt.solve(walled(30), cells=30, steps=15, method="direct"), 1e-6
    assert at_points(long, X) == pytest.approx(limit, abs=gap)


@pytest.mark.parametrize("pair", [p for p in PAIRS if can_combine(p, "average")], ids="+".join)
def test_a_small_discount_tends_to_the_average(pair):
    problem = replace(with_terms(*pair, horizon="average"), boundary=pcpt.Neumann())
    average = pcpt.solve(problem, cells=30)
    discounted = at_points(
        pcpt.solve(replace(problem, horizon=math.inf, discount=1e-4), cells=30), X
    )
    assert 1e-4 * discounted == pytest.approx(average.average + 0 * discounted, abs=5e-4)
    assert np.ptp(discounted - at_points(average, X)) < 2e-3


@pytest.mark.parametrize("name", TERMS)
def test_a_term_on_other_meshes_and_solvers(name):
    problem, x = with_terms(name, d=2), (X[1:3], 0.3)
    right = at_points(pcpt.solve(problem, cells=24, steps=8, solver="lu"), *x)
    nodes = np.array(np.meshgrid(*[np.linspace(-2, 2, 21)] * 2)).reshape(2, -1).T
    corner = (21 * np.arange(20)[:, None] + np.arange(20)).ravel()[:, None]
    mesh = pcpt.Mesh(nodes, np.vstack([corner + [0, 1, 22], corner + [0, 22, 21]]))
    tried = [
        pcpt.solve(problem, cells=24, steps=8, solver="krylov"),
        pcpt.solve(problem, cells=24, steps=8, solver="split"),
        pcpt.solve(replace(problem, domain=mesh), steps=8),
    ]
    for solution, gap in zip(tried, (1e-8, 2e-2, 4e-2), strict=True):
        assert at_points(solution, *x) == pytest.approx(right, abs=gap)
    if name != "game":
        boxes = [problem.domain, pcpt.Box([-2, -2], [2, 2], spacing=pcpt.Spacing(focus=0, width=3))]
        own = pcpt.solve(problem, cells=24, steps=8, meshes=boxes)
        assert own.value(*x) == pytest.approx(tried[0].value(*x), abs=3e-2)


@pytest.mark.parametrize("name", [name for name in TERMS if name != "switching"])
@pytest.mark.parametrize("method", ["pcpt", "direct"])
def test_a_carried_quantity_moves_with_the_state(name, method):
    """With nothing paid for moves or on the way, it is the value itself."""
    problem = replace(with_terms(name), reward=None, boundary=pcpt.Neumann())
    free = pcpt.Impulse(lambda x, z: np.where(x > 1, x - 0.9, 9.0))
    problem = replace(
        problem,
        impulses=[free] * len(problem.impulses),
        singular=[pcpt.Singular([1], 0.0)] * len(problem.singular),
        events=[replace(event, reward=0.0) for event in problem.events],
    )
    same = pcpt.Quantity(
        terminal=problem.terminal,
        discount=0.5,
        boundary=pcpt.Neumann(),
        stopped=problem.obstacle or 0,
    )
    solution = pcpt.solve(problem, cells=40, steps=8, method=method, carry={"same": same})
    assert at_points(solution.carried["same"], X) == pytest.approx(at_points(solution, X), abs=1e-6)


@pytest.mark.parametrize("name", TERMS)
def test_a_term_through_tol_and_a_file(name, tmp_path):
    problem = replace(with_terms(name, "regimes"), boundary=pcpt.Neumann())
    solution = pcpt.solve(problem, tol=4e-3, at=0.1, keep=[0.25])
    fine = pcpt.solve(problem, cells=120, steps=200)
    assert at_points(solution, 0.1) == pytest.approx(at_points(fine, 0.1), abs=8e-3)
    solution.save(tmp_path / "kept.npz")
    for part, loaded in zip(
        solution._leaves, pcpt.load(tmp_path / "kept.npz")._leaves, strict=True
    ):
        assert loaded.error == part.error <= 4e-3
        assert loaded.destination(X, t=0.25).tolist() == part.destination(X, t=0.25).tolist()


def test_the_horizon_keeps_its_own_moves():
    last = pcpt.Decision(0.5, lambda x: 0 * x, -0.5)
    solution = pcpt.solve(replace(with_terms(), events=[last]), cells=40, steps=4)
    assert solution.acts(X, t=0.5).tolist() == (np.cos(2 * X) < 0.5).tolist()
    assert solution.destination(X, t=0.5) == pytest.approx([0, -0.4, 0.1, 0])
