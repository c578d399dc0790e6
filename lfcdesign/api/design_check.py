"""What `lfcdesign check` finds out about a design. It is not public."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from lfcdesign.controllers.base import Timing
from lfcdesign.core.errors import InputError, listed, located
from lfcdesign.core.threads import one_blas_thread
from lfcdesign.files.bundled import bundled, locate
from lfcdesign.files.toml import read_toml
from lfcdesign.plant.model import Model
from lfcdesign.studies.control.recipes import Recipe
from lfcdesign.studies.control.recipes.pi import PiRecipe
from lfcdesign.studies.control.study import ControlStudy
from lfcdesign.studies.registry import STUDIES
from lfcdesign.studies.runner import check_design_file

_NAMED_TABLES = ("controllers", "scenarios", "vary", "maps", "ensembles")


class DesignCheck(NamedTuple):
    # The names under each of the design's tables that holds any, and its "studies" and its "plant".
    contents: Mapping[str, Sequence[str]]
    readings: Sequence[str]
    # A sentence on each controller whose gains or timing are known before a run.
    controllers: Sequence[str]
    warnings: Sequence[str]


def is_design(name: str) -> bool:
    """If a bundled design and a bundled plant have the same name, the plant is taken."""
    try:
        path = locate("plant", name)
    except InputError:
        if name in bundled("design"):
            return True
        raise
    with located(file=path):
        table, _ = read_toml(path)
    return "areas" not in table and not table.keys().isdisjoint({"plant", "controllers", *STUDIES})


@one_blas_thread()
def checked_design(name: str) -> DesignCheck:
    design, readings = check_design_file(name)
    contents = {"studies": list(design.planning)}
    if control := design.control:
        tables = dict(control.design) if isinstance(control, ControlStudy) else control.table
        contents |= {"plant": [control.model.plant.name], **{key: list(tables.get(key, ())) for key in _NAMED_TABLES}}
    named = {key: names for key, names in contents.items() if names}
    if not isinstance(control, ControlStudy):
        return DesignCheck(named, readings, [], [])
    recipes = control.design.controllers
    sentences = [_described(name, recipe, control.model) for name, recipe in recipes.items()]
    warnings = [
        f"Warning: {name} has a negative ki. The command is −(kp + ki/s)·ACE, so that drives ACE away from 0."
        for name, recipe in recipes.items()
        if any(gain < 0 for gain in _stated_gains(recipe).get("ki", {}).values())
    ]
    return DesignCheck(named, readings, list(filter(None, sentences)), warnings)


def _stated_gains(recipe: Recipe) -> dict[str, Mapping[str, float]]:
    """Each gain of a PI or a PID by area. A gain that all areas share is under ""."""
    if not isinstance(recipe, PiRecipe) or recipe.tune:
        return {}
    controller = recipe.template()
    gains = {key: getattr(controller, key) for key in controller.GAINS}
    return {key: gain if isinstance(gain, Mapping) else {"": gain} for key, gain in gains.items()}


def _described(name: str, recipe: Recipe, model: Model) -> str:
    terms = []
    for key, by_area in _stated_gains(recipe).items():
        values = (f"{gain:g} in {area}" if area else f"{gain:g}" for area, gain in by_area.items())
        terms.append(f"{key} = {listed(values, most=4)}")
    command = recipe.timed_for(model.plant).describe_command() if isinstance(recipe, Timing) else ""
    if not terms:
        return command and f"The command of {name} {command}."
    return f"{name} has {'; '.join(terms)}." + (command and f" Its command {command}.")
