"""What tells one solve from another. Functions cannot be compared, so their values are."""

from __future__ import annotations

import dataclasses
import hashlib
from collections.abc import Iterator, Mapping
from numbers import Real
from types import GeneratorType
from typing import Any

import numpy as np

from .._errors import ProblemError
from .._linalg.options import options_that_steer
from .._linalg.ranks import Ranks
from .._mesh.grid import Grid
from .._mesh.simplices import Mesh
from .._mesh.turned import TurnedGrid
from .._problem.events import CashFlow, Decision, function_of
from .._problem.interventions import Options
from .._problem.problem import ONLY_THE_DYNAMICS, Problem
from .meshing import problem_on
from .places import FAILED, Places, Samples, Used, spread_nodes
from .plan import Plan
from .request import Request

_ROWS_AT_ONCE = 2**16
_FAILED_PIECE = b"!"
_PACKAGE = __name__.partition(".")[0]


def _identifying(problem: Problem, at: Places) -> dict[str, Any]:
    """All that the answer takes from a problem, by the name that a message gives it.

    A new field is listed here. If it is None or empty when unused, older checkpoints still match.
    """
    data, d = problem._data, problem.domain.dimension
    events = [(e, function_of(e, d)) for e in problem.events if not isinstance(e, Decision)]
    dated = [
        (e.time, Options("a Decision", e, d, 1.0))
        for e in problem.events
        if isinstance(e, Decision)
    ]
    return {
        "horizon": problem.horizon,
        "sense": (problem.sense, problem.stopping),
        "controls": problem.controls,
        "breaks": problem.breaks,
        "switching_costs": problem.switching_costs,
        data.diffusion.name: at.running(data.diffusion),
        "drift": at.running(data.drift),
        "discount": at.running(data.discount),
        "reward": at.paid(data.reward),
        "admissible": data.admissible and at.running(data.admissible),
        "terminal": at.paid(data.terminal, problem.horizon),
        "obstacle": {sign: at.running(function) for sign, function in data.obstacles.items()},
        "boundary": [
            [(side, type(rule).__name__) for side, rule in data.rules.items()],
            {side: at.running(f, at.edge(side)) for side, f in data.boundary_data.items()},
        ],
        "regions": [at.running(s._function, at.edge(s.name)) for s in data.shapes],
        "events": [
            (e, at.paid(f, e.time) if isinstance(e, CashFlow) else at.running(f, times=[e.time]))
            for e, f in events
        ],
        "the average": problem._averages or None,
        "jumps": [(law.marks.rule(33), at.landings(law)) for law in data.jumps],
        "rates of jumps and regimes": [at.running(function) for function in data.leaping],
        "regimes": problem.regimes
        and (
            problem.regimes.rates,
            [_without_unused(_identifying(part, at)) for part in problem._parts],
        ),
        "impulses": [at.chosen(options) for options in data.impulses],
        "singular": [(at.running(push.direction), at.running(push.reward)) for push in data.pushes],
        "decisions": [(time, at.chosen(options, [time])) for time, options in dated],
    }


def fingerprint(plan: Plan, ranks: Ranks) -> str:
    """Of one solve, by its data on all its nodes and steps. The ranks share out the work."""
    meshes = _distinct(plan.meshes)
    blocks = [
        (mesh, slice(start, min(start + _ROWS_AT_ONCE, mesh.size)))
        for mesh in meshes
        for start in range(0, mesh.size, _ROWS_AT_ONCE)
    ]
    mine = {}
    for number in range(ranks.rank, len(blocks), ranks.size):
        mesh, rows = blocks[number]
        problem = problem_on(mesh, plan.problem) if plan.record.own_meshes else plan.problem
        mine[number] = _digest(_parts(problem, plan.record, Used(plan, problem, mesh, rows)))
    data = {number: digest for theirs in ranks.share(mine) for number, digest in theirs.items()}
    places = {id(mesh): number for number, mesh in enumerate(meshes)}
    layout = plan.mesh, meshes, [places[id(mesh)] for mesh in plan.meshes]
    steps = np.fromiter((step.time for step in plan.timeline or ()), float)
    options = options_that_steer(plan.record.petsc_options)
    return _digest([data, layout, steps, plan.problem.domain, _decisive(plan.record), options])


def fingerprint_of_call(problem: Problem, request: Request, goal: Mapping[str, Any]) -> str:
    """By samples, since under a `goal` of accuracy the nodes are yet to be chosen."""
    parts = _parts(problem, request, Samples(problem))
    options = options_that_steer(request.petsc_options)
    return _digest([parts, problem.domain, _decisive(request), options, goal])


def require_same_call(
    problem: Problem, request: Request, keywords: Mapping[str, Any], ranks: Ranks
) -> None:
    if ranks.size > 1:
        stated = request.keywords() | {"start": request.start is not None, **keywords}
        stated |= {"domain": problem.domain}
        _require_same(stated | _parts(problem, request, Samples(problem)), ranks)


