"""The large time plot that opens a report: one area, at full and at the lowest inertia, with each nadir marked."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas

from lfcdesign.linear import signals
from lfcdesign.report import drawing
from lfcdesign.report.drawing import Style
from lfcdesign.report.page import Figure
from lfcdesign.report.time_plots import Curve, Panel, draw_row, end_of_plot, narrowed
from lfcdesign.report.wording import percent, run_shown
from lfcdesign.simulation.scenario import Scenario

# For each inertia, the curves by their legend labels.
CurvesByInertia = Mapping[float, Mapping[str, Curve]]

_TIE = 1e-3
_NADIR_STYLE: Style = {"marker": "o", "markersize": 6.5, "markeredgecolor": "white", "linestyle": ""}


def area_with_deepest_nadir(areas: Sequence[str], columns: CurvesByInertia) -> str:
    """Unstable responses count only if there is no stable one."""
    curves: list[Curve] = []
    for column in columns.values():
        curves += column.values()
    counted = [curve for curve in curves if curve.stable] or curves
    depths = [np.abs(curve.traces.select(signals("frequency", areas)).values).max(axis=1) for curve in counted]
    deepest = np.max(depths, axis=0)
    # Under droop alone, every area can end at the same nadir. The other curves then decide.
    is_deepest = deepest >= (1 - _TIE) * deepest.max()
    return areas[(is_deepest * np.sum(depths, axis=0)).argmax()]


def by_inertia_figure(
    name: str, caption: str, scenario: Scenario, panels: Sequence[Panel], columns: CurvesByInertia, limit: float | None
) -> Figure:
    """A column for each inertia. `panels` are the frequency, and one more quantity to draw below it."""
    columns = {inertia: narrowed(curves, panels) for inertia, curves in columns.items()}
    rows = []
    for curves in columns.values():
        rows += [([panel], curves) for panel in panels]
    end_s = end_of_plot(scenario, rows)
    draw = partial(_draw, panels, columns, limit, end_s)
    return Figure(name, caption + run_shown(end_s, scenario.duration), draw, explorable=True)


def _draw(panels: Sequence[Panel], columns: CurvesByInertia, limit: float | None, end_s: float, canvas: Canvas) -> None:
    frequency, below = panels
    grid = drawing.panels(canvas, 2, len(columns), 2.15, wide=True, sharex=True, sharey="row", height_ratios=[2, 1])
    shows_limit = draw_row(grid[0], [(frequency, curves) for curves in columns.values()], limit, end_s)
    draw_row(grid[1], [(below, curves) for curves in columns.values()], None, end_s)
    shows_nadir = False
    for top, bottom, (inertia, curves) in zip(grid[0], grid[1], columns.items(), strict=True):
        shows_nadir |= _mark_nadirs(top, frequency, curves, end_s)
        level = "full" if inertia == 1 else percent(inertia)
        top.set_title(f"{drawing.short(frequency.title)} at {level} inertia")
        bottom.set_xlabel("time (s)")

    entries = [drawing.key(name, curve.colour) for name, curve in next(iter(columns.values())).items()]
    if shows_nadir:
        entries.append(drawing.key("nadir", **_NADIR_STYLE))
    if shows_limit:
        entries.append(drawing.limit_key())
    drawing.legend(canvas, entries)


def _mark_nadirs(axes: Axes, frequency: Panel, curves: Mapping[str, Curve], end_s: float) -> bool:
    """Returns whether any was marked. A frequency that only creeps to its final value has no nadir to mark."""
    any_marked = False
    for name, curve in curves.items():
        nadir = curve.traces.select([frequency.signal]).peaks()
        if curve.stable and nadir.times[0] < end_s:
            axes.plot(nadir.times, nadir.values, color=curve.colour, label=f"{name}, nadir", **_NADIR_STYLE)
            any_marked = True
    return any_marked
