import math

import numpy as np
import pytest
from conftest import ROOT
from scipy.integrate import quad
from scipy.stats import norm

import pcpt_petsc as pcpt
from pcpt_petsc.models.american import american
from pcpt_petsc.models.escape import escape
from pcpt_petsc.models.heston import heston
from pcpt_petsc.models.merton import merton
from pcpt_petsc.models.multi_asset import multi_asset
from pcpt_petsc.models.two_rates import two_rates

MESHES = ROOT / "meshes"
STRADDLE = {"payoff": "straddle", "strike": 100, "expiry": 1, "sigma": 0.3}
STRADDLE |= {"lending": 0.03, "borrowing": 0.05}
PUT = {"payoff": "put", "strike": 100, "expiry": 0.25, "rate": 0.1, "sigma": 0.8}
MARKET = {"horizon": 2.0, "rate": 0.03, "mu": 0.09, "sigma": 0.25, "power": 0.5}
HESTON = {"payoff": "put", "strike": 10, "expiry": 0.25, "rate": 0.1}
HESTON |= {"kappa": 5, "theta": 0.16, "xi": 0.9, "rho": 0.1}
MAX_CALL = {"payoff": "max", "spots": (40, 40), "strike": 40, "expiry": 0.25, "rate": 0.05}
MAX_CALL |= {"sigma_min": 0.3, "sigma_max": 0.5, "correlation": (0.3, 0.5)}
POOL = {"domain": pcpt.Box([0, 0], [1, 1]), "speed": 1.0, "noise": 0.5}


def value(problem, *x, tol=1e-4):
    return pcpt.solve(problem, tol=tol, at=x).value(*x)


def extrapolated(problem, *x, cells, steps, **options):
    """Richardson's rule for an error of the order of h² and Δt."""
    coarse, fine = (
        pcpt.solve(problem, cells=k * cells, steps=k * k * steps, smooth=True, **options).value(*x)
        for k in (1, 2)
    )
    return fine + (fine - coarse) / 3


def call(spot, strike, expiry, rate, sigma):
    deviation = sigma * math.sqrt(expiry)
    d = (math.log(spot / strike) + rate * expiry) / deviation + deviation / 2
    return spot * norm.cdf(d) - strike * math.exp(-rate * expiry) * norm.cdf(d - deviation)


@pytest.mark.parametrize(("bound", "expected"), [("lower", 23.109293), ("upper", 24.070386)])
def test_straddle_under_two_rates(bound, expected):
    assert value(two_rates(**STRADDLE, bound=bound), 100) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("spot", "expiry", "sigma"), [(100, 0.003, 0.05), (100, 20, 0.9), (900, 1, 0.2), (40, 5, 0.3)]
)
def test_a_calls_seller_always_borrows_on_any_default_domain(spot, expiry, sigma):
    terms = {"payoff": "call", "expiry": expiry, "sigma": sigma, "spot": spot}
    found = value(two_rates(**STRADDLE | terms), spot, tol=1e-3)
    assert found == pytest.approx(call(spot, 100, expiry, 0.05, sigma), abs=1e-3)


@pytest.mark.parametrize("power", [0.5, 0.0, -2.0])
def test_merton_matches_the_closed_form(power):
    solution = pcpt.solve(merton(**MARKET | {"power": power}), tol=1e-4, at=(1.0,))
    growth = 2.0 * (0.03 + 0.06**2 / (2 * 0.25**2 * (1 - power)))
    expected = math.copysign(math.exp(power * growth), power) if power else growth
    assert solution.value(1.0) == pytest.approx(expected, abs=1e-4)
    assert solution.policy(1.0) == pytest.approx(0.06 / (0.25**2 * (1 - power)), rel=0.1)


def test_merton_without_borrowing_holds_the_stock_alone():
    found = value(merton(**MARKET, fractions=(0, 1), wealth=100), 100.0)
    assert found == pytest.approx(10 * math.exp(0.09 - 0.25**2 / 4), abs=1e-4)


@pytest.mark.parametrize(
    "terms", [{}, {"sigma": (0.5, 0.8)}, {"sigma": (0.8, 1.0), "bound": "lower"}], ids=str
)
def test_american_put_is_convex_so_an_end_of_the_range_prices_it(terms):
    assert value(american(**PUT | terms), 100) == pytest.approx(14.678878, abs=1e-4)


def test_more_exercise_dates_are_worth_more():
    rights = ["european", [0.125, 0.25], np.linspace(0, 0.25, 6), "american"]
    prices = [value(american(**PUT, exercise=right), 100, tol=1e-3) for right in rights]
    parity = call(100, 100, 0.25, 0.1, 0.8) - 100 + 100 * math.exp(-0.025)
    assert prices[0] == pytest.approx(parity, abs=1e-3)
    assert (np.diff(prices) > 0.02).all()


