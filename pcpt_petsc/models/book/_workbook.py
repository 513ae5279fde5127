"""An Excel workbook as rows of text."""

from __future__ import annotations

import datetime
import io
import warnings
from typing import Any

import pcpt_petsc as pcpt

from ._rows import Row, trimmed
from ._values import Exact


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_sheets(data: bytes, path: str) -> dict[str, list[Row]]:
    """The rows that hold anything, by the name of their sheet."""
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # of styles that it could not save again
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed)
                for computed in (True, False)
            )
            return {sheet.title: _rows(sheet, formulas[sheet.title]) for sheet in values.worksheets}
    except Exception as error:  # a damaged archive fails in many ways
        raise pcpt.ProblemError(
            f"{path} is not an .xlsx workbook, or is damaged or encrypted. Save the sheet as CSV "
            "or .xlsx."
        ) from error


def _rows(values: Any, formulas: Any) -> list[Row]:
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some programs write a wrong size
    pairs = zip(values.iter_rows(), formulas.iter_rows(values_only=True), strict=True)
    rows = ((number, list(map(_text, *pair))) for number, pair in enumerate(pairs, start=1))
    return [row for row in rows if any(row[1])]


def _text(cell: Any, formula: Any) -> str:
    value = cell.value
    if value is None:  # a formula that was never computed must not pass for an empty cell
        return "" if formula is None or cell.data_type == "str" else str(formula)
    if isinstance(value, datetime.date):
        return f"{value:%Y-%m-%d}"
    if type(value) in (int, float):
        if "%" in cell.number_format:  # as a CSV file would have it
            return f"{100 * value:.10g}%"
        return Exact(repr(value).removesuffix(".0"))
    return trimmed(str(value))
