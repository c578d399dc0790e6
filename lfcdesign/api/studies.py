"""Whole studies: running a design, comparing controllers, and saving the report."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from lfcdesign.api.arguments import PlantLike, ScenariosLike, as_scenarios, with_source
from lfcdesign.controllers.base import Controller
from lfcdesign.report.output import study_files
from lfcdesign.report.storage import check_writable, write_folder
from lfcdesign.work import one_blas_thread
from lfcdesign.workbench.defaults import USUAL_KINDS, USUAL_SWEEP, run_limit, run_tables, run_usual
from lfcdesign.workbench.design_files import run_design_file
from lfcdesign.workbench.record import study_record
from lfcdesign.workbench.results import Study


class Results:
    """What a study found. Nothing is written until `save`."""

    def __init__(self, study: Study) -> None:
        self._study = study

    @property
    def passed(self) -> bool:
        """Whether every controller is stable, and meets every requirement, at every inertia."""
        return self._study.passed

    @property
    def controllers(self) -> dict[str, Controller]:
        """Each controller as it was designed, by name."""
        return {name: result.controller for name, result in self._study.controllers.items()}

    @one_blas_thread()
    def to_dict(self) -> dict[str, Any]:
        """What `results.json` holds."""
        return study_record(self._study)

    @one_blas_thread()
    def save(self, folder: str | PathLike[str], *, report: bool = True) -> Path:
        """Write `results.json` and the CSV tables, and with `report` also `report.html` and its figures.

        Returns the report's path, or else that of the data. A file in the way that lfcdesign did not write is
        renamed to `NAME.kept.SUFFIX`.
        """
        folder = Path(folder)
        check_writable(folder)
        write_folder(folder, study_files(self._study, report))
        return folder / ("report.html" if report else "results.json")


@one_blas_thread()
def run(path_or_name: str | PathLike[str]) -> Results:
    """Run a design file, or a bundled design such as "wscc9-wind"."""
    return Results(run_design_file(path_or_name))


@one_blas_thread()
def compare(
    plant: PlantLike,
    controllers: Mapping[str, Any] | None = None,
    scenarios: ScenariosLike | None = None,
    *,
    inertia: float | Sequence[float] = USUAL_SWEEP,
    areas: Sequence[str] | None = None,
    displace_governors: bool = False,
    requirements: Mapping[str, Any] | None = None,
    match_effort: bool = True,
    **more: Any,
) -> Results:
    """Analyse and simulate controllers side by side, as inertia falls.

    Each controller is one of ours, a python-control system, None for primary control, or the table that a design
    file would hold for it. With none given, they are primary control, a robust PI, and an LQG and an LQR that
    spend the PI's effort, unless `match_effort` is false. `requirements` holds the keys of `[requirements]`. `more`
    are further tables of a design: `analysis`, `vary`, `maps`, `ensembles` and `penetration`.
    """
    model, inputs, name = with_source(plant)
    tables: dict[str, Any] = {
        "scenarios": as_scenarios(model, scenarios),
        "sweep": {"inertia": inertia, "areas": areas, "displace_governors": displace_governors},
        "requirements": requirements,
    }
    tables = {key: table for key, table in tables.items() if table} | more
    if controllers is None:
        return Results(run_usual(model, inputs, name, USUAL_KINDS, match_effort=match_effort, **tables))
    return Results(run_tables(model, inputs, name, controllers=controllers, **tables))


@one_blas_thread()
def wind_limit(
    plant: PlantLike,
    controller: Any = None,
    scenarios: ScenariosLike | None = None,
    *,
    requirements: Mapping[str, Any] | None = None,
    areas: Sequence[str] | None = None,
    **options: Any,
) -> Results:
    """How much of the conventional plant in `areas` wind can replace, with and without emulation.

    With no controller, it is found for primary control and for a robust PI. `options` are the keys of `[penetration]`,
    such as `retire` and `target`. The answer is in `to_dict()["penetration"]`.
    """
    model, inputs, name = with_source(plant)
    tables = {"scenarios": as_scenarios(model, scenarios), "requirements": requirements, "penetration": options}
    sweep = {"inertia": USUAL_SWEEP, "areas": areas, "displace_governors": True}
    return Results(run_limit(model, inputs, name, controller, sweep=sweep, **tables))
