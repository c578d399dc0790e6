"""A scenario: what happens, and for how long it is simulated."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import AfterValidator, SerializeAsAny, model_validator

from lfcdesign.core.errors import InputError, located
from lfcdesign.core.quantities import TIME
from lfcdesign.core.spec import (
    Check,
    Deviation,
    Spec,
    Stored,
    at_least_one,
    at_most,
    converted,
    one_of,
    one_or_many,
    typed,
)
from lfcdesign.linear import Array, signals
from lfcdesign.linear.grids import merged
from lfcdesign.plant.equations import Tap
from lfcdesign.plant.model import Model
from lfcdesign.simulation.events import EVENT_TYPES, Event, Waveform
from lfcdesign.simulation.events.custom import CustomEvent
from lfcdesign.simulation.events.switching import Trip
from lfcdesign.time_series.options import MOST_SAMPLES

# Times that agree to this many decimals are one instant, so that 0.1 + 0.2 falls on 0.3.
TIME_DECIMALS = 9
MOST_EVENTS = 10_000
MOST_NUMBERS = 60_000_000
LONGEST_S = 1e7

_BUILT_IN_EVENT = typed("event", *EVENT_TYPES)


def _as_event(event: object) -> object:
    """A file can name only the built-in events. A script can also pass its own."""
    if isinstance(event, CustomEvent):
        return event
    if isinstance(event, Mapping) and event.get("type") == "custom":
        raise InputError(
            "this event was defined in a Python script, and a file cannot run it. Run that script, or write the event "
            "as a load_series or a wind_series.",
            "type",
        )
    return _BUILT_IN_EVENT.func(event)


Events = Annotated[
    Stored[tuple[Annotated[SerializeAsAny[Event], replace(_BUILT_IN_EVENT, func=_as_event)], ...]],
    at_most(MOST_EVENTS, "events"),
    Check(one_or_many, advice='List what happens, such as [{ type = "load_step", area = "north", size = "0.1 pu" }].'),
    AfterValidator(at_least_one("event")),
]


class Drive(NamedTuple):
    """The inputs that move. From `times[k]` to the next time, they start at `values[k]` and change at `slopes[k]`."""

    inputs: list[str]
    times: Array
    values: Array
    slopes: Array
    duration: float
    # What a control centre expects of the loads, if the scenario says so.
    forecast: Drive | None = None

    def sudden_times(self) -> Array:
        """The start, and each time at which an input jumps."""
        reached = self.values[:-1] + self.slopes[:-1] * (self.times[1:] - self.times[:-1])[:, None]
        jumps = np.abs(reached - self.values[1:]) > 1e-12 + 1e-5 * np.abs(self.values[1:])
        return np.concatenate([[0.0], self.times[1:][jumps.any(axis=1)]])

    def final_values(self) -> Array:
        """The value of each input at the end."""
        return self.values[-1] + self.slopes[-1] * (self.duration - self.times[-1])

    def held(self, start: float, end: float) -> Drive:
        """A drive from `start` to `end`, with each input held at its final value."""
        values = self.final_values()[None, :]
        return Drive(self.inputs, np.round([start], TIME_DECIMALS), values, np.zeros_like(values), end)

    def widened(self, inputs: list[str]) -> Drive:
        """The same drive on more inputs, with the new ones at 0."""
        columns = [inputs.index(name) for name in self.inputs]
        placing = np.eye(len(inputs))[columns]
        return self._replace(inputs=inputs, values=self.values @ placing, slopes=self.slopes @ placing)


class Scenario(Spec):
    """A list of events, and how their effect is simulated and measured.

    Parameters
    ----------
    events
        What happens: one event or a list of events, such as a load step. Their effects on the inputs add up.
    duration
        The length of the run, in seconds, such as 60 or "10 min". Every event must start before the end.
    model
        "linear" or "nonlinear". A nonlinear run includes dead bands, limits, rotors and relays. A trip needs it.
    forecast
        The changes of load that the control centre expects, as events on the same clock. They do not act on the grid,
        and only a predictive controller reads them. Without it, there is no forecast.
    settling_band
        The frequency has settled once its deviation stays within this band, such as "20 mHz".
    cps_epsilon
        The frequency bound ε₁ in the control performance standards CPS1 and BAAL, such as "18 mHz".

    Examples
    --------
    >>> events = [lfc.LoadStep("north", "6 MW"), lfc.LoadStep("south", "-2 MW", at=30)]
    >>> scenario = lfc.Scenario(events=events, duration="2 min")
    >>> scenario.duration
    120.0
    """

    events: Events
    duration: Annotated[Stored[float], converted(TIME, above=0, most=LONGEST_S)]
    model: Annotated[str, one_of("linear", "nonlinear")] = "linear"
    forecast: Events | None = None
    settling_band: Deviation = "20 mHz"
    cps_epsilon: Deviation = "18 mHz"

    @model_validator(mode="after")
    def _check_times(self) -> Self:
        for key in ("events", "forecast"):
            for position, event in enumerate(getattr(self, key) or ()):
                if event.at >= self.duration:
                    problem = f"found {event.at:g} s, but the scenario ends at {self.duration:g} s."
                    raise InputError(problem, key, position, "at")
        for position, event in enumerate(self.events):
            if isinstance(event, Trip) and self.model == "linear":
                problem = 'a trip changes the grid itself, so its scenario needs model = "nonlinear".'
                raise InputError(problem, "events", position)
        return self

    def describe(self) -> str:
        """What happens, in words for the report."""
        events = "; ".join(event.describe() for event in self.events)
        if not self.forecast:
            return events
        return f"{events} (forecast: {'; '.join(event.describe() for event in self.forecast)})"

    def drive(self, model: Model) -> Drive:
        """The sum of all events, on the inputs of this model."""
        drive = self._summed(model, "events")
        if not self.forecast:
            return drive
        forecast = self._summed(model, "forecast")
        if not set(forecast.inputs) <= set(signals("load", model.areas)):
            problem = "this takes only changes of load. Give wind or a trip as the load that it adds."
            raise InputError(problem, "forecast")
        return drive._replace(forecast=forecast)

    def _summed(self, model: Model, key: str) -> Drive:
        waveforms: list[Waveform] = []
        tripped: set[Tap] = set()
        sample_count = 0
        for position, event in enumerate(getattr(self, key)):
            with located(key, position):
                tap = event.switched_off(model)
                if tap in tripped:
                    raise InputError("this has tripped already, in an earlier event.")
                if tap:
                    tripped.add(tap)
                event_waveforms = event.waveforms(model, self.duration)
            waveforms += event_waveforms
            sample_count += sum(len(waveform.times) for waveform in event_waveforms)
            if sample_count > 2 * MOST_SAMPLES:
                raise InputError(f"these hold more than the limit of {2 * MOST_SAMPLES} samples in all.", key)
        return combine(waveforms, self.duration)


def combine(waveforms: list[Waveform], duration: float) -> Drive:
    """The sum of waveforms, on the union of their corners."""
    all_corners = [waveform.times.round(TIME_DECIMALS) for waveform in waveforms]
    times = merged([0.0], *all_corners)
    times = times[times < round(duration, TIME_DECIMALS)]
    inputs = list(dict.fromkeys(waveform.input for waveform in waveforms))
    if len(times) * len(inputs) > MOST_NUMBERS:
        problem = f"these move {len(inputs)} inputs at {len(times)} times, and the limit is {MOST_NUMBERS:.0e} numbers."
        raise InputError(problem, "events")

    values = np.zeros((len(times), len(inputs)))
    slopes = np.zeros((len(times), len(inputs)))
    for waveform, corners in zip(waveforms, all_corners, strict=True):
        column = inputs.index(waveform.input)
        if corners[0] == corners[-1]:
            # A step, which is the usual event, needs none of the following.
            values[times.searchsorted(corners[0]) :, column] += waveform.values[-1]
            continue
        last_corner = corners.searchsorted(times, "right") - 1
        has_begun = last_corner >= 0
        # A jump needs no slope, since `last_corner` always points past it.
        gaps = corners[1:] - corners[:-1]
        gaps = np.where(gaps > 0, gaps, np.inf)
        slope = np.concatenate([(waveform.values[1:] - waveform.values[:-1]) / gaps, [0.0]])[last_corner]
        values[:, column] += has_begun * (waveform.values[last_corner] + slope * (times - corners[last_corner]))
        slopes[:, column] += has_begun * slope
    return Drive(inputs, times, values, slopes, duration)
