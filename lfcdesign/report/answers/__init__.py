"""The answer that opens a report and fills the terminal. There is one module for each question."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace

from lfcdesign.report.answers.answer import Answer, plain_lines
from lfcdesign.report.answers.bode import bode_answer
from lfcdesign.report.answers.cautions import (
    with_code_controllers,
    with_ensembles,
    with_offset,
    with_predictive_controllers,
    with_unrest,
    with_weak_damping,
)
from lfcdesign.report.answers.compare import compare_answer
from lfcdesign.report.answers.design import design_answer
from lfcdesign.report.answers.grid_code import with_grid_code
from lfcdesign.report.answers.limit import limit_answer
from lfcdesign.report.answers.operation import operation_answer
from lfcdesign.report.answers.simulate import simulate_answer
from lfcdesign.report.answers.tune import tune_answer
from lfcdesign.report.sections.measuring_delay import measuring_delay_warning
from lfcdesign.studies.control.questions import Question
from lfcdesign.studies.control.results import ControlResult

_ANSWERS: Mapping[Question, Callable[[ControlResult, Mapping[str, str]], Answer]] = {
    Question.DESIGN: design_answer,
    Question.TUNE: tune_answer,
    Question.BODE: bode_answer,
    Question.COMPARE: compare_answer,
    Question.SIMULATE: simulate_answer,
    Question.LIMIT: limit_answer,
}
_WITH_OPERATION = (Question.DESIGN, Question.COMPARE, Question.SIMULATE)


def answer_of(study: ControlResult, colours: Mapping[str, str]) -> Answer:
    compares_operation = study.operation and study.operation.runs and study.question in _WITH_OPERATION
    answer = (operation_answer if compares_operation else _ANSWERS[study.question])(study, colours)
    for caution in (with_offset, with_unrest, with_ensembles, with_weak_damping):
        answer = caution(answer, study)
    answer = with_code_controllers(with_grid_code(answer, study, colours), study, colours)
    answer = with_predictive_controllers(answer, study, colours)
    of_the_plant = plain_lines(measuring_delay_warning(study.analyses.measuring_delay))
    return replace(answer, warnings=[*of_the_plant, *answer.warnings])
