"""Steps, ramps, pulses, gusts and series."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import model_validator

from lfcdesign.errors import InputError, located, shown
from lfcdesign.linear import Array
from lfcdesign.plant.model import Model
from lfcdesign.quantities import WIND_SPEED
from lfcdesign.simulation.events.base import OnLoad, OnWind, Target, WindChange, in_steps
from lfcdesign.spec import Check, Flag, PositiveSeconds, Power


class _Step(Target):
    size: str

    def _points(self, model: Model, duration: float) -> tuple[list[float], list[float]]:
        return [0], [self._amount(model, self.size)]

    def describe(self) -> str:
        return f"{self._subject} steps by {self.size} at {self.at:g} s"


class _Ramp(Target):
    size: str
    duration: PositiveSeconds

    def _points(self, model: Model, duration: float) -> tuple[list[float], list[float]]:
        return [0, self.duration], [0, self._amount(model, self.size)]

    def describe(self) -> str:
        return f"{self._subject} ramps by {self.size} from {self.at:g} s to {self.end:g} s"


def _samples(found: Any) -> tuple[float, ...]:
    numbers = np.asarray(found) if not isinstance(found, list | tuple) or all(map(np.isscalar, found)) else None
    if numbers is None or numbers.ndim != 1 or not len(numbers) or numbers.dtype.kind not in "iuf":
        raise InputError(f"found {shown(found)}, but this takes a list of numbers.")
    if not np.isfinite(numbers).all():
        position = int(np.isfinite(numbers).argmin())
        raise InputError(f"found {numbers[position]}, but every sample must be finite.", position)
    return tuple(map(float, numbers))


Samples = Annotated[tuple[float, ...], Check(_samples, advice="Give a list of numbers.")]


class _Series(Target):
    times: Samples
    values: Samples
    unit: Annotated[str, Check(str, advice='Say what the values are in, such as "MW" or "m/s".')]
    hold: Flag = False

    @model_validator(mode="after")
    def _check_times(self) -> Self:
        if len(self.times) != len(self.values):
            raise InputError(f"found {len(self.values)} values for {len(self.times)} times.", "values")
        backwards = np.flatnonzero(np.diff(self.times, prepend=0) < 0)
        if len(backwards):
            position = int(backwards[0])
            raise InputError(
                f"found {self.times[position]:g}, but times must rise, from 0 or later.", "times", position
            )
        return self

    def _points(self, model: Model, duration: float) -> tuple[Array, Array]:
        with located("unit"):
            values = self._deviations(model, np.array(self.values) * self._amount(model, f"1 {self.unit}"))
        return in_steps(np.array(self.times), values) if self.hold else (np.array(self.times), values)

    def _deviations(self, model: Model, values: Array) -> Array:
        return values

    def describe(self) -> str:
        return f"{self._subject} follows {len(self.times)} samples from {self.at + self.times[0]:g} s to {self.end:g} s"

    @property
    def end(self) -> float:
        return self.at + self.times[-1]


class LoadStep(OnLoad, _Step):
    """`LoadStep(area, size, at=0)`: the load rises by `size`, such as "6 MW"."""

    POSITIONAL = ("area", "size", "at")
    type: Literal["load_step"] = "load_step"
    size: Power


class LoadRamp(OnLoad, _Ramp):
    """`LoadRamp(area, size, duration, at=0)`: the load rises evenly by `size`, and stays."""

    POSITIONAL = ("area", "size", "duration", "at")
    type: Literal["load_ramp"] = "load_ramp"
    size: Power


class LoadSeries(OnLoad, _Series):
    """`LoadSeries(area, times, values, unit)`: the change in load, straight between samples or with `hold` in steps."""

    POSITIONAL = ("area", "times", "values", "unit")
    type: Literal["load_series"] = "load_series"


class WindStep(OnWind, _Step):
    """`WindStep(farm, size, at=0)`: the wind speed rises by `size`, such as "-1 m/s"."""

    POSITIONAL = ("farm", "size", "at")
    type: Literal["wind_step"] = "wind_step"
    size: WindChange


class WindRamp(OnWind, _Ramp):
    """`WindRamp(farm, size, duration, at=0)`: the wind speed rises evenly by `size`, and stays."""

    POSITIONAL = ("farm", "size", "duration", "at")
    type: Literal["wind_ramp"] = "wind_ramp"
    size: WindChange


class WindSeries(OnWind, _Series):
    """`WindSeries(farm, times, values, unit)`: the wind speed itself, not its change from the farm's."""

    POSITIONAL = ("farm", "times", "values", "unit")
    type: Literal["wind_series"] = "wind_series"

    def _deviations(self, model: Model, values: Array) -> Array:
        return values - WIND_SPEED(model.plant.farms[self.farm].wind_speed)

    @model_validator(mode="after")
    def _check_speeds(self) -> Self:
        position = int(np.argmin(self.values))
        if self.values[position] < 0:
            problem = f"found {self.values[position]:g}, but these are wind speeds, not changes, so none is negative."
            raise InputError(problem, "values", position)
        return self


class LoadPulse(OnLoad):
    """`LoadPulse(area, size, duration, at=0)`: the load rises by `size`, and falls back after `duration`."""

    POSITIONAL = ("area", "size", "duration", "at")
    type: Literal["load_pulse"] = "load_pulse"
    size: Power
    duration: PositiveSeconds

    def _points(self, model: Model, duration: float) -> tuple[list[float], list[float]]:
        size = self._amount(model, self.size)
        return [0, self.duration, self.duration], [size, size, 0]

    def describe(self) -> str:
        return f"{self._subject} is {self.size} higher from {self.at:g} s to {self.end:g} s"


class WindGust(OnWind):
    """`WindGust(farm, size, duration, at=0)`: the wind rises by `size` and falls back, as 1 − cos."""

    POSITIONAL = ("farm", "size", "duration", "at")
    type: Literal["wind_gust"] = "wind_gust"
    size: WindChange
    duration: PositiveSeconds

    def _points(self, model: Model, duration: float) -> tuple[Array, Array]:
        passed = np.linspace(0, 1, 101)
        return self.duration * passed, self._amount(model, self.size) * np.sin(np.pi * passed) ** 2

    def describe(self) -> str:
        return f"{self._subject} gusts by {self.size} from {self.at:g} s to {self.end:g} s"
