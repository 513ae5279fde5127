"""Derivatives in parameters, against closed forms and differences of solves."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from terms import along_first, plain

import pcpt_petsc as pcpt
from pcpt_petsc.models.heston import heston
from pcpt_petsc.models.uncertain_volatility import uncertain_volatility

MARKET = {"sigma": 0.25, "rate": 0.04, "strike": 105.0, "expiry": 0.8}


def differences(value, parameters, share=1e-5):
    def moved(name, sign):
        return value(**parameters | {name: parameters[name] * (1 + sign * share)})

    return {k: (moved(k, 1) - moved(k, -1)) / (2 * share * v) for k, v in parameters.items()}


def require_within_errors(found, right, share):
    for name, slope in right.items():
        assert (
            np.abs(found[name] - slope).max() <= found.errors[name] <= share * np.abs(slope).max()
        ), name


@pytest.mark.parametrize(
    ("digital", "method"), [(False, "direct"), (False, "pcpt"), (True, "direct")]
)
def test_the_greeks_of_black_and_scholes(digital, method):
    spots = np.array([90.0, 100.0])

    def build(sigma, rate, strike, expiry):
        def payoff(s):
            return 1.0 * (s > strike) if digital else np.maximum(s - strike, 0)

        return uncertain_volatility(payoff=payoff, expiry=expiry, rate=rate, sigma=(sigma, sigma))

    def exact(sigma, rate, strike, expiry):
        spread = sigma * math.sqrt(expiry)
        d = (np.log(spots / strike) + rate * expiry) / spread - spread / 2
        cash = math.exp(-rate * expiry) * stats.norm.cdf(d)
        return cash if digital else spots * stats.norm.cdf(d + spread) - strike * cash

    found = pcpt.sensitivities(
        build, MARKET, tol=1e-6 if digital else 1e-4, at=spots, method=method
    )
    assert found.value == pytest.approx(exact(**MARKET), abs=1e-4)
    require_within_errors(found, differences(exact, MARKET), 1e-3)


@pytest.mark.parametrize(("horizon", "most"), [(1.0, 5.0), (1.0, 0.6), (math.inf, 5.0)])
def test_mertons_investor_with_a_share_that_is_free_or_held_at_its_end(horizon, most):
    lasts = horizon == math.inf

    def build(mu, sigma, most):
        return pcpt.Problem(
            domain=pcpt.Box([0.02], [50], spacing="log"),
            horizon=horizon,
            controls=pcpt.Interval(0, most),
            sense="max",
            volatility=lambda x, q: q * sigma * x[0],
            drift=lambda x, q: q * mu * x[0],
            discount=0.2,
            reward=(lambda x: np.sqrt(x[0])) if lasts else None,
            terminal=lambda x: np.sqrt(x[0]),
            boundary=pcpt.FarField(),
        )

    def exact(mu, sigma, most):
        share = min(2 * mu / sigma**2, most)
        rate = share * mu / 2 - (share * sigma) ** 2 / 8 - 0.2
        return -1 / rate if lasts else math.exp(rate)

    parameters = {"mu": 0.05, "sigma": 0.3, "most": most}
    found = pcpt.sensitivities(build, parameters, rtol=1e-4, at=1)
    assert found == pytest.approx(differences(exact, parameters), rel=2e-3, abs=1e-5)


def with_a_term(term, a, b, d, horizon):
    problem = plain(d, horizon)
    reward, box = problem.reward, problem.domain
    changes = {
        "coefficients": lambda: {
            "drift": lambda x, q: q - a * x,
            "reward": lambda x, q: b * reward(x, q),
        },
        "controls": lambda: {"controls": [-0.4 * a, 0.5 * b]},
        "game": lambda: {
            "controls": pcpt.Game([-0.4 * a, 0.5], [-0.2, 0.3 * b]),
            "drift": lambda x, q: q[0] + q[1] - x,
            "reward": lambda x, q: reward(x, q[0]),
        },
        "jumps": lambda: {"jumps": [pcpt.Poisson(a, along_first, stats.norm(0.3 * b, 0.5))]},
        "regimes": lambda: {
            "regimes": pcpt.Markov([-1.0, 0.5 * b], [[0, 2 * a], [1.5, 0]]),
            "reward": lambda x, regime, q: reward(x, q) + regime * np.cos(x[0]),
        },
        "impulse": lambda: {"impulses": [pcpt.Impulse(along_first, -0.2 * a, [0.77 * b, -0.9])]},
        "push": lambda: {"singular": [pcpt.Singular(np.eye(d)[0] * b, -0.3 * a)]},
        "switching": lambda: {"switching_costs": [[0, 0.02 * a], [0.03 * b, 0]]},
        "obstacle": lambda: {
            "obstacle": pcpt.Between(lambda x: 0.5 * a * x[0] + 0.2, lambda x: 0.55 * b + x[0] ** 2)
        },
        "side": lambda: {
            "domain": pcpt.Box([-a, *box.lower[1:]], box.upper),
            "boundary": {"x0_lower": pcpt.Dirichlet(0.3 * b), "x0_upper": pcpt.FarField()}
            | dict.fromkeys(box.sides[2:], pcpt.Neumann(b)),
        },
        "events": lambda: {
            "events": [
                pcpt.CashFlow(0.125, lambda x: a * x[0] ** 2),
                pcpt.Exercise(0.25, lambda x: b * x[0]),
                pcpt.Jump(0.375, lambda x: 0.9 * a * x),
                pcpt.Decision(0.375, along_first, -0.1 * b, [-0.7, 0.4 * a]),
            ]
        },
        "dates": lambda: {
            "horizon": 0.5 * a,
            "events": [pcpt.CashFlow(0.25 * b, lambda x, t: t * x[0] ** 2)],
            "drift": lambda x, q, t: q - (1 + t) * x,
        },
    }
    return replace(problem, **changes[term]())


LASTING = ["coefficients", "controls", "game", "jumps", "regimes", "impulse", "push", "switching"]
ENDING = [*LASTING, "obstacle", "side"]


@pytest.mark.parametrize(
    ("term", "d", "horizon", "settings"),
    [(term, 1, 0.5, {"steps": 8}) for term in [*ENDING, "events", "dates"]]
    + [
        (k, 1, 0.5, {"steps": 8, "method": "direct"})
        for k in [*ENDING, "dates"]
        if k != "switching"
    ]
    + [(term, 1, math.inf, {}) for term in ENDING]
    + [(term, 1, "average", {}) for term in LASTING]
    + [(term, 2, 0.5, {"steps": 4}) for term in ("regimes", "side")],
)
def test_it_is_the_derivative_of_the_solve(term, d, horizon, settings):
    settings = settings | {"cells": 31 // d, "smooth": True}

    def build(a, b):
        return with_a_term(term, a, b, d, horizon)

    def value(a, b):
        solution = pcpt.solve(build(a, b), **settings)
        return solution.average if horizon == "average" else solution.value(*[0.1] * d)

    parameters = {"a": 1.0, "b": 1.0}
    found = pcpt.sensitivities(build, parameters, at=[0.1] * d, **settings)
    assert found.errors is None
    close = 1e-3 if term == "events" else 2e-5  # where a Jump lands, the solve's reading is limited
    assert found == pytest.approx(differences(value, parameters), rel=2e-3, abs=close)


@pytest.mark.parametrize("method", ["adi", "explicit", "pcpt"])
def test_two_dimensions_with_a_cut_that_moves(method):
    def build(sigma, rho, strike):
        return pcpt.Problem(
            domain=pcpt.Box([-6 * sigma] * 2, [6 * sigma] * 2),
            horizon=1,
            covariance=sigma**2 * np.array([[1, rho], [rho, 1]]),
            terminal=lambda x: np.maximum(x[0] + 0.5 * x[1] - strike, 0),
            boundary=pcpt.FarField(),
        )

    def exact(sigma, rho, strike):
        spread = sigma * math.sqrt(1.25 + rho)
        return spread * stats.norm.pdf(strike / spread) - strike * stats.norm.sf(strike / spread)

    parameters = {"sigma": 0.5, "rho": 0.4, "strike": 0.2}
    found = pcpt.sensitivities(build, parameters, tol=3e-4, at=(0, 0), method=method)
    require_within_errors(found, differences(exact, parameters), 3e-2)


def test_a_barrier_that_moves():
    def build(barrier):
        return pcpt.Problem(
            domain=pcpt.Box([barrier], [7]),
            horizon=1,
            volatility=1,
            terminal=1,
            boundary={"lower": pcpt.Dirichlet(0.0), "upper": pcpt.FarField()},
        )

    found = pcpt.sensitivities(build, {"barrier": 0.0}, tol=1e-5, at=1)
    require_within_errors(found, {"barrier": -2 * stats.norm.pdf(1)}, 1e-3)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda a: {"reward": lambda x: 1.0 * (x[0] > a)}, "a jump of reward"),
        (lambda a: {"drift": lambda x, t: 1.0 * (t > a / 4)}, "a jump of drift"),
        (lambda a: {"controls": sorted({1.0, a})}, "the number or the kind of controls"),
        (lambda a: {"events": [pcpt.CashFlow(0.25, 1), pcpt.CashFlow(a / 4, 1)]}, "dates"),
        (lambda a: {"regions": [pcpt.Region(lambda x: a - x[0], pcpt.Dirichlet())]}, "Region"),
        (
            lambda a: {"admissible": lambda x, q: q < 1.501 - a},
            "allowed",
        ),
        (lambda a: {"discount": [0, 1][a]}, "build raised TypeError"),
    ],
)
def test_what_cannot_be_differentiated_is_refused(change, said):
    with pytest.raises(pcpt.ProblemError, match=f"differentiated in 'a'.*{said}"):
        pcpt.sensitivities(
            lambda a: replace(plain(), **change(a)), {"a": 1}, at=0, cells=20, steps=4
        )


def test_bad_calls_are_refused():
    for build, parameters, at, said in (
        (plain(), {"d": 1}, 0, "takes a function"),
        (plain, {"horizon": (1, 2)}, 0, "one finite number"),
        (plain, {"horizn": 1}, 0, "Check the names"),
        (plain, {"horizon": 1}, None, "pass at="),
        (dict, {"horizon": 1}, 0, "must return a Problem"),
    ):
        with pytest.raises(pcpt.ProblemError, match=said):
            pcpt.sensitivities(build, parameters, at=at, cells=20, steps=4)


def test_hestons_cross_term_on_cells_far_from_square():
    def build(xi, rho):
        market = {"expiry": 1, "rate": 0.05, "kappa": 2.0, "theta": 0.04, "xi": xi, "rho": rho}
        return heston(payoff="put", strike=100, **market)

    settings = {"cells": (52, 24), "steps": 16, "method": "adi", "smooth": True}
    parameters = {"xi": 0.3, "rho": -0.5}
    found = pcpt.sensitivities(build, parameters, at=(100, 0.04), **settings)
    right = differences(lambda **p: pcpt.solve(build(**p), **settings).value(100, 0.04), parameters)
    assert found == pytest.approx(right, rel=2e-2)


def test_mass_that_blows_up_is_refused(monkeypatch):
    monkeypatch.setattr("pcpt_petsc._forward.rates.taken_off_axes", lambda chain, rows: {})
    with pytest.raises(pcpt.SolverError, match="carry the mass forward are unstable"):
        test_hestons_cross_term_on_cells_far_from_square()


@pytest.mark.parametrize(
    "settings",
    [{"tol": 1e-3}, {"cells": 30, "steps": 8}, {"cells": 30, "steps": 8, "method": "adi"}],
)
def test_the_solve_runs_once_and_gives_what_a_second_run_would(settings, monkeypatch):
    def find():
        parameters = {"a": 1.0, "b": 1.0}
        return pcpt.sensitivities(
            lambda a, b: with_a_term("coefficients", a, b, 1, 0.5), parameters, at=0.1, **settings
        )

    with monkeypatch.context() as patch:
        patch.delattr("pcpt_petsc._forward.recorder.recorded")
        once = find()
    monkeypatch.setattr("pcpt_petsc._forward.recorder._MOST_HELD", 0)
    twice = find()
    assert once == pytest.approx(twice, rel=1e-9)
    assert once.value == pytest.approx(twice.value, rel=1e-12)


@pytest.mark.parametrize("digital", [False, True])
def test_the_work_grows_as_the_number_of_dates(digital):
    def work(dates):
        calls = []

        def build(sigma, strike):
            def pays(s):
                calls.append(1)
                return 1.0 * (s > strike) if digital else np.maximum(s - strike, 0)

            calls.extend([1] * dates)
            flows = [(k / dates, pays) for k in range(1, dates)]
            market = {"expiry": 1, "rate": 0.0, "sigma": (sigma, sigma)}
            return uncertain_volatility(payoff=pays, cash_flows=flows, **market)

        pcpt.sensitivities(build, {"sigma": 0.2, "strike": 101.0}, at=100, cells=20, steps=dates)
        return len(calls)

    assert work(24) < 2.2 * work(12)


def test_progress_is_reported_forward_too():
    seen = []
    size = {"cells": 20, "steps": 4, "progress": lambda *state: seen.append(state)}
    pcpt.sensitivities(lambda a: replace(plain(), discount=a), {"a": 1}, at=0, **size)
    assert seen == [(k, 4) for k in range(1, 5)] * 2
