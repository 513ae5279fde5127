"""One Euler step of all paths.

Near a side, the step's farthest excursion is drawn from the Brownian bridge. That catches exits
between two times and gives the reflection's local time, so both errors are of the order of the
step and not of its root (Gobet 2000; Lépingle 1995).
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from .._arrays import Floats, Mask
from .._problem.boundary import FarField, Neumann, fixes_value
from .._problem.domain import wrapped
from .paths import Dynamics, Paths
from .sides import BoxSides, Contact, MeshSides

# A bridge strays this many deviations beyond both of its ends with a chance of exp(-18).
_BRIDGE_REACH = 3.0


class EulerStep:
    def __init__(
        self, dynamics: Dynamics, sides: BoxSides | MeshSides, paths: Paths, t: float, size: float
    ) -> None:
        self._dynamics, self._sides, self._paths = dynamics, sides, paths
        self._middle, self._size = t + size / 2, size
        data = dynamics.data
        self._covariance, self._drift, self._discount, self._reward = dynamics.evaluate(
            [data.covariance, data.drift, data.discount, data.reward],
            paths.x,
            paths.choices,
            self._middle,
        )
        self._ended: Mask = np.zeros(len(paths), dtype=bool)

    def take(self, random: np.random.Generator) -> None:
        paths, size = self._paths, self._size
        noise = _correlated(self._covariance, random.standard_normal(paths.x.shape))
        move = paths.overshoot + self._drift * size + noise * math.sqrt(size)
        self._end = paths.x + move
        half_discount = np.exp(-self._discount * size / 2)
        paths.weights *= half_discount
        paths.overshoot[:] = 0.0
        reach = np.abs(move) + _BRIDGE_REACH * np.sqrt(
            np.einsum("iin->in", self._covariance) * size
        )
        near = np.zeros(len(paths), dtype=bool)
        for contact in self._sides.near(paths.x, reach):
            near[contact.which] = True
            self._meet(contact, self._bridge_depth(contact, random))
        # At a corner or on a curve, a path may end beyond a side other than its nearest.
        suspects = np.flatnonzero(near & ~self._ended)
        for found in list(self._sides.crossed(self._end[:, suspects])):
            contact = Contact(found.side, suspects[found.which], found.feet, found.normals)
            self._meet(contact, -contact.clearance(self._end))
        paths.pay(self._reward * np.where(self._ended, size / 2, size))
        paths.weights *= half_discount
        paths.x = wrapped(self._dynamics.problem.domain, self._end)
        paths.end(self._ended)

    def _across(self, contact: Contact) -> tuple[Floats, Floats]:
        """The covariance times the normal, and the variance along the normal."""
        conormals = np.einsum("ijn,jn->in", self._covariance[:, :, contact.which], contact.normals)
        return conormals, np.maximum((conormals * contact.normals).sum(axis=0), 0.0)

    def _bridge_depth(self, contact: Contact, random: np.random.Generator) -> Floats:
        """How far beyond the side each path gets during the step."""
        before, after = contact.clearance(self._paths.x), contact.clearance(self._end)
        stray = 2 * self._across(contact)[1] * self._size * random.standard_exponential(len(before))
        return (np.sqrt((before - after) ** 2 + stray) - before - after) / 2

    def _meet(self, contact: Contact, depth: Floats) -> None:
        hits = np.flatnonzero((depth > 0) & ~self._ended[contact.which])
        if not hits.size:
            return
        contact, depth = contact.only(hits), depth[hits]
        paths, data = self._paths, self._dynamics.data
        condition = data.rules[contact.side]
        if fixes_value(condition):
            self._leave(contact)
            paths.met_cut[paths.numbers[contact.which]] |= isinstance(condition, FarField)
        elif isinstance(condition, Neumann):
            self._reflect(contact, depth, self._at(contact, data.boundary_data[contact.side]))
        else:
            self._meet_open_side(contact, depth)

    def _at(self, contact: Contact, function: Callable[..., Floats]) -> Floats:
        choices = self._paths.choices[contact.which]
        return self._dynamics.evaluate([function], contact.feet, choices, self._middle)[0]

    def _leave(self, contact: Contact) -> None:
        # Going back along the conormal undoes the sideways noise that came with the overshoot.
        conormals, variance = self._across(contact)
        way = np.divide(conormals, variance, out=contact.normals.copy(), where=variance > 0)
        exits = self._sides.inside(self._end[:, contact.which] + contact.clearance(self._end) * way)
        value, choices = self._dynamics.data.boundary_data[contact.side], self._paths.choices
        paid = self._dynamics.final_payment(value, exits, choices[contact.which], self._middle)
        self._paths.pay(paid, contact.which)
        self._ended[contact.which] = True

    def _reflect(self, contact: Contact, depth: Floats, slopes: Floats) -> None:
        self._end[:, contact.which] -= depth * contact.normals
        self._paths.pay(depth * slopes, contact.which)

    def _meet_open_side(self, contact: Contact, depth: Floats) -> None:
        """Either the true process never crosses this side, or it is a cut that keeps its slope."""
        paths, data, normals = self._paths, self._dynamics.data, contact.normals
        variance = np.einsum("ijn,in,jn->n", self._at(contact, data.covariance), normals, normals)
        outflow = (self._at(contact, data.drift) * normals).sum(axis=0)
        closed = (variance <= 1e-12 * self._across(contact)[1]) & (outflow <= 0)

        # Forgetting the overshoot would pump up a variance such as Heston's at every visit to 0.
        natural = contact.only(np.flatnonzero(closed))
        beyond = np.maximum(-natural.clearance(self._end), 0.0) * natural.normals
        self._end[:, natural.which] -= beyond
        paths.overshoot[:, natural.which] += beyond

        cut = contact.only(np.flatnonzero(~closed))
        if cut.which.size:
            slopes = (self._at(cut, self._dynamics.far_gradient) * cut.normals).sum(axis=0)
            self._reflect(cut, depth[~closed], slopes)
            paths.met_cut[paths.numbers[cut.which]] = True


def _correlated(covariance: Floats, white: Floats) -> Floats:
    """Cholesky's factor times the noise, at all points at once; the covariance may be singular."""
    rest, noise = covariance.copy(), np.zeros_like(white)
    for k in range(len(white)):
        usable = rest[k, k] > 1e-12 * covariance[k, k]
        column = rest[k:, k] * usable / np.sqrt(np.where(usable, rest[k, k], 1.0))
        noise[k:] += column * white[k]
        rest[k:, k:] -= column[:, None] * column
    return noise
