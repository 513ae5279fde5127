"""The envelope theorem: under the best policy, a value changes as that of the same policy does.

So its derivative is the sum, over all that happens to the discounted mass, of that mass times the
derivative of what it gains there.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._arrays import Floats, Mask
from .._chain.chain import Chain
from .._errors import ProblemError
from .._planning.plan import Plan
from .._problem.problem import Problem
from .differences import RowDifferences
from .ledger import Ledger, Seen
from .rates import brought, leaves
from .tape import Entry, Jumping, Running, Switching
from .transport import destinations, happening
from .variant import Variant
from .variations import Variation, varying


class Envelope(Ledger):
    """On one mesh. `base` is the problem as solved."""

    def __init__(
        self, plan: Plan, problem: Problem, variations: Sequence[Variation], growing: Mask | None
    ) -> None:
        self.base = base = Variant(plan, problem, problem, growing)
        self._variations, self._pairs = variations, []
        for each in variations:
            with varying(each.name):
                upper, lower = (
                    Variant(plan, problem, new, growing, base.chain) if new else base
                    for new in (each.upper, each.lower)
                )
            self._pairs.append((upper, lower, each.step))
        self.variants = list({id(v): v for pair in self._pairs for v in pair[:2]}.values())
        chains: list[Chain] = [leaf for v in self.variants for leaf in leaves(v.chain)]
        self._varies = any(chain.varies for chain in chains) or any(
            v.plan.problem.events for v in self.variants
        )
        self._sides_vary = any(chain.boundary.values_vary for chain in chains)
        self._obstacles_vary = any(chain.nodes.data.obstacles_vary for chain in chains)
        self._stretches = not all(variant.keeps_dates for variant in self.variants)
        self._slopes: dict[Any, Floats] = {}

    def begin(self, starts: int) -> None:
        self._total = np.zeros((starts, len(self._pairs)))
        self._open: dict[int, RowDifferences] = {}
        self._step: Running | None = None
        self._versions: list[int] = []

    def total(self) -> Floats:
        """A row a start, and a column a parameter."""
        for differences in self._open.values():
            self._total += differences.total()
        self._open = {}
        return self._total

    def derivative(self, read: Callable[[Variant], Any], payments_only: bool = False) -> Floats:
        """A row a parameter."""
        known, rows = dict[int, Any](), []
        for each, (upper, lower, step) in zip(self._variations, self._pairs, strict=True):
            if payments_only and not each.changes_payments:
                rows.append(np.zeros(1))
                continue
            with varying(each.name), np.errstate(invalid="ignore"):
                known |= {id(v): read(v) for v in (upper, lower) if id(v) not in known}
                a, b = known[id(upper)], known[id(lower)]
                rows.append(np.where(a == b, 0.0, (a - b) / step))
        return np.array(np.broadcast_arrays(*rows))

    def add(self, masses: Floats, slopes: Floats) -> None:
        if not np.isfinite(slopes).all():
            broken = (~np.isfinite(slopes) & masses.any(axis=0)).any(axis=1)
            if broken.any():
                with varying(self._variations[broken.argmax()].name):
                    raise ProblemError(
                        "a small change of it forbids a move or a stop that the policy makes. "
                        "Take differences of two solves."
                    )
            slopes = np.where(np.isfinite(slopes), slopes, 0.0)
        self._total += masses @ np.broadcast_to(slopes, (len(slopes), masses.shape[1])).T

    def _kept(self, key: Any, varies: bool, read: Callable[[Variant], Any]) -> Floats:
        if varies or key not in self._slopes:
            self._slopes[key] = self.derivative(read)
        return self._slopes[key]

    def run(self, step: Running, number: int, occupancy: Floats, seen: Seen) -> None:
        if step is not self._step:
            self._turn_to(step)
        if number not in self._open:
            for each, pair in zip(self._variations, self._pairs, strict=True):
                with varying(each.name):
                    for variant in pair[:2]:
                        variant.rates.source(number)
            pairs = [(upper.rates, lower.rates, size) for upper, lower, size in self._pairs]
            self._open[number] = RowDifferences(pairs, number, len(occupancy))
        values, landed_on = seen()
        self._open[number].add(occupancy, values, landed_on)
        if self._stretches:
            rates, middle = self.base.rates, step.until - step.size / 2
            gain = rates.source(number) - rates.matrix(number) @ values
            gain += brought(rates.rows(number).leaps, landed_on)
            stretches = [
                (a.stretch(middle) - b.stretch(middle)) / size for a, b, size in self._pairs
            ]
            self._total += np.outer(occupancy @ gain, stretches)

    def _turn_to(self, step: Running) -> None:
        last, self._step = self._step, step
        if last and not self._varies and step.policy is last.policy:
            return
        for each, pair in zip(self._variations, self._pairs, strict=True):
            with varying(each.name):
                for variant, policy in zip(pair[:2], self._policies(step, *pair[:2]), strict=True):
                    variant.rates.update(variant.time(step.t), policy)
        if (versions := [variant.rates.version for variant in self.variants]) != self._versions:
            self.total()
            self._versions = versions

    def _policies(self, step: Running, *pair: Variant) -> list[Any]:
        if step.policy is None:
            return [None, None]
        policies = [step.policy if v is self.base else v.policy(step.policy) for v in pair]
        if pair[0].chain.constraints.active and pair[1] is not self.base:
            both = list(zip(pair, policies, strict=True))
            rows = np.flatnonzero(np.logical_or(*(v.forbids(q, v.time(step.t)) for v, q in both)))
            if rows.size:
                return [v.searched_again(q, rows, step.values, v.time(step.t)) for v, q in both]
        return policies

    def end(self, step: Running, masses: Floats) -> None:
        def paid(variant: Variant) -> Floats:
            return variant.chain.fixed_values(step.layer, variant.time(step.t))

        self.add(masses, self._kept(("end", step.layer), self._sides_vary, paid))

    def stop(self, entry: Entry, masses: Floats) -> None:
        event = getattr(entry, "event", None)

        def payoffs(variant: Variant) -> Any:
            chain, t = variant.chain, variant.time(entry.t)
            stop: Any = chain.stop(t) if event is None else happening(chain, event, t)
            return stop.payoffs

        def paid_to(sign: float, variant: Variant) -> Floats:
            return payoffs(variant)[sign]

        own = payoffs(self.base)
        nearest = np.argmin([np.abs(paid - entry.values) for paid in own.values()], axis=0)
        for k, sign in enumerate(own):
            slopes = self._kept(("stop", event, sign), self._obstacles_vary, partial(paid_to, sign))
            self.add(masses * (nearest == k) if len(own) > 1 else masses, slopes)

    def move(self, entry: Any, masses: Floats) -> None:
        taken, values = entry.taken, entry.values

        def worth(variant: Variant) -> Floats:
            offer = variant.mover.offer(taken, variant.time(entry.t))
            if taken.event is None:
                return offer.rewards + (
                    offer.weights * (values[offer.corners] - values[taken.rows])
                ).sum(axis=0)
            targets = np.repeat(offer.targets[:, :1], len(values), axis=1)
            targets[:, taken.rows] = offer.targets
            return offer.rewards + variant.chain.read(values, targets)[taken.rows]

        self.add(masses, self.derivative(worth))

    def date(self, entry: Any, masses: Floats) -> None:
        def worth(variant: Variant) -> Floats:
            chain, t = variant.chain, variant.time(entry.t)
            if isinstance(entry, Jumping):
                return chain.read(entry.values, destinations(chain, entry, t))
            return happening(chain, entry.event, t).amounts

        self.add(masses, self.derivative(worth, payments_only=not isinstance(entry, Jumping)))

    def switch(self, entry: Switching, old: int, new: int, totals: Floats) -> None:
        if old != new:
            costs = self._kept("switch", False, lambda variant: variant.plan.switches)
            self.add(totals[:, None], -costs[:, old, new, None])

    def finish(self, masses: Floats) -> None:
        """With the masses at the horizon, a block a layer."""
        for layer, own in enumerate(masses):
            if (key := ("terminal", layer)) not in self._slopes:
                self._slopes[key] = self.derivative(
                    partial(_terminal, layer),
                    payments_only=True,
                )
            self.add(own, self._slopes[key])


def _terminal(layer: int, variant: Variant) -> Floats:
    return variant.chain.terminal(layer, variant.plan.smooth)
