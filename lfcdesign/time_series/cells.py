"""Any CSV, text, xlsx or COMTRADE file as a grid of text cells, indexed by line."""

from __future__ import annotations

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from lfcdesign.core.errors import InputError, listed, shown, unknown
from lfcdesign.core.user_files import decode
from lfcdesign.time_series.fault_records import record_cells, record_parts
from lfcdesign.time_series.numbers import NUMBER
from lfcdesign.time_series.options import MOST_CELLS, MOST_SAMPLES
from lfcdesign.time_series.packed import MOST_MEGABYTES, ZIP_SIGNATURE, read_content

# What a row is called that sums up other rows.
TOTAL = r"(?:grand |sub-? ?)?(?:totals?|totale|totaal|sum|summe|somme|suma|gesamt|insgesamt|average|mean)"
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
_WHITESPACE = " "
_FILLED_CELL = re.compile(rb'[<:]c r="([A-Z]{1,3})(\d{1,12})"[^>/]{0,100}>')
_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"


class Grid(NamedTuple):
    """`notes` say how the file was opened. `start` is the moment at which a time in seconds is 0, if that is known."""

    cells: pd.DataFrame
    separator: str
    notes: list[str]
    start: pd.Timestamp | None = None


def read_grid(path: Path, sheet: str | None = None) -> Grid:
    """The cells without empty rows, empty columns and comments."""
    content = read_content(path, sheet)
    separator = ""
    start = None
    if parts := record_parts(content):
        cells, start = record_cells(*parts)
        form = "It is a COMTRADE record, scaled as its configuration says."
    elif content.data.startswith(_XLS_SIGNATURE):
        raise InputError("this is an old .xls workbook. Save it as .xlsx or CSV.")
    elif content.data.startswith(ZIP_SIGNATURE):
        cells, sheet = _from_workbook(content.data, sheet, can_choose=not content.was_chosen)
        form = f"The sheet is {shown(sheet)}."
    else:
        cells, separator = _from_text(decode(content.data))
        form = f"Its fields are separated by {_SEPARATORS.get(separator, 'spaces')}."
    cells = cells.fillna("").apply(_normalised)
    cells.index += 1
    cells = without_blanks(cells)
    if not cells.empty:
        is_comment = cells.iloc[:, 0].str.startswith(("#", "//")) & (cells != "").sum(axis=1).le(1)
        cells = cells[~is_comment]
    if cells.empty:
        raise InputError("this file is empty, or holds only comments.")
    return Grid(cells, separator, [*content.notes, form], start)


def without_blanks(cells: pd.DataFrame) -> pd.DataFrame:
    is_filled = cells != ""
    return cells.loc[is_filled.any(axis=1), is_filled.any()]


def line_ranges(lines: Iterable[int]) -> str:
    """Such as "lines 1 to 3 and 9"."""
    runs: list[list[int]] = []
    for line in sorted(set(lines)):
        if runs and runs[-1][1] == line - 1:
            runs[-1][1] = line
        else:
            runs.append([line, line])
    words = [str(first) if first == last else f"{first} to {last}" for first, last in runs]
    return f"{'line' if len(words) == 1 and words[0].isdigit() else 'lines'} {listed(words, most=8)}"


def passed_over(columns: list[str], lines: list[int], most_columns: int = 8) -> list[str]:
    """The sentence that names the columns and lines that were not used, if there are any."""
    parts = []
    if columns:
        parts.append(f"column{'s' * (len(columns) > 1)} {listed(map(shown, columns), most=most_columns)}")
    if lines:
        parts.append(line_ranges(lines))
    return [f"Passed over: {'; '.join(parts)}."] if parts else []


def _normalised(column: pd.Series) -> pd.Series:
    """With plain spaces, and the digits of any script as 0 to 9."""
    if not "".join(column).isascii():
        column = column.str.normalize("NFKC").str.replace("\u200b", "")
        column = column.str.replace(re.compile(r"[^\D0-9]"), lambda digit: str(int(digit[0])), regex=True)
    return column.str.strip()


def _read_sheets(data: bytes) -> dict[str, pd.DataFrame]:
    archive = zipfile.ZipFile(io.BytesIO(data))
    unpacked_bytes = sum(member.file_size for member in archive.infolist())
    if unpacked_bytes > 5 * MOST_MEGABYTES * 1e6:
        raise InputError(f"this workbook unpacks to more than the limit of {5 * MOST_MEGABYTES} MB.")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        workbook = pd.ExcelFile(io.BytesIO(data), engine="openpyxl")
        count = sum((sheet.max_row or 0) * (sheet.max_column or 0) for sheet in workbook.book)
        if count <= MOST_CELLS:
            count = sum(_span(archive, name) for name in archive.namelist() if "worksheets/" in name)
        if count > MOST_CELLS:
            raise InputError(
                f"its sheets span {count} cells, and the limit is {MOST_CELLS}. Delete any cells far from the data."
            )
        return workbook.parse(sheet_name=None, header=None, dtype=object, na_filter=False)


def _span(archive: zipfile.ZipFile, sheet: str) -> int:
    """The cells up to the last filled row and column. The span that a sheet states may be missing or false."""
    from openpyxl.utils import column_index_from_string

    columns: set[bytes] = set()
    last_row = 0
    piece = b""
    with archive.open(sheet) as file:
        while more := file.read(10_000_000):
            piece = piece[-200:] + more
            places = _FILLED_CELL.findall(piece)
            columns.update(column for column, _ in places)
            last_row = max([last_row, *(int(row) for _, row in places)])
    return last_row * max((column_index_from_string(column.decode()) for column in columns), default=0)


