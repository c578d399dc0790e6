"""Sampled series, given as numbers or read from a file."""

from __future__ import annotations

from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import model_validator

from lfcdesign.core.errors import InputError, located
from lfcdesign.core.quantities import FREQUENCY, WIND_SPEED
from lfcdesign.core.spec import Flag, Number, Seconds
from lfcdesign.core.user_files import FileName, named_file
from lfcdesign.linear import Array
from lfcdesign.plant.model import Model
from lfcdesign.simulation.events.base import OnLoad, OnWind, SingleInputEvent, in_steps
from lfcdesign.simulation.trips import island_of
from lfcdesign.time_series.options import Reading, Samples, SeriesUnit


def check_samples(times: Sequence[float], values: Sequence[float]) -> None:
    if len(times) != len(values):
        raise InputError(f"found {len(values)} values for {len(times)} times.", "values")
    backwards = np.flatnonzero(np.diff(times, prepend=0) < 0)
    if len(backwards):
        position = int(backwards[0])
        raise InputError(f"found {times[position]:g}, but times must rise, from 0 or later.", "times", position)


class _FileOptions(Reading):
    """How the file of a series is read.

    Parameters
    ----------
    skip
        The time in the file at which the event starts, in seconds, such as "10 min". Earlier samples are left out.
    """

    skip: Seconds = 0.0


class _FileKeys(_FileOptions):
    """The keys of a series that is read from a file.

    Parameters
    ----------
    file
        The file that holds the series, such as "load.csv". Give it in place of `times` and `values`.
    times
        The time of each sample, in seconds after `at`. Leave it out if you give a `file`.
    values
        The value of each sample, in `unit`. Leave it out if you give a `file`.
    """

    file: FileName
    times: Samples
    values: Samples


class SeriesEvent(SingleInputEvent):
    """An input that follows a list of samples.

    Parameters
    ----------
    times
        The time of each sample, in seconds after `at`, such as [0, 10, 20]. The times must not decrease. Leave it out
        if you give a `file`.
    values
        The value of each sample, in `unit`. Leave it out if you give a `file`.
    unit
        The unit of the values, such as "MW" or "m/s". You may leave it out if the file states it.
    hold
        If true, each value is held until the next sample. Otherwise the input is linear between the samples.
    scale
        A factor on the change of the input, such as 0.5.
    source
        Where the samples came from, in words for the report. Reading a `file` fills it in.
    """

    OTHER_KEYS = (_FileKeys,)
    # Whether the values are changes. If so, the values of a file count from its first sample.
    OF_CHANGES: ClassVar[bool] = True
    # The unit of a file that states none.
    USUAL_UNIT: ClassVar[str | None] = None

    times: Samples
    values: Samples
    unit: SeriesUnit
    hold: Flag = False
    scale: Number = 1.0
    source: str = ""

    def __init__(self, /, *values: Any, **keys: Any) -> None:
        if "file" in keys:
            keys = self._read(keys)
        super().__init__(*values, **keys)

    @classmethod
    def _read(cls, keys: dict[str, Any]) -> dict[str, Any]:
        """The keys, with the file's samples in place of `file` and the options of the reader."""
        from lfcdesign.time_series.reader import read

        for key in keys.keys() & {"times", "values"}:
            raise InputError("the file gives these, so leave this key out.", key)
        options = _FileOptions(**{key: keys.pop(key) for key in _FileOptions.model_fields if key in keys})
        with located("file"):
            path = named_file(keys.pop("file"))
        series = read(path, options)
        if options.skip >= series.times[-1]:
            raise InputError(f"the file holds only {series.times[-1]:g} s.", "skip")

        times = np.append(options.skip, series.times[series.times > options.skip])
        values = np.interp(times, series.times, series.values)
        if cls.OF_CHANGES:
            values = values - values[0]
        from_file: dict[str, Any] = {"times": times - options.skip, "values": values}
        unit = series.unit or cls.USUAL_UNIT
        how_used = [f"The values are taken to be in {unit}."] if unit and not series.unit else []
        if options.skip:
            how_used.append(f"The first {options.skip:g} s are skipped.")
        if unit:
            from_file["unit"] = unit
        from_file["source"] = " ".join([series.reading, *series.notes, *how_used])
        return keys | from_file

    @model_validator(mode="after")
    def _check_times(self) -> Self:
        check_samples(self.times, self.values)
        return self

    def _points(self, model: Model, duration: float) -> tuple[Array, Array]:
        with located("unit"):
            converted = np.array(self.values) * self._amount(model, f"1 {self.unit}")
            values = self.scale * self._deviations(model, converted)
        times = np.array(self.times)
        return in_steps(times, values) if self.hold else (times, values)

    def _deviations(self, model: Model, values: Array) -> Array:
        return values

    def describe(self) -> str:
        start = self.at + self.times[0]
        words = f"{self._subject} follows {len(self.times)} samples from {start:g} s to {self.end:g} s"
        return f"{words} ({self.source})" if self.source else words

    @property
    def end(self) -> float:
        return self.at + self.times[-1]


class LoadSeries(OnLoad, SeriesEvent):
    """The change in an area's load follows a list of samples.

    `LoadSeries(area, file=...)` reads the samples as `read_series` does, and counts the change from the first sample.
    With a `scale` of −1, the series is a change in generation. A series in Hz or mHz stands for the imbalance that
    would hold the frequency at that deviation under primary control.

    Examples
    --------
    >>> lfc.LoadSeries("north", [0, 10, 20], [0, 30, 10], "MW").describe()
    'load in north follows 3 samples from 0 s to 20 s'
    """

    POSITIONAL = ("area", "times", "values", "unit")
    type: Literal["load_series"] = "load_series"

    if TYPE_CHECKING:

        def __init__(
            self,
            area: str,
            times: ArrayLike = ...,
            values: ArrayLike = ...,
            unit: str = ...,
            *,
            at: float | str = 0.0,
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

    def _amount(self, model: Model, quantity: str) -> float:
        if not quantity.endswith("Hz"):
            return super()._amount(model, quantity)
        island_response = sum(model.response(area) for area in island_of(model, self.area))
        return -island_response * FREQUENCY(quantity, model.base_of(self.area))


class WindSeries(OnWind, SeriesEvent):
    """The wind speed at a farm follows a list of samples.

    The values are the wind speed itself, and not its change. `WindSeries(farm, file=...)` reads them as `read_series`
    does.

    Examples
    --------
    >>> lfc.WindSeries("coast", [0, 30, 60], [9.0, 8.2, 8.6], "m/s").describe()
    'wind at coast follows 3 samples from 0 s to 60 s'
    """

    POSITIONAL = ("farm", "times", "values", "unit")
    OF_CHANGES = False
    USUAL_UNIT = "m/s"
    type: Literal["wind_series"] = "wind_series"

    if TYPE_CHECKING:

        def __init__(
            self,
            farm: str,
            times: ArrayLike = ...,
            values: ArrayLike = ...,
            unit: str = ...,
            *,
            at: float | str = 0.0,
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

    def _deviations(self, model: Model, values: Array) -> Array:
        return values - WIND_SPEED(model.plant.farms[self.farm].wind_speed)

    @model_validator(mode="after")
    def _check_speeds(self) -> Self:
        position = int(np.argmin(self.values))
        if self.values[position] < 0:
            problem = f"found {self.values[position]:g}, but these are wind speeds, not changes, so none is negative."
            raise InputError(problem, "values", position)
        return self
