"""Runs a design: finds the studies that its tables ask for, checks them, and runs them in order."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

from lfcdesign.core.errors import InputError, located, shown, unknown
from lfcdesign.core.spec import FORMAT, Format, Name, Spec
from lfcdesign.core.user_files import noting_readings, paths_from
from lfcdesign.files.toml import toml_text
from lfcdesign.studies.control.design import Design
from lfcdesign.studies.control.design_files import plant_of, read_design
from lfcdesign.studies.control.results import ControlResult
from lfcdesign.studies.control.study import ControlStudy
from lfcdesign.studies.interface import Study, StudyContext, StudyResult
from lfcdesign.studies.records import plain, versions
from lfcdesign.studies.registry import STUDIES


class DesignHeader(Spec):
    """The keys at the top of a design file that belong to no single study.

    Parameters
    ----------
    format
        The version of the file format.
    name
        The title of the report.
    notes
        Free text, which the report shows near the top.
    schedule
        The name of a case of `[commitment]`. The controllers are then analysed at the inertia of each hour of that
        case's schedule. By default, `[sweep]` gives the inertias.
    """

    format: Format = FORMAT
    name: str = ""
    notes: str = ""
    schedule: Name | None = None


@dataclass(frozen=True)
class Plan(StudyResult):
    """The result of a design that has planning studies.

    `results` is by the name of each study's table. `study` is the result for the controllers, if the design has any.
    """

    heading: DesignHeader
    results: Mapping[str, StudyResult]
    study: ControlResult | None
    inputs: Mapping[str, str]
    planning_readings: Sequence[str] = ()

    @property
    def readings(self) -> Sequence[str]:
        return [*self.planning_readings, *(self.study.readings if self.study else ())]

    @property
    def title(self) -> str:
        first, *others = self._all_results()
        return self.heading.name or (self if others else first).default_title

    @property
    def passed(self) -> bool:
        return all(result.passed for result in self._all_results())

    def record(self) -> dict[str, Any]:
        record = self.study.record() if self.study else {}
        record |= {"format": FORMAT, "name": self.title, "passed": bool(self.passed)}
        for key, result in self.results.items():
            record[key] = plain(result.record())
        return record | {"versions": versions()}

    def prepare_tables(self) -> None:
        for result in self._all_results():
            result.prepare_tables()

    def prepare_page(self) -> None:
        for result in self._all_results():
            result.prepare_page()

    def _all_results(self) -> list[StudyResult]:
        results = list(self.results.values())
        if self.study:
            results.append(self.study)
        return results


def run_design_file(path_or_name: str | PathLike[str]) -> ControlResult | Plan:
    file = read_design(path_or_name)
    with located(file=file.path), paths_from(file.path.parent):
        return run_design(file.table, file.inputs, file.path)


def run_design(
    table: Mapping[str, Any], inputs: Mapping[str, str] | None = None, path: Path | None = None
) -> ControlResult | Plan:
    """Run every study of a design. `inputs` holds the text of each input file, for the report."""
    with noting_readings() as readings:
        result = _run_studies(table, inputs, path)
    return replace(result, planning_readings=readings) if isinstance(result, Plan) else result


def _run_studies(table: Mapping[str, Any], inputs: Mapping[str, str] | None, path: Path | None) -> ControlResult | Plan:
    _check_keys(table)
    heading = DesignHeader(**_keys_of(DesignHeader, table))
    studies = _planning_studies(table)
    inputs = inputs or {"Design": toml_text({"format": FORMAT, **table, **studies})}
    control_table = _keys_of(Design, table)
    # The `plant` alone asks for no controllers, if it is there for a study of its own.
    shared_keys = {*DesignHeader.model_fields, *(["plant"] if any(map(_takes_plant, studies.values())) else [])}
    has_control_keys = any(key not in shared_keys for key in control_table)

    if studies and not has_control_keys:
        if heading.schedule:
            raise InputError("this key needs a design that also has a `plant` and `controllers`.", "schedule")
        return Plan(heading, _run_in_order(studies), None, inputs)
    if heading.schedule:
        return _run_with_schedule(heading, studies, control_table, inputs, path)

    # The controller study is checked first, because its mistakes are quick to find and planning is slow.
    design = Design(**control_table)
    plant = plant_of(design.plant, path)
    inputs = {**inputs, **plant.inputs}
    results = _run_in_order(studies)
    control_result = ControlStudy(design, plant.model, inputs).run(_context(studies, results))
    if not studies:
        return control_result
    return Plan(heading, results, control_result, inputs)


def _run_with_schedule(
    heading: DesignHeader,
    studies: Mapping[str, Study],
    control_table: Mapping[str, Any],
    inputs: Mapping[str, str],
    path: Path | None,
) -> Plan:
    plant = plant_of(control_table.get("plant"), path)
    inputs = {**inputs, **plant.inputs}
    results = _run_in_order(studies)

    # This imports cvxpy.
    from lfcdesign.studies.planning.day import DayStudy

    day = DayStudy(str(heading.schedule), control_table, plant.model, inputs).run(_context(studies, results))
    return Plan(heading, {**results, "day": day}, day.study, inputs)


def _check_keys(table: Mapping[str, Any]) -> None:
    known = [*Design.model_fields, *STUDIES, "schedule"]
    for key in table:
        if key not in known:
            raise unknown("key", key, known, key)


def _keys_of(spec: type[Spec], table: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if key in spec.model_fields}


def _takes_plant(study: Study | type[Study]) -> bool:
    study_type = study if isinstance(study, type) else type(study)
    return issubclass(study_type, Spec) and "plant" in study_type.model_fields


def _planning_studies(table: Mapping[str, Any]) -> dict[str, Study]:
    studies = {}
    for key, load in STUDIES.items():
        if key not in table:
            continue
        with located(key):
            if not isinstance(table[key], Mapping):
                raise InputError(f"found {shown(table[key])}, but this takes a table.")
            study_type = load()
            inherited = {"plant": table["plant"]} if "plant" in table and _takes_plant(study_type) else {}
            studies[key] = study_type(**{**inherited, **table[key]})
    for key, study in studies.items():
        with located(key):
            study.check_context(_context(studies, {}))
    return studies


def _run_in_order(studies: Mapping[str, Study]) -> dict[str, StudyResult]:
    results: dict[str, StudyResult] = {}
    for key, study in studies.items():
        with located(key):
            results[key] = study.run(_context(studies, results))
    return results


def _context(studies: Mapping[str, Study], results: Mapping[str, StudyResult]) -> StudyContext:
    return StudyContext(tuple(studies.values()), tuple(results.values()))
