"""Showing progress, tables and findings in a terminal."""

from __future__ import annotations

import os
import re
import textwrap
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from lfcdesign.core.errors import printable
from lfcdesign.core.progress import Listener, listening
from lfcdesign.report.page import Cell, Findings, Heading, Paragraph, Part, Table

_STYLES = {"good": "green", "bad": "bold red", "best": "bold", "muted": "dim", "": ""}
_QUIET_SECONDS = 3.0
_PIPE_WIDTH = 140
_WIDEST_TEXT = 110
_BEFORE_UNIT = re.compile(r"(?<=\d) (?=%|(?:s|ms|m?Hz|MWs?|pu)\b)")
_NARROWEST_HEADING = 10
# A longer caption explains a method, which is for the report.
_LONGEST_CAPTION = 120


def _has_width(console: Console) -> bool:
    """A pipe or a log file has no width, unless the user has set one."""
    return console.is_terminal or "COLUMNS" in os.environ


def _console() -> Console:
    # Names that users chose must print as they are, and not be read as markup.
    console = Console(markup=False, emoji=False, highlight=False)
    if not _has_width(console):
        console.width = _PIPE_WIDTH
    return console


def _wrapped(text: str, width: int, indent: str = "") -> str:
    """The printable text in lines. A word is never broken, and a number stays beside its unit."""
    glued = _BEFORE_UNIT.sub("\u00a0", text)
    lines = textwrap.wrap(glued, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False)
    return "\n".join(map(printable, lines))


def say(text: str = "", style: str = "") -> None:
    console = _console()
    indent = "  " if text.startswith("- ") else ""
    shown = _wrapped(text, min(console.width, _WIDEST_TEXT), indent) if _has_width(console) else printable(text)
    console.print(Text(shown, style), soft_wrap=True)


def say_beside(label: str, text: str, style: str = "") -> None:
    """The text wraps in a column of its own, to the right of the label."""
    console = _console()
    lines = _wrapped(text, max(console.width - len(label), _NARROWEST_HEADING))
    console.print(Text(label + lines.replace("\n", "\n" + " " * len(label)), style), soft_wrap=True)


def say_unbroken(text: str) -> None:
    """For a line with a path or a command, which the user may want to copy."""
    _console().print(Text(printable(text)), soft_wrap=True)


def show_list(heading: str, lines: Sequence[str]) -> None:
    if lines:
        say(heading, "bold")
    console = _console()
    for line in lines:
        if console.is_terminal:
            # A path or a unit such as MW/Hz stays on one line.
            pieces = textwrap.wrap(line, console.width - 2, break_long_words=False, break_on_hyphens=False)
        else:
            pieces = [line]
        for position, piece in enumerate(pieces):
            say(f"  {piece}" if position else f"- {piece}")


@contextmanager
def progress() -> Iterator[None]:
    """In a terminal, a spinner with the current step. In a log, one line every few seconds."""
    console = Console(stderr=True)
    last_line_time = time.monotonic()

    def log(step: str) -> None:
        nonlocal last_line_time
        if time.monotonic() - last_line_time > _QUIET_SECONDS:
            last_line_time = time.monotonic()
            console.print(Text(f"{printable(step)} ..."), soft_wrap=True)

    if console.is_terminal:
        with console.status("Starting") as status, _following(lambda step: status.update(Text(printable(step)))):
            yield
    else:
        with _following(log):
            yield


def _following(show_step: Listener) -> AbstractContextManager[None]:
    """Each detail is shown after the step that it belongs to."""
    current = "Starting"

    def on_step(step: str) -> None:
        nonlocal current
        current = step
        show_step(step)

    return listening(on_step, lambda detail: show_step(f"{current}: {detail}"))


def _as_cell(cell: Cell | str) -> Cell:
    return cell if isinstance(cell, Cell) else Cell(cell)


def _text(cell: Cell) -> Text:
    return Text(printable(cell.text), _STYLES[cell.tone]) + Text(f" ({cell.note})" if cell.note else "", "dim")


def _heading(cell: Cell, column: Sequence[Text]) -> Text:
    """It is wrapped to the width of the values below it, with its unit on a line of its own."""
    width = max([_NARROWEST_HEADING, *map(len, column)])
    return Text(_wrapped(cell.text, width)) + Text(f"\n{cell.note}" if cell.note else "", "dim")


def show_table(table: Table) -> None:
    rows = [[_text(_as_cell(cell)) for cell in row] for row in table.rows]
    rich_table = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for position, cell in enumerate(table.header):
        is_text = position < table.labels or position in table.prose
        heading = _heading(_as_cell(cell), [row[position] for row in rows if len(row) > position])
        rich_table.add_column(heading, justify="left" if is_text else "right", overflow="fold")
    for row in rows:
        is_group = len(row) == 1
        rich_table.add_row(*row, style="bold underline" if is_group else "")
    say()
    _console().print(rich_table)
    if 0 < len(table.caption) <= _LONGEST_CAPTION:
        say(table.caption, "dim")
    say()


def show(parts: Iterable[Part]) -> None:
    for part in parts:
        if isinstance(part, Table):
            show_table(part)
        elif isinstance(part, Findings):
            if part.headline:
                say(part.headline, f"bold {_STYLES[part.tone]}")
            for subject, text in part.lines:
                say(f"- {subject.text} {text}" if subject.text else text)
        elif isinstance(part, Heading | Paragraph):
            say(part.text, "bold" if isinstance(part, Heading) else "")
