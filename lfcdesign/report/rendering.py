"""The drawing of one figure, as a job that any process can do."""

from __future__ import annotations

from typing import NamedTuple

from jinja2.utils import htmlsafe_json_dumps
from matplotlib.figure import Figure as Canvas

from lfcdesign.report.drawing import house_style, to_svg
from lfcdesign.report.exploring.panels import panel_data
from lfcdesign.report.page import Figure


class Rendering(NamedTuple):
    svg: bytes
    width_inches: float
    # What the page's script needs to zoom, as JSON that is safe in HTML. It is empty if there is nothing to zoom.
    panels: str


def render(figure: Figure) -> Rendering:
    """The result depends on nothing but `figure`, which can be pickled with cloudpickle."""
    with house_style():
        canvas = Canvas()
        figure.draw(canvas)
        panels = panel_data(canvas) if figure.explorable else []
        svg = to_svg(canvas)
    return Rendering(svg, canvas.get_figwidth(), htmlsafe_json_dumps(panels, separators=(",", ":")) if panels else "")
