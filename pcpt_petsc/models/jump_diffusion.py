"""Options on an asset whose price jumps, after Merton and Kou."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

import pcpt_petsc as pcpt

from ._asset import Asset
from ._curves import GivenBand, GivenCurve
from ._options import (
    ExerciseRight,
    Payoff,
    early_exercise,
    payoff_of_price,
    price_axis,
    price_drops,
)
from ._parameters import number, positive

__all__ = ["KouJumps", "MertonJumps", "jump_diffusion"]

# A rate, the law of the logarithm of the price's factor, and the mean of that factor.
_Stream = tuple[float, Any, float]


@dataclass(frozen=True, kw_only=True)
class MertonJumps:
    """`intensity` times a year, the log of the price moves by a normal amount."""

    intensity: float
    mean: float
    deviation: float

    def __post_init__(self) -> None:
        number("intensity", self.intensity, 0.0), number("mean", self.mean, -20.0, 5.0)
        positive("deviation", number("deviation", self.deviation, 0.0, 3.0))

    def _streams(self) -> list[_Stream]:
        factor = math.exp(self.mean + self.deviation**2 / 2)
        return [(self.intensity, stats.norm(self.mean, self.deviation), factor)]


@dataclass(frozen=True, kw_only=True)
class KouJumps:
    """`intensity` times a year, the log of the price moves by an exponential amount: up with the
    chance `up_chance` and the mean `up_mean`, or else down with the mean `down_mean`."""

    intensity: float
    up_chance: float
    up_mean: float
    down_mean: float

    def __post_init__(self) -> None:
        number("intensity", self.intensity, 0.0), number("up_chance", self.up_chance, 0.0, 1.0)
        positive("down_mean", self.down_mean)
        if positive("up_mean", self.up_mean) >= 1:
            raise pcpt.ProblemError(
                f"up_mean must be below 1, or the price has no mean: {self.up_mean}. If that is "
                "Kou's η, give 1 / η."
            )

    def _streams(self) -> list[_Stream]:
        rises, up, down = self.intensity * self.up_chance, self.up_mean, self.down_mean
        return [
            (rises, stats.expon(scale=up), 1 / (1 - up)),
            (self.intensity - rises, stats.weibull_max(1, scale=down), 1 / (1 + down)),
        ]


def jump_diffusion(
    *,
    payoff: Payoff,
    strike: float,
    expiry: float,
    rate: GivenCurve,
    sigma: GivenBand,
    jumps: MertonJumps | KouJumps,
    bound: str = "upper",
    exercise: ExerciseRight = "european",
    dividend_yield: GivenCurve = 0.0,
    dividends: Iterable[tuple[float, float]] = (),
    spot: float | None = None,
) -> pcpt.Problem:
    """As `american`, with jumps. The drift makes up for them, so the forward price is unchanged.

    Args:
        sigma: The volatility between jumps: a number or a curve, or (lowest, highest).
        jumps: Their law under the pricing measure.
    """
    if not isinstance(jumps, MertonJumps | KouJumps):
        raise pcpt.ProblemError(f"jumps is MertonJumps(...) or KouJumps(...), not {jumps!r}.")
    asset = Asset(expiry, rate, sigma, dividend_yield)
    streams = [stream for stream in jumps._streams() if stream[0] > 0]
    lag = sum(often * (factor - 1) for often, _, factor in streams)
    top, spacing = price_axis(strike, spot, asset.most_sigma, asset.growth - lag, expiry)
    # The payoff's slope holds only where no run of jumps is likely to lead back to the strike.
    variance = sum(often * expiry * law.moment(2) for often, law, _ in streams)
    longest = max((np.abs(law.interval(0.998)).max() for _, law, _ in streams), default=0.0)
    top *= math.exp(min(longest + 4 * math.sqrt(variance), 30.0))
    pays = payoff_of_price(payoff, strike)
    obstacle, exercises = early_exercise(exercise, pays, expiry)
    return pcpt.Problem(
        **asset.fields(bound, lag),
        domain=pcpt.Box([0.0], [top], spacing=spacing),
        jumps=[pcpt.Poisson(often, lambda x, z: x * np.exp(z), law) for often, law, _ in streams],
        terminal=pays,
        obstacle=obstacle,
        stopping="max",
        events=exercises + price_drops(dividends, expiry)[0],
    )
