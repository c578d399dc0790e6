"""The panels of a drawn figure, as data for the page's script.

The script zooms a copy of the SVG, so each artist gets an id there. Curves are drawn again from their values. All other
artists are only moved, along the axes that they follow.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import count
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure as Canvas
from matplotlib.lines import Line2D
from matplotlib.text import Annotation, Text
from matplotlib.transforms import Transform

from lfcdesign.report.exploring.curves import AxisRange, axis_range, functions_data, is_function, path_data
from lfcdesign.report.exploring.labels import axis_name_and_unit, legend_entries, line_label, look_of, panel_title
from lfcdesign.report.light_axes import LightAxis
from lfcdesign.report.svg import POINTS_PER_INCH

# The curves of a figure share this many points. Only noise needs more, and then its highest and lowest points are kept.
_POINTS_IN_A_FIGURE = 30_000
_FEWEST_POINTS_IN_A_CURVE = 1000


def panel_data(canvas: Canvas) -> list[dict[str, Any]]:
    """Call this before the figure is saved, because it gives the artists their ids."""
    reader = _FigureReader(canvas)
    return [reader.panel(axes) for axes in reader.panels]


class _FigureReader:
    def __init__(self, canvas: Canvas) -> None:
        self._canvas = canvas
        self._numbers = count()
        self._entries = legend_entries(canvas)
        self.panels = [axes for axes in canvas.axes if _can_zoom(axes)]
        long_lines = 0
        for axes in self.panels:
            long_lines += sum(len(line.get_path()) > _FEWEST_POINTS_IN_A_CURVE for line in axes.lines)
        self._most_points = max(_POINTS_IN_A_FIGURE // max(long_lines, 1), _FEWEST_POINTS_IN_A_CURVE)

    def panel(self, axes: Axes) -> dict[str, Any]:
        x_range = axis_range(axes.get_xlim(), axes.get_xscale() == "log", is_x=True)
        y_range = axis_range(axes.get_ylim(), axes.get_yscale() == "log", is_x=False)
        axes.apply_aspect()
        left, bottom = self._in_svg(axes.transAxes, (0, 0))
        right, top = self._in_svg(axes.transAxes, (1, 1))
        labels = self._labels_of_curves(axes)
        others = [line for line in axes.lines if line not in labels]
        return {
            "title": panel_title(axes, self.panels),
            "x": self._axis(axes, "x", x_range) | {"start": left, "end": right},
            "y": self._axis(axes, "y", y_range) | {"start": bottom, "end": top},
            "curves": self._curves(labels, x_range, y_range),
            "shapes": [self._shape(axes, artist) for artist in (*others, *axes.patches, *axes.collections)],
            "texts": self._texts(axes),
        }

    def _tagged(self, artist: Artist) -> str:
        """The id of the artist's group in the SVG."""
        if artist.get_gid() is None:
            artist.set_gid(f"part{next(self._numbers)}")
        return str(artist.get_gid())

    def _in_svg(self, transform: Transform, point: Any) -> list[float]:
        x, y = transform.transform(point) * POINTS_PER_INCH / self._canvas.dpi
        return np.round([x, POINTS_PER_INCH * self._canvas.get_figheight() - y], 3).tolist()

    def _axis(self, axes: Axes, which: str, limits: AxisRange) -> dict[str, Any]:
        axis = getattr(axes, f"{which}axis")
        sharing = getattr(axes, f"get_shared_{which}_axes")().get_siblings(axes)
        name, unit = axis_name_and_unit(axes, which)
        return (
            limits._asdict()
            | {
                "id": self._tagged(axis),
                # A factor such as 1e6, for all the ticks.
                "factorId": self._tagged(axis.offsetText),
                "step": limits.step,
                "name": name,
                "unit": unit,
                "group": min(self.panels.index(other) for other in sharing if other in self.panels),
            }
            | _ticks_shown(axis)
        )

    def _labels_of_curves(self, axes: Axes) -> dict[Line2D, str]:
        """The lines that hold values to read. The others are guides, such as a limit or a circle."""
        labels = {}
        for line in axes.lines:
            has_values = look_of(line).marker or len(line.get_path()) > 2
            if has_values and line.get_visible() and all(_follows(line.get_transform(), axes)):
                labels[line] = line_label(line, self._entries)
        if any(label and _is_joined(line) for line, label in labels.items()):
            return {line: label for line, label in labels.items() if label or not _is_joined(line)}
        return labels

    def _curves(self, labels: dict[Line2D, str], x_range: AxisRange, y_range: AxisRange) -> list[dict[str, Any]]:
        points = {line: np.asarray(line.get_path().vertices) for line in labels}
        joined = [line for line in labels if _is_joined(line)]
        functions = joined if all(is_function(points[line][:, 0]) for line in joined) else []
        ranges = (x_range, y_range, self._most_points)
        data = dict(zip(functions, functions_data([points[line] for line in functions], *ranges), strict=True))
        curves = []
        for line, label in labels.items():
            look = look_of(line)
            curve = {"id": self._tagged(line), "label": label, "colour": look.colour, "joined": line in joined}
            curve["dashed"] = line.is_dashed()
            curves.append(curve | (data.get(line) or path_data(points[line], *ranges)))
        return curves

    def _shape(self, axes: Axes, artist: Any) -> dict[str, Any]:
        has_markers = isinstance(artist, Line2D | PathCollection)
        transform = artist.get_offset_transform() if isinstance(artist, PathCollection) else artist.get_transform()
        return {"id": self._tagged(artist), "follows": _follows(transform, axes), "markers": has_markers}

    def _texts(self, axes: Axes) -> list[dict[str, Any]]:
        """Each text keeps its size, and moves with the point that it belongs to."""
        texts = []
        for text in axes.texts:
            transform, point = _anchor(text, axes)
            placing = {"follows": _follows(transform, axes), "anchor": self._in_svg(transform, point)}
            arrow = getattr(text, "arrow_patch", None)
            if np.isfinite(placing["anchor"]).all():
                texts += [{"id": self._tagged(artist)} | placing for artist in (text, arrow) if artist]
        return texts


