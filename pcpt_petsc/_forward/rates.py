"""A chain's rows under each control and under a policy, made again only when they change."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._arrays import Floats, Ints, Mask
from .._chain.chain import Chain, Rows
from .._chain.markov import MarkovChain, chain_of
from .._chain.switching import RegimeChain
from .._planning.plan import Plan
from .._stencils.leaps import Leap
from .._stencils.matrix import entry_rows, generator
from .._stencils.rows import Flux, Part
from .._stencils.sampling import nearest_nodes, transfer_weights
from .corrections import ByAxis, taken_off_axes, upwinding_undone


def whole_chain(plan: Plan) -> Chain:
    rows = slice(0, plan.mesh.size)
    if plan.has_regimes and not plan.timeline:
        return RegimeChain(plan, rows, float)
    return chain_of(plan.problem, plan.mesh, rows, plan)


def leaves(chain: Chain) -> list[Chain]:
    """The plain chain of each of a node's unknowns."""
    if isinstance(chain, RegimeChain):
        return [leaf for leaf in leaves(chain._plain) for _ in chain.controls]
    return chain.parts if isinstance(chain, MarkovChain) else [chain]


class Rates:
    """If `sharp`, the diffusion that upwinding adds is taken back, and rates may be negative. At
    the unknowns that are `growing`, a stationary value is continued beyond the cut. `version`
    changes with the rows or the sources, and `rows_version` with the rows."""

    def __init__(self, chain: Chain, sharp: bool, growing: Mask | None = None) -> None:
        self.chain, self._sharp, self._growing = chain, sharp, growing
        self.version = self.rows_version = 0
        self._made: dict[Any, Any] = {}
        self._sources: dict[int, Floats] = {}
        self._t, self._policy = np.nan, None

    def update(self, t: float, policy: Any = None) -> None:
        chain, then = self.chain, self._t
        new = np.isnan(then) or policy is not self._policy
        if policy is not self._policy:
            chain.steer(policy)
        if not new and t != then and chain.varies:
            new = chain.rows_differ(range(1 if chain.policy else len(chain.controls)), then, t)
        if new:
            self._made, self.rows_version = {}, self.rows_version + 1
        if new or (t != then and chain.source_differs(then, t)):
            self._sources, self.version = {}, self.version + 1
        self._t, self._policy = t, policy

    def remembered(self, key: Any, make: Callable[[], Any]) -> Any:
        if key not in self._made:
            self._made[key] = make()
        return self._made[key]

    def rows(self, number: int) -> Rows:
        return self.remembered(("rows", number), lambda: self.chain.rows_under(number, self._t))

    def source(self, number: int) -> Floats:
        if number not in self._sources:
            self._sources[number] = self.chain.source(number, self._t, self.rows(number).fluxes)
        return self._sources[number]

    def fluxes(self, number: int) -> list[Flux]:
        chain = self.chain
        if not isinstance(chain, RegimeChain):
            return self.remembered(("fluxes", number), lambda: self.rows(number).fluxes)
        return self.remembered(
            "fluxes",
            lambda: [
                replace(flux, rows=flux.rows * len(chain.controls) + j)
                for j, own in enumerate(chain._fluxes)
                for flux in own
            ],
        )

    def matrix(self, number: int) -> sp.csr_matrix:
        """A, but for where leaps land."""

        def make() -> sp.csr_matrix:
            rows = self.rows(number)
            rows = replace(rows, parts=[*rows.parts, *self._sharpening(number).values()])
            return sum(self._continued(number), self.chain.generator(rows))

        return self.remembered(("matrix", number), make)

    def directions(self, number: int) -> dict[tuple[int, ...], tuple[Part, sp.csr_matrix]]:
        """The terms of `matrix` that a split step solves for in turn. The first has the decay."""

        def make() -> Any:
            chain, rows, made = self.chain, self.rows(number), dict[Any, Any]()
            parts = rows.parts[: chain.mesh.dimension] if chain.plan.compact else rows.parts
            given_back = taken_off_axes(chain, rows) if chain.plan.compact else {}
            decay = rows.decay - sum(part.exits for part in rows.parts)
            for part in sorted(parts, key=lambda part: turn_of(_direction(part))):
                key, own = _direction(part), part.exits + decay * (not made)
                more = [each[key] for each in (given_back, self._sharpening(number)) if key in each]
                matrix = generator([part, *more], own, chain.rows, chain.size)
                made[key] = part, made[key][1] + matrix if key in made else matrix
            return made

        return self.remembered(("directions", number), make)

    def selected(
        self, name: Any, matrix_of: Callable[[int], sp.csr_matrix], choices: Ints
    ) -> sp.csr_matrix:
        """Each row from the matrix of its control."""
        if (used := np.flatnonzero(np.bincount(choices))).size == 1:
            return matrix_of(int(used[0]))
        if (known := self._made.get((name, "stack"))) is None or (known[0][used] < 0).any():
            if known:
                used = np.union1d(used, np.flatnonzero(known[0] >= 0))
            places = np.full(len(self.chain.controls), -1)
            places[used] = np.arange(len(used))
            known = places, sp.vstack([matrix_of(j) for j in used.tolist()], format="csr")
            self._made[name, "stack"] = known
        return known[1][known[0][choices] * len(choices) + np.arange(len(choices))]

    def bands(self, choices: Ints) -> Floats | None:
        """Those of a policy's matrix, if every control's is tridiagonal."""

        def make() -> Floats | None:
            chain = self.chain
            if not chain.banded or chain.policy or not 2 < chain.count < 1e6 / len(chain.controls):
                return None
            table = np.zeros((3, len(chain.controls), chain.count))
            for number in range(len(chain.controls)):
                rows = entry_rows(matrix := self.matrix(number))
                if np.abs(offsets := matrix.indices - rows).max() > 1:
                    return None
                table[offsets + 1, number, rows] = matrix.data
            return table.reshape(3, -1)

        table, count = None if self.chain.varies else self.remembered("bands", make), len(choices)
        return (
            None
            if table is None
            else table.take(choices.astype(np.intp) * count + np.arange(count), axis=1)
        )

    def leaps(self, choices: Ints) -> list[Leap]:
        """Those of a policy, one for each landing."""
        joined: dict[int, Leap] = {}
        for number in used_in(choices) if self.chain.plan.problem._leaps else ():
            for leap in self.rows(number).leaps:
                known = joined.get(id(leap.landing))
                rates = leap.rates * (choices == number) + (known.rates if known else 0.0)
                joined[id(leap.landing)] = Leap(rates, leap.landing)
        return list(joined.values())

    def _sharpening(self, number: int) -> ByAxis:
        if not self._sharp:
            return {}
        return self.remembered(
            ("sharp", number), lambda: upwinding_undone(self.chain, self.rows(number))
        )

    def _continued(self, number: int) -> Iterator[sp.csr_matrix]:
        """The slope at a cut is read off the values, so its inflow is a term of the matrix."""
        chain, width = self.chain, self.chain.width
        if self._growing is None or not self._growing.any():
            return
        mesh: Any = chain.mesh
        for flux in (flux for flux in self.fluxes(number) if flux.side is None):
            slot = flux.rows[0] % width
            growth = leaves(chain)[slot].growth
            nearest = nearest_nodes(mesh, flux.points)
            meets = _ones_at(nearest, mesh.size) @ _ones_at(growth.nodes, mesh.size).T
            fed, cut = meets.nonzero()
            if not fed.size:
                continue
            shares = (flux.vectors[:, fed] * growth.normals[:, cut]).sum(axis=0)
            shares *= growth._factors[cut] * self._growing[growth.nodes[cut] * width + slot]
            inner = transfer_weights(mesh, growth._inner[:, cut], higher_order=True)[0]
            rises = (_ones_at(growth.nodes[cut], mesh.size) - inner).tocoo()
            places = flux.rows[fed][rises.row], rises.col * width + slot
            yield sp.csr_matrix((-shares[rises.row] * rises.data, places), (chain.size,) * 2)


def used_in(choices: Ints) -> list[int]:
    return np.flatnonzero(np.bincount(choices)).tolist()


def landed(leaps: Any, masses: Floats) -> Floats:
    """Where these masses leap to in a unit of time."""
    total = np.zeros(masses.shape)
    for leap in leaps:
        total += [leap.landing.spread(leap.rates * own) for own in masses]
    return total


def brought(leaps: Any, values: Floats) -> Any:
    """The transpose of `landed`."""
    return sum(leap.rates * leap.landing.mean(values) for leap in leaps)


def turn_of(direction: tuple[int, ...]) -> tuple[Any, ...]:
    """The order of a split step's factors."""
    return not direction, sum(map(abs, direction)), direction


def _direction(part: Part) -> tuple[int, ...]:
    return part.lines.direction if part.lines else ()


def _ones_at(columns: Ints, size: int) -> sp.csr_matrix:
    count = len(columns)
    return sp.csr_matrix((np.ones(count), columns, np.arange(count + 1)), (count, size))
