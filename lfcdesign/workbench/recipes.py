"""The `[controllers.NAME]` tables of a design: how each controller is to be made."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BeforeValidator, InstanceOf, model_validator

from lfcdesign.controllers.base import Controller, PrimaryOnly, Timing, WindSupport
from lfcdesign.controllers.linear import as_controller
from lfcdesign.controllers.pid import PI, PID, Gain
from lfcdesign.errors import InputError, located, shown, unknown
from lfcdesign.plant.displacement import Displacement, InertiaRange
from lfcdesign.plant.model import Model
from lfcdesign.simulation.defaults import steps_in_every_area
from lfcdesign.simulation.scenario import Scenario
from lfcdesign.spec import Check, Name, Names, PositiveSeconds, Spec, typed
from lfcdesign.synthesis.lqr import LqrOptions, design_lqr
from lfcdesign.synthesis.tuning.options import Tuning
from lfcdesign.synthesis.tuning.tune import tune

_Range = TypeVar("_Range", bound=InertiaRange)


@dataclass(frozen=True)
class Setting:
    """What a recipe may draw on."""

    model: Model
    # Those that the design states, which may be none.
    scenarios: Mapping[str, Scenario]
    displacement: Displacement
    # The controllers made before this one.
    built: Mapping[str, Controller]

    def following_sweep(self, options: _Range) -> _Range:
        """A design's inertia range falls as its sweep does, unless it says otherwise."""
        inherited = self.displacement.model_fields_set & Displacement.model_fields.keys() - options.model_fields_set
        return options.replace(**{key: getattr(self.displacement, key) for key in inherited})


class Recipe(Spec):
    type: Name
    wind_support: Mapping[Name, WindSupport] = {}

    def build(self, setting: Setting) -> Controller:
        support = PrimaryOnly(wind_support=self.wind_support)
        controller = self.make(replace(setting, model=support.host(setting.model)))
        if not self.wind_support:
            return controller
        return controller.replace(
            wind_support=_merged(self.wind_support, controller.wind_support), origin=controller.origin
        )

    @abstractmethod
    def make(self, setting: Setting) -> Controller: ...

    def retuned(self, setting: Setting, inertia: float) -> Controller | None:
        """A controller made anew for one point of the sweep, if this recipe asks for that."""
        return None


def _merged(given: Mapping[str, WindSupport], tuned: Mapping[str, WindSupport]) -> dict[str, WindSupport]:
    both = {
        farm: given.get(farm, support).replace(**support.model_dump(exclude_none=True))
        for farm, support in tuned.items()
    }
    return {**given, **both}


class GivenRecipe(Recipe):
    """A controller that was made in Python."""

    type: Literal["given"] = "given"
    controller: InstanceOf[Controller]

    def make(self, setting: Setting) -> Controller:
        return self.controller


class NoneRecipe(Recipe):
    type: Literal["none"] = "none"

    def make(self, setting: Setting) -> Controller:
        return PrimaryOnly()


class TuneTable(Tuning):
    scenario: Names | None = None


class PiRecipe(Timing, Recipe):
    """Gains are given, or tuned. With `retune`, they are tuned anew at each inertia of the sweep.

    `retune` is true, or a list of tables that each give an `inertia` and the keys of `tune` that differ there.
    """

    type: Literal["pi"] = "pi"
    kp: Gain = 0.0
    ki: Gain = 0.0
    tune: Annotated[TuneTable, BeforeValidator(lambda found: {} if found is True else found)] | None = None
    retune: Annotated[Any, Check(lambda found: _check_retune(found))] = False

    @model_validator(mode="after")
    def _check_gains_or_tuning(self) -> Self:
        gains = [key for key in PID.GAINS if key in self.model_fields_set]
        if gains and self.tune:
            raise InputError("the gains are tuned here, so leave this out; or leave out `tune`.", gains[0])
        if not gains and not self.tune:
            raise InputError('give the gains kp and ki, or have them tuned with tune = { objective = "itae" }.')
        if self.retune and not self.tune:
            raise InputError("only tuned gains can be retuned. Add `tune`.", "retune")
        for position in range(0 if isinstance(self.retune, bool) else len(self.retune)):
            with located("retune", position):
                self._tuning().replace(**self.retune[position])
        return self

    def _tuning(self) -> TuneTable:
        assert self.tune is not None
        return self.tune

    def template(self) -> PI:
        return PI(kp=self.kp, ki=self.ki, **self.timing)

    def make(self, setting: Setting) -> Controller:
        return self.template() if self.tune is None else self._tuned(setting, self.tune)

    def retuned(self, setting: Setting, inertia: float) -> Controller | None:
        if not self.retune:
            return None
        tunings = [self._tuning().replace(**keys) for keys in (() if self.retune is True else self.retune)]
        own = [tuning for tuning in tunings if math.isclose(tuning.nominal, inertia)]
        return self.replace(tune=own[0] if own else self._tuning().replace(inertia=inertia)).build(setting)

    def _tuned(self, setting: Setting, tuning: TuneTable) -> Controller:
        with located("tune"):
            for name in tuning.scenario or ():
                if name not in setting.scenarios:
                    raise unknown("scenario", name, setting.scenarios, "scenario")
            scenarios = {name: setting.scenarios[name] for name in tuning.scenario or setting.scenarios}
            return tune(
                setting.model,
                self.template(),
                setting.following_sweep(tuning),
                scenarios or steps_in_every_area(setting.model),
            )


def _check_retune(found: object) -> object:
    if isinstance(found, bool):
        return found
    if isinstance(found, list | tuple) and all(isinstance(keys, Mapping) and "inertia" in keys for keys in found):
        return tuple(found)
    raise InputError(f"found {shown(found)}, but this takes true, or a list of tables that each have an `inertia`.")


class PidRecipe(PiRecipe):
    type: Literal["pid"] = "pid"  # type: ignore[assignment]
    kd: Gain = 0.0
    filter_time: PositiveSeconds = 0.1

    def template(self) -> PI:
        return PID(kp=self.kp, ki=self.ki, kd=self.kd, filter_time=self.filter_time, **self.timing)


class LqrRecipe(LqrOptions, Recipe):
    type: Literal["lqr"] = "lqr"

    def make(self, setting: Setting) -> Controller:
        return design_lqr(setting.model, self)


RECIPE_TYPES: tuple[type[Recipe], ...] = (NoneRecipe, PiRecipe, PidRecipe, LqrRecipe)
_FROM_TABLE: Any = typed("controller", *RECIPE_TYPES).func


def as_recipe(found: object) -> Recipe:
    """From a table, or from anything that Python may pass as a controller."""
    if isinstance(found, Recipe):
        return found
    return (
        _FROM_TABLE(found)
        if isinstance(found, Mapping | str | int | float | list)
        else GivenRecipe(controller=as_controller(found))
    )
