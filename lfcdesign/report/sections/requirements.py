"""Pass or fail, for each requirement, controller and inertia."""

from __future__ import annotations

import math
from collections.abc import Mapping

from lfcdesign.analysis.evaluation import DIVERGED, UNSTABLE
from lfcdesign.analysis.grid_codes.rules import CODE_RULES
from lfcdesign.analysis.requirements import NOT_JUDGED, Criterion, Verdict
from lfcdesign.core.errors import listed
from lfcdesign.report.page import Cell, Section, Table, TableRow
from lfcdesign.report.selection import shown_points
from lfcdesign.report.wording import DELAY_MARGIN_MEANING, distinct_digits, exact, figure, percent, titled
from lfcdesign.studies.control.results import ControlResult

_MOST_COLUMNS = 8


def requirements_section(study: ControlResult, colours: Mapping[str, str]) -> Section | None:
    requirements = study.design.requirements
    # The rules of a grid code have their own section.
    keys = [key for key in requirements.limits(study.model.base) if key not in CODE_RULES]
    keys += ["max_deviation"] * bool(requirements.max_deviation)
    if not keys:
        return None
    cases = {name: shown_points(result, _MOST_COLUMNS) for name, result in study.controllers.items()}
    rows: list[TableRow] = []
    for name, sweep in cases.items():
        verdicts_by_case = [[own for own in case.verdicts if own.criterion.key in keys] for case in sweep]
        rows.append([Cell(name, colour=colours[name])])
        for verdicts in zip(*verdicts_by_case, strict=True):
            rows.append([*_labels(verdicts[0].criterion, verdicts[0].limit), *map(_verdict_cell, verdicts)])
        rows += [[*_labels(*unjudged), *[NOT_JUDGED] * len(sweep)] for unjudged in sweep[0].not_judged.items()]
    header: TableRow = ["Requirement", "Limit"]
    header += [Cell(percent(case.inertia), note="inertia") for case in next(iter(cases.values()))]

    scope = f"scenario {listed(requirements.scenarios)}" if requirements.scenarios else "all scenarios"
    caption = f"Each value is the worst over all areas, in {scope}. The margins are for the {requirements.loop} loop."
    if requirements.min_delay_margin:
        caption += f" {DELAY_MARGIN_MEANING}"
    return Section("Requirements", [Table(header, rows, caption, labels=2)])


def _labels(criterion: Criterion, limit: float) -> TableRow:
    relation = "≤" if criterion.is_ceiling else "≥"
    return [titled(criterion.label, ""), f"{relation} {exact(limit, criterion.unit)}"]


def _verdict_cell(verdict: Verdict) -> Cell:
    if math.isnan(verdict.value):
        reason = verdict.where if verdict.where in (UNSTABLE, DIVERGED) else "not settled"
        return Cell(f"✗ {reason}", "bad")
    if verdict.passed:
        return Cell(f"{figure(verdict.value)} ✓", "good")
    digits = distinct_digits(verdict.value, verdict.limit)
    return Cell(f"{figure(verdict.value, digits)} ✗", "bad")
