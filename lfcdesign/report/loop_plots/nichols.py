"""A Nichols chart: the gain of L against its phase, over contours of |S|."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure as Canvas

from lfcdesign.analysis.margins.bode import BodeCurve
from lfcdesign.linear import Array
from lfcdesign.report import drawing
from lfcdesign.report.loop_plots.bode import REFERENCE_LINE, critical_phases, set_phase_ticks
from lfcdesign.report.loop_plots.family import LegendEntry, PlottedFunction, wide_panels
from lfcdesign.report.loop_plots.magnitudes import SensitivityLimit
from lfcdesign.report.loop_plots.margin_labels import GAIN_CROSSOVER, PHASE_CROSSOVER, marked_loops, marker_entries
from lfcdesign.report.palette import INK, NOTE_GREY, WARNING

_CONTOURS_DB = (1, 3, 6, 12)
_CONTOUR_STYLE: drawing.Style = {"linewidth": 0.7, "alpha": 0.7}
_CRITICAL_POINT: drawing.Style = {"marker": "+", "markersize": 10, "markeredgewidth": 1.8, "linestyle": ""}
_RANGE_DB = 30
_WIDEST_DEG = 470
# Of the points of a contour, one on its lower left side, where few curves pass.
_LABELLED_POINT = 18


def draw_nichols_figure(open_loops: Sequence[PlottedFunction], limit: SensitivityLimit | None, canvas: Canvas) -> None:
    """One chart for each open loop."""
    row = wide_panels(canvas, 1, len(open_loops), 4.0)[0]
    entries: dict[str, LegendEntry] = {}
    for axes, open_loop in zip(row, open_loops, strict=True):
        own_limit = limit if limit and limit.loop == open_loop.loop else None
        for entry in draw_nichols(axes, open_loop, own_limit):
            entries.setdefault(entry[1], entry)
    drawing.legend(canvas, list(entries.values()))


def draw_nichols(axes: Axes, open_loop: PlottedFunction, limit: SensitivityLimit | None = None) -> list[LegendEntry]:
    """Returns the entries of the legend."""
    loops = marked_loops(open_loop)
    points = [point for marked in loops for point in marked.points]
    bottom = min([-_RANGE_DB, *(point.gain_db - 5 for point in points)])
    phases = np.concatenate([marked.curve.phase_deg[marked.curve.gain_db > bottom] for marked in loops])
    low = min(45 * math.floor(np.nanmin(phases, initial=0) / 45), -270)
    high = max(45 * math.ceil(np.nanmax(phases, initial=-90) / 45 - 0.1), -90) + 8
    # A delay turns the phase many times, and any turn may be the one that comes closest to −1.
    is_wrapped = high - low > _WIDEST_DEG
    if is_wrapped:
        low = -360
        high = 0

    entries = []
    for marked in loops:
        curve = marked.curve
        path = _wrapped(curve, bottom) if is_wrapped else (curve.phase_deg, curve.gain_db)
        (line,) = axes.plot(*path, **marked.member.style)
        entries.append((line, marked.member.style["label"]))
        for point, marker in zip(marked.marks, (GAIN_CROSSOVER, PHASE_CROSSOVER), strict=True):
            if point:
                phase_deg = point.phase_deg % -360 if is_wrapped else point.phase_deg
                axes.plot(phase_deg, point.gain_db, color=marked.member.colour, zorder=3, **marker)

    x_label = "phase modulo 360° (deg)" if is_wrapped else "phase (deg)"
    axes.set(xlim=(low, high), ylim=(bottom, _RANGE_DB), xlabel=x_label, ylabel="gain (dB)")
    axes.set_title(open_loop.title, parse_math=False)
    set_phase_ticks(axes.xaxis, high - low)
    axes.axhline(0, **REFERENCE_LINE)

    centres = critical_phases(low - 90, high + 90)
    axes.plot(centres, np.zeros(len(centres)), color=WARNING, **_CRITICAL_POINT)
    for level_db in _CONTOURS_DB:
        contour = _contour(10 ** (level_db / 20))
        _repeat(axes, contour, centres, color=NOTE_GREY, **_CONTOUR_STYLE)
        phase_deg, gain_db = contour[_LABELLED_POINT]
        backing = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.5}
        axes.text(
            phase_deg - 180,
            gain_db,
            f"{level_db} dB",
            ha="center",
            va="center",
            size=7.5,
            color=NOTE_GREY,
            bbox=backing,
            zorder=1.8,
        )
    entries += marker_entries(loops)
    entries.append(drawing.key("L = −1", WARNING, **_CRITICAL_POINT))
    entries.append(drawing.key("contours of |S|", NOTE_GREY, **_CONTOUR_STYLE))
    if limit and limit.value > 1:
        _repeat(axes, _contour(limit.value), centres, color=INK, **drawing.LIMIT_STYLE)
        entries.append(limit.entry)
    return entries


def _wrapped(curve: BodeCurve, bottom_db: float) -> tuple[Array, Array]:
    """Phase and gain of each turn above `bottom_db`, moved to lie between −360° and 0. NaN separates the turns."""
    turns = np.ceil(curve.phase_deg / 360)
    lower_turn = np.minimum(turns[:-1], turns[1:])
    upper_turn = np.maximum(turns[:-1], turns[1:])
    is_shown = (np.maximum(curve.gain_db[:-1], curve.gain_db[1:]) > bottom_db) & np.isfinite(lower_turn)
    phases = [np.empty(0)]
    gains = [np.empty(0)]
    first = int(upper_turn[is_shown].max(initial=0))
    last = int(lower_turn[is_shown].min(initial=0))
    for turn in range(first, last - 1, -1):
        (steps,) = np.nonzero(is_shown & (lower_turn <= turn) & (turn <= upper_turn))
        if len(steps):
            piece = slice(steps[0], steps[-1] + 2)
            phases.append(np.append(curve.phase_deg[piece] - 360 * turn, np.nan))
            gains.append(np.append(curve.gain_db[piece], np.nan))
    return np.concatenate(phases), np.concatenate(gains)


def _contour(sensitivity: float) -> Array:
    """Rows of [phase from −180°, gain in dB] on which |S| has this value above 1: a circle round L = −1."""
    minus_loop = 1 - np.exp(1j * np.linspace(0, 2 * np.pi, 241)) / sensitivity
    return np.column_stack([np.angle(minus_loop, deg=True), 20 * np.log10(np.abs(minus_loop))])


def _repeat(axes: Axes, contour: Array, centres: Sequence[float], **style: Any) -> None:
    copies = [contour + np.array([centre, 0]) for centre in centres]
    axes.add_collection(LineCollection(copies, zorder=1.6, **style), autolim=False)
