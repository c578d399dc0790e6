"""What no answer may hide: a limit cycle outside the linear runs, a mode that hardly decays, and what is not known."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from lfcdesign.core.errors import listed
from lfcdesign.report.answers.answer import Answer, plain_lines
from lfcdesign.report.page import Cell
from lfcdesign.report.sections.code_controllers import not_applicable_in_words
from lfcdesign.report.sections.predictive import planning_in_words
from lfcdesign.report.wording import amount, figure, first_few, joined, percent
from lfcdesign.simulation.events.noise import NoiseEvent
from lfcdesign.simulation.events.series import SeriesEvent
from lfcdesign.studies.control.inertia_case import InertiaCase
from lfcdesign.studies.control.questions import Question
from lfcdesign.studies.control.results import ControlResult

# With less, an oscillation needs more than ten cycles to halve.
_LEAST_DAMPING_RATIO = 0.01
# The frequency is not restored if it ends further off than both this and this share of its largest deviation.
_LEAST_OFFSET_HZ = 1e-3
_RESTORED_SHARE = 0.1


def with_unrest(answer: Answer, study: ControlResult) -> Answer:
    if not study.restless:
        return answer
    verb = "do" if len(study.restless) > 1 else "does"
    unrest = f"{listed(study.restless)} {verb} not come to rest in a nonlinear run{_trial_in_words(study)}."
    has_alternative = study.recommendation.controller is not None
    if study.question is Question.COMPARE:
        return replace(answer, sentence=joined(answer.sentence, unrest))
    tone = answer.tone if answer.tone == "bad" else "" if has_alternative else "bad"
    return replace(answer, sentence=joined(answer.sentence, f"But {unrest}"), tone=tone)


def _trial_in_words(study: ControlResult) -> str:
    """The trial can be far larger than the disturbances that the design states."""
    failed = [trials[-1].scenario for name in study.restless if (trials := study.trials.get(name))]
    if not (failed and study.design.scenarios):
        return ""
    steps = {scenario.describe() for scenario in failed}
    return f", the trial in which {steps.pop()}" if len(steps) == 1 else ", the trial of a default step in each area"


def with_ensembles(answer: Answer, study: ControlResult) -> Answer:
    """Lost runs belong in the first line, if the controller would otherwise seem sound."""
    chosen = study.recommendation.controller
    clauses = []
    for key, results in study.analyses.ensembles.items():
        for name, result in results.items():
            runs = f"of {result.runs} runs of ensemble {key}"
            failing = result.violations["any"].runs
            is_lost = name in study.analyses.lost_in_ensembles and study.controllers[name].always_passes
            if result.runaways and (name == chosen or is_lost):
                clauses.append(f"{name} does not come to rest in {result.runaways} {runs}")
            elif name == chosen and 2 * failing > result.runs:
                clauses.append(f"{name} fails a requirement in {failing} {runs}")
    if not clauses:
        return answer
    sentence = joined(answer.sentence, f"{'' if answer.tone == 'bad' else 'But '}{first_few(clauses, 2)}.")
    return replace(answer, sentence=sentence, tone="" if answer.tone == "good" else answer.tone)


def with_offset(answer: Answer, study: ControlResult) -> Answer:
    """A loop can be stable and at rest, and yet do little that primary control would not."""
    name = study.recommendation.controller
    if name is None or study.question is not Question.COMPARE:
        return answer
    for key, metrics in study.controllers[name].nominal.evaluation.metrics.items():
        scenario = study.scenarios[key]
        if any(isinstance(event, NoiseEvent | SeriesEvent) for event in scenario.events):
            continue
        offset = abs(metrics.worst("final_hz"))
        if offset > max(_LEAST_OFFSET_HZ, _RESTORED_SHARE * abs(metrics.worst("nadir_hz"))):
            caution = f"But the frequency is still {amount(offset, 'Hz')} off when scenario {key} ends."
            return replace(answer, sentence=joined(answer.sentence, caution), tone="")
    return answer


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
