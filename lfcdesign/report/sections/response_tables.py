"""The tables of each time response: its metrics, the limits that it reaches, and the operators' scores."""

from __future__ import annotations

import math
from collections.abc import Mapping

from lfcdesign.report.page import Cell, Paragraph, Part, Table, TableRow
from lfcdesign.report.selection import areas_left_out, shown_areas
from lfcdesign.report.wording import exact, figure, titled
from lfcdesign.simulation.metrics import AreaMetrics
from lfcdesign.studies.control.operation import is_operation
from lfcdesign.studies.control.results import ControlResult

_MOST_TABLE_AREAS = 5
_MOST_LIMITS = 10
_SHORTEST_SCORED_RUN_S = 300
# A smaller final deviation is shown as 0.
_NEGLIGIBLE_HZ = 5e-5
_SETTLING = Cell("Settling time", note="s")
_METRICS_HEADER: TableRow = [
    "Area",
    Cell("Nadir", note="Hz"),
    Cell("Nadir time", note="s"),
    Cell("Final Δf", note="Hz"),
    Cell("RoCoF", note="Hz/s, initial"),
    Cell("RoCoF", note="Hz/s, 500 ms"),
    _SETTLING,
    Cell("Peak export", note="MW"),
    Cell("∫|ACE|", note="MW·s"),
    Cell("Mileage", note="MW"),
]


def metrics_table(study: ControlResult, colours: Mapping[str, str], scenario: str) -> Table:
    rows: list[TableRow] = []
    base_mw = study.model.base.power_mw
    for name, result in study.controllers.items():
        metrics = result.nominal.evaluation.metrics[scenario]
        if metrics.stopped:
            rows.append([Cell(f"{name}: {metrics.stopped.describe()}", colour=colours[name])])
        elif result.nominal.unstable:
            rows.append([Cell(f"{name}: the loop is unstable, so there are no values", colour=colours[name])])
        else:
            rows.append([Cell(name, colour=colours[name])])
            rows += [_metrics_row(area, metrics.areas[area], base_mw) for area in shown_areas(study, _MOST_TABLE_AREAS)]
    header = _METRICS_HEADER
    settling = (
        f"The settling time is for a band of ±{study.scenarios[scenario].settling_band}, and counts from the start of "
        "the last event. "
    )
    if is_operation(study.model, study.scenarios[scenario]):
        # The load never stops moving, so nothing settles.
        column = header.index(_SETTLING)
        header, *rows = ([*row[:column], *row[column + 1 :]] for row in (header, *rows))
        settling = ""
    caption = (
        f"The values are for full inertia. The nadir is the largest frequency deviation, up or down. {settling}"
        "Mileage is the total movement of the command."
    )
    return Table(header, rows, caption + areas_left_out(study, _MOST_TABLE_AREAS))


def _metrics_row(area: str, metrics: AreaMetrics, base_mw: float) -> TableRow:
    return [
        area,
        figure(metrics.nadir_hz),
        figure(metrics.nadir_time_s),
        figure(metrics.final_hz if abs(metrics.final_hz) > _NEGLIGIBLE_HZ else 0.0),
        figure(metrics.rocof_initial_hz_per_s),
        figure(metrics.rocof_500ms_hz_per_s),
        figure(metrics.settling_time_s, missing="not settled"),
        figure(metrics.export_peak_pu * base_mw),
        figure(metrics.ace_iae_pu_s * base_mw),
        figure(metrics.command_travel_pu * base_mw),
    ]


def limits_and_scores(study: ControlResult, colours: Mapping[str, str], scenario: str) -> list[Part]:
    """The limits that a nonlinear run reaches. For a run of some minutes, also the control performance scores."""
    parts: list[Part] = []
    limits = _limits_table(study, colours, scenario)
    if limits.rows:
        parts.append(limits)
    elif study.scenarios[scenario].model == "nonlinear":
        parts.append(Paragraph("No limit is reached at full inertia."))
    if study.scenarios[scenario].duration >= _SHORTEST_SCORED_RUN_S:
        parts.append(_scores_table(study, colours, scenario))
    return parts


def _limits_table(study: ControlResult, colours: Mapping[str, str], scenario: str) -> Table:
    rows: list[TableRow] = []
    for name, result in study.controllers.items():
        limits = result.nominal.evaluation.metrics[scenario].limits
        if limits:
            rows.append([Cell(name, colour=colours[name])])
        for description, use in list(limits.items())[:_MOST_LIMITS]:
            rows.append([titled(description, ""), figure(use.first_s), figure(use.seconds)])
    return Table(["Limit reached", Cell("First reached at", note="s"), Cell("Total time", note="s")], rows)


def _scores_table(study: ControlResult, colours: Mapping[str, str], scenario: str) -> Table:
    settings = study.scenarios[scenario]
    rows: list[TableRow] = []
    for name, result in study.controllers.items():
        rows.append([Cell(name, colour=colours[name])])
        for area in shown_areas(study, _MOST_TABLE_AREAS):
            metrics = result.nominal.evaluation.metrics[scenario].areas[area]
            minutes = "–" if math.isnan(metrics.baal_minutes) else exact(metrics.baal_minutes)
            mileage = figure(metrics.command_travel_pu * study.model.base.power_mw)
            rows.append([area, figure(metrics.cps1_percent), minutes, figure(metrics.time_outside_band_s), mileage])
    header: TableRow = [
        "Area",
        Cell("CPS1", note="%"),
        Cell("BAAL exceeded", note="minutes"),
        Cell(f"Outside ±{settings.settling_band}", note="s"),
        Cell("Mileage", note="MW"),
    ]
    caption = (
        f"CPS1 and BAAL are computed over whole clock minutes, with ε₁ = {settings.cps_epsilon}. "
        "They get a verdict only in a design that names a NERC grid code."
    )
    return Table(header, rows, caption)
