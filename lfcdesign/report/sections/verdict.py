"""The findings of a controller study, in plain words."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from lfcdesign.core.errors import listed
from lfcdesign.report.page import Cell, Findings, Tone
from lfcdesign.report.sections.agc import anti_windup_in_words
from lfcdesign.report.sections.assumptions import (
    delay_margins_in_words,
    disturbance_in_words,
    margin_basis,
    timing_in_words,
    tuning_model_in_words,
    unit_states_in_words,
)
from lfcdesign.report.sections.controller_findings import caveats_in_words, controller_in_words
from lfcdesign.report.sections.ensembles import ensembles_in_words
from lfcdesign.report.sections.tradeoff import standing_in_words
from lfcdesign.report.sections.wind_findings import wind_assumptions_in_words, wind_in_words, wind_room_in_words
from lfcdesign.report.wording import amount, figure, first_few, inertias_covered, joined, percent
from lfcdesign.studies.control.operation import is_operation
from lfcdesign.studies.control.recommendation import ALIKE
from lfcdesign.studies.control.results import ControllerResult, ControlResult

_FRAGILE_MS = 4.0
_MOST_CONTRASTED = 3
_MOST_LIMITS_NAMED = 4


class _Predicate(NamedTuple):
    """What the headline says of one controller and of several, and how it says the opposite."""

    singular: str
    plural: str
    singular_denial: str = "does not"
    plural_denial: str = "do not"


_IS_STABLE = _Predicate("is stable", "are stable", "is not", "are not")
_COMES_TO_REST = _Predicate("brings the frequency to rest", "bring the frequency to rest")


class _Performance(NamedTuple):
    deviation_hz: float
    itae: float
    effort: float


class _SensitivityPeak(NamedTuple):
    ms: float
    area: str
    inertia: float


def findings(study: ControlResult, colours: Mapping[str, str]) -> Findings:
    """A sentence on each controller, all that was assumed, and how the controllers differ."""
    texts = {
        name: controller_in_words(name, result, every_requirement(study)) for name, result in study.controllers.items()
    }
    comparisons = [_contrast_in_words(study), standing_in_words(study)]
    return _findings(study, colours, texts, delay_margins_in_words(study), comparisons)


def findings_beside_table(study: ControlResult, colours: Mapping[str, str], with_contrast: bool) -> Findings:
    """Every failure, caution and assumption of `findings`, without what the table of worst values shows."""
    texts = {name: caveats_in_words(result) for name, result in study.controllers.items()}
    has_delay_margins = margin_basis(study) and delay_margins_in_words(study)
    basis = "The delay margins are those of the linear model." if has_delay_margins else ""
    return _findings(study, colours, texts, basis, [_contrast_in_words(study)] if with_contrast else [])


def _findings(
    study: ControlResult,
    colours: Mapping[str, str],
    by_controller: Mapping[str, str],
    on_delay: str,
    comparisons: Sequence[str],
) -> Findings:
    notes = [
        joined(wind_room_in_words(study), wind_assumptions_in_words(study)) if study.analyses.penetration else "",
        joined(timing_in_words(study), on_delay),
        disturbance_in_words(study),
        unit_states_in_words(study),
        tuning_model_in_words(study),
        fragility_in_words(study),
        limits_reached_in_words(study),
        ensembles_in_words(study),
        *comparisons,
        _retuning_in_words(study),
        " ".join(study.remarks),
    ]
    named = [*by_controller.items(), *wind_in_words(study)]
    lines = [(Cell(name, colour=colours[name]), text) for name, text in named if text]
    lines += [(Cell(""), note) for note in notes if note]
    sentence, tone = headline(study)
    return Findings(sentence, tone, lines)


def _ever_diverges(result: ControllerResult) -> bool:
    return any(case.evaluation.diverges for case in result.points)


def judged_inertias(study: ControlResult) -> str:
    """Failures between the inertias of the sweep are searched for below full inertia, for fixed linear laws."""
    is_searched = study.inertias[0] == 1 and all(result.critical_inertia for result in study.controllers.values())
    return inertias_covered(study.inertias, is_searched)


def every_requirement(study: ControlResult) -> str:
    is_partial = study.grid_code is not None and not study.grid_code.is_complete
    return "every judged requirement" if is_partial else "every requirement"


def headline(study: ControlResult) -> tuple[str, Tone]:
    passing = [name for name, result in study.controllers.items() if result.always_passes]
    failing = [name for name in study.controllers if name not in passing]
    if undecided := [name for name in passing if study.controllers[name].nominal.not_judged]:
        sentence = f"Not every requirement can be judged for {listed(undecided)}."
        others = {name: result for name, result in study.controllers.items() if name not in undecided}
        if not others:
            return sentence, ""
        verdict = headline(replace(study, controllers=others))[0]
        return joined(sentence, re.sub("^(No|Every|The) controller", r"\1 other controller", verdict)), ""
    span = judged_inertias(study)
    has_requirements = bool(study.design.requirements.limits(study.model.base))
    if has_requirements:
        predicate = _Predicate(f"meets {every_requirement(study)}", f"meet {every_requirement(study)}")
    elif any(_ever_diverges(result) or not result.is_linear for result in study.controllers.values()):
        predicate = _COMES_TO_REST
    else:
        predicate = _IS_STABLE

    if not passing:
        return f"No controller {predicate.singular} {span}.{_closest_in_words(study, has_requirements)}", "bad"
    if not failing:
        subject = "Every controller" if len(passing) > 1 else "The controller"
        return f"{subject} {predicate.singular} {span}.", "good"
    claim = predicate.plural if len(passing) > 1 else predicate.singular
    denial = predicate.plural_denial if len(failing) > 1 else predicate.singular_denial
    return f"{listed(passing)} {claim} {span}; {listed(failing)} {denial}.", ""


def _closest_in_words(study: ControlResult, has_requirements: bool) -> str:
    """Which controller passes down to the lowest inertia, when none passes over the whole sweep."""
    lowest_inertias = {}
    for name, result in study.controllers.items():
        limit = result.inertia_limit if has_requirements else result.critical_inertia
        if limit and limit.status == "found" and result.nominal.passed:
            lowest_inertias[name] = limit.inertia
    if not lowest_inertias:
        return ""
    best = min(lowest_inertias, key=lowest_inertias.__getitem__)
    return f" {best} comes closest: it passes down to {percent(lowest_inertias[best], 3)}."


def _contrast_in_words(study: ControlResult) -> str:
    """How the other secondary controllers differ from the first one, in the first scenario."""
    scenario, stated = next(iter(study.scenarios.items()))
    if is_operation(study.model, stated):
        return ""
    performances = {}
    for name, result in study.controllers.items():
        case = result.nominal
        if not case.unstable and case.has_secondary_control and not case.evaluation.diverges:
            metrics = case.evaluation.metrics[scenario]
            performance = _Performance(abs(metrics.worst("nadir_hz")), metrics.itae, metrics.effort_pu2_per_s)
            if not all(value > 0 for value in performance):
                return ""
            performances[name] = performance
    if len(performances) < 2:
        return ""

    first, *others = performances
    reference = performances[first]
    clauses = []
    for name in others[:_MOST_CONTRASTED]:
        performance = performances[name]
        deviation = ratio_in_words(performance.deviation_hz / reference.deviation_hz)
        itae = ratio_in_words(performance.itae / reference.itae)
        effort = ratio_in_words(performance.effort / reference.effort)
        clauses.append(f"{name} has {deviation} frequency deviation and {itae} ITAE, with {effort} control effort")
    basis = ", in the linear model" if study.model.has_bids and stated.model == "linear" else ""
    rest = others[_MOST_CONTRASTED:]
    return joined(
        f"Compared with {first}, in scenario {scenario} at full inertia{basis}: {'; '.join(clauses)}.",
        f"The table of all values also has {listed(rest)}." if rest else "",
    )


def ratio_in_words(ratio: float) -> str:
    if abs(ratio - 1) < ALIKE:
        return "about the same"
    if ratio >= 2:
        return f"{figure(ratio, 2)} times the"
    percentage = min(99, round(100 * abs(ratio - 1)))
    return f"{percentage}\u00a0% {'more' if ratio > 1 else 'less'}"


def fragility_in_words(study: ControlResult) -> str:
    """A stable loop can be very close to instability. The reader must be told, if no requirement checks for that."""
    if study.design.requirements.max_sensitivity:
        return ""
    clauses = []
    for name, result in study.controllers.items():
        peak = _highest_peak(result)
        if peak and peak.ms > _FRAGILE_MS:
            clauses.append(f"{name} reaches {figure(peak.ms)} ({peak.area}, at {percent(peak.inertia)} inertia)")
    if not clauses:
        return ""
    return f"Warning: robustness is poor. A peak sensitivity Ms up to 2 is acceptable, but {listed(clauses)}."


def _highest_peak(result: ControllerResult) -> _SensitivityPeak | None:
    peaks = []
    for case in result.points:
        if case.stable:
            by_area = case.evaluation.margins["secondary"]
            peaks += [_SensitivityPeak(margins.ms, area, case.inertia) for area, margins in by_area.items()]
    return max(peaks, default=None)


def limits_reached_in_words(study: ControlResult) -> str:
    reached: list[str] = []
    for result in study.controllers.values():
        for metrics in result.nominal.evaluation.metrics.values():
            reached += [limit for limit in metrics.limits if limit not in reached]
    if not reached:
        return ""
    limits = first_few(reached, _MOST_LIMITS_NAMED)
    return joined(
        f"At full inertia, the nonlinear simulations reach these limits: {limits}.", anti_windup_in_words(study)
    )


def _retuning_in_words(study: ControlResult) -> str:
    """Retuning restores the margins, but no gain can replace inertia in the first second."""
    scenario = next(iter(study.scenarios))
    sentences = []
    for name, result in study.controllers.items():
        highest = result.points[0]
        lowest = result.points[-1]
        if not (result.is_retuned and highest.stable and lowest.stable):
            continue
        first_hz = abs(highest.evaluation.metrics[scenario].worst("nadir_hz"))
        last_hz = abs(lowest.evaluation.metrics[scenario].worst("nadir_hz"))
        if last_hz > (1 + ALIKE) * first_hz:
            sentences.append(
                f"{name} is retuned for each inertia, but its largest frequency deviation still grows from "
                f"{amount(first_hz, 'Hz')} to {amount(last_hz, 'Hz')} at {percent(lowest.inertia)} inertia."
            )
    return " ".join(sentences)
