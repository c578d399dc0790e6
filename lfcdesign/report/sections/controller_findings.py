"""The sentences of the verdict on one controller: whether it passes, and down to which inertia."""

from __future__ import annotations

import math
from collections.abc import Sequence

from lfcdesign.analysis.grid_codes.rules import CODE_RULES
from lfcdesign.analysis.inertia_limits import LOWEST_INERTIA
from lfcdesign.analysis.requirements import DIVERGENCE, STABILITY, Verdict
from lfcdesign.core.errors import listed
from lfcdesign.report.wording import amount, binding, distinct_digits, exact, joined, kind_unless_named, percent, pole
from lfcdesign.studies.control.inertia_case import InertiaCase
from lfcdesign.studies.control.results import ControllerResult

_MOST_INERTIAS_NAMED = 3


def controller_in_words(name: str, result: ControllerResult, requirements: str) -> str:
    """A text that continues the sentence after the controller's name."""
    text = failures_in_words(result)
    if not text:
        outcome = f"meets {requirements}" if result.nominal.verdicts else "is stable at every inertia studied"
        if not result.is_linear:
            met = (
                "meets the requirements on time responses"
                if result.nominal.verdicts
                else "comes to rest in the scenarios"
            )
            outcome = f"{met} at every inertia studied"
        condition = ", when it is retuned for each inertia" if result.is_retuned else ""
        text = f"{outcome}{condition}."
    kind = kind_unless_named(name, result.controller.kind)
    opening = f"({kind}) " if kind else ""
    return " ".join([opening + text, *_inertia_limits_in_words(result)])


def caveats_in_words(result: ControllerResult) -> str:
    """The part of `controller_in_words` that a table of the lowest inertias does not show. It may be empty."""
    text = failures_in_words(result)
    if result.is_retuned:
        return joined(text, f"{'It ' if text else ''}is retuned for each inertia.")
    critical = result.critical_inertia
    # With no requirement, the table has the loss of stability.
    is_news = result.nominal.verdicts and critical != result.failure_between_points
    if critical and critical.status == "found" and is_news and not _diverges_while_stable(result):
        return joined(text, f"{'It ' if text else ''}loses stability at {percent(critical.inertia, 3)} inertia.")
    return text


def failures_in_words(result: ControllerResult) -> str:
    """Where the controller fails and where it is unstable, to follow its name. It is empty if it always passes."""
    if limit := result.failure_between_points:
        where = f"between the inertias studied, first at {percent(limit.inertia, 3)}"
        return f"is unstable {where}." if limit.binding == STABILITY else f"fails {where}: {binding(limit.binding)}."
    cases = result.points
    failing = [case for case in cases if not case.unstable and not case.passed]
    unstable = [case for case in cases if case.unstable]
    predicates = []
    if failing:
        predicates.append(_failing_in_words(failing, cases))
    if unstable:
        predicates.append(_unstable_in_words(unstable, cases))
    return " It ".join(predicates)


def case_in_words(case: InertiaCase, scenario: str, requirements: str) -> str:
    """The same for one inertia, for the slider."""
    if not case.stable:
        return f"is unstable: {case.evaluation.modes[0].description}."
    if not case.passed:
        return f"fails: {_failures(case)}."
    outcome = f"meets {requirements}" if case.verdicts else "is stable"
    nadir = amount(case.evaluation.metrics[scenario].worst("nadir_hz"), "Hz")
    return f"{outcome}. Its largest deviation is {nadir}."


def _failing_in_words(failing: Sequence[InertiaCase], cases: Sequence[InertiaCase]) -> str:
    inertias = _at_which_inertias(failing, cases)
    first = failing[0]
    if len(failing) == 1:
        return f"fails {inertias}: {_failures(first)}."
    return f"fails {inertias}. At {percent(first.inertia)}, {_failures(first)}."


def _unstable_in_words(unstable: Sequence[InertiaCase], cases: Sequence[InertiaCase]) -> str:
    mode = unstable[0].evaluation.modes[0]
    growth = ", and the oscillation grows" if mode.pole.imag and mode.pole.real > 0 else ""
    return f"is unstable {_at_which_inertias(unstable, cases)}: {mode.description}{growth} (pole {pole(mode.pole)})."


def _at_which_inertias(chosen: Sequence[InertiaCase], cases: Sequence[InertiaCase]) -> str:
    if len(chosen) == len(cases):
        return "at every inertia studied" if len(cases) > 1 else "at full inertia"
    are_the_lowest = list(chosen) == list(cases[-len(chosen) :])
    if len(chosen) > _MOST_INERTIAS_NAMED and are_the_lowest:
        return f"at {percent(chosen[0].inertia)} inertia and below"
    return f"at {listed(percent(case.inertia) for case in chosen)} inertia"


def _failures(case: InertiaCase) -> str:
    """The runs that diverge or do not come to rest. If there are none, the requirements that fail."""
    reasons = []
    for scenario, metrics in case.evaluation.metrics.items():
        if metrics.failure:
            reasons.append(f"in scenario {scenario} {metrics.failure.describe()}")
    if not reasons:
        reasons = [_violation(verdict) for verdict in case.verdicts if not verdict.passed]
    return "; ".join(reasons)


def _violation(verdict: Verdict) -> str:
    criterion = verdict.criterion
    if math.isnan(verdict.value) and criterion.key in CODE_RULES and criterion.unit == "s":
        return f"the {criterion.label} is longer than the run ({verdict.where})"
    if math.isnan(verdict.value):
        return f"the frequency does not settle ({verdict.where})"
    value = amount(verdict.value, criterion.unit, distinct_digits(verdict.value, verdict.limit))
    if criterion.key == "min_delay_margin":
        value += " on the linear model"
    bound = "maximum" if criterion.is_ceiling else "minimum"
    limit = exact(verdict.limit, criterion.unit)
    if verdict.is_strict:
        return f"the {criterion.label} is {value} ({verdict.where}), but it must be less than {limit}"
    return f"the {criterion.label} is {value} ({verdict.where}), but the {bound} allowed is {limit}"


def _diverges_while_stable(result: ControllerResult) -> bool:
    """The stability of the linear model would then mislead."""
    return any(case.evaluation.diverges for case in result.points if case.stable)


def _inertia_limits_in_words(result: ControllerResult) -> list[str]:
    """Sentences on how far inertia can fall before a requirement fails, and before stability is lost."""
    lowest_searched = f"{percent(LOWEST_INERTIA)} inertia, the lowest value that was searched"
    limit = result.inertia_limit
    if limit and limit.status == "none":
        return [f"The requirements are met down to {lowest_searched}."]
    sentences = []
    if limit and limit.status == "found":
        met = f"The requirements are met down to {percent(limit.inertia, 3)} inertia"
        if limit.binding == STABILITY:
            sentences.append("The requirements are met for as long as the loop is stable.")
        elif limit.binding == DIVERGENCE:
            sentences.append(f"{met}. Below that, a simulation diverges or does not come to rest.")
        else:
            sentences.append(f"{met}, where the {binding(limit.binding)} reaches its limit.")
    if _diverges_while_stable(result):
        return sentences
    critical = result.critical_inertia
    if critical and critical.status == "found":
        sentences.append(f"Stability is lost at {percent(critical.inertia, 3)} inertia, where {critical.detail}.")
    elif critical and critical.status == "none":
        sentences.append(f"The loop stays stable down to {lowest_searched}.")
    return sentences