@pytest.mark.parametrize("exercise", ["american", [0.5]], ids=str)
def test_a_call_is_exercised_just_before_its_dividend(exercise):
    def on_the_date(z):
        spot = 100 * math.exp((0.05 - 0.02) * 0.5 + 0.2 * math.sqrt(0.5) * z)
        return max(spot - 100, call(spot - 7, 100, 0.5, 0.05, 0.2)) * norm.pdf(z)

    expected = math.exp(-0.025) * quad(on_the_date, -7, 7, epsabs=1e-6)[0]
    problem = american(
        payoff="call", strike=100, expiry=1, rate=0.05, sigma=0.2, exercise=exercise,
        dividends=[(0.5, 7.0)],
    )  # fmt: skip
    assert value(problem, 100, tol=1e-3) == pytest.approx(expected, abs=1e-3)


def test_heston_american_put():
    found = value(heston(**HESTON, exercise="american"), np.arange(8.0, 13), 0.0625, tol=1e-3)
    assert found == pytest.approx([2.0, 1.10763, 0.52004, 0.21368, 0.08205], abs=1e-3)


def test_heston_call_where_the_variance_reaches_zero():
    problem = heston(
        payoff="call", strike=100, expiry=1, rate=0, kappa=1.5768, theta=0.0398, xi=0.5751,
        rho=-0.5711,
    )  # fmt: skip
    assert value(problem, 100, 0.0175, tol=2e-2) == pytest.approx(5.785155, abs=2e-2)


def test_uncertain_heston_brackets_every_fixed_choice():
    def price(controls=None, **terms):
        problem = heston(**HESTON | terms)
        return pcpt.solve(problem, cells=32, steps=20, controls=controls).value(10, 0.0625)

    ranges = {"kappa": (3, 5), "xi": (0.6, 0.9), "rho": (-0.5, 0.1)}
    lower, upper = (price(2, **ranges, bound=bound) for bound in ("lower", "upper"))
    for fixed in (price(), price(kappa=3, xi=0.6, rho=-0.5), price(kappa=4, xi=0.75, rho=0)):
        assert lower < fixed < upper


@pytest.mark.parametrize(("bound", "expected"), [("lower", 3.973605), ("upper", 6.847700)])
def test_call_on_the_greater_of_two(bound, expected):
    problem = multi_asset(**MAX_CALL, bound=bound)
    found = extrapolated(problem, 40, 40, cells=48, steps=12, controls=1)
    assert found == pytest.approx(expected, abs=3e-3)


@pytest.mark.parametrize(("bound", "expected"), [("lower", 5.61286), ("upper", 12.85694)])
def test_outperformance_spread(bound, expected):
    problem = multi_asset(
        payoff="outperformance", shape="call-spread", strike=(0.9, 1.1), spots=(100, 100),
        expiry=1, rate=0, sigma_min=0.1, sigma_max=0.2, correlation=(-0.5, 0.5), bound=bound,
    )  # fmt: skip
    found = extrapolated(problem, 100, 100, cells=48, steps=25, controls=1)
    assert found == pytest.approx(expected, rel=1e-2)


def test_call_spread_on_the_geometric_mean():
    problem = multi_asset(
        payoff="geometric", shape="call-spread", strike=(90, 110), spots=(100, 100), expiry=1,
        rate=0, sigma_min=0.1, sigma_max=0.2,
    )  # fmt: skip
    assert extrapolated(problem, 100, 100, cells=48, steps=25) == pytest.approx(10.50105, abs=2e-2)


def test_bermudan_call_on_the_greater_of_two():
    problem = multi_asset(
        payoff="max", strike=100, spots=(100, 100), expiry=3, rate=0.05, dividend_yield=0.1,
        sigma_min=0.2, sigma_max=0.2, exercise=np.linspace(0, 3, 10)[1:],
    )  # fmt: skip
    assert extrapolated(problem, 100, 100, cells=80, steps=45) == pytest.approx(13.902, abs=2e-2)


def test_the_best_control_may_lie_inside_an_edge():
    # The ratio's variance, σ₁² + σ₂² − 2ρσ₁σ₂, is least at σ₂ = ρσ₁.
    problem = multi_asset(
        payoff="spread", strike=0, spots=(100, 100), expiry=1, rate=0, correlation=0.5,
        sigma_min=(0.4, 0.05), sigma_max=(0.4, 0.35), bound="lower",
    )  # fmt: skip
    corners, edges = (
        extrapolated(problem, 100, 100, cells=40, steps=8, controls=j) for j in (1, 2)
    )
    assert edges == pytest.approx(call(100, 100, 1, 0, math.sqrt(0.12)), abs=2e-2)
    assert corners == pytest.approx(call(100, 100, 1, 0, math.sqrt(0.1425)), abs=2e-2)


