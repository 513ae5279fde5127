"""What removes choices: `admissible`, a reward of −inf, and sides that the process must not
cross."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

from .._arrays import Floats, Ints, Mask
from .._errors import ProblemError, format_point
from .._planning.meshing import shares_side
from .._planning.probing import evenly_chosen
from .._problem.boundary import StateConstraint, Unsteered, least_outflow, variance_across
from .._problem.controls import Game
from .._problem.domain import Box
from .._problem.jumps import JumpLaw
from .._problem.policies import Mixed, at_points
from .._problem.problem import Problem
from .nodes import Nodes

_ROUNDING = 1e-12


class Constraints:
    """Those of the problem that is solved; a carried quantity obeys them too."""

    def __init__(self, nodes: Nodes) -> None:
        problem, mesh = nodes.plan.problem, nodes.mesh
        self._nodes, self._data, self._sign = nodes, problem._data, problem._sign
        # For each side: its normals at the nodes, and whether the control is held fully to it.
        self._sides: list[tuple[Floats, bool]] = []
        for side, condition in self._data.conditions.items():
            if isinstance(condition, StateConstraint | Unsteered) and shares_side(
                mesh, problem.domain, side
            ):
                on, normals = mesh.side_nodes(side), np.zeros(nodes.x.shape)
                mine, rows = nodes.among(on)
                outward = mesh.side_normals(side) + np.zeros(len(on))  # type: ignore[union-attr]
                normals[:, rows] = outward[:, mine]
                self._sides.append((normals, isinstance(condition, StateConstraint)))
        self._fences = [
            s
            for s, c in self._data.conditions.items()
            if isinstance(c, StateConstraint) and problem.jumps
        ]
        self._sides += [(normals, True) for normals in _wall_normals(nodes)]
        self._on_side = np.any([normals.any(axis=0) for normals, _ in self._sides], axis=0)
        self._by_reward = (
            self._data.reward.takes_control
            and not nodes.plan.spaces
            and any(
                np.isinf(self._data.reward.unchecked(nodes.x, q, t)).any()
                for t in (_some_times(problem) if self._data.reward.varies else [0.0])
                for q in nodes.plan.controls
            )
        )
        self.active = bool(self._sides or self._data.admissible or self._by_reward)
        self.vary = bool(
            (self._data.admissible and self._data.admissible.varies)
            or (self._by_reward and self._data.reward.varies)
            or (self._sides and self._data.motion_varies)
            or (self._fences and self._data.operator_varies)
        )
        self._rounding = 1e-7 if nodes.cutout else _ROUNDING  # a wall's normals are differenced
        self._table: tuple[float, Ints] | None = None

    def violation(self, q: Any, t: float, nodes: Ints, x: Floats) -> Floats:
        """0 where q is allowed. Elsewhere it is less the nearer q is to that, if one can tell."""
        data, violation = self._data, np.zeros(len(nodes))
        if data.admissible:
            violation += data.admissible(x, q, t) == 0
        if self._by_reward:
            violation += self.is_barred(data.reward.unchecked(x, q, t))
        if self._sides and (on := np.flatnonzero(self._on_side[nodes] & (violation == 0))).size:
            covariance, drift = data.motion(x[:, on], at_points(q, on), t)
            for all_normals, strict in self._sides:
                normals = all_normals[:, nodes[on]]
                outflow = (drift * normals).sum(axis=0) - self._rounding * np.abs(drift).sum(axis=0)
                if strict:
                    across = variance_across(covariance, normals)
                    across -= _ROUNDING * np.einsum("iin->n", covariance)
                    violation[on] += np.sqrt(np.maximum(across, 0))
                else:
                    controls = evenly_chosen(self._nodes.plan.controls, 64)
                    outflow -= least_outflow(data.drift, controls, x[:, on], normals, t)
                violation[on] += np.maximum(outflow - 1e-15, 0)
        for law in data.jumps * bool(self._fences):
            violation += self._leap_out(law, q, t, x)
        return violation * self._nodes.free[nodes]

    def _leap_out(self, law: JumpLaw, q: Any, t: float, x: Floats) -> Floats:
        """How far beyond a StateConstraint side a jump may end."""
        domain, marks = self._nodes.plan.problem.domain, law.marks.rule(9)[0]
        marks = marks[:, np.unique(np.linspace(0, marks.shape[1] - 1, 32).astype(int))]
        landed, beyond = law.landings(x, marks, q, t, checked=False), np.zeros(x.shape[1])
        for side in self._fences if isinstance(domain, Box) else ():
            axis, upper = domain.face(side)  # type: ignore[attr-defined]
            ends = domain.lower[axis], domain.upper[axis]
            way = (landed[axis] - ends[upper]) * (2 * upper - 1) - _ROUNDING * (ends[1] - ends[0])
            beyond = np.maximum(beyond, way.max(axis=0))
        return beyond * (law.any_rate(x, q, t) > 0)

    def is_barred(self, rewards: Floats) -> Mask:
        """In a game, either player's infinity forbids the pair."""
        is_game = isinstance(self._nodes.plan.problem.controls, Game)
        return np.isinf(rewards) if is_game else self._sign * rewards == -np.inf

    def stand_ins(self, t: float) -> Ints:
        """For each listed control and node: that control's number, or where it is not allowed the
        first that is. So every control has rows everywhere, and no method needs to know."""
        if self._table is None or (self.vary and self._table[0] != t):
            nodes, controls = self._nodes, self._nodes.plan.controls
            every = np.arange(nodes.count)
            allowed = np.array([self.violation(q, t, every, nodes.x) == 0 for q in controls])
            self.require(allowed.any(axis=0), t)
            # A forbidden reply gives way to another reply, and a move with none to another move.
            allowed = np.array(np.split(allowed, len(controls) // nodes.plan.inner))
            replies, moves = (
                np.where(
                    each, np.arange(each.shape[-2])[:, None], each.argmax(axis=-2)[..., None, :]
                )
                for each in (allowed, allowed.any(axis=1))
            )
            pairs = moves[:, None] * nodes.plan.inner + np.take_along_axis(
                replies, moves[:, None], 0
            )
            self._table = t, pairs.reshape(len(controls), nodes.count).astype(np.int32)
        return self._table[1]

    def allowed_instead(self, number: int, t: float) -> Any:
        controls = self._nodes.plan.controls
        if not self.active or ((numbers := self.stand_ins(t)[number]) == number).all():
            return controls[number]
        return Mixed(controls, numbers)

    def require(self, has_a_control: Floats, t: float) -> None:
        for normals, strict in self._sides:  # where two cuts meet, every control may leave by one
            has_a_control = has_a_control | (normals.any(axis=0) & (not strict))
        if has_a_control.all():
            return
        node = has_a_control.argmin()
        when = f" at t = {t:.6g}" if self.vary else ""
        cure = "Widen the control set, or check admissible= and where the reward is infinite."
        if self._sides and self._on_side[node]:
            cure = (
                "Each one drifts or diffuses across the StateConstraint there. Widen the control "
                "set; or if the process is pushed back at that side, state it as Neumann."
            )
            if self._nodes.plan.problem._intervenes:
                cure += (
                    " An impulse or a push does not count as a control here. To force one, state "
                    "the side as Neumann with a slope that costs more than acting does."
                )
        if self._fences:
            cure += " No jump may cross a StateConstraint either: hold `to` inside, by np.clip."
        raise ProblemError(
            f"No control is admissible at x = {format_point(self._nodes.x[:, node])}{when}. {cure}"
        )


def _some_times(problem: Problem) -> list[float]:
    """The ends, even times between them, and one between any two breaks."""
    edges = np.array(sorted({0.0, problem.horizon, *problem.breaks}))
    middles = evenly_chosen(((edges[1:] + edges[:-1]) / 2).tolist(), 32)
    return [*np.linspace(0, problem.horizon, 9).tolist(), *middles]


def _wall_normals(nodes: Nodes) -> list[Floats]:
    """Into the walls that are a step from each node: one array, or more for corners and gaps."""
    cutout = nodes.cutout
    layers: list[Floats] = []
    for step in cutout.axis_steps if cutout else ():
        assert cutout
        met = cutout.crossings(step)
        beside, steps = met.among(nodes.numbers)
        for number, shape in enumerate(cutout.shapes):
            rows, places = (a[met.shapes[steps] == number] for a in (beside, steps))
            if not (isinstance(shape.rule, StateConstraint) and rows.size):
                continue
            # Sliding along the node's own level set must be allowed.
            own = shape.gradient(nodes.x[:, rows])
            own /= np.linalg.norm(own, axis=0) + 1e-300
            normals = -np.where(
                (own * met.normals[:, places]).sum(axis=0) > 0.8, own, met.normals[:, places]
            )
            normals[np.abs(normals) < 1e-7] = 0.0
            for layer in itertools.count():
                if layer == len(layers):
                    layers.append(np.zeros(nodes.x.shape))
                held = layers[layer][:, rows]
                fits = ~held.any(axis=0) | (held == normals).all(axis=0)
                layers[layer][:, rows[fits]] = normals[:, fits]
                rows, normals = rows[~fits], normals[:, ~fits]
                if not rows.size:
                    break
    return layers
