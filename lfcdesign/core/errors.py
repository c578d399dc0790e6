"""The ways a request fails, and the wording that all messages share."""

from __future__ import annotations

import difflib
import json
import re
from collections.abc import Iterable
from os import PathLike

_LISTED_NAMES = 16
# A unit's own keys come after the many that all units share.
_LISTED_KEYS = 48


class LocatedError(Exception):
    """An error that gathers its file and key on the way up to the user."""

    def __init__(self, problem: str, *key: str | int) -> None:
        super().__init__(problem)
        self.problem = problem
        self.key = key
        self.file: str | None = None

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, dotted(self.key), self.problem) if part)


class InputError(LocatedError, ValueError):
    """A file, name or value cannot be used. The command line then exits with status 2.

    Attributes
    ----------
    problem : str
        What is wrong, and what would work.
    key : tuple
        The path to the key that is at fault.
    file : str or None
        The file that holds the key.

    Examples
    --------
    >>> try:
    ...     lfc.Area(inertia="5 MW")
    ... except lfc.InputError as error:
    ...     print(error.key)
    ('inertia',)
    """


class InfeasibleError(LocatedError):
    """A request is valid, but no design was found that meets it. The command line then exits with status 3.

    Attributes
    ----------
    problem : str
        Which limit was not met, and the nearest value that was.
    key : tuple
        The path to that limit's key.
    file : str or None
        The file that holds the key.

    Examples
    --------
    >>> try:
    ...     lfc.design_lqr("one-area", min_damping_ratio=0.99)
    ... except lfc.InfeasibleError as error:
    ...     print(error.key)
    ('min_damping_ratio',)
    """


class DivergenceError(ArithmeticError):
    """A nonlinear run diverged and had to stop, so it has no metrics.

    It is raised by `Simulation.metrics`. In a study, such a run is a result and not an error.

    Examples
    --------
    >>> run = lfc.simulate("one-area", lfc.PI(ki=20), model="nonlinear")
    >>> try:
    ...     run.metrics
    ... except lfc.DivergenceError:
    ...     print("diverged")
    diverged
    """


class located:
    """Put errors raised inside under `key` of `file`, unless they already name a file of their own.

    It is entered very often, and a class costs far less than `contextmanager` does.
    """

    def __init__(self, *key: str | int, file: str | PathLike[str] | None = None) -> None:
        self._key = key
        self._file = file

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, LocatedError) and error.file is None:
            error.key = (*self._key, *error.key)
            error.file = None if self._file is None else str(self._file)


def dotted(key: Iterable[str | int]) -> str:
    """A key as TOML spells it, with list positions counted from 1: `ties[2].stiffness`."""
    text = ""
    for part in key:
        if isinstance(part, int):
            text += f"[{part + 1}]"
        else:
            text += "." + (part if re.fullmatch(r"[\w-]+", part) else shown(part))
    return text.lstrip(".")


def shown(value: object) -> str:
    """A value as the user would have typed it, cut short if it is long."""
    try:
        text = json.dumps(value, ensure_ascii=False)
    except (TypeError, ValueError):
        text = repr(value)
    return text if len(text) <= 80 else text[:77] + "..."


def printable(text: str) -> str:
    """Without the control characters that would steer a terminal, or end a comment."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def listed(words: Iterable[str], conjunction: str = "and", most: int = _LISTED_NAMES) -> str:
    """`a, b and c`."""
    *first, last = list(words) or ["none"]
    if len(first) >= most:
        last = f"{len(first) + 2 - most} more"
        first = first[: most - 1]
    return f"{', '.join(first)} {conjunction} {last}" if first else last


def unknown(what: str, found: object, known: Iterable[str], *key: str | int) -> InputError:
    """The error for a name that matches nothing, with the nearest name that does."""
    names = list(known)
    by_folded = {name.casefold(): name for name in names}
    close = difflib.get_close_matches(str(found).strip().casefold(), by_folded, n=1)
    hint = f" Did you mean {shown(by_folded[close[0]])}?" if close else ""
    choices = (
        f"Choose from {listed(names, 'or', _LISTED_KEYS if what == 'key' else _LISTED_NAMES)}."
        if names
        else "There is none to choose from."
    )
    return InputError(f"unknown {what} {shown(found)}.{hint} {choices}", *key)
