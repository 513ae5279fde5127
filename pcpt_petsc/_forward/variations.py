"""For each parameter, the two problems whose difference is the derivative; or why there is none."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Floats, Ints
from .._errors import ProblemError
from .._mesh.grid import Grid
from .._mesh.simplices import Mesh
from .._planning.plan import Plan
from .._problem.boundary import FarField
from .._problem.controls import is_finite_set
from .._problem.problem import Problem
from .control_maps import are_alike
from .roughness import Samples
from .variant import Variant, dates_of, moved_mesh

# Steps, as shares of the parameter. Rows are differenced on one side. What is itself found by
# quadrature or by a search needs a longer step, and so both sides. The widest looks for jumps.
_SHORT, _LONG, _SAMPLED, _WIDE = 1e-6, 1e-4, 2e-3, 1e-2
_HALVINGS = 10
# A parameter below the first is 0 but for rounding. Below the second, rounding swamps its change.
_ZERO, _TINY = 1e-14, 1e-8
# The share of the cells that a kink or a jump may sweep within the step, in 1D and above.
_MOST_SWEPT = 0.004, 0.03


@dataclass(frozen=True)
class Variation:
    """The derivative is (`upper` − `lower`) / `step`. None stands for the problem as solved.
    `doubt` is about the relative error that the step leaves."""

    name: str
    upper: Problem
    lower: Problem | None
    step: float
    changes_payments: bool
    doubt: float


@contextlib.contextmanager
def varying(name: str) -> Iterator[None]:
    try:
        yield
    except ProblemError as error:
        raise ProblemError(f"The value cannot be differentiated in {name!r}: {error}") from error


class Varier:
    """`plan` is that of the finest level."""

    def __init__(
        self,
        build: Callable[..., Problem],
        parameters: Mapping[str, float],
        problem: Problem,
        plan: Plan,
    ) -> None:
        self._build, self._parameters, self._problem, self._plan = build, parameters, problem, plan
        self._samples = Samples(problem, plan)
        self._base = Variant(plan, problem, problem)

    def variation(self, name: str, is_delicate: bool) -> Variation:
        plan = self._plan
        with varying(name):
            if (size := self._size(name)) < _TINY:
                raise ProblemError(
                    f"it is {size:.2g}, and a small share of that is lost in rounding. Make it 0, "
                    "or state it in smaller units."
                )
            doubt = 2 * _SHORT + 1e-10 / size
            step, short = self._nearby(name, _SHORT)
            changes, jumps = self._inspect(name, step, short)
            moves = moved_mesh(plan.mesh, self._problem, short) is not plan.mesh
            searched = plan.spaces and self._base.chain.constraints.active
            if not (changes or moves or searched or is_delicate):
                return Variation(name, short, None, step, False, doubt)
            share = _SAMPLED if jumps else _LONG
            if changes and plan.smooth and plan.mesh.dimension > 1:
                share = _WIDE if jumps else _SAMPLED
            try:
                step, upper, lower, swept = self._both_sides(name, share, changes)
                doubt += 25 * (step / size) ** 2 + 3 * swept**2
                return Variation(name, upper, lower, 2 * step, changes or moves, doubt)
            except ProblemError:  # the parameter is at an end of its range
                step, upper = self._nearby(name, share / 10)
                return Variation(name, upper, self._problem, step, changes or moves, share / 2)

    def _both_sides(
        self, name: str, share: float, changes: bool
    ) -> tuple[float, Problem, Problem, float]:
        """A strike may be large beside the process's spread, and then needs a shorter step."""
        while True:
            step, upper = self._nearby(name, share)
            lower = self._built(name, -step)
            swept = self._samples.swept(upper, lower) if changes else 0.0
            if swept <= _MOST_SWEPT[self._plan.mesh.dimension > 1] or share < 1e-9:
                return step, upper, lower, swept
            share /= 3

    def _size(self, name: str) -> float:
        return size if (size := abs(self._parameters[name])) > _ZERO else 1.0

    def _nearby(self, name: str, share: float) -> tuple[float, Problem]:
        step = share * self._size(name)
        try:
            return step, self._built(name, step)
        except ProblemError as error:
            try:
                return -step, self._built(name, -step)
            except ProblemError:
                raise error from None

    def _built(self, name: str, step: float) -> Problem:
        value = self._parameters[name] + step
        try:
            problem = self._build(**{**self._parameters, name: value})
        except Exception as error:
            raise ProblemError(
                f"with {name} = {value!r}, build raised {type(error).__name__}: {error}. Every "
                "parameter must be free to change a little; pass the others to build yourself."
            ) from error
        if fault := _difference_in_kind(self._problem, problem):
            raise ProblemError(
                f"a small change of it alters {fault}. Move it away from this special value, or "
                "take differences of two solves."
            )
        return problem

    def _inspect(self, name: str, step: float, short: Problem) -> tuple[bool, bool]:
        """Whether the payments that are averaged around the nodes change, and whether they jump."""
        for share in (_WIDE, _WIDE / 10, _LONG):
            with contextlib.suppress(ProblemError):
                far, wide = self._nearby(name, share)
                break
        else:
            far, wide = step, short
        self._require_the_same_choices(wide)
        changes = jumps = False
        own = self._samples.own
        near_values, far_values = (self._samples.of(each) for each in (short, wide))
        for key, values in own.items():
            near, away = (np.abs(each[key] - values) for each in (near_values, far_values))
            changes |= key.is_averaged and bool(near.any() or away.any())
            slopes = near.max() / abs(step), away.max() / abs(far)
            may_jump = key.is_averaged and self._plan.smooth and isinstance(self._plan.mesh, Grid)
            # A look builds the problem many times, and one harmless jump says as much as all.
            if max(slopes) <= 4 * min(slopes) or (jumps and may_jump):
                continue
            reach, change = (step, near) if slopes[0] > slopes[1] else (far, away)
            if self._jumps(name, key, int(change.argmax()), reach):
                if not may_jump:
                    raise ProblemError(
                        f"it moves a jump of {key.name}, which the nodes and steps cannot follow. "
                        "Round the jump off, list one in time in breaks=, or take differences of "
                        "two solves. Only terminal data and cash flows may jump, on a Box with "
                        "smooth=True."
                    )
                jumps = True
        return changes, jumps

    def _jumps(self, name: str, key: Any, place: int, reach: float) -> bool:
        """Whether most of a change stays within a step that is halved again and again."""

        def read(step: float) -> float:
            return float(self._samples.of(self._built(name, step), key)[key][place])

        ends = [(0.0, float(self._samples.own[key][place])), (reach, read(reach))]
        whole = abs(ends[1][1] - ends[0][1])
        for _ in range(_HALVINGS):
            step = (ends[0][0] + ends[1][0]) / 2
            value = read(step)
            ends[abs(value - ends[0][1]) > abs(value - ends[1][1])] = step, value
            if abs(ends[1][1] - ends[0][1]) < whole / 3:
                return False
        return whole > 1e-9 * np.abs(self._samples.own[key]).max()

    def _require_the_same_choices(self, wide: Problem) -> None:
        plan, problem = self._plan, self._problem
        if problem.regions:
            x = plan.mesh.points()
            pairs = zip(problem._data.shapes, wide._data.shapes, strict=True)
            stays = moved_mesh(plan.mesh, problem, wide) is plan.mesh
            if not (stays and all(np.array_equal(a.level(x), b.level(x)) for a, b in pairs)):
                raise ProblemError(
                    "it moves a Region's edge across the nodes. Take differences of two solves."
                )
        if plan.spaces or not self._base.chain.constraints.active:
            return
        old, new = (each.violations() for each in (self._base, Variant(plan, problem, wide)))
        if is_finite_set(problem.controls):
            old, new = old > 0, new > 0
        if not np.allclose(old, new, 1e-9, 0):
            raise ProblemError(
                "it changes which controls are allowed, and a list of controls cannot follow that. "
                "Search a continuous set, by tol= without controls=; or take differences of two "
                "solves."
            )


