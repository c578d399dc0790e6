"""Showing progress, tables and findings in a terminal."""

from __future__ import annotations

import os
import re
import threading
import time
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import PurePath

from rich.console import Console
from rich.text import Text

from lfcdesign.cli.layout import TextTable, wrapped
from lfcdesign.core.errors import printable
from lfcdesign.core.progress import Listener, listening
from lfcdesign.core.spelling import is_unicode, spelled
from lfcdesign.report.page import Cell, Findings, Heading, Paragraph, Part, Table
from lfcdesign.report.table_layout import as_cell

_STYLES = {"good": "green", "bad": "bold red", "best": "bold", "muted": "dim", "": ""}
_POLL_SECONDS = 0.25
_QUIET_SECONDS = 3.0
_PIPE_WIDTH = 140
_WIDEST_TEXT = 110
# A longer caption explains a method, which is for the report.
_LONGEST_CAPTION = 120


def _has_width(console: Console) -> bool:
    """A pipe or a log file has no width, unless the user has set one."""
    return console.is_terminal or "COLUMNS" in os.environ


def _console(stderr: bool = False) -> Console:
    # Names that users chose must print as they are, and not be read as markup.
    console = Console(markup=False, emoji=False, highlight=False, stderr=stderr)
    if not _has_width(console):
        console.width = _PIPE_WIDTH
    return console


def _legible(text: str, console: Console) -> str:
    return spelled(printable(text), console.encoding)


def _print(console: Console, text: Text, whole: Iterable[str] = ()) -> None:
    indent = "  " if text.plain.startswith("- ") else ""
    lines = wrapped(text, min(console.width, _WIDEST_TEXT), indent, whole) if _has_width(console) else [text]
    for line in lines:
        console.print(line, soft_wrap=True)


def say(text: str = "", style: str = "") -> None:
    console = _console()
    _print(console, Text(_legible(text, console), style))


def say_beside(label: str, text: str, style: str = "") -> None:
    """The text wraps in a column of its own, to the right of the label."""
    console = _console()
    for position, line in enumerate(wrapped(Text(_legible(text, console)), console.width - len(label))):
        console.print(Text(" " * len(label) if position else label, style) + line, soft_wrap=True)


def say_unbroken(text: str, *to_copy: object) -> None:
    """For a line with paths or commands. Each stays on one line, and none is respelled into that of another file."""
    console = _console()

    def exact(part: object) -> str:
        return printable(str(part)).encode(console.encoding, "backslashreplace").decode(console.encoding)

    _print(console, Text(exact(text)), map(exact, to_copy or [text]))


def say_error(text: str, file: str | None = None) -> None:
    """The file's path, and whatever stands in quotes, stay on one line."""
    console = _console(stderr=True)
    shown = _legible(text, console)
    quoted = [part for part in re.findall(r'"[^"]*"|`[^`]*`', shown) if len(part) < console.width]
    _print(console, Text(shown), [_legible(file or "", console), *quoted])


def command_for(name: str, path: PurePath) -> str:
    """A command of lfcdesign on this file, which cmd, PowerShell and sh all read alike."""
    text = path.as_posix()
    if re.search(r'["$`\\!“”]|%.*%', text):
        # No quotes keep these signs from every shell.
        return f"lfcdesign {name} THAT_FILE"
    text = f"./{text}" if text.startswith(("-", "~")) else text
    return f"lfcdesign {name} {text}" if re.fullmatch(r"[\w./:-]+", text) else f'lfcdesign {name} "{text}"'


def show_list(heading: str, lines: Sequence[str]) -> None:
    if lines:
        say(heading, "bold")
    for line in lines:
        say(f"- {line}")


@contextmanager
def progress() -> Iterator[None]:
    """In a terminal, a spinner with the current step. In a log, one line every few seconds."""
    console = _console(stderr=True)
    if console.is_terminal:
        status = console.status("Starting", spinner="dots" if is_unicode(console.encoding) else "line")
        with status, _following(lambda step: status.update(Text(_legible(step, console)))):
            yield
    else:
        with _logging(console) as log, _following(log):
            yield


@contextmanager
def _logging(console: Console) -> Iterator[Listener]:
    """A step that began too soon for a line gets one from a thread, if it is still running by then."""
    unshown = deque(["Starting"], maxlen=1)
    done = threading.Event()
    lock = threading.Lock()
    last_line_time = time.monotonic()

    def log(*step: str) -> None:
        nonlocal last_line_time
        with lock:
            unshown.extend(step)
            if unshown and time.monotonic() - last_line_time > _QUIET_SECONDS:
                last_line_time = time.monotonic()
                _print(console, Text(f"{_legible(unshown.pop(), console)} ..."))

    def write_lines() -> None:
        while not done.wait(_POLL_SECONDS):
            log()

    writer = threading.Thread(target=write_lines, daemon=True)
    writer.start()
    try:
        yield log
    finally:
        done.set()
        writer.join()


def _following(show_step: Listener) -> AbstractContextManager[None]:
    """Each detail is shown after the step that it belongs to."""
    current = "Starting"

    def on_step(step: str) -> None:
        nonlocal current
        current = step
        show_step(step)

    return listening(on_step, lambda detail: show_step(f"{current}: {detail}"))


def show_table(table: Table) -> None:
    console = _console()

    def heading(cell: Cell) -> list[Text]:
        """Its unit has a line of its own."""
        note = [Text(_legible(cell.note, console), "bold dim")] if cell.note else []
        return [Text(_legible(cell.text, console), "bold"), *note]

    def value(cell: Cell, is_title: bool) -> Text:
        style = "bold underline" if is_title else _STYLES[cell.tone]
        note = f" ({cell.note})" if cell.note else ""
        return Text.assemble((_legible(cell.text, console), style), (_legible(note, console), "dim"))

    header = [heading(as_cell(cell)) for cell in table.header]
    rows = [[value(as_cell(cell), len(row) == 1) for cell in row] for row in table.rows]
    say()
    for line in TextTable(header, rows, table.labels, table.prose).lines(console.width, _legible("─", console)):
        console.print(line, soft_wrap=True)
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
