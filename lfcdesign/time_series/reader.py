"""One reader for frequency, load, wind speed and power."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from lfcdesign.core.errors import InputError, listed, located, shown
from lfcdesign.linear import Array
from lfcdesign.time_series import GAP_IN_STEPS, cleaning, meter_faults
from lfcdesign.time_series.cells import Grid, passed_over, read_grid
from lfcdesign.time_series.choosing import ChosenSeries, choose_series, choose_table
from lfcdesign.time_series.forms import in_plain_form
from lfcdesign.time_series.layout import TableLayout, find_tables
from lfcdesign.time_series.numbers import NumberReader, at_line
from lfcdesign.time_series.options import ENERGY_UNITS, Reading
from lfcdesign.time_series.stamps import Clock
from lfcdesign.time_series.time_columns import with_times
from lfcdesign.time_series.timing import is_newest_first, row_times
from lfcdesign.time_series.units import energy_unit_in, names_frequency, unit_in, unit_of_frequency

BRIDGED = "bridged by a straight line"
_BAD_ROW = r"(?i)invalid\w*|ungültig|bad|error|fault|missing|suspect"


class Gap(NamedTuple):
    """A stretch of a series with no valid samples.

    Attributes
    ----------
    start_s : float
        The time of the last sample before the gap, in seconds.
    end_s : float
        The time of the first sample after the gap, in seconds.
    """

    start_s: float
    end_s: float


@dataclass(frozen=True, eq=False)
class TimeSeries:
    """A time series that `read_series` has read from a file.

    Between samples, and so also across gaps, the series is a straight line.

    Attributes
    ----------
    name : str
        The name of the column, or its position from 1 if it has no header.
    unit : str or None
        The unit of `values`, such as "Hz" or "MW". It is None if the file does not state it.
    times : numpy.ndarray
        The time of each valid sample, in seconds from the first.
    values : numpy.ndarray
        The value of each valid sample, in `unit`.
    start : pandas.Timestamp or None
        The date and time of the first sample, in UTC if the time zone is known. It is None if the file has no dates.
    gaps : tuple of Gap
        Each stretch with no valid samples, with its `start_s` and `end_s` in seconds.
    notes : tuple of str
        Sentences on what the reader left out, corrected or assumed.
    reading : str
        How the file was read: its form, the columns of the values and the time, and what was passed over.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("grid.csv").write_text("t (s),f (Hz)\\n0,50.01\\n1,49.98\\n2,n/a\\n3,49.95\\n4,49.97\\n")
    >>> series = lfc.read_series("grid.csv")
    >>> series.unit, series.values.tolist()
    ('Hz', [50.01, 49.98, 49.95, 49.97])
    >>> series.gaps
    (Gap(start_s=1.0, end_s=3.0),)
    """

    name: str
    unit: str | None
    times: Array
    values: Array
    start: pd.Timestamp | None
    gaps: tuple[Gap, ...]
    notes: tuple[str, ...]
    reading: str = ""
    _first_second: float = 0.0

    def to_pandas(self) -> pd.Series:
        """The values as a pandas series.

        Returns
        -------
        pandas.Series
            Indexed by date and time if the file has dates, and otherwise by the time from the first sample.
        """
        elapsed = pd.to_timedelta(self.times, unit="s")
        index = elapsed if self.start is None else self.start + elapsed
        return pd.Series(self.values, index, name=self.name)

    def __repr__(self) -> str:
        return (
            f"<TimeSeries {self.name}: {len(self.times)} samples over {self.times[-1]:g} s, in {self.unit}, "
            f"{len(self.gaps)} gaps>"
        )


class _Column(NamedTuple):
    """The cleaned samples of one column, with NaN for each invalid one."""

    choice: ChosenSeries
    clock: Clock
    values: Array
    unit: str | None


def read(
    path: Path, options: Reading, frequency: bool = False, load: bool = False, also_read: str | None = None
) -> TimeSeries:
    """With `frequency`, the caller wants a frequency, so its size may show it. A `load` must not be negative.

    `also_read` names a column that the caller reads too, which is thus not passed over.
    """
    with located(file=path):
        grid = read_grid(path, options.sheet)
        how = list(grid.notes)
        notes: list[str] = []
        tables = find_tables(in_plain_form(grid.cells, how))
        columns = []
        for wanted in options.column if isinstance(options.column, tuple) else [options.column]:
            table, wanted = choose_table(tables, wanted, notes)
            layout = with_times(replace(table, times=dict(table.times)), options, how)
            choice = choose_series(layout, wanted, frequency)
            columns.append(_read_column(grid, choice, options, frequency, load, how, notes))
        name = " + ".join(column.choice.name for column in columns)
        clock, values, unit = _sum(columns, notes)

        is_valid = ~np.isnan(values)
        if is_valid.sum() < 2:
            raise InputError(f"column {shown(name)} has {is_valid.sum()} valid values, and a series needs two or more.")
        first_second = clock.seconds[is_valid][0]
        times = np.round(clock.seconds[is_valid] - first_second, 6 if clock.dated else 12)
        gaps = _find_gaps(times, np.median(np.diff(clock.seconds)), notes)
        start = None
        if clock.dated:
            start = pd.Timestamp(round(first_second * 1000), unit="ms", tz="UTC" if clock.zoned else None)
        elif grid.start is not None:
            start = grid.start + pd.Timedelta(seconds=first_second)
        how += _extent(grid, tables, [column.choice for column in columns], name, unit, also_read)
        reading = " ".join([f"{path.name}:", *dict.fromkeys(how)])
        return TimeSeries(
            name, unit, times, values[is_valid], start, gaps, tuple(dict.fromkeys(notes)), reading, first_second
        )


def file_times(series: TimeSeries) -> Array:
    """The times on the file's own clock, so that two columns line up even if one starts with invalid values.

    With dates, 0 is a midnight.
    """
    if series.start is None:
        return series._first_second + series.times
    return series.start.timestamp() + series.times


def _read_column(
    grid: Grid, choice: ChosenSeries, options: Reading, frequency: bool, load: bool, how: list[str], notes: list[str]
) -> _Column:
    layout = choice.layout
    cells = layout.rows[choice.column]
    titles = [choice.name, *layout.headers[choice.column]]
    unit = options.unit or unit_in([*titles, *cells.head(1)]) or _unit_in_own_column(layout)
    if not layout.headers[choice.column]:
        # With no header, a title above the data may say what they are.
        titles += list(grid.cells.loc[: cells.index[0] - 1].tail(1).to_numpy().ravel())
    is_frequency = unit == "Hz" or (unit is None and (frequency or bool(options.nominal) or names_frequency(titles)))
    reader = NumberReader(layout.rows, grid.separator, options.decimal, notes)
    by_line = reader.read(cells, layout.name(choice.column), is_frequency)
    for flags in layout.data_columns("text"):
        by_line = by_line.mask(layout.rows[flags].str.fullmatch(_BAD_ROW).to_numpy())
    is_live = _has_supply(choice, reader, notes) if is_frequency else np.ones(len(by_line), bool)
    by_line = by_line[is_live]
    if unit is None and is_frequency and (unit := unit_of_frequency(by_line.to_numpy())):
        how.append(f"The frequency states no unit, and its size shows {unit}.")

    clock = row_times(layout, options, reader, how, notes)
    clock, values = in_time_order(clock._replace(seconds=clock.seconds[is_live]), by_line, options.zone, notes)
    values, unit = cleaning.valid_values(values, clock.seconds, unit, options, notes)
    is_negative = by_line.isin(values[values < 0])
    if load and is_negative.any():
        raise at_line(cells, is_negative, choice.name, "but a load is positive.")
    step_s = float(np.median(np.diff(clock.seconds)))
    if unit in ENERGY_UNITS:
        notes.append(f"Each value is the energy of {step_s:g} s, and is converted to a mean power.")
        values, unit = values * 3600 / step_s, unit.removesuffix("h")
    elif (energy := energy_unit_in(titles)) and step_s != 3600:
        notes.append(
            f'The header says {energy}, but the values are as written. For a mean power, give the unit "{energy}".'
        )
    return _Column(choice, clock, values, unit)


def _has_supply(choice: ChosenSeries, reader: NumberReader, notes: list[str]) -> Array:
    layout = choice.layout
    voltages = pd.DataFrame(index=layout.rows.index)
    for column in layout.data_columns("number"):
        if column != choice.column and meter_faults.is_voltage(layout.name(column)):
            # A voltage that cannot be read is no reason to refuse the frequency.
            with suppress(InputError):
                voltages[column] = reader.read(layout.rows[column], layout.name(column), False)
    return meter_faults.has_supply(voltages, notes)


def _unit_in_own_column(layout: TableLayout) -> str | None:
    for column in layout.data_columns("text"):
        texts = layout.rows[column].unique()
        if len(texts) == 1 and "unit" in layout.name(column).casefold() and len(texts[0].split()) == 1:
            return unit_in(texts)
    return None


def in_time_order(clock: Clock, by_line: pd.Series, zone: str | None, notes: list[str]) -> tuple[Clock, Array]:
    """The clock and the values, with strictly rising times."""
    # Some exports keep empty rows for the hour that clocks skip.
    exists = ~np.isnan(clock.seconds)
    impossible = by_line[~exists].dropna()
    if len(impossible):
        problem = f'this time does not exist in {zone}. If the clock of the file never changes, give "UTC".'
        raise InputError(f"line {impossible.index[0]}: {problem}", "zone")
    rows = np.flatnonzero(exists)[:: -1 if is_newest_first(clock.seconds) else 1]
    values = by_line.to_numpy()[rows]
    lines = by_line.index.to_numpy()[rows]
    seconds, values = cleaning.in_order(clock.seconds[rows].round(9), values, lines, clock.dated, notes)
    return clock._replace(seconds=seconds), values


def _sum(columns: list[_Column], notes: list[str]) -> tuple[Clock, Array, str | None]:
    """The sum at each time. It is NaN where any column has no value."""
    first = columns[0]
    if len(columns) == 1:
        return first.clock, first.values, first.unit
    if len({(column.choice.name, column.choice.column) for column in columns}) < len(columns):
        raise InputError("this list names a column twice.", "column")
    if len({column.unit for column in columns}) > 1:
        units = listed(f"{shown(column.choice.name)} in {column.unit or 'no stated unit'}" for column in columns)
        raise InputError(f"a sum needs one unit, but found {units}. If they share one, give `unit`.", "column")
    table = pd.concat([pd.Series(column.values, column.clock.seconds) for column in columns], axis=1).sort_index()
    total = table.sum(axis=1, skipna=False)
    if partial := int((total.isna() & table.notna().any(axis=1)).sum()):
        notes.append(f"At {partial} times only some of the columns have a value, so their sum is left out.")
    return first.clock._replace(seconds=total.index.to_numpy()), total.to_numpy(), first.unit


def _extent(
    grid: Grid,
    tables: list[TableLayout],
    choices: list[ChosenSeries],
    name: str,
    unit: str | None,
    also_read: str | None,
) -> list[str]:
    """Sentences on the part of the file that was read, and on the rest."""
    layout = choices[0].layout
    lines = np.unique(np.concatenate([choice.layout.rows.index for choice in choices]))
    used = {column for choice in choices for column in (choice.column, *choice.labels, *layout.time_columns)}
    used |= {column for column in layout.kinds if layout.name(column) == also_read}
    other_columns = layout.choices([column for column, kind in layout.kinds.items() if kind and column not in used])
    other_lines = grid.cells.index.difference(lines).difference(layout.header_lines)
    sentences = [f"The values are {shown(name)}, in {unit or 'no stated unit'}, from lines {lines[0]} to {lines[-1]}."]
    if choices[0].labels:
        other_series = other_lines.intersection(np.concatenate([table.rows.index for table in tables]))
        other_lines = other_lines.difference(other_series)
        if len(other_series):
            sentences.append(f"{len(other_series)} rows belong to other series.")
    return sentences + passed_over(other_columns, list(other_lines))


def _find_gaps(times: Array, usual_step: float, notes: list[str]) -> tuple[Gap, ...]:
    before_gaps = np.flatnonzero(np.diff(times) > GAP_IN_STEPS * usual_step)
    gaps = tuple(Gap(float(times[k]), float(times[k + 1])) for k in before_gaps)
    if gaps:
        longest = max(gaps, key=lambda gap: gap.end_s - gap.start_s)
        subject = f"{len(gaps)} gaps are" if len(gaps) > 1 else "1 gap is"
        notes.append(f"{subject} {BRIDGED}; the longest is from {longest.start_s:.10g} s to {longest.end_s:.10g} s.")
    return gaps
