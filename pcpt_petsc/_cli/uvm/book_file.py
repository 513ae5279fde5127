"""The flags that say how to read a book, and the account of how it was read."""

from __future__ import annotations

import argparse
from typing import Any

from ..._linalg.studies import once
from ...models.book import BookFile, inspect_book, net_position
from ...models.book._columns import ROLES
from ...models.book._conventions import EXPIRY_UNITS
from ...models.book._values import DATE_ORDERS, DECIMAL_MARKS
from .. import arguments
from ..output import note, table

_KEYWORDS = ("as_of", "date_order", "decimal", "expiry_unit", "multiplier", "underlying", "sheet")
FLAGS = (*_KEYWORDS, "column")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("a book").add_argument
    add(
        "--book",
        type=arguments.input_file,
        metavar="FILE",
        help="a CSV or .xlsx file with the columns type, strike, expiry and quantity, or with "
        "OCC symbols and quantities",
    )
    add(
        "--as-of",
        type=arguments.iso_date,
        metavar="YYYY-MM-DD",
        help="today, if expiries are dates",
    )
    add("--date-order", choices=DATE_ORDERS, help="how to read a date such as 01/02/2027")
    add("--decimal", choices=DECIMAL_MARKS, help="the decimal mark, for a number such as 1,250")
    add("--expiry-unit", choices=EXPIRY_UNITS, help="of expiries that are numbers (default: years)")
    add(
        "--multiplier",
        type=arguments.positive,
        metavar="X",
        help="the units in a contract, for options whose row gives none (default: 1)",
    )
    add("--underlying", nargs="+", metavar="NAME", help="read only this asset's rows")
    add("--sheet", metavar="NAME", help="which sheet of a workbook")
    add(
        "--column",
        type=_heading_and_role,
        action="append",
        metavar="HEADING=ROLE",
        help=f"what a column holds: {', '.join(ROLES)}. May be repeated",
    )


def _heading_and_role(text: str) -> tuple[str, str]:
    heading, _, role = (part.strip() for part in text.rpartition("="))
    if not heading or role.lower() not in ROLES:
        raise argparse.ArgumentTypeError(
            f"needs HEADING=ROLE, with a role among {', '.join(ROLES)}; not {text!r}"
        )
    return heading, role.lower()


def read(args: argparse.Namespace) -> BookFile:
    keywords = {name: getattr(args, name) for name in _KEYWORDS}
    source = once(lambda: inspect_book(args.book, columns=dict(args.column or ()), **keywords))
    for doubt in source.warnings:
        note(f"warning: {doubt}")
    return source


def as_text(source: BookFile, multiplier: float | None) -> str:
    readings = [("Column", "Read as"), *((c.heading, c.meaning) for c in source.columns)]
    width = max(len(heading) for heading, _ in readings)
    lines = [f"{heading:{width}}  {meaning}" for heading, meaning in readings]
    if multiplier:
        lines.append(f"Options with no multiplier of their own count {multiplier:g} times.")
    if source.left_out:
        lines.append(f"Rows left out, on other underlyings: {source.left_out}.")
    position = [("Position", "long", "short", "net")] + [
        (kind, f"{units['long']:.10g}", f"{units['short']:.10g}", f"{units['net']:+.10g}")
        for kind, units in net_position(source.legs).items()
    ]
    return "\n".join([*lines, "", table(position, labelled=True)])


def as_json(source: BookFile) -> dict[str, Any]:
    return {
        "columns": [column._asdict() for column in source.columns],
        "net_position": net_position(source.legs),
        "rows_left_out": source.left_out,
        "book_warnings": source.warnings,
    }
