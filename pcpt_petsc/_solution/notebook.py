"""A solution as a notebook shows it: a table and a plot, in HTML."""

from __future__ import annotations

import base64
import io
from collections.abc import Iterable, Sequence
from html import escape

from .history import Record, States
from .plotting import plot_picture
from .report import refinement_rows


def as_html(solution: Record, states: States, summary: Sequence[str]) -> str:
    """A line of `summary` is a label and its text, around a colon, or else a note."""
    history, picture = solution._history, io.BytesIO()
    first = min(history.frames)
    plot_picture(history.mesh, states, solution.controls, first, picture)
    parts = [_table(map(_summary_row, summary))]
    if solution.refinement:
        heading, *levels = refinement_rows(solution.refinement)
        parts.append(_table([_row("th", heading), *(_row("td", level) for level in levels)]))
    data = base64.b64encode(picture.getvalue()).decode()
    parts.append(f'<img alt="The value and the policy" src="data:image/png;base64,{data}"/>')
    return f"<div>{''.join(parts)}</div>"


def _summary_row(line: str) -> str:
    label, colon, text = line.partition(": ")
    if not colon or len(label) > 30:
        label, text = "Note", line
    left = 'style="text-align:left"'
    return f"<tr><th {left}>{escape(label)}</th><td {left}>{escape(text)}</td></tr>"


def _row(tag: str, cells: Iterable[str]) -> str:
    return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"


def _table(rows: Iterable[str]) -> str:
    return f"<table>{''.join(rows)}</table>"
