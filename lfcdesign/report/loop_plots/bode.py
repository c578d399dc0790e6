"""A Bode plot: gain in dB over unwrapped phase."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure as Canvas
from matplotlib.ticker import MultipleLocator

from lfcdesign.analysis.margins.bode import BodeCurve
from lfcdesign.analysis.margins.marks import CurvePoint
from lfcdesign.report import drawing
from lfcdesign.report.frequency_axis import FrequencyAxis
from lfcdesign.report.loop_plots.family import LegendEntry, PlottedFunction, wide_panels
from lfcdesign.report.loop_plots.margin_labels import (
    GAIN_CROSSOVER,
    OTHER_CROSSOVER,
    PHASE_CROSSOVER,
    MarkedLoop,
    footnote_entries,
    gain_margin_text,
    marked_loops,
    marker_entries,
    phase_margin_text,
)
from lfcdesign.report.palette import INK, NOTE_GREY
from lfcdesign.report.wording import exact

REFERENCE_LINE: drawing.Style = {"color": NOTE_GREY, "linewidth": 0.9, "zorder": 1.5}
_MARGIN_BAR: drawing.Style = {"linewidth": 2.2, "alpha": 0.85, "zorder": 2.5}
# How far the gain axis reaches below 0 dB, or below the highest gain if that is lower.
_DEPTH_DB = 60
# A delay makes the phase fall without end. The axis follows it this far below its start, and further only for a margin.
_USUAL_FALL_DEG = 270
_LONGEST_FALL_DEG = 720
_LETTER_INCHES = 0.08
# The label of the texts that give the least margins.
MARGIN_TEXT = "_margin"


def draw_bode_figure(columns: Sequence[PlottedFunction], canvas: Canvas) -> None:
    """One column for each function. The legend is that of the first."""
    grid = wide_panels(canvas, 2, len(columns), 2.5 if len(columns) == 1 else 2.1, sharex=True)
    legends = []
    for (gain_axes, phase_axes), plotted in zip(grid.T, columns, strict=True):
        legends.append(draw_bode(gain_axes, phase_axes, plotted))
    drawing.legend(canvas, legends[0])


def draw_bode(gain_axes: Axes, phase_axes: Axes, plotted: PlottedFunction) -> list[LegendEntry]:
    """Draw L, G or C of each case, with the margins on L. Returns the entries of the legend."""
    axis = plotted.axis
    curves = [member.curve for member in plotted.members]
    loops = marked_loops(plotted) if plotted.function == "L" else []
    labels = [marked.label for marked in loops] or [member.style["label"] for member in plotted.members]
    entries = []
    for member, curve, label in zip(plotted.members, curves, labels, strict=True):
        frequencies = axis.scaled(curve.frequency_hz)
        (line,) = gain_axes.plot(frequencies, curve.gain_db, **member.style)
        phase_axes.plot(frequencies, curve.phase_deg, **member.style)
        entries.append((line, label))

    points = [point for marked in loops for point in marked.points]
    marked_hertz = [factor * point.frequency_hz for point in points for factor in (0.7, 1.3)]
    shown = FrequencyAxis(axis.unit, np.union1d(axis.hertz, marked_hertz))
    for axes in (gain_axes, phase_axes):
        shown.apply(axes, plotted.top_hz)
        plotted.mark_nyquist(axes)
    gain_axes.set(ylabel="gain (dB)", ylim=_gain_range(curves, points))
    gain_axes.set_title(plotted.title, parse_math=False)
    low, high = phase_range(curves, points)
    phase_axes.set(xlabel=axis.label, ylabel="phase (deg)", ylim=(low, high))
    set_phase_ticks(phase_axes.yaxis, high - low)

    if loops:
        gain_axes.axhline(0, **REFERENCE_LINE)
        for critical in critical_phases(low, high):
            phase_axes.axhline(critical, **REFERENCE_LINE)
        for marked in loops:
            _mark_margins(gain_axes, phase_axes, marked, axis)
        _name_least_margins(gain_axes, phase_axes, loops, axis)
    entries += marker_entries(loops)
    if any(marked.other_crossovers for marked in loops):
        entries.append(drawing.key("other gain crossover", INK, **OTHER_CROSSOVER))
    return [*entries, *plotted.nyquist_entries(), *footnote_entries(loops)]


def _gain_range(curves: Sequence[BodeCurve], points: Sequence[CurvePoint]) -> tuple[float, float]:
    gains = np.concatenate([curve.gain_db for curve in curves])
    gains = gains[np.isfinite(gains)]
    highest = gains.max() if len(gains) else 0.0
    floor = min([min(highest, 0) - _DEPTH_DB, *(point.gain_db - 10 for point in points)])
    lowest = max(gains.min(initial=highest), floor)
    if points:
        # The bar of a margin ends at 0 dB.
        highest = max(highest, 0)
    return 10 * math.floor(lowest / 10 - 0.1), 10 * math.ceil(highest / 10 + 0.1)


def phase_range(curves: Sequence[BodeCurve], points: Sequence[CurvePoint]) -> tuple[float, float]:
    """A little more than whole multiples of 45°, with the start of each curve and the marked points in it."""
    phases = [curve.phase_deg[np.isfinite(curve.phase_deg)] for curve in curves]
    starts = [phase[0] for phase in phases if len(phase)] or [0.0]
    marked = [phase for point in points for phase in (point.phase_deg, point.critical_deg)]
    every = np.concatenate([*phases, starts, marked])
    floor = min(90 * round(min(starts) / 90) - _USUAL_FALL_DEG, -360)
    for phase in marked:
        if phase > min(starts) - _LONGEST_FALL_DEG:
            floor = min(floor, phase - 45)
    lowest = max(every.min(), floor)
    highest = min(every.max(), max(starts) + _LONGEST_FALL_DEG)
    # A phase just past a multiple of 45° fits into the padding.
    low = 45 * math.floor(lowest / 45 + 0.1)
    high = 45 * math.ceil(highest / 45 - 0.1)
    padding = max(0.03 * (high - low), 8)
    return low - padding, high + padding


def set_phase_ticks(axis: Axis, span_deg: float) -> None:
    axis.set_major_locator(MultipleLocator(45 if span_deg < 300 else 90 if span_deg < 700 else 180))


def critical_phases(low: float, high: float) -> list[int]:
    """The phases in this range at which L is real and negative."""
    return [360 * turn - 180 for turn in range(math.ceil((low + 180) / 360), math.floor((high + 180) / 360) + 1)]


def _mark_margins(gain_axes: Axes, phase_axes: Axes, marked: MarkedLoop, axis: FrequencyAxis) -> None:
    """A marker on both curves at each crossover, and a bar as long as its margin."""
    colour = marked.member.colour
    if others := marked.other_crossovers:
        hertz, gain_db, phase_deg = np.array(others).T
        gain_axes.plot(axis.scaled(hertz), gain_db, color=colour, **OTHER_CROSSOVER)
        phase_axes.plot(axis.scaled(hertz), phase_deg, color=colour, **OTHER_CROSSOVER)
    for point, marker in zip(marked.marks, (GAIN_CROSSOVER, PHASE_CROSSOVER), strict=True):
        if point is None:
            continue
        frequency = axis.scaled(point.frequency_hz)
        gain_axes.plot(frequency, point.gain_db, color=colour, zorder=3, **marker)
        phase_axes.plot(frequency, point.phase_deg, color=colour, zorder=3, **marker)
        if marker is GAIN_CROSSOVER:
            phase_axes.vlines(frequency, point.critical_deg, point.phase_deg, colors=[colour], **_MARGIN_BAR)
        else:
            gain_axes.vlines(frequency, 0, point.gain_db, colors=[colour], **_MARGIN_BAR)


def _name_least_margins(gain_axes: Axes, phase_axes: Axes, loops: Sequence[MarkedLoop], axis: FrequencyAxis) -> None:
    """Only the least margin of each kind gets a text, because the crossovers of a sweep lie close together."""
    stable = [marked for marked in loops if marked.margins.stable]
    if not stable:
        return
    least = min(stable, key=lambda marked: abs(marked.margins.gain_margin_db))
    if point := least.marks.phase_crossover:
        text = f"{gain_margin_text(least.margins)} at {axis.in_words(point.frequency_hz)}"
        if point.phase_deg < phase_axes.get_ylim()[0]:
            text += f", where the phase is {exact(point.critical_deg)}°"
        _write(gain_axes, text, axis.scaled(point.frequency_hz), 0, above=point.gain_db < 0)
    least = min(stable, key=lambda marked: marked.margins.phase_margin_deg)
    if point := least.marks.gain_crossover:
        text = f"{phase_margin_text(least.margins)} at {axis.in_words(point.frequency_hz)}"
        low, high = phase_axes.get_ylim()
        if low < point.critical_deg < high:
            above = point.phase_deg < point.critical_deg
            _write(phase_axes, text, axis.scaled(point.frequency_hz), point.critical_deg, above)
        else:
            _write(phase_axes, f"{text}, beyond this axis", axis.scaled(point.frequency_hz), low, above=True)


def _write(axes: Axes, text: str, frequency: float, level: float, above: bool) -> None:
    """Write at the end of a margin's bar. The curves fall to the right, which leaves two corners free."""
    low, high = axes.get_xlim()
    across = math.log(frequency / low) / math.log(high / low)
    bottom, top = axes.get_ylim()
    up = (level - bottom) / (top - bottom)
    if not 0.1 < up < 0.9:
        above = up < 0.5
    room = _LETTER_INCHES * len(text) * axes.figure.dpi / axes.bbox.width
    to_the_right = across < room or (above and across < 1 - room)
    axes.annotate(
        text,
        (frequency, level),
        xytext=(4 if to_the_right else -4, 4 if above else -4),
        textcoords="offset points",
        ha="left" if to_the_right else "right",
        va="bottom" if above else "top",
        color=INK,
        label=MARGIN_TEXT,
        bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1},
    )
