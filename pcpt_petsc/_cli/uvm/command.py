"""`pcpt uvm`: the lower and upper price under uncertain volatility."""

from __future__ import annotations

import argparse
from functools import partial
from typing import Any

from ..._errors import ProblemError, ToleranceError
from ...models.book import (
    BookFile,
    Leg,
    Market,
    payoff_legs,
    price_bounds,
    price_leg_by_leg,
    usual_tolerance,
)
from ...models.book._legs import is_digital
from ...models.book._payoffs import PAYOFFS, describe_payoff
from ...models.book._pricing import budget_factor
from .. import arguments
from ..cases import run_cases
from ..output import note, save_figure, say, say_json
from . import book_file
from .plot import draw, solve_for_plot
from .report import as_json, as_text

HELP = (
    "The lower and upper price of an option, or of a book of options, when the volatility is only "
    "known to lie in a range. Without flags: the butterfly of Reisinger and Forsyth."
)

_USUAL_BUDGET = 60.0
_SHARP_JUMP = (
    "warning: at so low a --sigma-min a digital's jump stays sharp and the price converges "
    "unevenly, so the error may be larger than its estimate."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    market = parser.add_argument_group("market (rates and volatilities as fractions a year)")
    for flag, kind, default, meaning in (
        ("--spot", arguments.positive, 100.0, "the asset's price now"),
        ("--rate", arguments.finite, 0.05, "the interest rate, continuously compounded"),
        ("--sigma-min", arguments.non_negative, 0.3, "the least volatility"),
        ("--sigma-max", arguments.positive, 0.5, "the greatest volatility"),
    ):
        market.add_argument(
            flag, type=kind, default=default, metavar="X", help=f"{meaning} (default: {default:g})"
        )
    market.add_argument(
        "--dividend-yield",
        type=arguments.finite,
        metavar="X",
        help="the dividend yield, continuously compounded (default: 0)",
    )

    add = parser.add_argument_group("one option").add_argument
    add(
        "--payoff",
        choices=PAYOFFS,
        metavar="NAME",
        help=f"butterfly (default), {', '.join(list(PAYOFFS)[1:])}",
    )
    add(
        "--strike",
        "--strikes",
        type=arguments.non_negative,
        nargs="+",
        metavar="K",
        help="one (default: 100), or two for a butterfly (80 120), spread or strangle (90 110)",
    )
    add("--expiry", type=arguments.positive, metavar="T", help="in years (default: 1)")

    book_file.add_arguments(parser)
    arguments.add_common_flags(parser)
    add = parser.add_argument_group("method").add_argument
    add(
        "--method",
        choices=("pcpt", "direct", "both"),
        help="monotone policy timestepping, second-order direct control, or both and a check "
        "that they agree (default: both; pcpt with --cells)",
    )
    add(
        "--vega",
        action=argparse.BooleanOptionalAction,
        help="give vega and rho (default: only for direct control with --tol, on up to 200 "
        "expiries; elsewhere they are slow)",
    )
    add(
        "--budget",
        type=arguments.positive,
        default=_USUAL_BUDGET,
        metavar="SECONDS",
        help="the most work for a price to reach --tol, on one core (default: 60, and more "
        "for a book of over 200 expiries)",
    )
    add(
        "--meshes",
        choices=("shared", "per-control", "reference"),
        default="shared",
        help="for pcpt: one mesh (default), or one a volatility, linked directly or by a reference "
        "mesh. As a check on direct control, pcpt is always per-control",
    )
    add(
        "--interpolation",
        choices=("linear", "cubic", "pchip"),
        help="between meshes (default: cubic)",
    )
    add(
        "--switching-cost",
        type=arguments.non_negative,
        default=0.0,
        metavar="C",
        help="the cost in the switching system, such as 1/40; needs --cells (default: 0)",
    )


def run(args: argparse.Namespace) -> None:
    size: dict[str, Any] = arguments.size_of(args)
    market = Market(
        args.spot, args.rate, args.sigma_min, args.sigma_max, args.dividend_yield or 0.0
    )
    runs = _runs(args)
    legs, title, source = _legs(args)
    if args.plot and not any(leg.expiry for leg in legs):
        raise ProblemError("No leg expires after today, so there is nothing to draw. Drop --plot.")
    if "tol" in size:
        # A budget that the user typed is another object, even if it is 60.
        budget = args.budget * (budget_factor(legs) if args.budget is _USUAL_BUDGET else 1)
        size = {"tol": args.tol or usual_tolerance(legs, market), "budget": budget}
        if args.sigma_min < args.sigma_max / 10 and any(map(is_digital, legs)):
            note(_SHARP_JUMP)

    if source and not args.json:  # before the solve, so that a misreading costs no time
        say(f"{book_file.as_text(source, args.multiplier)}\n")
    try:
        in_turn = partial(run_cases, args=args)
        found = price_bounds(
            legs, market, methods=runs, greeks=args.vega, run_cases=in_turn, **size
        )
    except ToleranceError as error:
        raise ToleranceError(str(error).replace("budget or tol", "--budget or --tol")) from error
    prices, checked = found.by_method, found.checked
    apart = price_leg_by_leg(legs, market) if args.book else None
    if args.json:
        content = as_json(prices, checked, apart, market, len(legs), size)
        say_json(content | (book_file.as_json(source) if source else {}))
    else:
        say(as_text(prices, checked, apart, market, title))
    if args.plot:
        solutions = solve_for_plot(legs, market)
        save_figure(args.plot, partial(draw, solutions, legs, market, title), size=(10, 7))


def _runs(args: argparse.Namespace) -> dict[str, dict[str, Any]]:
    """The keywords of each method to run. The first gives the answer, and a second checks it."""
    if args.switching_cost and args.cells is None:
        raise ProblemError(
            "--switching-cost shifts the price, so no tolerance can be met. Give --cells and "
            "--steps with it."
        )
    method, own = args.method or ("pcpt" if args.cells else "both"), args.meshes != "shared"
    if method == "direct" and (own or args.switching_cost):
        raise ProblemError("--meshes and --switching-cost belong to --method pcpt, or both.")
    is_check = method == "both" and not own and not args.cells
    monotone = {
        "meshes": "per-control" if is_check else args.meshes,
        "switching_cost": args.switching_cost,
    }
    if own or is_check:
        monotone["interpolation"] = args.interpolation
    elif args.interpolation:
        note("warning: --interpolation has no effect on a shared mesh.")
    runs = {"direct": {}, "pcpt": monotone} if is_check else {"pcpt": monotone, "direct": {}}
    return runs if method == "both" else {method: runs[method]}


def _legs(args: argparse.Namespace) -> tuple[list[Leg], str, BookFile | None]:
    unwanted = ("payoff", "strike", "expiry") if args.book else book_file.FLAGS
    for name in unwanted:
        if getattr(args, name) is not None:
            fault = "cannot be given with" if args.book else "needs"
            raise ProblemError(f"--{name.replace('_', '-')} {fault} --book.")
    if args.book:
        source = book_file.read(args)
        expiries = len({leg.expiry for leg in source.legs if leg.type != "stock"})
        title = f"Book {args.book} (legs: {len(source.legs)}, expiries: {expiries})"
        return source.legs, title, source
    name, expiry = args.payoff or "butterfly", args.expiry or 1.0
    return payoff_legs(name, args.strike, expiry), describe_payoff(name, args.strike, expiry), None
