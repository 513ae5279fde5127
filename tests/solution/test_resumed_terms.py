"""Checkpoints and pickles of problems with jumps, regimes and moves, and of the staged methods."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from terms import TERMS, along_first, with_terms

import pcpt_petsc as pcpt
from pcpt_petsc import Decision, Impulse, Interval, Markov, Poisson, Singular

SIZE = {"cells": 16, "steps": 12, "keep": 4}
ALL = "shift", "impulse", "push", "regimes"
STAGED = with_terms("shift", "regimes", "decision", "obstacle", d=2)
CASES = {
    "pcpt": (with_terms(*ALL, "decision"), SIZE),
    "bdf2": (with_terms(*ALL, "decision"), SIZE | {"method": "direct", "stepping": "bdf2"}),
    "jumps by bdf2": (
        with_terms("shift", "regimes"),
        SIZE | {"method": "direct", "stepping": "bdf2"},
    ),
    "switching": (with_terms(*ALL, "switching"), SIZE),
    "explicit": (with_terms(d=2), SIZE | {"method": "explicit", "steps": 40}),
    "rk": (STAGED, SIZE | {"method": "explicit", "stepping": "rk", "upwinding": "limited"}),
    "adi": (STAGED, SIZE | {"method": "adi"}),
    "stationary": (with_terms(*ALL, horizon=math.inf), {"cells": 16}),
    "average": (
        replace(with_terms(*ALL, horizon="average"), boundary=pcpt.Neumann()),
        {"cells": 16},
    ),
}


class Interrupted(Exception):
    pass


def assert_same(one, other, gap):
    assert one.times == other.times and one.average == pytest.approx(other.average, abs=gap)
    for a, b in zip(one._leaves, other._leaves, strict=True):
        for t in one.times:
            assert a.value(*a.nodes, t=t) == pytest.approx(b.value(*a.nodes, t=t), abs=gap)
            assert a.destination(*a.nodes, t=t) == pytest.approx(
                b.destination(*a.nodes, t=t), abs=1e-3
            )


@pytest.mark.parametrize("name", CASES)
def test_a_resumed_solve_equals_an_uninterrupted_one(tmp_path, name):
    (problem, settings), calls = CASES[name], []
    whole = pcpt.solve(problem, progress=lambda *_: calls.append(0), **settings)
    count, checkpoint = len(calls), pcpt.Checkpoint(tmp_path / "c", every=0)

    def interrupt(*_):
        calls.append(0)
        if len(calls) == count + count // 3 + 1:
            raise Interrupted

    with pytest.raises(Interrupted):
        pcpt.solve(problem, checkpoint=checkpoint, progress=interrupt, **settings)
    calls.clear()
    resumed = pcpt.solve(
        problem, checkpoint=checkpoint, progress=lambda *_: calls.append(0), **settings
    )
    assert len(calls) < count or problem.horizon == math.inf
    # The search for an impulse's size starts afresh.
    assert_same(resumed, whole, 1e-6 if problem.impulses else 1e-12)


def moved(size):
    return lambda x, z: x + size * z


EDITS = {
    "rate": lambda k: {"jumps": [Poisson(1 + k, along_first, stats.norm())]},
    "law": lambda k: {"jumps": [Poisson(1, along_first, stats.norm(0, 1 + k))]},
    "tail": lambda k: {"jumps": [Poisson(1, lambda x, z: x + np.minimum(z, 3 + k), stats.norm())]},
    "chances": lambda k: {"jumps": [Poisson(1, along_first, ([0, 1], [0.5 - k, 0.5 + k]))]},
    "jump": lambda k: {"jumps": [Poisson(1, moved(1 + k), stats.norm())]},
    "rates": lambda k: {"regimes": Markov([0, 1], [[0, 1], [1 + k, 0]])},
    "rate function": lambda k: {
        "regimes": Markov([0, 1], lambda x: [[0, 1], [1 + k * x[0] ** 2, 0]])
    },
    "last state": lambda k: {
        "regimes": Markov([0, 1 + k], [[0, 1], [1, 0]]),
        "terminal": lambda x, regime: regime * x[0],
    },
    "impulse": lambda k: {"impulses": [Impulse(moved(1 + k), -0.1, [1])]},
    "its cost": lambda k: {"impulses": [Impulse(along_first, -0.1 - k, [1])]},
    "its list": lambda k: {"impulses": [Impulse(along_first, -0.1, [1, 2 + k])]},
    "its interval": lambda k: {"impulses": [Impulse(along_first, -0.1, Interval(0, 1 + k))]},
    "its cost within": lambda k: {
        "impulses": [Impulse(along_first, lambda x, z: -0.1 - k * z * (1 - z), Interval(0, 1))]
    },
    "direction": lambda k: {"singular": [Singular([1 + k], -0.5)]},
    "price": lambda k: {"singular": [Singular([1], -0.5 - k)]},
    "date": lambda k: {"events": [Decision(0.2 + k, along_first, -0.1, [1])]},
    "decision": lambda k: {"events": [Decision(0.2, moved(1 + k), -0.1, [1])]},
    "fee": lambda k: {"events": [Decision(0.2, along_first, -0.1 - k, [1])]},
    "offers": lambda k: {"events": [Decision(0.2, along_first, -0.1, [1 + k])]},
}


@pytest.mark.parametrize("name", EDITS)
def test_an_edit_of_a_term_is_refused(tmp_path, name):
    def solve(k):
        problem = replace(with_terms(), **EDITS[name](k))
        return pcpt.solve(problem, cells=16, steps=4, checkpoint=tmp_path / "c")

    solve(0.0)
    with pytest.raises(pcpt.FileError, match="another problem"):
        solve(0.01)
    with pytest.warns(pcpt.PcptWarning, match="reused"):
        solve(0.0)


@pytest.mark.parametrize("horizon", [0.5, "average"])
def test_every_term_pickles(horizon):
    left_out = {"game"} if horizon == 0.5 else {"game", "decision", "obstacle"}
    problem = replace(with_terms(*{*TERMS} - left_out, horizon=horizon), boundary=pcpt.Neumann())
    size = {"cells": 12, "steps": 4 if horizon == 0.5 else None}
    solution = pickle.loads(pickle.dumps(pcpt.solve(problem, **size)))
    assert_same(pcpt.solve(pickle.loads(pickle.dumps(problem)), **size), solution, 0.0)
