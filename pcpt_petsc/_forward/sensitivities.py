"""The derivatives of a value in the parameters of its problem."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from .._arrays import Floats, Mask
from .._errors import ProblemError, format_point, warn
from .._mesh.simplices import Mesh
from .._problem.problem import Problem
from .._progress import shown_unless_given
from .._refinement.free_boundary import edge_doubts
from .._refinement.tolerance import _points
from .._solution.solution import Solution, _shaped, points_in
from .._solve import solve
from .._stencils.sampling import sample
from .envelope import Envelope
from .equilibrium import Equilibrium, growing_at, residuals
from .ledger import Ledger
from .levels import Ladder, Level, levels_of, on_one_rank
from .rates import Rates, whole_chain
from .recorder import Tapes
from .tape import Progress, Running, stationary_policy
from .transport import Transport
from .variant import Variant
from .variations import Variation, Varier


class Sensitivities(dict[str, Any]):
    """The derivative in each parameter, by name: a number, or an array like `at`.

    `value` is what was differentiated, and `solution` the solve. After `tol`, `errors` estimates
    each derivative's largest error from the cells and steps; otherwise it is None.
    """

    solution: Solution
    value: Any
    errors: dict[str, float] | None


def sensitivities(
    build: Callable[..., Problem],
    parameters: Mapping[str, float],
    *,
    at: Any = None,
    **keywords: Any,
) -> Sensitivities:
    """Solves `build(**parameters)`, and differentiates its value at `at` in each parameter.

    With horizon="average" it is the average that is differentiated. Other keywords go to `solve`;
    on a Box, `smooth` defaults to True. All ranks call it alike, and all get the answer or raise.
    """
    if not (callable(build) and isinstance(parameters, Mapping) and parameters):
        raise ProblemError(
            "sensitivities takes a function that builds a Problem, and then its parameters, "
            'such as {"sigma": 0.2}.'
        )
    for name, number in parameters.items():
        if not (
            isinstance(name, str) and isinstance(number, Real) and math.isfinite(number)
        ) or isinstance(number, bool):
            raise ProblemError(
                f"A parameter is a name and one finite number, not {name!r}: {number!r}. Give each "
                "number its own name, and pass what is fixed to build yourself."
            )
    try:
        problem = build(**parameters)
    except TypeError as error:
        raise ProblemError(
            f"build(**parameters) raised TypeError: {error}. Check the names."
        ) from error
    if not isinstance(problem, Problem):
        raise ProblemError(f"build must return a Problem, not {type(problem).__name__}.")
    _where(problem, at)
    if keywords.get("smooth") is None and not isinstance(problem.domain, Mesh):
        keywords["smooth"] = True
    refines = any(keywords.get(name) is not None for name in ("tol", "rtol"))
    with (tapes := Tapes()).recording():
        solution = solve(problem, at=at if refines else None, **keywords)
    return _differentiate(build, parameters, problem, solution, tapes, at, keywords)


def _differentiate(
    build: Callable[..., Problem],
    parameters: Mapping[str, float],
    problem: Problem,
    solution: Solution,
    tapes: Tapes,
    at: Any,
    keywords: Mapping[str, Any],
) -> Sensitivities:
    points, shape = _where(problem, at)

    def work() -> tuple[list[Floats], list[float]]:
        levels = levels_of(problem, solution)
        growing = [_growing(level) for level in levels]
        varier = Varier(build, parameters, problem, levels[-1].plans[0][1])
        is_delicate = any(each is not None for each in growing)
        variations = [varier.variation(name, is_delicate) for name in parameters]
        pairs = zip(levels, growing, strict=True)
        with shown_unless_given(keywords.get("progress")) as progress:
            tables = [_on_level(*p, tapes, problem, variations, points, progress) for p in pairs]
        return tables, [each.doubt for each in variations]

    (tables, doubts), ladder = on_one_rank(work, keywords.get("comm")), Ladder.of(solution)
    answer, errors = Sensitivities(), {}
    for k, name in enumerate(parameters):
        slopes, error = ladder.limit([problem._sign * table[:, k] + 0.0 for table in tables])
        answer[name] = _shaped(slopes, shape)
        if error is not None:
            errors[name] = error + doubts[k] * float(np.abs(slopes).max())
    if errors and (beside := edge_doubts(problem, solution, points) > 0).any():
        warn(
            f"x = {format_point(points[:, beside.argmax()])} is within two cells of the edge of "
            "the stopping region, so the derivatives may be off by far more than their errors. "
            "Lower tol."
        )
    answer.solution, answer.errors = solution, errors or None
    answer.value = (
        solution.average if problem._averages else _shaped(solution.value(*points), shape)
    )
    return answer


def _where(problem: Problem, at: Any) -> tuple[Floats, tuple[int, ...]]:
    if problem._averages:
        return np.array(problem.domain.lower)[:, None], ()
    if at is None:
        raise ProblemError("Say where the value is to be differentiated: pass at=.")
    points = _points(problem, at)
    alone = problem.domain.dimension == 1 and not (isinstance(at, tuple | list) and len(at) == 1)
    return points, points_in(problem.domain, (at,) if alone else tuple(at))[1]


def _growing(level: Level) -> Mask | None:
    """Where a stationary value was continued beyond a cut. If the slopes there did not settle, the
    solve left all the cuts flat."""
    plan = level.plans[0][1]
    if plan.timeline:
        return None
    chain, policy = whole_chain(plan), stationary_policy(plan, level.solution)
    if not (growing := growing_at(chain, policy)).any():
        return None
    average = plan.problem._sign * (level.solution.average or 0.0)
    continued, flat = (
        np.abs(residuals(Rates(chain, False, each), policy)[0] - average)[growing].sum()
        for each in (growing, None)
    )
    return growing if continued <= flat else None


def _on_level(
    level: Level,
    growing: Mask | None,
    tapes: Tapes,
    problem: Problem,
    variations: Sequence[Variation],
    points: Floats,
    progress: Progress | None,
) -> Floats:
    """Of the maximised value: a row a point, and a column a parameter."""
    plan, count = level.plans[0][1], points.shape[1]
    envelope = Envelope(plan, problem, variations, growing)

    def begin(values: Floats) -> tuple[Transport, Floats, Floats]:
        """Also what comes of reading the points on nodes that move."""
        envelope.begin(count)
        transport = Transport(envelope.base.rates, envelope, signed=True)
        # The solution's own value is that of the first Markov state, in the best regime.
        width, nodes = transport.chain.width, np.arange(plan.mesh.size)
        regimes = len(plan.controls) if plan.has_regimes and not plan.timeline else 1
        table = (
            values.reshape(len(values), -1, width)[..., :regimes]
            .swapaxes(1, 2)
            .reshape(-1, len(nodes))
        )
        best, (layers, slots) = table.max(axis=0), np.divmod(table.argmax(axis=0), regimes)
        weights = transport.reading(points, 0, np.repeat(best, width)).toarray()[:, ::width]
        masses = np.zeros((len(values), count, values.shape[1]))
        masses[layers, :, nodes * width + slots] = weights.T

        def read(variant: Variant) -> Floats:
            if not variant.plan.mesh.contains(points).all():
                raise ProblemError("it moves a side across a point of at=. Name a point inside.")
            return sample(variant.plan.mesh, best, points)

        moves = any(variant.plan.mesh is not plan.mesh for variant in envelope.variants)
        return (
            transport,
            masses,
            envelope.derivative(read).T if moves and not problem._averages else np.zeros(1),
        )

    if not plan.timeline:
        policy = stationary_policy(plan, level.solution)
        transport, masses, shift = begin(policy.values[None])
        transport.rates.update(0.0, policy.policy)
        if problem._averages:
            _spend_the_long_run(transport, policy)
        else:
            transport.steps.take_for_ever(policy, masses[0])
        return envelope.total() + shift
    total = np.zeros((count, len(variations)))
    for (share, _), tape in zip(level.plans, tapes.of(level, progress), strict=True):
        transport, masses, shift = begin(tape.values)
        envelope.finish(transport.carry(tape.entries, masses, progress))
        total += share * (envelope.total() + shift)
    return total


def _spend_the_long_run(transport: Transport, policy: Running) -> None:
    plain = Equilibrium(Transport(Rates(transport.chain, False), Ledger(), False), policy)
    own = Equilibrium(transport, policy)
    vector = own.vector(plain.vector(plain.lasting() * 1.0))[None]
    transport.steps.settle(policy, vector)
    transport.steps.tell(policy, vector * own.going, policy.values)
