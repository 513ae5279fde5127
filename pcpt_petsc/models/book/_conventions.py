"""A file's decimal mark, order of dates and unit of time: those that flags give, or else that its
own cells settle. A cell that cannot be read raises ValueError, with the end of a sentence."""

from __future__ import annotations

import datetime
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

from ._values import DECIMAL_MARKS, Exact, date_readings, number_readings, settled_convention

T = TypeVar("T")

EXPIRY_UNITS = {"years": 1, "days": 365}
_TENOR = re.compile(r"(.*\d) ?(d|days?|w|weeks?|m|months?|y|years?)", re.IGNORECASE)
_A_YEAR = {"d": 365, "w": 365 / 7, "m": 12, "y": 1}
_MOST_YEARS = 100


@dataclass(frozen=True)
class Conventions:
    marks: set[str]
    orders: set[str]
    as_of: datetime.date | None
    unit: str

    def number(self, cell: str) -> float:
        if isinstance(cell, Exact):
            return float(cell)
        if not (readings := number_readings(cell)):
            raise ValueError("is not a number")
        return _chosen(readings, self.marks, "decimal mark", "--decimal point or --decimal comma")

    def expiry(self, cell: str) -> float:
        if dates := date_readings(cell):
            return self.years_until(dates)
        if tenor := _TENOR.fullmatch(cell):
            return _to_come(self.number(tenor[1]) / _A_YEAR[tenor[2][0].lower()])
        if not number_readings(cell):
            raise ValueError(f"is neither a number of {self.unit} nor a date such as 2027-06-18")
        return _to_come(self.number(cell) / EXPIRY_UNITS[self.unit])

    def years_until(self, dates: Mapping[str, datetime.date]) -> float:
        if self.as_of is None:
            raise ValueError("gives a date. Say when today is, with --as-of YYYY-MM-DD")
        flags = "--date-order day-first or --date-order month-first"
        date = _chosen(dates, self.orders, "order of day and month", flags)
        return _to_come((date - self.as_of).days / EXPIRY_UNITS["days"])


def decimal_marks(cells: list[str], separator: str, given: str | None) -> set[str]:
    if given:
        return {DECIMAL_MARKS[given]}
    typed = {cell for cell in cells if not isinstance(cell, Exact) and not date_readings(cell)}
    marks = settled_convention(map(number_readings, typed))
    if not marks and separator == "," and not any("," in cell for cell in typed):
        return {"."}
    return marks


def _to_come(years: float) -> float:
    if years < 0:
        raise ValueError("is in the past. Remove legs that have expired")
    if years > _MOST_YEARS:
        raise ValueError(
            f"is over {_MOST_YEARS} years away. For days, give --expiry-unit days. Write "
            "a date as 2027-06-18; a spreadsheet's day number needs a date format"
        )
    return years


def _chosen(readings: Mapping[str, T], settled: set[str], convention: str, flags: str) -> T:
    values = list(readings.values())
    if len(values) == 2 and values[0] == values[1]:
        return values[0]
    if len(settled) == 1 and (only := next(iter(settled))) in readings:
        return readings[only]
    if len(values) == 2:
        raise ValueError(f"may be {values[0]} or {values[1]}. Give {flags}")
    raise ValueError(f"differs in its {convention} from other cells or the flag. Use just one")
