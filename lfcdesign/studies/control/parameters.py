"""Changing any parameter of a plant or a controller, named by its path."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from lfcdesign.controllers.base import Controller, PrimaryOnly
from lfcdesign.controllers.closed_loop import ClosedLoop, close_for_runs
from lfcdesign.controllers.linear import LinearController
from lfcdesign.core.errors import InputError, located, unknown
from lfcdesign.core.quantities import ANY
from lfcdesign.core.spec import Spec
from lfcdesign.plant.devices.units.base import NO_DROOP
from lfcdesign.plant.displacement import Displacement, InertiaRange
from lfcdesign.plant.links import Link
from lfcdesign.plant.model import Model
from lfcdesign.plant.plant import Plant

if TYPE_CHECKING:
    from lfcdesign.studies.control.recipes import DesignContext, Recipe

# These change the controller itself, with no new design.
_CONTROLLER_KEYS = ("kp", "ki", "kd", "beta", "tn", "delay", "sample_time")
_SHORT_NAMES = {
    "damping": "areas.*.damping",
    "bias": "areas.*.bias",
    "droop": "areas.*.units.*.droop",
    "governor_time": "areas.*.units.*.governor_time",
    "turbine_time": "areas.*.units.*.turbine_time",
    "reheat_time": "areas.*.units.*.reheat_time",
    "water_time": "areas.*.units.*.water_time",
    "rate_limit": "areas.*.units.*.rate_limit",
    "inertia_gain": "areas.*.wind.*.inertia_gain",
    "wind_speed": "areas.*.wind.*.wind_speed",
    "deloading": "areas.*.wind.*.deloading",
    "wind_droop": "areas.*.wind.*.droop",
    "inverter_droop": "areas.*.inverters.*.droop",
    "inverter_inertia_gain": "areas.*.inverters.*.inertia_gain",
    "measuring_delay": "areas.*.inverters.*.delay",
    "virtual_inertia": "areas.*.inverters.*.inertia",
    "stiffness": "ties.*.stiffness",
    "link_gain": "links.*.gains.*",
}
# One name of a path. A name that holds a dot is in quotes.
_PATH_PART = re.compile(r'"([^"]+)"|([^.\[\]"]+)')
_NEGLIGIBLE_GAIN = 1e-9


class ParameterChange(NamedTuple):
    """A new value for a parameter; or, with `is_factor`, a factor on its present value."""

    parameter: str
    value: Any
    is_factor: bool = False

    @property
    def path(self) -> list[str]:
        return _path(self.parameter)

    @property
    def is_of_controller(self) -> bool:
        return is_of_controller(self.parameter)

    def applied_to(self, present: Any) -> Any:
        # A unit with no droop gets one only if the path names that unit.
        if present == NO_DROOP and (self.is_factor or "*" in self.path):
            return present
        if not self.is_factor:
            return self.value
        if isinstance(present, Mapping):
            return {key: self.applied_to(value) for key, value in present.items()}
        if isinstance(present, tuple):
            return tuple(map(self.applied_to, present))
        return None if present is None else scaled(present, self.value)


class ChangedLoop(NamedTuple):
    controller: Controller
    closed: ClosedLoop


def is_of_controller(parameter: str) -> bool:
    return parameter in _CONTROLLER_KEYS or _path(parameter)[0] == "controllers"


def scaled(quantity: Any, factor: float) -> Any:
    """A number, or a quantity such as "50 MW", multiplied by a factor."""
    number, unit = ANY.split(quantity)
    return f"{number * factor:.12g} {unit}" if unit else number * factor


@dataclass(frozen=True)
class AdjustableLoop:
    """One controller of a design on its plant, where any parameter of either can be changed."""

    name: str
    recipe: Recipe
    context: DesignContext

    def has(self, parameter: str) -> bool:
        """Whether the parameter belongs to this controller or to the plant, and not to another controller."""
        if parameter in _CONTROLLER_KEYS:
            # Before a controller is made, its table shows which of these keys it will have.
            controller = self.recipe if self.name in self.context.pending else self.context.built[self.name]
            return parameter in type(controller).model_fields and not isinstance(controller, PrimaryOnly)
        path = _path(parameter)
        return path[0] != "controllers" or path[1:2] == [self.name]

    def changed(self, changes: Sequence[ParameterChange]) -> ChangedLoop:
        controller = self._redesigned(changes)
        model = controller.host(self.context.model)
        if controller.wind_support:
            # The model now holds this support, so that a change to a farm can replace it.
            controller = controller.replace(wind_support={})
        for change in changes:
            if change.parameter in _CONTROLLER_KEYS:
                present = getattr(controller, change.parameter)
                controller = controller.replace(**{change.parameter: change.applied_to(present)})
        of_plant = [change for change in changes if not change.is_of_controller]
        model = changed_model(model, of_plant, self.context.displacement, controller)
        return ChangedLoop(controller, close_for_runs(model, controller))

    def check(self, changes: Sequence[ParameterChange]) -> None:
        """Refuse a path that leads nowhere, or a value that its key does not take. Nothing is designed or assembled."""
        recipe = self._changed_recipe(changes)
        controller = self.context.built.get(self.name) if recipe is self.recipe else None
        if controller is None and getattr(getattr(recipe, "tune", None), "wind", None):
            # The tuning gives the farms values, which a change may build on.
            return
        plant = (controller or PrimaryOnly(wind_support=recipe.wind_support)).host(self.context.model).plant
        for change in changes:
            if change.parameter == "inertia":
                InertiaRange(inertia=change.value)
            elif not change.is_of_controller:
                plant = _changed_plant(plant, change, controller)

    def _redesigned(self, changes: Sequence[ParameterChange]) -> Controller:
        """The controller stays as it was designed, unless a key of its own table changes."""
        recipe = self._changed_recipe(changes)
        return self.context.built[self.name] if recipe is self.recipe else recipe.build(self.context)

    def _changed_recipe(self, changes: Sequence[ParameterChange]) -> Recipe:
        recipe = self.recipe
        for change in changes:
            if change.path[0] == "controllers":
                recipe = _edited(recipe, change.path[2:], change.applied_to, f"controllers.{self.name}.")
        return recipe


def changed_model(
    model: Model, changes: Sequence[ParameterChange], displacement: Displacement, controller: Controller | None = None
) -> Model:
    """The changes must all be to the plant. They keep every state that `controller` reads."""
    plant = model.plant
    inertia = 1.0
    for change in changes:
        if change.is_of_controller:
            raise InputError("only a parameter of the plant can be uncertain in a tuning.", change.parameter)
        if change.parameter == "inertia":
            inertia = InertiaRange(inertia=change.value).inertia[0]
        else:
            plant = _changed_plant(plant, change, controller)
    return displacement.apply(model if plant is model.plant else model.rebuilt(plant), inertia)


def _changed_plant(plant: Plant, change: ParameterChange, controller: Controller | None) -> Plant:
    if change.path[-1] == "inertia_gain" and isinstance(controller, LinearController):
        gain, _ = ANY.split(change.value)
        # State feedback reads the filter of the inertia emulation. A gain of exactly 0 would remove that state.
        if not gain:
            change = change._replace(value=_NEGLIGIBLE_GAIN)
    changed = _edited(plant, change.path, change.applied_to)
    if "gains" in change.path and isinstance(controller, LinearController):
        changed = changed.replace(links=list(map(_keeping_states, plant.links, changed.links)))
    return changed


def _keeping_states(before: Link, after: Link) -> Link:
    """State feedback reads the states of a link. Gains of exactly 0 would remove them."""
    if before.gains is None or any(ANY.split(gain)[0] for gain in after.gains or ()):
        return after
    return after.replace(gains=[scaled(gain, _NEGLIGIBLE_GAIN) for gain in before.gains])


def _path(parameter: str) -> list[str]:
    parts = _PATH_PART.findall(_SHORT_NAMES.get(parameter, parameter))
    return [quoted or bare for quoted, bare in parts] or [""]


def _children(node: Any) -> dict[str, Any]:
    if isinstance(node, Spec):
        return {key: getattr(node, key) for key in type(node).model_fields}
    if isinstance(node, tuple):
        return {str(position): item for position, item in enumerate(node, 1)}
    return dict(node) if isinstance(node, Mapping) else {}


def _edited(root: Any, path: Sequence[str], new_value: Callable[[Any], Any], prefix: str = "") -> Any:
    """A copy that is changed wherever the path leads. A * stands for every name, and skips those that lack the key."""
    new_values = []

    def edit(node: Any, rest: Sequence[str]) -> Any:
        if not rest:
            new_values.append(new_value(node))
            return new_values[-1]
        children = _children(node)
        changed = {}
        for key, child in children.items():
            if rest[0] in ("*", key):
                with located(key):
                    changed[key] = edit(child, rest[1:])
        if not changed:
            return node
        if isinstance(node, Spec):
            return node.replace(**changed)
        children |= changed
        return tuple(children.values()) if isinstance(node, tuple) else children

    edited = edit(root, path) if path else root
    parameter = prefix + ".".join(path)
    if not new_values:
        short_names = [name for name in _SHORT_NAMES if _path(name) != list(path)]
        full_paths = [prefix + full_path for full_path in _all_paths(root)]
        raise unknown("parameter", parameter, ["inertia", *_CONTROLLER_KEYS, *short_names, *full_paths])
    if all(value is None for value in new_values):
        raise InputError(f"{parameter} has no value here, so a factor cannot change it. Give `values` instead.")
    return edited


def _all_paths(node: Any) -> Iterator[str]:
    for key, child in _children(node).items():
        if isinstance(child, Spec | Mapping | tuple):
            for rest in _all_paths(child):
                yield f"{key}.{rest}"
        else:
            yield key
