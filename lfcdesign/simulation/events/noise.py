"""Seeded random events."""

from __future__ import annotations

import math
import zlib
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from scipy.signal import lfilter

from lfcdesign.core.errors import InputError
from lfcdesign.core.quantities import FREQUENCY, WIND_SPEED
from lfcdesign.core.spec import Deviation, Flag, PositivePower, PositiveSeconds, Seconds, Seed, written
from lfcdesign.linear import Array, signal
from lfcdesign.plant.model import Model
from lfcdesign.simulation.events.base import OnLoad, OnWind, SingleInputEvent, in_steps
from lfcdesign.time_series.options import MOST_SAMPLES


class NoiseEvent(SingleInputEvent):
    """Gaussian noise on one input.

    Parameters
    ----------
    size
        The standard deviation of the noise, with its unit.
    correlation_time
        The time constant of the noise, in seconds. Correlated noise starts from 0. With a correlation time of 0, each
        sample is independent of the others.
    interval
        The time between two random samples, in seconds.
    hold
        If true, each sample is held until the next. Otherwise the input is linear between the samples.
    duration
        The time for which the noise changes, in seconds. The input then keeps its last value. By default, the noise
        goes on to the end of the run.
    seed
        The seed of the random numbers, a whole number. The same seed gives the same noise on the same input.
    """

    size: str
    correlation_time: Seconds = 30.0
    interval: PositiveSeconds = 1.0
    hold: Flag = False
    duration: PositiveSeconds | None = None
    seed: Seed = 0

    def _points(self, model: Model, duration: float) -> tuple[Array, Array]:
        span = min(self.duration or math.inf, duration - self.at)
        count = math.ceil(span / self.interval) + 1
        if count > MOST_SAMPLES:
            problem = f"this needs {count} samples, and the limit is {MOST_SAMPLES}. Use a longer interval."
            raise InputError(problem, "interval")
        # The input's name is part of the seed, so that two areas with the default seed get different noise.
        input_seed = zlib.crc32(self._input(model).encode())
        draws = np.random.default_rng([self.seed, input_seed]).standard_normal(count)
        if self.correlation_time:
            correlation = math.exp(-self.interval / self.correlation_time)
            draws[0] = 0
            draws = lfilter([math.sqrt(1 - correlation**2)], [1, -correlation], draws)
        times = self.interval * np.arange(count)
        values = self._amount(model, self.size) * draws
        return in_steps(times, values) if self.hold else (times, values)

    def describe(self) -> str:
        if self.correlation_time:
            memory = f"correlated over {self.correlation_time:g} s"
        else:
            memory = f"redrawn every {self.interval:g} s"
        return f"{self._subject} varies at random by {self.size}, {memory} (synthetic, seed {self.seed})"


class LoadNoise(OnLoad, NoiseEvent):
    """The load of an area varies at random.

    Parameters
    ----------
    size
        The standard deviation of the load, such as "20 MW".

    Examples
    --------
    >>> lfc.LoadNoise("north", "20 MW", seed=1).describe()
    'load in north varies at random by 20 MW, correlated over 30 s (synthetic, seed 1)'
    """

    POSITIONAL = ("area", "size")
    type: Literal["load_noise"] = "load_noise"
    size: PositivePower

    if TYPE_CHECKING:

        def __init__(
            self,
            area: str,
            size: str,
            *,
            at: float | str = 0.0,
            correlation_time: float | str = 30.0,
            interval: float | str = 1.0,
            hold: bool = False,
            duration: float | str | None = None,
            seed: int = 0,
        ) -> None: ...


class WindTurbulence(OnWind, NoiseEvent):
    """The wind speed at a farm varies at random.

    Parameters
    ----------
    size
        The standard deviation of the wind speed, such as "0.5 m/s".

    Examples
    --------
    >>> lfc.WindTurbulence("coast", "0.5 m/s", correlation_time="1 min").correlation_time
    60.0
    """

    POSITIONAL = ("farm", "size")
    type: Literal["wind_turbulence"] = "wind_turbulence"
    size: Annotated[str, written(WIND_SPEED, above=0)]

    if TYPE_CHECKING:

        def __init__(
            self,
            farm: str,
            size: str,
            *,
            at: float | str = 0.0,
            correlation_time: float | str = 30.0,
            interval: float | str = 1.0,
            hold: bool = False,
            duration: float | str | None = None,
            seed: int = 0,
        ) -> None: ...


class MeterNoise(OnLoad, NoiseEvent):
    """The frequency meter of an area's control centre has a random error.

    Parameters
    ----------
    size
        The standard deviation of the error, such as "2 mHz".
    correlation_time
        The time constant of the error, in seconds. With 0, each sample is independent of the others.

    Examples
    --------
    >>> lfc.MeterNoise("north", "2 mHz").describe()
    'the frequency meter of north varies at random by 2 mHz, redrawn every 1 s (synthetic, seed 0)'
    """

    POSITIONAL = ("area", "size")
    type: Literal["meter_noise"] = "meter_noise"
    size: Deviation
    correlation_time: Seconds = 0.0

    if TYPE_CHECKING:

        def __init__(
            self,
            area: str,
            size: str,
            *,
            at: float | str = 0.0,
            correlation_time: float | str = 0.0,
            interval: float | str = 1.0,
            hold: bool = False,
            duration: float | str | None = None,
            seed: int = 0,
        ) -> None: ...

    def _input(self, model: Model) -> str:
        super()._input(model)  # It checks the name of the area.
        return signal("_ace error", self.area)

    def _amount(self, model: Model, quantity: str) -> float:
        return model.bias(self.area) * FREQUENCY(quantity, model.base_of(self.area))

    @property
    def _subject(self) -> str:
        return f"the frequency meter of {self.area}"