def _from_workbook(data: bytes, sheet: str | None, can_choose: bool) -> tuple[pd.DataFrame, str]:
    """The cells of one sheet, and its name. `can_choose` is false if `sheet` was spent on a file of an archive."""
    try:
        sheets = _read_sheets(data)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"this is not a workbook that can be read ({error}). Save it as .xlsx or CSV.") from None
    with_data = [name for name, table in sheets.items() if len(table) > 1]
    if not can_choose:
        sheet = None
        if len(with_data) > 1:
            raise InputError("this workbook in the archive has several sheets. Unpack it, and give that file.")
    if sheet is not None and sheet not in sheets:
        raise unknown("sheet", sheet, sheets, "sheet")
    if sheet is None and len(with_data) > 1:
        raise InputError(f"the workbook has several sheets. Choose from {listed(with_data, 'or')}.", "sheet")
    sheet = sheet or next(iter(with_data or sheets))
    return sheets[sheet].map(_as_text), sheet


def _as_text(value: object) -> str:
    if isinstance(value, datetime.datetime):
        return pd.Timestamp(value).round("ms").isoformat(" ")
    if isinstance(value, float) and re.fullmatch(r"-?\d+\.\d{3}", str(value)):
        # A further 0 shows that this point does not separate thousands.
        return f"{value}0"
    return "" if pd.isna(value) else str(value)


def _find_separator(lines: list[str]) -> str:
    """The first separator that most lines with a digit contain outside quotes. `lines` are not blank."""
    sample = [line[:20_000] for line in lines[:: max(1, len(lines) // 300)]]
    unquoted = [re.sub(r'"[^"]*"', "", line) for line in sample if re.search(r"\d", line)]
    usual = [mark for mark in _SEPARATORS if sum(mark in line for line in unquoted) > len(unquoted) / 2]

    def parts_numbers(mark: str) -> bool:
        """A mark that is only part of a name, as in BZN|ES, does not."""
        return any(NUMBER.fullmatch(field.strip('" ')) for line in sample for field in line.split(mark))

    separator = next(filter(parts_numbers, usual), usual[0] if usual else _WHITESPACE)
    return _WHITESPACE if separator == "," and _is_decimal_comma(lines, sample) else separator


def _is_decimal_comma(lines: list[str], sample: list[str]) -> bool:
    """One number with a decimal comma looks like two whole numbers. But the first of those would be a rising time."""
    second_half = sample[len(sample) // 2 :]
    if not all(re.fullmatch(r"(.*\d\s+)?[+-]?\d+,\d+", line.strip()) for line in second_half):
        return False
    if re.fullmatch(r"[^,\d][^,]*,[^\W\d][^,]*", lines[0].strip()):
        # The header is parted by a comma too.
        return False
    before_comma = [line.split(",")[0] for line in lines[-50:]]
    repeats = len(set(before_comma)) < len(before_comma)
    follows_a_clock_time = re.search(r":\d\d\s+(?![+-]0\d)[+-]?\d+$", before_comma[-1]) is not None
    return repeats or follows_a_clock_time


def _with_cells_on_one_line(text: str, separator: str) -> str:
    """A quoted cell may hold line breaks. They move to the end of its row, so that later lines keep their numbers."""
    mark = re.escape(separator)
    quoted = re.compile(rf'(?m)(?<![^{mark}\n])"[^"{mark}]{{1,1000}}"(?={mark}|$)')
    lines = quoted.sub(lambda cell: cell[0].replace("\n", "\0"), text).split("\n")
    return "\n".join(line.replace("\0", " ") + "\n" * line.count("\0") for line in lines)


def _from_text(text: str) -> tuple[pd.DataFrame, str]:
    """The cells, and their separator."""
    line_count = text.count("\n")
    if line_count > MOST_SAMPLES:
        raise InputError(f"this file has {line_count} lines, and the limit is {MOST_SAMPLES}.")
    lines = text.split("\n")
    filled = [line for line in lines if line.strip()]
    separator = _find_separator(filled)
    if separator != _WHITESPACE and any(line.count('"') % 2 for line in lines):
        text = _with_cells_on_one_line(text, separator)
        filled = lines = text.split("\n")
    options: dict[str, object]
    if separator == _WHITESPACE:
        width = 1 + max((len(line.split()) for line in filled), default=0)
        options = {"sep": r"\s+"}
    else:
        width = 1 + max((line.count(separator) for line in filled), default=0)
        options = {"sep": separator, "skipinitialspace": True}
    if width * len(lines) > MOST_CELLS:
        raise InputError(
            f"this file has {len(lines)} lines of up to {width} fields, and the limit is {MOST_CELLS} cells."
        )
    # A quote that is not closed would take in all the lines after it.
    has_open_quote = any(line.count('"') % 2 for line in lines)
    try:
        cells = pd.read_csv(
            io.StringIO(text),
            names=range(width),
            dtype=str,
            na_filter=False,
            skip_blank_lines=False,
            quoting=csv.QUOTE_NONE if has_open_quote else csv.QUOTE_MINIMAL,
            **options,
        )
    except (ValueError, csv.Error) as error:
        raise InputError(f"this cannot be read as a table: {error}.") from None
    if has_open_quote:
        cells = cells.apply(lambda column: column.str.strip('"'))
    return cells, separator
