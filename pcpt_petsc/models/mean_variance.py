"""Pre-commitment mean-variance allocation between a bond and a stock, with contributions.

Wealth follows dW = (π + rW + σξ·pW) dt + σ·pW dB, where p is the fraction in the stock.
Minimising E[(W_T − γ/2)²] gives one point of the efficient frontier for each γ.
"""

from __future__ import annotations

import math
import os
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

import pcpt_petsc as pcpt

from ._parameters import count
from ._wealth import CompoundedWealth, Coordinates, Investor, PlainWealth

__all__ = ["Allocation", "FrontierPoint", "MeanVariance"]

# A frontier's targets γ/2 go up to this multiple of the wealth that the bond alone gives.
HIGHEST_TARGET = 3.0


class FrontierPoint(NamedTuple):
    """The outcome for one γ. `error` is that of `value`, or None without a tolerance."""

    gamma: float
    value: float
    mean: float
    deviation: float
    fraction: float
    error: float | None


@dataclass(frozen=True, kw_only=True)
class MeanVariance(Investor):
    """An investor and a market. The defaults are Reisinger and Forsyth's.

    With `bankruptcy`, wealth and the holding of stock are unrestricted. Without it, wealth stays
    at or above 0 and the fraction in the stock lies between 0 and `leverage`.
    """

    def problem(self, *, cut: float | None = None) -> pcpt.Problem:
        """The control problem, in wealth compounded to the horizon.

        With `cut` it is the paper's formulation instead: in plain wealth, up to |W| = cut.
        """
        return self._coordinates(cut).problem()

    def solve(self, *, cut: float | None = None, **options: Any) -> Allocation:
        """Options go to `pcpt.solve`. Without `cells` or `tol`, the tolerance is a small share
        of the value of holding no stock. A tolerance holds at the initial wealth."""
        coordinates = self._coordinates(cut)
        if options.get("tol") is None and options.get("cells") is None:
            # The limit on leverage moves with time, which makes each step dearer.
            options["tol"] = (1e-4 if self.bankruptcy else 3e-4) * coordinates.gap**2
        if options.get("tol") is not None:
            options = {"at": (coordinates.state(self.wealth, 0.0),), "smooth": False} | options
        options["carry"] = {"mean": coordinates.mean(), **(options.get("carry") or {})}
        return Allocation(self, pcpt.solve(coordinates.problem(), **options), coordinates)

    def frontier(self, gammas: Iterable[float], **options: Any) -> list[FrontierPoint]:
        """A point for each γ, spread over the ranks. Options go to `solve`; a `checkpoint` is
        the stem of one file for each γ."""
        comm, stem = options.pop("comm", None), options.pop("checkpoint", None)

        def point(model: MeanVariance) -> FrontierPoint:
            checkpoint = stem and _checkpoint_for(stem, model.gamma)
            return model.solve(checkpoint=checkpoint, **options).point()

        return pcpt.spread(point, [replace(self, gamma=float(g)) for g in gammas], comm=comm)

    def efficient_gammas(self, points: int) -> list[float]:
        """Evenly spaced, for `frontier`."""
        if self.riskless_wealth <= 0:
            raise pcpt.ProblemError(
                "The bond alone ends without wealth, so list the targets with --gamma (gammas)."
            )
        multiples = np.linspace(1.0, HIGHEST_TARGET, count("points", points, 10**6) + 1)[1:]
        return (2 * self.riskless_wealth * multiples).tolist()

    def _coordinates(self, cut: float | None) -> Coordinates:
        if cut is None:
            return CompoundedWealth(self)
        if not abs(self.wealth) < cut < math.inf:
            raise pcpt.ProblemError(f"cut must lie beyond the wealth {self.wealth:g}, not {cut}.")
        return PlainWealth(self, cut)


@dataclass(frozen=True, eq=False)
class Allocation:
    """The optimal strategy in plain units. `wealth` is a number or an array, by default the
    initial wealth; `t` is a time that the solve kept."""

    model: MeanVariance
    solution: pcpt.Solution
    _coordinates: Coordinates = field(repr=False)

    def value(self, wealth: Any = None, *, t: float = 0.0) -> Any:
        """E[(W_T − γ/2)²]."""
        return self.solution.value(self._state(wealth, t), t=t)

    def mean(self, wealth: Any = None, *, t: float = 0.0) -> Any:
        """E[W_T]."""
        return self.solution.carried["mean"].value(self._state(wealth, t), t=t)

    def deviation(self, wealth: Any = None, *, t: float = 0.0) -> Any:
        """The standard deviation of W_T."""
        shortfall = self.model.gamma / 2 - self.mean(wealth, t=t)
        return _plain(np.sqrt(np.maximum(self.value(wealth, t=t) - shortfall**2, 0.0)))

    def amount(self, wealth: Any = None, *, t: float = 0.0) -> Any:
        """The money in the stock."""
        state = self._state(wealth, t)
        return _plain(self._coordinates.amount(state, self.solution.policy(state, t=t), t))

    def fraction(self, wealth: Any = None, *, t: float = 0.0) -> Any:
        """The share of wealth in the stock; nan where there is no wealth."""
        held = self._wealth(wealth)
        return _plain(self.amount(held, t=t) / np.where(held == 0, np.nan, held))

    def point(self) -> FrontierPoint:
        """The outcome from the initial wealth."""
        outcome = self.value(), self.mean(), self.deviation(), self.fraction()
        return FrontierPoint(self.model.gamma, *outcome, self.solution.error)

    def _wealth(self, wealth: Any) -> Any:
        held = np.asarray(self.model.wealth if wealth is None else wealth, dtype=float)
        if not self.model.bankruptcy and (held < 0).any():
            raise pcpt.ProblemError("Wealth must be 0 or more, unless bankruptcy is allowed.")
        return held

    def _state(self, wealth: Any, t: float) -> Any:
        return self._coordinates.state(self._wealth(wealth), t)


def _plain(values: Any) -> Any:
    return values if np.ndim(values) else float(values)


def _checkpoint_for(stem: Any, gamma: float) -> Any:
    if isinstance(stem, pcpt.Checkpoint):
        return replace(stem, path=_checkpoint_for(stem.path, gamma))
    return f"{os.fspath(stem)}.{gamma!r}"
