"""The look that all figures share."""

from __future__ import annotations

import io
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
from lfcdesign.report.page import Figure
from lfcdesign.report.palette import INK, shades
from lfcdesign.report.wording import percent

Style = dict[str, Any]
WIDTH_INCHES = 10.0
_MOST_POINTS = 2400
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
    # A user's names may hold $ or _, and are text all the same.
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


def to_svg(figure: Figure) -> bytes:
    with house_style():
        canvas, buffer = Canvas(), io.BytesIO()
        figure.draw(canvas)
        canvas.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None, "Format": None, "Type": None})
    return buffer.getvalue()


class _Once(Canvas):
    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        """A notebook would show a cell's result once more at the cell's end, if pyplot still held it."""
        from matplotlib import pyplot

        if "inline" in pyplot.get_backend():
            pyplot.close(self)
        return {}


def shown(figure: Figure) -> Canvas:
    """The figure in pyplot, for a notebook or a window."""
    from matplotlib import pyplot

    with house_style():
        canvas = pyplot.figure(FigureClass=_Once)
        figure.draw(canvas)
    return canvas


def panels(
    canvas: Canvas, rows: int, columns: int, row_inches: float = 1.6, titles: bool = False, **sharing: Any
) -> Array:
    """A grid of axes with room for their labels, and with `titles` for a title over each row.

    The margins are fixed: matplotlib's layout engines would triple the time that a report takes.
    """
    between_columns = 0.45 if sharing.get("sharey") in (True, "row") else 1.0 if columns == 2 else 0.85
    between_rows = (0.18 if sharing.get("sharex") else 0.6) + (0.25 if titles else 0)
    left, right, bottom, top = 0.95, 0.2, 0.55, 0.32
    width = WIDTH_INCHES if columns > 1 else 0.7 * WIDTH_INCHES
    height = bottom + top + rows * row_inches + (rows - 1) * between_rows
    canvas.set_size_inches(width, height)
    canvas.subplots_adjust(
        *(left / width, bottom / height, 1 - right / width, 1 - top / height),
        wspace=columns * between_columns / (width - left - right - (columns - 1) * between_columns),
        hspace=between_rows / row_inches,
    )
    grid = np.asarray(canvas.subplots(rows, columns, squeeze=False, **sharing))
    for axes in grid.flat:
        for axis, ticks in ((axes.xaxis, 5 if columns > 2 else 7), (axes.yaxis, 5 if row_inches < 2.2 else 7)):
            axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 2.5, 5, 10]))
    return grid


def small_multiples(canvas: Canvas, count: int, row_inches: float, across: str, up: str) -> list[Axes]:
    """Titled panels that share both axes, in as many rows as they need."""
    columns = count if count <= 4 else 3 if count in (5, 6, 9) else 4
    grid = panels(canvas, -(-count // columns), columns, row_inches, titles=True, sharex=True, sharey=True)
    for axes in grid[:, 0]:
        axes.set_ylabel(up)
    for axes in grid.flat[count - columns : count]:
        axes.set_xlabel(across)
        axes.tick_params(labelbottom=True)
    for axes in grid.flat[count:]:
        axes.set_visible(False)
    return list(grid.flat[:count])


def log_scale(axes: Axes, which: str) -> None:
    """A log axis labelled with plain numbers."""
    axis: Axis = getattr(axes, f"{which}axis")
    getattr(axes, f"set_{which}scale")("log")
    axis.set_major_locator(_PlainLogLocator(4 if which == "x" and axes.get_position().width < 0.25 else 6))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}".replace("e-0", "e−")))
    axis.set_minor_locator(NullLocator())


class _PlainLogLocator(LogLocator):
    """Decades, with 2 and 5 between them where the axis spans too few."""

    def __init__(self, most_decades: int) -> None:
        super().__init__()
        self._most_decades = most_decades

    def tick_values(self, vmin: float, vmax: float) -> Any:
        low, high = np.log10(sorted((max(vmin, 1e-300), max(vmax, 1e-300))))
        steps = (1,) if high - low > 1.9 else (1, 2, 5) if high - low > 0.7 else (1, 1.2, 1.5, 2, 3, 4, 5, 7)
        decades = np.arange(np.floor(low), np.ceil(high) + 1, max(1, np.ceil((high - low) / self._most_decades - 1e-9)))
        return np.outer(10.0**decades, steps).ravel()


def short(name: str, letters: int = 24) -> str:
    return name if len(name) <= letters else name[: letters - 1] + "…"


def key(label: str, colour: Any = INK, **style: Any) -> tuple[Line2D, str]:
    """One entry of a legend."""
    return Line2D([], [], color=colour, **style), short(label, 40)


def legend(canvas: Canvas, entries: Sequence[tuple[Any, str]]) -> None:
    """Above the panels, where it hides no curve. The figure grows to make room."""
    handles, labels = zip(*entries, strict=True)
    width, height = canvas.get_size_inches()
    columns = len(labels)
    if sum(len(label) + 9 for label in labels) > 13 * width:
        columns = max(1, int(13 * width / (max(map(len, labels)) + 9)))
    taller = height + 0.1 + 0.22 * -(-len(labels) // columns)
    margins = canvas.subplotpars
    canvas.set_size_inches(width, taller)
    canvas.subplots_adjust(bottom=margins.bottom * height / taller, top=margins.top * height / taller)
    drawn = canvas.legend(handles, [" "] * len(labels), loc="upper center", ncols=columns, borderaxespad=0.1)
    # Set afterwards, as matplotlib would drop a label that starts with an underscore.
    for text, label in zip(drawn.get_texts(), labels, strict=True):
        text.set_text(label)


def inertia_legend(canvas: Canvas, inertias: Sequence[float], colour: str, **style: Any) -> None:
    if len(inertias) > 1:
        tones = zip(inertias, shades(colour, len(inertias)), strict=True)
        legend(canvas, [key(f"{percent(inertia)} inertia", tone, **style) for inertia, tone in tones])


LIMIT_STYLE: dict[str, Any] = {"linestyle": (0, (1, 1.5)), "linewidth": 1.3}


def limit_line(axes: Axes, level: float) -> None:
    axes.axhline(level, color=INK, **LIMIT_STYLE)


def limit_key() -> tuple[Line2D, str]:
    return key("requirement", INK, **LIMIT_STYLE)


def note(axes: Axes, text: str) -> None:
    """In place of curves that do not exist."""
    axes.text(
        0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color="#6B7280", bbox={"color": "white"}
    )


def thinned(x: Array, y: Array, most: int = _MOST_POINTS) -> tuple[Array, Array]:
    """Few enough points to draw, with the highest and the lowest of every stretch kept."""
    if len(x) <= most:
        return x, y
    size = -(-2 * len(x) // most)
    stretches = np.pad(y, (0, -len(y) % size), mode="edge").reshape(-1, size)
    starts = size * np.arange(len(stretches))
    kept = np.unique([0, len(x) - 1, *(starts + stretches.argmin(axis=1)), *(starts + stretches.argmax(axis=1))])
    return x[kept[kept < len(x)]], y[kept[kept < len(x)]]