def _can_zoom(axes: Axes) -> bool:
    has_plain_scales = {axes.get_xscale(), axes.get_yscale()} <= {"linear", "log"}
    return axes.get_visible() and axes.axison and has_plain_scales and axes.has_data()


def _ticks_shown(axis: Axis) -> dict[str, bool]:
    """`opposite` ticks are at the top or on the right, as on a twin axis."""
    if isinstance(axis, LightAxis):
        return {"grid": axis.has_grid, "labelled": axis.has_numbers, "opposite": False}
    tick = axis.majorTicks[0]
    opposite = tick.label2.get_visible()
    return {
        "grid": tick.gridline.get_visible(),
        "labelled": tick.label1.get_visible() or opposite,
        "opposite": opposite,
    }


def _is_joined(line: Line2D) -> bool:
    return line.get_linestyle() != "None" and len(line.get_path()) > 1


def _follows(transform: Transform, axes: Axes) -> Sequence[bool]:
    """Whether a position moves with the x axis, and whether it moves with the y axis."""
    # matplotlib 3.11 corrected the spelling.
    method = getattr(transform, "contains_branch_separately", None) or transform.contains_branch_seperately
    return [bool(follows) for follows in method(axes.transData)]


def _anchor(text: Text, axes: Axes) -> tuple[Transform, Any]:
    if not isinstance(text, Annotation):
        return text.get_transform(), text.get_position()
    named: dict[Any, Transform] = {
        "data": axes.transData,
        ("data", "axes fraction"): axes.get_xaxis_transform(),
        ("axes fraction", "data"): axes.get_yaxis_transform(),
    }
    if isinstance(text.xycoords, Transform):
        return text.xycoords, text.xy
    if text.xycoords in named:
        return named[text.xycoords], text.xy
    # It is fixed in the panel.
    return axes.transAxes, (0.5, 0.5)
