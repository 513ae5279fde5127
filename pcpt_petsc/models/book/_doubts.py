"""What could make the price of a book wrong, although its file can be read."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from ._columns import DESCRIPTION, HARMLESS, UNKNOWN, Column
from ._legs import Leg
from ._record import Record
from ._symbols import contract_of, is_ticker
from ._table import Table, is_comment
from ._values import date_readings, number_readings
from ._words import EFFECT_HEADINGS, casts_doubt, plain, speaks_of_a_sale


def examples(cells: Iterable[str], most: int = 3) -> str:
    distinct = list(dict.fromkeys(cells))
    shown = [" ".join(cell.split())[:40] for cell in distinct[:most]]
    return ", ".join(shown + ["…"] * (len(distinct) > most))


def doubts_of_columns(
    columns: list[Column], records: list[Record], legs: list[Leg]
) -> Iterator[str]:
    strange: dict[int, tuple[Column, list[str]]] = {}
    remarks: dict[int, str] = {}
    is_signed = any(leg.quantity < 0 for leg in legs)
    for record, leg in zip(records, legs, strict=True):
        symbols = [
            (column, cell)
            for column, cell in record.filled("symbol")
            if not (record.filled("underlying") or is_ticker(cell) or contract_of(cell))
        ]
        for column, cell in (*record.filled(UNKNOWN), *symbols):
            strange.setdefault(column.place, (column, []))[1].append(cell)
        for column, cell in record.filled(HARMLESS, DESCRIPTION):
            closes = plain(column.heading) in EFFECT_HEADINGS and plain(cell)[:1] != "o"
            closes = closes and plain(cell) != "toopen" and not (is_signed or record.filled("side"))
            if column.place not in remarks and (
                closes or casts_doubt(cell, leg.type, leg.quantity > 0)
            ):
                remarks[column.place] = (
                    f"row {record.row}, column {column.name}: {cell[:60]!r} is not read, and the "
                    f"leg is priced as {leg.quantity:+g} plain {leg.type}. Check that it is one."
                )
    for column, cells in strange.values():
        cure = (
            f'Say what it is with --column "{column.name}=ROLE", where ROLE is side, multiplier, '
            "underlying or ignore, among others."
        )
        yield (
            f"column {column.name} ({examples(cells)}) is not understood, and could change the "
            f"price. {cure}"
        )
    yield from remarks.values()
    for column in columns:
        if column.is_guess:
            yield (
                f"column {column.name} is read as the side, by its cells alone. Confirm that with "
                f'--column "{column.name}=side", or give --column "{column.name}=ignore".'
            )


def doubts_of_currency(records: list[Record]) -> Iterator[str]:
    named = [cell.upper() for record in records for _, cell in record.filled("currency")]
    strikes = "".join(cell for record in records for _, cell in record.filled("strike"))
    for kinds in (named, [sign for sign in "$€£¥" if sign in strikes]):
        if len(set(kinds)) > 1:
            yield f"the currencies {examples(kinds)} are added up as one. Price each on its own."
            return


def doubts_of_stock(records: list[Record], legs: list[Leg]) -> Iterator[str]:
    """A ticker alone is taken for the options' own asset, but it may be cash or a fund."""
    options = [record for record, leg in zip(records, legs, strict=True) if leg.type != "stock"]
    if any(record.underlying for record in options):
        return
    for record, leg in zip(records, legs, strict=True):
        if options and leg.type == "stock" and not record.filled("type"):
            yield (
                f"row {record.row}: {record.underlying} is priced as {leg.quantity:+g} shares of "
                "the options' underlying, which they do not name. Check that it is."
            )
            return


def doubts_of_skipped_rows(table: Table, columns: list[Column], legs: list[Leg]) -> Iterator[str]:
    quantity = next(column.place for column in columns if column.role == "quantity")
    for number, cells in table.skipped:
        shown = f"row {number} ({examples(filter(None, cells), 5)})"
        if is_comment(cells):  # a leg may be commented out, but a note may start with a #
            if columns[0].role in (HARMLESS, UNKNOWN) and number_readings(cells[quantity]):
                yield f"{shown} is skipped as a comment. If it is a leg, remove the #."
        elif number_readings(cells[quantity]) and sum(map(bool, cells)) > min(len(columns) - 1, 2):
            yield f"{shown} is skipped as a title. If it is a leg, move it below the header."
        elif speaks_of_a_sale(" ".join(cells)) and all(leg.quantity > 0 for leg in legs):
            yield f"{shown} speaks of a sale, but every leg is long. Give the short ones a sign."


def doubts_of_unit(records: list[Record], legs: list[Leg]) -> Iterator[str]:
    """Years are seldom many, and seldom all whole beyond the first two."""
    numbers = {
        cell: leg.expiry
        for record, leg in zip(records, legs, strict=True)
        for _, cell in record.filled("expiry")
        if not record.contracts and number_readings(cell) and not date_readings(cell)
    }
    whole = all(years == round(years) for years in numbers.values())
    if max(numbers.values(), default=0) > (2 if whole else 10):
        yield (
            f"the expiries {examples(sorted(numbers, key=lambda cell: -numbers[cell]))} are read "
            "as years. If they are days, give --expiry-unit days; if not, --expiry-unit years."
        )


def doubts_of_size(records: list[Record]) -> Iterator[str]:
    """For a book with no multiplier, whose symbols suggest that it needs one."""
    if any(record.contracts for record in records):
        yield (
            "the symbols are those of listed options, but there is no multiplier, so a contract "
            "counts as one unit. Give --multiplier 100 for the usual size, or --multiplier 1."
        )
