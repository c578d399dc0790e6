"""Reads and writes TOML."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import tomlkit

from lfcdesign.core.errors import InputError, located, shown
from lfcdesign.core.spec import FORMAT, Spec, check_format
from lfcdesign.core.user_files import decode, read_bytes

MOST_MEGABYTES = 20
_LONGEST_HINTED = 300
DEEPEST_NESTING = 20
# These keys are always written, and come first.
_LEADING_KEYS = ("format", "type")
# The time and memory of tomllib grow as the square of a dotted key's length, so a very long key must not reach it.
_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
_ENDLESS_KEY = re.compile(rf"(?:^|[\[{{,])(?:[ \t]*+{_KEY_PART}[ \t]*+\.){{200}}", re.M)


def read_toml(path: Path) -> tuple[dict[str, Any], str]:
    """The file's table and its text. The format is checked first, since a newer one would explain unknown keys."""
    text = decode(read_bytes(path, MOST_MEGABYTES))
    if _ENDLESS_KEY.search(text):
        raise _too_deep()
    try:
        table = _parsed(text)
    except RecursionError:
        raise _too_deep() from None
    except ValueError as error:
        raise InputError(_syntax_problem(text, error)) from None
    _check_nesting(table, DEEPEST_NESTING)
    if "format" in table:
        with located("format"):
            check_format(table["format"])
    elif not any(key.casefold() == "format" for key in table):
        raise InputError(f"this key is missing. Start the file with `format = {FORMAT}`.", "format")
    return table, text


def _parsed(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        # Text that was pasted from a web page often holds no-break spaces.
        return tomllib.loads(re.sub("[\xa0\u202f\u3000]", " ", text))


def _too_deep() -> InputError:
    return InputError(f"the file's tables and lists are nested deeper than the limit of {DEEPEST_NESTING} levels.")


def _check_nesting(value: object, levels: int) -> None:
    if levels < 0:
        raise _too_deep()
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list):
        for inner in value:
            _check_nesting(inner, levels - 1)


def _syntax_problem(text: str, error: ValueError) -> str:
    problem = f"this is not valid TOML: {error}."
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
    if re.search(r"=\s*[“”‘’]", line):
        return f'{problem} The line has curly quotes. Use straight ones (").'
    if "\\" in line:
        return f"{problem} Write a path with /, and save the file as UTF-8. The line reads: {shown(line)[1:-1]}"
    # A hint is only for what stands outside quotes and comments.
    bare = re.sub(r"""("[^"]*"|'[^']*')|#.*""", lambda match: '""' if match[1] else "", line[:_LONGEST_HINTED])
    quantity = re.search(r"(\w+) *= *([-+]?\.?\d+(?:[.,]\d+)*+(?![eE][-+]?\d) *[A-Za-z%][^,}\]]*)", bare)
    if quantity:
        return f'{problem} A quantity goes in quotes: {quantity[1]} = "{quantity[2].strip()}".'
    number = re.search(r"(\w+) *= *([-+]?\d+),(\d+(?:[eE][-+]?\d+)?) *(?:[,}]|$)", bare)
    if number:
        return f"{problem} A bare number takes a decimal point: {number[1]} = {number[2]}.{number[3]}."
    for name in re.findall(r"(?:^\[*|[.{,]) *(\w[\w -]*?) *(?=[.=\]])", bare):
        if not re.fullmatch(r"[\w-]+", name, re.ASCII) and not name[0].isdigit():
            return f'{problem} A name with a space, or a letter outside A to Z, goes in quotes: "{name}".'
    return f"{problem} The line reads: {shown(line)[1:-1]}" if line else problem


def as_table(value: Any) -> Any:
    """A description as plain data, with the keys that were given."""
    if isinstance(value, Spec):
        fields = type(value).model_fields
        keys = [key for key in _LEADING_KEYS if key in fields]
        keys += [key for key in fields if key in value.model_fields_set and key not in _LEADING_KEYS]
        return {key: as_table(getattr(value, key)) for key in keys if getattr(value, key) is not None}
    if isinstance(value, Mapping):
        return {str(key): as_table(inner) for key, inner in value.items() if inner is not None}
    if isinstance(value, tuple | list):
        return [as_table(inner) for inner in value]
    if isinstance(value, PathLike):
        return Path(value).name
    if isinstance(value, str | int | float):
        return value
    return f"({type(value).__name__}, given in Python)"


def toml_text(description: Spec | Mapping[str, Any]) -> str:
    return tomlkit.dumps(as_table(description))