def test_three_assets_with_a_known_matrix():
    matrix = np.array([[1, 0.5, -0.2], [0.5, 1, 0.1], [-0.2, 0.1, 1]])
    sigmas = np.array([0.2, 0.3, 0.25])
    problem = multi_asset(
        payoff="geometric", strike=100, spots=(100,) * 3, expiry=1, rate=0, sigma_min=sigmas,
        sigma_max=sigmas, correlation=matrix,
    )  # fmt: skip
    variance = sigmas @ matrix @ sigmas / 9
    forward = 100 * math.exp(variance / 2 - np.mean(sigmas**2) / 2)
    found = extrapolated(problem, 100, 100, 100, cells=16, steps=4, solver="krylov")
    assert found == pytest.approx(call(forward, 100, 1, 0, math.sqrt(variance)), abs=3e-2)


@pytest.mark.parametrize(
    ("payoff", "shape", "strike", "expected"),
    [
        ("basket", "call", 30, 10),
        ("min", "put", 25, 5),
        ("max", "butterfly", (50, 90), 20),
        ("spread", "put", -50, 10),
        ("outperformance", "call", 2, 10),
    ],
)
def test_named_payoffs(payoff, shape, strike, expected):
    terms = {"payoff": payoff, "shape": shape, "strike": strike, "spots": (40, 40, 40)}
    pays = multi_asset(**MAX_CALL | terms).terminal
    assert pays(np.array([[30.0], [70.0], [20.0]])) == pytest.approx([expected])


def test_escape_from_the_disk_matches_the_closed_form():
    def time_from(radius, a=2 / 0.5**2):
        return quad(lambda r: 1 + math.expm1(-a * r) / (a * r), radius, 1)[0]

    problem = escape(domain=pcpt.read_mesh(MESHES / "disk.msh"), speed=1.0, noise=0.5)
    solution = pcpt.solve(problem, controls=24)
    radii = np.array([0.0, 0.4, 0.8])
    found = solution.value(0.6 * radii, 0.8 * radii)
    assert found == pytest.approx([time_from(radius) for radius in radii], abs=4e-3)
    assert solution.policy(0.0, -0.6) == pytest.approx(-math.pi / 2, abs=0.15)


def test_escape_from_a_cube_through_its_lid_against_a_current():
    problem = escape(
        domain=pcpt.Box([0] * 3, [1] * 3), speed=1.5, noise=1.0, exits="x2_upper",
        current=lambda x: [0, 0, -0.5],
    )  # fmt: skip
    solution = pcpt.solve(problem, cells=(4, 4, 40), controls=2)
    assert solution.value(0.5, 0.5, 0.0) == pytest.approx(1 + math.expm1(-2) / 2, abs=2e-3)
    assert solution.policy(0.5, 0.5, 0.5)[1] == pytest.approx(math.pi / 2)


@pytest.mark.parametrize(
    ("model", "terms", "message"),
    [
        (two_rates, STRADDLE | {"lending": 0.06}, "arbitrage"),
        (two_rates, STRADDLE | {"sigma": 30}, "0.2 for 20%"),
        (two_rates, STRADDLE | {"payoff": "swap"}, "payoff is"),
        (two_rates, STRADDLE | {"bound": "max"}, "bound must be"),
        (merton, MARKET | {"power": 1}, "below 1"),
        (merton, MARKET | {"sigma": 0}, "sigma must be above 0"),
        (american, PUT | {"sigma": (0.5, 0.3)}, "lowest first"),
        (american, PUT | {"strike": math.nan}, "strike must be a finite"),
        (american, PUT | {"exercise": [0.3]}, "exercise date"),
        (american, PUT | {"exercise": "bermudan"}, "list of dates"),
        (american, PUT | {"dividends": (0.1, 2.0)}, "is a pair"),
        (heston, HESTON | {"rho": (-2, 0)}, "rho must be from -1 to 1"),
        (multi_asset, MAX_CALL | {"spots": [40]}, "2 to 5"),
        (multi_asset, MAX_CALL | {"sigma_max": (0.5,) * 3}, "one an asset"),
        (multi_asset, MAX_CALL | {"shape": "butterfly"}, "two different strikes"),
        (multi_asset, MAX_CALL | {"spots": (40,) * 3, "correlation": -0.6}, "from -0.5 to 1"),
        (multi_asset, MAX_CALL | {"correlation": [[1, 0.5], [0.4, 1]]}, "symmetric"),
        (multi_asset, MAX_CALL | {"domain": pcpt.Box([0, 0], [9, 9])}, "hold the spots"),
        (escape, POOL | {"exits": "door"}, "no boundary named"),
        (escape, POOL | {"exits": []}, "no way out"),
    ],
    ids=lambda given: given if isinstance(given, str) else "",
)
def test_bad_parameters(model, terms, message):
    with pytest.raises(pcpt.ProblemError, match=message):
        model(**terms)
