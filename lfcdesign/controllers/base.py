"""What every secondary controller has: a linear law, a communication delay and a sample time."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

import control
import numpy as np
from pydantic import InstanceOf
from scipy.signal import cont2discrete

from lfcdesign.errors import InputError, located, shown
from lfcdesign.linear import Labels, LinearSystem
from lfcdesign.notebook import frame, shown_with
from lfcdesign.plant.model import Model, assemble
from lfcdesign.plant.plant import Plant
from lfcdesign.plant.units.base import Droop
from lfcdesign.spec import Name, PositiveSeconds, Seconds, Spec

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True)
class Origin:
    """How a controller was designed: in words for the report, and in figures for `results.json`."""

    method: str
    figures: Mapping[str, Any] = field(default_factory=dict)

    def extended(self, sentence: str, **figures: Any) -> Origin:
        return Origin(f"{self.method} {sentence}", {**self.figures, **figures})


class Timing(Spec):
    """The command is computed every `sample_time` and held, and reaches the units `delay` later."""

    delay: Seconds = 0.0
    sample_time: PositiveSeconds | None = None

    @property
    def timing(self) -> dict[str, Any]:
        return {"delay": self.delay, "sample_time": self.sample_time}

    def describe_timing(self) -> str:
        """How a design took them into account, as the end of a sentence."""
        sampled = ", designed in discrete time" if self.sample_time else ""
        return sampled + (", with the delay in its model" if self.delay else "")


class WindSupport(Spec):
    """Settings of a farm that go with a controller, in place of the plant's own."""

    inertia_gain: Seconds | None = None
    droop: Droop | None = None


class Controller(Timing):
    """A secondary controller."""

    wind_support: Mapping[Name, WindSupport] = {}
    origin: InstanceOf[Origin] | None = None

    @property
    @abstractmethod
    def kind(self) -> str:
        """What an engineer would call it, such as "PI"."""

    @abstractmethod
    def law(self, model: Model) -> LinearSystem:
        """From the plant's signals to its commands, by name; signs included, delay left out."""

    def host(self, model: Model) -> Model:
        """The model with this controller's wind support in it."""
        if not self.wind_support:
            return model
        changes = {farm: support.model_dump(exclude_none=True) for farm, support in self.wind_support.items()}
        with located("wind_support"):
            plant = model.plant.with_farms(changes)
        return model if plant == model.plant else model.rebuilt(plant)

    def running_law(self, model: Model) -> LinearSystem:
        """The law as it runs: discrete, if the controller is sampled."""
        return discretised(self.law(model), self.sample_time)

    def system(self, plant: Plant) -> control.StateSpace:
        """The controller as a python-control system, from measurements to commands, without its delay."""
        if not isinstance(plant, Plant):
            raise InputError(f"found {shown(plant)}, but this takes a Plant, such as `load_plant` gives.")
        return self.running_law(self.host(assemble(plant))).to_control("controller")

    def to_pandas(self) -> pandas.DataFrame:
        """Its gains: by area for a PI, by state for state feedback, and else the matrix [[A, B], [C, D]]."""
        return frame([])

    def __str__(self) -> str:
        return repr(self)

    def _repr_html_(self) -> str:
        sentences = [self.origin.method] if self.origin else []
        sentences += [f"It is sampled every {self.sample_time:g} s."] if self.sample_time else []
        sentences += [f"Its command takes {self.delay:g} s to arrive."] if self.delay else []
        return shown_with(f"{self.kind}.", " ".join(sentences), *([] if (gains := self.to_pandas()).empty else [gains]))

    def replace(self, **changes: Any) -> Self:
        # What was said of the design need not hold for the changed controller.
        return super().replace(**{"origin": None, **changes})


class PrimaryOnly(Controller):
    """No secondary control."""

    @property
    def kind(self) -> str:
        return "primary control alone"

    def law(self, model: Model) -> LinearSystem:
        empty = np.zeros((0, 0))
        return LinearSystem(empty, empty, empty, empty, Labels(), Labels(), Labels())


def discretised(law: LinearSystem, sample_time: float | None) -> LinearSystem:
    """Tustin's rule, which makes an integrator the trapezoid sum."""
    if law.dt and law.dt != sample_time:
        raise InputError(f"this controller was made for a sample time of {law.dt:g} s, and needs it.", "sample_time")
    if law.dt or not sample_time:
        return law
    A, B, C, D = law.A, law.B, law.C, law.D
    if len(A):
        A, B, C, D, _ = cont2discrete((A, B, C, D), sample_time, method="bilinear")
    return LinearSystem(A, B, C, D, law.inputs, law.outputs, law.states, sample_time)
