"""The rulings of a grid code on each controller, and the source of each limit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from lfcdesign.analysis.grid_codes.rules import OPERATION_RULES, Ruling
from lfcdesign.report.grid_codes.parts import (
    EXTRAPOLATION,
    checked_in_words,
    not_judged_in_words,
    rule_cells,
    source_parts,
    value_cell,
)
from lfcdesign.report.page import Cell, Paragraph, Part, Section, Table, TableRow
from lfcdesign.report.selection import shown_points
from lfcdesign.report.wording import amount, binding, exact, joined, percent
from lfcdesign.studies.control.grid_code import CodeCheck
from lfcdesign.studies.control.results import ControlResult

_MOST_COLUMNS = 8
_METHODS = {
    "max_steady_deviation": "The steady deviation is from a further run with primary control alone.",
    "max_restoration_time": "A time to recover or restore ends when the frequency enters its range for the last time. "
    "Only the controller restores the frequency: no reserve is activated by hand.",
    "max_ace_recovery_time": "ACE has recovered when no more than ace_tolerance of the loss is left in it, for good.",
}


def worst_rulings(check: CodeCheck) -> list[Ruling]:
    """Of every controller. A reason for giving no verdict names the controller, unless it holds for all."""
    rulings = []
    for of_rule in zip(*map(check.worst, check.rulings), strict=True):
        differs = len({ruling.not_judged for ruling in of_rule}) > 1
        for name, ruling in zip(check.rulings, of_rule, strict=True):
            is_named = differs and ruling.not_judged
            rulings.append(replace(ruling, not_judged=f"with {name} only: {ruling.not_judged}") if is_named else ruling)
    return rulings


def judges_operation(rulings: list[Ruling]) -> bool:
    return any(ruling.rule.key in OPERATION_RULES and not ruling.not_judged for ruling in rulings)


def fall_in_words(study: ControlResult, check: CodeCheck, name: str) -> str:
    """It is empty unless a limit on inertia was found."""
    least = check.least_inertia.get(name)
    limit = study.controllers[name].inertia_limit
    if least is None or limit is None:
        return ""
    level = amount(least.energy_gws, "GWs")
    share = f"{percent(limit.inertia, 3)} of the plant's"
    if study.design.sweep.areas:
        share = f"{percent(limit.inertia, 3)} in the swept areas"
    if least.starting_time_s:
        level, share = f"2H\u00a0=\u00a0{amount(least.starting_time_s, 's')} on the load", f"{level}, or {share}"
    cause = f"the limit is set by {binding(limit.binding)}"
    for verdict in study.controllers[name].nominal.verdicts:
        if verdict.criterion.key == limit.binding:
            cause = f"the {verdict.criterion.label} then reaches {exact(verdict.limit, verdict.criterion.unit)}"
    return f"With {name}, inertia can fall to {level} ({share}); {cause}."


def grid_code_section(study: ControlResult, colours: Mapping[str, str]) -> Section | None:
    check = study.grid_code
    if check is None:
        return None
    rows: list[TableRow] = []
    for name, result in study.controllers.items():
        inertias = [case.inertia for case in shown_points(result, _MOST_COLUMNS)]
        rows.append([Cell(name, colour=colours[name])])
        for of_rule in zip(*(check.rulings[name][inertia] for inertia in inertias), strict=True):
            rows.append([*rule_cells(check.limits, of_rule[0]), *map(value_cell, of_rule)])
    header: TableRow = ["Rule", "Limit", *(Cell(percent(inertia), note="inertia") for inertia in inertias)]
    rulings = worst_rulings(check)
    methods = [text for key, text in _METHODS.items() if any(ruling.rule.key == key for ruling in rulings)]
    caption = joined("Each value is for the worst area.", *methods, EXTRAPOLATION * judges_operation(rulings))
    falls = [fall_in_words(study, check, name) for name in study.controllers if len(study.controllers) > 1]
    parts: list[Part] = [
        Paragraph(joined(checked_in_words(check.limits), *check.incident, *falls)),
        Table(header, rows, caption, labels=2),
    ]
    if not_judged := not_judged_in_words(rulings):
        parts.append(Paragraph(not_judged))
    return Section("Grid code", [*parts, *source_parts(check.limits)])
