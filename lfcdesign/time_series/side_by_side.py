"""Several columns of one table, on one clock."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np

from lfcdesign.core.errors import InputError, shown
from lfcdesign.linear import Array
from lfcdesign.time_series.cells import read_grid
from lfcdesign.time_series.cleaning import valid_values
from lfcdesign.time_series.forms import in_plain_form
from lfcdesign.time_series.layout import find_tables
from lfcdesign.time_series.numbers import NumberReader
from lfcdesign.time_series.options import Reading
from lfcdesign.time_series.reader import in_time_order
from lfcdesign.time_series.time_columns import with_times
from lfcdesign.time_series.timing import row_times
from lfcdesign.time_series.units import unit_in


class Samples(NamedTuple):
    """The valid samples of one column. `times` are in seconds from the table's earliest row."""

    times: Array
    values: Array


class SharedTable:
    """A file whose columns are compared with each other, so that none may get a time origin of its own.

    No value is dropped for being unlike a grid's frequency: a test signal has jumps and long constant stretches.
    """

    def __init__(self, path: Path, options: Reading) -> None:
        grid = read_grid(path, options.sheet)
        self._options = options.replace(nominal=None)
        self.how = list(grid.notes)
        self.notes: list[str] = []
        tables = find_tables(in_plain_form(grid.cells, self.how))
        if len(tables) > 1:
            raise InputError(f"this file holds {len(tables)} tables, one below the other. Give each its own file.")
        self.layout = with_times(tables[0], options, self.how)
        self.columns = self.layout.data_columns("number")
        self._numbers = NumberReader(self.layout.rows, grid.separator, options.decimal, self.notes)
        self._clock = row_times(self.layout, options, self._numbers, self.how, self.notes)

    def unit(self, column: int) -> str | None:
        return unit_in([*self.layout.headers[column], *self.layout.rows[column].head(1)])

    def samples(self, column: int, is_frequency: bool = False) -> Samples:
        name = self.layout.name(column)
        by_line = self._numbers.read(self.layout.rows[column], name, is_frequency)
        clock, values = in_time_order(self._clock, by_line, self._options.zone, self.notes)
        values, _ = valid_values(values, clock.seconds, None, self._options, self.notes)
        is_valid = ~np.isnan(values)
        if is_valid.sum() < 2:
            raise InputError(f"column {shown(name)} has {is_valid.sum()} valid values, and a series needs two or more.")
        return Samples(np.round(clock.seconds[is_valid] - np.nanmin(self._clock.seconds), 6), values[is_valid])
