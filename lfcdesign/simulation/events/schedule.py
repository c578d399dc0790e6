"""The imbalance that trading in blocks leaves: load moves smoothly, while generation follows its block means."""

from __future__ import annotations

import math
from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import model_validator

from lfcdesign.core.errors import InputError, located
from lfcdesign.core.spec import PositiveSeconds, Seconds
from lfcdesign.linear import Array
from lfcdesign.plant.model import Model
from lfcdesign.simulation.events.base import OnLoad, Waveform, in_steps
from lfcdesign.simulation.events.series import SeriesEvent, check_samples
from lfcdesign.time_series.options import MOST_SAMPLES, Samples

_DAY_S = 86_400.0
_MOST_PERIODS = 1_000_000


class ScheduleSteps(OnLoad, SeriesEvent):
    """An area's load follows a series, and its generation is scheduled at the mean of each trading period.

    The imbalance is the load less that schedule. A load that rises at a slope r leaves a sawtooth of ±r·period/2.
    `ScheduleSteps(area, file=...)` reads the load as `read_series` does.

    Parameters
    ----------
    times
        The time of each sample, in seconds after `at`. After the last, the load keeps its value. Without `times`, the
        `values` are a daily shape: they are evenly spaced from midnight, and repeat every 24 h.
    values
        The load at each sample, in `unit`. Only its changes matter. Leave it out if you give a `file`.
    period
        The trading period, in seconds, such as "15 min". The first starts at `at`.
    ramp
        The time over which the schedule moves from one mean to the next, centred on their boundary. "10 min" is a
        ramp from 5 min before to 5 min after. With 0, the schedule steps.

    Examples
    --------
    >>> lfc.ScheduleSteps("north", values=[800, 1000, 1200, 1000], unit="MW", ramp="10 min").describe()
    'load in north follows a daily shape, and generation its means over 60 min, with ramps of 10 min'
    """

    POSITIONAL = ("area", "times", "values", "unit")
    type: Literal["schedule_steps"] = "schedule_steps"
    times: Samples = ()
    period: PositiveSeconds = 3600.0
    ramp: Seconds = 0.0

    if TYPE_CHECKING:

        def __init__(
            self,
            area: str,
            times: ArrayLike = (),
            values: ArrayLike = ...,
            unit: str = ...,
            *,
            at: float | str = 0.0,
            period: float | str = 3600.0,
            ramp: float | str = 0.0,
            hold: bool = False,
            scale: float = 1.0,
            source: str = "",
            file: str | PathLike[str] = ...,
            skip: float | str = 0.0,
            column: str | int | Sequence[str | int] | None = None,
            time_column: str | int | None = None,
            time_unit: str | None = None,
            interval: float | str | None = None,
            day_first: bool | None = None,
            zone: str | None = None,
            decimal: str | None = None,
            sheet: str | None = None,
            invalid: float | Sequence[float] = (),
            nominal: str | None = None,
        ) -> None: ...

    @model_validator(mode="after")
    def _check_times(self) -> Self:
        if self.times:
            check_samples(self.times, self.values)
        if len(self.values) < 2:
            raise InputError("a load that changes needs two values or more.", "values")
        if self.ramp > self.period:
            raise InputError(f"found {self.ramp:g} s, but a ramp must fit in the period of {self.period:g} s.", "ramp")
        return self

    def _points(self, model: Model, duration: float) -> tuple[Array, Array]:
        """The load, from the start until the last period that a run of this duration needs has ended."""
        span = self._boundaries(duration)[-1]
        with located("unit"):
            values = self.scale * self._amount(model, f"1 {self.unit}") * np.array(self.values)
        times = np.array(self.times)
        if not self.times:
            count = math.ceil(span / _DAY_S * len(values)) + 1
            if count > MOST_SAMPLES:
                raise InputError(f"repeated, these are {count} samples, and the limit is {MOST_SAMPLES}.", "values")
            times = _DAY_S / len(values) * np.arange(count)
            values = np.resize(values, count)
        times = np.concatenate([[0.0], times, [max(span, times[-1]) + 1]])
        values = np.concatenate([values[:1], values, values[-1:]]) - values[0]
        return in_steps(times, values) if self.hold else (times, values)

    def _boundaries(self, duration: float) -> Array:
        """In seconds after `at`. The ramp into a period starts before that period does."""
        count = math.ceil((duration - self.at + self.ramp / 2) / self.period)
        if count > _MOST_PERIODS:
            raise InputError(f"this gives {count} periods, and the limit is {_MOST_PERIODS}.", "period")
        return self.period * np.arange(count + 1)

    def waveforms(self, model: Model, duration: float) -> list[Waveform]:
        (load,) = super().waveforms(model, duration)
        boundaries = self.at + self._boundaries(duration)
        means = np.diff(_integral_up_to(load, boundaries)) / self.period
        inner = boundaries[1:-1]
        corners = np.column_stack([inner - self.ramp / 2, inner + self.ramp / 2]).ravel()
        levels = np.repeat(means, 2)[:-1]
        # The run starts in balance, so with a ramp the first period gets its later half.
        times = np.concatenate([[self.at, self.at + self.ramp / 2], corners])
        return [load, Waveform(load.input, times, -np.append(0.0, levels))]

    def describe(self) -> str:
        load = f"{len(self.times)} samples" if self.times else "a daily shape"
        ramps = f", with ramps of {self.ramp / 60:g} min" if self.ramp else ""
        words = f"{self._subject} follows {load}, and generation its means over {self.period / 60:g} min{ramps}"
        return f"{words} ({self.source})" if self.source else words

    @property
    def end(self) -> float:
        """The time at which the last period with a sample ends, or the first day does."""
        return self.at + self.period * math.ceil((self.times[-1] if self.times else _DAY_S) / self.period)


def _integral_up_to(waveform: Waveform, ends: Array) -> Array:
    """Exact, for ends from the waveform's first time up to before its last."""
    _, times, values = waveform
    steps = np.diff(times)
    at_points = np.append(0.0, np.cumsum(steps * (values[:-1] + values[1:]) / 2))
    last = np.searchsorted(times, ends, side="right") - 1
    elapsed = ends - times[last]
    return at_points[last] + elapsed * (values[last] + (values[last + 1] - values[last]) * elapsed / steps[last] / 2)
