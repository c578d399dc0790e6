"""Dates and times in any usual format, as seconds."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from lfcdesign.linear import Array
from lfcdesign.time_series.numbers import at_line

_CLOCK = r"(\d{1,2})[:h](\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([AaPp]\.?[Mm]\.?)? ?(Z|[+-]\d\d(?::?\d\d)?|[A-Z]{3,5})?"
_MONTH = r"\d{1,2}|[^\W\d_]{3,9}\.?"
_WEEKDAY = r"[^\W\d_]{2,9}\.?,? +"
_LETTER = r"[^\W\d_]"
_DATE = (
    rf"(?:{_WEEKDAY})??(\d{{4}}|{_MONTH})(?:[-/. ]+|(?={_LETTER}))({_MONTH}),?"
    rf"(?:[-/. ]+|(?<={_LETTER}))(\d{{4}}|\d{{1,2}})\.?"
)
CLOCK = re.compile(_CLOCK)
DATE = re.compile(_DATE)
STAMP = re.compile(rf"{_DATE}(?:(?:T|,? +|[-_]){_CLOCK})?")
COMPACT = re.compile(r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)[T _]?([0-2]\d)([0-5]\d)([0-5]\d(?:\.\d+)?)?(Z?)")
DATE_AND_HOUR = re.compile(r"(?:\d{4}[-/]\d\d?[-/]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4})[ T](?:[01]?\d|2[0-4])")
_ENGLISH_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_FRENCH_AND_GERMAN_MONTHS = ("jän", "fév", "mär", "avr", "mai", "juin", "juil", "aoû", "sep", "okt", "nov", "dez")
_MONTHS = {name: number for number, name in enumerate(_ENGLISH_MONTHS, 1)}
_MONTHS |= {name: number for number, name in enumerate(_FRENCH_AND_GERMAN_MONTHS, 1)}
_MONTHS |= {"déc": 12, "mrz": 3}
# Hours ahead of UTC. CST and AST have other meanings in Asia, so they count only beside their summer time.
ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2}
ZONES |= {"EET": 2, "EEST": 3, "JST": 9, "KST": 9, "AWST": 8, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13}
ZONES |= {"ADT": -3, "EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_WINTER_OF = {"CST": "CDT", "AST": "ADT"}


class Clock(NamedTuple):
    """`seconds` count from 1970 if `dated`, and in UTC if `zoned`. A `steady` clock has no jumps left."""

    seconds: Array
    dated: bool = False
    zoned: bool = False
    steady: bool = False


class _DateOrder(NamedTuple):
    """Which of a date's three fields is the year, the month and the day."""

    year: int
    month: int
    day: int


_YEAR_FIRST = _DateOrder(year=0, month=1, day=2)
_DAY_FIRST = _DateOrder(year=2, month=1, day=0)
_MONTH_FIRST = _DateOrder(year=2, month=0, day=1)


def _with_none(fields: pd.DataFrame) -> pd.DataFrame:
    """With None for each field that is absent."""
    return fields.astype(object).where(fields.notna(), None)


def _field_as_number(field: pd.Series) -> pd.Series:
    return pd.to_numeric(field.str.replace(",", ".")).fillna(0).astype(float)


def _time_of_day(fields: pd.DataFrame, cells: pd.Series, name: str) -> Clock:
    """Seconds from midnight, in UTC if the zone is known. `fields` are the groups of `CLOCK`."""
    hour = _field_as_number(fields.iloc[:, 0])
    minute = _field_as_number(fields.iloc[:, 1])
    second = _field_as_number(fields.iloc[:, 2])
    am_or_pm = fields.iloc[:, 3].str.lower().str[0]
    zone = fields.iloc[:, 4]
    hour = hour.where(am_or_pm.isna(), hour % 12 + 12 * (am_or_pm == "p"))
    wrong = (hour > 24) | (minute > 59) | (second >= 61)
    if wrong.any():
        raise at_line(cells, wrong, name, "which is not a time of day.")
    # Names that are not known, or that only some rows have, leave the times as they are on the wall.
    names = set(zone.dropna().unique())
    offsets = {text: _offset(text, names) for text in names}
    is_known = bool(offsets) and None not in offsets.values()
    if is_known and zone.isna().any():
        raise at_line(cells, zone.isna(), name, "which has no time zone, though other lines have one.")
    seconds = 3600 * hour + 60 * minute + second
    if is_known:
        seconds = seconds - zone.map(offsets)
    return Clock(seconds.to_numpy(float), zoned=is_known)


def _offset(zone: str, all_names: set[str]) -> float | None:
    """Seconds ahead of UTC, from a name such as CET or an offset such as +01:00."""
    if _WINTER_OF.get(zone) in all_names:
        return 3600.0 * (ZONES[_WINTER_OF[zone]] - 1)
    if zone[0] not in "+-":
        return 3600.0 * ZONES[zone] if zone in ZONES else None
    sign = -1.0 if zone[0] == "-" else 1.0
    hours = int(zone[1:3])
    minutes = int(zone[-2:]) if len(zone) > 3 else 0
    return sign * (3600 * hours + 60 * minutes)


