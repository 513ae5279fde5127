"""What each column of a book means, by its heading and its cells."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import pcpt_petsc as pcpt

from . import _words as words
from ._rows import Row
from ._symbols import contract_of, is_ticker
from ._table import TERMS, Table, role_by_heading
from ._words import is_blank, plain, side_of, type_of

ROLES = (*words.HEADINGS, "ignore")
# The roles of columns that are not read, beside "ignore", which is the user's choice.
EMPTY, HARMLESS, UNKNOWN = "empty", "harmless", "unknown"
# Free text, of which some cells spell out an option.
DESCRIPTION = "description"
_SINGLE = ("strike", "expiry", "quantity", "multiplier")


@dataclass
class Column:
    place: int
    heading: str
    role: str
    is_guess: bool = False

    @property
    def name(self) -> str:
        return name_of(self.place, self.heading)


def name_of(place: int, heading: str) -> str:
    """A column with no word in its heading goes by its number."""
    return " ".join(heading.split()) if plain(heading) else str(place + 1)


def sort_out(table: Table, stated: Mapping[str, str]) -> tuple[list[Column], list[Row]]:
    """The columns with their roles, and the rows that hold legs."""
    columns = [
        Column(place, heading, role_by_heading(name_of(place, heading), stated) or UNKNOWN)
        for place, heading in enumerate(table.header)
    ]
    terms = [column for column in columns if column.role in (*TERMS, "symbol")]
    tickers = {"SUM"} | _tickers_of_options(table.rows, terms)
    rows = [row for row in table.rows if not _is_remark(row[1], terms, tickers)]
    if not rows:
        raise pcpt.ProblemError(f"row {table.start}: there are no legs under the header.")
    for column in columns:
        if plain(column.name) not in stated:
            role = _role_by_cells(column, [cells[column.place] for _, cells in rows])
            # Long and Short may also be how long a lot has been held.
            column.role, column.is_guess = role, (column.role, role) == (UNKNOWN, "side")
            _check_unit(column, table.start)
            _check_detail(column, rows)
    for role in _SINGLE:
        _keep_best([c for c in columns if c.role == role], stated, table.start)
    _drop_false_types(columns, rows, stated)
    if not any(column.role == "quantity" for column in columns):
        raise pcpt.ProblemError(
            f"row {table.start}: the header has no column quantity. Name one with "
            '--column "HEADING=quantity".'
        )
    return columns, rows


def _tickers_of_options(rows: list[Row], terms: list[Column]) -> set[str]:
    """Among them may be one that reads as a total."""
    symbols, strikes = ([c.place for c in terms if c.role == r] for r in ("symbol", "strike"))
    options = [cells for _, cells in rows if not all(is_blank(cells[k]) for k in strikes)]
    return {cells[k] for cells in options for k in symbols if is_ticker(cells[k])}


def _is_remark(cells: list[str], terms: list[Column], tickers: set[str]) -> bool:
    """A total, a line for cash with no quantity, or a row that gives no term of a leg."""
    given = [(c.role, cells[c.place]) for c in terms if not is_blank(cells[c.place])]
    if all(role in ("type", "symbol") and plain(cell).startswith("cash") for role, cell in given):
        return True
    labels = [cell for role, cell in given if role in ("type", "symbol")]
    labels.append(next(cell for cell in cells if cell))
    if not any(role == "symbol" for role, _ in given):
        labels = cells
    return any(plain(cell) in words.TOTALS for cell in labels) and not any(
        type_of(cell) if role == "type" else contract_of(cell) or cell in tickers
        for role, cell in given
        if role in ("type", "symbol")
    )


def _check_unit(column: Column, row: int) -> None:
    signs = {"strike": "%", "quantity": "%$€£¥", "multiplier": "%"}.get(column.role, "")
    if sign := next((sign for sign in signs if sign in column.heading), None):
        raise pcpt.ProblemError(
            f"row {row}, column {column.name}: a {column.role} cannot be read in {sign}. Convert "
            f'it; or if it is a plain {column.role}, give --column "{column.name}={column.role}".'
        )


def _check_detail(column: Column, rows: list[Row]) -> None:
    kinds = {plain(cells[column.place]): number for number, cells in rows}
    if column.role == UNKNOWN and kinds.keys() >= {"summary", "lot"}:
        raise pcpt.ProblemError(
            f"row {kinds['lot']}, column {column.name}: the file has positions and also their "
            f'lots, so they count twice. Keep one kind, or give --column "{column.name}=ignore".'
        )


def _role_by_cells(column: Column, cells: list[str]) -> str:
    """Brokers put sides under Type or Position, and calls and puts under Side."""
    role, heading = column.role, plain(column.heading)
    filled = {cell for cell in set(cells) if not is_blank(cell)}
    if not filled:
        return role if role in TERMS else EMPTY
    # Under a heading that means nothing, a letter or two could mean anything.
    spelt_out = heading not in words.HARMLESS_HEADINGS and all(len(cell) > 2 for cell in filled)
    may_be_side = role in ("type", "quantity") or (role == UNKNOWN and spelt_out)
    if may_be_side and all(map(side_of, filled)):
        return "side"
    if role == "side" and heading != "cv" and all(map(type_of, filled)):
        return "type"
    if role == "symbol" and all(type_of(cell) and len(cell) > 1 for cell in filled):
        return "type"
    if role != UNKNOWN:
        return role
    if all(map(contract_of, filled)):
        return "symbol"
    if heading in words.DESCRIPTION_HEADINGS:
        return DESCRIPTION if any(map(contract_of, filled)) else HARMLESS
    counts_rows = not (heading or column.place) and any(
        cells == [str(first + k) for k in range(len(cells))] for first in (0, 1)
    )
    return HARMLESS if counts_rows or heading in words.HARMLESS_HEADINGS else UNKNOWN


def _keep_best(rivals: list[Column], stated: Mapping[str, str], row: int) -> None:
    def rank(column: Column) -> tuple[bool, bool, bool]:
        name = plain(column.name)
        return name in stated, name == column.role, name in words.HEADINGS[column.role]

    if len(rivals) < 2:
        return
    best, *others = sorted(rivals, key=rank, reverse=True)
    if rank(best) == rank(others[0]):
        raise pcpt.ProblemError(
            f"row {row}: two columns give the {best.role}, {best.name} and {others[0].name}. "
            f'Keep one, or give --column "{others[0].name}=ignore".'
        )
    for column in others:
        column.role = HARMLESS if plain(column.heading) in words.HARMLESS_HEADINGS else UNKNOWN


def _drop_false_types(columns: list[Column], rows: list[Row], stated: Mapping[str, str]) -> None:
    """A Type may be that of an account or an order, if another column says what the leg is."""
    vague = words.ANY_OPTION | words.ASSET_CLASSES

    def names_legs(column: Column) -> bool:
        cells = (cells[column.place] for _, cells in rows)
        if column.role != "type":
            return any(map(contract_of, cells))
        return any(type_of(cell) or plain(cell) in vague for cell in cells)

    sources = [(c, names_legs(c)) for c in columns if c.role in ("type", "symbol", DESCRIPTION)]
    if any(names for _, names in sources):
        for column, names in sources:
            if column.role == "type" and not names and plain(column.name) not in stated:
                empty = all(is_blank(cells[column.place]) for _, cells in rows)
                column.role = EMPTY if empty else UNKNOWN
