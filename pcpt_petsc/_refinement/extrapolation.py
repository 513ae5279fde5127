"""Richardson's rule, with the order measured and the error judged from the extrapolants."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Floats
from .._linalg.ranks import Ranks
from .._solution.history import History
from .._solution.shelf import Shelf
from .._solution.solution import Solution
from .._stencils.sampling import resample

_ORDERS = np.linspace(0.02, 4.0, 399)


@dataclass(frozen=True)
class Estimate:
    """`values` = the finest level + `weight` × its change from the level `back` before."""

    values: Floats
    weight: float = 0.0
    order: float | None = None
    error: float | None = None
    back: int = 1


def distance(a: Floats, b: Floats) -> float:
    return float(np.abs(a - b).max())


def extrapolate(
    multiples: Sequence[int],
    levels: Sequence[Floats],
    nominal: float,
    erratic_order: float | None = None,
    beyond: float = 0.0,
) -> Estimate:
    """From values at cell sizes 1/multiple. Three levels give an error, and four a sharp one.

    `erratic_order` is that of an error whose constant changes from level to level. A scheme
    whose parts differ in order may show up to `beyond` more than the nominal one.
    """
    if len(levels) < 2:
        return Estimate(levels[-1])
    estimate = _from_neighbours(multiples, levels, nominal, erratic_order, beyond)
    if not erratic_order and (wider := _from_doublings(multiples, levels, nominal)):
        return min(estimate, wider, key=lambda each: each.error or 0.0)
    return estimate


def at_about_first_order(multiples: Sequence[int], levels: Sequence[Floats]) -> Estimate | None:
    """Where single changes are erratic, as at a curved wall, from two series of doublings that both
    shrink. The last change once more is right at order 1, and within itself from order 0.6 up."""
    if not _are_two_series(multiples):
        return None
    values = np.array(levels[-6:])
    changes = values[2:] - values[:-2]
    measured = [_order(np.array([4.0, 2.0, 1.0]), changes[k::2]) for k in (0, 1)]
    if min(measured) < 0.6:
        return None
    earlier, last = values[-2:] + changes[-2:]
    sizes = np.abs(changes[-2:]).max(axis=1) * [0.8, 1.0]
    error = max(sizes.max(), 1.5 * distance(earlier, last))
    return Estimate(last, 1.0, measured[-1], float(error), back=2)


def _are_two_series(multiples: Sequence[int]) -> bool:
    pairs = zip(multiples[-6:], multiples[-4:], strict=False)
    return len(multiples) >= 6 and all(b == 2 * a for a, b in pairs)


def _from_doublings(
    multiples: Sequence[int], levels: Sequence[Floats], order: float
) -> Estimate | None:
    """Where levels are less than a doubling apart, a little noise hides their order. Levels two
    apart show it, in two series that share no solve."""
    if not _are_two_series(multiples):
        return None
    values, sizes = np.array(levels[-6:]), np.array([4.0, 2.0, 1.0])
    changes = values[2:] - values[:-2]
    measured = [_order(sizes, changes[k::2]) for k in (0, 1)]
    if max(abs(each - order) for each in measured) > 0.4:
        return None
    corrections = changes / (2**order - 1)
    extrapolants = values[2:] + corrections
    # Each earlier one is judged by the rate at which its error should fall.
    gaps = np.abs(extrapolants[:-1] - extrapolants[-1]).max(axis=1) * [0.25, 0.7, 2.0]
    error = max(gaps.max(), (0.1 + abs(measured[-1] - order)) * np.abs(corrections[-1]).max())
    return Estimate(extrapolants[-1], 1 / (2**order - 1), measured[-1], float(error), back=2)


def _from_neighbours(
    multiples: Sequence[int],
    levels: Sequence[Floats],
    nominal: float,
    erratic_order: float | None,
    beyond: float,
) -> Estimate:
    sizes, values = 1 / np.array(multiples[-4:], dtype=float), np.array(levels[-4:])
    changes = np.diff(values, axis=0)
    measured = [_order(sizes[k : k + 3], changes[k : k + 2]) for k in range(len(changes) - 1)]
    order = _settled_order(measured, nominal)
    weights = 1 / ((sizes[:-1] / sizes[1:]) ** order - 1)
    extrapolants = values[1:] + weights[:, None] * changes
    if not measured:
        return Estimate(extrapolants[-1], weights[-1])

    ratio = (sizes[0] / sizes[-1]) ** (1 / len(changes))
    moves = np.abs(np.diff(extrapolants, axis=0)).max(axis=1)
    corrections = weights * np.abs(changes).max(axis=1)
    # One small move may be luck, so the one before counts too, at the rate that it should fall.
    error = max(moves[-1], moves[0] / ratio ** (order + 1) if len(moves) > 1 else 0.0)
    error *= max(1.25, 2 / (ratio ** (order + 0.5) - 1))
    doubt = max(max(order - p, p - order - beyond) for p in measured) if len(measured) > 1 else 1.0
    if doubt > 0.5:  # not yet asymptotic: the correction itself is in doubt
        slower = (ratio**order - 1) / (ratio ** min(max(measured[-1], 1.0), order) - 1)
        slower = slower if measured[-1] and order > 1 else 1.0
        error = max(error, 1.5 * slower * corrections[-1], 1.5 * corrections[-2] / ratio**order)
    elif order == nominal and _settles_steadily(multiples, levels, order):
        error = 2 * moves[-1] / (ratio ** (order + 0.5) - 1)
    if erratic_order:
        scaled = np.abs(changes).max(axis=1) * (sizes[-1] / sizes[1:]) ** erratic_order
        error = max(error, 3 * scaled.max() / (ratio**erratic_order - 1))
    if order < nominal:  # an order that had to be measured may still be drifting
        drift = abs(measured[-1] - measured[0]) + max(order - measured[-1], 0)
        # 1.5 is mostly a blend on its way from 2 to 1. On the first levels, 1 may be on its way up.
        share = 1.0 if order == 1.5 or len(levels) < 5 else 0.15
        error = max(error, (share + 2 * drift / order) * corrections[-1])
    rounding = 1e-12 * np.abs(values[-1]).max()
    if (
        min(measured) > 0
        and max(measured) < min(0.85, nominal - 0.3)
        and corrections[-1] > 100 * rounding
    ):
        # So slow a convergence may be slower still, and most of the way is yet to go.
        rest = np.abs(changes[-1]).max() / (ratio ** min(measured) - 1)
        error = max(error, (2 if min(measured) < 0.4 else 1.25) * rest - corrections[-1])
    error = max(error, 0.01 * corrections[-1], rounding)
    return Estimate(
        extrapolants[-1],
        weights[-1],
        (measured[-1] or None) if corrections[-1] > rounding else None,
        float(error),
    )


def _settles_steadily(multiples: Sequence[int], levels: Sequence[Floats], order: float) -> bool:
    """Whether the extrapolants' last three moves keep their direction and shrink at one rate."""
    if len(levels) < 5:
        return False
    ratios = np.array(multiples[-4:]) / np.array(multiples[-5:-1])
    changes = np.diff(levels[-5:], axis=0)
    moves = np.diff(levels[-4:] + changes / (ratios[:, None] ** order - 1), axis=0)
    lengths = np.linalg.norm(moves, axis=1)
    if (
        not lengths.all()
        or ((moves[1:] * moves[:-1]).sum(axis=1) < 0.8 * lengths[1:] * lengths[:-1]).any()
    ):
        return False
    rates = np.log(lengths[:-1] / lengths[1:]) / np.log(ratios).mean()
    return bool(rates.min() > order + 0.5 and np.ptp(rates) < 0.75)


