"""A book's legs from a CSV file or a workbook, and how they were read."""

from __future__ import annotations

import datetime
import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import pcpt_petsc as pcpt

from .._parameters import positive
from ._columns import DESCRIPTION, EMPTY, HARMLESS, ROLES, UNKNOWN, Column, name_of, sort_out
from ._conventions import EXPIRY_UNITS, Conventions, decimal_marks
from ._doubts import (
    doubts_of_columns,
    doubts_of_currency,
    doubts_of_size,
    doubts_of_skipped_rows,
    doubts_of_stock,
    doubts_of_unit,
    examples,
)
from ._legs import Leg
from ._record import Record
from ._rows import decoded, read_bytes
from ._table import Table, table_in_sheets, table_in_text
from ._values import DATE_ORDERS, DECIMAL_MARKS, date_readings, number_readings, settled_convention
from ._words import DAY_HEADINGS, YEAR_HEADINGS, plain
from ._workbook import is_workbook, read_sheets

_MEANINGS = {
    "side": "side: a sale counts as short",
    "multiplier": "multiplier of the quantity",
    "symbol": "symbol: the underlying, or an option's terms",
    DESCRIPTION: "an option's terms, where it spells them out",
    "style": "exercise style: all European",
    "barrier": "barrier: none",
    "ignore": "ignored, as asked",
    EMPTY: "ignored: empty",
    HARMLESS: "ignored: no bearing on the price",
    UNKNOWN: "NOT UNDERSTOOD, and ignored",
}


class ColumnReading(NamedTuple):
    """`role` is one that `columns=` takes, or "description", "empty", "harmless" or "unknown"."""

    heading: str
    role: str
    meaning: str


@dataclass(frozen=True)
class BookFile:
    """`left_out` counts the rows on other underlyings than those asked for."""

    legs: list[Leg]
    columns: list[ColumnReading]
    warnings: list[str]
    left_out: int


def read_book(path: str | os.PathLike[str], **keywords: Any) -> list[Leg]:
    """The legs of a file, with a PcptWarning for each doubt. See `inspect_book` for keywords."""
    found = inspect_book(path, **keywords)
    for doubt in found.warnings:
        warnings.warn(doubt, pcpt.PcptWarning, stacklevel=2)
    return found.legs


