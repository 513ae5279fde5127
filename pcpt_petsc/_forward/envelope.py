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
from .ledger import Ledger, Run
from .rates import leaves, used_in
from .tape import Entry, Jumping, Running, Switching
from .transport import destinations, happening
from .variant import Variant
from .variations import Variation, varying

# Steps are summed together until they hold this many numbers, which the cache still does.
_BATCH = 2**15


class Envelope(Ledger):
    """On one mesh. `base` is the problem as solved."""

    counts_runs = True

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
        self._varies = bool(problem.events) or any(chain.varies for chain in chains)
        self._sides_vary = any(chain.boundary.values_vary for chain in chains)
        self._obstacles_vary = any(chain.nodes.data.obstacles_vary for chain in chains)
        self._stretches = not all(variant.keeps_dates for variant in self.variants)
        self._slopes: dict[Any, Floats] = {}
        self._controls = 1 if plan.spaces else len(base.chain.controls)

    def begin(self, starts: int) -> None:
        self._total = np.zeros((starts, len(self._pairs)))
        self._open: dict[int, RowDifferences] = {}
        self._waiting: dict[int | None, list[Run]] = {}
        self._paid: dict[Any, Floats] = {}
        self._step: Running | None = None
        self._versions: list[int] = []

    def total(self) -> Floats:
        """A row a start, and a column a parameter."""
        self._close_rows()
        while self._paid:
            key, masses = self._paid.popitem()
            self.add(masses, self._slopes[key])
        return self._total

    def _close_rows(self) -> None:
        for number in list(self._waiting):
            self._sum_runs(number)
        while self._open:
            self._total += self._open.popitem()[1].total()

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

    def _pay(self, key: Any, varies: bool, read: Callable[[Variant], Any], masses: Floats) -> None:
        """What is always paid the same is differentiated once, for all the mass together."""
        if varies:
            self.add(masses, self.derivative(read))
            return
        if key not in self._slopes:
            self._slopes[key] = self.derivative(read)
        self._paid[key] = self._paid.get(key, 0.0) + masses

    def run(self, run: Run) -> None:
        if run.step is not self._step:
            self._turn_to(run.step)
        if len(self._open) < self._controls:
            for number in used_in(run.step.choices) if run.number is None else [run.number]:
                if number not in self._open:
                    self._open[number] = self._differences(number)
        (waiting := self._waiting.setdefault(run.number, [])).append(run)
        if len(waiting) * run.occupancy.size > _BATCH:
            self._sum_runs(run.number)

    def _differences(self, number: int) -> RowDifferences:
        for each, pair in zip(self._variations, self._pairs, strict=True):
            with varying(each.name):
                for variant in pair[:2]:
                    variant.rates.source(number)
        pairs = [(upper.rates, lower.rates, size) for upper, lower, size in self._pairs]
        return RowDifferences(self.base.rates, pairs, number, len(self._total))

    def _sum_runs(self, number: int | None) -> None:
        steps, _, occupancies, each_values, landed_on = zip(*self._waiting.pop(number), strict=True)
        occupancy, values = _steps_last(occupancies), _steps_last(each_values)
        if self._stretches:
            middles = np.array([step.until - step.size / 2 for step in steps])
            stretches = np.column_stack(
                [(a.stretch(middles) - b.stretch(middles)) / size for a, b, size in self._pairs]
            )
        is_mixed = number is None and self._controls > 1
        choices = _steps_last([step.choices for step in steps]) if is_mixed else None
        for control in self._open if is_mixed else [number or 0]:
            if choices is None or (chosen := choices == control).any():
                own = occupancy * chosen if is_mixed else occupancy
                self._open[control].add(own, values, landed_on)
                if self._stretches:
                    self._open[control].stretch(own, values, landed_on, stretches)

    def _turn_to(self, step: Running) -> None:
        last, self._step = self._step, step
        if last and not self._varies and step.policy is last.policy:
            return
        for each, pair in zip(self._variations, self._pairs, strict=True):
            with varying(each.name):
                for variant, policy in zip(pair[:2], self._policies(step, *pair[:2]), strict=True):
                    variant.rates.update(variant.time(step.t), policy)
        versions = [variant.rates.version for variant in (self.base, *self.variants)]
        if versions != self._versions:
            self._close_rows()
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

        self._pay(("end", step.layer), self._sides_vary, paid, masses)

    def stop(self, entry: Entry, masses: Floats) -> None:
        event = getattr(entry, "event", None)

        def payoffs(variant: Variant) -> Any:
            chain, t = variant.chain, variant.time(entry.t)
            stop: Any = chain.stop(t) if event is None else happening(chain, event, t)
            return stop.payoffs

        def paid_to(sign: float, variant: Variant) -> Floats:
            return payoffs(variant)[sign]

        own = payoffs(self.base)
        shares = [masses]
        if len(own) > 1:
            nearest = np.argmin([np.abs(paid - entry.values) for paid in own.values()], axis=0)
            shares = [masses * (nearest == k) for k in range(len(own))]
        for sign, share in zip(own, shares, strict=True):
            self._pay(("stop", event, sign), self._obstacles_vary, partial(paid_to, sign), share)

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
            self._pay(("switch", old, new), False, partial(_switched, old, new), totals[:, None])

    def finish(self, masses: Floats) -> None:
        """With the masses at the horizon, a block a layer."""
        for layer, own in enumerate(masses):
            if (key := ("terminal", layer)) not in self._slopes:
                self._slopes[key] = self.derivative(
                    partial(_terminal, layer),
                    payments_only=True,
                )
            self.add(own, self._slopes[key])


def _steps_last(arrays: Sequence[Any]) -> Floats:
    """So that a gather moves all the steps of an unknown at once."""
    return np.ascontiguousarray(np.moveaxis(np.array(arrays), 0, -1))


def _switched(old: int, new: int, variant: Variant) -> Floats:
    return -variant.plan.switches[old, new, None]


def _terminal(layer: int, variant: Variant) -> Floats:
    return variant.chain.terminal(layer, variant.plan.smooth)
