"""Finds a book's header, and the rows under it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import pcpt_petsc as pcpt

from ._rows import SEPARATORS, Row, split_rows
from ._words import HEADINGS, LOOSE_HEADINGS, plain

TERMS = ("type", "strike", "expiry", "quantity")
_ROLE_OF = {
    heading: role
    for headings in (LOOSE_HEADINGS, HEADINGS)
    for role, spellings in headings.items()
    for heading in spellings
}


@dataclass(frozen=True)
class Table:
    """`start` is the header's row. Every row is as long as the header. The titles above it and the
    comments are `skipped`."""

    start: int
    header: list[str]
    rows: list[Row]
    skipped: list[Row]
    separator: str = ""


class _NoHeader(pcpt.ProblemError):
    def __init__(self, row: int = 0, missing: Iterable[str] = TERMS) -> None:
        self.missing = list(missing)
        fault = f"row {row}: the header has no column {' or '.join(self.missing)}."
        if len(self.missing) > 2:
            fault = (
                f"no row is a header with the columns {', '.join(TERMS)}, or symbol and quantity."
            )
        super().__init__(f'{fault} Name a column with --column "HEADING={self.missing[0]}".')


def role_by_heading(heading: str, stated: Mapping[str, str]) -> str | None:
    """`stated` has the user's own roles, by plain heading."""
    name = plain(heading)
    return stated.get(name) or _ROLE_OF.get(name)


def table_in_text(text: str, stated: Mapping[str, str]) -> Table:
    failures = []
    for separator in SEPARATORS:
        try:
            return _table(split_rows(text, separator), stated, separator)
        except _NoHeader as failure:
            failures.append(failure)
    raise pcpt.ProblemError(str(min(failures, key=lambda failure: len(failure.missing))))


def table_in_sheets(
    sheets: Mapping[str, list[Row]], wanted: str | None, stated: Mapping[str, str]
) -> Table:
    if wanted is not None and wanted not in sheets:
        raise pcpt.ProblemError(f"no sheet is named {wanted!r}. It has {', '.join(sheets)}.")
    tables, failures = {}, [_NoHeader()]
    for name in sheets if wanted is None else [wanted]:
        try:
            tables[name] = _top(rows := iter(sheets[name]), stated), rows
        except _NoHeader as failure:
            failures.append(failure)
    if not tables:
        raise pcpt.ProblemError(str(min(failures, key=lambda failure: len(failure.missing))))
    if len(tables) > 1:
        raise pcpt.ProblemError(
            f"the sheets {', '.join(tables)} each hold a book. Choose one with --sheet."
        )
    (((*titles, (start, header)), rows),) = tables.values()
    # A sheet's cells cannot slip sideways, so those beyond the header are columns without a name.
    listed = list(rows)
    width = max(len(cells) for _, cells in [(start, header), *listed])
    return _filled([*titles, (start, _padded(header, width))], listed)


def _table(rows: Iterator[Row], stated: Mapping[str, str], separator: str) -> Table:
    return _filled(_top(rows, stated), rows, separator)


def _top(rows: Iterator[Row], stated: Mapping[str, str]) -> list[Row]:
    """The rows down to the header."""
    nearest, top = (0, list(TERMS)), []
    for number, cells in rows:
        top.append((number, cells))
        roles = {role_by_heading(cell, stated) for cell in cells}
        missing = [t for t in (["quantity"] if "symbol" in roles else TERMS) if t not in roles]
        if not missing:
            return top
        if len(missing) < len(nearest[1]):
            nearest = number, missing
    raise _NoHeader(*nearest)


def _filled(top: list[Row], rows: Iterable[Row], separator: str = "") -> Table:
    *titles, (start, header) = top
    kept, skipped = [], [(number, _padded(cells, len(header))) for number, cells in titles]
    for number, cells in rows:
        cells = _padded(cells, len(header))
        if is_comment(cells):
            skipped.append((number, cells))
        elif cells != header:
            if separator:
                _check_layout(number, cells, header)
            kept.append((number, cells[: len(header)]))
    return Table(start, header, kept, skipped, separator)


def _padded(cells: list[str], width: int) -> list[str]:
    return cells + [""] * (width - len(cells))


def is_comment(cells: list[str]) -> bool:
    """Not #1, which numbers a trade, nor #REF!, which is a spreadsheet's error."""
    return bool(re.match(r"#(\s|$|[a-z])", cells[0]))


def _check_layout(number: int, cells: list[str], header: list[str]) -> None:
    if any(cells[len(header) :]):
        raise pcpt.ProblemError(
            f"row {number}, column {len(header) + 1}: the row has more cells than the header. "
            "Put quotes around a cell that holds the separator, such as a decimal comma."
        )
    if any(re.search(r"[\r\n].*([,;\t|]).*\1.*\1", c) for c in cells if not c.isprintable()):
        raise pcpt.ProblemError(f"row {number}: a quote is not closed, and swallows the next rows.")
