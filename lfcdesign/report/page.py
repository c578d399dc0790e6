"""What a report is made of. Any study that describes itself in these parts gets the same page and the same files."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    import matplotlib.figure

Tone = Literal["", "good", "bad", "best", "muted"]


@dataclass(frozen=True)
class Cell:
    text: str
    tone: Tone = ""
    note: str = ""
    # The colour of the controller that the cell names.
    colour: str = ""


@dataclass(frozen=True)
class Table:
    """The first `labels` columns and those in `prose` are text, the rest numbers. A row of one cell is a heading."""

    header: Sequence[Cell | str]
    rows: Sequence[Sequence[Cell | str]]
    caption: str = ""
    labels: int = 1
    prose: Sequence[int] = ()


@dataclass(frozen=True)
class Figure:
    """`name` makes the file's name. `draw` fills an empty figure, and sets its size."""

    name: str
    caption: str
    draw: Callable[[matplotlib.figure.Figure], object]


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Heading:
    text: str
    colour: str = ""


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True)
class Findings:
    """The verdict: a headline, then one line for each subject."""

    headline: str
    tone: Tone
    lines: Sequence[tuple[Cell, str]] = ()


@dataclass(frozen=True)
class Folded:
    """Parts that a reader opens when they want them. Print shows them all."""

    summary: str
    parts: Sequence[Part]


@dataclass(frozen=True)
class Slider:
    """Plots and findings that follow a slider. Without scripts, and in print, the page is whole without it."""

    data: Mapping[str, Any]


Part = Slider | Table | Figure | Paragraph | Heading | Code | Findings | Folded


@dataclass(frozen=True)
class Section:
    title: str
    parts: Sequence[Part]


@dataclass(frozen=True)
class Page:
    title: str
    subtitle: str
    sections: Sequence[Section] = field(default_factory=list)


def in_brief(title: str, sections: Sequence[Section]) -> list[Part]:
    """The first table of each section, and then the findings."""
    tables = (next((part for part in section.parts if isinstance(part, Table)), None) for section in sections)
    findings = (part for section in sections for part in section.parts if isinstance(part, Findings))
    return [Heading(title), *filter(None, tables), *findings]
