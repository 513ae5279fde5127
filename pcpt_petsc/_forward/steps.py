"""The transposes of time steps. Each takes the masses at a step's beginning to those at its end."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._arrays import Floats, Mask
from .._errors import SolverError
from .._stencils.rows import Part
from .ledger import Ledger, Run
from .moves import Mover
from .rates import Rates, brought, landed, turn_of, used_in
from .solvers import Factors, Tridiagonal, with_feedback
from .tape import Running

# A monotone stand-in for a second-order step is cut into this many.
_PARTS = 4
# Signed masses may add up, in size, to this many times the mass that there is or was.
_MOST_SPREAD = 10.0


class Steps:
    """With `signed` masses a step is as accurate as the solve's; otherwise it is monotone."""

    def __init__(self, rates: Rates, mover: Mover, ledger: Ledger, signed: bool) -> None:
        self.rates, self.mover, self.ledger, self.signed = rates, mover, ledger, signed
        self.chain, self.plan = rates.chain, rates.chain.plan
        self.free: Mask = np.ones(self.chain.count, dtype=bool)
        self.free[self.chain.fixed] = False
        self._iterative = self.plan.solver == "krylov" and self.chain.mesh.dimension > 2
        self._held: dict[Any, tuple[Any, Any]] = {}

    def take(self, step: Running, masses: Floats, is_last: bool) -> Floats:
        raise NotImplementedError

    def _kept(self, name: Any, size: float, given: tuple[Any, ...], make: Callable[[], Any]) -> Any:
        """What was last made under this name, if it was made from the same."""
        arrays = (each if each is None else each.tobytes() for each in given)
        key = self.rates.rows_version, size, *arrays
        if self._held.get(name, (None,))[0] != key:
            self._held[name] = key, make()
        return self._held[name][1]

    def going_on(self, step: Running) -> Mask:
        going = self.free.copy() if step.stopped is None else self.free & ~step.stopped
        if step.taken:
            going[step.taken.rows] = False
        return going

    def settle(self, step: Running, masses: Floats) -> None:
        """Tells of the masses that do not go on."""
        if self.chain.fixed.size:
            ended = masses if step.stopped is None else masses * ~step.stopped
            self.ledger.end(step, ended[:, self.chain.fixed])
        if step.stopped is not None:
            self.ledger.stop(step, masses * step.stopped)
        if step.taken:
            self.ledger.move(step, masses[:, step.taken.rows])

    def tell(self, step: Running, occupancy: Floats, values: Any) -> None:
        if self.ledger.counts_runs:
            self.ledger.run(Run(step, None, occupancy, values, values))
        for number in used_in(step.choices) if self.ledger.counts_flows else ():
            self.ledger.flow(self.rates.fluxes(number), occupancy * (step.choices == number))


