"""A user's text file, however an editor or a spreadsheet saved it."""

from __future__ import annotations

import codecs
import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from os import PathLike
from pathlib import Path
from typing import Annotated

from pydantic import BeforeValidator

from lfcdesign.core.errors import InputError, shown

_BACKSLASHES = str.maketrans({"\\": "/", "\b": "/b", "\f": "/f", "\n": "/n", "\r": "/r", "\t": "/t"})
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, most_megabytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = (
                file.read(most_megabytes * 1_000_000 + 1) if path.stat().st_size <= most_megabytes * 1_000_000 else None
            )
    except OSError as error:
        raise InputError(f"this file cannot be read: {error.strerror}.") from None
    if data is None or len(data) > most_megabytes * 1_000_000:
        raise InputError(f"this file is larger than the limit of {most_megabytes} MB for its kind.")
    return data


def decode(data: bytes) -> str:
    """By its byte-order mark; else as UTF-16 if every other byte is 0; else as UTF-8, or Windows' cp1252."""
    encodings = [encoding for mark, encoding in _MARKS if data.startswith(mark)][:1]
    if not encodings and data[:200].count(0) > len(data[:200]) / 4:
        encodings = ["utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"]
    for encoding in encodings or ["utf-8", "cp1252", "latin-1"]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            # DOS editors end a file with Ctrl-Z.
            return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    raise InputError("this is not a text file, or it is damaged. Save it as UTF-8.")


_folder: ContextVar[Path | None] = ContextVar("folder", default=None)


@contextmanager
def paths_from(folder: Path) -> Iterator[None]:
    """Inside this block, the files that a description names are looked for from this folder."""
    token = _folder.set(folder)
    try:
        yield
    finally:
        _folder.reset(token)


def naming_folder() -> Path:
    return _folder.get() or Path()


_readings: ContextVar[list[str] | None] = ContextVar("readings", default=None)


@contextmanager
def noting_readings() -> Iterator[list[str]]:
    """The list gathers what `note_reading` is told inside this block."""
    readings: list[str] = []
    token = _readings.set(readings)
    try:
        yield readings
    finally:
        _readings.reset(token)


def note_reading(text: str) -> None:
    """Say how a file was read, for the results of the run."""
    readings = _readings.get()
    if readings is not None and text not in readings:
        readings.append(text)


def _as_text(found: object) -> object:
    return os.fspath(found) if isinstance(found, PathLike) else found


FileName = Annotated[str, BeforeValidator(_as_text)]


def named_file(name: object) -> Path:
    if not isinstance(name, str | PathLike) or "\0" in str(name):
        raise InputError(f"found {shown(name)}, but this takes the path of a file.")
    folder = naming_folder()
    return folder / name if os.path.lexists(folder / name) else folder / with_slashes(str(name))


def with_slashes(path: str) -> str:
    r"""A path from Windows, for any system. In "data\new.csv", TOML and Python have read \n as one character."""
    return path.translate(_BACKSLASHES)
