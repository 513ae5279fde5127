"""Symbols that spell out an option, and tickers."""

from __future__ import annotations

import datetime
import re
from typing import NamedTuple

from ._values import date_readings

_ROOT = r"(?:O:|[-.])?([A-Z][A-Z0-9./]{0,5}?)"
_STRIKE = r"(\d{1,5}(?:\.\d+)?)"
_OCC = re.compile(rf"{_ROOT} *(\d{{6}})([CP])(?:(\d{{8}})|{_STRIKE})")
_SPACED = re.compile(rf"{_ROOT} +(\S+) +\$?{_STRIKE} +(C|P|CALL|PUT)")
_TICKER = re.compile(r"[$^.]?[A-Z]{1,6}(?:[./ -][A-Z]{1,2})?|\d{4,6}(?:\.[A-Z]{1,2})?")


class Contract(NamedTuple):
    """`dates` has the expiry under each order of day and month."""

    root: str
    type: str
    strike: float
    dates: dict[str, datetime.date]


def contract_of(symbol: str) -> Contract | None:
    """Reads OCC's XYZ   270618C00100000, its short form XYZ270618C100, and XYZ 18JUN27 100 C."""
    if found := _OCC.fullmatch(symbol.upper()):
        root, day, right, thousandths, strike = found.groups()
        day, level = f"20{day}", int(thousandths) / 1000 if thousandths else float(strike)
    elif found := _SPACED.fullmatch(symbol.upper()):
        root, day, strike, right = found.groups()
        level = float(strike)
    else:
        return None
    dates = date_readings(day)
    return Contract(root, "call" if right[0] == "C" else "put", level, dates) if dates else None


def is_ticker(symbol: str) -> bool:
    return bool(_TICKER.fullmatch(symbol.upper()))
