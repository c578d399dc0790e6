"""The names that a reader sees beside a value, found where a reader would look for them in the figure."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure as Canvas
from matplotlib.lines import Line2D

from lfcdesign.report.light_legend import LightLegend
from lfcdesign.report.palette import GREY, INK

# A legend entry in one of these colours can explain a line style or a marker, in whatever colour it is drawn.
_NEUTRAL_COLOURS = {to_hex(INK), to_hex(GREY)}
_UNITS = {"dB", "deg", "s", "Hz", "Hz/s", "MW", "%"}


class LineLook(NamedTuple):
    colour: str
    linestyle: str
    marker: str


class LegendEntry(NamedTuple):
    look: LineLook
    label: str


def look_of(line: Line2D) -> LineLook:
    marker = str(line.get_marker())
    shown_marker = "" if marker in ("None", "none", " ") else marker
    return LineLook(to_hex(line.get_color()), str(line.get_linestyle()), shown_marker)


def legend_entries(canvas: Canvas) -> list[LegendEntry]:
    light = [legend for legend in canvas.artists if isinstance(legend, LightLegend)]
    entries = [LegendEntry(look_of(line), label) for legend in light for line, label in legend.entries]
    for legend in filter(None, [*canvas.legends, *(axes.get_legend() for axes in canvas.axes)]):
        for handle, text in zip(legend.legend_handles, legend.get_texts(), strict=True):
            if isinstance(handle, Line2D):
                entries.append(LegendEntry(look_of(handle), text.get_text()))
    return entries


def line_label(line: Line2D, entries: Sequence[LegendEntry]) -> str:
    """The line's own label. Without one, that of the legend entry that looks like it, or else an empty text."""
    label = str(line.get_label())
    if not re.fullmatch(r"_child\d+|_nolegend_", label):
        return label
    look = look_of(line)
    alike = [entry.label for entry in entries if entry.look == look]
    if alike:
        return alike[0]

    by_colour = [entry.label for entry in entries if entry.look.colour == look.colour]
    is_plain = look.linestyle == "-" and not look.marker
    neutral = [] if is_plain else [entry for entry in entries if entry.look.colour in _NEUTRAL_COLOURS]
    by_style = [entry.label for entry in neutral if entry.look._replace(colour=look.colour) == look]
    # Two entries that fit equally well would make either name a guess.
    return ", ".join(labels[0] for labels in (by_colour, by_style) if len(labels) == 1)


def axis_name_and_unit(axes: Axes, which: str) -> tuple[str, str]:
    """From a label such as "time (s)". Panels that share an axis often have its label only on the outer one."""
    sharing = getattr(axes, f"get_shared_{which}_axes")().get_siblings(axes)
    in_line_first = sorted(sharing, key=lambda other: _offset(axes, other, which))
    labels = [getattr(other, f"get_{which}label")() for other in (axes, *in_line_first)]
    label = " ".join(next(filter(None, labels), "").split())
    parts = re.fullmatch(r"(.*) \(([^()]*)\)", label)
    if parts:
        return parts[1], "" if parts[2] == "ratio" else parts[2]
    # Under a title that names the quantity, the label can be only the unit.
    return ("", label) if label in _UNITS else (label, "")


def panel_title(axes: Axes, panels: Sequence[Axes]) -> str:
    """Its own title, or the nearest one above it in its column."""
    top = axes.get_position().y1
    above = [other for other in panels if _offset(axes, other, "x") < 1e-6 and other.get_position().y1 >= top]
    titles = [other.get_title() for other in sorted(above, key=lambda other: other.get_position().y1)]
    return next(filter(None, titles), "")


def _offset(axes: Axes, other: Axes, which: str) -> float:
    return float(abs(getattr(axes.get_position(), f"{which}0") - getattr(other.get_position(), f"{which}0")))
