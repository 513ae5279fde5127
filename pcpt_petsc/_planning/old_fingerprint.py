"""The fingerprint in checkpoints of versions 1 and 2. What it computes must never change."""

from __future__ import annotations

import dataclasses
import hashlib
import math
from typing import Any

import numpy as np

from .._mesh.simplices import Mesh
from .._problem.controls import discretise
from .._problem.events import function_of
from .._problem.problem import Problem
from .places import on_side
from .probing import evenly_chosen
from .request import Request, plain

# These change how a solve runs, but not its answer.
_NOT_THE_ANSWER = ("layout", "batch", "progress", "petsc_options")
_POINTS = 2000
_FIELDS = (
    "domain horizon controls sense volatility covariance drift discount reward terminal boundary "
    "obstacle stopping events switching_costs admissible breaks regions"
)


def _could_be_stated(problem: Problem) -> bool:
    """A problem that uses anything newer is not one that such a file holds."""
    newer = [f for f in dataclasses.fields(problem) if f.name not in _FIELDS.split()]
    return (
        isinstance(problem.horizon, float)
        and all(type(e).__name__ in ("CashFlow", "Exercise", "Jump") for e in problem.events)
        and all(plain(getattr(problem, f.name)) in (None, [], plain(f.default)) for f in newer)
    )


def old_fingerprint(problem: Problem, request: Request, *more: Any) -> str:
    if not _could_be_stated(problem):
        return ""
    digest = hashlib.sha256()

    def add(*things: Any) -> None:
        for thing in things:
            if isinstance(thing, np.ndarray):  # rounded, since libraries differ in the last bits
                mantissa, exponent = np.frexp(thing.astype(float) + 0.0)
                digest.update(np.ldexp(np.round(mantissa * 2.0**30), exponent - 30).tobytes())
            else:
                digest.update(repr(plain(thing)).encode())

    # Defaults are left out, so that a new setting does not disown older checkpoints.
    defaults = Request().settings()
    given = {
        k: v for k, v in request.settings().items() if k not in _NOT_THE_ANSWER and v != defaults[k]
    }
    add(sorted(given.items()), request.step_multiple, request.slack, *more)
    add(*filter(None, [request.search, request.glimpses, request.marks, problem.breaks]))
    add(*[request.scan_density] * (request.scan_density > 1))
    add(*[request.farthest] * (request.farthest != Request.farthest))
    add(problem.horizon, problem.sense, problem.stopping, problem.switching_costs, problem.domain)
    add(*_samples(problem, request))
    for quantity in request.carry.values():
        add(*_samples(quantity._paid_in(problem, stopping="max"), request))
    return digest.hexdigest()


def _samples(problem: Problem, request: Request) -> list[Any]:
    domain, data = problem.domain, problem._data
    if isinstance(domain, Mesh):
        x = domain.points()
    else:
        shares = np.outer(np.sqrt(np.arange(domain.dimension) + 4.5), np.arange(_POINTS)) % 1
        shares[:, 1] = 1.0
        lower, upper = np.array(domain.lower)[:, None], np.array(domain.upper)[:, None]
        x = lower + (upper - lower) * shares
    controls = [q for row in discretise(problem.controls, request.controls or 4) for q in row]
    horizon = 0.0 if problem.horizon == math.inf else problem.horizon

    def times(varies: bool) -> list[float]:
        return np.linspace(0, horizon, 24)[:-1].tolist() if varies else [0.0]

    samples: list[Any] = [
        x,
        len(controls),
        sorted(
            (s, type(c).__name__.replace("Undeclared", "FarField"))
            for s, c in data.conditions.items()
        ),
    ]
    some = x[:, :: max(x.shape[1] // 200, 1)]
    for q in evenly_chosen(controls, 256):
        for t in times(data.operator_varies):
            samples += [
                *data.motion(some, q, t),
                data.discount.unchecked(some, q, t),
            ]
        for function in filter(None, (data.reward, data.admissible)):
            samples += [function.unchecked(some, q, t) for t in times(function.varies)]
    for q in controls if problem.switching_costs is not None else controls[:1]:
        samples.append(data.terminal(x, q, horizon))
        for side, function in sorted(data.boundary_data.items()):
            samples += [
                function(on_side(domain, side, some), q, t)
                if side in data.conditions
                else function.unchecked(some, q, t)
                for t in times(function.varies)
            ]
    for obstacle in data.obstacles.values():
        samples += [obstacle(x, t=t) for t in times(obstacle.varies)]
    for shape in data.shapes:
        samples += [type(shape.rule).__name__, shape.level(x)]
    for event in problem.events:
        samples += [
            type(event).__name__,
            event.time,
            function_of(event, domain.dimension)(x, t=event.time),
        ]
    return samples
