"""Time responses, as rows of panels that share their time axis."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas

from lfcdesign.linear import Array
from lfcdesign.report import drawing
from lfcdesign.report.drawing import Style
from lfcdesign.report.page import Figure
from lfcdesign.report.palette import INK
from lfcdesign.report.wording import run_shown
from lfcdesign.simulation.scenario import Scenario
from lfcdesign.simulation.traces import Traces
from lfcdesign.simulation.window import shown_until

_LINEAR_STYLE: Style = {"linestyle": (0, (2, 1.5)), "linewidth": 0.9}
_UNSTABLE_STYLE: Style = {"linestyle": "--", "linewidth": 0.6, "alpha": 0.3}
# A run with fewer points in view gets more between them, so that its curves stay smooth and true in a zoom.
_POINTS_IN_VIEW = 4000
_MOST_SUBDIVISIONS = 8


class Curve(NamedTuple):
    traces: Traces
    colour: Any
    stable: bool = True
    # For a nonlinear run: the same scenario on the linear model.
    linear_traces: Traces | None = None


class Panel(NamedTuple):
    signal: str
    title: str
    label: str
    scale: float = 1.0


# One quantity in a panel for each area or device, and the curves to draw in each panel, by their legend labels.
PanelRow = tuple[Sequence[Panel], Mapping[str, Curve]]


def time_figure(
    name: str, caption: str, scenario: Scenario, rows: Sequence[PanelRow], limit: float | None = None
) -> Figure:
    """A row for each quantity and a column for each area or device.

    If there is only one area or device, its quantities go two to a row. `limit` is the largest frequency deviation
    that is allowed, in Hz.
    """
    rows = [(panels, narrowed(curves, panels)) for panels, curves in rows]
    end_s = end_of_plot(scenario, rows)
    draw = partial(_draw_rows, rows, limit, end_s)
    return Figure(name, caption + run_shown(end_s, scenario.duration), draw, explorable=True)


def narrowed(curves: Mapping[str, Curve], panels: Sequence[Panel]) -> dict[str, Curve]:
    """With only the signals of these panels, so that the figure is small to send to a worker."""
    signals = dict.fromkeys(panel.signal for panel in panels)

    def selected(traces: Traces) -> Traces:
        return traces.select([signal for signal in signals if signal in traces.names])

    return {
        name: curve._replace(
            traces=selected(curve.traces), linear_traces=curve.linear_traces and selected(curve.linear_traces)
        )
        for name, curve in curves.items()
    }


def end_of_plot(scenario: Scenario, rows: Sequence[PanelRow]) -> float:
    responses = []
    for panels, curves in rows:
        for curve in curves.values():
            if not curve.stable:
                return scenario.duration
            for traces in filter(None, (curve.traces, curve.linear_traces)):
                signals = [panel.signal for panel in panels if panel.signal in traces.names]
                if signals:
                    responses.append((traces.times, traces.select(signals).values))
    return shown_until(scenario, responses)


def _draw_rows(rows: Sequence[PanelRow], limit: float | None, end_s: float, canvas: Canvas) -> None:
    first_panels, first_curves = rows[0]
    columns = len(first_panels)
    if columns > 1:
        grid = drawing.panels(canvas, len(rows), columns, 1.8, sharex=True, sharey="row")
    elif len(rows) == 4:
        grid = drawing.panels(canvas, 2, 2, 2.2, sharex=True)
    else:
        grid = drawing.panels(canvas, len(rows), 1, 2.6 if len(rows) == 1 else 1.7, wide=True, sharex=True)
    axes_by_row = grid.reshape(-1, columns)

    shows_limit = False
    for row_axes, (panels, curves) in zip(axes_by_row, rows, strict=True):
        shows_limit |= draw_row(row_axes, [(panel, curves) for panel in panels], limit, end_s)
    for axes, panel in zip(axes_by_row[0], first_panels, strict=True):
        axes.set_title(drawing.short(panel.title) if columns > 1 else "")
    for axes in grid[-1]:
        axes.set_xlabel("time (s)")

    entries = [drawing.key(name, curve.colour) for name, curve in first_curves.items()]
    if any(curve.linear_traces for curve in first_curves.values()):
        entries.append(drawing.key("linear model", **_LINEAR_STYLE))
    if shows_limit:
        entries.append(drawing.limit_key())
    drawing.legend(canvas, entries)


def draw_row(
    row_axes: Array, contents: Sequence[tuple[Panel, Mapping[str, Curve]]], limit: float | None, end_s: float
) -> bool:
    """Draw one quantity on axes that share their y range. Returns whether a line for the limit was drawn."""
    first_panel, _ = contents[0]
    lows = []
    highs = []
    for axes, (panel, curves) in zip(row_axes, contents, strict=True):
        low, high = _draw_panel(axes, panel, curves, end_s)
        lows.append(low)
        highs.append(high)

    # A limit far from the curves is left out, since it would only flatten them.
    bounds = (-limit, limit) if limit and first_panel.signal.startswith("frequency") else ()
    levels = [level for level in bounds if min(lows) < level / 2 < max(highs)]
    for axes in row_axes:
        for level in levels:
            drawing.limit_line(axes, level)
    bottom = min(lows + levels)
    top = max(highs + levels)
    margin = 0.07 * (top - bottom) if top - bottom > 1e-9 else 1.0
    # Runs that had to stop can all end before the scenario does.
    last_time = max(axes.dataLim.x1 for axes in row_axes[0].get_shared_x_axes().get_siblings(row_axes[0]))
    row_axes[0].set(xlim=(0, min(end_s, last_time)), ylim=(bottom - margin, top + margin), ylabel=first_panel.label)
    return bool(levels)


def _draw_panel(axes: Axes, panel: Panel, curves: Mapping[str, Curve], end_s: float) -> tuple[float, float]:
    """Returns the range to show. Unstable responses count for it only if there is no stable one."""
    low = high = 0.0
    all_unstable = not any(curve.stable for curve in curves.values())
    is_input = panel.signal.startswith("wind_speed")
    for name, curve in curves.items():
        if panel.signal not in curve.traces.names:
            continue
        times, values = _points(curve.traces, panel, end_s)
        is_prominent = curve.stable or all_unstable
        style = {} if is_prominent else _UNSTABLE_STYLE
        axes.plot(times, values, color=INK if is_input else curve.colour, label=name, **style)

        linear = curve.linear_traces
        if linear and panel.signal in linear.names and not is_input:
            label = f"{name}, linear model"
            axes.plot(*_points(linear, panel, end_s), color=curve.colour, label=label, **_LINEAR_STYLE)
        if is_prominent:
            low = min(low, values.min())
            high = max(high, values.max())
    return low, high


def _points(traces: Traces, panel: Panel, end_s: float) -> tuple[Array, Array]:
    """The times and values of the whole run, from rest, with more points before `end_s`."""
    signal = traces.select([panel.signal])
    intervals = np.flatnonzero((signal.times[:-1] < end_s) & (signal.steps > 0))
    subdivisions = min(_POINTS_IN_VIEW // max(len(intervals), 1), _MOST_SUBDIVISIONS)
    fractions = np.arange(1, subdivisions) / max(subdivisions, 1)
    between = (signal.times[intervals, None] + signal.steps[intervals, None] * fractions).ravel()
    places = np.repeat(intervals + 1, len(fractions))
    times = np.insert(signal.times, places, between)
    values = np.insert(signal.values[0], places, signal.values_at(between)[0])
    return np.append(0, times), panel.scale * np.append(0, values)
