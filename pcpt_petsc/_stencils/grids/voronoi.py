"""Voronoi's first reduction: C = Σ weight · e eᵀ, with e integer and Σ weight as large as can be.

It is Selling's decomposition in any dimension, and like it continuous in C. It is also a linear
programme, solved here by the dual simplex method on all nodes at once. A basis is d(d + 1)/2
directions, and is optimal for every C in their cone. A node walks from cone to cone, across the
face of its most negative weight. What lies beyond a face does not depend on the node, and is kept.
"""

from __future__ import annotations

import functools
import itertools
import threading

import numpy as np

from ..._arrays import Floats, Ints

_BATCH = 8192
_PIVOTS_IN_CACHE = 256
_MOST_TABLE_BYTES = 1e8
_MOST_STEPS = 5000
_LARGEST_EXACT = 1e13  # sums of products of this size stay under 2⁵³
_UNKNOWN, _NONE = -1, -2
_NEARLY_SINGULAR = 1e-5  # the determinant of the correlations
_table_in_use = threading.Lock()


def voronoi(covariance: Floats, longest: Floats | float) -> tuple[Ints, Floats]:
    """Directions (k, d, n) and weights (k, n); NaN where a nearly singular covariance needs
    directions that outgrow `longest`. A node's result does not depend on the other nodes."""
    d, _, count = covariance.shape
    directions, weights, limits = [], [], np.broadcast_to(longest, count)
    with _table_in_use:
        for start in range(0, count, _BATCH):
            if _cones(d).inverses.nbytes > _MOST_TABLE_BYTES:
                _cones.cache_clear()
            batch = slice(start, start + _BATCH)
            some = _reduced(_cones(d), covariance[:, :, batch], limits[batch])
            directions.append(some[0].transpose(1, 2, 0))
            weights.append(some[1].T)
    return np.concatenate(directions, axis=2), np.concatenate(weights, axis=1)


