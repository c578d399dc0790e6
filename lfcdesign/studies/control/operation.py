"""Hours of operation with bids: each controller's frequency quality, ACE, mileage and cost."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lfcdesign.core.quantities import FREQUENCY
from lfcdesign.linear import Array
from lfcdesign.plant.assembly import activated_signals
from lfcdesign.plant.model import Model
from lfcdesign.simulation.quality import MINUTE_S, QUARTER_HOUR_S, operation_of
from lfcdesign.simulation.scenario import Scenario
from lfcdesign.studies.control.inertia_case import InertiaCase

# A shorter run has too few means of 15 minutes for their spread to say anything.
_SHORTEST_S = 7200.0


class AreaOperation(NamedTuple):
    """The minutes are those outside the scenario's `settling_band`. `ace_15min_rms_mw` is of the 15-minute means."""

    frequency_std_hz: float
    minutes_outside: float
    ace_rms_mw: float
    ace_15min_rms_mw: float


class AreaCourse(NamedTuple):
    """Means over each clock minute, and for ACE over each quarter of an hour."""

    deviation_hz: Array
    ace_mw: Array
    activated_mw: Array


@dataclass(frozen=True)
class OperatedRun:
    """One controller at full inertia. Mileage and cost are sums over all bids."""

    areas: Mapping[str, AreaOperation]
    courses: Mapping[str, AreaCourse]
    mileage_mw: float
    cost: float

    def worst(self, key: str) -> float:
        return max(getattr(area, key) for area in self.areas.values())


@dataclass(frozen=True)
class OperationResult:
    """A controller that is unstable, or whose run had to stop, has no entry in `runs`."""

    scenario: str
    runs: Mapping[str, OperatedRun]

    def record(self) -> dict[str, Any]:
        controllers = {}
        for name, run in self.runs.items():
            areas = {area: values._asdict() for area, values in run.areas.items()}
            controllers[name] = {"areas": areas, "mileage_mw": run.mileage_mw, "cost": run.cost}
        return {"scenario": self.scenario, "controllers": controllers}


def is_operation(model: Model, scenario: Scenario) -> bool:
    return model.has_bids and scenario.model == "nonlinear" and scenario.duration >= _SHORTEST_S


def summarise_operation(
    model: Model, scenarios: Mapping[str, Scenario], cases: Mapping[str, InertiaCase]
) -> OperationResult | None:
    """For the first scenario that is one of operation, if there is any."""
    for name, scenario in scenarios.items():
        if is_operation(model, scenario):
            stable = {key: case for key, case in cases.items() if not case.unstable}
            completed = {key: case for key, case in stable.items() if not case.evaluation.metrics[name].stopped}
            return OperationResult(name, {key: _operated(case, name) for key, case in completed.items()})
    return None


def _operated(case: InertiaCase, scenario: str) -> OperatedRun:
    model = case.closed.model
    stated = case.evaluation.scenarios[scenario]
    metrics = case.evaluation.metrics[scenario]
    traces = case.traces(scenario)
    minutes = MINUTE_S * np.arange(stated.duration // MINUTE_S + 1)
    areas = {}
    courses = {}
    for area in model.areas:
        operation = operation_of(traces, model, area)
        assert operation.ace_mw and operation.frequency_spread
        quarters = operation.ace_mw.means(QUARTER_HOUR_S).values
        areas[area] = AreaOperation(
            frequency_std_hz=operation.frequency_spread.standard_deviation,
            minutes_outside=operation.minutes_outside(FREQUENCY(stated.settling_band)),
            ace_rms_mw=_rms(operation.ace_mw.values),
            ace_15min_rms_mw=_rms(quarters),
        )
        activated = traces.select(activated_signals([place for place in model.placements if place.area == area]))
        activated_mw = model.base.power_mw * np.diff(activated.integral_up_to(minutes).sum(axis=0)) / MINUTE_S
        courses[area] = AreaCourse(operation.deviation_hz.means(MINUTE_S).values, quarters, activated_mw)
    reserves = metrics.reserve.values()
    return OperatedRun(areas, courses, sum(use.mileage_mw for use in reserves), sum(use.cost for use in reserves))


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))
