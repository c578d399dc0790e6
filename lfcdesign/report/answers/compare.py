"""The answer of `compare`: which controller to use, and why."""

from __future__ import annotations

from collections.abc import Mapping

from lfcdesign.analysis.requirements import DIVERGENCE, STABILITY
from lfcdesign.core.errors import listed
from lfcdesign.report.answers.answer import Answer, Line, plain_lines
from lfcdesign.report.answers.cells import DEVIATION_HEADER, SETTLING_HEADER, lowest_inertia_cell, settling_cell
from lfcdesign.report.answers.notes import gains_in_words, local_swing_in_words, run_notes
from lfcdesign.report.answers.with_bids import intervention_in_words, nonlinear_contrast
from lfcdesign.report.page import Cell, Table, TableRow, Tone
from lfcdesign.report.sections.assumptions import margin_basis
from lfcdesign.report.sections.code_controllers import NOT_APPLICABLE
from lfcdesign.report.sections.controller_findings import failures_in_words
from lfcdesign.report.sections.controllers import measurements
from lfcdesign.report.sections.ensembles import ensembles_in_words
from lfcdesign.report.sections.responses import lead_response_figure
from lfcdesign.report.sections.verdict import every_requirement, headline, judged_inertias, ratio_in_words
from lfcdesign.report.sections.wind_findings import wind_in_words
from lfcdesign.report.wording import amount, exact, figure, first_few, inertias_covered, joined
from lfcdesign.studies.control.recommendation import (
    HIGHEST_MS,
    LEAST_DELAY_MARGIN_S,
    Objection,
    worst_effort,
    worst_error,
    worst_metric,
)
from lfcdesign.studies.control.results import ControllerResult, ControlResult
from lfcdesign.studies.control.worst_margins import WorstMargins

_CAUSES = {
    Objection.HIGH_PEAK: "Ms is too high",
    Objection.SHORT_DELAY_MARGIN: "the delay margin is too short",
    Objection.UNMEASURED_SIGNALS: "unmeasured signals are needed",
    Objection.NOT_JUDGED: "a requirement cannot be judged",
}


def compare_answer(study: ControlResult, colours: Mapping[str, str]) -> Answer:
    if any(result.nominal.has_secondary_control for result in study.controllers.values()):
        sentence = recommendation_in_words(study)
        tone: Tone = "good" if study.recommendation.controller else "bad"
    else:
        sentence, tone = headline(study)
    notes = [(Cell(name, colour=colours[name]), text) for name, text in wind_in_words(study)]
    notes += plain_lines(_tie_in_words(study), ensembles_in_words(study))
    return Answer(
        title="Recommendation",
        sentence=sentence,
        tone=tone,
        figure=lead_response_figure,
        tables=[worst_case_table(study, colours)],
        warnings=_objections(study, colours),
        notes=notes + run_notes(study, local_swing_in_words(study), gains_in_words(study)),
    )


def recommendation_in_words(study: ControlResult, after_verdict: bool = False) -> str:
    """A verdict has already said that the controller passes."""
    recommendation = study.recommendation
    name = recommendation.controller
    if name is None:
        return joined("No controller can be recommended.", _causes_in_words(study))
    has_requirements = bool(study.design.requirements.limits(study.model.base))
    has_linear_law = study.controllers[name].is_linear
    is_sound = "is stable" if has_linear_law else "comes to rest"
    passes = f"{'meets ' + every_requirement(study) if has_requirements else is_sound} {judged_inertias(study)}"
    recommended = f"{name} is recommended{'' if has_linear_law else ' on its runs alone'}:"
    it = f"{recommended} it" if after_verdict else f"{recommended} it {passes}, and"
    opening = recommended if after_verdict else it
    rival = recommendation.rival
    if rival is None and not has_linear_law:
        return f"{it} needs only measured signals."
    if rival is None:
        return f"{it.removesuffix(' and')} has sound margins, and needs only measured signals."

    chosen = study.controllers[name]
    other = study.controllers[rival]
    if not (worst_error(chosen) > 0 and worst_effort(chosen) > 0 and worst_effort(other) > 0):
        return f"{opening} the scenarios show no advantage of {rival}."
    has_bids = study.model.has_bids
    is_linear = all(scenario.model == "linear" for scenario in study.scenarios.values())
    basis = " in the linear model" if has_bids and is_linear else ""
    contrast = nonlinear_contrast(study, name, rival) if has_bids else ""
    if worst_error(chosen) > worst_error(other):
        error = ratio_in_words(worst_error(other) / worst_error(chosen))
        only = "" if error.startswith("about") else "only "
        claim = f"the more complex {rival} has {only}{error} control error{basis}"
        return joined(f"{opening} {claim}.", contrast)
    error = ratio_in_words(worst_error(chosen) / worst_error(other))
    # What bids are moved by is the mileage, of which the effort of the command says little.
    effort = "" if contrast else f", with {_effort_in_words(chosen, other)}"
    than = "as" if error.startswith("about") else "than"
    claim = f"has {error} control error {than} {rival}{basis}{effort}"
    return joined(f"{it} {claim}.", contrast)


