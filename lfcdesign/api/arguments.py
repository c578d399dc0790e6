"""What the public functions accept, and how it is converted for the layers below."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any, TypeAlias

import control

from lfcdesign.controllers.base import Controller
from lfcdesign.controllers.own.copies import HasStep
from lfcdesign.core.errors import InputError, shown
from lfcdesign.files.bundled import locate
from lfcdesign.files.plants import read_plant
from lfcdesign.files.toml import toml_text
from lfcdesign.plant.devices import FAMILIES
from lfcdesign.plant.devices.registry import is_built_in
from lfcdesign.plant.model import Model, assemble
from lfcdesign.plant.plant import Plant
from lfcdesign.simulation.defaults import default_duration
from lfcdesign.simulation.events import Event
from lfcdesign.simulation.events.switching import Trip
from lfcdesign.simulation.scenario import Scenario
from lfcdesign.studies.control.design_files import PlantSource, plant_source

Time: TypeAlias = float | str
Ratio: TypeAlias = float | str
# None is primary control alone.
ControllerLike: TypeAlias = Controller | control.StateSpace | control.TransferFunction | None
# A time run also takes Python code.
RunnableController: TypeAlias = ControllerLike | control.NonlinearIOSystem | HasStep
PlantLike: TypeAlias = Plant | str | PathLike[str]
ScenarioLike: TypeAlias = Scenario | Event | Sequence[Event]
ScenariosLike: TypeAlias = ScenarioLike | Sequence[Scenario] | Mapping[str, ScenarioLike]

# The model of the last `Plant`, by its content as JSON.
_last_model: dict[str, Model] = {}


def _assembled(plant: Plant) -> Model:
    """A script usually calls many functions on one plant, so the last model is reused while the content is equal."""
    tables = [getattr(area, family.TABLE) for area in plant.areas.values() for family in FAMILIES]
    if not all(map(is_built_in, {type(device) for table in tables for device in table.values()})):
        # The keys of a user's device do not fix its equations: its class, or a value that it reads, may have changed.
        return assemble(copy.deepcopy(plant))
    description = plant.model_dump_json()
    model = _last_model.get(description)
    if model is None:
        model = assemble(copy.deepcopy(plant))
        _last_model.clear()
        _last_model[description] = model
    return model


def as_model(plant: PlantLike) -> Model:
    if isinstance(plant, Plant):
        return _assembled(plant)
    model, _ = read_plant(locate("plant", plant))
    return model


def as_source(plant: PlantLike) -> PlantSource:
    if isinstance(plant, Plant):
        return PlantSource(_assembled(plant), {"Plant: plant.toml": toml_text(plant)}, "plant.toml")
    path = locate("plant", plant)
    is_bundled_name = plant == path.stem
    return plant_source(path, path.stem if is_bundled_name else path.name)


def as_scenario(model: Model, value: Any, duration: float | str | None = None) -> Scenario:
    """Events without a scenario are simulated until the plant's default duration has passed after the last one."""
    if isinstance(value, Mapping):
        value = Scenario(**value)
    if isinstance(value, Scenario):
        return value if duration is None else value.replace(duration=duration)
    events = [value] if isinstance(value, Event) else value
    if not _is_list_of(events, Event):
        raise InputError(
            f"found {shown(value)}, but this takes an event such as LoadStep, a list of events, or a Scenario."
        )
    if duration is None:
        duration = max(event.end for event in events) + default_duration(model)
    has_trip = any(isinstance(event, Trip) for event in events)
    return Scenario(events=events, duration=duration, model="nonlinear" if has_trip else "linear")


def as_scenarios(model: Model, value: Any) -> dict[str, Scenario]:
    """By name. The scenarios of a list are named by their position from 1, and a single one is named "main"."""
    if value is None:
        return {}
    if isinstance(value, Mapping):
        return {name: as_scenario(model, scenario) for name, scenario in value.items()}
    if _is_list_of(value, Scenario):
        return {str(number): scenario for number, scenario in enumerate(value, 1)}
    return {"main": as_scenario(model, value)}


def _is_list_of(value: object, item_type: type) -> bool:
    return isinstance(value, Sequence) and bool(value) and all(isinstance(item, item_type) for item in value)
