"""What every command that writes a report does before and after its work."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path, PurePath
from typing import Any, TypeVar

from lfcdesign.cli.terminal import progress, say, show_findings, show_table
from lfcdesign.errors import LocatedError
from lfcdesign.report.output import Output
from lfcdesign.report.page import Findings, Page, Table
from lfcdesign.report.storage import check_writable, slug, write_folder
from lfcdesign.work import one_blas_thread

_Study = TypeVar("_Study")


def finish(
    name: str,
    options: Mapping[str, Any],
    work: Callable[[], _Study],
    output: Callable[[_Study], Output],
    show: Callable[[_Study], None],
) -> _Study:
    folder, report = options["out"] or Path(f"{slug(PurePath(name).stem)}-report"), not options["no_report"]
    check_writable(folder)
    with one_blas_thread():
        with progress():
            study = work()
            moved = write_folder(folder, output(study).files(report))
        show(study)
    say()
    for path in moved:
        say(f"A file that lfcdesign did not write was in the way, and is kept as {path}")
    say(f"Report: {folder / 'report.html'}" if report else f"Results: {folder / 'results.json'}")
    return study


def show_page(page: Page) -> None:
    """The first table of each section, and then the findings."""
    say(page.title, "bold")
    for section in page.sections:
        for table in [part for part in section.parts if isinstance(part, Table)][:1]:
            show_table(table)
    for part in (part for section in page.sections for part in section.parts):
        if isinstance(part, Findings):
            show_findings(part)


def given(options: Mapping[str, Any], *keys: str) -> dict[str, Any]:
    return {key: options[key] for key in keys or options if options.get(key) is not None}


@contextmanager
def as_options(options: Mapping[str, Any]) -> Iterator[None]:
    """Errors should name the option as it is typed, not the key that it became."""
    try:
        yield
    except LocatedError as error:
        flags = tuple(f"--{key.replace('_', '-')}" for key in error.key if isinstance(key, str) and key in options)[-1:]
        if error.file is None or flags:
            error.key = flags
        raise
