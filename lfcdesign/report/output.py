"""Every file of a study's output, by its path in the output folder."""

from __future__ import annotations

from lfcdesign.report.data import json_bytes, study_tables
from lfcdesign.work import announce
from lfcdesign.workbench.record import study_record
from lfcdesign.workbench.results import Study


def study_files(study: Study, report: bool) -> dict[str, bytes]:
    announce("Writing tables")
    files = {**study_tables(study), "results.json": json_bytes(study_record(study))}
    if report:
        from lfcdesign.report.html import page_files
        from lfcdesign.report.study_page import study_page

        files |= page_files(study_page(study))
    return files
