"""Values for the ready models by other methods. Nothing here uses the package."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import integrate, linalg, optimize, signal, stats
from scipy.special import ndtr


def _lognormal_mean(f: Any, spot: float, drift: float, deviation: float, cuts: Any) -> float:
    """Of f(spot·exp(drift + deviation·z)), for a normal z. f is smooth between the cuts."""
    scores = [(math.log(cut / spot) - drift) / deviation for cut in cuts]
    return integrate.quad(
        lambda z: f(spot * math.exp(drift + deviation * z)) * math.exp(-z * z / 2),
        *(-12, 12),
        points=[z for z in scores if abs(z) < 12],
        epsabs=1e-13,
        limit=200,
    )[0] / math.sqrt(2 * math.pi)


def european(
    payoff: Any, spot: float, expiry: float, rate: float, sigma: float, cuts: Any, paid: float = 0.0
) -> float:
    drift = (rate - paid - sigma**2 / 2) * expiry
    mean = _lognormal_mean(payoff, spot, drift, sigma * math.sqrt(expiry), cuts)
    return math.exp(-rate * expiry) * mean


def knock_out(
    payoff: Any, spot: float, expiry: float, rate: float, sigma: float, down: float, up: float
) -> float:
    """By the sine series of the density of a price that has touched neither barrier."""
    width, start, tilt = math.log(up / down), math.log(spot / down), rate / sigma**2 - 0.5
    waves, y = np.arange(1, 201)[:, None] * math.pi / width, np.linspace(0, width, 20001)
    modes = np.exp(-((waves * sigma) ** 2) * expiry / 2) * np.sin(waves * start) * np.sin(waves * y)
    weight = np.exp(tilt * (y - start) - (rate + (tilt * sigma) ** 2 / 2) * expiry)
    return integrate.simpson(2 / width * modes.sum(axis=0) * weight * payoff(down * np.exp(y)), x=y)


def _normal_step(values: Any, cell: float, drift: float, deviation: float) -> Any:
    """The mean after a normal step, by the trapezoidal rule."""
    reach = math.ceil((9 * deviation + abs(drift)) / cell)
    weights = stats.norm.pdf(np.arange(reach, -reach - 1, -1) * cell, drift, deviation) * cell
    return signal.fftconvolve(np.pad(values, reach, mode="edge"), weights, mode="valid")


def down_and_out_on_dates(
    payoff: Any, spot: float, expiry: float, rate: float, sigma: float, down: float, dates: int
) -> float:
    """By convolution from one of the equally spaced dates to the one before."""
    cell, step, places = math.log(spot / down) / 1000, expiry / dates, np.arange(-30000, 60000)
    values = payoff(down * np.exp(places * cell))
    for _ in range(dates):
        alive = values * np.heaviside(places, 0.5) * math.exp(-rate * step)
        values = _normal_step(alive, cell, (rate - sigma**2 / 2) * step, sigma * math.sqrt(step))
    return float(values[places == 1000][0])


def risky_value(
    payoff: Any, spot: float, expiry: float, rate: float, sigma: float, owed: float, owing: float
) -> float:
    """Strang's splitting: exact steps of the price, and of the discount by the value's sign."""
    places, steps, cell = np.arange(-4000, 4001), 400, sigma * math.sqrt(expiry) / 500
    values, step = payoff(spot * np.exp(places * cell)), expiry / steps

    def discounted(values: Any) -> Any:
        return values * np.exp(-(rate + np.where(values > 0, owed, owing)) * step / 2)

    drift, deviation = (rate - sigma**2 / 2) * step, sigma * math.sqrt(step)
    for _ in range(steps):
        values = discounted(_normal_step(discounted(values), cell, drift, deviation))
    return float(values[4000])


def distorted_price(
    payoff: Callable[[float], float],
    spot: float,
    *,
    strike: float,
    expiry: float,
    rate: float,
    mu: float,
    sigma: float,
    sharpe: float,
    rho: float,
    aversion: float,
) -> float:
    """A buyer's indifference price. A negative aversion gives the seller's."""
    power, drift = aversion * (1 - rho**2), (mu - rho * sigma * sharpe - sigma**2 / 2) * expiry
    mean = _lognormal_mean(
        lambda s: math.exp(-power * payoff(s)), spot, drift, sigma * math.sqrt(expiry), [strike]
    )
    return -math.exp(-rate * expiry) * math.log(mean) / power


def dealers_gains(
    *,
    horizon: float,
    sigma: float,
    aversion: float,
    intensity: float,
    decay: float,
    limit: int,
    penalty: float = 0.0,
    drift: float = 0.0,
) -> Any:
    """For the inventories from −limit to limit. exp(decay · gain) solves a linear system, as
    Guéant, Lehalle and Fernandez-Tapia found."""
    held = np.arange(-limit, limit + 1)
    fills = intensity * (1 + aversion / decay) ** -(1 + decay / aversion)
    matrix = np.diag(decay * held * (drift - aversion * sigma**2 * held / 2))
    matrix += fills * (abs(held - held[:, None]) == 1)
    return np.log(linalg.expm(matrix * horizon) @ np.exp(-decay * penalty * held**2)) / decay


def davis_norman(
    *,
    rate: float,
    mu: float,
    sigma: float,
    discount: float,
    aversion: float,
    buying: float,
    selling: float,
) -> tuple[float, float, float]:
    """The band's ends, and the log of the steady consumption that is worth 1 in cash.

    The value is stock^p·v(z), where z is cash over stock. Shooting across the band makes v meet
    its closed forms, C·(z + price)^p / p, with two derivatives at both ends.
    """
    p, merton = 1 - aversion, (mu - rate) / (aversion * sigma**2)
    impatience = discount - p * mu + p * aversion * sigma**2 / 2

    def bend(z: float, v: float, slope: float) -> float:
        rest = (rate - mu + aversion * sigma**2) * z * slope - impatience * v
        return -2 * (rest + aversion / p * slope ** (-p / aversion)) / (sigma * z) ** 2

    def pasted(z: float, price: float) -> tuple[float, float, float]:
        """C, v and v′ at an end. The equation gives C, from the fraction held at this price."""
        held, worth = price / (z + price), z + price
        sure = rate + held * (mu - rate) - aversion * (sigma * held) ** 2 / 2
        scale = ((discount - p * sure) / aversion) ** -aversion
        return scale, scale * worth**p / p, scale * worth**-aversion

    def mismatch(ends: Sequence[float]) -> Any:
        buy, sell = (1 / end - 1 for end in ends)
        path = integrate.solve_ivp(
            lambda z, y: [y[1], bend(z, *y)],
            (buy, sell),
            pasted(buy, 1 + buying)[1:],
            method="DOP853",
            rtol=1e-12,
        )
        return path.y[:, -1] / pasted(sell, 1 - selling)[1:] - 1

    half = (0.75 / aversion * (merton * (1 - merton)) ** 2 * (buying + selling)) ** (1 / 3)
    found = optimize.root(mismatch, [merton - half, merton + half], tol=1e-11)
    assert np.abs(found.fun).max() < 1e-10
    return *found.x, math.log(discount * pasted(1 / found.x[0] - 1, 1 + buying)[0]) / p


def annuity_value(
    *, premium: float, years: int, rate: float, sigma: float, penalty: float, parts: int = 1
) -> float:
    """Dynamic programming, with withdrawals in multiples of 1 / parts of the yearly amount. A
    year's mean of a piecewise straight value is a sum of Black's calls."""
    free, unit = premium / years, premium / years / parts

    def cash(taken: Any) -> Any:
        return taken - penalty * np.maximum(taken - free, 0)

    def on_grid(cells: int) -> float:
        near = np.linspace(0, 2 * premium, 2 * years * cells + 1)
        w = np.append(near, 2 * premium * np.geomspace(1, 50, 20 * cells + 1)[1:])
        score = (np.log(np.maximum(w, 1e-300)[:, None] / w[1:-1]) + rate) / sigma + sigma / 2
        calls = w[:, None] * ndtr(score) - math.exp(-rate) * w[1:-1] * ndtr(score - sigma)
        values = np.maximum(w, cash(unit * np.arange(years * parts + 1))[:, None])
        for year in range(years, 0, -1):
            values = np.array(
                [
                    np.max(
                        [
                            cash(k * unit) + np.interp(w - k * unit, w, values[a - k])
                            for k in range(a + 1 if year < years else 1)
                        ],
                        axis=0,
                    )
                    for a in range(len(values))
                ]
            )
            slopes = np.diff(values) / np.diff(w)
            values = math.exp(-rate) * values[:, :1] + slopes[:, :1] * w + np.diff(slopes) @ calls.T
        return float(values[-1, years * cells])

    return (4 * on_grid(40) - on_grid(20)) / 3
