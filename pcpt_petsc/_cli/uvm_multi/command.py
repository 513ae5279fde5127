"""`pcpt uvm-multi`: price bounds on several assets, under uncertain volatility and correlation."""

from __future__ import annotations

import argparse
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..._errors import ProblemError, ToleranceError
from ..._linalg.studies import once
from ..._mesh.read import read_mesh
from ..._problem.controls import is_finite_set
from ..._problem.problem import Problem
from ..._solution.solution import Solution
from ..._solve import solve
from ...models._parameters import BOUNDS
from ...models._rainbows import SHAPES, UNDERLYINGS, usual_strikes
from ...models.book._greeks import Greeks, solve_with_greeks
from ...models.multi_asset import multi_asset
from .. import arguments, greeks
from ..cases import run_cases
from ..output import note, save_figure, say, say_json
from .report import as_json, as_text, draw

HELP = (
    "The lower and upper price of an option on 2 to 5 assets, when their volatilities and "
    "correlation are only known to lie in ranges. Without flags: a call on the greater of two."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "market (rates and volatilities as fractions a year)"
    ).add_argument
    for flag, kind, default, meaning in (
        ("--spots", arguments.positive, [40.0, 40.0], "the prices now, of 2 to 5 assets"),
        ("--sigma-min", arguments.non_negative, [0.3], "the least volatility, or one an asset"),
        ("--sigma-max", arguments.non_negative, [0.5], "the greatest volatility, or one an asset"),
        ("--correlation", arguments.correlation, [0.3, 0.5], "of every pair: known, or its range"),
    ):
        meaning += f" (default: {' '.join(f'{number:g}' for number in default)})"
        add(flag, type=kind, nargs="+", default=default, metavar="X", help=meaning)
    add("--rate", type=arguments.finite, default=0.05, metavar="X", help="interest (default: 0.05)")

    add = parser.add_argument_group("option").add_argument
    add(
        "--payoff",
        choices=UNDERLYINGS,
        default="max",
        metavar="NAME",
        help="what it is written on: max (default), min, basket (the mean), geometric, spread (the "
        "first asset less the others) or outperformance (the best other in units of the first)",
    )
    add("--shape", choices=SHAPES, default="call", help="(default: call)")
    add(
        "--strike",
        "--strikes",
        type=arguments.finite,
        nargs="+",
        metavar="K",
        help="one, or the outer two of a call spread or butterfly (default: around the money)",
    )
    add(
        "--expiry", type=arguments.positive, default=0.25, metavar="T", help="(default: 0.25 years)"
    )

    arguments.add_common_flags(parser, tol=1e-2)
    add = parser.add_argument_group("method").add_argument
    add(
        "--controls",
        type=arguments.count,
        metavar="J",
        help="cut each range into J parts; 1 is the corners (default: 2, or as --tol needs)",
    )
    add(
        "--vega",
        action="store_const",
        const=True,
        help="also give vega and rho, which takes longer",
    )
    add(
        "--budget",
        type=arguments.positive,
        default=120.0,
        metavar="SECONDS",
        help="the most work for a price to reach --tol, on one core (default: 120)",
    )
    add(
        "--meshes",
        choices=("shared", "turned"),
        default="shared",
        help="one grid (default), or one a control, turned to its covariance",
    )
    add(
        "--mesh",
        type=arguments.input_file,
        metavar="FILE",
        help="an unstructured mesh of the prices; it takes --tol, or --steps alone",
    )
    add = parser.add_argument_group("ParaView").add_argument
    add(
        "--vtu",
        type=arguments.output_file,
        metavar="FILE",
        help="NAME.vtu writes NAME_lower.vtu and NAME_upper.vtu; NAME.pvd writes two time series",
    )


def run(args: argparse.Namespace) -> None:
    size, terms = _size(args), _terms(args)
    domain = read_mesh(args.mesh) if args.mesh else None
    problems = {bound: multi_asset(**terms, bound=bound, domain=domain) for bound in BOUNDS}
    settings = size | _method(args, problems["upper"], size)

    def price(bound: str, options: dict[str, Any]) -> tuple[Solution, Greeks]:
        def shifted(*shifts: float) -> Problem:
            pairs = zip(("sigma_min", "sigma_max", "rate"), shifts, strict=True)
            moved = {name: np.add(terms[name], by).tolist() for name, by in pairs}
            return multi_asset(**terms | moved, bound=bound, domain=domain)

        try:
            if not args.vega:
                return solve(problems[bound], **settings, **options), Greeks()
            is_a_range = bool(np.all(np.less(terms["sigma_min"], terms["sigma_max"])))
            keywords = {k: v for k, v in (settings | options).items() if k != "at"}
            return solve_with_greeks(shifted, is_a_range, tuple(args.spots), keywords)
        except ToleranceError as error:
            raise ToleranceError(f"For the {bound} price, {error}") from error

    results = run_cases(price, BOUNDS, args)
    solutions, found = [each for each, _ in results], [each for _, each in results]
    if args.json:
        say_json(as_json(solutions, terms, size) | greeks.as_json(found))
    else:
        say("\n\n".join([as_text(solutions, terms), *greeks.as_text(found)]))
    if args.plot:
        save_figure(args.plot, partial(draw, solutions), size=(3.9 * (len(args.spots) + 2), 7.0))
    if args.vtu:
        path = Path(args.vtu)
        for bound, solution in zip(BOUNDS, solutions, strict=True):
            once(partial(solution.write_vtu, path.with_stem(f"{path.stem}_{bound}")))


def _size(args: argparse.Namespace) -> dict[str, Any]:
    if args.mesh and (args.cells or args.meshes == "turned"):
        raise ProblemError("--mesh sets the cells itself. Leave out --cells and --meshes.")
    if args.mesh and args.steps:
        if args.tol:
            raise ProblemError("Give --tol or --steps, but not both.")
        return {"steps": args.steps}
    return arguments.size_of(args)


def _terms(args: argparse.Namespace) -> dict[str, Any]:
    if not 2 <= len(args.spots) <= 5:
        raise ProblemError(f"--spots takes the prices of 2 to 5 assets, not {len(args.spots)}.")
    terms = {name: getattr(args, name) for name in ("payoff", "shape", "spots", "expiry", "rate")}
    for name in ("strike", "sigma_min", "sigma_max", "correlation"):
        numbers = getattr(args, name) or usual_strikes(args.payoff, args.shape, args.spots)
        terms[name] = numbers[0] if len(numbers) == 1 else tuple(numbers)
    return terms


def _method(args: argparse.Namespace, problem: Problem, size: dict[str, Any]) -> dict[str, Any]:
    method: dict[str, Any] = {"meshes": args.meshes}
    if "tol" in size:
        method |= {"at": tuple(args.spots), "budget": args.budget}
    else:
        method["smooth"] = True
    if not is_finite_set(problem.controls):
        method["controls"] = args.controls or (None if "tol" in size else 2)
    elif args.controls:
        note("warning: --controls has no effect: here a corner of the ranges is always best.")
    if args.vtu:
        suffix = Path(args.vtu).suffix.lower()
        if suffix not in (".vtu", ".pvd") or len(args.spots) > 3:
            raise ProblemError("--vtu needs a name that ends in .vtu or .pvd, and 2 or 3 assets.")
        if suffix == ".pvd":
            method["keep"] = min(args.steps or 10, 10)
    return method
