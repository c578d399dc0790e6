"""The answer of `bode`: what happens to the margins as inertia falls."""

from __future__ import annotations

from collections.abc import Mapping

from lfcdesign.analysis.requirements import CRITERIA
from lfcdesign.report.answers.answer import Answer, plain_lines
from lfcdesign.report.answers.cells import MARGIN_HEADER, margin_cells, row_without_values
from lfcdesign.report.answers.notes import gains_in_words, subject, warnings_on
from lfcdesign.report.bid_tables import activation_in_words
from lfcdesign.report.page import Cell, Table, TableRow
from lfcdesign.report.sections.assumptions import timing_in_words
from lfcdesign.report.sections.bode import lead_bode_figure
from lfcdesign.report.selection import shown_points
from lfcdesign.report.wording import amount, figure, inertia_span, inertias_covered, joined, percent
from lfcdesign.studies.control.inertia_case import InertiaCase
from lfcdesign.studies.control.results import ControllerResult, ControlResult
from lfcdesign.studies.control.selection import highest_peak

_CAPTIONS = {
    "secondary": "The worst margins of any area's secondary loop, opened at its AGC command.",
    "total": "The worst margins of any area's total loop, opened at its mechanical power.",
}


def bode_answer(study: ControlResult, colours: Mapping[str, str]) -> Answer:
    name, result = subject(study)
    loop = "secondary" if result.nominal.has_secondary_control else "total"
    conditions = joined(gains_in_words(study), timing_in_words(study), activation_in_words(study.model.plant))
    is_sound = result.always_passes and name not in study.recommendation.objections
    # Where the linear model loses stability would mislead, beside a limit cycle at full inertia.
    stability = "" if name in study.restless else _stability_in_words(result)
    return Answer(
        title="Frequency response",
        sentence=f"With {name}, {_margins_in_words(study, name, loop)}{stability}.",
        tone="good" if is_sound else "bad",
        figure=lead_bode_figure,
        tables=[_margins_table(result, loop, _caption(study, name, loop))],
        warnings=warnings_on(study, colours, [name]),
        notes=plain_lines(conditions, joined(*study.remarks)),
    )


def _worst(case: InertiaCase, key: str, loop: str) -> float:
    return CRITERIA[key].worst(case.evaluation, loop).value


def _margins_in_words(study: ControlResult, name: str, loop: str) -> str:
    stable = [case for case in study.controllers[name].points if case.stable]
    if not stable:
        return "the loop is unstable at every inertia studied, so it has no margins"
    margins = study.worst_margins[name]
    inertias = [case.inertia for case in stable]
    ms = figure(max(_worst(case, "max_sensitivity", loop) for case in stable))
    phase_margin = amount(min(_worst(case, "min_phase_margin", loop) for case in stable), "deg")
    if len(stable) == 1:
        return f"the {loop} loop has an Ms of {ms} and a phase margin of {phase_margin} {inertias_covered(inertias)}"
    if loop == "secondary" and margins.cover_range:
        return f"the {loop} loop has an Ms of at most {figure(margins.ms)} {inertia_span(inertias)}"
    return (
        f"the {loop} loop has an Ms of at most {ms} and a phase margin of at least {phase_margin} "
        f"{inertias_covered(inertias)}"
    )


def _stability_in_words(result: ControllerResult) -> str:
    critical = result.critical_inertia
    if critical and critical.status == "found":
        return f"; stability is lost at {percent(critical.inertia, 3)} inertia"
    return ""


def _caption(study: ControlResult, name: str, loop: str) -> str:
    stable = [case for case in shown_points(study.controllers[name]) if case.stable]
    highest = study.worst_margins[name].ms
    if (
        loop == "secondary"
        and stable
        and all(highest > 1.005 * _worst(case, "max_sensitivity", loop) for case in stable)
    ):
        return f"The worst of any area's secondary loop. Between the rows, Ms reaches {figure(highest)}."
    return _CAPTIONS[loop]


def _margins_table(result: ControllerResult, loop: str, caption: str) -> Table:
    header: TableRow = ["Inertia", *MARGIN_HEADER, Cell("Damping ratio", note="least")]
    if loop == "secondary":
        header.append(Cell("Ms, total loop"))
    areas = result.nominal.closed.model.areas
    if len(areas) > 1:
        header.append("Highest Ms in")
    rows = []
    for case in shown_points(result):
        labels: TableRow = [percent(case.inertia)]
        row = row_without_values(labels, case, len(header))
        if row is None:
            row = [*labels, *margin_cells(case, loop), figure(_worst(case, "min_damping_ratio", loop))]
            if loop == "secondary":
                row.append(figure(_worst(case, "max_sensitivity", "total")))
            if len(areas) > 1:
                row.append(max(areas, key=lambda area: round(highest_peak([case], loop, area), 9)))
        rows.append(row)
    return Table(header, rows, caption, prose=[len(header) - 1] if len(areas) > 1 else [])
