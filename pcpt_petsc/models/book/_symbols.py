"""Symbols that spell out an option, and tickers."""

from __future__ import annotations

import datetime
import functools
import re
from typing import NamedTuple

from ._values import date_readings

_ROOT = r"(?:O:|[-.])?([A-Z][A-Z0-9./]{0,5}?)"
_STRIKE = r"(\d{1,5}(?:\.\d+)?)"
_OCC = re.compile(rf"{_ROOT} *(\d{{6}})([CP])(?:(\d{{8}})|{_STRIKE})")
_DAY = r"(\S+|\w+ \w+,? '?\d+)"
# Each with the places of its root, day, strike and right.
_SPELT_OUT = {
    re.compile(rf"{_ROOT} +{_DAY} +\$?{_STRIKE} +(C|P|CALL|PUT)"): (1, 2, 3, 4),
    re.compile(rf"{_ROOT} +{_DAY} +(C|P|CALL|PUT) +\$?{_STRIKE}"): (1, 2, 4, 3),
    re.compile(rf"(CALL|PUT) +{_ROOT} +\$?{_STRIKE} +EXP +{_DAY}"): (2, 4, 3, 1),
}
_TICKER = re.compile(r"[$^.]?[A-Z]{1,6}(?:[./ -][A-Z]{1,2})?|\d{4,6}(?:\.[A-Z]{1,2})?")


class Contract(NamedTuple):
    """`dates` has the expiry under each order of day and month."""

    root: str
    type: str
    strike: float
    dates: dict[str, datetime.date]


@functools.lru_cache(maxsize=4096)
def contract_of(symbol: str) -> Contract | None:
    """Reads OCC's XYZ   270618C00100000, its short form XYZ270618C100, and the terms in words."""
    if found := _OCC.fullmatch(symbol.upper()):
        root, day, right, thousandths, strike = found.groups()
        day, level = f"20{day}", int(thousandths) / 1000 if thousandths else float(strike)
    elif found := next(filter(None, (f.fullmatch(symbol.upper()) for f in _SPELT_OUT)), None):
        root, day, strike, right = found.group(*_SPELT_OUT[found.re])
        level = float(strike)
    else:
        return None
    dates = date_readings(day)
    return Contract(root, "call" if right[0] == "C" else "put", level, dates) if dates else None


def is_ticker(symbol: str) -> bool:
    return bool(_TICKER.fullmatch(symbol.upper()))
