"""Every file of an output folder, for any kind of study."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from lfcdesign.controllers.base import PrimaryOnly
from lfcdesign.planning.plan import Plan
from lfcdesign.report.data import json_bytes, study_tables
from lfcdesign.report.export import EXPORTS
from lfcdesign.report.page import Page
from lfcdesign.report.storage import FileNames
from lfcdesign.work import announce
from lfcdesign.workbench.record import study_record
from lfcdesign.workbench.results import Study

if TYPE_CHECKING:
    from lfcdesign.recordings.study import EventStudy


class Output(NamedTuple):
    """How to make `results.json`, the other data files, and the page. Each is made only when it is asked for."""

    record: Callable[[], dict[str, Any]]
    data: Callable[[], dict[str, bytes]]
    page: Callable[[], Page]

    def files(self, report: bool) -> dict[str, bytes]:
        announce("Writing tables")
        files = {**self.data(), "results.json": json_bytes(self.record())}
        if report:
            from lfcdesign.report.html import page_files

            files |= page_files(self.page())
        return files


def study_output(study: Study) -> Output:
    def data() -> dict[str, bytes]:
        files, names = study_tables(study), FileNames()
        for name, result in study.controllers.items():
            if not isinstance(result.controller, PrimaryOnly):
                for suffix, written in EXPORTS.items():
                    files[names.new("controllers", name, suffix[1:])] = written(study.model, result.controller)
        return files

    def page() -> Page:
        from lfcdesign.report.study_page import study_page

        return study_page(study)

    return Output(lambda: study_record(study), data, page)


def output_of(found: Study | Plan) -> Output:
    if isinstance(found, Study):
        return study_output(found)
    from lfcdesign.report.planning.page import plan_data, plan_page

    study = found.study
    return Output(
        found.record, lambda: (study_output(study).data() if study else {}) | plan_data(found), lambda: plan_page(found)
    )


def event_output(study: EventStudy) -> Output:
    from lfcdesign.report.event_page import event_data, event_page, event_record

    return Output(lambda: event_record(study), lambda: event_data(study), lambda: event_page(study))
