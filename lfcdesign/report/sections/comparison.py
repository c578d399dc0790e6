"""The controllers side by side: in one table, and under a slider for inertia."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from lfcdesign.analysis.requirements import NOT_JUDGED
from lfcdesign.report.figures_of_merit import DAMPING, DISK_MARGIN, Merit, margin_merits, response_merits
from lfcdesign.report.page import Cell, Folded, Part, Section, Table, TableRow
from lfcdesign.report.sections.code_controllers import NOT_APPLICABLE, NOT_APPLICABLE_MEANING
from lfcdesign.report.sections.controllers import measurements
from lfcdesign.report.sections.slider import slider
from lfcdesign.report.sections.verdict import findings
from lfcdesign.report.wording import figure, kind_unless_named, percent, titled
from lfcdesign.studies.control.inertia_case import InertiaCase
from lfcdesign.studies.control.operation import is_operation
from lfcdesign.studies.control.questions import Question
from lfcdesign.studies.control.results import ControllerResult, ControlResult

_MOST_SCENARIOS_COMPARED = 3
_CAPTION = (
    "Effort is a sum over the areas. Other responses, and the margins of one loop, are for the worst area "
    "or tie line. In each row, the best secondary controller is in bold."
)
_ITAE = " ITAE is a sum too: ∫t·(Σ|Δf| + Σ|tie flow|) dt, with Δf in Hz and tie flows in pu."
_STABILITY = {True: Cell("yes"), False: Cell("no", "bad"), None: Cell(NOT_APPLICABLE)}
_OUTCOMES = {True: Cell("pass", "good"), False: Cell("fail", "bad"), None: Cell(NOT_JUDGED)}


def comparison_section(study: ControlResult, colours: Mapping[str, str]) -> Section:
    parts: list[Part] = [_comparison_table(study, colours, 1.0)]
    if len(study.inertias) > 1:
        lowest = study.inertias[-1]
        table = _comparison_table(study, colours, lowest)
        parts.append(Folded(f"The same table at {percent(lowest)} inertia", [table]))
    moving_plots = slider(study, colours)
    if moving_plots:
        parts.append(moving_plots)
    verdict = findings(study, colours)
    if study.question is not Question.DESIGN:
        parts.insert(0, verdict)
    elif not study.grid_code:
        # The answer has the headline, and with a grid code it has all the rest too.
        parts.insert(1, Folded("The findings in full", [replace(verdict, headline="")]))
    return Section("Side by side", parts)


def _comparison_table(study: ControlResult, colours: Mapping[str, str], inertia: float) -> Table:
    model = study.model
    cases = [_case_at(result, inertia) for result in study.controllers.values()]
    stability = [_STABILITY[case.stable] for case in cases]
    rows: list[TableRow] = [["Stable", *stability]]
    is_sound = [name not in study.restless for name in study.controllers]
    if study.restless:
        rows.append(["Swings in a nonlinear run", *(Cell("no") if sound else Cell("yes", "bad") for sound in is_sound)])
    if cases[0].verdicts or cases[0].not_judged:
        rows.append(["Requirements", *(_OUTCOMES[case.outcome] for case in cases)])
    measured = [measurements(case).brief for case in cases]
    rows.append(["Measurements needed", *measured])
    rows.append(_merit_row(DAMPING, cases, is_sound))

    for name, scenario in list(study.scenarios.items())[:_MOST_SCENARIOS_COMPARED]:
        merits = response_merits(name, scenario.settling_band, bool(model.ties), model.base.power_mw)
        if is_operation(model, scenario):
            merits = [merit for merit in merits if not merit.needs_rest]
        rows.append([f"Scenario {name}"])
        rows += [_merit_row(merit, cases, is_sound) for merit in merits]

    loops = ("secondary", "total") if any(case.has_secondary_control for case in cases) else ("total",)
    for loop in loops if study.linear.controllers else ():
        rows.append([f"{loop.capitalize()} loop"])
        rows += [_merit_row(merit, cases, is_sound) for merit in margin_merits(loop)]
        if loop == "secondary":
            rows.append(_merit_row(DISK_MARGIN, cases, is_sound))

    header: TableRow = [f"At {percent(inertia)} inertia"]
    for name, result in study.controllers.items():
        header.append(Cell(name, note=kind_unless_named(name, result.controller.kind), colour=colours[name]))
    has_itae = any(row[0] == "ITAE" for row in rows)
    meaning = "" if all(case.closed.is_linear for case in cases) else f" {NOT_APPLICABLE_MEANING}"
    return Table(header, rows, _CAPTION + (_ITAE if has_itae else "") + meaning)


def _case_at(result: ControllerResult, inertia: float) -> InertiaCase:
    return next(case for case in result.points if case.inertia == inertia)


def _merit_row(merit: Merit, cases: Sequence[InertiaCase], is_sound: Sequence[bool]) -> TableRow:
    """A controller that is not sound is never marked as the best."""
    texts = []
    # By text, so that values which are printed alike are all marked as the best.
    rivals = {}
    for case, sound in zip(cases, is_sound, strict=True):
        value = merit.value(case)
        text = (
            figure(value, missing="–" if case.runs_away else merit.missing)
            if merit.applies_to(case)
            else NOT_APPLICABLE
        )
        texts.append(text)
        if sound and case.has_secondary_control and not math.isnan(value):
            rivals[text] = abs(value)
    choose = max if merit.higher_is_better else min
    best = choose(rivals, key=rivals.__getitem__) if len(rivals) > 1 else None

    row: TableRow = [titled(merit.label, merit.unit)]
    for text, case, sound in zip(texts, cases, is_sound, strict=True):
        is_best = text == best and sound and case.has_secondary_control
        row.append(Cell(text, "best" if is_best else ""))
    return row
