"""The report of a design that holds planning studies."""

from __future__ import annotations

from importlib import import_module
from typing import Any

from lfcdesign.planning.plan import Plan
from lfcdesign.report.data import csv_bytes
from lfcdesign.report.page import Page, Paragraph, Section
from lfcdesign.report.sections.provenance import provenance_section
from lfcdesign.report.storage import FileNames

# What draws the others together comes first.
_FIRST = ("wind_limits", "day")


def _parts(plan: Plan) -> list[tuple[Any, Any]]:
    """Each result, with the module that has its `sections` and its `tables`."""
    keys = sorted(plan.results, key=lambda key: key not in _FIRST)
    return [(import_module(f"lfcdesign.report.planning.{key}"), plan.results[key]) for key in keys]


def planning_sections(plan: Plan) -> list[Section]:
    return [section for module, result in _parts(plan) for section in module.sections(result)]


def plan_page(plan: Plan) -> Page:
    first, *rest = planning_sections(plan)
    notes = [Paragraph(plan.heading.notes)] if plan.heading.notes else []
    sections = [Section(first.title, [*first.parts[:1], *notes, *first.parts[1:]]), *rest]
    if plan.study is None:
        return Page(
            plan.title,
            "Planning study.",
            [*sections, provenance_section(plan.inputs, "Nothing here shows compliance with a grid code.")],
        )
    from lfcdesign.report.study_page import study_page

    page = study_page(plan.study)
    return Page(plan.title, page.subtitle, [*sections, *page.sections])


def plan_data(plan: Plan) -> dict[str, bytes]:
    names = FileNames()
    return {
        names.new("tables", topic, "csv"): rows if isinstance(rows, bytes) else csv_bytes(rows)
        for module, result in _parts(plan)
        for topic, rows in module.tables(result).items()
    }
