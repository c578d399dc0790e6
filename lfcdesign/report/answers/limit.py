"""The answer of `limit`: how much more wind the grid can take, and what stops it."""

from __future__ import annotations

import math
from collections.abc import Mapping

from lfcdesign.analysis.requirements import DIVERGENCE
from lfcdesign.analysis.wind_limit.results import WindLimit
from lfcdesign.core.errors import listed
from lfcdesign.report.answers.answer import Answer, plain_lines
from lfcdesign.report.answers.notes import delay_if_none_is_assumed, gains_in_words
from lfcdesign.report.page import Cell, Table, TableRow
from lfcdesign.report.sections.assumptions import timing_in_words, unit_states_in_words
from lfcdesign.report.sections.wind_figure import lead_wind_figure, wind_subject
from lfcdesign.report.sections.wind_findings import (
    SUPPORT_NAMES,
    cautions_in_words,
    failure_in_words,
    idle_units_in_words,
    limiting_factor,
    main_limits,
    target_in_words,
    wind_assumptions_in_words,
)
from lfcdesign.report.wording import amount, figure, joined, percent
from lfcdesign.studies.control.results import ControlResult


def limit_answer(study: ControlResult, colours: Mapping[str, str]) -> Answer:
    name = wind_subject(study)
    limits = study.analyses.penetration[name]
    without_emulation, with_emulation, *_ = main_limits(limits).values()
    fails_already = without_emulation.status == "at_start"
    failure = failure_in_words(study, without_emulation) if fails_already else ""
    all_limits: list[WindLimit] = []
    for by_controller in study.analyses.penetration.values():
        all_limits += main_limits(by_controller).values()
    # The table shows every controller, so a limit that needs this caution may be in another row.
    of_each = (idle_units_in_words(row, controller) for controller, row in study.analyses.penetration.items())
    idle = "" if idle_units_in_words(limits) else next(filter(None, of_each), "")
    control = joined(gains_in_words(study), timing_in_words(study), delay_if_none_is_assumed(study))
    sentence = _sentence(without_emulation, with_emulation, name if len(study.analyses.penetration) > 1 else "")
    return Answer(
        title="Wind limit",
        sentence=joined(sentence, _best_inverter_in_words(main_limits(limits))),
        tone="bad" if fails_already else "",
        figure=lead_wind_figure,
        tables=[limits_table(study, colours)] if any(limit.status != "at_start" for limit in all_limits) else [],
        warnings=plain_lines(joined(failure, cautions_in_words(study, limits), idle, target_in_words(study, limits))),
        notes=plain_lines(
            joined(*study.remarks, wind_assumptions_in_words(study), unit_states_in_words(study)), control
        ),
    )


def _sentence(without_emulation: WindLimit, with_emulation: WindLimit, controller: str) -> str:
    opening = f"With {controller}, the grid can take" if controller else "The grid can take"
    if without_emulation.status == "at_start":
        if with_emulation.status == "at_start":
            return f"{opening} no more wind: it fails already."
        return f"{opening} no more wind without inertia emulation, and {_megawatts(with_emulation)} with it."
    first = f"{_megawatts(without_emulation)} more wind"
    if not math.isnan(without_emulation.load_share):
        first += f" ({percent(without_emulation.load_share, 3)} of the load in all)"
    if without_emulation.status == "found":
        first += f", limited by {limiting_factor(without_emulation)}"
    if _megawatts(with_emulation) == _megawatts(without_emulation):
        return f"{opening} {first}, with or without inertia emulation."
    return f"{opening} {first}; with inertia emulation, {_megawatts(with_emulation)}."


def _best_inverter_in_words(by_case: Mapping[str, WindLimit]) -> str:
    """The further kinds of support that allow the most wind. The table has the others."""
    found = {case: limit for case, limit in list(by_case.items())[2:] if limit.status != "at_start"}
    if not found:
        return ""
    best = _megawatts(max(found.values(), key=lambda limit: limit.wind_mw))
    names = listed((SUPPORT_NAMES[case] for case, limit in found.items() if _megawatts(limit) == best), "or")
    return f"{names.capitalize()}, it can take {best}."


def _megawatts(limit: WindLimit) -> str:
    if limit.status == "at_start":
        return "none"
    return f"{'at least ' if limit.status == 'none' else ''}{amount(limit.wind_mw, 'MW')}"


def limits_table(study: ControlResult, colours: Mapping[str, str]) -> Table:
    if study.design.penetration and study.design.penetration.support:
        return _table_by_support(study, colours)
    header: TableRow = ["", Cell("More wind", note="MW"), "Limited by", Cell("With emulation", note="MW"), "Limited by"]
    rows = []
    for name, limits in study.analyses.penetration.items():
        row: TableRow = [Cell(name, colour=colours[name])]
        for limit in main_limits(limits).values():
            row += [_wind_cell(limit), _limited_by(limit)]
        rows.append(row)
    return Table(header, rows, prose=[2, 4])


def _table_by_support(study: ControlResult, colours: Mapping[str, str]) -> Table:
    """With more than two cases, they go down the table and the controllers go across."""
    header: TableRow = ["More wind"]
    rows: dict[str, TableRow] = {}
    for name, limits in study.analyses.penetration.items():
        header += [Cell(name, note="MW", colour=colours[name]), "Limited by"]
        for case, limit in main_limits(limits).items():
            row = rows.setdefault(case, [SUPPORT_NAMES[case]])
            row += [_wind_cell(limit), _limited_by(limit)]
    return Table(header, list(rows.values()), prose=range(2, len(header), 2))


def _limited_by(limit: WindLimit) -> str:
    return "not coming to rest" if limit.binding == DIVERGENCE else limiting_factor(limit) or "nothing"


def _wind_cell(limit: WindLimit) -> Cell:
    if limit.status == "at_start":
        return Cell("none", "bad")
    prefix = "≥\u00a0" if limit.status == "none" else ""
    return Cell(prefix + figure(limit.wind_mw))
