import copy
import pickle
import subprocess
import sys
import threading
from dataclasses import replace

import numpy as np
import pytest
from conftest import ROOT

import pcpt_petsc as pcpt
from pcpt_petsc.models.american import american
from pcpt_petsc.models.book import Leg, book
from pcpt_petsc.models.consumption_portfolio import consumption_portfolio
from pcpt_petsc.models.escape import escape
from pcpt_petsc.models.growth import growth
from pcpt_petsc.models.heston import heston
from pcpt_petsc.models.liquidation import liquidation
from pcpt_petsc.models.mean_variance import MeanVariance
from pcpt_petsc.models.merton import merton
from pcpt_petsc.models.multi_asset import multi_asset
from pcpt_petsc.models.reach_avoid import reach_avoid
from pcpt_petsc.models.two_rates import two_rates

PUT = {"payoff": "put", "strike": 100, "expiry": 1}
LEGS = [Leg(type="call", strike=100, expiry=expiry) for expiry in (0.5, 1)]
MODELS = {
    "american": lambda: american(**PUT, rate=lambda t: t / 9, sigma=0.2, dividends=[(0.5, 1)]),
    "book": lambda: book(legs=LEGS, rate={0.3: 0.01, 1: 0.02}, sigma=(0.1, 0.2)),
    "heston": lambda: heston(**PUT, rate=0, kappa=1, theta=0.04, xi=0.3, rho=-0.5),
    "two_rates": lambda: two_rates(**PUT, sigma=0.2, lending=0.01, borrowing=0.03),
    "multi_asset": lambda: multi_asset(
        payoff="max", strike=1, spots=(1, 1), expiry=1, rate=0, sigma_min=0.1, sigma_max=0.2
    ),
    "merton": lambda: merton(rate=0.03, mu=0.05, sigma=0.2, power=0.5, horizon=1, fractions=(0, 1)),
    "consumption_portfolio": lambda: consumption_portfolio(
        rate=0.03, mu=0.05, sigma=0.2, discount=0.1, aversion=2
    ),
    "growth": lambda: growth(
        productivity=1, share=0.3, depreciation=0.05, discount=0.05, aversion=2
    ),
    "liquidation": lambda: liquidation(shares=1, horizon=1, impact=1, risk=1, penalty=9, fastest=5),
    "reach_avoid": lambda: reach_avoid(
        domain=pcpt.Box([-2], [2]),
        horizon=1,
        dynamics=lambda x, q: q,
        controls=[-1, 1],
        target=lambda x: abs(x[0]) - 0.5,
    ),
    "escape": lambda: escape(domain=pcpt.read_mesh(ROOT / "meshes/disk.msh"), speed=1, noise=1),
    "mean_variance": MeanVariance().problem,
}


def values(problem):
    point = 0.8 * np.array(problem.domain.lower) + 0.2 * np.array(problem.domain.upper)
    size = {"cells": 16} if isinstance(problem.domain, pcpt.Box) else {}
    size |= {"steps": 4} if problem.horizon < np.inf else {}
    size |= {} if isinstance(problem.controls, tuple) else {"controls": 4}
    if size.keys() == {"cells", "controls"}:  # consumption has no upper end to divide up to
        point, size = [1.0], {"rtol": 0.1, "at": (1.0,)}
    return pcpt.solve(problem, **size).value(*point)


@pytest.mark.filterwarnings("ignore::pcpt_petsc.PcptWarning")
@pytest.mark.parametrize("name", MODELS)
def test_a_pickled_model_has_the_same_solution(name):
    problem = MODELS[name]()
    assert values(pickle.loads(pickle.dumps(problem))) == values(problem)


def test_a_changed_problem_with_a_lambda_reaches_another_process():
    problem = replace(MODELS["book"](), terminal=lambda x: x[0] * problem.horizon + 1)
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer).terminal([2]))"
    sent = {"input": pickle.dumps(problem), "capture_output": True, "timeout": 60}
    assert subprocess.run([sys.executable, "-c", code], **sent).stdout.strip() == b"3.0"


def test_copying_does_not_need_pickle():
    lock = threading.Lock()
    problem = replace(MODELS["book"](), terminal=lambda x: lock.locked())
    assert copy.copy(problem).terminal is copy.deepcopy(problem).terminal is problem.terminal
