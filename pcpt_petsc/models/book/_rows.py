"""A CSV file as rows of trimmed text, whatever its encoding and separator."""

from __future__ import annotations

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

import pcpt_petsc as pcpt

Row = tuple[int, list[str]]

SEPARATORS = ",;\t| "

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a"))


def read_bytes(path: str) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise pcpt.FileError(f"Cannot read {path}: {error.strerror}. Check the path.") from error


def decoded(data: bytes, path: str) -> str:
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        # A wrong code page spoils only words, which are then refused or draw a warning.
        text = data.decode("cp1252", "replace")
    if "\0" in text:
        raise pcpt.ProblemError(
            f"{path} is not a text file, or is damaged. Save it as CSV in UTF-8."
        )
    return text.translate(_INVISIBLE)


def _encoding(data: bytes) -> str:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    even, odd = data[0::2].count(0), data[1::2].count(0)
    if max(even, odd) > len(data) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def split_rows(text: str, separator: str) -> Iterator[Row]:
    """Each row that holds anything, with its number as a spreadsheet shows it."""
    if separator == " ":
        text = re.sub(r"(?m)^[ \t]+", "", text).replace("\t", " ")
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    number = 0
    try:
        for number, row in enumerate(reader, start=1):
            cells = [trimmed(cell) for cell in row]
            if any(cells):
                yield number, cells
    except csv.Error as error:
        raise pcpt.ProblemError(f"row {number + 1}: {error}. Check its quotes.") from error


def trimmed(cell: str) -> str:
    """Also undoes the two ways in which spreadsheets mark text: 'x and ="x"."""
    if cell.isascii() and "'" not in cell and "=" not in cell:
        return cell.strip()
    plain = "".join(c if c in "²³¹" else unicodedata.normalize("NFKC", c) for c in cell).strip()
    return re.sub(r"""^="(.*)"$|^'(.*?)'?$""", r"\1\2", plain).strip()
