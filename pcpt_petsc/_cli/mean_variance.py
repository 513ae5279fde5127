"""`pcpt mean-variance`: the best allocation for one γ, or the efficient frontier."""

from __future__ import annotations

import argparse
import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Floats
from ..models.mean_variance import HIGHEST_TARGET, Allocation, FrontierPoint, MeanVariance
from .arguments import add_common_flags, count, finite, non_negative, output_file, positive, size_of
from .cases import run_cases
from .output import save_figure, say, say_json, table, write_csv

HELP = (
    "Splits savings between a bond and a stock so that final wealth has the least variance for "
    "its mean, by minimising E[(W_T - gamma/2)^2]. The defaults are Reisinger and Forsyth's."
)

_PARAMETERS = {
    "rate": (finite, "the bond's interest rate"),
    "sigma": (positive, "the stock's volatility"),
    "price_of_risk": (non_negative, "the stock's excess return over its volatility"),
    "contribution": (finite, "money paid in a year"),
    "wealth": (finite, "wealth now"),
    "horizon": (positive, "years to go"),
}
_GIVEN_SIZE_CONTROLS = 40


class _Outcome(NamedTuple):
    point: FrontierPoint
    amount: float
    profile: Floats | None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    paper, model = MeanVariance(), parser.add_argument_group("model")
    for name, (kind, text) in _PARAMETERS.items():
        flag, default = f"--{name.replace('_', '-')}", getattr(paper, name)
        model.add_argument(flag, type=kind, default=default, help=f"{text} (default: {default:g})")
    limits = model.add_mutually_exclusive_group()
    limits.add_argument(
        "--leverage",
        type=positive,
        default=paper.leverage,
        help="the largest fraction of wealth in the stock (default: %(default)g)",
    )
    limits.add_argument(
        "--bankruptcy", action="store_true", help="allow debt, short sales and any leverage"
    )
    targets = model.add_mutually_exclusive_group()
    targets.add_argument(
        "--gamma",
        type=positive,
        nargs="+",
        default=[paper.gamma],
        help=f"twice the target wealth; several give a frontier (default: {paper.gamma:g})",
    )
    targets.add_argument(
        "--frontier",
        type=count,
        metavar="POINTS",
        help=f"so many targets, up to {HIGHEST_TARGET:g} times what the bond alone gives",
    )
    model.add_argument(
        "--cut",
        type=positive,
        metavar="W",
        help="use the paper's formulation, cut off at this wealth (its tables: 5, or 40 with "
        "--bankruptcy)",
    )
    add_common_flags(parser)
    tol = parser._option_string_actions["--tol"]
    tol.help = "the value's error (default: 3e-4 of the value without stock; --bankruptcy: 1e-4)"
    parser.add_argument(
        "--controls",
        type=count,
        metavar="J",
        help=f"control intervals (default: by --tol, or {_GIVEN_SIZE_CONTROLS} with --cells)",
    )
    parser.add_argument(
        "--method", choices=("pcpt", "direct"), help="default: direct, or pcpt with --cells"
    )
    parser.add_argument("--csv", type=output_file, metavar="FILE", help="write the table here")


def run(args: argparse.Namespace) -> None:
    stated = {name: getattr(args, name) for name in (*_PARAMETERS, "leverage", "bankruptcy")}
    model = MeanVariance(**stated)
    gammas = model.efficient_gammas(args.frontier) if args.frontier else args.gamma
    size = size_of(args)
    controls = args.controls or (_GIVEN_SIZE_CONTROLS if "cells" in size else None)
    if "tol" in size and args.tol is None:
        size = {}  # the model's own follows the unit of money

    def solve(gamma: float, options: dict[str, Any]) -> _Outcome:
        found = dataclasses.replace(model, gamma=gamma).solve(
            cut=args.cut, controls=controls, method=args.method, **size, **options
        )
        profile = _profile(found, args.cut) if args.plot and len(gammas) == 1 else None
        return _Outcome(found.point(), found.amount(), profile)

    outcomes = run_cases(solve, gammas, args)
    records = [_record(outcome) for outcome in outcomes]
    if args.json:
        say_json({"model": stated | {"cut": args.cut}, "points": records})
    else:
        say(table([list(records[0]), *map(_row, records)]))
    if args.csv:
        write_csv(args.csv, list(records[0]), [list(record.values()) for record in records])
    if args.plot:
        save_figure(args.plot, lambda figure: _draw(figure, model, outcomes), size=(9.0, 4.0))


def _record(outcome: _Outcome) -> dict[str, float | None]:
    point = outcome.point
    fraction = None if math.isnan(point.fraction) else point.fraction
    return point._asdict() | {"fraction": fraction, "amount": outcome.amount}


def _row(record: dict[str, float | None]) -> list[str]:
    forms = {"value": ".6g", "gamma": ".6g", "error": ".1e", "fraction": ".3g", "amount": ".3g"}
    return ["-" if v is None else format(v, forms.get(name, ".4g")) for name, v in record.items()]


def _profile(found: Allocation, cut: float | None) -> Floats:
    """Wealth, value and amount, from no wealth to a little beyond the target."""
    model = found.model
    target = model.gamma / 2 * math.exp(-model.rate * model.horizon)
    upper = min(1.2 * max(target, model.wealth), cut or math.inf)
    wealth = np.linspace(min(model.wealth, 0.0), upper, 201)[:-1]
    return np.array([wealth, found.value(wealth), found.amount(wealth)])


def _draw(figure: Any, model: MeanVariance, outcomes: list[_Outcome]) -> None:
    if outcomes[0].profile is not None:
        wealth, *curves = outcomes[0].profile
        names = ("E[(final wealth − γ/2)²]", "money in the stock now")
        for axes, curve, name in zip(figure.subplots(1, 2), curves, names, strict=True):
            axes.plot(wealth, curve)
            axes.set(xlabel="wealth now", ylabel=name)
            axes.grid(alpha=0.3)
        return
    points, axes = sorted(outcome.point for outcome in outcomes), figure.subplots()
    axes.plot([p.deviation for p in points], [p.mean for p in points], "o-", label="best policies")
    axes.plot(0.0, model.riskless_wealth, "s", label="the bond alone")
    axes.set(xlabel="standard deviation of final wealth", ylabel="mean of final wealth")
    axes.grid(alpha=0.3)
    axes.legend()
