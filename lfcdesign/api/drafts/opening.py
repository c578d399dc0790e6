"""Starting a draft from a plant file or a design file."""

from __future__ import annotations

from collections.abc import Mapping
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from lfcdesign.analysis.full_check import describe_reduction
from lfcdesign.api.drafts.base import DraftBase
from lfcdesign.api.drafts.candidates import Candidate
from lfcdesign.api.drafts.draft import Draft
from lfcdesign.core.errors import InputError, listed, located, unknown
from lfcdesign.core.threads import one_blas_thread
from lfcdesign.core.user_files import paths_from
from lfcdesign.files.bundled import bundled, locate
from lfcdesign.files.plants import read_plant
from lfcdesign.files.toml import read_toml
from lfcdesign.plant.model import Model
from lfcdesign.plant.reduced import ReducedModel
from lfcdesign.report.bid_tables import activation_in_words
from lfcdesign.simulation.defaults import default_scenario
from lfcdesign.studies.control.checks import check_against
from lfcdesign.studies.control.defaults import DEFAULT_LIMITS, DEFAULT_SWEEP, PRIMARY_CONTROL
from lfcdesign.studies.control.design import Design
from lfcdesign.studies.control.design_files import is_plant_table, plant_of
from lfcdesign.studies.control.nonlinear_check import cycle_causes
from lfcdesign.studies.control.recipes import as_recipe
from lfcdesign.studies.registry import STUDIES

# Each is offered under this name, if the design has no controller of its type.
_OFFERS: dict[str, dict[str, Any]] = {
    "PI": {"type": "pi", "tune": {"objective": "itae_mw"}},
    "PID": {"type": "pid", "tune": {"objective": "itae_mw"}},
    "LQR": {"type": "lqr"},
    "LQG": {"type": "lqg"},
}
_LEFT_OUT = ("vary", "maps", "ensembles", "penetration", *STUDIES)


@one_blas_thread()
def draft(path_or_name: str | PathLike[str]) -> Draft:
    """Open a plant or a design, to change and judge its controllers step by step. `lfcdesign serve` is built on this.

    A plant gets the default limits, inertias and load step of `lfcdesign compare`. Nothing is tuned yet. A large
    plant is reduced, as `run` reduces it.

    Parameters
    ----------
    path_or_name : str or path
        A plant file, a design file or a bundled name. If a bundled plant and a design share the name, it is the plant.

    Returns
    -------
    Draft
        It has the design's controllers, and a default PI, PID, LQR and LQG where the design has none of that type.

    Raises
    ------
    InputError
        If a file cannot be read or used, or the design has no plant and controllers.

    Examples
    --------
    >>> draft = lfc.draft("one-area").designed("PI")
    >>> draft.assess("PI", inertia=0.5).passed
    True
    >>> draft.with_settings("PI", delay=3).assess("PI", inertia=0.5).passed
    False
    """
    is_design_name = isinstance(path_or_name, str) and path_or_name in bundled("design").keys() - bundled("plant")
    path = locate("design" if is_design_name else "plant", path_or_name)
    with located(file=path), paths_from(path.parent):
        table, _ = read_toml(path)
        if not is_plant_table(table):
            return _of_design(table, path)
    model, _ = read_plant(path)
    tables: dict[str, Any] = {"sweep": {"inertia": DEFAULT_SWEEP}, "requirements": DEFAULT_LIMITS}
    design = Design(plant=_reference(path), controllers=PRIMARY_CONTROL, **tables)
    return _started(design, model, path, [])


def _of_design(table: Mapping[str, Any], path: Path) -> Draft:
    if "schedule" in table:
        raise InputError("a draft cannot follow a schedule. Give the plant, or a design with `[sweep]`.", "schedule")
    known = [*Design.model_fields, *_LEFT_OUT]
    for key in table:
        if key not in known:
            raise unknown("key", key, known, key)
    if "plant" not in table and "controllers" not in table:
        raise InputError("this file has no `areas`, and no `plant` with `controllers`, so there is nothing to tune.")
    design = Design(**{key: value for key, value in table.items() if key not in _LEFT_OUT})
    design = _with_ensembles_in_tunings(design, table.get("ensembles"))
    model = plant_of(design.plant, path).model
    check_against(design, model)
    plant_file = locate("plant", design.plant, path.parent)

    remarks = []
    if left_out := [key for key in _LEFT_OUT if key in table]:
        remarks.append(f"These parts of the design file are left out, here and in a new file: {listed(left_out)}.")
    for name, recipe in design.controllers.items():
        if getattr(recipe, "retune", False):
            remarks.append(f"Once it is designed, {name} keeps one set of gains at every inertia: retune is left out.")
    if design.sweep.areas:
        remarks.append(f"Inertia changes only in {listed(design.sweep.areas)}.")
    if design.sweep.displace_governors:
        remarks.append("1/droop and the frequency bias change together with inertia.")
    return _started(design.replace(plant=_reference(plant_file)), model, plant_file, remarks)


def _with_ensembles_in_tunings(design: Design, ensembles: Any) -> Design:
    """The design's ensembles are left out, so a tuning that names one gets its table."""
    controllers = dict(design.controllers)
    for name, recipe in design.controllers.items():
        tune = getattr(recipe, "tune", None)
        if tune is not None and isinstance(getattr(tune, "ensemble", None), str):
            stated = design.replace(ensembles=ensembles or {}).ensembles
            if tune.ensemble in stated:
                controllers[name] = recipe.replace(tune=tune.replace(ensemble=stated[tune.ensemble]))
    return design.replace(controllers=controllers)


def _reference(plant_file: Path) -> str:
    """What finds the plant from a design file in any folder."""
    full_path = plant_file.absolute()
    return plant_file.stem if bundled("plant").get(plant_file.stem) == full_path else fspath(full_path)


def _started(design: Design, model: Model, plant_file: Path, remarks: list[str]) -> Draft:
    # On any other model, `run` would not give the draft's numbers.
    model = design.analysis.model_of(model)
    if isinstance(model, ReducedModel):
        remarks.append(f"{describe_reduction(model)} Only the report checks the verdict on the full model.")
    candidates = {name: Candidate.from_file(recipe) for name, recipe in design.controllers.items()}
    for name, candidate in candidates.items():
        with located("controllers", name):
            if candidate.recipe is not None:
                candidate.settings(model)
    types = {recipe.type for recipe in design.controllers.values()}
    for name, table in _OFFERS.items():
        if model.controlled and name not in candidates and table["type"] not in types:
            candidates[name] = Candidate(as_recipe(table), is_offer=True)

    if not model.controlled:
        remarks.append("No area has a unit under secondary control.")
    if activation := activation_in_words(model.plant):
        remarks.append(activation)
    if causes := cycle_causes(model):
        remarks.append(f"The plant has {listed(causes)}, which the margins and linear runs leave out.")
    base = DraftBase(model, plant_file.absolute(), default_scenario(model), remarks)
    return Draft(base, design, candidates)
