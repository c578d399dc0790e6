"""The cells, tables and sentences that every report on a grid code has."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping

from lfcdesign.analysis.evaluation import DIVERGED, UNSTABLE
from lfcdesign.analysis.grid_codes.keys import OperationLimits
from lfcdesign.analysis.grid_codes.rules import OPERATION_RULES, Ruling
from lfcdesign.core.errors import listed
from lfcdesign.core.quantities import RATIO
from lfcdesign.report.page import Cell, Heading, Paragraph, Part, Table, TableRow
from lfcdesign.report.wording import NO_CERTIFICATE, distinct_digits, exact, figure, percent, titled

EXTRAPOLATION = "Verdicts on normal operation are extrapolations to a year."


def rule_cells(limits: OperationLimits, ruling: Ruling) -> TableRow:
    """The rule's name, and its limit."""
    rule = ruling.rule
    relation = "<" if ruling.is_strict else "≤" if rule.is_ceiling else "≥"
    is_changed = bool(_overridden_keys(limits, (rule.key, rule.needs or "")))
    limit = Cell(f"{relation} {exact(ruling.limit, rule.unit)}", note="overridden" if is_changed else "")
    return [titled(rule.label, ""), limit]


def _overridden_keys(limits: OperationLimits, keys: Iterable[str]) -> list[str]:
    """A level that the text leaves open, or an example that is confirmed, overrides nothing."""
    clauses = limits.code.clauses
    return [
        key
        for key in keys
        if key in clauses and limits.is_stated(key) and clauses[key].value and not clauses[key].is_example
    ]


def value_cell(ruling: Ruling) -> Cell:
    if ruling.not_judged:
        return Cell("not judged", "muted", note="" if math.isnan(ruling.value) else figure(ruling.value))
    if math.isnan(ruling.value):
        return Cell(f"✗ {ruling.where if ruling.where in (UNSTABLE, DIVERGED) else 'never'}", "bad")
    if ruling.passed:
        return Cell(f"{figure(ruling.value)} ✓", "good")
    return Cell(f"{figure(ruling.value, distinct_digits(ruling.value, ruling.limit))} ✗", "bad")


def not_judged_in_words(rulings: Iterable[Ruling], brief: bool = False) -> str:
    """Each reason once, after the rules that it applies to."""
    by_reason: dict[str, dict[str, None]] = {}
    for ruling in rulings:
        if ruling.not_judged:
            by_reason.setdefault(ruling.not_judged, {})[ruling.rule.label] = None
    on_operation = {rule.label for rule in OPERATION_RULES.values()}
    clauses = []
    for reason, labels in by_reason.items():
        is_summed_up = brief and len(labels) > 2 and on_operation.issuperset(labels)
        clauses.append(f"{'normal operation' if is_summed_up else listed(labels)} ({reason})")
    return f"Not judged: {'; '.join(clauses)}." if clauses else ""


def checked_in_words(limits: OperationLimits) -> str:
    code = limits.code
    changed = _overridden_keys(limits, code.clauses)
    overrides = f", with {listed(changed)} overridden" if changed else ""
    return f"Checked against {code.text} for {code.title}{overrides}."


def source_parts(limits: OperationLimits) -> list[Part]:
    """Each value with its source, what of the text was left out, and that this is no certificate."""
    code = limits.code
    rows: list[TableRow] = []
    for key, clause in code.clauses.items():
        if key not in type(limits).model_fields:
            continue
        if limits.is_stated(key):
            origin = f"overrides {clause.value}" if _overridden_keys(limits, [key]) else "stated"
        else:
            origin = "example, no verdict" if clause.is_example else ""
        rows.append([key, Cell(_as_written(limits, key), note=origin), clause.source])
    caption = f"The values of {code.text} for {code.title}. The edition is {code.edition}. Each key can be overridden."
    return [
        Heading("Sources"),
        Table(["Key", "Value", "Source"], rows, caption, labels=3),
        Paragraph(f"These parts of the text were not checked: {'; '.join(code.left_out)}."),
        Paragraph(NO_CERTIFICATE),
    ]


def _as_written(limits: OperationLimits, key: str) -> str:
    value = limits.setting(key)
    if value is None:
        return "no value in the text"
    if isinstance(value, Mapping):
        return listed(f"{level} in {area}" for area, level in value.items())
    if isinstance(value, str):
        return value
    if key.startswith("max_outside") or key == "ace_tolerance":
        return percent(RATIO(value))
    return exact(value, "s" if key.endswith("_time") else "")
