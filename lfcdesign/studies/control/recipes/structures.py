"""The tables of fractional-order PID, cascade PI-PD and linear ADRC, and the recipe for a user's function."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, model_validator

from lfcdesign.controllers.base import Controller, Timing
from lfcdesign.controllers.structures.adrc import ADRC, AdrcKeys
from lfcdesign.controllers.structures.base import BuiltIn
from lfcdesign.controllers.structures.fopid import FOPID, FopidKeys
from lfcdesign.controllers.structures.pi_pd import PIPD, PiPdKeys
from lfcdesign.core.errors import InputError, listed, located, shown
from lfcdesign.core.spec import Check, Name, Number, Stored, at_most, one_or_many
from lfcdesign.studies.control.recipes.base import DesignContext, Recipe
from lfcdesign.studies.control.recipes.tuning_runs import TuneTable
from lfcdesign.synthesis.tuning.tune_structure import MOST_PARAMETERS, Task, tune_built_in, tune_function


def _two_ends(value: object) -> object:
    ends = one_or_many(value)
    if not isinstance(ends, list | tuple) or len(ends) != 2:
        raise InputError(f"found {shown(value)}, but this takes the two ends of a range, such as [0, 2].")
    return ends


def _rising(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] >= ends[1]:
        raise InputError(f"found {ends[0]:g} to {ends[1]:g}, but the first end must be below the second.")
    return ends


_Range = Annotated[tuple[Number, Number], Check(_two_ends), AfterValidator(_rising)]
# In a recipe, `type` is a key.
_BuiltInClass = type[BuiltIn]
_FEW = at_most(MOST_PARAMETERS, "parameters")


class StructureTable(TuneTable):
    """How the parameters of a structure are tuned.

    Parameters
    ----------
    ranges
        The two ends of the range of each parameter, by its name, such as { ki = [0.01, 2] }. A function needs one for
        each parameter to tune. A built-in structure has a default for each.
    start
        A value for each tuned parameter, from which the search starts too. If these values meet the limits, the result
        is no worse than they are.
    """

    ranges: Annotated[Stored[Mapping[Name, _Range]], _FEW] = {}  # noqa: RUF012 - pydantic copies it
    start: Annotated[Stored[Mapping[Name, Number]], _FEW] = {}  # noqa: RUF012 - pydantic copies it

    @model_validator(mode="after")
    def _check_for_structures(self) -> Self:
        if self.gain_margin is not None:
            raise InputError("exact margins fix only the two gains of a PI. Use min_gain_margin.", "gain_margin")
        if self.wind is not None:
            raise InputError("wind support is tuned only together with a PI or PID. Give `wind_support`.", "wind")
        return self

    def task_in(self, context: DesignContext) -> Task:
        return Task(context.model, context.following_sweep(self), self.scenarios_in(context), self.drawn_in(context))


class BuiltInRecipe(Timing, Recipe):
    """A built-in structure with named parameters.

    Parameters
    ----------
    tune
        How the parameters that are not given are tuned, such as { max_sensitivity = 1.6, min_delay_margin = "1 s" }.
    """

    CONTROLLER: ClassVar[_BuiltInClass]

    tune: (
        Annotated[
            StructureTable, Check(lambda value: {} if value is True else value, takes=(StructureTable, Literal[True]))
        ]
        | None
    ) = None

    @model_validator(mode="after")
    def _check_parameters_or_tuning(self) -> Self:
        names = self.CONTROLLER.NAMES
        if not self.tune:
            if self.model_fields_set.isdisjoint(names):
                raise InputError(f"give {listed(names)}, or have them tuned with tune = {{ max_sensitivity = 1.6 }}.")
            self.template().check_complete()
        return self

    def template(self) -> BuiltIn:
        keys = self.model_fields_set & self.CONTROLLER.model_fields.keys() - {"wind_support"}
        return self.CONTROLLER(**{key: getattr(self, key) for key in keys})

    def make(self, context: DesignContext) -> Controller:
        if self.tune is None:
            return self.template()
        with located("tune"):
            return tune_built_in(self.tune.task_in(context), self.template(), self.tune.ranges, self.tune.start)


class FopidRecipe(FopidKeys, BuiltInRecipe):
    """A fractional-order PID on each area's ACE: command = −(kp + ki/s^λ + kd·s^μ/(1 + filter_time·s))·ACE."""

    CONTROLLER: ClassVar[_BuiltInClass] = FOPID
    type: Literal["fopid"] = "fopid"


class PiPdRecipe(PiPdKeys, BuiltInRecipe):
    """A cascade of an outer PI on each area's ACE and an inner PD on its frequency."""

    CONTROLLER: ClassVar[_BuiltInClass] = PIPD
    type: Literal["pi_pd"] = "pi_pd"


class AdrcRecipe(AdrcKeys, BuiltInRecipe):
    """Linear active disturbance rejection control of each area's ACE."""

    CONTROLLER: ClassVar[_BuiltInClass] = ADRC
    type: Literal["adrc"] = "adrc"


STRUCTURE_RECIPES = (FopidRecipe, PiPdRecipe, AdrcRecipe)


class FunctionRecipe(Timing, Recipe):
    """The user's function. It has no type in files, which never run code."""

    type: Literal["function"] = "function"
    function: Callable[..., Any]
    tune: StructureTable

    def make(self, context: DesignContext) -> Controller:
        task = self.tune.task_in(context)
        return tune_function(task, self.function, Timing(**self.timing), self.tune.ranges, self.tune.start)
