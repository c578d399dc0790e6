"""A page as one self-contained HTML file."""

from __future__ import annotations

import base64
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined

from lfcdesign.core.notebook import in_a_cell
from lfcdesign.core.parallel import side_by_side
from lfcdesign.core.progress import announce
from lfcdesign.report.file_names import FileNames
from lfcdesign.report.page import Figure, Folded, Page, Part
from lfcdesign.report.rendering import Rendering, render
from lfcdesign.report.table_layout import as_cell, fitted, must_break

_TEMPLATES = Environment(
    loader=PackageLoader("lfcdesign.report"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)

_TEMPLATES.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
_TEMPLATES.globals["kind"] = lambda part: type(part).__name__
_TEMPLATES.globals |= {"as_cell": as_cell, "must_break": must_break, "fitted": fitted}
_PIXELS_PER_INCH = 100.8


class _Picture(NamedTuple):
    number: int
    # The SVG, in base 64.
    data: str
    width: int
    # JSON, which is empty unless the figure is explorable.
    panels: str


def notebook_html(parts: Iterable[Part]) -> str:
    return in_a_cell(_TEMPLATES.get_template("notebook.html").render(parts=parts))


def _figures(parts: Iterable[Part]) -> Iterator[Figure]:
    for part in parts:
        if isinstance(part, Figure):
            yield part
        elif isinstance(part, Folded):
            yield from _figures(part.parts)


def _rendered(figures: Sequence[Figure], meanwhile: Callable[[], object]) -> Iterator[Rendering]:
    with side_by_side() as group:
        # The figures share most of their data, so they travel together.
        jobs = group.add_each(lambda place: render(figures[place]), range(len(figures)))
        meanwhile()
        for job in jobs:
            drawn = sum(other.is_done for other in jobs)
            announce(f"Drawing figure {min(drawn + 1, len(jobs))} of {len(jobs)}")
            yield job.result()


def page_files(page: Page, meanwhile: Callable[[], object] = lambda: None) -> dict[str, bytes]:
    """`report.html`, and each of its figures as a file. `meanwhile` is called once helpers can draw the figures."""
    figures: list[Figure] = []
    for section in page.sections:
        figures += _figures(section.parts)
    files = {}
    images = {}
    names = FileNames()
    for number, (figure, drawn) in enumerate(zip(figures, _rendered(figures, meanwhile), strict=True), 1):
        files[names.new("figures", figure.name, "svg")] = drawn.svg
        width = round(_PIXELS_PER_INCH * drawn.width_inches)
        images[id(figure)] = _Picture(number, base64.b64encode(drawn.svg).decode(), width, drawn.panels)
    text = _TEMPLATES.get_template("report.html").render(page=page, image=lambda figure: images[id(figure)])
    return files | {"report.html": text.encode()}