def clock_only(cells: pd.Series, name: str) -> Clock:
    """From times of day with no date. They may pass midnight."""
    fields = _with_none(cells.str.extract(CLOCK).astype("string"))
    return Clock(np.unwrap(_time_of_day(fields, cells, name).seconds, period=86400))


def _expanded(compact: re.Match[str]) -> str:
    year, month, day, hour, minute, second, zone = compact.groups()
    return f"{year}-{month}-{day} {hour}:{minute}:{second or '00'}{zone}"


def _possible_orders(first_field: str, second_field: str, day_first: bool | None) -> list[_DateOrder]:
    if len(first_field) == 4 and first_field.isdigit():
        return [_YEAR_FIRST]
    if not first_field.isdigit():
        return [_MONTH_FIRST]
    if not second_field.isdigit():
        return [_DAY_FIRST]
    if day_first is None:
        return [_DAY_FIRST, _MONTH_FIRST]
    return [_DAY_FIRST if day_first else _MONTH_FIRST]


def excel_time_advice(cells: pd.Series) -> str:
    """Excel saves a time with a fraction of a second as mm:ss.0, which has lost its hour and is rounded."""
    if not re.fullmatch(r"\d\d:\d\d[.,]\d+", cells.iloc[0]):
        return ""
    return " Excel has cut the times to mm:ss. Give their column the format hh:mm:ss.000 there, and save it again."


def dated(cells: pd.Series, name: str, day_first: bool | None, notes: list[str], is_within_days: bool = False) -> Clock:
    """From dates, with or without a time of day. With `is_within_days`, other columns hold the time of day."""
    if COMPACT.fullmatch(cells.iloc[0]):
        cells = cells.str.replace(COMPACT, _expanded, regex=True)
    elif DATE_AND_HOUR.fullmatch(cells.iloc[0]):
        cells = cells.mask(cells.str.fullmatch(DATE_AND_HOUR.pattern), cells + ":00")
    fields = _with_none(cells.str.extract(f"^{STAMP.pattern}$"))
    if fields[0].isna().any():
        raise at_line(cells, fields[0].isna(), name, f"which is not a date and time.{excel_time_advice(cells)}")
    time_of_day = _time_of_day(fields.iloc[:, 3:], cells, name)
    orders = _possible_orders(fields.iloc[0, 0], fields.iloc[0, 1], day_first)
    days_by_order = [_days(fields, order) for order in orders]
    readings = [days.to_numpy() + time_of_day.seconds for days in days_by_order if days.notna().all()]
    if not readings:
        likeliest = min(days_by_order, key=lambda days: days.isna().sum())
        raise at_line(cells, likeliest.isna(), name, "which is not a valid date.")
    if len(readings) == 1 or (readings[0] == readings[1]).all():
        return Clock(readings[0], dated=True, zoned=time_of_day.zoned)

    # In the wrong order, a record that passes midnight jumps by a month there.
    jumps = [np.abs(np.diff(seconds)).max(initial=0) for seconds in readings]
    has_hours = is_within_days or fields[3].notna().any()
    if has_hours and min(jumps) <= 86400 < max(jumps) / 5:
        first_field = "day" if jumps[0] < jumps[1] else "month"
        notes.append(f"Dates are read with the {first_field} first. In the other order, the times would jump.")
        return Clock(readings[int(np.argmin(jumps))], dated=True, zoned=time_of_day.zoned)
    # A date with dots has its day first.
    if re.match(r"\d+\.", cells.iloc[0]):
        notes.append("Dates with dots are read with the day first.")
        return Clock(readings[0], dated=True, zoned=time_of_day.zoned)
    problem = "which can be read with the day first or the month first. Give true or false."
    raise at_line(cells, cells != "", name, problem, "day_first")


def _start_of_day(year: str, month: str, day: str) -> float:
    """In seconds from 1970, or NaN if there is no such date."""
    try:
        full_year = int(year)
        if len(year) != 4:
            full_year += 2000 if full_year < 70 else 1900
        if month.isdigit():
            month_number = int(month)
        else:
            name = month.casefold()
            month_number = _MONTHS.get(name[:4]) or _MONTHS[name[:3]]
        return pd.Timestamp(full_year, month_number, int(day)).timestamp()
    except (ValueError, KeyError):
        return np.nan


def _days(fields: pd.DataFrame, order: _DateOrder) -> pd.Series:
    """The start of each row's day. Few days are distinct, so each is computed once."""
    dates = fields[order.year] + " " + fields[order.month] + " " + fields[order.day]
    return dates.map({date: _start_of_day(*date.split()) for date in dates.unique()})
