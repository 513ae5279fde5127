"""QuantLib's finite-difference engines on the same contracts. All expire in a quarter year."""

from __future__ import annotations

from typing import Any

import QuantLib as ql

TODAY = ql.Date(1, 1, 2025)
EXPIRY = TODAY + 90
ql.Settings.instance().evaluationDate = TODAY


def curve(rate: float) -> Any:
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, ql.Actual360()))


def quote(value: float) -> Any:
    return ql.QuoteHandle(ql.SimpleQuote(value))


def _stock(spot: float, rate: float, sigma: float) -> Any:
    volatility = ql.BlackConstantVol(TODAY, ql.NullCalendar(), sigma, ql.Actual360())
    handle = ql.BlackVolTermStructureHandle(volatility)
    return ql.BlackScholesMertonProcess(quote(spot), curve(0), curve(rate), handle)


def _put(strike: float, engine: Any) -> float:
    payoff = ql.PlainVanillaPayoff(ql.Option.Put, strike)
    option = ql.VanillaOption(payoff, ql.AmericanExercise(TODAY, EXPIRY))
    option.setPricingEngine(engine)
    return option.NPV()


def american_put(cells: int, steps: int) -> float:
    return _put(100, ql.FdBlackScholesVanillaEngine(_stock(100, 0.1, 0.8), steps, cells))


def heston_put(cells: int, steps: int) -> float:
    process = ql.HestonProcess(curve(0.1), curve(0), quote(10), 0.0625, 5, 0.16, 0.9, 0.1)
    return _put(10, ql.FdHestonVanillaEngine(ql.HestonModel(process), steps, cells, cells // 3))


def call_on_max(cells: int, steps: int) -> float:
    stock = _stock(40, 0.05, 0.5)
    payoff = ql.MaxBasketPayoff(ql.PlainVanillaPayoff(ql.Option.Call, 40))
    option = ql.BasketOption(payoff, ql.EuropeanExercise(EXPIRY))
    option.setPricingEngine(
        ql.Fd2dBlackScholesVanillaEngine(stock, stock, 0.3, cells, cells, steps)
    )
    return option.NPV()
