"""Runs a design: finds the studies that its tables ask for, checks them, and runs them in order."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lfcdesign.core.errors import InputError, located, shown, unknown
from lfcdesign.core.rehearsal import rehearsed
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

if TYPE_CHECKING:
    from lfcdesign.studies.planning.day import DayStudy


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
        design = _studies_of(table, inputs, path)
        # The study that runs first makes its own checks in time.
        design.check(skipped=1)
        result = design.run()
    return replace(result, planning_readings=readings) if isinstance(result, Plan) else result


def check_design_file(path_or_name: str | PathLike[str]) -> tuple[DesignStudies, list[str]]:
    """Make every check that a run makes before its work. Also returns how each data file was read."""
    file = read_design(path_or_name)
    with located(file=file.path), paths_from(file.path.parent), noting_readings() as readings:
        design = _studies_of(file.table, file.inputs, file.path)
        design.check()
    return design, readings


@dataclass(frozen=True)
class DesignStudies:
    """`planning` is by the name of each study's table. `control` is the study of the controllers, which runs last."""

    heading: DesignHeader
    planning: Mapping[str, Study]
    inputs: Mapping[str, str]
    control: ControlStudy | DayStudy | None = None

    def check(self, skipped: int = 0) -> None:
        context = _context(self.planning, {})
        if self.control:
            self.control.check_context(context)
        in_order: list[tuple[tuple[str, ...], Study]] = [((key,), study) for key, study in self.planning.items()]
        if isinstance(self.control, ControlStudy):
            in_order.append(((), self.control))
        for key, study in in_order[skipped:]:
            with located(*key):
                rehearsed(partial(study.run, context))

    def run(self) -> ControlResult | Plan:
        results = _run_in_order(self.planning)
        context = _context(self.planning, results)
        if self.control is None:
            return Plan(self.heading, results, None, self.inputs)
        if isinstance(self.control, ControlStudy):
            result = self.control.run(context)
            return Plan(self.heading, results, result, self.inputs) if results else result
        day = self.control.run(context)
        return Plan(self.heading, {**results, "day": day}, day.study, self.inputs)


def _studies_of(table: Mapping[str, Any], inputs: Mapping[str, str] | None, path: Path | None) -> DesignStudies:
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
        return DesignStudies(heading, studies, inputs)
    design = None if heading.schedule else Design(**control_table)
    plant = plant_of(control_table.get("plant"), path)
    inputs = {**inputs, **plant.inputs}
    if design is not None:
        return DesignStudies(heading, studies, inputs, ControlStudy(design, plant.model, inputs))

    # This imports cvxpy.
    from lfcdesign.studies.planning.day import DayStudy

    return DesignStudies(heading, studies, inputs, DayStudy(str(heading.schedule), control_table, plant.model, inputs))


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
