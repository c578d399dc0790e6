"""The figures by which a time response is judged."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lfcdesign.controllers.closed_loop import ClosedLoop
from lfcdesign.linear import signals
from lfcdesign.plant.model import Model
from lfcdesign.quantities import FREQUENCY
from lfcdesign.simulation.scenario import TIME_DECIMALS, Scenario
from lfcdesign.simulation.traces import Traces

ROCOF_WINDOW_S = 0.5
# A run must end with this share of itself inside the band, or it may only be passing through.
_QUIET_SHARE = 0.05


@dataclass(frozen=True)
class AreaMetrics:
    """Peaks keep their sign. The settling time counts from the start of the last event, and is NaN if never."""

    nadir_hz: float = math.nan
    nadir_time_s: float = math.nan
    final_hz: float = math.nan
    rocof_initial_hz_per_s: float = math.nan
    rocof_500ms_hz_per_s: float = math.nan
    settling_time_s: float = math.nan
    export_peak_pu: float = math.nan
    export_final_pu: float = math.nan
    ace_integral_pu_s: float = math.nan
    ace_iae_pu_s: float = math.nan
    ace_ise_pu2_s: float = math.nan
    command_peak_pu: float = math.nan
    command_travel_pu: float = math.nan
    effort_pu2_per_s: float = math.nan


@dataclass(frozen=True)
class TieMetrics:
    flow_peak_pu: float = math.nan
    flow_final_pu: float = math.nan


@dataclass(frozen=True)
class Metrics:
    """ITAE, IAE and ISE sum over each area's Δf in Hz and each tie's flow in pu. An unstable loop's are all NaN."""

    areas: Mapping[str, AreaMetrics]
    ties: Mapping[str, TieMetrics]
    itae: float = math.nan
    iae: float = math.nan
    ise: float = math.nan
    effort_pu2_per_s: float = math.nan

    def worst(self, key: str) -> float:
        """The value of largest size that any area or tie has for this key; NaN if any has none."""
        parts = self.ties if key.startswith("flow") else self.areas
        values = np.array([getattr(part, key) for part in parts.values()] or [0.0])
        return float(values[np.abs(values).argmax()])


def error_signals(model: Model) -> list[str]:
    """The signals in ITAE, IAE and ISE."""
    return signals("frequency", model.areas) + signals("flow", model.ties)


def measured_signals(model: Model) -> list[str]:
    """All that `measure` reads."""
    return error_signals(model) + [name for kind in ("export", "ace", "command") for name in signals(kind, model.areas)]


def no_metrics(model: Model) -> Metrics:
    return Metrics(dict.fromkeys(model.areas, AreaMetrics()), dict.fromkeys(model.ties, TieMetrics()))


def measure(closed: ClosedLoop, scenario: Scenario, traces: Traces) -> Metrics:
    model = closed.model
    frequency, export, ace, command = (
        traces.select(signals(quantity, model.areas)) for quantity in ("frequency", "export", "ace", "command")
    )
    flow, errors = traces.select(signals("flow", model.ties)), traces.select(error_signals(model))

    starts = np.round([event.at for event in scenario.events], TIME_DECIMALS)
    initial = frequency.at(starts)[1]
    settled = frequency.last_outside(FREQUENCY(scenario.settling_band))
    settled[settled > scenario.duration - _QUIET_SHARE * (scenario.duration - starts.max())] = np.nan
    effort = command.integral_of_slope_squared()
    if closed.sampler:
        effort += (command.jumps() ** 2).sum(axis=1) / closed.sampler.period

    by_area = np.array(
        [
            *frequency.peaks(),
            frequency.values[:, -1],
            initial[np.arange(len(initial)), np.abs(initial).argmax(axis=1)],
            frequency.steepest_over(ROCOF_WINDOW_S),
            np.maximum(settled - starts.max(), 0),
            *(export.peaks()[0], export.values[:, -1]),
            *(ace.integral(), ace.integral_of_size(), ace.integral_of_square()),
            *(command.peaks()[0], command.travel(), effort),
        ]
    )
    by_tie = np.array([flow.peaks()[0], flow.values[:, -1]])
    return Metrics(
        {area: AreaMetrics(*row) for area, row in zip(model.areas, by_area.T.tolist(), strict=True)},
        {tie: TieMetrics(*row) for tie, row in zip(model.ties, by_tie.T.tolist(), strict=True)},
        itae=float(errors.integral_of_size(times_time=True).sum()),
        iae=float(errors.integral_of_size().sum()),
        ise=float(errors.integral_of_square().sum()),
        effort_pu2_per_s=float(effort.sum()),
    )
