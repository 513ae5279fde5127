"""Ready models of trading and of exotic options, with right answers."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from pcpt_petsc.models.asian import asian
from pcpt_petsc.models.barrier import barrier
from pcpt_petsc.models.counterparty import counterparty
from pcpt_petsc.models.indifference import indifference
from pcpt_petsc.models.market_making import market_making
from pcpt_petsc.models.transaction_costs import transaction_costs

from . import model_references as exact
from .case import Case

OPTION: dict[str, Any] = {"strike": 100, "expiry": 1, "rate": 0.05, "sigma": 0.25}
UNTRADED = OPTION | {"mu": 0.08, "sharpe": 0.3, "rho": 0.7, "aversion": 0.1}
CREDIT: dict[str, Any] = {"their_hazard": 0.1, "own_hazard": 0.02, "funding_spread": 0.012}
DEALER: dict[str, Any] = {"horizon": 1, "sigma": 2, "aversion": 0.1, "intensity": 140}
DEALER |= {"decay": 1.5, "limit": 3}
INVESTOR = {"rate": 0.02, "mu": 0.06, "sigma": 0.2, "discount": 0.05, "aversion": 2.0}
INVESTOR |= {"buying": 0.01, "selling": 0.01}
# The spot, expiry, rate and volatility of OPTION, as the references take them.
MARKET = 100.0, 1.0, 0.05, 0.25


def call(s: Any) -> Any:
    return np.maximum(s - 100, 0.0)


def put(s: Any) -> Any:
    return np.maximum(100 - s, 0.0)


def forward(s: Any) -> Any:
    return s - 100.0


def _barriers() -> Iterator[Case]:
    problem = barrier(**OPTION, payoff="call", knock="out", down=80, up=130)
    value = exact.knock_out(call, *MARKET, 80, 130)
    yield Case("Double knock-out call", problem, (100.0,), 1e-4, value, 1e-7, "sine series")
    problem = barrier(**OPTION, payoff="put", knock="in", down=80)
    value = exact.european(put, *MARKET, [100]) - exact.knock_out(put, *MARKET, 80, 1000)
    yield Case("Down-and-in put", problem, (100.0,), 1e-4, value, 1e-6, "sine series")
    problem = barrier(
        **OPTION, payoff="call", knock="out", down=95, monitoring=[0.25, 0.5, 0.75, 1]
    )
    value = exact.down_and_out_on_dates(call, *MARKET, 95, 4)
    yield Case("Down-and-out call, 4 dates", problem, (100.0,), 1e-3, value, 1e-6, "convolution")


def model_cases() -> Iterator[Case]:
    yield from _barriers()
    problem = asian(payoff="call", spot=2, expiry=1, rate=0.05, sigma=0.5)
    yield Case("Asian call", problem, (2.0,), 1e-6, 0.2464156905, 1e-10, "Linetsky")
    problem = counterparty(**OPTION, **CREDIT, payoff=forward)
    value = exact.risky_value(forward, *MARKET, 0.6 * 0.1 + 0.012, 0.6 * 0.02)
    yield Case(
        "Forward with default and funding", problem, (100.0,), 1e-4, value, 5e-6, "splitting"
    )
    problem, value = (
        indifference(**UNTRADED, payoff="put"),
        exact.distorted_price(put, 100, **UNTRADED),
    )
    yield Case("Indifference price of a put", problem, (100.0,), 1e-4, value, 1e-9, "closed form")
    problem, value = market_making(**DEALER), exact.dealers_gains(**DEALER)[3]
    yield Case("Market making", problem, (0.0,), 1e-3, value, 1e-9, "matrix exponential")
    problem, value = transaction_costs(**INVESTOR), exact.davis_norman(**INVESTOR)[2]
    yield Case("Transaction costs", problem, (0.0,), 1e-6, value, 1e-9, "shooting")
