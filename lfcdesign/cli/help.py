"""Help in which no line ends inside an option or a name, such as --max-sensitivity or wscc9-wind."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from textwrap import TextWrapper
from typing import Any

from typer.core import TyperCommand, TyperGroup


@contextmanager
def _hyphens_hold() -> Iterator[None]:
    """Typer wraps help with `textwrap`, and has no setting for this."""
    usual = TextWrapper.wordsep_re
    TextWrapper.wordsep_re = TextWrapper.wordsep_simple_re
    try:
        yield
    finally:
        TextWrapper.wordsep_re = usual


class CommandGroup(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        with _hyphens_hold():
            super().format_help(ctx, formatter)


class Subcommand(TyperCommand):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        with _hyphens_hold():
            super().format_help(ctx, formatter)
