import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

import pcpt_petsc as pcpt
from pcpt_petsc.models.book import Leg, Market, book, price, price_bounds, price_leg_by_leg
from pcpt_petsc.models.book._legs import TotalPayoff
from pcpt_petsc.models.uncertain_volatility import uncertain_volatility

CALENDAR = [
    Leg(type="call", strike=90, expiry=1),
    Leg(type="call", strike=100, expiry=0.5, quantity=-1),
]
MIXED = [
    Leg(type="call", strike=110, expiry=2, quantity=2),
    Leg(type="put", strike=95, expiry=0.5, quantity=-1),
    Leg(type="digital-call", strike=103, expiry=0.1, quantity=3),
    Leg(type="digital-put", strike=90, expiry=1, quantity=-2),
    Leg(type="forward", strike=80, expiry=1, quantity=-1),
]


def black_scholes(leg, spot, rate, sigma):
    cash, deviation = math.exp(-rate * leg.expiry), sigma * math.sqrt(leg.expiry)
    d2 = math.log(spot / (leg.strike * cash)) / deviation - deviation / 2
    call = spot * norm.cdf(d2 + deviation) - leg.strike * cash * norm.cdf(d2)
    forward = spot - leg.strike * cash
    prices = {"call": call, "put": call - forward, "forward": forward}
    prices |= {"digital-call": cash * norm.cdf(d2), "digital-put": cash * norm.cdf(-d2)}
    return leg.quantity * prices[leg.type]


def value(problem, tol=1e-4):
    return pcpt.solve(problem, tol=tol, at=(100.0,)).value(100.0)


@pytest.mark.parametrize(("bound", "expected"), [("lower", 7.815847), ("upper", 11.204560)])
def test_call_spread(bound, expected):
    problem = uncertain_volatility(
        payoff=lambda s: np.clip(s - 90, 0, 20), expiry=1, rate=0, sigma=(0.1, 0.2), bound=bound
    )
    assert value(problem) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("bound", "expected"),
    [("lower", [0.3391, 2.3269, 4.7801]), ("upper", [7.1488, 10.8437, 14.4869])],
)
def test_calendar_spread(bound, expected):
    spots = np.array([75.0, 85.0, 95.0])
    problem = book(legs=CALENDAR, rate=0.05, sigma=(0.1, 0.4), bound=bound, spot=85)
    solution = pcpt.solve(problem, tol=1e-4, at=(spots,))
    assert solution.value(spots) == pytest.approx(expected, abs=2e-4)


def test_one_volatility_gives_black_scholes_whole_and_leg_by_leg():
    expected = sum(black_scholes(leg, 100, -0.01, 0.25) for leg in MIXED)
    assert value(book(legs=MIXED, rate=-0.01, sigma=0.25)) == pytest.approx(expected, abs=1e-4)
    apart = price_leg_by_leg(MIXED, Market(100, -0.01, 0.25, 0.25))
    assert abs(apart.lower - expected) <= apart.error < 1e-2


def test_leg_by_leg_is_the_sum_of_each_legs_own_solve():
    legs = MIXED[1:4]
    apart = price_leg_by_leg(legs, Market(100, 0.05, 0.2, 0.4))
    for bound in ("lower", "upper"):
        each = (book(legs=[leg], rate=0.05, sigma=(0.2, 0.4), bound=bound) for leg in legs)
        expected = sum(value(problem, 1e-3) for problem in each)
        assert getattr(apart, bound) == pytest.approx(expected, abs=apart.error + 5e-3)


def test_a_digital_stays_within_its_payoff_at_zero_volatility():
    digital = Leg(type="digital-call", strike=110, expiry=1)
    apart = price_leg_by_leg([digital], Market(100, 0, 0, 0.3))
    distance = math.log(110 / 100) / 0.3
    touches = norm.cdf(-distance - 0.15) + 100 / 110 * norm.cdf(-distance + 0.15)
    assert (apart.lower, apart.upper) == pytest.approx((0, touches), abs=2e-3)


def test_selling_a_book_swaps_its_bounds():
    sold = [replace(leg, quantity=-leg.quantity) for leg in CALENDAR]
    long, short = (
        value(book(legs=legs, rate=0.05, sigma=(0.1, 0.4), bound=bound), 1e-3)
        for legs, bound in ((CALENDAR, "upper"), (sold, "lower"))
    )
    assert long == pytest.approx(-short, abs=1e-8)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"legs": []}, "empty"),
        ({"sigma": (0.4, 0.1)}, "lowest first"),
        ({"sigma": 0}, "above 0"),
        ({"sigma": (10, 40)}, "fractions"),
        ({"bound": "max"}, "lower"),
        ({"spot": -1}, "spot"),
    ],
)
def test_impossible_markets_are_refused(changes, message):
    with pytest.raises(pcpt.ProblemError, match=message):
        book(**{"legs": CALENDAR, "rate": 0.05, "sigma": (0.1, 0.4)} | changes)


