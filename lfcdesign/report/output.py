"""Every file of a study's output, by its path in the output folder."""

from __future__ import annotations

from lfcdesign.controllers.base import PrimaryOnly
from lfcdesign.report.data import json_bytes, study_tables
from lfcdesign.report.export import EXPORTS
from lfcdesign.report.storage import FileNames
from lfcdesign.work import announce
from lfcdesign.workbench.record import study_record
from lfcdesign.workbench.results import Study


def study_files(study: Study, report: bool) -> dict[str, bytes]:
    announce("Writing tables")
    files = {**study_tables(study), "results.json": json_bytes(study_record(study))}
    names = FileNames()
    for name, result in study.controllers.items():
        if not isinstance(result.controller, PrimaryOnly):
            for suffix, written in EXPORTS.items():
                files[names.new("controllers", name, suffix[1:])] = written(study.model, result.controller)
    if report:
        from lfcdesign.report.html import page_files
        from lfcdesign.report.study_page import study_page

        files |= page_files(study_page(study))
    return files
