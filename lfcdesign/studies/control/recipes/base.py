"""What every `[controllers.NAME]` table has, and the kinds that need no design."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, TypeVar

import numpy as np
from pydantic import InstanceOf

from lfcdesign.controllers.base import Controller, PrimaryOnly, Timing, WindSupport
from lfcdesign.controllers.linear import LinearController
from lfcdesign.core.errors import InputError
from lfcdesign.core.spec import Flag, Name, Names, Number, Spec
from lfcdesign.linear import Array, Labels, LinearSystem
from lfcdesign.plant.displacement import Displacement, InertiaRange
from lfcdesign.plant.model import Model
from lfcdesign.simulation.scenario import Scenario
from lfcdesign.studies.control.ensembles import Ensemble

_Range = TypeVar("_Range", bound=InertiaRange)
DEFAULT_SWEEP = (1.0, 0.75, 0.5)
# Every default controller meets these limits, from the lowest to the highest inertia of its sweep.
DEFAULT_LIMITS = {"max_sensitivity": 1.6, "min_delay_margin": 2}


@dataclass(frozen=True)
class DesignContext:
    """What a recipe may draw on."""

    model: Model
    # Those that the design states, which may be none.
    scenarios: Mapping[str, Scenario]
    displacement: Displacement
    # The controllers made before this one.
    built: Mapping[str, Controller]
    # The model as the plant file has it, where `model` holds a recipe's own wind support.
    plain: Model | None = None
    ensembles: Mapping[str, Ensemble] = field(default_factory=dict)
    # While a design is checked: the earlier controllers that are not made yet, because that takes work.
    pending: Collection[str] = ()

    def following_sweep(self, options: _Range) -> _Range:
        """A design's inertia range falls as its sweep does, unless it says otherwise."""
        inherited = self.displacement.model_fields_set & Displacement.model_fields.keys() - options.model_fields_set
        return options.replace(**{key: getattr(self.displacement, key) for key in inherited})


class Recipe(Spec):
    """How one controller of a design is made.

    Parameters
    ----------
    wind_support
        Settings of wind farms that go with this controller and replace the plant's own, by the name of the farm,
        such as { coast = { inertia_gain = 6, droop = "4 %" } }.
    """

    type: Name
    wind_support: Mapping[Name, WindSupport] = {}

    @property
    def stands_alone(self) -> bool:
        """Whether another process can make it, while the earlier controllers are still being made."""
        return True

    def build(self, context: DesignContext) -> Controller:
        model = PrimaryOnly(wind_support=self.wind_support).host(context.model) if self.wind_support else context.model
        controller = self.make(replace(context, model=model, plain=context.model))
        controller = controller.timed_for(context.model.plant)
        if not self.wind_support:
            return controller
        return controller.replace(
            wind_support=_merged(self.wind_support, controller.wind_support), origin=controller.origin
        )

    @abstractmethod
    def make(self, context: DesignContext) -> Controller: ...

    def retuned(self, context: DesignContext, inertia: float) -> Controller | None:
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

    def make(self, context: DesignContext) -> Controller:
        return self.controller


class NoneRecipe(Recipe):
    """No secondary control, so only the governors respond."""

    type: Literal["none"] = "none"

    def make(self, context: DesignContext) -> Controller:
        return PrimaryOnly()


class MatricesRecipe(Timing, Recipe):
    """Any linear controller in state-space form, as `lfcdesign.export` writes it.

    Parameters
    ----------
    inputs
        The signals of the plant that it measures, such as ["ace_north", "ace_south"].
    outputs
        The commands that it drives, such as ["command_north", "command_south"]. No sign is added.
    A
        The state matrix, as a list of rows. A static gain has none.
    B
        The input matrix, with a row for each state and a column for each input.
    C
        The output matrix, with a row for each output and a column for each state.
    D
        The direct gain, with a row for each output and a column for each input.
    discrete
        Whether the matrices are those of a discrete system, for `sample_time`.
    """

    type: Literal["matrices"] = "matrices"
    inputs: Names
    outputs: Names
    A: tuple[tuple[Number, ...], ...] = ()
    B: tuple[tuple[Number, ...], ...] = ()
    C: tuple[tuple[Number, ...], ...] = ()
    D: tuple[tuple[Number, ...], ...]
    discrete: Flag = False

    def make(self, context: DesignContext) -> Controller:
        if self.discrete and not self.sample_time:
            raise InputError("this key is missing. Discrete matrices need their sample time.", "sample_time")
        states = Labels(f"controller{k + 1}" for k in range(len(self.A)))
        A = self._matrix("A", len(states), len(states))
        B = self._matrix("B", len(states), len(self.inputs))
        C = self._matrix("C", len(self.outputs), len(states))
        D = self._matrix("D", len(self.outputs), len(self.inputs))
        period = self.sample_time if self.discrete else 0
        law = LinearSystem(A, B, C, D, Labels(self.inputs), Labels(self.outputs), states, period or 0.0)
        return LinearController(matrices=law, **self.timing)

    def _matrix(self, key: str, row_count: int, column_count: int) -> Array:
        rows = getattr(self, key)
        lengths = [len(row) for row in rows if row]
        if lengths != ([column_count] * row_count if column_count else []):
            raise InputError(f"this needs {row_count} rows of {column_count} numbers each.", key)
        return np.array(rows, float).reshape(row_count, column_count)