def _order(sizes: Floats, changes: Floats) -> float:
    """The p for which C·hᵖ makes two successive changes; the least one if they differ in sign."""
    earlier, later = changes
    if not earlier @ later > 0:
        return 0.0
    powers = sizes[:, None] ** _ORDERS
    ratios = (powers[0] - powers[1]) / (powers[1] - powers[2])
    return float(np.interp(np.sqrt((earlier @ earlier) / (later @ later)), ratios, _ORDERS))


def _settled_order(measured: list[float], nominal: float) -> float:
    """A lower order than the scheme's own is believed once it is seen twice."""
    if len(measured) < 2 or max(measured) > nominal - 0.3 or min(measured) <= 0:
        return nominal
    return max(round(2 * measured[-1]) / 2, 0.5)


def _change(mesh: Any, fine: Floats, coarse_mesh: Any, coarse: Floats) -> Floats:
    """Taken at the coarse nodes, where it is exact or nearly so, and then interpolated. It is small
    and smooth, so that adds far less noise to derivatives than interpolating the coarse values."""
    if mesh.size == coarse_mesh.size:
        return fine - coarse
    return resample(coarse_mesh, resample(mesh, fine, coarse_mesh) - coarse, mesh)


def combined(fine: Solution, coarse: Solution, weight: float, ranks: Ranks) -> Solution:
    """The fine solution with its values extrapolated at every node."""
    mesh, frames = fine._history.mesh, dict(fine._history.frames)
    horizon, shelf = max(frames), Shelf(ranks, len(frames))
    for t, old in coarse._history.frames.items():
        if t not in frames or t == horizon > 0:
            continue
        new = frames[t]
        values, rates = (
            mine + weight * _change(mesh, mine, coarse._history.mesh, theirs)
            for mine, theirs in ((new.values, old.values), (new.rates, old.rates))
        )
        np.copyto(values, new.values, where=new.stopped)  # the obstacle is exact
        if new.values.min() >= 0:
            np.maximum(values, 0.0, out=values)  # in the tails the correction outweighs the value
        plain = new.values if new.plain is None else new.plain
        frames[t] = dataclasses.replace(
            new, values=values, rates=rates, plain=plain if new.stopped.any() else None
        )
        frames[t] = shelf.put(frames[t])
    return dataclasses.replace(
        fine,
        _history=History(mesh, frames),
        regimes=tuple(
            combined(a, b, weight, ranks) for a, b in zip(fine.regimes, coarse.regimes, strict=True)
        ),
        carried={
            name: combined(part, coarse.carried[name], weight, ranks)
            for name, part in fine.carried.items()
        },
    )
