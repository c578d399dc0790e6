"""The answer of `tune`: the gains, and the margins that they keep."""

from __future__ import annotations

from collections.abc import Mapping

from lfcdesign.report.answers.answer import Answer, plain_lines
from lfcdesign.report.answers.cells import (
    DEVIATION_HEADER,
    MARGIN_HEADER,
    SETTLING_HEADER,
    margin_cells,
    row_without_values,
    settling_cell,
)
from lfcdesign.report.answers.notes import run_notes, shared_gains, subject, warnings_on
from lfcdesign.report.page import Table, TableRow
from lfcdesign.report.sections.assumptions import margin_basis
from lfcdesign.report.sections.controllers import gains_table
from lfcdesign.report.sections.responses import lead_response_figure
from lfcdesign.report.selection import shown_points
from lfcdesign.report.wording import amount, figure, inertias_covered, percent
from lfcdesign.studies.control.results import ControllerResult, ControlResult

_MOST_INERTIAS = 4
_MOST_GAIN_ROWS = 20


def tune_answer(study: ControlResult, colours: Mapping[str, str]) -> Answer:
    name, result = subject(study)
    origin = result.controller.origin
    gains = shared_gains(result, with_reset_time=True)
    tables = [_inertia_table(study, result)]
    notes = plain_lines(origin.method if origin else "") + run_notes(study)
    if not gains:
        by_area = gains_table(result)
        if len(by_area.rows) <= _MOST_GAIN_ROWS:
            tables.insert(0, by_area)
        else:
            notes = plain_lines("The gains are in the report, and in the folder `controllers`.") + notes

    opening = f"The tuned {name} has {gains or 'its own gains in each area'}"
    is_sound = result.always_passes and name not in study.recommendation.objections
    return Answer(
        title="Tuned gains",
        sentence=f"{opening}{_outcome(study, name)}.",
        tone="good" if is_sound else "bad",
        figure=lead_response_figure,
        tables=tables,
        warnings=warnings_on(study, colours, [name]),
        notes=notes,
    )


def _outcome(study: ControlResult, name: str) -> str:
    if not study.controllers[name].always_passes:
        return ", but it is not stable at every inertia"
    # The next sentence tells of the limit cycle, and sound margins would only distract from it.
    if name in study.restless:
        return ""
    margins = study.worst_margins[name]
    where = inertias_covered(study.inertias, margins.cover_range)
    delay = amount(margins.delay_margin_s, "s")
    return f", with at worst an Ms of {figure(margins.ms)} and a delay margin of {delay}{margin_basis(study)} {where}"


def _inertia_table(study: ControlResult, result: ControllerResult) -> Table:
    scenario_name, scenario = next(iter(study.scenarios.items()))
    header: TableRow = ["Inertia", DEVIATION_HEADER, SETTLING_HEADER, *MARGIN_HEADER]
    rows = []
    for case in shown_points(result, _MOST_INERTIAS):
        labels: TableRow = [percent(case.inertia)]
        row = row_without_values(labels, case, len(header))
        if row is None:
            metrics = case.evaluation.metrics[scenario_name]
            response = [figure(metrics.worst("nadir_hz")), settling_cell(metrics.worst("settling_time_s"))]
            row = [*labels, *response, *margin_cells(case, "secondary")]
        rows.append(row)
    return Table(header, rows, f"Each value is for the worst area. Settling is to ±{scenario.settling_band}.")
