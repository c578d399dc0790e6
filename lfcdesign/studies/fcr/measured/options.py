"""The keys that name a user's test files, and say how to read them."""

from __future__ import annotations

from os import PathLike, fspath
from pathlib import Path
from typing import Annotated, Self

from pydantic import AfterValidator, model_validator

from lfcdesign.core.errors import InputError, shown
from lfcdesign.core.quantities import NOMINAL_FREQUENCY
from lfcdesign.core.spec import Check, Flag, Stored, at_least_one, at_most, one_or_many
from lfcdesign.core.user_files import FileName, named_file
from lfcdesign.studies.fcr.rules import NORDIC_HZ
from lfcdesign.time_series.options import Column, Reading

MOST_FILES = 200
MEGAWATTS_IN = {"kW": 1e-3, "MW": 1.0, "GW": 1e3}
_SUFFIXES = (".csv", ".txt", ".tsv", ".xlsx", ".gz", ".zip")


class LoggedTests(Reading):
    """The logged FCR tests of one unit, at one operating point and one droop.

    Parameters
    ----------
    files
        The files of the tests, or folders of them. A file may hold one test, or several in sequence.
    frequency_column
        The column of the injected frequency: its name, or its position from 1. By default it is ApplFreqSig, or else
        the only column that is named as a frequency.
    column
        The column of the power. A list gives the sum of a group of units. By default it is InsAcPow, or else the only
        column of power.
    unit
        The unit of the power: "kW", "MW" or "GW". By default the header must state it, but InsAcPow is in MW.
    consumption
        Whether the power is positive for what the unit consumes.
    nominal
        It can only be "50 Hz". A deviation from it is found without this key.
    """

    files: Annotated[
        Stored[tuple[FileName, ...]],
        Check(lambda value: one_or_many(fspath(value) if isinstance(value, PathLike) else value)),
        at_most(MOST_FILES, "files"),
        AfterValidator(at_least_one("file")),
    ]
    frequency_column: Column | None = None
    consumption: Flag = False

    @model_validator(mode="after")
    def _check_units(self) -> Self:
        if self.unit not in (None, *MEGAWATTS_IN):
            raise InputError(f'found {shown(self.unit)}, but the power must be in "kW", "MW" or "GW".', "unit")
        if self.nominal and NOMINAL_FREQUENCY(self.nominal) != NORDIC_HZ:
            raise InputError(f'found {shown(self.nominal)}, but the tests are about "50 Hz".', "nominal")
        return self

    def paths(self) -> list[Path]:
        """Each file once. A folder gives the tables that lie directly in it."""
        found: dict[Path, Path] = {}
        for name in self.files:
            path = named_file(name)
            try:
                inside = sorted(filter(_is_table, path.iterdir())) if path.is_dir() else [path]
                found |= {file.resolve(): file for file in inside}
            except OSError as error:
                raise InputError(f"{shown(name)} cannot be read: {error.strerror}.", "files") from None
            if not inside:
                raise InputError(f"the folder {shown(name)} holds no CSV, text or xlsx file.", "files")
        if len(found) > MOST_FILES:
            raise InputError(f"these are {len(found)} files, and the limit is {MOST_FILES}.", "files")
        return list(found.values())


def _is_table(path: Path) -> bool:
    # A spreadsheet program keeps a lock file beside an open workbook.
    return path.suffix.lower() in _SUFFIXES and not path.name.startswith((".", "~$")) and path.is_file()
