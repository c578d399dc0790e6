"""The time responses."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas

from lfcdesign.linear import signal
from lfcdesign.plant.model import Model
from lfcdesign.report import drawing
from lfcdesign.report.page import Cell, Figure, Heading, Paragraph, Part, Section, Table
from lfcdesign.report.palette import INK
from lfcdesign.report.selection import MOST_AREAS, areas_left_out, shown_areas
from lfcdesign.report.wording import exact, figure, percent
from lfcdesign.simulation.traces import Traces
from lfcdesign.workbench.results import Study

_MOST_TABLE_AREAS = 5


class Curve(NamedTuple):
    traces: Traces
    colour: Any
    stable: bool = True
    linestyle: Any = "-"


class Panel(NamedTuple):
    signal: str
    title: str
    label: str
    scale: float = 1.0


def responses_section(study: Study, colours: Mapping[str, str]) -> Section:
    parts: list[Part] = []
    areas, lowest = shown_areas(study), study.inertias[-1]
    for name, scenario in study.scenarios.items():
        limit = study.design.requirements.limits(study.model.base).get("max_deviation")
        limit = limit if name in (study.design.requirements.scenarios or study.scenarios) else None
        parts += [
            Heading(f"Scenario {name}"),
            Paragraph(f"Over {exact(scenario.duration, 's')}: {scenario.describe()}."),
        ]
        curves, low = (
            {
                c: Curve(p.traces(name), colours[c], p.stable)
                for c, r in study.controllers.items()
                for p in r.points
                if p.inertia == at
            }
            for at in (1.0, lowest)
        )
        rows = [(row, curves) for row in area_panels(study.model, areas)]
        if lowest < 1:
            label = f"Δf at {percent(lowest)}\ninertia (Hz)"
            rows.insert(1, ([panel._replace(label=label) for panel in rows[0][0]], low))
        cut = (
            " An unstable response is faint and dashed, and leaves the panel."
            if any(not c.stable for c in (*curves.values(), *low.values()))
            else ""
        )
        caption = f"Scenario {name}, at full inertia unless marked.{cut}{areas_left_out(study)}"
        parts.append(Figure(f"time-{name}", caption, partial(draw_rows, rows, limit)))
        if any(_moves(curve.traces, study.model.farms) for curve in curves.values()):
            rows = [(row, curves) for row in farm_panels(study.model, next(iter(curves.values())).traces)]
            parts.append(
                Figure(
                    f"wind-{name}",
                    f"The wind farms in scenario {name}, as changes from their operating points.",
                    partial(draw_rows, rows, None),
                )
            )
        parts.append(_table(study, colours, name))
    return Section("Time responses", parts)


def _moves(traces: Traces, farms: Sequence[str]) -> bool:
    return any(np.abs(traces[signal("power", farm)]).max() > 1e-12 for farm in farms)


def area_panels(model: Model, areas: Sequence[str]) -> list[list[Panel]]:
    megawatts = model.base.power_mw
    quantities = [
        ("frequency", "Δf (Hz)", 1.0),
        ("export", "export (MW)", megawatts),
        ("command", "command (MW)", megawatts),
    ]
    if not model.ties:
        quantities[1] = ("mechanical_power", "units' power (MW)", megawatts)
    return [
        [Panel(signal(quantity, area), area, label, scale) for area in areas] for quantity, label, scale in quantities
    ]


def farm_panels(model: Model, traces: Traces) -> list[list[Panel]]:
    quantities = [
        ("wind_speed", "wind (m/s)", 1.0),
        ("power", "power (MW)", model.base.power_mw),
        ("rotor_speed", "rotor speed (%)", 100.0),
    ]
    rows = [
        [Panel(signal(quantity, farm), farm, label, scale) for farm in model.farms[:MOST_AREAS]]
        for quantity, label, scale in quantities
    ]
    return [row for row in rows if any(panel.signal in traces.names for panel in row)]


def draw_rows(rows: Sequence[tuple[Sequence[Panel], Mapping[str, Curve]]], limit: float | None, canvas: Canvas) -> None:
    """A row for each quantity and a column for each area or farm; or, for just one, the quantities side by side."""
    alone = len(rows[0][0]) == 1
    shape = (
        ((2, 2) if len(rows) == 4 else (-(-len(rows) // 3), min(len(rows), 3)))
        if alone
        else (len(rows), len(rows[0][0]))
    )
    grid = drawing.panels(canvas, *shape, 1.9 if alone else 1.45, sharex=True, sharey=False if alone else "row")
    cells, limited = grid.reshape(-1, len(rows[0][0])), False
    for row, (panels, curves) in zip(cells, rows, strict=False):
        extent = [_draw_panel(axes, panel, curves) for axes, panel in zip(row, panels, strict=True)]
        low, high = min(low for low, _ in extent), max(high for _, high in extent)
        # A limit far from the curves would only flatten them.
        bounds = (-limit, limit) if limit and panels[0].signal.startswith("frequency") else ()
        levels = [level for level in bounds if low < level / 2 < high]
        for axes in row:
            for level in levels:
                drawing.limit_line(axes, level)
        low, high, limited = min([low, *levels]), max([high, *levels]), limited or bool(levels)
        margin = 0.07 * (high - low) if high - low > 1e-9 else 1.0
        row[0].set(ylim=(low - margin, high + margin), ylabel=panels[0].label)
    for axes in cells[len(rows) :].flat:
        axes.set_axis_off()
    for axes, panel in zip(cells[0], rows[0][0], strict=True):
        axes.set_title("" if alone else drawing.short(panel.title))
    for axes in grid[-1]:
        axes.set_xlabel("time (s)")
    keys = [drawing.key(name, curve.colour, linestyle=curve.linestyle) for name, curve in rows[0][1].items()]
    drawing.legend(canvas, keys + ([drawing.limit_key()] if limited else []))


def _draw_panel(axes: Axes, panel: Panel, curves: Mapping[str, Curve]) -> tuple[float, float]:
    """Returns the range to show: that of the stable responses, if there is one."""
    low = high = 0.0
    any_stable = any(curve.stable for curve in curves.values())
    for curve in curves.values():
        if panel.signal in curve.traces.names:
            times, values = curve.traces.times, panel.scale * curve.traces[panel.signal]
            style = (
                {"linestyle": curve.linestyle}
                if curve.stable or not any_stable
                else {"linestyle": "--", "linewidth": 0.6, "zorder": 1.9, "alpha": 0.3}
            )
            axes.plot(
                *drawing.thinned(np.append(0, times), np.append(0, values)),
                color=INK if panel.signal.startswith(("wind_speed", "load")) else curve.colour,
                **style,
            )
            if curve.stable or not any_stable:
                low, high = min(low, values.min()), max(high, values.max())
    return low, high


def _table(study: Study, colours: Mapping[str, str], scenario: str) -> Table:
    rows: list[list[Cell | str]] = []
    megawatts = study.model.base.power_mw
    for name, result in study.controllers.items():
        rows.append(
            [
                Cell(
                    name + (": unstable, so it has no figures" if not result.nominal.stable else ""),
                    colour=colours[name],
                )
            ]
        )
        for area in shown_areas(study, _MOST_TABLE_AREAS) if result.nominal.stable else ():
            m = result.nominal.evaluation.metrics[scenario].areas[area]
            before = (
                m.nadir_hz,
                m.nadir_time_s,
                m.final_hz if abs(m.final_hz) > 5e-5 else 0.0,
                m.rocof_initial_hz_per_s,
                m.rocof_500ms_hz_per_s,
            )
            after = m.export_peak_pu * megawatts, m.ace_iae_pu_s * megawatts, m.command_travel_pu * megawatts
            rows.append(
                [area, *map(figure, before), figure(m.settling_time_s, missing="not settled"), *map(figure, after)]
            )
    titles = [
        *(("Nadir", "Hz"), ("At", "s"), ("Final", "Hz"), ("RoCoF", "Hz/s, initial"), ("RoCoF", "Hz/s, 500 ms")),
        *(("Settling", "s"), ("Export", "MW, peak"), ("∫|ACE|", "MW·s"), ("Command", "MW travelled")),
    ]
    caption = (
        "At full inertia. The nadir is the deviation of largest size. Settling is into "
        f"±{study.scenarios[scenario].settling_band}, counted from the start of the last event."
    )
    return Table(
        ["Area", *(Cell(title, note=unit) for title, unit in titles)],
        rows,
        caption + areas_left_out(study, _MOST_TABLE_AREAS),
    )
