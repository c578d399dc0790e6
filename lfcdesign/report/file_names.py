"""Names and paths of files that work on every system."""

from __future__ import annotations

import ntpath
import os
import re
import sys
import unicodedata
from pathlib import Path

from lfcdesign.core.errors import InputError, shown

ON_WINDOWS = sys.platform == "win32"
_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)[0-9¹²³]", re.I)
_MOST_LETTERS = 80
# A name may have 255 bytes, with its number and suffix.
_MOST_BYTES = 200


class FileNames:
    """Safe and distinct file names, from names that users chose."""

    def __init__(self) -> None:
        self._taken: set[str] = set()

    def new(self, folder: str, name: str, suffix: str) -> str:
        stem = f"{folder}/{slug(name)}"
        path = f"{stem}.{suffix}"
        copy = 1
        # Windows compares names in upper case, in which σ and ς are one letter.
        while path.upper() in self._taken:
            copy += 1
            path = f"{stem}-{copy}.{suffix}"
        self._taken.add(path.upper())
        return path


def slug(name: str) -> str:
    """In lower case. Latin letters lose their accents, and the letters of other scripts stay."""
    letters = ""
    for character in unicodedata.normalize("NFC", name):
        in_ascii = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
        kind = unicodedata.category(character)[0]
        if in_ascii:
            letters += re.sub(r"\W", "-", in_ascii)
        elif kind in "LN" or (kind == "M" and not letters[-1:].isascii()):
            letters += _storable(character.lower())
    stem = re.sub("-+", "-", letters.lower())[:_MOST_LETTERS]
    stem = stem.encode()[:_MOST_BYTES].decode(errors="ignore").strip("-") or "unnamed"
    return f"{stem}_" if _DEVICE.fullmatch(stem) else stem


def _storable(letters: str) -> str:
    try:
        os.fsencode(letters)
    except UnicodeEncodeError:
        return "".join(f"u{ord(letter):04x}" for letter in letters)
    return letters


def check_path(path: Path) -> None:
    """Refuse a path that Windows would take for a device, or for a hidden part of another file."""
    if not ON_WINDOWS:
        return
    for name in path.parts[bool(path.anchor) :]:
        if _DEVICE.fullmatch(name.partition(".")[0].rstrip()):
            raise InputError(f"Windows keeps the name {shown(name)} for a device. Choose another name.")
        if sign := re.search(r'[<>:"|?*]', name):
            raise InputError(f"on Windows, a name cannot hold the sign {sign[0]}. Choose another name.")


def at_any_length(path: Path) -> Path:
    """The full path, in the form that frees it from Windows' limit of 260 characters."""
    return Path(extended(str(path))) if sys.platform == "win32" else path.absolute()


def extended(path: str) -> str:
    full = ntpath.abspath(path)
    if full.startswith(("\\\\?\\", "\\\\.\\")):
        return full
    return "\\\\?\\UNC" + full[1:] if full.startswith("\\\\") else "\\\\?\\" + full