def require_same_plan(plan: Plan, ranks: Ranks, compared: int) -> int:
    """Nodes may crowd where the samples of the call were few, so the data are compared there too
    if the mesh has far more nodes than were `compared` before. Gives the new count."""
    if ranks.size == 1:
        return compared
    nodes = [mesh.points(spread_nodes(mesh)) for mesh in _distinct([plan.mesh, *plan.meshes])]
    parts = {"meshes": nodes, "steps": plan.timeline and plan.timeline.count}
    if nodes[0].shape[1] > 3 * compared:
        compared = nodes[0].shape[1]
        parts |= _parts(plan.problem, plan.record, Samples(plan.problem, nodes[0], times=2))
    _require_same(parts, ranks)
    return compared


def _distinct(meshes: list[Any]) -> list[Any]:
    return list({id(mesh): mesh for mesh in meshes}.values())


def _require_same(parts: dict[str, Any], ranks: Ranks) -> None:
    digests = {name: _digest(part, unless_failed=True) for name, part in parts.items()}
    if len(set(ranks.share(hashlib.sha256(repr(digests).encode()).digest()))) == 1:
        return
    first, *others = ranks.share(digests)
    for rank, theirs in enumerate(others, start=1):
        pairs = {name: {first.get(name), theirs.get(name)} for name in first | theirs}
        if names := [name for name, pair in pairs.items() if len(pair) > 1 and FAILED not in pair]:
            raise ProblemError(
                f"Ranks 0 and {rank} state different problems or settings: they differ in "
                f"{', '.join(names)}. Every rank must make the same call. Seed any random numbers, "
                "or draw them inside once(); for a problem of its own on each rank, use spread()."
            )


def _parts(problem: Problem, request: Request, at: Places) -> dict[str, Any]:
    parts = _identifying(problem, at)
    for name, quantity in request.carry.items():
        paid = quantity._paid_in(problem, **ONLY_THE_DYNAMICS)
        parts[f"carry[{name!r}]"] = _without_unused(_identifying(paid, at))
    return _without_unused(parts)


def _without_unused(parts: dict[str, Any]) -> dict[str, Any]:
    return {
        name: part
        for name, part in parts.items()
        if part is not None and not (isinstance(part, list | tuple | dict) and not part)
    }


def _decisive(request: Request) -> dict[str, Any]:
    fields = dataclasses.fields(request)
    return _stated(request, [f for f in fields if f.metadata.get("decides", True)])


def _stated(instance: Any, fields: Any) -> dict[str, Any]:
    """Defaults are left out, so that a new field does not disown older checkpoints."""
    values = ((f, getattr(instance, f.name)) for f in fields)
    return {
        f.name: value
        for f, value in values
        if not (type(value) is type(f.default) and value == f.default)
    }


def _digest(thing: Any, unless_failed: bool = False) -> str:
    digest = hashlib.sha256()
    for piece in _pieces(thing):
        if unless_failed and piece is _FAILED_PIECE:
            return FAILED
        digest.update(piece)
    return digest.hexdigest()


def _pieces(thing: Any) -> Iterator[bytes]:
    """Numbers are rounded to nine digits, since libraries differ in the last bits."""
    if thing is FAILED:
        yield _FAILED_PIECE
    elif thing is None or isinstance(thing, str | bool | np.bool_):
        yield f"{thing};".encode(errors="replace")
    elif isinstance(thing, Real):
        yield f"{float(thing) + 0.0:.10g};".encode()
    elif isinstance(thing, np.ndarray) and thing.dtype.kind in "biuf":
        bits = np.add(np.atleast_1d(thing), 0.0, dtype=float).view(np.uint64)
        bits += np.uint64(1 << 21)
        bits >>= np.uint64(22)
        yield f"{thing.shape}".encode()
        yield bits.tobytes()
    elif isinstance(thing, Mapping):
        yield from _pieces(sorted(thing.items(), key=lambda item: _digest(item[0])))
    elif isinstance(thing, list | tuple | range | np.ndarray | GeneratorType):
        yield b"["
        for item in thing.tolist() if isinstance(thing, np.ndarray) else thing:
            yield from _pieces(item)
        yield b"]"
    elif callable(thing):
        yield b"function;"
    else:
        yield from _pieces([type(thing).__name__, _contents(thing)])


def _contents(thing: Any) -> Any:
    """Of one of our own objects. Any other counts by the values that functions make of it."""
    if isinstance(thing, Mesh):
        return thing.nodes, thing.cells, thing.boundaries
    if isinstance(thing, Grid):
        return thing.axes, thing.periodic
    if isinstance(thing, TurnedGrid):
        return thing.reference, thing.frame
    if dataclasses.is_dataclass(thing) and type(thing).__module__.startswith(_PACKAGE):
        return _stated(thing, dataclasses.fields(thing))
    return np.asarray(thing).tolist() if getattr(thing, "ndim", 0) else None