def _tie_in_words(study: ControlResult) -> str:
    chosen, alike = study.recommendation.controller, study.recommendation.alike
    verb = "have" if len(alike) > 1 else "has"
    return f"{listed(alike, most=3)} {verb} about the same control error as {chosen}." if alike else ""


def _causes_in_words(study: ControlResult) -> str:
    """The cautions that follow this sentence tell of the nonlinear trials and of the ensembles."""
    by_cause: dict[str, list[str]] = {}
    for name, objection in study.recommendation.objections.items():
        cause = _failure(study.controllers[name]) if objection is Objection.FAILS else _CAUSES.get(objection)
        if cause:
            by_cause.setdefault(cause, []).append(name)
    clauses = [f"{cause} with {listed(names, most=3)}" for cause, names in by_cause.items()]
    text = first_few(clauses, 3)
    return text and f"{text[0].upper()}{text[1:]}."


def _failure(result: ControllerResult) -> str:
    between = result.failure_between_points
    if any(case.unstable for case in result.points) or (between and between.binding == STABILITY):
        return "the loop is unstable"
    if any(case.evaluation.diverges for case in result.points) or (between and between.binding == DIVERGENCE):
        return "a run does not come to rest"
    return "a requirement fails"


def _effort_in_words(chosen: ControllerResult, other: ControllerResult) -> str:
    """Effort is matched at full inertia, so the worst case can differ much from that."""
    at_worst = ratio_in_words(worst_effort(chosen) / worst_effort(other))
    chosen_effort, other_effort = (
        max(metrics.effort_pu2_per_s for metrics in result.nominal.evaluation.metrics.values())
        for result in (chosen, other)
    )
    at_full = ratio_in_words(chosen_effort / other_effort) if other_effort > 0 else at_worst
    if at_full == at_worst:
        return f"{at_worst} effort"
    return f"{at_full} effort at full inertia and {at_worst} effort in the worst case"


def _objections(study: ControlResult, colours: Mapping[str, str]) -> list[Line]:
    """Why each controller that is passed over cannot be used, and where primary control alone fails."""
    lines = []
    for name, result in study.controllers.items():
        objection = study.recommendation.objections.get(name)
        text = _objection_in_words(objection, result, study.worst_margins[name], margin_basis(study))
        if text:
            lines.append((Cell(name, colour=colours[name]), text))
    chosen, rival = study.recommendation.controller, study.recommendation.rival
    if chosen and rival and study.model.has_bids and (text := intervention_in_words(study, chosen, rival)):
        lines.append((Cell(chosen, colour=colours[chosen]), text))
    return lines


