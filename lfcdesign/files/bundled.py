"""The plants and designs that ship with lfcdesign, and finding a file by path or by name."""

from __future__ import annotations

import difflib
import os
from contextlib import suppress
from os import PathLike, fspath
from pathlib import Path

from lfcdesign.core.errors import InputError, shown
from lfcdesign.core.user_files import named_file, with_slashes

_PACKAGE = Path(__file__).resolve().parents[1]
# In a wheel they are inside the package. In a checkout they are beside it.
BUNDLED = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent

_PATTERNS = {
    "plant": "plants/*.toml",
    "design": "designs/*.toml",
    "network": "plants/networks/*.toml",
    "fleet": "plants/fleets/*.csv",
}

FIRST_DESIGNS = {
    "two-area": "the textbook case, with a tuned PI",
    "wscc9-wind": "PI against LQR, with the whole report",
    "island-trip": "a nonlinear run, with the loss of a unit",
    "nordic-inertia": "a check against a grid code",
}
# Each design is in one group, by what a user wants to do. The simplest of a group is first.
DESIGN_GROUPS = {
    "Tune and compare controllers": (
        "two-area", "wscc9-wind", "hydro", "wscc9-no-support", "wscc9-synthesis", "structures", "tight-reserve",
    ),
    "See how far inertia can fall, and how much wind a grid can take": (
        "one-area", "wscc9-limits", "island-trip", "following-or-forming", "dc-link",
    ),
    "Run AGC as a control centre does": ("wscc9-agc", "agc-day"),
    "Check against a grid code, the reserve rules or the full grid": (
        "nordic-inertia", "continental-inertia", "hydro-fcr", "wscc9-verify",
    ),
    "Plan adequacy and unit commitment": ("rts79-adequacy", "rts79-commitment", "rts79-outlook", "rts79-day"),
    "Study voltage, faults and storage on a network": (
        "six-bus-voltage", "six-bus-storage", "six-bus-ride-through", "wscc9-transient", "wscc9-wind-limits",
    ),
    "Repeat a published study": (
        "patino-20-percent", "patino-parameters", "patino-retuned", "patino-pid", "patino-dfig",
        "patino-case1", "patino-case2", "patino-case3", "patino-case4", "patino-case5", "patino-case6",
        "nguyen-one-area", "nguyen-two-area", "nguyen-gas", "nguyen-six-bus", "nguyen-virtual-storage", "nine-bus",
    ),
}  # fmt: skip


def bundled(kind: str) -> dict[str, Path]:
    """Each bundled "plant", "design", "network" or "fleet", by name."""
    return dict(sorted((path.stem, path) for path in BUNDLED.glob(_PATTERNS[kind])))


def locate(kind: str, path_or_name: str | PathLike[str], folder: Path = Path()) -> Path:
    """The file at this path if it exists, or else the bundled one of this name. A relative path starts at `folder`."""
    if not isinstance(path_or_name, str | PathLike):
        raise InputError(f"found {shown(path_or_name)}, but this takes the path or the bundled name of a {kind}.")
    text = fspath(path_or_name)
    known = bundled(kind)
    # A design written on Windows should open anywhere.
    for path in (folder / text, folder / with_slashes(text)):
        if _is_file(path):
            return path
    if text in known:
        return known[text]

    path = folder / text
    if os.path.isdir(path):  # noqa: PTH112 - Path.is_dir raises on a name that is too long
        raise InputError(f"{shown(text)} is a folder, but this takes a {kind} file or a bundled name.")
    nearby = []
    with suppress(OSError, ValueError):
        nearby = [str(Path(text).with_name(other.name)) for other in path.parent.glob(Path(_PATTERNS[kind]).name)]
    close = difflib.get_close_matches(text, [*nearby, *known], n=1)
    if not close:
        close = difflib.get_close_matches(text.casefold(), known, n=1)
    hint = f" Did you mean {shown(close[0])}?" if close else ""
    raise InputError(
        f"there is no file {shown(str(path))}, and no bundled {kind} of that name.{hint} `lfcdesign list` shows them."
    )


def case_file(name: str | PathLike[str]) -> Path:
    """The path of a PSS/E file. If a bare file name does not exist, the bundled file of that name is used."""
    path = named_file(name)
    example = BUNDLED / "plants" / path.name
    is_bare_name = fspath(name) == path.name
    if is_bare_name and not _is_file(path) and _is_file(example):
        return example
    return path


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:
        return False
