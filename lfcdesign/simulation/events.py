"""What can happen to a grid. Each event adds a piecewise-linear waveform to one of the plant's inputs."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from lfcdesign.errors import InputError, located, shown, unknown
from lfcdesign.linear import Array, signal
from lfcdesign.plant.model import Model
from lfcdesign.quantities import POWER, WIND_SPEED
from lfcdesign.spec import Check, Flag, Name, PositiveSeconds, Power, Seconds, Spec, written

WindChange = Annotated[str, written(WIND_SPEED)]


class Waveform(NamedTuple):
    """0 before the first time, straight between the points, and constant after. A repeated time is a jump."""

    input: str
    times: Array
    values: Array


class Event(Spec):
    # The keys that may be given without their names in Python.
    POSITIONAL: ClassVar[tuple[str, ...]] = ()

    type: Name
    at: Seconds = 0.0

    def __init__(self, /, *values: Any, **keys: Any) -> None:
        named = dict(zip(self.POSITIONAL, values, strict=False))
        if len(values) > len(self.POSITIONAL) or named.keys() & keys.keys():
            raise TypeError(f"{type(self).__name__} takes {', '.join(self.POSITIONAL)}, each once, then keywords")
        super().__init__(**named, **keys)

    @abstractmethod
    def waveforms(self, model: Model, duration: float) -> list[Waveform]:
        """What the event adds to the plant's inputs, over a run of this duration."""

    @abstractmethod
    def describe(self) -> str: ...

    @property
    def end(self) -> float:
        """When the event stops changing."""
        return self.at


class _Target(Event):
    """An event on one input, whose shape and whose input come from two mixins."""

    @abstractmethod
    def _input(self, model: Model) -> str: ...

    @abstractmethod
    def _amount(self, model: Model, quantity: str) -> float: ...

    @abstractmethod
    def _points(self, model: Model, duration: float) -> tuple[Sequence[float] | Array, Sequence[float] | Array]:
        """Seconds after `at`, and the values then."""

    @property
    @abstractmethod
    def _subject(self) -> str: ...

    def waveforms(self, model: Model, duration: float) -> list[Waveform]:
        name = self._input(model)
        times, values = self._points(model, duration)
        return [Waveform(name, self.at + np.asarray(times, float), np.asarray(values, float))]


class _OnLoad(_Target):
    area: Name

    def _input(self, model: Model) -> str:
        with located("area"):
            model.check_areas([self.area])
        return signal("load", self.area)

    def _amount(self, model: Model, quantity: str) -> float:
        return POWER(quantity, model.base)

    @property
    def _subject(self) -> str:
        return f"load in {self.area}"


class _OnWind(_Target):
    farm: Name

    def _input(self, model: Model) -> str:
        if self.farm not in model.farms:
            raise unknown("wind farm", self.farm, model.farms, "farm")
        return signal("wind_speed", self.farm)

    def _amount(self, model: Model, quantity: str) -> float:
        return WIND_SPEED(quantity)

    @property
    def _subject(self) -> str:
        return f"wind at {self.farm}"


class _Step(_Target):
    size: str

    def _points(self, model: Model, duration: float) -> tuple[list[float], list[float]]:
        return [0], [self._amount(model, self.size)]

    def describe(self) -> str:
        return f"{self._subject} steps by {self.size} at {self.at:g} s"


class _Ramp(_Target):
    size: str
    duration: PositiveSeconds

    def _points(self, model: Model, duration: float) -> tuple[list[float], list[float]]:
        return [0, self.duration], [0, self._amount(model, self.size)]

    def describe(self) -> str:
        return f"{self._subject} ramps by {self.size} from {self.at:g} s to {self.end:g} s"

    @property
    def end(self) -> float:
        return self.at + self.duration


def _samples(found: Any) -> tuple[float, ...]:
    numbers = np.asarray(found) if not isinstance(found, list | tuple) or all(map(np.isscalar, found)) else None
    if numbers is None or numbers.ndim != 1 or not len(numbers) or numbers.dtype.kind not in "iuf":
        raise InputError(f"found {shown(found)}, but this takes a list of numbers.")
    if not np.isfinite(numbers).all():
        position = int(np.isfinite(numbers).argmin())
        raise InputError(f"found {numbers[position]}, but every sample must be finite.", position)
    return tuple(map(float, numbers))


Samples = Annotated[tuple[float, ...], Check(_samples, advice="Give a list of numbers.")]


class _Series(_Target):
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
        if self.hold:
            return np.repeat(self.times, 2)[1:], np.repeat(values, 2)[:-1]
        return np.array(self.times), values

    def _deviations(self, model: Model, values: Array) -> Array:
        return values

    def describe(self) -> str:
        return f"{self._subject} follows {len(self.times)} samples from {self.at + self.times[0]:g} s to {self.end:g} s"

    @property
    def end(self) -> float:
        return self.at + self.times[-1]


class LoadStep(_OnLoad, _Step):
    """`LoadStep(area, size, at=0)`: the load rises by `size`, such as "6 MW"."""

    POSITIONAL = ("area", "size", "at")
    type: Literal["load_step"] = "load_step"
    size: Power


class LoadRamp(_OnLoad, _Ramp):
    """`LoadRamp(area, size, duration, at=0)`: the load rises evenly by `size`, and stays."""

    POSITIONAL = ("area", "size", "duration", "at")
    type: Literal["load_ramp"] = "load_ramp"
    size: Power


class LoadSeries(_OnLoad, _Series):
    """`LoadSeries(area, times, values, unit)`: the change in load, straight between samples or with `hold` in steps."""

    POSITIONAL = ("area", "times", "values", "unit")
    type: Literal["load_series"] = "load_series"


class WindStep(_OnWind, _Step):
    """`WindStep(farm, size, at=0)`: the wind speed rises by `size`, such as "-1 m/s"."""

    POSITIONAL = ("farm", "size", "at")
    type: Literal["wind_step"] = "wind_step"
    size: WindChange


class WindRamp(_OnWind, _Ramp):
    """`WindRamp(farm, size, duration, at=0)`: the wind speed rises evenly by `size`, and stays."""

    POSITIONAL = ("farm", "size", "duration", "at")
    type: Literal["wind_ramp"] = "wind_ramp"
    size: WindChange


class WindSeries(_OnWind, _Series):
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


EVENT_TYPES: tuple[type[Event], ...] = (LoadStep, LoadRamp, LoadSeries, WindStep, WindRamp, WindSeries)
