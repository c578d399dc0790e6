"""The study of a frequency record: find its event, fit a model to it, and describe that model as a plant."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from lfcdesign.core.errors import InputError, listed, located
from lfcdesign.core.quantities import BASE_POWER, NOMINAL_FREQUENCY
from lfcdesign.core.spec import FORMAT, Check, PositiveSeconds, Stored, written
from lfcdesign.plant.control_centre import USUAL_TIMING
from lfcdesign.plant.plant import Plant
from lfcdesign.studies.event.estimates import Fit
from lfcdesign.studies.event.event import MeasuredEvent, find_event
from lfcdesign.studies.event.fit import fit_event
from lfcdesign.studies.event.knowledge import (
    METER_DELAY,
    checked_known,
    checked_losses,
    has_own_time,
    known_spans,
    placed_losses,
)
from lfcdesign.studies.event.meter import fresh_readings
from lfcdesign.studies.interface import NO_CONTEXT, Study, StudyContext, StudyResult
from lfcdesign.studies.records import plain, versions
from lfcdesign.time_series.meter_faults import grid_frequency
from lfcdesign.time_series.options import Reading
from lfcdesign.time_series.reader import TimeSeries, read


class EventOptions(Reading):
    """How to read a frequency record, and how to fit a model to its largest event.

    Parameters
    ----------
    loss
        The generation that was lost, such as "1000 MW", or a list of losses. A loss is at the onset, unless it has a
        time: "350 MW after 2 s" counts from the first loss, "350 MW at 80 s" from the first sample, and
        "350 MW at 15:53:31" is a time of day. A size or a time can be a range, as in "350 to 430 MW". Lost load is
        negative. By default no model is fitted.
    known
        Values that the fit keeps, or ranges that it stays in, such as {"damping": "400 to 600 MW/Hz"}. The names are
        inertia, response, damping, governor, high_pressure_fraction, reheat_time, governor_time, secondary and
        meter_delay.
    fit_time
        The time after the first loss over which the model is fitted, in seconds, such as 30. The fit ends earlier at
        a sudden change for which no loss is given.
    base_power
        The power that is 1 pu in the file of the fitted plant, such as "10 GW". It does not change the fit.
    """

    loss: Annotated[Stored[tuple[str, ...]], Check(checked_losses, takes=(str, list[str]))] | None = None
    known: Annotated[Any, Check(checked_known, takes=(Mapping[str, Any],))] = None
    fit_time: PositiveSeconds = 60.0
    base_power: Annotated[str, written(BASE_POWER, above=0)] = "1000 MW"


@dataclass(frozen=True)
class EventResult(StudyResult):
    """The event in a record. `fit` and `plant` are None if no loss was given."""

    file: str
    series: TimeSeries
    event: MeasuredEvent
    fit: Fit | None
    plant: Plant | None

    @property
    def readings(self) -> list[str]:
        return [self.series.reading]

    def clock_time(self, seconds: float) -> str:
        """A time in the record as text: the date and time, or the seconds if the record has no time stamps."""
        start = self.series.start
        if start is None:
            return f"{seconds:.6g} s"
        moment = start + np.timedelta64(round(1000 * seconds), "ms")
        tenths = f".{moment.microsecond // 100_000}" if moment.microsecond else ""
        zone = " UTC" if start.tz else ""
        return f"{moment:%Y-%m-%d %H:%M:%S}{tenths}{zone}"

    def record(self) -> dict[str, Any]:
        series = self.series
        event = dict(vars(self.event))
        if series.start:
            event["onset_time"] = self.clock_time(self.event.onset_s)
            event["nadir_time"] = self.clock_time(self.event.nadir_s)
        fit = None
        if self.fit:
            fit = {key: value for key, value in vars(self.fit).items() if key not in ("times", "hertz")}
            fit["losses"] = [loss._asdict() for loss in self.fit.losses]
        source = {"column": series.name, "samples": len(series.times), "gaps_s": series.gaps, "notes": series.notes}
        return plain({"format": FORMAT, "event": event, "fit": fit, "record": source, "versions": versions()})


@dataclass(frozen=True)
class EventAnalysis(Study):
    path: Path
    options: EventOptions

    def run(self, context: StudyContext = NO_CONTEXT) -> EventResult:
        return study_event(self.path, self.options)


def study_event(path: Path, options: EventOptions) -> EventResult:
    known = known_spans(options.known or {})
    if METER_DELAY in known and options.loss and not has_own_time(options.loss[0]):
        raise InputError('with meter_delay, the first loss needs its true time, as in "900 MW at 15:52:33.5".', "loss")
    if known and options.loss is None:
        raise InputError('known values are for a fit, which needs the loss, such as "900 MW".', "loss")
    series = fresh_readings(read(path, options, frequency=True))
    with located(file=path):
        event = find_event(series.times, series.values, nominal_frequency(series, options))
        if options.loss is None:
            return EventResult(path.name, series, event, None, None)
        with located("loss"):
            losses = placed_losses(options.loss, event.onset_s + event.onset_gap_s / 2, series.start)
        fit = fit_event(series.times, series.values, event, losses, known, options.fit_time)
    return EventResult(path.name, series, event, fit, _fitted_plant(path, event, fit, options))


def nominal_frequency(series: TimeSeries, options: Reading) -> float:
    """In Hz. This also checks that the series is a grid frequency."""
    level = float(np.median(series.values))
    may_be_deviations = series.unit is None and not options.nominal and np.abs(series.values).max() < 3000
    if abs(level) < 10 or may_be_deviations:
        raise InputError(
            'these values are not frequencies. If they are deviations, give the nominal frequency, such as "50 Hz".',
            "nominal",
        )
    if options.nominal:
        nominal = NOMINAL_FREQUENCY(options.nominal)
    else:
        nominal = grid_frequency(series.values) or min((50.0, 60.0), key=lambda standard: abs(standard - level))
    # After a large event, most of a record may lie far from nominal.
    if series.unit != "Hz" or np.mean(np.abs(series.values / nominal - 1) < 0.05) < 0.05:
        raise InputError(
            f"the values of column {series.name} are near {level:.4g}, which is not a frequency near {nominal:g} Hz.",
            "column",
        )
    return nominal


def _fitted_plant(path: Path, event: MeasuredEvent, fit: Fit, options: EventOptions) -> Plant:
    values = {name: float(f"{estimate.value:.5g}") for name, estimate in fit.estimates.items()}
    uncertain = [name for name, estimate in fit.estimates.items() if not estimate.settled]
    base_mw = BASE_POWER(options.base_power)
    droop = base_mw / max(values["governor_mw_per_hz"], 1e-6 * base_mw)
    unit = {
        "type": "reheat",
        "droop": f"{droop:.5g} Hz/pu",
        "governor_time": values["governor_time_s"],
        "turbine_time": 0,
        "reheat_time": values["reheat_time_s"],
        "high_pressure_fraction": values["high_pressure_fraction"],
    }
    area = {
        "inertia": f"{values['inertia_mws']:g} MWs",
        "damping": f"{values['damping_mw_per_hz']:g} MW/Hz",
        "units": {"governors": unit},
    }
    return Plant(
        name=f"The grid fitted to {path.name}",
        source=f"Fitted to {path.name}, for a loss of {listed(options.loss or ())}.",
        notes=f"Not settled by the record, so do not rely on: {', '.join(uncertain)}." if uncertain else "",
        nominal_frequency=f"{event.nominal_hz:g} Hz",
        base_power=options.base_power,
        control_centre=USUAL_TIMING,
        areas={"grid": area},
    )
