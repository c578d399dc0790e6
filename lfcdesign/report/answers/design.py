"""The answer of `run`: the verdict on every controller of a design."""

from __future__ import annotations

from collections.abc import Mapping

from lfcdesign.report.answers.answer import Answer, plain_lines
from lfcdesign.report.answers.compare import passed_over_in_words, recommendation_in_words, worst_case_table
from lfcdesign.report.answers.limit import limits_table
from lfcdesign.report.answers.notes import gains_in_words
from lfcdesign.report.sections.responses import lead_response_figure
from lfcdesign.report.sections.verdict import findings, findings_beside_table
from lfcdesign.report.sections.wind_figure import lead_wind_figure
from lfcdesign.report.wording import joined
from lfcdesign.studies.control.results import ControlResult


def design_answer(study: ControlResult, colours: Mapping[str, str]) -> Answer:
    tables = [worst_case_table(study, colours)]
    if study.analyses.penetration:
        tables.append(limits_table(study, colours))
    secondary_count = sum(result.nominal.has_secondary_control for result in study.controllers.values())
    has_choice = secondary_count > 1 and study.recommendation.controller is not None
    choice = (
        joined(recommendation_in_words(study, after_verdict=True), passed_over_in_words(study)) if has_choice else ""
    )
    # The table of a grid code takes the place of that of the worst values.
    verdict = findings(study, colours) if study.grid_code else findings_beside_table(study, colours, not has_choice)
    compares_support = study.design.penetration is not None and bool(study.design.penetration.support)
    return Answer(
        title="Verdict",
        sentence=verdict.headline,
        tone=verdict.tone,
        figure=lead_wind_figure if compares_support else lead_response_figure,
        tables=tables,
        warnings=plain_lines(choice),
        notes=[*verdict.lines, *plain_lines(gains_in_words(study))],
    )