@pytest.mark.parametrize(
    ("name", "given"), [("type", "swap"), ("strike", -1), ("expiry", -1), ("quantity", math.nan)]
)
def test_impossible_legs_are_refused(name, given):
    with pytest.raises(pcpt.ProblemError, match=name):
        replace(CALENDAR[0], **{name: given})


@pytest.mark.parametrize("method", ["direct", "pcpt"])
def test_stock_and_legs_that_expire_today_add_their_intrinsic_value(method):
    call, market = Leg(type="call", strike=100, expiry=0.5), Market(100, 0.05, 0.3, 0.3)
    due = [
        Leg(type="stock", strike=0, expiry=0, quantity=-1000),
        Leg(type="put", strike=107, expiry=0, quantity=2),
        Leg(type="call", strike=100, expiry=0, quantity=4),
    ]
    alone, whole = (price(legs, market, "upper", method=method) for legs in ([call], [call, *due]))
    expected = black_scholes(call, 100, 0.05, 0.3) - 100_000 + 14
    assert whole.value == pytest.approx(expected, abs=1e-4)
    assert whole.delta - alone.delta == pytest.approx(-1000 - 2 + 2, abs=1e-6)
    assert price_leg_by_leg([call, *due], market).lower == pytest.approx(expected, abs=1e-8)
    assert price(due, market, "lower").value == price_leg_by_leg(due, market).upper == -99_986


def test_the_payoff_of_many_legs_is_the_sum_of_theirs():
    random = np.random.default_rng(0)
    pays = {
        "call": lambda gain: np.maximum(gain, 0),
        "put": lambda gain: np.maximum(-gain, 0),
        "forward": lambda gain: gain,
        "digital-call": lambda gain: np.heaviside(gain, 0.5),
        "digital-put": lambda gain: np.heaviside(-gain, 0.5),
    }
    legs = [
        Leg(type=kind, strike=int(random.integers(90, 110)), expiry=1, quantity=random.normal())
        for kind in list(pays) * 20
    ]
    spots = np.arange(80, 120, 0.25)
    expected = sum(leg.quantity * pays[leg.type](spots - leg.strike) for leg in legs)
    assert TotalPayoff(legs)(spots) == pytest.approx(expected, abs=1e-10)


def test_listing_the_kinks_of_a_payoff_does_not_change_its_averages():
    payoff = TotalPayoff([replace(leg, expiry=1) for leg in MIXED])
    listed, searched = (
        pcpt.solve(
            uncertain_volatility(payoff=given, expiry=0.1, rate=0, sigma=0.3),
            cells=12,
            steps=1,
            smooth=True,
        ).value(np.linspace(60, 165, 30))
        for given in (payoff, lambda spot: payoff(spot))
    )
    assert listed == pytest.approx(searched, abs=1e-5)


def test_a_large_book_has_the_sum_of_its_closed_forms():
    random, count = np.random.default_rng(1), 10_000
    terms = zip(random.uniform(70, 130, count), random.integers(1, 13, count) / 12, strict=True)
    legs = [Leg(type="put", strike=strike, expiry=expiry) for strike, expiry in terms]
    market = Market(100, 0.05, 0.2, 0.3, dividend_yield=0.02)
    whole = price(legs, market, "upper")
    assert abs(whole.value - price_leg_by_leg(legs, market).upper) <= whole.error <= 0.1


def test_each_date_costs_a_fixed_number_of_calls():
    def calls_with(dates):
        calls = []

        def flow(k):
            return lambda spot: calls.append(k) or np.maximum(spot - 100, 0)

        flows = [((k + 0.5) / dates, flow(k)) for k in range(dates)]
        terms = {"expiry": 1, "rate": 0, "sigma": (0.2, 0.3), "cash_flows": flows}
        pcpt.solve(uncertain_volatility(payoff=flow(-1), **terms), cells=16, steps=dates)
        return len(calls)

    assert calls_with(120) <= 4.1 * calls_with(30)


def test_both_bounds_on_a_call_are_black_and_scholes_at_the_ends_of_the_range():
    legs, market = [Leg(type="call", strike=100, expiry=1)], Market(100, 0.05, 0.3, 0.5)
    found, apart = price_bounds(legs, market, tol=1e-2), price_leg_by_leg(legs, market)
    assert found.checked
    assert [found.lower.value, found.upper.value] == pytest.approx(
        [apart.lower, apart.upper], abs=1e-2
    )
    assert apart.savings(found.lower, found.upper) == (0, 0, 0)
