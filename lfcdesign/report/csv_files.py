"""Tables as CSV files in UTF-8. An undefined value is an empty cell."""

from __future__ import annotations

import codecs
import csv
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np

from lfcdesign.core.notebook import Tabular

# Where a spreadsheet would start a formula. Many spreadsheets also split cells at a semicolon.
_FORMULA = re.compile(r'(^|;)(?=[\s"]*[=+\-@])')


def csv_bytes(table: Tabular, semicolons: bool = False) -> bytes:
    """`table` is either numeric columns by name, or a sequence of rows. Semicolons come with decimal commas.

    Excel reads UTF-8 only after a byte-order mark. But a plain reader takes that mark for a part of the first heading,
    so a file in ASCII, which every program reads alike, has none.
    """
    data = _in_utf8(table, semicolons)
    return data if data.isascii() else codecs.BOM_UTF8 + data


def _in_utf8(table: Tabular, semicolons: bool) -> bytes:
    if isinstance(table, Mapping):
        # Adding 0 turns −0 into 0.
        values = np.column_stack(list(table.values())) + 0.0
        body = io.BytesIO()
        np.savetxt(body, values, fmt="%.8g", delimiter=";" if semicolons else ",")
        numbers = body.getvalue().replace(b"nan", b"")
        return _encoded([list(table)], semicolons) + (numbers.replace(b".", b",") if semicolons else numbers)
    header = list(dict.fromkeys(chain.from_iterable(table)))
    rows: list[Sequence[Any]] = [header]
    for row in table:
        rows.append([row.get(key) for key in header])
    return _encoded(rows, semicolons)


def _encoded(rows: Iterable[Sequence[Any]], semicolons: bool) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, delimiter=";" if semicolons else ",", lineterminator="\n")
    for row in rows:
        writer.writerow([_cell(value, "," if semicolons else ".") for value in row])
    return text.getvalue().encode()


def _cell(value: Any, decimal_mark: str) -> Any:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value + 0.0:.10g}".replace(".", decimal_mark)
    if isinstance(value, str):
        return _FORMULA.sub(r"\1'", value)
    return value
