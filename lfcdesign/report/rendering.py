"""The drawing of one figure, as a job that any process can do."""

from __future__ import annotations

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from jinja2.utils import htmlsafe_json_dumps

from lfcdesign.report.drawing import PageCanvas, house_style, to_svg
from lfcdesign.report.exploring.panels import panel_data
from lfcdesign.report.page import Figure
from lfcdesign.report.svg import POINTS_PER_INCH


class Rendering(NamedTuple):
    svg: bytes
    width_inches: float
    # What the page's script needs to zoom, as JSON that is safe in HTML. It is empty if there is nothing to zoom.
    panels: str


@contextmanager
def _collecting_once() -> Iterator[None]:
    """A figure is many thousands of objects, which would set off collections that search the study's objects too."""
    if not gc.isenabled():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.enable()
        gc.collect(0)


@_collecting_once()
def render(figure: Figure) -> Rendering:
    """The result depends on nothing but `figure`, which can be pickled with cloudpickle."""
    with house_style():
        canvas = PageCanvas(dpi=POINTS_PER_INCH)
        figure.draw(canvas)
        panels = panel_data(canvas) if figure.explorable else []
        svg = to_svg(canvas)
    return Rendering(svg, canvas.get_figwidth(), htmlsafe_json_dumps(panels, separators=(",", ":")) if panels else "")