def _difference_in_kind(old: Problem, new: Any) -> str:
    if not isinstance(new, Problem):
        return "whether build gives a Problem"
    if not are_alike(old.controls, new.controls):
        return "the number or the kind of controls"
    for name, (a, b) in zip(_KINDS, zip(_kinds(old), _kinds(new), strict=True), strict=True):
        if a != b:
            return name
    moves = ([e for e in (*p.impulses, *p.events) if hasattr(e, "choices")] for p in (old, new))
    if not all(are_alike(a.choices, b.choices) for a, b in zip(*moves, strict=True)):
        return "the number or the kind of a move's choices"
    if isinstance(old.domain, Mesh) and not np.array_equal(old.domain.nodes, new.domain.nodes):  # type: ignore[attr-defined]
        return "the nodes of the mesh"
    if not np.array_equal(_ranks(dates_of(old)), _ranks(dates_of(new))):
        return "the order of the dates, or which of them coincide"
    return ""


def _ranks(dates: Floats) -> Ints:
    """Each date's place in time. Those that differ by rounding share one."""
    distinct, places = np.unique(dates, return_inverse=True)
    return np.append(0, np.diff(distinct) > 1e-10 * distinct[-1]).cumsum()[places]


_KINDS = "the sense", "the kind of domain", "the kind of a side", "the terms", "the dates"


def _kinds(problem: Problem) -> tuple[Any, ...]:
    data, domain = problem._data, problem.domain
    terms = problem.jumps, problem.impulses, problem.singular, problem.regions, problem._parts
    rules = {
        side: (FarField if isinstance(rule, FarField) else type(rule), side in data.boundary_data)
        for side, rule in data.rules.items()
    }
    return (
        (problem._sign, problem._stop_sign),
        (type(domain), domain.dimension, getattr(domain, "periodic", ())),
        rules,
        (*map(len, terms), sorted(data.obstacles), problem.switching_costs is None),
        ([type(event) for event in problem.events], len(problem.breaks), problem.horizon < np.inf),
    )
