"""Which columns of a table hold the time."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from lfcdesign.core.errors import InputError, listed
from lfcdesign.time_series.layout import ID_NAME, TableLayout
from lfcdesign.time_series.options import Reading
from lfcdesign.time_series.stamps import CLOCK, ZONES, excel_time_advice

_TIME_NAME = re.compile(
    r"(?i)(?<![a-z])(t|(?:date)?time|timestamp|sec|seconds?|zeit|temps|tid|aika|hours?|epoch|unix)(?![a-z])"
)
# The names of the columns that hold one part of a date or a time, without spaces and signs.
_PARTS = {
    "year": r"year|yr|yy|yyyy|jahr|ann[ée]e|a[nñ]o",
    "month": r"month|mo|mon|mm|monat|mois|mes",
    "day": r"day|dy|dd|tag|jour|d[ií]a",
    "hour": r"(?:opr|delivery|trade|trading)?(?:hour|hr)(?:end(?:ing)?|beginning|ofday)?|he|hh|stunde|heure|hora|ora",
    "period": r"(?:settlement|trading)?(?:period|periodo)|sp|tp|(?:delivery|opr)?interval",
    "minute": r"minute|min|mi|mn|mm",
    "second": r"second|sec|ss",
}
_DATE_NAME = re.compile(r"(?i)dat[eu]|day|fecha")
_STEPS_A_DAY = (24, 48, 96, 144, 288)


def with_times(layout: TableLayout, options: Reading, notes: list[str]) -> TableLayout:
    """The table with one sample on each row, and with all the columns of its time in `times`."""
    if options.time_column is not None:
        column = layout.find(options.time_column, list(layout.kinds), "time_column")
        kind = layout.kinds[column]
        is_found_pair = len(layout.times) == 2 and column in layout.time_columns
        if not is_found_pair:
            layout.times = {kind if kind in ("number", "clock", "date") else "stamp": column}
        if kind == "number":
            return layout
    _add_parts(layout)
    if layout.times.keys() in ({"date"}, {"year", "month", "day"}):
        layout = _unfolded(layout, notes)
    if not layout.times and options.interval is None:
        layout.times = {"number": _numeric_time_column(layout)}
    if layout.times.keys() & {"stamp", "clock"}:
        for column in layout.data_columns("text"):
            names = set(layout.rows[column].unique())
            if names <= {*ZONES, "CST"} and re.search(r"(?i)time.?zone|^tz$", layout.name(column)):
                layout.times["zone"] = column
    return layout


def _add_parts(layout: TableLayout) -> None:
    """Columns such as Year, Month, Day and Hour; or Hour beside a column of dates."""
    parts: dict[str, int] = {}
    for column in layout.data_columns("number"):
        cells = layout.rows[column]
        name = re.sub(r"[(\[].*|[\W_]", "", layout.name(column).casefold())
        part = next((part for part in _PARTS if part not in parts and re.fullmatch(_PARTS[part], name)), None)
        if part and cells.str.fullmatch(r"\d{1,4}(?:[.,]0+)?").all():
            parts[part] = column
        elif not layout.times and _DATE_NAME.search(name) and cells.str.fullmatch(r"(?:19|20)\d{6}").all():
            layout.times = {"date": column}
    date: dict[str, int] = {part: parts.pop(part) for part in ("year", "month", "day") if part in parts}
    if "hour" not in parts:
        parts = {part: column for part, column in parts.items() if part == "period"}
    if len(date) == 3 and layout.times.keys() <= {"clock"}:
        layout.times |= date if layout.times else date | parts
    elif layout.times.keys() == {"date"}:
        layout.times |= parts


def _unfolded(layout: TableLayout, notes: list[str]) -> TableLayout:
    """If each row holds a day, with a column for each hour or period, the table with a row for each of those."""
    labels = {column: layout.name(column) for column in layout.kinds if layout.headers[column]}
    labels = {column: label for column, label in labels.items() if column not in layout.time_columns}
    starts = {column: re.split(r" ?[-–] ?", label)[0] for column, label in labels.items()}
    steps = {column: start for column, start in starts.items() if CLOCK.fullmatch(start)}
    part = "clock"
    if len(steps) < _STEPS_A_DAY[0]:
        pattern = r"(?i)(?:h|he|hr|hour|hour ending|p|sp|period)?[ _]?(\d{1,3})h?"
        steps = {column: match[1] for column, label in labels.items() if (match := re.fullmatch(pattern, label))}
        counted = [int(step) for step in steps.values()]
        is_a_day = any(count <= len(counted) <= count * 25 / 24 for count in _STEPS_A_DAY)
        if not is_a_day or counted[0] > 1 or (np.diff(counted) != 1).any():
            return layout
        part = "period" if counted[0] else "hour"
    kept = [column for column in layout.kinds if column not in steps]
    step_column, value_column = max(layout.kinds) + 1, max(layout.kinds) + 2
    rows = layout.rows[kept].iloc[np.repeat(np.arange(len(layout.rows)), len(steps))].copy()
    rows[step_column] = np.tile(list(steps.values()), len(layout.rows))
    rows[value_column] = layout.rows[list(steps)].to_numpy().ravel()
    # The columns for the 25th hour are empty on all days but one.
    rows = rows[(rows[value_column] != "").to_numpy()]
    if part == "clock" and list(steps.values())[-1] in ("00:00", "0:00"):
        rows[step_column] = rows[step_column].replace(["00:00", "0:00"], "24:00")
    first, *_, last = (labels[column] for column in steps)
    notes.append(f"Each row holds a day, in the columns {first} to {last}.")
    headers = {column: layout.headers[column] for column in kept} | {step_column: [part], value_column: ["value"]}
    kinds = {column: layout.kinds[column] for column in kept}
    # Another column of numbers names the series, or holds a figure for the whole day.
    for column in set(layout.data_columns("number")) - set(steps):
        kinds[column] = "text" if ID_NAME.search(layout.name(column)) else "daily"
    kinds |= {step_column: "clock" if part == "clock" else "number", value_column: "number"}
    return TableLayout(rows, headers, kinds, layout.header_lines, layout.times | {part: step_column})


def _steps(cells: pd.Series) -> np.ndarray:
    """Good enough to see whether a column rises, whatever its decimal mark."""
    plain = cells.head(5000).str.replace(r"[ ']|[.,](?=.*[.,])", "", regex=True).str.replace(",", ".")
    return np.diff(pd.to_numeric(plain, errors="coerce").dropna())


def _runs_like_time(cells: pd.Series, is_named: bool) -> bool:
    steps = _steps(cells)
    moving = steps[steps != 0]
    if not len(moving):
        return False
    if is_named:
        return max((moving > 0).mean(), (moving < 0).mean()) >= 0.6
    is_even = np.isclose(moving, np.median(moving), rtol=0.05).mean() > 0.9
    return bool(is_even or (steps > 0).mean() > 0.95)


def counts_rows(cells: pd.Series) -> bool:
    steps = _steps(cells)
    return bool(len(steps) and (steps == 1).all())


def _numeric_time_column(layout: TableLayout) -> int:
    columns = layout.data_columns("number")
    advice = "Give the time from one sample to the next"
    cure = max((excel_time_advice(layout.rows[column]) for column in layout.data_columns("text")), default="")
    if len(columns) < 2:
        raise InputError(f"no column holds a time. {advice}.{cure}", "interval")
    rows = layout.rows
    for column in columns:
        if any(map(_TIME_NAME.search, layout.headers[column])) and _runs_like_time(rows[column], is_named=True):
            return column
    first, second = columns[:2]
    if not any(layout.headers.values()) and _runs_like_time(rows[first], is_named=False):
        is_numbered = len(columns) > 2 and rows[first].iloc[0] == "1" and counts_rows(rows[first])
        if not (is_numbered and _runs_like_time(rows[second], is_named=False)):
            return first
        raise InputError(
            "the first column may number the rows, and the second may be the time. Name the column of the time, and "
            "give its `time_unit`. In the .dat file of a COMTRADE record, that is column 2 in us; but its values are "
            "scaled only if the .cfg file is beside it.",
            "time_column",
        )
    raise InputError(
        f"no column is seen to hold a time (they are {listed(layout.choices(columns))}). {advice}, or name the column "
        f"with `time_column`.{cure}",
        "interval",
    )
