"""The masses that a stationary policy leaves as they are."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from .._arrays import Floats, Ints, Mask
from .._chain.chain import Chain
from .._errors import ProblemError, SolverError, format_point
from .._stencils.matrix import entry_rows
from .levels import ANOTHER_PROBLEM
from .rates import Rates, brought, landed, leaves, used_in
from .solvers import Factors, with_feedback
from .tape import Running
from .transport import Transport

_FROM_A_POINT = "Ask for the law at a time from a point: distribution(problem, solution, x, t=...)."
_MOST_ITERATIONS = 50


class Equilibrium:
    """On the unknowns that move at once, its vectors hold the rate at which mass passes."""

    def __init__(self, transport: Transport, policy: Running) -> None:
        transport.rates.update(0.0, policy.policy)
        self._chain, self._rates, self._policy = transport.chain, transport.rates, policy
        self.going = transport.steps.going_on(policy)
        self._moves = np.zeros(len(self.going), dtype=bool)
        self._moves[policy.taken.rows if policy.taken else []] = True
        self._matrix = transport.steps.system(policy, 1.0) + sp.diags(
            self._moves * 1.0, format="csr"
        )
        self._leaps = [leap.scaled(self.going) for leap in transport.rates.leaps(policy.choices)]

    def lasting(self) -> Mask:
        """The one set of unknowns that the process never leaves, and does not end in."""
        labels, closed = self._closed_classes()
        ends = ~(self.going | self._moves)
        for number in used_in(self._policy.choices):
            ends |= (
                (self._rates.rows(number).discount > 0)
                & (self._policy.choices == number)
                & self.going
            )
        closed = np.setdiff1d(closed, labels[ends])
        if not closed.size:
            raise ProblemError(
                "There is no stationary law: under this policy all the mass ends, at a side, a "
                f"target or a stop. {_FROM_A_POINT}"
            )
        if closed.size > 1:
            nodes = np.array([(labels == k).argmax() for k in closed[[0, -1]]]) // self._chain.width
            first, second = map(format_point, self._chain.mesh.points(nodes).T)
            raise ProblemError(
                f"There is no single stationary law: {closed.size} sets of states are never left, "
                f"such as those of x = {first} and x = {second}. {_FROM_A_POINT}"
            )
        return labels == closed[0]

    def _closed_classes(self) -> tuple[Ints, Ints]:
        """Leaps have no matrix, so their links are added only from classes that seem closed."""
        matrix, size = self._matrix, self._chain.size
        rows = entry_rows(matrix)
        # A rate that is rounding beside the others of its row is no way out.
        linked = matrix.data < -1e-13 * np.abs(matrix.diagonal())[rows]
        rows, columns, tried = rows[linked], matrix.indices[linked], np.zeros(size, dtype=bool)
        while True:
            graph = sp.csr_matrix((np.ones(len(rows)), (rows, columns)), (size, size))
            count, labels = connected_components(graph, connection="strong")
            closed = np.setdiff1d(np.arange(count), labels[rows[labels[rows] != labels[columns]]])
            untried = np.intersect1d(closed, labels[~tried])
            if not (self._leaps and untried.size):
                return labels, closed
            for members in (labels == label for label in untried):
                arrivals = landed(self._leaps, members[None] * 1.0)[0]
                reached = np.flatnonzero(arrivals > 1e-11 * arrivals.max())
                reached = reached[np.unique(labels[reached], return_index=True)[1]]
                rows = np.append(rows, np.full(len(reached), members.argmax()))
                columns, tried = np.append(columns, reached), tried | members

    def vector(self, start: Floats) -> Floats:
        """By inverse iteration. Its masses, where the process goes on, add up to 1."""
        diagonal = np.abs(self._matrix.diagonal())
        shift = 1e-11 * np.where(diagonal > 0, diagonal, diagonal.max() or 1.0)
        shift = np.where(self.going | self._moves, shift, 1.0)
        factors, vector = Factors(self._matrix, 1.0, shift), start[None] / start.sum()
        if self._leaps:
            first = vector

            def passed_on(w: Floats) -> Floats:
                return (
                    factors.solve(landed(self._leaps, w) + shift * w * (shift < 1))
                    - first * w.sum()
                )

            vector = with_feedback(passed_on, first)
            return vector[0] / (vector[0] @ self.going)
        for _ in range(_MOST_ITERATIONS):
            old, vector = vector, factors.solve(shift * vector * (self.going | self._moves))
            vector /= vector[0] @ self.going
            if np.abs(vector - old)[0] @ self.going < 1e-11:
                return vector[0]
        raise SolverError(
            "The stationary law does not settle: parts of the domain hardly reach one another. "
            f"{_FROM_A_POINT}"
        )


def growing_at(chain: Chain, policy: Running) -> Mask:
    """The unknowns on cuts at which the solve continued the value; at the others it is flat."""
    growing = np.zeros(chain.size, dtype=bool)
    for slot, leaf in enumerate(leaves(chain)):
        if (growth := leaf.growth).nodes.size:
            slopes = growth.slopes(np.ascontiguousarray(policy.values[slot :: chain.width]))
            growing[growth.nodes[slopes * growth.guess > 0] * chain.width + slot] = True
    return growing


def residuals(rates: Rates, policy: Running) -> tuple[Floats, Floats]:
    """source − A·values under the policy, and the size of its terms that are no differences."""
    values, total = policy.values, np.zeros((2, len(policy.values)))
    rates.update(0.0, policy.policy)
    for number in used_in(policy.choices):
        rows, source = rates.rows(number), rates.source(number)
        matrix: Any = rates.matrix(number)
        own = source - matrix @ values + brought(rows.leaps, values)
        added = np.abs((matrix - rates.chain.generator(rows)) @ values)
        size = np.abs(source) + np.abs(rows.discount * values) + 50 * added
        size += 1e-5 * np.abs(matrix.diagonal() * values)
        np.copyto(total, [own, size], where=policy.choices == number)
    return total[0], total[1]


def require_own_solution(transport: Transport, policy: Running, average: float) -> None:
    misses, sizes = residuals(transport.rates, policy)
    wrong = np.abs(misses - average) > 0.02 * (sizes + abs(average)) + transport.chain.plan.slack
    if wrong[transport.steps.going_on(policy)].sum() > len(wrong) / 2:
        raise ProblemError(ANOTHER_PROBLEM)