def inspect_book(
    path: str | os.PathLike[str],
    *,
    as_of: datetime.date | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    expiry_unit: str | None = None,
    multiplier: float | None = None,
    underlying: str | Iterable[str] | None = None,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> BookFile:
    """Reads a CSV or .xlsx file. The keywords are the flags of `pcpt uvm`, which messages name.

    Args:
        as_of: Today, if expiries are dates.
        date_order: "day-first" or "month-first".
        decimal: "point" or "comma".
        expiry_unit: "years" or "days", for expiries that are numbers.
        multiplier: The units in a contract, for options whose row gives none.
        underlying: The name or names of the one asset whose rows are read.
        sheet: Which sheet of a workbook.
        columns: Roles by heading, such as {"Lado": "side", "Folio": "ignore"}.
    """
    _check_choice("date_order", date_order, DATE_ORDERS)
    _check_choice("decimal", decimal, DECIMAL_MARKS)
    _check_choice("expiry_unit", expiry_unit, EXPIRY_UNITS)
    for heading, role in (columns or {}).items():
        _check_choice(f"The role of column {heading}", role or "", ROLES)
    if multiplier is not None:
        positive("multiplier", multiplier)
    if not isinstance(as_of, datetime.date | None):
        raise pcpt.ProblemError(f"as_of is a datetime.date, not {as_of!r}.")
    today = as_of.date() if isinstance(as_of, datetime.datetime) else as_of
    stated = {plain(heading): role for heading, role in (columns or {}).items()}

    data = read_bytes(name := os.fspath(path))
    content = read_sheets(data, name) if is_workbook(data) else decoded(data, name)
    try:
        table = _table(content, sheet, stated)
        for heading in columns or ():
            if plain(heading) not in (plain(name_of(*each)) for each in enumerate(table.header)):
                raise pcpt.ProblemError(f"row {table.start}: no column is headed {heading!r}.")
        found, rows = sort_out(table, stated)
        by_role: dict[str, list[Column]] = {}
        for column in found:
            by_role.setdefault(column.role, []).append(column)
        every = [Record(row, by_role) for row in rows]
        records = _on_one_asset(every, underlying)
        unit = expiry_unit or _unit_of(by_role.get("expiry", []))
        numbers = _cells(every, "strike", "expiry", "quantity", "multiplier")
        conventions = Conventions(
            decimal_marks(numbers, table.separator, decimal),
            {date_order} if date_order else _date_orders(every),
            today,
            unit or "years",
        )
        legs = [record.leg(conventions, multiplier) for record in records]
        if "type" not in by_role and all(leg.type == "stock" for leg in legs):
            raise pcpt.ProblemError(
                f"row {table.start}: no column gives the type, and no symbol is an option's. "
                'Name the columns with --column, as in --column "HEADING=type".'
            )
    except pcpt.ProblemError as error:
        raise pcpt.ProblemError(f"{path}, {error}") from None

    doubts = [
        *doubts_of_columns(found, records, legs),
        *doubts_of_currency(records),
        *doubts_of_stock(records, legs),
        *doubts_of_skipped_rows(table, found, legs),
    ]
    if not unit:
        doubts += doubts_of_unit(records, legs)
    if multiplier is None and "multiplier" not in by_role:
        doubts += doubts_of_size(records)
    readings = [
        ColumnReading(column.name, column.role, _meaning(column, records, conventions))
        for column in found
        if column.heading or column.role != EMPTY
    ]
    return BookFile(legs, readings, [f"{path}, {d}" for d in doubts], len(every) - len(records))


def _check_choice(name: str, given: str | None, choices: Iterable[str]) -> None:
    if given not in (None, *choices):
        raise pcpt.ProblemError(f"{name} is one of {', '.join(choices)}; not {given!r}.")


def _table(content: Any, sheet: str | None, stated: Mapping[str, str]) -> Table:
    if not isinstance(content, str):
        return table_in_sheets(content, sheet, stated)
    if sheet is not None:
        raise pcpt.ProblemError("which is text, has no sheets. Leave --sheet out.")
    return table_in_text(content, stated)


def _cells(records: list[Record], *roles: str) -> list[str]:
    return [cell for record in records for _, cell in record.filled(*roles)]


def _date_orders(records: list[Record]) -> set[str]:
    in_symbols = [contract.dates for record in records for _, contract in record.contracts]
    return settled_convention([*map(date_readings, set(_cells(records, "expiry"))), *in_symbols])


def _unit_of(expiries: list[Column]) -> str | None:
    headings = {plain(column.heading) for column in expiries}
    return "days" if headings & DAY_HEADINGS else "years" if headings & YEAR_HEADINGS else None


def _on_one_asset(records: list[Record], wanted: str | Iterable[str] | None) -> list[Record]:
    assets = [record.underlying for record in records]
    names = list(dict.fromkeys(filter(None, assets)))
    if wanted is None:
        if len(names) > 1:
            raise pcpt.ProblemError(
                f"row {records[assets.index(names[1])].row}: the legs are on several underlyings "
                f"({examples(names, 8)}), but a book has one. Choose it with --underlying "
                f"{names[0]}, and add any other names of the same asset."
            )
        return records
    chosen = {name.upper() for name in ([wanted] if isinstance(wanted, str) else wanted)}
    if not chosen or not chosen <= set(names):
        raise pcpt.ProblemError(
            f"no leg is on {', '.join(sorted(chosen - set(names))) or 'nothing'}. "
            f"The file names {examples(names, 8) or 'no underlying'}."
        )
    if None in assets:
        raise pcpt.ProblemError(
            f"row {records[assets.index(None)].row}: the leg names no underlying. Fill it in."
        )
    return [record for record, asset in zip(records, assets, strict=True) if asset in chosen]


def _meaning(column: Column, records: list[Record], conventions: Conventions) -> str:
    if column.role != "expiry":
        return _MEANINGS.get(column.role, column.role)
    forms = set()
    for cell in set(_cells(records, "expiry")):
        if dates := date_readings(cell):
            alike = len(dates) == 2 and len(set(dates.values())) == 1
            either = alike or len(conventions.orders) != 1
            forms.add("dates" if either else f"dates, {min(conventions.orders)}")
        else:
            forms.add(conventions.unit if number_readings(cell) else "tenors")
    if any(form.startswith("dates,") for form in forms):
        forms.discard("dates")
    return f"expiry: {' and '.join(sorted(forms)) or 'none'}"
