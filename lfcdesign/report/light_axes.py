"""Axes that draw their ticks without making an object for each.

In matplotlib, a tick is five artists, and the ticks take half of a figure's time. These axes look the same, and get
their ticks from the usual locators and formatters. They have only major ticks, at the bottom and on the left, and only
`SvgRenderer` can draw them.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis, YAxis
from matplotlib.backend_bases import GraphicsContextBase
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.transforms import IdentityTransform

from lfcdesign.report.svg import ASCENT, SvgRenderer, text_size


class LightAxis(Axis):
    has_grid = False
    has_numbers = True
    # "bottom" or "left".
    side: str
    # The prefix of its settings in `rcParams`.
    style: str

    @property
    def majorTicks(self) -> list[Any]:
        return []

    minorTicks = majorTicks

    def get_major_ticks(self, numticks: int | None = None) -> list[Any]:
        return []

    get_minor_ticks = get_major_ticks

    def set_tick_params(self, which: Any = "major", reset: bool = False, **options: Any) -> None:
        if which == "minor":
            return
        self.has_grid = options.pop("gridOn", self.has_grid)
        if (has_numbers := options.pop(f"label{self.side}", None)) is not None:
            self.has_numbers = has_numbers
            self.offsetText.set_visible(has_numbers)
        if reset or any(value is not (name == self.side) for name, value in options.items()):
            raise NotImplementedError(f"The axes of a report cannot draw ticks with {options}.")

    def draw(self, renderer: Any) -> None:
        if not self.get_visible():
            return
        places, labels = self._ticks_in_view()
        edge, far_edge = self._extents()[1]
        reach = length = rcParams[f"{self.style}.major.size"]
        renderer.open_group("matplotlib.axis", self.get_gid())
        renderer.open_group(self.style)
        if places and self.has_grid:
            self._draw_lines(renderer, places, (edge, far_edge), "grid.color", "grid.linewidth")
        if places:
            marks = (edge, edge - length)
            self._draw_lines(renderer, places, marks, f"{self.style}.color", f"{self.style}.major.width")
        if places and self.has_numbers:
            reach += rcParams[f"{self.style}.major.pad"]
            reach += self._write_numbers(renderer, places, labels, edge - reach)
        renderer.close_group(self.style)
        self._place_texts(edge - reach)
        self.label.draw(renderer)
        self.offsetText.set_text(self.get_major_formatter().get_offset())
        self.offsetText.draw(renderer)
        renderer.close_group("matplotlib.axis")

    def _ticks_in_view(self) -> tuple[list[float], list[str]]:
        """Their places along the axis, in points, and their labels."""
        values = np.asarray(self.get_majorticklocs(), float)
        labels = self.get_major_formatter().format_ticks(values.tolist())
        scaled = self.get_transform().transform(np.concatenate([self.get_view_interval(), values]))
        shares = (scaled[2:] - scaled[0]) / (scaled[1] - scaled[0])
        (shown,) = np.nonzero(np.abs(shares - 0.5) <= 0.5 + 1e-10)
        start, end = self._extents()[0]
        return (start + shares[shown] * (end - start)).tolist(), [labels[position] for position in shown]

    def _extents(self) -> Any:
        """The ends of the panel along this axis, and across it."""
        extents = self.axes.bbox.get_points().T
        return extents if self.side == "bottom" else extents[::-1]

    def _draw_lines(
        self, renderer: SvgRenderer, places: list[float], across: tuple[float, float], colour_key: str, width_key: str
    ) -> None:
        points = np.array([(place, end) for place in places for end in across])
        path = Path(points if self.side == "bottom" else points[:, ::-1], [Path.MOVETO, Path.LINETO] * len(places))
        renderer.draw_path(_pen(renderer, colour_key, width_key), path, IdentityTransform())

    def _write_numbers(self, renderer: SvgRenderer, places: list[float], labels: list[str], start: float) -> float:
        """Returns the room that they take, outward from `start`."""
        raise NotImplementedError

    def _place_texts(self, outer_edge: float) -> None:
        """Place the label of the axis, and the factor of its ticks, such as 1e6."""
        raise NotImplementedError


class _LightXAxis(LightAxis, XAxis):
    side = "bottom"
    style = "xtick"

    def _write_numbers(self, renderer: SvgRenderer, places: list[float], labels: list[str], start: float) -> float:
        size = self.offsetText.get_fontsize()
        for place, label in zip(places, labels, strict=True):
            renderer.write(label, place, start - ASCENT * size, size, rcParams["xtick.color"], "center")
        return size

    def _place_texts(self, outer_edge: float) -> None:
        self.label.set_y(outer_edge - self.labelpad)
        self.offsetText.set_y(outer_edge - self.OFFSETTEXTPAD)


class _LightYAxis(LightAxis, YAxis):
    side = "left"
    style = "ytick"

    def _write_numbers(self, renderer: SvgRenderer, places: list[float], labels: list[str], start: float) -> float:
        font: FontProperties = self.offsetText.get_fontproperties()
        size = font.get_size_in_points()
        for place, label in zip(places, labels, strict=True):
            renderer.write(label, start, place - ASCENT * size / 2, size, rcParams["ytick.color"], "right")
        return max(text_size(label, font)[0] for label in labels) if self.label.get_text() else 0

    def _place_texts(self, outer_edge: float) -> None:
        self.label.set_x(outer_edge - self.labelpad)
        self.offsetText.set_y(self.axes.bbox.ymax + self.OFFSETTEXTPAD)


class _Frame(Artist):
    """The left and the bottom edge of a panel, in place of four spines."""

    zorder = 2.5

    def __init__(self, panel: Axes) -> None:
        super().__init__()
        self._panel = panel

    def draw(self, renderer: Any) -> None:
        if self._panel.axison:
            pen = _pen(renderer, "axes.edgecolor", "axes.linewidth")
            pen.set_capstyle("projecting")
            pen.set_joinstyle("miter")
            (left, bottom), (right, top) = self._panel.bbox.get_points()
            renderer.draw_path(pen, Path([(left, top), (left, bottom), (right, bottom)]), IdentityTransform())


def _pen(renderer: SvgRenderer, colour_key: str, width_key: str) -> GraphicsContextBase:
    pen = renderer.new_gc()
    pen.set_foreground(rcParams[colour_key])
    pen.set_linewidth(rcParams[width_key])
    return pen


class LightAxes(Axes):
    """The two private methods are the hooks that matplotlib's manual gives for a new kind of axes."""

    def _init_axis(self) -> None:
        self.xaxis = _LightXAxis(self, clear=False)
        self.yaxis = _LightYAxis(self, clear=False)

    def _gen_axes_spines(self) -> dict[str, Any]:
        return {}

    def get_children(self) -> list[Artist]:
        return [*super().get_children(), _Frame(self)]
