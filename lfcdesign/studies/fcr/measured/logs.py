"""The injected frequency and the power in a file of a test."""

from __future__ import annotations

import re
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lfcdesign.core.errors import InputError, listed, located, shown
from lfcdesign.studies.fcr.measured.channels import outliers
from lfcdesign.studies.fcr.measured.options import MEGAWATTS_IN, LoggedTests
from lfcdesign.studies.fcr.rules import NORDIC_HZ
from lfcdesign.time_series.side_by_side import Samples, SharedTable
from lfcdesign.time_series.units import names_frequency

# The headers that the operators ask for. In a file of one sine test, each is followed by the period.
FREQUENCY_HEADER = "ApplFreqSig"
POWER_HEADER = "InsAcPow"
_BASELINE_HEADER = "CalcBaseline"
# Only so many are listed for each column of a file.
_MOST_OUTLIERS = 10
_INJECTED_NAME = re.compile(r"(?i)appl|inje[ck]t|test|simul|synt")
_POWER_NAME = re.compile(r"(?i)(?<!re)(?<!reactive[ _])(?:power|effekt|teho)|^p(?![a-z])")


class Outlier(NamedTuple):
    """`value` is as it stands in the file, and `time_s` counts from the file's start."""

    file: str
    column: str
    time_s: float
    value: float


@dataclass(frozen=True, eq=False)
class Log:
    """`frequency` is in Hz. `power` is in MW, and is positive for what the unit feeds into the grid.

    `reading` says how the file was read. `outliers` are samples that look like faults of the logger.
    """

    name: str
    frequency: Samples
    power: Samples
    reading: str
    outliers: tuple[Outlier, ...]


def read_log(path: Path, name: str, options: LoggedTests) -> Log:
    with located(file=path):
        table = SharedTable(path, options)
        frequency_column = _frequency_column(table, options)
        samples = {frequency_column: table.samples(frequency_column, is_frequency=True)}
        frequency = _in_hertz(table, frequency_column, samples[frequency_column])
        others = [column for column in table.columns if column != frequency_column]
        powers = {column: table.samples(column) for column in _power_columns(table, others, options)}
        power = _net_power(table, powers, options)
    far = tuple(
        Outlier(name, table.layout.name(column), float(time), float(value))
        for column, own in (samples | powers).items()
        for time, value in islice(zip(*outliers(own), strict=True), _MOST_OUTLIERS)
    )
    return Log(name, frequency, power, " ".join(dict.fromkeys([*table.how, *table.notes])), far)


def _with_header(table: SharedTable, header: str) -> list[int]:
    pattern = re.compile(rf"(?i)\[?{header}[ _]?\d*\]?(?: *[(\[].*)?")
    return [column for column in table.columns if any(map(pattern.fullmatch, table.layout.headers[column]))]


def _only(table: SharedTable, found: list[int], what: str, key: str) -> int:
    if len(found) == 1:
        return found[0]
    choices = listed(table.layout.choices(found or table.columns), "or") or "a file with such a column"
    raise InputError(f"{'several columns may hold' if found else 'no column is named as'} {what}. Give {choices}.", key)


def _frequency_column(table: SharedTable, options: LoggedTests) -> int:
    if options.frequency_column is not None:
        return table.layout.find(options.frequency_column, table.columns, "frequency_column")
    headers = table.layout.headers
    named = [c for c in table.columns if names_frequency(headers[c]) or table.unit(c) in ("Hz", "mHz")]
    injected = [column for column in named if _INJECTED_NAME.search(table.layout.name(column))]
    found = _with_header(table, FREQUENCY_HEADER) or injected or named
    return _only(table, found, "the injected frequency", "frequency_column")


def _in_hertz(table: SharedTable, column: int, samples: Samples) -> Samples:
    """The tests stay within 1 Hz of 50 Hz, so the size of the values shows their unit."""
    times, values = samples
    name = shown(table.layout.name(column))
    middle = float(np.median(values))
    for unit, hertz in (("Hz", 1.0), ("mHz", 1e-3), ("pu", NORDIC_HZ), ("%", NORDIC_HZ / 100)):
        if abs(middle * hertz - NORDIC_HZ) < 1.1 and table.unit(column) in (None, unit):
            table.how.append(f"The injected frequency is {name}, in {unit}.")
            return Samples(times, hertz * values)
    unit = table.unit(column) or ("mHz" if np.ptp(values) > 10 else "Hz")
    deviation = {"Hz": 1.0, "mHz": 1e-3, "pu": NORDIC_HZ}.get(unit, np.inf) * values
    if not np.abs(np.median(deviation)) < 1.1:
        problem = f"column {name} has values near {middle:g}, but the tests need a frequency near 50 Hz."
        raise InputError(problem, "frequency_column")
    table.how.append(f"The injected frequency is {name}, taken as the deviation from 50 Hz in {unit}.")
    return Samples(times, NORDIC_HZ + deviation)


def _power_columns(table: SharedTable, columns: list[int], options: LoggedTests) -> list[int]:
    if options.column is not None:
        wanted = options.column if isinstance(options.column, tuple) else [options.column]
        found = [table.layout.find(name, columns, "column") for name in wanted]
        if len(set(found)) < len(found):
            raise InputError("this list names a column twice.", "column")
        return found
    if not columns:
        raise InputError("this file has the injected frequency, but no values of power beside it.")
    in_watts = [column for column in columns if table.unit(column) in MEGAWATTS_IN]
    named = [column for column in in_watts or columns if _POWER_NAME.search(table.layout.name(column))]
    found = _with_header(table, POWER_HEADER) or (in_watts if len(in_watts) > 1 else named or in_watts)
    return [_only(table, found or columns, "the power", "column")]


def _net_power(table: SharedTable, columns: dict[int, Samples], options: LoggedTests) -> Samples:
    """The sum of the columns. The operators' own column of power counts from their column of the baseline."""
    is_standard = list(columns) == _with_header(table, POWER_HEADER)
    signs = dict.fromkeys(columns, 1)
    baselines = _with_header(table, _BASELINE_HEADER)[:1] if is_standard else []
    signs |= dict.fromkeys(baselines, -1)
    terms = []
    for column, sign in signs.items():
        name = shown(table.layout.name(column))
        unit = options.unit or table.unit(column) or ("MW" if is_standard else None)
        if unit not in MEGAWATTS_IN:
            raise InputError(f'column {name} is in {unit or "no stated unit"}. Give "kW", "MW" or "GW".', "unit")
        times, values = columns.get(column) or table.samples(column)
        terms.append(Samples(times, sign * MEGAWATTS_IN[unit] * values))
        table.how.append(f"The power is {name}, in {unit}." if sign > 0 else f"The baseline {name} is subtracted.")
    times = terms[0].times
    total = np.sum([np.interp(times, *term) for term in terms], axis=0)
    if options.consumption:
        table.how.append("The power is a consumption, so its sign is turned.")
    return Samples(times, -total if options.consumption else total)
