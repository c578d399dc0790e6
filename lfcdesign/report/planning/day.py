"""The report of controllers over the hours of a schedule."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure as Canvas

from lfcdesign.core.errors import listed
from lfcdesign.report import drawing
from lfcdesign.report.page import Cell, Figure, Findings, Folded, Part, Section, Table, TableRow
from lfcdesign.report.palette import INK, study_colours
from lfcdesign.report.planning.schedules import draw_steps
from lfcdesign.report.planning.words import findings, header, whole
from lfcdesign.report.wording import figure
from lfcdesign.studies.planning.day import DayResult

HourRows = Sequence[Mapping[str, Any]]

_TITLES = {
    "ms": "Ms",
    "gain_margin_db": "Gain margin|dB",
    "phase_margin_deg": "Phase margin|deg",
    "common_delay_margin_s": "Common delay margin|s",
    "nadir_hz": "Nadir|Hz",
}


def sections(day: DayResult) -> list[Section]:
    by_controller = {name: day.hours(name) for name in day.study.controllers}
    caption = "The worst value over all areas and scenarios, in each hour."
    parts: list[Part] = [
        _findings(day, by_controller),
        Figure("hour-by-hour", caption, partial(_draw, day, by_controller)),
    ]
    for name, hours in by_controller.items():
        parts.append(Folded(f"{name}, hour by hour", [_hours_table(hours)]))
    return [Section("Hour by hour", parts)]


def _findings(day: DayResult, by_controller: Mapping[str, HourRows]) -> Findings:
    inertia = day.schedule.inertia
    inertia_range = (
        f"In schedule {day.case}, the inertia after the loss ranges from {whole(inertia.min())} MWs, in hour "
        f"{inertia.argmin() + 1}, to {whole(inertia.max())} MWs."
    )
    failures = []
    for name, hours in by_controller.items():
        failing = [str(row["hour"]) for row in hours if not row["passed"]]
        if failing:
            failures.append(f"{name} fails in {'hour' if len(failing) == 1 else 'hours'} {listed(failing)}.")
    if failures:
        return findings("Not every controller meets the requirements in every hour.", [inertia_range, *failures], "bad")
    return findings("Every controller meets the requirements in every hour of the schedule.", [inertia_range], "good")


def _hours_table(hours: HourRows) -> Table:
    rows: list[TableRow] = []
    for row in hours:
        values = [figure(row[key]) for key in _TITLES]
        verdict = Cell("yes") if row["passed"] else Cell("no", "bad")
        rows.append([str(row["hour"]), whole(row["inertia_mws"]), *values, verdict])
    return Table(header("Hour", "Inertia|MWs", *_TITLES.values(), "Passes"), rows)


def _draw(day: DayResult, by_controller: Mapping[str, HourRows], canvas: Canvas) -> None:
    grid = drawing.panels(canvas, 2, 3, 1.8, sharex=True)
    colours = study_colours(day.study)
    inertia_axes, *other_axes = grid.flat
    draw_steps(inertia_axes, day.schedule.inertia, INK, 1.5)
    inertia_axes.set_ylabel("inertia (MWs)")
    for axes, (key, title) in zip(other_axes, _TITLES.items(), strict=True):
        for name, hours in by_controller.items():
            values = np.array([row[key] for row in hours]).round(6)
            draw_steps(axes, values, colours[name], 1.5)
        label, _, unit = title.partition("|")
        axes.set_ylabel(f"{label} ({unit})" if unit else label)
    for axes in grid[-1]:
        axes.set_xlabel("hour")
    drawing.legend(canvas, [drawing.key(name, colours[name]) for name in by_controller])


def tables(day: DayResult) -> dict[str, Any]:
    rows = []
    for name in day.study.controllers:
        rows += [{"controller": name, **row} for row in day.hours(name)]
    return {"hour-by-hour": rows}