class PolicySteps(Steps):
    """m ← Σ_q (I + Δt·A_q)⁻ᵀ (m where q is chosen), and then the leaps."""

    def take(self, step: Running, masses: Floats, is_last: bool) -> Floats:
        total, size, ledger = np.zeros(masses.shape), step.size, self.ledger
        for number in used_in(step.choices):
            leaps, own = self.rates.rows(number).leaps, masses * (step.choices == number)
            factors = self._kept(number, size, (), functools.partial(self._factors, number, size))
            off_line = []
            for factor, links, fluxes in reversed(factors):
                own = factor.solve(own)
                if ledger.counts_flows:
                    ledger.flow(fluxes, size * own)
                if links is not None:
                    off_line.append(size * own @ links)
            own = sum(off_line, own)
            if self.chain.fixed.size:
                self.settle(step, own)
                own *= self.free
            occupancy = size * own
            ledger.flow([flux for leap in leaps for flux in leap.fluxes], occupancy)
            if ledger.counts_runs:
                values = self._own_solve(step, number, factors)
                ledger.run(Run(step, number, occupancy, values, step.later))
            total += own + landed(leaps, occupancy) if leaps else own
        return total

    def _factors(self, number: int, size: float) -> list[tuple[Factors, Any, Any]]:
        """Each with the links that it takes from the step's start, and its fluxes."""
        rates, chain = self.rates, self.chain
        if self.plan.solver != "split":
            fluxes = [flux for part in rates.rows(number).parts for flux in part.fluxes]
            return [(Factors(rates.matrix(number), size, 1.0, self._iterative), None, fluxes)]
        lags = not (getattr(chain.mesh, "periodic", ()) or chain.nodes.cutout)
        factors = []
        for part, matrix in rates.directions(number).values():
            links = _links(part, chain.size) if lags and part.links.rows.size else None
            factors.append(
                (
                    Factors(matrix if links is None else matrix + links, size, 1.0),
                    links,
                    part.fluxes,
                )
            )
        return factors

    def _own_solve(self, step: Running, number: int, factors: Any) -> Floats:
        """The control's values, which the best of all has overwritten."""
        gain, later = self.rates.source(number), step.later
        if leaps := self.rates.rows(number).leaps:
            gain = gain + brought(leaps, later)
        start = later + step.size * gain
        if self.chain.fixed.size:
            start[self.chain.fixed] = self.chain.fixed_values(step.layer, step.t)
        values = start
        for factor, links, _ in factors:
            values = values if links is None else values + step.size * (links @ start)
            values = factor.solve(values[None], transposed=False)[0]
        return values


class DirectSteps(Steps):
    """One solve under the policy, with its leaps, stops and moves; by Euler's rule or BDF2."""

    _owed: Any = 0.0

    def take(self, step: Running, masses: Floats, is_last: bool) -> Floats:
        if not self.signed and self.plan.method.order == 2:
            for _ in range(_PARTS):
                masses = self._solve(step, masses, step.size / _PARTS)
            return masses
        ratio = step.ratio * (self.signed and not is_last)
        size, weight = step.size * (1 + ratio) / (1 + 2 * ratio), ratio**2 / (1 + 2 * ratio)
        masses = self._solve(step, masses, size)
        owed, self._owed = self._owed, -weight * masses
        return (1 + weight) * masses + owed

    def system(self, step: Running, size: float) -> sp.csr_matrix:
        """size · A where the process goes on, less where the moves lead."""
        matrix = self.rates.selected("whole", self.rates.matrix, step.choices)
        matrix = sp.diags(size * self.going_on(step)) @ matrix
        return (matrix - self.mover.matrix(step.taken, step.t) if step.taken else matrix).tocsr()

    def _solve(self, step: Running, masses: Floats, size: float, stays: float = 1.0) -> Floats:
        """Without what `stays`, the step is endless."""
        going, rates = self.going_on(step), self.rates

        def make() -> Any:
            diagonal = np.where(going, stays, 1.0)
            iterative = self._iterative and bool(stays)
            factors: Factors | Tridiagonal
            if not step.taken and (bands := rates.bands(step.choices)) is not None:
                bands *= size * going
                bands[1] += diagonal
                factors = Tridiagonal(bands)
            elif step.taken:
                factors = Factors(self.system(step, size), 1.0, diagonal, iterative)
            else:
                matrix = rates.selected("whole", rates.matrix, step.choices)
                factors = Factors(matrix, size * going, diagonal, iterative)
            return factors, rates.leaps(step.choices)

        offer = step.taken and self.mover.offer(step.taken, step.t)
        given = step.choices, going, offer and offer.corners, offer and offer.weights
        factors, leaps = self._kept("whole", size, given, make)
        masses = factors.solve(masses)
        if leaps:
            masses = with_feedback(lambda w: factors.solve(landed(leaps, size * going * w)), masses)
        self.settle(step, masses)
        masses = masses * going
        self.tell(step, size * masses, step.values)
        return masses

    def take_for_ever(self, step: Running, masses: Floats) -> None:
        self._solve(step, masses, 1.0, stays=0.0)


