"""The report of a design that holds planning studies."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple, TypeVar

from lfcdesign.core.notebook import Tabular
from lfcdesign.report.fcr import chapter as fcr
from lfcdesign.report.fcr import measured as fcr_measured
from lfcdesign.report.fcr import signals as fcr_signals
from lfcdesign.report.fcr import tuning as fcr_tuning
from lfcdesign.report.page import Page, Paragraph, Part, Section, in_brief
from lfcdesign.report.palette import study_colours
from lfcdesign.report.planning import adequacy, ride_through, storage, transient, voltage, wind_limits
from lfcdesign.report.sections.provenance import provenance_section
from lfcdesign.report.sections.verdict import findings
from lfcdesign.report.study_page import study_page
from lfcdesign.report.study_tables import study_tables
from lfcdesign.report.wording import NO_CERTIFICATE
from lfcdesign.studies.fcr.measured.results import MeasuredResult
from lfcdesign.studies.fcr.results import FcrResult
from lfcdesign.studies.fcr.signals import SignalsResult
from lfcdesign.studies.fcr.tuning.results import TunedResult
from lfcdesign.studies.interface import StudyResult
from lfcdesign.studies.planning.adequacy.study import AdequacyResult
from lfcdesign.studies.planning.ride_through.study import RideThroughResult
from lfcdesign.studies.planning.storage.study import StorageResult
from lfcdesign.studies.planning.transient.study import TransientResult
from lfcdesign.studies.planning.voltage import VoltageResult
from lfcdesign.studies.planning.wind_limits import WindLimitsResult
from lfcdesign.studies.runner import Plan

_Result = TypeVar("_Result", bound=StudyResult)


class Chapter(NamedTuple):
    """One study's part of the report. A chapter that `leads` sums up other studies, so it comes first.

    A terminal shows its `brief`, if it has one. The `subtitle` of the first chapter heads a report with no controllers.
    """

    sections: Callable[[], list[Section]]
    tables: Callable[[], Mapping[str, Tabular]]
    leads: bool
    brief: Callable[[], list[Part]] | None = None
    subtitle: str = "Planning study."
    files: Callable[[], dict[str, bytes]] = dict


def _chapter(
    result: _Result,
    sections: Callable[[_Result], list[Section]],
    tables: Callable[[_Result], Mapping[str, Tabular]],
    leads: bool = False,
) -> Chapter:
    return Chapter(partial(sections, result), partial(tables, result), leads)


def chapter_of(result: StudyResult) -> Chapter:
    """The chapter for this type of result. A new study adds its case here."""
    match result:
        case AdequacyResult():
            return _chapter(result, adequacy.sections, adequacy.tables)
        case VoltageResult():
            return _chapter(result, voltage.sections, voltage.tables)
        case StorageResult():
            return _chapter(result, storage.sections, storage.tables)
        case TransientResult():
            return _chapter(result, transient.sections, transient.tables)
        case RideThroughResult():
            return _chapter(result, ride_through.sections, ride_through.tables)
        case WindLimitsResult():
            return _chapter(result, wind_limits.sections, wind_limits.tables, leads=True)
        case FcrResult() | MeasuredResult() | SignalsResult():
            return _fcr_chapter(result)
    return _commitment_chapter(result)


def _fcr_chapter(result: FcrResult | MeasuredResult | SignalsResult) -> Chapter:
    if isinstance(result, MeasuredResult):
        chapter = _chapter(result, fcr_measured.sections, fcr_measured.tables)
        return chapter._replace(brief=partial(fcr_measured.brief, result), subtitle="From logged tests, with no model.")
    logs = partial(fcr_signals.files, result.files)
    if isinstance(result, SignalsResult):
        chapter = _chapter(result, fcr_signals.sections, fcr_signals.tables)
        return chapter._replace(brief=partial(fcr_signals.brief, result), subtitle="To inject on site.", files=logs)
    if isinstance(result, TunedResult):
        chapter = _chapter(result, fcr_tuning.sections, fcr_tuning.tables)
        chapter = chapter._replace(
            brief=partial(fcr_tuning.brief, result), files=lambda: logs() | fcr_tuning.files(result)
        )
    else:
        chapter = _chapter(result, fcr.sections, fcr.tables)._replace(brief=partial(fcr.brief, result), files=logs)
    return chapter._replace(subtitle=f"Plant: {result.plant.name}.")


def _commitment_chapter(result: StudyResult) -> Chapter:
    # These modules import cvxpy, which the other studies do not need.
    from lfcdesign.report.planning import commitment, day
    from lfcdesign.studies.planning.commitment.study import CommitmentResult
    from lfcdesign.studies.planning.day import DayResult

    match result:
        case CommitmentResult():
            return _chapter(result, commitment.sections, commitment.tables)
        case DayResult():
            return _chapter(result, day.sections, day.tables, leads=True)
    raise TypeError(f"The report has no chapter for a {type(result).__name__}.")


def _chapters(plan: Plan) -> list[Chapter]:
    chapters = [chapter_of(result) for result in plan.results.values()]
    return sorted(chapters, key=lambda chapter: not chapter.leads)


def _sections(plan: Plan) -> list[Section]:
    sections = []
    for chapter in _chapters(plan):
        sections += chapter.sections()
    return sections


def plan_page(plan: Plan) -> Page:
    sections = _sections(plan)
    if plan.heading.notes:
        # The design's notes follow the findings that open the report.
        opening, *other_parts = sections[0].parts
        sections[0] = Section(sections[0].title, [opening, Paragraph(plan.heading.notes), *other_parts])
    if plan.study is None:
        provenance = provenance_section(plan.inputs, NO_CERTIFICATE)
        return Page(plan.title, _chapters(plan)[0].subtitle, [*sections, provenance])
    page = study_page(plan.study)
    return Page(plan.title, page.subtitle, [*sections, *page.sections])


def plan_brief(plan: Plan) -> list[Part]:
    chapters = _chapters(plan)
    sections = [section for chapter in chapters if not chapter.brief for section in chapter.sections()]
    parts = in_brief(plan.title, sections) if sections else []
    for chapter in chapters:
        parts += chapter.brief() if chapter.brief else []
    if plan.study:
        parts.append(findings(plan.study, study_colours(plan.study)))
    return parts


def plan_files(plan: Plan) -> dict[str, bytes]:
    """The files of the studies that are neither tables nor figures."""
    return {path: data for chapter in _chapters(plan) for path, data in chapter.files().items()}


def plan_tables(plan: Plan) -> list[tuple[str, Tabular]]:
    tables: list[tuple[str, Tabular]] = []
    for chapter in _chapters(plan):
        tables += chapter.tables().items()
    if plan.study:
        tables += study_tables(plan.study)
    return tables
