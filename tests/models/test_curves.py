import inspect
import math

import numpy as np
import pytest
from scipy.stats import norm

import pcpt_petsc as pcpt
from pcpt_petsc.models.american import american
from pcpt_petsc.models.book import Leg, Market, book, price, price_leg_by_leg
from pcpt_petsc.models.heston import heston
from pcpt_petsc.models.multi_asset import multi_asset
from pcpt_petsc.models.two_rates import two_rates
from pcpt_petsc.models.uncertain_volatility import uncertain_volatility

# Over a year, these have a mean of 0.05, a mean of 0.02, and a mean square of 0.25².
RATE, YIELD, SIGMA = {0.25: 0.02, 0.5: 0.06}, {0.5: 0.04, 3: 0.0, 4: 0.5}, {0.5: 0.05, 1: 0.35}
SMOOTH = {
    "rate": lambda t: 0.1 * t,
    "dividend_yield": lambda t: 0.01 * math.pi * math.sin(math.pi * t),
    "sigma": (0.1, lambda t: np.sqrt(0.0225 + 0.08 * t)),
}
PILLARS = {"rate": RATE, "dividend_yield": YIELD, "sigma": (0.05, SIGMA)}
CALL = {"payoff": "call", "strike": 100, "expiry": 1}
LEG = Leg(type="call", strike=100, expiry=1)
HESTON = {"kappa": 1, "theta": 0.0625, "xi": 0, "rho": 0}
PAIR = {"payoff": lambda x: np.maximum(x[0] - 100, 0), "spots": (100, 100), "expiry": 1}


def black_scholes(spot=100, sigma=0.25):
    d1 = (math.log(spot / 100) + 0.03) / sigma + sigma / 2
    return spot * math.exp(-0.02) * norm.cdf(d1) - 100 * math.exp(-0.05) * norm.cdf(d1 - sigma)


def value(problem, at=(100,), tol=1e-3):
    return pcpt.solve(problem, tol=tol, at=at).value(*at)


@pytest.mark.parametrize(
    "build",
    [
        lambda: book(legs=[LEG], **PILLARS),
        lambda: book(legs=[LEG], **SMOOTH),
        lambda: american(**CALL, **PILLARS, exercise="european"),
        lambda: two_rates(**CALL, sigma=SIGMA, lending=0.01, borrowing=RATE, dividend_yield=YIELD),
    ],
)
def test_a_call_under_curves_has_the_price_of_their_means(build):
    assert value(build()) == pytest.approx(black_scholes(), abs=1e-3)


def test_curves_in_two_dimensions():
    curves = {"rate": RATE, "dividend_yield": YIELD}
    sigmas = {"sigma_min": 0.05, "sigma_max": [SIGMA, 0.05]}
    for problem, at in (
        (heston(**CALL, **HESTON, **curves), (100, 0.0625)),
        (multi_asset(**PAIR, **sigmas, **curves), (100, 100)),
    ):
        assert value(problem, at, 0.05) == pytest.approx(black_scholes(), abs=0.05)


@pytest.mark.parametrize("curves", [PILLARS, SMOOTH])
def test_closed_forms_integrate_the_curves(curves):
    market = Market(100, curves["rate"], *curves["sigma"], curves["dividend_yield"])
    apart = price_leg_by_leg([LEG], market)
    expected = black_scholes(sigma=curves["sigma"][0]), black_scholes()
    assert (apart.lower, apart.upper) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("method", ["direct", "pcpt"])
def test_both_methods_price_in_a_market_of_curves(method):
    found = price([LEG], Market(100, RATE, 0.05, SIGMA, YIELD), "upper", tol=1e-2, method=method)
    assert found.value == pytest.approx(black_scholes(), abs=1e-2)


def test_digitals_of_two_expiries_see_their_own_part_of_a_curve():
    legs = [Leg(type="digital-call", strike=100, expiry=expiry) for expiry in (0.5, 1)]
    apart = price_leg_by_leg(legs, Market(100, 0, SIGMA, SIGMA))
    assert apart.upper == pytest.approx(norm.cdf([-0.025 * 0.5**0.5, -0.125]).sum(), abs=1e-3)


def test_pillars_hold_up_to_their_times_and_become_breaks():
    problem = book(legs=[LEG], **PILLARS)
    assert problem.breaks == (0.25, 0.5)
    assert [problem.discount(None, t) for t in (0, 0.25, 0.26, 1)] == [0.02, 0.02, 0.06, 0.06]


@pytest.mark.parametrize("rate", [0.05, {2: 0.05, 3: 0.07}])
def test_constant_parameters_do_not_name_time(rate):
    for problem in (
        book(legs=[LEG], rate=rate, sigma=(0.1, 0.2)),
        american(**CALL, rate=rate, sigma=(0.1, 0.2)),
        two_rates(**CALL, sigma=0.2, lending=0, borrowing=rate),
        heston(**CALL, **HESTON, rate=rate),
        multi_asset(**PAIR, rate=rate, sigma_min=0.1, sigma_max=0.2),
    ):
        functions = filter(callable, vars(problem).values())
        assert not any("t" in inspect.signature(function).parameters for function in functions)
        assert not problem.breaks


def test_a_dividend_lowers_a_forward_unless_it_comes_after_expiry():
    legs = [Leg(type="forward", strike=0, expiry=expiry) for expiry in (0.25, 0.5, 1)]
    terms = {"rate": 0.05, "sigma": (0.01, 0.02), "dividends": [(0.5, 20), (1.5, 9)]}
    expected = 300 - 2 * 20 * math.exp(-0.025)
    assert value(book(legs=legs, **terms)) == pytest.approx(expected, abs=1e-3)
    assert [event.time for event in american(**CALL, **terms).events] == [0.5]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rate": {}}, "pillars"),
        ({"rate": [0.01, 0.02]}, "pillars"),
        ({"rate": {0: 0.01}}, "time in rate must be above 0"),
        ({"rate": {1: math.nan}}, "rate up to t = 1"),
        ({"rate": lambda: 0.01}, "must take a time"),
        ({"sigma": lambda t: 0.2 - t}, "sigma at t = 0.2"),
        ({"sigma": ({0.5: 0.1, 0.6: 0.4, 1: 0.1}, 0.3)}, "At t = 0.6.*lowest first"),
    ],
)
def test_impossible_curves_are_refused(changes, message):
    with pytest.raises(pcpt.ProblemError, match=message):
        uncertain_volatility(**{"payoff": abs, "expiry": 1, "rate": 0, "sigma": 0.2} | changes)
