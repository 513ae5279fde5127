import math

import numpy as np
import pytest
from studies.validation import model_references as exact
from studies.validation.model_cases import CREDIT, MARKET, OPTION, UNTRADED, call, forward, put
from studies.validation.term_cases import CRASHES, KOU, LEAPS, MERTON, PUT, jumping_put, regime_put

import pcpt_petsc as pcpt
from pcpt_petsc.models.asian import asian
from pcpt_petsc.models.barrier import barrier
from pcpt_petsc.models.counterparty import counterparty
from pcpt_petsc.models.indifference import indifference
from pcpt_petsc.models.jump_diffusion import KouJumps, MertonJumps, jump_diffusion
from pcpt_petsc.models.regime_switching import Regime, regime_switching

TOL, QUARTERS = 5e-3, [0.25, 0.5, 0.75, 1]
CALL = OPTION | {"payoff": "call"}
OUT, IN = CALL | {"knock": "out"}, CALL | {"knock": "in"}
MEAN = {"payoff": "call", "spot": 100, "expiry": 1, "rate": 0.05, "sigma": 0.25}
SWITCH = {"payoff": "put", "strike": 100, "expiry": 1, "transitions": [[0, 2], [3, 0]]}
SWITCH |= {"regimes": [Regime(rate=0.05, sigma=0.25)] * 2}
PLAIN_CALL = exact.european(call, *MARKET, [100])


def price(problem, at=100.0, tol=TOL):
    return pcpt.solve(problem, tol=tol, at=(at,)).value(at)


def near(value, tol=TOL):
    return pytest.approx(value, abs=tol)


@pytest.mark.parametrize(
    ("jumps", "stated", "european", "american"),
    [(CRASHES, [MERTON], 3.149025739, 3.241253), (LEAPS, KOU, 2.731258899, 2.807879)],
)
def test_puts_under_jumps(jumps, stated, european, american):
    assert price(jumping_put(*stated)) == near(european)
    assert price(jump_diffusion(**PUT, jumps=jumps)) == near(european)
    assert price(jump_diffusion(**PUT, jumps=jumps, exercise="american")) == near(american)
    bermudan = price(jump_diffusion(**PUT, jumps=jumps, exercise=[0.1, 0.2]))
    assert european + TOL < bermudan < american - TOL


def test_jumps_with_uncertain_volatility():
    fly = PUT | {"payoff": lambda s: np.maximum(10 - abs(s - 100), 0), "sigma": (0.15, 0.25)}
    assert price(jump_diffusion(**fly, jumps=CRASHES, bound="lower")) == near(2.265963)


def test_an_american_put_in_each_regime():
    solution = pcpt.solve(regime_put(), tol=1e-3, at=9.0)
    assert [each.value(9) for each in solution.regimes] == near([1.971996, 1.882453], 1e-3)


@pytest.mark.parametrize(("bound", "sigma"), [("lower", 0.25), ("upper", 0.3)])
def test_only_one_regime_need_be_uncertain(bound, sigma):
    regimes = [Regime(rate=0.05, sigma=(0.25, 0.3)), Regime(rate=0.05, sigma=sigma)]
    value = exact.european(put, 100, 1, 0.05, sigma, [100])
    assert price(regime_switching(**SWITCH | {"regimes": regimes}, bound=bound)) == near(value)


@pytest.mark.parametrize("barriers", [{"down": 90}, {"up": 120}, {"down": 80, "up": 130}])
def test_continuous_barriers(barriers):
    value = exact.knock_out(call, *MARKET, barriers.get("down", 10), barriers.get("up", 1000))
    assert price(barrier(**OUT, **barriers)) == near(value)
    assert price(barrier(**IN, **barriers)) == near(PLAIN_CALL - value)


def test_barriers_on_dates():
    value, watched = exact.down_and_out_on_dates(call, *MARKET, 95, 4), {"monitoring": QUARTERS}
    assert price(barrier(**OUT, down=95, **watched)) == near(value)
    assert price(barrier(**IN, down=95, **watched)) == near(PLAIN_CALL - value)
    value = exact.european(lambda s: call(s) * (90 < s < 130), *MARKET, [100, 130])
    assert price(barrier(**OUT, down=90, up=130, monitoring=[1])) == near(value)


def test_a_dividend_that_takes_all_of_the_price_still_knocks_out():
    given = OUT | {"down": 90, "rebate": 3, "dividends": [(0.25, 1e4)], "monitoring": [0.5]}
    assert price(barrier(**given)) == near(3 * math.exp(-0.025))


@pytest.mark.parametrize("monitoring", ["continuous", QUARTERS])
def test_without_interest_one_of_the_two_rebates_is_paid(monitoring):
    given = {"rate": 0, "rebate": 3, "down": 85, "up": 125, "monitoring": monitoring}
    both = price(barrier(**IN | given)) + price(barrier(**OUT | given))
    assert both == near(exact.european(call, 100, 1, 0, 0.25, [100]) + 3, 2 * TOL)


def test_a_knock_outs_bounds_lie_beyond_both_constant_volatilities():
    constant = [exact.knock_out(call, 100, 1, 0.05, sigma, 10, 130) for sigma in (0.2, 0.3)]
    given = OUT | {"up": 130, "sigma": (0.2, 0.3)}
    assert price(barrier(**given, bound="lower")) < min(constant) - 0.1
    assert price(barrier(**given, bound="upper")) > max(constant) + 0.1