def _reduced(cones: _Cones, covariance: Floats, longest: Floats) -> tuple[Ints, Floats]:
    d, _, count = covariance.shape
    upper = np.triu_indices(d)
    # An uneven nudge takes a node off the faces, so that it lies in one cone only.
    uneven = np.eye(d) + np.sin(np.outer(np.arange(2, d + 2), np.arange(2, d + 2)) ** 2) / d
    trace = np.maximum(np.einsum("aan->n", covariance), 1e-300)
    nudged = (covariance / trace).transpose(2, 0, 1) + 1e-13 * uneven
    targets = np.ascontiguousarray(nudged[:, upper[0], upper[1]])
    # A walk that may be given up must always start at the same cone.
    regular = np.linalg.det(nudged) > _NEARLY_SINGULAR * np.einsum("naa->na", nudged).prod(axis=1)
    regular &= d <= 5  # above, the ratio test may miss a direction, and the path then matters
    found = np.zeros(count, dtype=np.intp)
    longest = np.where(regular, np.inf, longest)
    found[~regular] = cones.walk(found[~regular], targets[~regular], longest[~regular])
    nodes, starts = np.flatnonzero(regular), np.zeros(1, dtype=np.intp)
    for stride in (64, 8, 1):
        sample = nodes[::stride]
        nearest = np.minimum((np.arange(len(sample)) + 4) // 8, len(starts) - 1)
        found[sample] = cones.walk(starts[nearest], targets[sample], longest[sample])
        starts = np.maximum(found[sample], 0)
    failed, found = found < 0, np.maximum(found, 0)
    weights = cones.weights(found, np.ascontiguousarray(covariance[upper].T))
    # Long directions magnify the nudge.
    failed |= -weights.min(axis=1) * cones.reaches[found] ** 2 > 1e-9 * trace
    weights[failed] = np.nan
    return cones.directions[found], np.maximum(weights, 0)


class _Cones:
    """The bases met so far. Inverses are kept times their determinants: as whole numbers they are
    exact, and so the same by whatever path a basis was reached."""

    def __init__(self, d: int) -> None:
        self._upper = i, j = np.triu_indices(d)
        axes = np.eye(d, dtype=np.int64)
        first = np.array([*axes, *(a - b for a, b in itertools.combinations(axes, 2))])
        self._numbers: dict[bytes, int] = {}
        self.directions = np.empty((0, len(i), d), dtype=np.int64)
        self.inverses = np.empty((0, len(i), len(i)))
        self._determinants, self.reaches = np.empty(0), np.empty(0)
        self._beyond = np.empty((0, len(i)), dtype=np.intp)
        inverse = np.linalg.inv((first[:, i] * first[:, j]).T).round()
        self._enter(first[None], inverse[None], np.ones(1))

    def weights(self, cones: Ints, targets: Floats) -> Floats:
        return self._scaled_weights(cones, targets) / self._determinants[cones, None]

    def _scaled_weights(self, cones: Ints, targets: Floats) -> Floats:
        return np.einsum("nij,nj->ni", self.inverses.take(cones, axis=0), targets)

    def walk(self, cones: Ints, targets: Floats, longest: Floats) -> Ints:
        """The cone that holds each target, or a negative number."""
        found, active = np.full(len(cones), _NONE), np.arange(len(cones))
        for _ in range(_MOST_STEPS):
            if not active.size:
                break
            weights = self._scaled_weights(cones, targets[active])
            faces = weights.argmin(axis=1)
            inside = weights[np.arange(len(faces)), faces] >= 0
            found[active[inside]] = cones[inside]
            active, cones = active[~inside], self._across(cones[~inside], faces[~inside])
            going = (cones >= 0) & (self.reaches[np.maximum(cones, 0)] <= longest[active])
            active, cones = active[going], cones[going]
        return found

    def _across(self, cones: Ints, faces: Ints) -> Ints:
        new = self._beyond[cones, faces] == _UNKNOWN
        if new.any():
            width = self._beyond.shape[1]
            wanted = np.unique(cones[new] * width + faces[new])
            for start in range(0, len(wanted), _PIVOTS_IN_CACHE):
                self._pivot(*np.divmod(wanted[start : start + _PIVOTS_IN_CACHE], width))
        return self._beyond[cones, faces]

    def _pivot(self, cones: Ints, faces: Ints) -> None:
        self._beyond[cones, faces] = _NONE
        entering, exists = self._entering(cones, faces)
        cones, faces, entering = cones[exists], faces[exists], entering[exists]
        directions, inverses = self.directions[cones], self.inverses[cones]
        each, (i, j) = np.arange(len(cones)), self._upper
        change = np.einsum("nij,nj->ni", inverses, entering[:, i] * entering[:, j])
        row, pivot = inverses[each, faces], change[each, faces]
        inverses = change[:, :, None] * row[:, None] - pivot[:, None, None] * inverses
        inverses /= self._determinants[cones, None, None]
        inverses[each, faces], directions[each, faces] = -row, entering
        numbers = self._enter(directions, inverses, -pivot)
        self._beyond[cones, faces] = numbers

    def _entering(self, cones: Ints, faces: Ints) -> tuple[Ints, Ints]:
        """The ratio test, over the sums and differences of two of the basis's directions."""
        directions, inverses = self.directions[cones].astype(float), self.inverses[cones]
        count, width, d = directions.shape
        a, b = np.triu_indices(width, 1)
        determinants, each = self._determinants[cones], np.arange(count)

        def crossed(prices: Floats) -> Floats:
            """The price of e_a ± e_b is that of e_a, plus that of e_b, ± this."""
            form = np.zeros((count, d, d))
            form[:, self._upper[0], self._upper[1]] = prices
            products = directions @ (form + form.transpose(0, 2, 1)) @ directions.transpose(0, 2, 1)
            return products.reshape(count, -1).take(a * width + b, axis=1)

        cross = crossed(inverses[each, faces])
        signs = -np.sign(cross)
        leaves = (a == faces[:, None]) | (b == faces[:, None])
        gains = np.abs(cross) - determinants[:, None] * leaves
        losses = determinants[:, None] + signs * crossed(inverses.sum(axis=1))
        ratios = np.divide(losses, gains, out=np.full(gains.shape, np.inf), where=gains > 0)
        cone, pair = np.nonzero((gains > 0) & (ratios == ratios.min(axis=1, keepdims=True)))
        tied = directions[cone, a[pair]] + signs[cone, pair, None] * directions[cone, b[pair]]
        prices = np.einsum("ni,nij->nj", _tie_cost(directions), inverses)[cone]
        paid = np.einsum("ni,ni->n", prices, tied[:, self._upper[0]] * tied[:, self._upper[1]])
        ratios[:] = np.inf
        ratios[cone, pair] = (_tie_cost(tied) * determinants[cone] - paid) / gains[cone, pair]
        best = ratios.argmin(axis=1)
        entering = directions[each, a[best]] + signs[each, best, None] * directions[each, b[best]]
        return entering.astype(np.int64), np.isfinite(ratios[each, best])

    def _enter(self, directions: Ints, inverses: Floats, determinants: Floats) -> Ints:
        """Number these bases, each with its directions in one sign and order."""
        codes = directions @ (4096.0 ** np.arange(directions.shape[2]))
        order = np.arange(len(codes))[:, None], np.abs(codes).argsort(axis=1)
        directions = np.where(codes[:, :, None] < 0, -directions, directions)[order]
        known = self._numbers
        numbers = np.array(
            [known.setdefault(basis.tobytes(), len(known)) for basis in directions], dtype=np.intp
        )
        if len(known) > len(self.inverses):
            self._grow(2 * len(known))
        self.directions[numbers], self.inverses[numbers] = directions, inverses[order]
        self._determinants[numbers] = determinants
        reaches = np.abs(directions).max(axis=(1, 2))
        exact = np.abs(inverses).max(axis=(1, 2)) * reaches**2 < _LARGEST_EXACT
        self.reaches[numbers] = np.where(exact, reaches, np.nan)  # no walk goes on from a NaN
        return numbers

    def _grow(self, size: int) -> None:
        def longer(table: Floats) -> Floats:
            more = np.full((size - len(table), *table.shape[1:]), _UNKNOWN, dtype=table.dtype)
            return np.concatenate([table, more])

        self.directions, self.inverses = longer(self.directions), longer(self.inverses)
        self._determinants, self.reaches = longer(self._determinants), longer(self.reaches)
        self._beyond = longer(self._beyond)


def _tie_cost(directions: Floats) -> Floats:
    """Where several sums are largest, short directions win. The ripple leaves no second tie."""
    phases = np.einsum("...a,a", directions, np.sqrt(np.arange(directions.shape[-1]) + np.pi))
    return np.einsum("...a,...a", directions, directions) ** 2 * (1 + 1e-2 * np.cos(phases))


_cones = functools.cache(_Cones)
