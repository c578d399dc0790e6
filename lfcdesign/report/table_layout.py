"""Splitting a table that is wider than the page, so that it neither scrolls on a desktop nor is clipped in print.

Widths are estimates in em, for a wide font. An A4 page holds fewer em than a desktop does, so it decides.
"""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

from lfcdesign.report.page import Cell, Table

# These follow report.css.
_PAGE_EM = 60.0
_PADDING_EM = 1.3
_NOTE_SIZE = 0.89
_BOLD_WIDTH = 1.13
_SWATCH_EM = 1.1
_TEXT_COLUMN_EM = 5.8
_BROKEN_EM = 9.4
# A longer word may be broken anywhere. So may a longer number, which then is a phrase.
_LONGEST_WORD_EM = 12.0
_LETTER_EM = dict.fromkeys("iljtfrI.,:;()[]|/'! \u00a0-", 0.39) | dict.fromkeys("mwMW%−±∞", 0.95)


def as_cell(value: Cell | str) -> Cell:
    return value if isinstance(value, Cell) else Cell(value)


def must_break(cell: Cell, wraps: bool) -> bool:
    """Whether the cell is too wide to keep its words whole. A cell that `wraps` can break between words."""
    return _unbroken_width(cell, wraps) > _LONGEST_WORD_EM


def fitted(table: Table) -> list[Table]:
    """The table, or its columns in parts of about equal width. Each part repeats the label columns."""
    widths = [_column_width(table, column) for column in range(len(table.header))]
    if sum(widths) <= _PAGE_EM:
        return [table]
    labels = table.labels
    while sum(widths[:labels]) > _PAGE_EM / 2:
        labels -= 1
    room = _PAGE_EM - sum(widths[:labels])
    columns = range(labels, len(widths))
    fewest = len(_groups(columns, widths, room))
    # The least room that needs no more parts gives the most even ones.
    tighter = (_groups(columns, widths, width) for width in [*range(math.ceil(room)), room])
    groups = next(groups for groups in tighter if len(groups) == fewest)
    parts = [_with_columns(table, [*range(labels), *group]) for group in groups]
    return [*(replace(part, caption="") for part in parts[:-1]), parts[-1]]


def _groups(columns: Sequence[int], widths: Sequence[float], room: float) -> list[list[int]]:
    groups: list[list[int]] = []
    used = math.inf
    for column in columns:
        if used + widths[column] > room:
            groups.append([])
            used = 0
        groups[-1].append(column)
        used += widths[column]
    return groups


def _with_columns(table: Table, columns: Sequence[int]) -> Table:
    rows = [row if len(row) == 1 else [row[column] for column in columns if column < len(row)] for row in table.rows]
    return Table(
        header=[table.header[column] for column in columns],
        rows=rows,
        caption=table.caption,
        labels=sum(column < table.labels for column in columns),
        prose=[place for place, column in enumerate(columns) if column in table.prose],
    )


def _column_width(table: Table, column: int) -> float:
    """The least that a browser can give it."""
    is_text = column < table.labels or column in table.prose
    widths = [_cell_width(as_cell(table.header[column]), wraps=True, bold=True), _TEXT_COLUMN_EM * is_text]
    for row in table.rows:
        if len(row) > max(column, 1):
            cell = as_cell(row[column])
            widths.append(_cell_width(cell, wraps=is_text, bold=cell.tone in ("bad", "best")))
    return max(widths) + _PADDING_EM


def _cell_width(cell: Cell, wraps: bool, bold: bool) -> float:
    if must_break(cell, wraps):
        return _BROKEN_EM
    text = _longest_run(cell.text, wraps) * (_BOLD_WIDTH if bold else 1) + _SWATCH_EM * bool(cell.colour)
    return max(text, _NOTE_SIZE * _longest_run(cell.note, wraps))


def _unbroken_width(cell: Cell, wraps: bool) -> float:
    return max(_longest_run(cell.text, wraps), _NOTE_SIZE * _longest_run(cell.note, wraps))


@lru_cache(maxsize=4096)
def _longest_run(text: str, wraps: bool) -> float:
    runs = re.split(r"[ \n]", text) if wraps else [text]
    return max(sum(map(_letter_width, run)) for run in runs)


def _letter_width(letter: str) -> float:
    if unicodedata.east_asian_width(letter) in "WF":
        return 1.2
    return _LETTER_EM.get(letter, 0.74 if letter.isupper() else 0.64)
