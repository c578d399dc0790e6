"""Checking a design on the full grid."""

from __future__ import annotations

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from lfcdesign.api.results import Results
from lfcdesign.core.docstrings import keys_from
from lfcdesign.core.errors import InputError, located
from lfcdesign.core.threads import one_blas_thread
from lfcdesign.core.user_files import paths_from
from lfcdesign.files.bundled import bundled, case_file, locate
from lfcdesign.files.psse.importing import ImportOptions
from lfcdesign.files.toml import read_toml
from lfcdesign.studies.control.defaults import default_controllers
from lfcdesign.studies.control.design import Design
from lfcdesign.studies.control.design_files import DesignFile, is_plant_table, plant_of, plant_source
from lfcdesign.studies.control.study import build_controllers
from lfcdesign.studies.registry import STUDIES

if TYPE_CHECKING:
    from lfcdesign.studies.verify.study import VerificationStudy

_File: TypeAlias = str | PathLike[str]
_BusAreas: TypeAlias = Mapping[str, str] | None


@keys_from()
@one_blas_thread()
def verify(design: _File, *, raw: _File, dyr: _File, areas: _File | Mapping[Any, str] | None = None) -> Results:
    """Run a design's controllers on the full grid in ANDES, and compare that with the reduced model.

    Each controller runs with its own sample time and delay, on the design's load steps.
    This needs the extra `phasor`.

    Parameters
    ----------
    design : str or path
        A design file or a bundled name. For a plant file, the default controllers of `compare` are designed.
    raw, dyr : str or path
        The PSS/E case that the plant was imported from.
    areas : str, path or mapping, optional
        The area of each bus, if the import was given such a table.

    Returns
    -------
    Results
        `passed` is true if every controller agrees. `to_dict()["verify"]["controllers"][NAME]` holds:

        - `status`: "agrees", "differs", "unstable" or "not_simulated", and its `reason`.
        - `scenarios[SCENARIO]["reduced"]` and `["full"]`: `nadir_hz`, `final_hz`, `settling_time_s` and
          `export_peak_mw`.
        - `swing["reduced"]` and `["full"]`: `frequency_hz`, `damping_ratio` and `decay_per_s`.

    Raises
    ------
    InputError
        If ANDES is not installed, a file cannot be used, or the plant's areas are not those of the case.
    InfeasibleError
        If one of the design's controllers cannot be designed.

    Examples
    --------
    >>> results = lfc.verify("wscc9-verify", raw="wscc9.raw", dyr="wscc9-detailed.dyr")
    >>> results.to_dict()["verify"]["controllers"]["PI"]["status"]
    'agrees'
    """
    from lfcdesign.studies.verify.simulator import require_andes

    require_andes()
    bus_areas = read_bus_areas(areas)
    path = _design_or_plant(design)
    with located(file=path):
        table, text = read_toml(path)
    if is_plant_table(table):
        study = _study_of_plant(path, raw, dyr, bus_areas)
    else:
        study = _study_of_design(DesignFile(path, table, text), raw, dyr, bus_areas)
    result = study.run()
    controllers = {name: checked.controller for name, checked in result.controllers.items()}
    return Results(result, controllers, result.model.plant)


def read_bus_areas(areas: _File | Mapping[Any, str] | None) -> _BusAreas:
    """The area of each bus, from a table file or a mapping."""
    return ImportOptions(areas=areas).areas


def _study_of_plant(path: Path, raw: _File, dyr: _File, bus_areas: _BusAreas) -> VerificationStudy:
    from lfcdesign.studies.verify.case import match_case
    from lfcdesign.studies.verify.steps import step_scenarios
    from lfcdesign.studies.verify.study import VerificationStudy

    source = plant_source(path, path.name)
    model = source.model
    # The case is checked first, because designing the controllers is slow.
    case = match_case(model, case_file(raw), case_file(dyr), bus_areas)
    scenarios, scenario_notes = step_scenarios(model, {})
    defaults = default_controllers(model)
    notes = [*defaults.remarks, *scenario_notes]
    return VerificationStudy(model.plant.name, model, case, defaults.controllers, scenarios, notes, source.inputs)


def _study_of_design(file: DesignFile, raw: _File, dyr: _File, bus_areas: _BusAreas) -> VerificationStudy:
    from lfcdesign.studies.verify.case import match_case
    from lfcdesign.studies.verify.steps import step_scenarios
    from lfcdesign.studies.verify.study import VerificationStudy

    with located(file=file.path), paths_from(file.path.parent):
        if "controllers" not in file.table or "schedule" in file.table:
            raise InputError("verify needs a design with a `plant` and `controllers`, and with no `schedule`.")
        design = Design(**{key: value for key, value in file.table.items() if key not in STUDIES})
        source = plant_of(design.plant, file.path)
        model = source.model
        scenarios, notes = step_scenarios(model, design.scenarios)
    # The case is checked first, because designing the controllers is slow.
    case = match_case(model, case_file(raw), case_file(dyr), bus_areas)
    with located(file=file.path), paths_from(file.path.parent):
        controllers = dict(build_controllers(design, design.analysis.model_of(model)).built)
    inputs = {**file.inputs, **source.inputs}
    return VerificationStudy(design.name or model.plant.name, model, case, controllers, scenarios, notes, inputs)


def _design_or_plant(name: _File) -> Path:
    """If a bundled design and a bundled plant have the same name, the design is taken."""
    is_plant = isinstance(name, str) and name in bundled("plant") and name not in bundled("design")
    return locate("plant" if is_plant else "design", name)