@pytest.mark.parametrize(("bound", "sigma"), [("upper", (0.3, 0.5)), ("lower", (0.5, 0.7))])
def test_an_asian_call_takes_an_end_of_the_band(bound, sigma):
    problem = asian(**MEAN | {"spot": 2, "sigma": sigma}, bound=bound)
    assert price(problem, 2.0, 1e-5) == near(0.2464156905, 1e-5)


def test_a_mean_of_today_and_expiry_is_half_a_plain_option():
    strikes = np.array([40.0, 90.0, 100.0, 120.0])
    values = [
        exact.european(lambda s, k=k: max(k - s, 0) / 2, *MARKET, [abs(k)])
        for k in 2 * strikes - 100
    ]
    assert price(asian(**MEAN | {"payoff": "put"}, fixings=[1, 0]), strikes) == near(values)


@pytest.mark.parametrize(("own", "bound"), [(0.02, "lower"), (0.02, "upper"), (0.3, "lower")])
def test_a_forward_is_discounted_by_who_owes_whom(own, bound):
    market = OPTION | CREDIT | {"own_hazard": own, "sigma": (0.2, 0.3), "bound": bound}
    # The value is concave if a claim has the greater spread.
    sigma = 0.3 if (own < 0.12) == (bound == "lower") else 0.2
    value = exact.risky_value(forward, 100, 1, 0.05, sigma, 0.072, 0.6 * own)
    assert price(counterparty(**market, payoff=forward), tol=1e-3) == near(value, 1e-3)


@pytest.mark.parametrize(("side", "aversion"), [("buyer", 0.1), ("seller", -0.1)])
def test_indifference_prices(side, aversion):
    value = exact.distorted_price(put, 100, **UNTRADED | {"aversion": aversion})
    assert price(indifference(**UNTRADED, payoff="put", side=side), tol=0.02) == near(value, 0.02)


CURVES = {
    "rate": {0.5: 0.03, 1: 0.07},
    "dividend_yield": lambda t: 0.04 * t,
    "sigma": {0.5: math.sqrt(0.085), 1: 0.2},
}
LATE = {"payoff": "put", "strike": 100, "expiry": 1, "dividends": [(1.5, 30)]}
NO_JUMPS = MertonJumps(intensity=0, mean=0, deviation=0.1)
COMPLETE = {"mu": CURVES["rate"], "sharpe": 0, "rho": 1, "aversion": 1}


@pytest.mark.parametrize(
    "problem",
    [
        jump_diffusion(**LATE, **CURVES, jumps=NO_JUMPS),
        regime_switching(**SWITCH | LATE | {"regimes": [Regime(**CURVES)] * 2}),
        barrier(**LATE, **CURVES, knock="out", up=600),
        barrier(**LATE, **CURVES, knock="in", down=100),
        counterparty(**LATE, **CURVES, their_hazard=0, own_hazard=0.1),
        indifference(**LATE, **CURVES, **COMPLETE),
        asian(**MEAN | CURVES | {"payoff": "put"}, fixings=[1]),
    ],
)
def test_curves_act_through_their_integrals_and_a_late_dividend_not_at_all(problem):
    assert price(problem) == near(exact.european(put, *MARKET, [100], paid=0.02))


@pytest.mark.parametrize(
    ("model", "given", "message"),
    [
        (jump_diffusion, PUT | {"jumps": (0.1, -0.9, 0.45)}, "MertonJumps"),
        (MertonJumps, vars(CRASHES) | {"intensity": -1}, "intensity must be 0 or more"),
        (KouJumps, {"intensity": 1, "up_chance": 0.3, "up_mean": 3, "down_mean": 3}, "1 / η"),
        (regime_switching, SWITCH | {"regimes": [(0.05, 0.2)] * 2}, "list of Regime"),
        (
            regime_switching,
            SWITCH | {"regimes": [Regime(rate=0, sigma=-1)]},
            r"regimes\[0\]: sigma",
        ),
        (regime_switching, SWITCH | {"transitions": [[0]]}, "2 × 2"),
        (barrier, OUT, "Give down, up"),
        (barrier, OUT | {"down": 120, "up": 80}, "down below up"),
        (barrier, OUT | {"down": 90, "knock": "down"}, "knock must be"),
        (barrier, OUT | {"down": 90, "spot": 80}, "knocked out already"),
        (barrier, OUT | {"down": 90, "monitoring": "daily"}, "list of dates"),
        (barrier, OUT | {"down": 90, "monitoring": [2]}, "A date in monitoring"),
        (barrier, IN | {"down": 90, "payoff": call}, "named payoff"),
        (barrier, IN | {"down": 90, "dividends": [(0.5, 1)]}, "no cash dividend"),
        (asian, MEAN | {"payoff": call}, "payoff is"),
        (asian, MEAN | {"fixings": []}, "list of dates"),
        (
            counterparty,
            CALL | CREDIT | {"their_recovery": 40},
            "their_recovery must be from 0 to 1",
        ),
        (indifference, UNTRADED | {"payoff": "call", "side": "seller"}, "infinite"),
        (indifference, UNTRADED | {"payoff": forward, "side": "bid"}, "side must be"),
    ],
)
def test_bad_keywords_are_named(model, given, message):
    with pytest.raises(pcpt.ProblemError, match=message):
        model(**given)