def passed_over_in_words(study: ControlResult) -> str:
    """For an answer with no line for each objection. Its verdict names those that fail, but not these."""
    chosen, objections = study.recommendation.controller, study.recommendation.objections
    unsound = (Objection.HIGH_PEAK, Objection.SHORT_DELAY_MARGIN, Objection.UNMEASURED_SIGNALS)
    errors = {name: worst_error(study.controllers[name]) for name in objections if objections[name] in unsound}
    if chosen is None or not errors:
        return ""
    best, *others = sorted(errors, key=errors.__getitem__)
    reason = _objection_in_words(
        objections[best], study.controllers[best], study.worst_margins[best], margin_basis(study)
    )
    own = worst_error(study.controllers[chosen])
    contrast = ""
    if own > 0 and errors[best] > 0:
        error = ratio_in_words(errors[best] / own)
        contrast = f", with {error} control error {'as' if error.startswith('about') else 'than'} {chosen},"
    also = f"Margins or unmeasured signals also rule out {listed(others, most=3)}." if others else ""
    return joined(f"{best}{contrast} is passed over. It {reason}", also)


def _objection_in_words(
    objection: Objection | None, result: ControllerResult, margins: WorstMargins, basis: str
) -> str:
    # The first sentence names those that do not come to rest. A later line tells what is not judged.
    if objection in (None, Objection.FAILS, Objection.DOES_NOT_REST, Objection.NOT_JUDGED, Objection.LOST_IN_ENSEMBLE):
        return failures_in_words(result)
    if objection is Objection.UNMEASURED_SIGNALS:
        return f"needs {measurements(result.nominal).brief}, which a control centre does not measure."
    if objection is Objection.HIGH_PEAK:
        ms = figure(margins.ms)
        return f"has poor robustness: its peak sensitivity Ms reaches {ms}, and up to {HIGHEST_MS:g} is acceptable."
    delay = amount(margins.delay_margin_s, "s") + basis
    return f"has a delay margin of only {delay}, and a control centre needs {exact(LEAST_DELAY_MARGIN_S, 's')} or more."


def worst_case_table(study: ControlResult, colours: Mapping[str, str]) -> Table:
    has_requirements = bool(study.design.requirements.limits(study.model.base))
    header: TableRow = [
        "",
        DEVIATION_HEADER,
        SETTLING_HEADER,
        Cell("Total ∫|ACE|", note="MW·s"),
        Cell("Total effort", note="pu²/s"),
        "Ms",
        Cell("Delay margin", note="s"),
        Cell("Passes down to" if has_requirements else "Stable down to", note="inertia"),
    ]
    rows: list[TableRow] = []
    for name, result in study.controllers.items():
        has_values = not all(case.runs_away for case in result.points)
        values = _worst_values(result, study.worst_margins[name]) if has_values else ["–"] * (len(header) - 2)
        tone: Tone = "best" if name == study.recommendation.controller else ""
        lowest = lowest_inertia_cell(result)
        if name in study.restless:
            # The linear values would make it look sound.
            values, lowest = ["–"] * len(values), Cell("swings", "bad")
        rows.append([Cell(name, tone, colour=colours[name]), *values, lowest])
    return Table(header, rows, _worst_case_caption(study))


def _worst_case_caption(study: ControlResult) -> str:
    scenarios = ", in any scenario" if len(study.scenarios) > 1 else ""
    caption = f"Worst area or total{scenarios} {inertias_covered(study.inertias)}"
    if any(case.runs_away for case in study.cases):
        caption += ", if stable"
    covering = [name for name, margins in study.worst_margins.items() if margins.cover_range]
    if covering and len(study.inertias) > 1:
        secondary_count = sum(result.nominal.has_secondary_control for result in study.controllers.values())
        whose = "" if len(covering) == secondary_count else f" of {listed(covering)}"
        caption += f"; margins{whose} also in between"
    return f"{caption}."


def _worst_values(result: ControllerResult, margins: WorstMargins) -> list[str]:
    cells = [
        figure(worst_metric(result, lambda metrics: metrics.worst("nadir_hz"))),
        settling_cell(worst_metric(result, lambda metrics: metrics.worst("settling_time_s"))),
        figure(worst_error(result)),
    ]
    if not result.nominal.has_secondary_control:
        return [*cells, "–", "–", "–"]
    if not result.is_linear:
        return [*cells, figure(worst_effort(result)), NOT_APPLICABLE, NOT_APPLICABLE]
    return [*cells, *map(figure, (worst_effort(result), margins.ms, margins.delay_margin_s))]
