"""The look that all figures share."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure as Canvas
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from lfcdesign.linear import Array
from lfcdesign.report.light_axes import LightAxes
from lfcdesign.report.light_legend import LightLegend
from lfcdesign.report.page import Figure
from lfcdesign.report.palette import INK, NOTE_GREY, shades
from lfcdesign.report.svg import svg_bytes
from lfcdesign.report.wording import percent

Style = dict[str, Any]
WIDTH_INCHES = 10.0
LIMIT_STYLE: Style = {"linestyle": (0, (1, 1.5)), "linewidth": 1.3}
DESIGN_MARKER: Style = {"marker": "o", "markersize": 8, "markeredgecolor": "white", "linestyle": ""}
_MOST_POINTS = 2400
# The margins around a grid of panels, in inches.
_LEFT = 0.95
_RIGHT = 0.2
_BOTTOM = 0.55
_TOP = 0.32
_LEGEND_LETTERS_PER_INCH = 13
# The width of a legend's line sample and its padding.
_LEGEND_SAMPLE_LETTERS = 9
_STYLE = {
    "font.size": 9.5,
    "font.family": ["DejaVu Sans", "sans-serif"],
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#8A9099",
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.xmargin": 0,
    "axes.titley": 1.0,
    "grid.color": "#E4E7EB",
    "lines.linewidth": 1.5,
    "lines.markersize": 4.5,
    "legend.frameon": False,
    "text.color": INK,
    # A user's names may hold $ or _, which must not be read as mathematics.
    "text.parse_math": False,
    "xtick.labelsize": 8.5,
    "ytick.labelsize": 8.5,
    "svg.fonttype": "none",
    "svg.hashsalt": "lfcdesign",
}


@contextmanager
def house_style() -> Iterator[None]:
    with matplotlib.style.context(_STYLE, after_reset=True), warnings.catch_warnings():
        # The text stays text, so the reader's own fonts supply what DejaVu lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


class PageCanvas(Canvas):
    """A figure that only `to_svg` will draw. Its panels are light ones, which a user could not restyle."""


def to_svg(canvas: Canvas) -> bytes:
    """Call this inside `house_style`. It thins the curves of the figure."""
    _thin_long_lines(canvas)
    return svg_bytes(canvas)


def _thin_long_lines(canvas: Canvas) -> None:
    """Keep the file small, however many points a curve has. The axes keep their limits."""
    for axes in canvas.axes:
        limits = axes.get_xlim()
        for line in axes.lines:
            x, y = np.asarray(line.get_xydata()).T
            if len(x) > _MOST_POINTS and (np.diff(x) >= 0).all():
                in_view = points_in_view(x, *sorted(limits))
                line.set_data(*thinned(x[in_view], y[in_view]))


def points_in_view(x: Array, low: float, high: float) -> slice:
    """Of rising values: those between the limits, and one more on each side."""
    return slice(max(int(x.searchsorted(low)) - 1, 0), int(x.searchsorted(high, "right")) + 1)


class _CanvasShownOnce(Canvas):
    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        """Close the figure in pyplot. Otherwise a notebook would show it again at the end of the cell."""
        from matplotlib import pyplot

        if "inline" in pyplot.get_backend():
            pyplot.close(self)
        return {}


def shown(figure: Figure) -> Canvas:
    """The figure in pyplot, for a notebook or a window."""
    from matplotlib import pyplot

    with house_style():
        canvas = pyplot.figure(FigureClass=_CanvasShownOnce)
        figure.draw(canvas)
    return canvas


def panels(
    canvas: Canvas,
    rows: int,
    columns: int,
    row_inches: float = 1.6,
    titles: bool = False,
    wide: bool = False,
    **sharing: Any,
) -> Array:
    """A two-dimensional grid of axes, with room for their labels. `titles` adds room for a title above each row.

    A single column is narrower than the page, unless it is `wide`.

    The margins are fixed, because matplotlib's layout engines would triple the time that a report takes.
    """
    if sharing.get("sharey") in (True, "row"):
        column_gap = 0.45
    elif columns == 2:
        column_gap = 1.0
    else:
        column_gap = 0.85
    row_gap = 0.18 if sharing.get("sharex") else 0.6
    if titles:
        row_gap += 0.25
    width = WIDTH_INCHES if columns > 1 or wide else 0.7 * WIDTH_INCHES
    height = _BOTTOM + _TOP + rows * row_inches + (rows - 1) * row_gap
    width_of_panels = width - _LEFT - _RIGHT - (columns - 1) * column_gap
    canvas.set_size_inches(width, height)
    canvas.subplots_adjust(
        left=_LEFT / width,
        bottom=_BOTTOM / height,
        right=1 - _RIGHT / width,
        top=1 - _TOP / height,
        wspace=columns * column_gap / width_of_panels,
        hspace=row_gap / row_inches,
    )
    kind = {"axes_class": LightAxes if isinstance(canvas, PageCanvas) else Axes}
    grid = np.asarray(canvas.subplots(rows, columns, squeeze=False, subplot_kw=kind, **sharing))
    x_ticks = 5 if columns > 2 else 7
    y_ticks = 5 if row_inches < 2.2 else 7
    steps = [1, 2, 2.5, 5, 10]
    for axes in grid.flat:
        axes.xaxis.set_major_locator(MaxNLocator(x_ticks, steps=steps))
        axes.yaxis.set_major_locator(MaxNLocator(y_ticks, steps=steps))
    return grid


def small_multiples(canvas: Canvas, count: int, row_inches: float, x_label: str, y_label: str) -> list[Axes]:
    """Titled panels that share both axes, in as many rows as they need."""
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    grid = panels(canvas, rows, columns, row_inches, titles=True, sharex=True, sharey=True)
    for axes in grid[:, 0]:
        axes.set_ylabel(y_label)
    for axes in grid.flat[count - columns : count]:
        axes.set_xlabel(x_label)
        axes.tick_params(labelbottom=True)
    for axes in grid.flat[count:]:
        axes.set_visible(False)
    return list(grid.flat[:count])


def log_scale(axes: Axes, which: str) -> None:
    """Make the "x" or "y" axis logarithmic, and label it with plain numbers."""
    axis: Axis = getattr(axes, f"{which}axis")
    getattr(axes, f"set_{which}scale")("log")
    is_narrow = which == "x" and axes.get_position().width < 0.25
    axis.set_major_locator(_PlainLogLocator(most_decades=4 if is_narrow else 6))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}".replace("e-0", "e−")))
    axis.set_minor_locator(NullLocator())


class _PlainLogLocator(LogLocator):
    """Ticks at the decades, with further ticks between them if the axis spans few decades."""

    def __init__(self, most_decades: int) -> None:
        super().__init__()
        self._most_decades = most_decades

    def tick_values(self, vmin: float, vmax: float) -> Any:
        low, high = np.log10(sorted((max(vmin, 1e-300), max(vmax, 1e-300))))
        span = high - low
        steps: list[float]
        if span > 1.9:
            steps = [1]
        elif span > 0.7:
            steps = [1, 2, 5]
        else:
            steps = [1, 1.2, 1.5, 2, 3, 4, 5, 7]
        stride = max(1, np.ceil(span / self._most_decades - 1e-9))
        decades = np.arange(np.floor(low), np.ceil(high) + 1, stride)
        return np.outer(10.0**decades, steps).ravel()


def short(name: str, letters: int = 24) -> str:
    return name if len(name) <= letters else name[: letters - 1] + "…"


def key(label: str, colour: Any = INK, **style: Any) -> tuple[Line2D, str]:
    """One entry of a legend."""
    return Line2D([], [], color=colour, **style), short(label, 40)


def legend(canvas: Canvas, entries: Sequence[tuple[Any, str]]) -> None:
    """Put a legend above the panels, where it hides no curve. The figure grows to make room."""
    handles, labels = zip(*entries, strict=True)
    width, height = canvas.get_size_inches()
    columns = len(labels)
    letters_in_a_row = _LEGEND_LETTERS_PER_INCH * width
    entry_letters = [len(label) + _LEGEND_SAMPLE_LETTERS for label in labels]
    if sum(entry_letters) > letters_in_a_row:
        columns = max(1, int(letters_in_a_row / max(entry_letters)))
    taller = height + 0.1 + 0.22 * math.ceil(len(labels) / columns)
    margins = canvas.subplotpars
    canvas.set_size_inches(width, taller)
    canvas.subplots_adjust(bottom=margins.bottom * height / taller, top=margins.top * height / taller)
    if isinstance(canvas, PageCanvas) and all(isinstance(handle, Line2D) for handle in handles):
        canvas.add_artist(LightLegend(entries, columns))
        return
    drawn = canvas.legend(handles, [" "] * len(labels), loc="upper center", ncols=columns, borderaxespad=0.1)
    # Set afterwards, as matplotlib would drop a label that starts with an underscore.
    for text, label in zip(drawn.get_texts(), labels, strict=True):
        text.set_text(label)


def inertia_legend(canvas: Canvas, inertias: Sequence[float], colour: str, **style: Any) -> None:
    if len(inertias) > 1:
        tones = zip(inertias, shades(colour, len(inertias)), strict=True)
        legend(canvas, [key(f"{percent(inertia)} inertia", tone, **style) for inertia, tone in tones])


def limit_line(axes: Axes, level: float) -> None:
    axes.axhline(level, color=INK, **LIMIT_STYLE)


def limit_key() -> tuple[Line2D, str]:
    return key("requirement", INK, **LIMIT_STYLE)


def note(axes: Axes, text: str) -> None:
    """Write a text in the middle of a panel, in place of curves that do not exist."""
    backing = {"color": "white"}
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color=NOTE_GREY, bbox=backing)


def thinned(x: Array, y: Array, most: int = _MOST_POINTS) -> tuple[Array, Array]:
    """Reduce a curve to about `most` points. The highest and the lowest point of each segment are kept."""
    if len(x) <= most:
        return x, y
    segment_length = math.ceil(2 * len(x) / most)
    padding = -len(y) % segment_length
    segments = np.append(y, y[-1:].repeat(padding)).reshape(-1, segment_length)
    starts = segment_length * np.arange(len(segments))
    # A NaN breaks the line. It is kept beside the extremes of its segment, and not in place of them.
    is_break = np.isnan(segments)
    lowest = starts + np.where(is_break, np.inf, segments).argmin(axis=1)
    highest = starts + np.where(is_break, -np.inf, segments).argmax(axis=1)
    breaks = (starts + is_break.argmax(axis=1))[is_break.any(axis=1)]
    kept = np.unique(np.concatenate([[0, len(x) - 1], lowest, highest, breaks]))
    kept = kept[kept < len(x)]
    return x[kept], y[kept]
