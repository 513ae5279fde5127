"""Numbers and dates as people write them. A cell with two readings raises ValueError."""

from __future__ import annotations

import calendar
import datetime
import functools
import math
import re
from collections.abc import Iterable

DECIMAL_MARKS = {"point": ".", "comma": ","}
DATE_ORDERS = ("day-first", "month-first")

_TIME_OF_DAY = r"(?:[T ]|, )\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[AP]M)? ?(?:Z|UTC|[+-]00:?00)?$"
_NUMERIC_DATE = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})\.?")


class Exact(str):
    """A number from a workbook, whose decimal mark is in no doubt."""


@functools.lru_cache(maxsize=4096)
def number_readings(text: str) -> dict[str, float]:
    """The number under each decimal mark for which it is well formed."""
    text = re.sub(r"^([-+(]?)[$€£¥] ?| ?[$€£¥](?=\)?$)", r"\1", re.sub("[−–]", "-", text))
    text = re.sub(r"^\(([\d.,' ]+)\)$|^([\d.,' ]+)-$", r"-\1\2", text.replace("’", "'"))
    readings = {}
    for mark, other in (".,", ",."):
        grouped = rf"[1-9]\d{{0,2}}([{other} '])\d{{3}}(?:\1\d{{3}})*"
        form = rf"[-+]?(?:(?:{grouped}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?"
        if re.fullmatch(form, text):
            readings[mark] = float(re.sub(f"[{other} ']", "", text).replace(mark, "."))
    return {mark: number for mark, number in readings.items() if math.isfinite(number)}


@functools.lru_cache(maxsize=16384)
def date_readings(text: str) -> dict[str, datetime.date]:
    """The date under each order of day and month for which it exists."""
    text = re.sub(_TIME_OF_DAY, "", text, flags=re.IGNORECASE)
    text = re.sub(r"^(\d{4})年(\d\d?)月(\d\d?)日$", r"\1-\2-\3", text)
    if numeric := _NUMERIC_DATE.fullmatch(text):
        first, _, middle, last = numeric.groups()
        if len(first) == 4:
            return _existing([(first, middle, last)] * 2)
        return _existing([(last, middle, first), (last, first, middle)])
    if re.fullmatch(r"20\d{6}", text):
        return _existing([(text[:4], text[4:6], text[6:])] * 2)
    named = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text.lower())
    words, numbers = re.findall(r"[^\W\d]+", named), re.findall(r"\d+", named)
    if len(words) != 1 or len(words[0]) < 3 or len(numbers) != 2:
        return {}
    months = [str(k) for k in range(1, 13) if calendar.month_name[k].lower().startswith(words[0])]
    day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    return _existing([(year, months[0], day)] * 2) if months else {}


def _existing(candidates: list[tuple[str, str, str]]) -> dict[str, datetime.date]:
    readings = {}
    for order, (year, month, day) in zip(DATE_ORDERS, candidates, strict=True):
        try:
            full_year = int({2: f"20{year}", 4: year}[len(year)])
            readings[order] = datetime.date(full_year, int(month), int(day))
        except (KeyError, ValueError, OverflowError):
            continue
    return readings


def settled_convention(cells: Iterable[Iterable[str]]) -> set[str]:
    """The conventions that some cell demands, by having a reading under no other."""
    return {only[0] for readings in cells if len(only := list(readings)) == 1}
