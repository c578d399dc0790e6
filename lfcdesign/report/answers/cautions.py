"""What no answer may hide: a limit cycle outside the linear runs, a mode that hardly decays, and what is not known."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from lfcdesign.core.errors import listed
from lfcdesign.report.answers.answer import Answer, plain_lines
from lfcdesign.report.page import Cell
from lfcdesign.report.sections.code_controllers import not_applicable_in_words
from lfcdesign.report.sections.predictive import planning_in_words
from lfcdesign.report.wording import figure, joined, percent
from lfcdesign.studies.control.inertia_case import InertiaCase
from lfcdesign.studies.control.questions import Question
from lfcdesign.studies.control.results import ControlResult

# With less, an oscillation needs more than ten cycles to halve.
_LEAST_DAMPING_RATIO = 0.01


def with_unrest(answer: Answer, study: ControlResult) -> Answer:
    if not study.restless:
        return answer
    verb = "do" if len(study.restless) > 1 else "does"
    unrest = f"{listed(study.restless)} {verb} not come to rest in a nonlinear run."
    has_alternative = study.recommendation.controller is not None
    if study.question is Question.COMPARE:
        return replace(answer, sentence=joined(answer.sentence, unrest))
    tone = answer.tone if answer.tone == "bad" else "" if has_alternative else "bad"
    return replace(answer, sentence=joined(answer.sentence, f"But {unrest}"), tone=tone)


def with_code_controllers(answer: Answer, study: ControlResult, colours: Mapping[str, str]) -> Answer:
    texts = {name: not_applicable_in_words(result) for name, result in study.controllers.items()}
    lines = []
    for text in filter(None, dict.fromkeys(texts.values())):
        name, *others = (name for name in texts if texts[name] == text)
        also = f"The same holds for {listed(others)}." if others else ""
        lines.append((Cell(name, colour=colours[name]), joined(text, also)))
    tone = "" if answer.tone == "good" and texts.get(study.recommendation.controller or "") else answer.tone
    return replace(answer, tone=tone, warnings=[*answer.warnings, *lines])


def with_predictive_controllers(answer: Answer, study: ControlResult, colours: Mapping[str, str]) -> Answer:
    texts = {name: planning_in_words(study, result) for name, result in study.controllers.items()}
    lines = [(Cell(name, colour=colours[name]), text) for name, text in texts.items() if text]
    return replace(answer, warnings=[*answer.warnings, *lines])


def with_weak_damping(answer: Answer, study: ControlResult) -> Answer:
    """The margins of the secondary loops can be sound while a fast swing hardly decays. A requirement replaces this."""
    if study.design.requirements.min_damping_ratio is not None:
        return answer
    weakest: dict[str, InertiaCase] = {}
    for name, result in study.controllers.items():
        case = min((case for case in result.points if case.stable), key=_damping_ratio, default=None)
        if case and _damping_ratio(case) < _LEAST_DAMPING_RATIO:
            weakest[name] = case
    if not weakest:
        return answer

    # Primary control comes first, so the last controller is the one that an answer is about.
    recommended = study.recommendation.controller
    name = recommended if recommended in weakest else list(weakest)[-1]
    case = weakest[name]
    others = [other for other in weakest if other != name]
    also = f" (also {listed(others)})" if others else ""
    where = "" if case.inertia == 1 else f" at {percent(case.inertia)} inertia"
    warning = (
        f"Warning: with {name}{also}, a mode is nearly undamped. Its damping ratio is "
        f"{figure(_damping_ratio(case), 2)}{where}: {case.evaluation.modes[0].description}."
    )
    is_avoided = recommended is not None and recommended not in weakest
    tone = "" if answer.tone == "good" and not is_avoided else answer.tone
    return replace(answer, tone=tone, warnings=[*answer.warnings, *plain_lines(warning)])


def _damping_ratio(case: InertiaCase) -> float:
    return case.evaluation.modes[0].damping_ratio
