"""What every answer says if the requirements name a grid code."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from lfcdesign.report.answers.answer import Answer, plain_lines
from lfcdesign.report.answers.notes import gains_in_words
from lfcdesign.report.grid_codes.parts import (
    EXTRAPOLATION,
    checked_in_words,
    not_judged_in_words,
    rule_cells,
    value_cell,
)
from lfcdesign.report.page import Cell, Table, TableRow
from lfcdesign.report.sections.grid_code import fall_in_words, judges_operation, worst_rulings
from lfcdesign.report.wording import NO_CERTIFICATE, inertias_covered, joined
from lfcdesign.studies.control.grid_code import CodeCheck
from lfcdesign.studies.control.questions import Question
from lfcdesign.studies.control.results import ControlResult


def with_grid_code(answer: Answer, study: ControlResult, colours: Mapping[str, str]) -> Answer:
    """The answer, with what it was checked against."""
    check = study.grid_code
    if check is None:
        return answer
    rulings = worst_rulings(check)
    extrapolation = EXTRAPOLATION if judges_operation(rulings) else ""
    scope = joined(checked_in_words(check.limits), *check.incident, not_judged_in_words(rulings, brief=True))
    standing = "" if any(NO_CERTIFICATE in text for _, text in answer.notes) else NO_CERTIFICATE
    answer = replace(answer, notes=[*plain_lines(joined(scope, extrapolation, standing)), *answer.notes])
    if check.is_void:
        sentence = joined("No rule of the grid code could be judged.", answer.sentence)
        return replace(answer, sentence=sentence, tone="bad")
    if study.question is not Question.DESIGN or study.operation:
        return answer
    notes = answer.notes
    if not any(result.controller.origin for result in study.controllers.values()):
        # Gains that the user gave are no news, and the room is needed for what was checked.
        notes = [line for line in notes if line[1] != gains_in_words(study)]
    answer = replace(answer, tables=[_summary_table(study, check, colours), *answer.tables[1:]], notes=notes)
    if len(study.inertias) > 1 and len(study.controllers) == 1:
        (name,) = study.controllers
        return replace(answer, sentence=fall_in_words(study, check, name) or answer.sentence)
    return answer


def _summary_table(study: ControlResult, check: CodeCheck, colours: Mapping[str, str]) -> Table:
    header: TableRow = ["Rule", "Limit", *(Cell(name, colour=colours[name]) for name in check.rulings)]
    rows = []
    for of_rule in zip(*map(check.worst, check.rulings), strict=True):
        if not all(ruling.not_judged for ruling in of_rule):
            rows.append([*rule_cells(check.limits, of_rule[0]), *map(value_cell, of_rule)])
    caption = f"The worst values {inertias_covered(study.inertias)}." if len(study.inertias) > 1 else ""
    return Table(header, rows, caption, labels=2)
