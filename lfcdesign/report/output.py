"""Every file of an output folder, for any type of study."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

from lfcdesign.controllers.base import PrimaryOnly
from lfcdesign.core.errors import InputError
from lfcdesign.core.notebook import Tabular
from lfcdesign.core.progress import announce
from lfcdesign.files.toml import toml_text
from lfcdesign.report.csv_files import csv_bytes
from lfcdesign.report.export import EXPORTS
from lfcdesign.report.file_names import FileNames
from lfcdesign.report.page import Page, Paragraph, Part, Section
from lfcdesign.report.pdf import find_browser, printed
from lfcdesign.report.study_tables import study_tables
from lfcdesign.report.writing import DESIGN_FILE, PLANT_FILE, check_writable, write_folder
from lfcdesign.studies.control.results import ControlResult
from lfcdesign.studies.interface import StudyResult
from lfcdesign.studies.runner import Plan

_Result = TypeVar("_Result", bound=StudyResult)


class Destination(NamedTuple):
    """An output folder, and which forms of the report and tables go there."""

    folder: Path
    report: bool = True
    pdf: bool = False
    semicolons: bool = False
    # Called just before the files go in, while no other run can write there.
    on_turn: Callable[[], None] | None = None

    @property
    def main_file(self) -> Path:
        return self.folder / ("report.html" if self.report else "results.json")

    def check(self) -> None:
        """Call this before the study runs, so that no work is lost to a folder that cannot be used."""
        check_writable(self.folder)
        if self.pdf and not self.report:
            raise InputError("the PDF is printed from the HTML report, so it cannot be written without that report.")
        if self.pdf:
            find_browser()


def _no_files(result: StudyResult) -> dict[str, bytes]:
    return {}


@dataclass(frozen=True)
class Output(Generic[_Result]):
    """A result, and the functions that present it. They only read the result, and start no analysis."""

    result: _Result
    make_tables: Callable[[_Result], list[tuple[str, Tabular]]]
    make_page: Callable[[_Result], Page]
    make_brief: Callable[[_Result], list[Part]]
    make_other_files: Callable[[_Result], dict[str, bytes]] = _no_files

    def record(self) -> dict[str, Any]:
        readings = self.result.readings
        return self.result.record() | ({"files_read": list(readings)} if readings else {})

    def brief(self) -> list[Part]:
        """What a terminal or a notebook shows."""
        return [*self.make_brief(self.result), *map(Paragraph, self.result.readings)]

    def _page(self) -> Page:
        page = self.make_page(self.result)
        if not self.result.readings:
            return page
        *sections, provenance = page.sections
        readings = Section("How the files were read", [Paragraph(text) for text in self.result.readings])
        return replace(page, sections=[*sections, readings, provenance])

    def named_tables(self) -> dict[str, Tabular]:
        """By the name of each table's file, without its suffix."""
        self.result.prepare_tables()
        names = FileNames()
        return {Path(names.new("tables", topic, "csv")).stem: table for topic, table in self.make_tables(self.result)}

    def _data_files(self, semicolons: bool) -> dict[str, bytes]:
        announce("Writing tables")
        files = {f"tables/{name}.csv": csv_bytes(table, semicolons) for name, table in self.named_tables().items()}
        return files | self.make_other_files(self.result) | {"results.json": _json(self.record())}

    def save(self, destination: Destination) -> list[Path]:
        """Returns the new paths of the user's own files that had to be renamed."""
        files: dict[str, bytes] = {}
        if destination.report:
            from lfcdesign.report.html import page_files

            self.result.prepare_page()
            files |= page_files(self._page(), meanwhile=lambda: files.update(self._data_files(destination.semicolons)))
        else:
            files |= self._data_files(destination.semicolons)
        if destination.pdf:
            try:
                files["report.pdf"] = printed(files["report.html"])
            except InputError as error:
                write_folder(destination.folder, files)
                raise InputError(f"{error.problem} All other files are in {destination.folder}.") from None
        return write_folder(destination.folder, files, destination.on_turn)


def output_of(result: StudyResult) -> Output[Any]:
    """The output for this type of result. Each type's modules are imported only once the earlier types do not match."""
    if isinstance(result, ControlResult):
        from lfcdesign.report.study_page import study_brief, study_page

        return Output(result, study_tables, study_page, study_brief, _control_files)
    if isinstance(result, Plan):
        from lfcdesign.report.planning.page import plan_brief, plan_page, plan_tables

        return Output(result, plan_tables, plan_page, plan_brief, _plan_files)

    from lfcdesign.studies.event.study import EventResult

    if isinstance(result, EventResult):
        from lfcdesign.report.event_page import event_brief, event_page, event_tables, plant_file

        return Output(result, event_tables, event_page, event_brief, plant_file)

    from lfcdesign.studies.quality import QualityResult

    if isinstance(result, QualityResult):
        from lfcdesign.report.grid_codes.recording import quality_brief, quality_page, quality_tables

        return Output(result, quality_tables, quality_page, quality_brief)

    from lfcdesign.studies.verify.verdict import Verification

    if isinstance(result, Verification):
        from lfcdesign.report.verify_page import verify_brief, verify_page
        from lfcdesign.studies.verify.record import verification_tables

        return Output(result, verification_tables, verify_page, verify_brief)
    raise TypeError(f"The report has no page for a {type(result).__name__}.")


def _json(record: Mapping[str, Any]) -> bytes:
    return (json.dumps(record, indent=1, allow_nan=False) + "\n").encode()


def _control_files(result: ControlResult) -> dict[str, bytes]:
    return _controller_files(result) | _input_files(result)


def _plan_files(plan: Plan) -> dict[str, bytes]:
    from lfcdesign.report.planning.page import plan_files

    return plan_files(plan) | (_controller_files(plan.study) if plan.study else {})


def _input_files(result: ControlResult) -> dict[str, bytes]:
    """A design that was put together in memory, and its plant, as files that `run` and `verify` take."""
    if result.as_file is None:
        return {}
    plant = result.model.plant
    return {
        DESIGN_FILE: toml_text(result.as_file.replace(plant=Path(PLANT_FILE).name)).encode(),
        # The name is stated, or the plant would take the name of its new file.
        PLANT_FILE: toml_text(plant.replace(name=plant.name)).encode(),
    }


def _controller_files(result: ControlResult) -> dict[str, bytes]:
    names = FileNames()
    files = {}
    for name, analysed in result.controllers.items():
        if isinstance(analysed.controller, PrimaryOnly) or not analysed.is_linear:
            continue
        for suffix, export in EXPORTS.items():
            path = names.new("controllers", name, suffix.removeprefix("."))
            files[path] = export(result.model, analysed.controller)
    return files
