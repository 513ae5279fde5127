"""Explicit steps and ADI: their orders, their stability, and the compiled path against PETSc's."""

import ctypes
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pcpt_petsc as pcpt
from pcpt_petsc._linalg.kernel import kernels
from pcpt_petsc._steppers.staged.schemes import stable_steps
from pcpt_petsc._steppers.staged.stiffness import Stiffness

SCHEMES = {
    "euler": {"method": "explicit"},
    "legendre": {"method": "explicit", "stepping": "rk"},
    "weno": {"method": "explicit", "upwinding": "limited"},
    "adi": {"method": "adi"},
}


def spread_option(**changes):
    """Its rows repeat along both axes."""
    problem = pcpt.Problem(
        domain=pcpt.Box([40, 40], [250, 250]),
        horizon=1,
        controls=[(0.1, 0.2, -0.5), (0.2, 0.1, 0.9), (0.2, 0.2, 0.3)],
        sense="max",
        covariance=lambda x, q: (
            np.outer(q[:2], q[:2])[..., None]
            * np.array([[1, q[2]], [q[2], 1]])[..., None]
            * x
            * x[:, None]
        ),
        drift=lambda x: 0.05 * x,
        discount=0.05,
        terminal=lambda x: np.maximum(x[1] - x[0], 0) - np.maximum(x[1] - 1.2 * x[0], 0),
        boundary=pcpt.FarField(),
    )
    return replace(problem, **changes)


def swirl(d=2, **changes):
    problem = pcpt.Problem(
        domain=pcpt.Box([-2] * d, [2] * d),
        horizon=0.4,
        controls=[-1.0, 0.3, 1.0],
        sense="min",
        covariance=lambda x: (0.01 + 0.03 * np.eye(d))[..., None] * (1 + x[0] ** 2),
        drift=lambda x, q, t: np.roll(x, 1, axis=0) + q * (1 + t),
        reward=lambda x, q: q * q * np.cos(x[0]),
        terminal=lambda x: np.cos(np.pi * x / 2).sum(axis=0),
        boundary=pcpt.FarField(),
    )
    return replace(problem, **changes)


PROBLEMS = {
    "repeating": (spread_option(), {"cells": (19, 70)}),
    "repeating, with given sides": (
        spread_option(boundary=pcpt.Dirichlet(lambda x, t: t * x[0] / 10)),
        {"cells": 17},
    ),
    "repeating along one axis": (
        spread_option(drift=lambda x: [0.1 * x[0], 3 + 0 * x[1]], boundary=pcpt.Neumann()),
        {"cells": 14},
    ),
    "independent coordinates": (
        spread_option(
            covariance=lambda x, q: np.diag(q[:2])[..., None] * x,
            drift=lambda x, q: [q[2] * (100 - x[0]), np.sqrt(x[1])],
        ),
        {"cells": (9, 21)},
    ),
    "a line": (swirl(1), {"cells": 5}),
    "three axes": (swirl(3), {"cells": (4, 6, 9)}),
    "a game between obstacles": (
        swirl(
            controls=pcpt.Game([-1, 1], [-0.5, 0, 0.4]),
            drift=lambda x, q: [q[0] + x[1], q[1] - q[0] * x[0]],
            reward=None,
            obstacle=pcpt.Between(-1.2, lambda x, t: 1.5 + t + 0 * x[0]),
        ),
        {"cells": 12},
    ),
    "a quantity that is carried": (
        swirl(
            controls=pcpt.Interval(-1, 1.3),
            obstacle=1.0,
            terminal=lambda x: np.sin(x[0] + x[1] / 3),
        ),
        {
            "cells": 11,
            "controls": 3,
            "carry": {"x": pcpt.Quantity(terminal=lambda x: x[0], stopped=1)},
        },
    ),
    "periodic": (
        swirl(domain=pcpt.Box([-2, -2], [2, 2], periodic=[0, 1]), drift=[1, -2], boundary=None),
        {"cells": 12},
    ),
    "regions": (
        swirl(
            regions=[
                pcpt.Region(lambda x: np.hypot(*(x - 1)) - 0.5, pcpt.Dirichlet(0.3)),
                pcpt.Region(lambda x: np.hypot(*(x + 1)) - 0.5, pcpt.Neumann(0.1)),
            ]
        ),
        {"cells": 15},
    ),
}
PAIRS = [
    (scheme, name)
    for scheme in SCHEMES
    for name in PROBLEMS
    if scheme != "adi" or name not in ("periodic", "regions")
]


def nodal(solution):
    return np.array(
        [part._history.frames[0.0].values for part in (solution, *solution.carried.values())]
    )


