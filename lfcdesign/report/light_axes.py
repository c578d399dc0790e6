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

from lfcdesign.report.svg import ASCENT, SvgRenderer, text_size


class LightAxis(Axis):
    """It has no `Tick` objects. Its numbers take the font of its factor, which matplotlib sets up for the same size."""

    has_grid = False
    has_numbers = True
    # "bottom" or "left".
    side: str
    # The prefix of its settings in `rcParams`.
    style: str

    @property
    def majorTicks(self) -> list[Any]:  # type: ignore[override]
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
        reach = self._setting("major.size") if places else 0
        renderer.open_group("matplotlib.axis", self.get_gid())
        renderer.open_group(self.style)
        if places and self.has_grid:
            renderer.stroke(self._segments(places, edge, far_edge), rcParams["grid.color"], rcParams["grid.linewidth"])
        if places:
            marks = self._segments(places, edge, edge - reach)
            renderer.stroke(marks, self._setting("color"), self._setting("major.width"))
        if places and self.has_numbers:
            reach += self._setting("major.pad")
            reach += self._write_numbers(renderer, places, labels, edge - reach)
        renderer.close_group(self.style)
        self._place_texts(edge - reach)
        self.label.draw(renderer)
        self.offsetText.set_text(self.get_major_formatter().get_offset())
        self.offsetText.draw(renderer)
        renderer.close_group("matplotlib.axis")

    def _setting(self, name: str) -> Any:
        key: Any = f"{self.style}.{name}"
        return rcParams[key]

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
        return (extents if self.side == "bottom" else extents[::-1]).tolist()

    def _segments(self, places: list[float], start: float, end: float) -> list[tuple[float, ...]]:
        """A line across the axis at each place."""
        if self.side == "bottom":
            return [(place, start, place, end) for place in places]
        return [(start, place, end, place) for place in places]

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
        size = self.offsetText.get_fontproperties().get_size_in_points()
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
        font = self.offsetText.get_fontproperties()
        size = font.get_size_in_points()
        for place, label in zip(places, labels, strict=True):
            renderer.write(label, start, place - ASCENT * size / 2, size, rcParams["ytick.color"], "right")
        return max(text_size(label, font)[0] for label in labels) if self.label.get_text() else 0

    def _place_texts(self, outer_edge: float) -> None:
        self.label.set_x(outer_edge - self.labelpad)
        self.offsetText.set_y(self.axes.bbox.ymax + self.OFFSETTEXTPAD)


class _PanelEdges(Artist):
    """The left and the bottom edge of a panel, in place of four spines."""

    zorder = 2.5

    def __init__(self, panel: Axes) -> None:
        super().__init__()
        self._panel = panel

    def draw(self, renderer: Any) -> None:
        if self._panel.axison:
            (left, bottom), (right, top) = self._panel.bbox.get_points()
            edges = [(left, bottom, left, top), (left, bottom, right, bottom)]
            renderer.stroke(edges, rcParams["axes.edgecolor"], rcParams["axes.linewidth"], cap="square")


class LightAxes(Axes):
    """The two private methods are the hooks that matplotlib's manual gives for a new kind of axes."""

    def _init_axis(self) -> None:
        self.xaxis = _LightXAxis(self, clear=False)
        self.yaxis = _LightYAxis(self, clear=False)

    def _gen_axes_spines(self) -> dict[str, Any]:
        return {}

    def get_children(self) -> list[Artist]:
        return [*super().get_children(), _PanelEdges(self)]