class AlternatingSteps(Steps):
    """For explicit methods and ADI: the modified Craig-Sneyd scheme, with a solve along every
    direction of the stencil. Its monotone stand-in is the product of those solves."""

    _is_rough = True

    def take(self, step: Running, masses: Floats, is_last: bool) -> Floats:
        going = self.going_on(step)
        matrix, terms, rest, leaps = self._kept(
            "terms", 0.0, (step.choices,), lambda: self._terms(step)
        )
        fastest = np.max(sum(leap.rates for leap in leaps))
        # Mass that is all at one point has short waves, which only the product damps.
        damps, self._is_rough = self._is_rough or not self.signed, False
        parts = max(math.ceil(step.size * fastest), _PARTS if damps else 1)
        size = step.size / parts
        # Explicit cross terms need more in more dimensions (in 't Hout and Welfert 2009).
        theta = max(1 / 3, 0.16 * self.chain.mesh.dimension * self.plan.compact)
        share = size if damps else theta * size
        factors = self._kept(
            "factors",
            share,
            (step.choices, going),
            lambda: [Factors(term, share * going, 1.0) for term in terms],
        )

        def steadied(change: Floats) -> Floats:
            for factor in reversed(factors):
                change = factor.solve(change)
            return change

        def rate(own: Floats, of: Any = matrix) -> Floats:
            own = own * going
            return landed(leaps, own) - (0.0 if of is None else (of.T @ own.T).T)

        occupancy = np.zeros(masses.shape)
        for _ in range(parts):
            before = masses
            if damps:
                masses = self._damped(step, masses, factors, size)
                masses = masses + size * rate(masses, rest)
            else:
                first = steadied(plain := size * rate(masses))
                more = theta * rate(first, rest) + (0.5 - theta) * rate(first)
                masses = masses + steadied(plain + size * more)
            occupancy += size / 2 * (before + masses) * going
        self.settle(step, masses)
        if self.signed:
            _require_stable(masses, step)
            middle = None if step.values is None else (step.values + step.later) / 2
            self.tell(step, occupancy, middle)
        return masses * going

    def _damped(self, step: Running, masses: Floats, factors: Any, size: float) -> Floats:
        """Each factor loses its own mass to targets."""
        keys = self._directions(step)
        for key, factor in zip(reversed(keys), reversed(factors), strict=True):
            masses = factor.solve(masses)
            for number in (
                used_in(step.choices) if self.chain.nodes.cutout and not self.signed else ()
            ):
                if own := self.rates.directions(number).get(key):
                    stays = self.going_on(step) & (step.choices == number)
                    self.ledger.flow(own[0].fluxes, size * masses * stays)
        return masses

    def _directions(self, step: Running) -> list[tuple[int, ...]]:
        keys = {key for number in used_in(step.choices) for key in self.rates.directions(number)}
        return sorted(keys, key=turn_of)

    def _terms(self, step: Running) -> tuple[Any, ...]:
        """A; its terms along directions; the rest, which is the cross terms; and the leaps."""
        rates, empty = self.rates, (None, sp.csr_matrix((self.chain.size,) * 2))

        def along(key: tuple[int, ...], number: int) -> sp.csr_matrix:
            return rates.directions(number).get(key, empty)[1]

        terms = [
            rates.selected(key, functools.partial(along, key), step.choices)
            for key in self._directions(step)
        ]
        matrix = rates.selected("whole", rates.matrix, step.choices)
        rest = matrix - sum(terms[1:], terms[0]) if self.plan.compact else None
        return matrix, terms, rest, rates.leaps(step.choices)


def _require_stable(masses: Floats, step: Running) -> None:
    """These steps are not the solve's own, so its stability does not vouch for theirs."""
    most = _MOST_SPREAD * np.maximum(masses.sum(axis=1), 1.0)
    if not (np.abs(masses).sum(axis=1) <= most).all():
        raise SolverError(
            f"The steps that carry the mass forward are unstable by t = {step.until:.6g}. Use more "
            'steps, or method="pcpt" or "direct".'
        )


def _links(part: Part, size: int) -> sp.csr_matrix:
    links = part.links
    return sp.csr_matrix((links.weights, (links.rows, links.columns)), (size, size))