@pytest.mark.filterwarnings("ignore:ADI hardly damps")
@pytest.mark.parametrize(("scheme", "name"), PAIRS)
def test_the_compiled_stages_are_petscs(scheme, name):
    problem, size = PROBLEMS[name]
    fast, general = (
        pcpt.solve(problem, steps=3, batch=batch, **size, **SCHEMES[scheme])
        for batch in (True, False)
    )
    assert nodal(fast) == pytest.approx(nodal(general), abs=1e-9)


@pytest.mark.parametrize("name", ["repeating", "a game between obstacles"])
def test_narrower_vectors_give_the_same(name):
    problem, size = PROBLEMS[name]
    widest, answers = ctypes.c_int64.in_dll(kernels(), "widest_allowed"), []
    for widest.value in (2, 4, 8):  # noqa: B020
        answers.append(nodal(pcpt.solve(problem, steps=3, **size, **SCHEMES["weno"])))
    assert np.ptp(answers, axis=0).max() < 1e-11


@given(st.floats(0, 5), st.floats(-4, 0), st.floats(0.01, 1))
def test_legendres_stages_are_stable_under_any_central_drift(power, lean, size):
    rate, angles = 10**power, np.linspace(0, np.pi, 2000)
    drift = rate * 10**lean
    parts, stages = stable_steps(size, Stiffness(rate, drift**2 / rate), False, False)
    z = size / parts * (rate * (np.cos(angles) - 1) + 1j * drift * np.sin(angles))
    done = [1 + 0 * z]
    for stage in stages:
        earlier = (
            stage.before * done[max(len(done) - 2, 0)] + stage.first * done[min(1, len(done) - 1)]
        )
        done.append((stage.gain * z + stage.last) * done[-1] + earlier + stage.start)
    assert np.abs(done[-1]).max() <= 1 + 1e-9


@given(st.integers(0, 2**32))
def test_eulers_steps_are_monotone(seed):
    low, rise = np.random.default_rng(seed).random((2, 9, 9))

    def solved(table):
        problem = swirl(
            terminal=lambda x: table[tuple(np.round(2 * x + 4).astype(int))],
            boundary=pcpt.Neumann(),
        )
        return nodal(pcpt.solve(problem, cells=8, steps=1, method="explicit"))

    assert (solved(low + rise * (rise > 0.9)) >= solved(low) - 1e-14).all()


def wave(x, t):
    return np.exp(-t) * np.sin(x[0] + 2 * x[1]) + t * x[0]


def made_to_fit(variance):
    """The best control is the sign of V's slope along the first axis."""

    def reward(x, t):
        sine, cosine = (np.exp(-t) * f(x[0] + 2 * x[1]) for f in (np.sin, np.cos))
        return (
            sine - x[0] + variance * (5 - 2.8) / 2 * sine - np.abs(cosine + t) - 2 * x[0] * cosine
        )

    return pcpt.Problem(
        domain=pcpt.Box([-1, -1], [1, 1]),
        horizon=0.5,
        controls=[-1, 1],
        sense="max",
        covariance=variance * np.array([[1, -0.7], [-0.7, 1]]),
        drift=lambda x, q: [q, x[0]],
        reward=reward,
        terminal=lambda x: wave(x, 0.5),
        boundary=pcpt.Dirichlet(wave),
    )


@pytest.mark.parametrize(
    ("scheme", "variance"),
    [("euler", 1), ("legendre", 1), ("adi", 1), ("weno", 0), ("adi", 0)],
)
def test_second_order_under_a_control_and_data_that_move(scheme, variance):
    x, errors = np.array(np.meshgrid(*[[-0.5, 0, 0.5]] * 2)), []
    for cells in (16, 32, 64):
        solution = pcpt.solve(
            made_to_fit(variance), cells=cells, steps=cells // 2, grading=1, **SCHEMES[scheme]
        )
        errors.append(np.median(np.abs(solution.value(*x) - wave(x, 0))))
    assert math.log2(errors[0] / errors[2]) / 2 > 1.6 and errors[2] < 1e-3


@pytest.mark.parametrize("rho", [0.7, 0.9, -0.45])
def test_adi_is_stable_under_three_strong_correlations(rho):
    covariance = rho + (1 - rho) * np.eye(3)
    wave = pcpt.Problem(
        domain=pcpt.Box([-6] * 3, [6] * 3),
        horizon=1.0,
        covariance=covariance,
        terminal=lambda x: np.maximum(x[0] + x[1] - x[2], 0),
        boundary=pcpt.FarField(),
    )
    right = np.sqrt((3 - 2 * rho) / (2 * np.pi))
    solution = pcpt.solve(wave, cells=32, steps=32, method="adi", smooth=True)
    assert solution.value(0, 0, 0) == pytest.approx(right, abs=0.02)
