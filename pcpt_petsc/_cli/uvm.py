"""`pcpt uvm`: the lower and upper price under uncertain volatility."""

from __future__ import annotations

import argparse
from functools import partial
from typing import Any

from .._errors import ProblemError
from .._linalg.studies import once
from ..models.book import Leg
from . import arguments
from .book_file import read_book
from .book_values import DATE_ORDERS, DECIMAL_MARKS, iso_date
from .cases import run_cases
from .output import note, save_figure, say, say_json
from .uvm_legs import price_leg_by_leg
from .uvm_meshes import Scheme
from .uvm_payoffs import PAYOFFS, describe_payoff, payoff_legs
from .uvm_plot import draw, solve_for_plot
from .uvm_pricing import BOUNDS, Market, is_digital, price, usual_tolerance
from .uvm_report import as_json, as_text

HELP = (
    "The lower and upper price of an option, or of a book of options, when the volatility is only "
    "known to lie in a range. Without flags: the butterfly of Reisinger and Forsyth."
)

_BOOK_FLAGS = ("as_of", "date_order", "decimal")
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

    add = parser.add_argument_group("a book").add_argument
    add(
        "--book",
        type=arguments.input_file,
        metavar="FILE",
        help="a CSV file with the columns type, strike, expiry and quantity",
    )
    add("--as-of", type=iso_date, metavar="YYYY-MM-DD", help="today, if expiries are dates")
    add("--date-order", choices=DATE_ORDERS, help="how to read a date such as 01/02/2027")
    add("--decimal", choices=DECIMAL_MARKS, help="the decimal mark, for a number such as 1,250")

    arguments.add_common_flags(parser)
    add = parser.add_argument_group("method").add_argument
    add(
        "--budget",
        type=arguments.positive,
        default=60.0,
        metavar="SECONDS",
        help="the most work for a price to reach --tol, on one core (default: 60)",
    )
    add(
        "--meshes",
        choices=("shared", "per-control", "reference"),
        default="shared",
        help="one mesh (default), or one a volatility, linked directly or by a reference mesh",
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
    market = Market(args.spot, args.rate, args.sigma_min, args.sigma_max)
    scheme = _scheme(args)
    legs, title = _legs(args)
    if "tol" in size:
        size = {"tol": args.tol or usual_tolerance(legs, market), "budget": args.budget}
        if market.sigma_min < market.sigma_max / 10 and any(map(is_digital, legs)):
            note(_SHARP_JUMP)

    prices = run_cases(
        lambda bound, options: price(legs, market, bound, scheme, size | options), BOUNDS, args
    )
    apart = price_leg_by_leg(legs, market) if args.book else None
    if args.json:
        say_json(as_json(prices, apart, market, len(legs), size))
    else:
        say(as_text(prices, apart, market, title))
    if args.plot:
        solutions = solve_for_plot(legs, market)
        save_figure(args.plot, partial(draw, solutions, legs, market, title), size=(10, 7))


def _scheme(args: argparse.Namespace) -> Scheme:
    if args.switching_cost and args.cells is None:
        raise ProblemError(
            "--switching-cost shifts the price, so no tolerance can be met. Give --cells and "
            "--steps with it."
        )
    if args.interpolation and args.meshes == "shared":
        note("warning: --interpolation has no effect on a shared mesh.")
    return Scheme(args.meshes, args.interpolation, args.switching_cost)


def _legs(args: argparse.Namespace) -> tuple[list[Leg], str]:
    unwanted = ("payoff", "strike", "expiry") if args.book else _BOOK_FLAGS
    for name in unwanted:
        if getattr(args, name) is not None:
            fault = "cannot be given with" if args.book else "needs"
            raise ProblemError(f"--{name.replace('_', '-')} {fault} --book.")
    if args.book:
        reading = {name: getattr(args, name) for name in _BOOK_FLAGS}
        legs = once(lambda: read_book(args.book, **reading))
        expiries = len({leg.expiry for leg in legs})
        return legs, f"Book {args.book} (legs: {len(legs)}, expiries: {expiries})"
    name, expiry = args.payoff or "butterfly", args.expiry or 1.0
    return payoff_legs(name, args.strike, expiry), describe_payoff(name, args.strike, expiry)
