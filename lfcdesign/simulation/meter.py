"""Takes the metrics of a run, whole or piece by piece."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from lfcdesign.controllers.closed_loop import ClosedLoop
from lfcdesign.core.quantities import FREQUENCY
from lfcdesign.linear import Array, signals
from lfcdesign.simulation.metrics import AreaMetrics, Metrics, NettingMetrics, TieMetrics, error_signals
from lfcdesign.simulation.reserve_meter import ReserveMeter
from lfcdesign.simulation.scenario import TIME_DECIMALS, Scenario
from lfcdesign.simulation.traces import Traces

ROCOF_WINDOW_S = 0.5
# A run must end with this share of itself inside the band, or it may only be passing through.
_QUIET_SHARE = 0.05


def cps1_percent(ace: Array, deviation_hz: Array, bias_per_hz: Any, epsilon_hz: float) -> Any:
    """From the means of each clock minute, along the last axis. The bias is positive here."""
    return 100 * (2 - (ace * deviation_hz).mean(axis=-1) / bias_per_hz / epsilon_hz**2)


def baal(deviation_hz: Any, bias_per_hz: Any, epsilon_hz: float) -> Any:
    """The ACE limit (BAAL). It applies on the side that pushes the frequency further from nominal."""
    return bias_per_hz * (3 * epsilon_hz) ** 2 / deviation_hz


class Meter:
    """Accumulates sums and peaks over the pieces of a run."""

    def __init__(self, closed: ClosedLoop, scenario: Scenario) -> None:
        self._model = closed.model
        self._connections = (*closed.model.ties, *closed.model.links)
        self._netted = closed.model.netted if scenario.model == "nonlinear" else []
        self._period = closed.law.dt
        self._scenario = scenario
        self._starts = np.round([event.at for event in scenario.events], TIME_DECIMALS)
        self._sums: dict[str, Array] = {}
        self._peaks: dict[str, Array] = {}
        self._latest: dict[str, Array] = {}
        # ∫Δf and ∫ACE up to each clock minute.
        self._by_minute: list[Array] = [np.zeros((2 * len(closed.model.areas), 1))]
        self._settled = np.zeros(len(closed.model.areas))
        self._reserve = ReserveMeter(closed.model)

    def add(self, traces: Traces, overlap: int = 0) -> None:
        """The first `overlap` points belong to the last piece. They reach back over the window of RoCoF."""
        model = self._model
        new = traces.since(overlap)
        if self._scenario.model == "nonlinear":
            self._reserve.add(new)
        band = FREQUENCY(self._scenario.settling_band)
        frequency = new.select(signals("frequency", model.areas))
        export = new.select(signals("export", model.areas))
        ace = new.select(signals("ace", model.areas))
        command = new.select(signals("command", model.areas))
        flow = new.select(signals("flow", self._connections))
        errors = new.select(error_signals(model))
        first = new.times[0]
        last = new.times[-1]

        count = len(model.areas)
        peaks = new.select([*frequency.names, *export.names, *command.names, *flow.names]).peaks()
        self._keep_larger(nadir_hz=peaks.values[:count], nadir_time_s=peaks.times[:count])
        self._keep_larger(export_peak_pu=peaks.values[count : 2 * count])
        self._keep_larger(command_peak_pu=peaks.values[2 * count : 3 * count])
        self._keep_larger(flow_peak_pu=peaks.values[3 * count :])
        self._keep_larger(rocof_500ms_hz_per_s=traces.select(frequency.names).steepest_over(ROCOF_WINDOW_S, first))
        event_starts = self._starts[(self._starts >= first) & (self._starts < last)]
        for slopes in frequency.slopes_at(event_starts).T:
            self._keep_larger(rocof_initial_hz_per_s=slopes)
        self._latest = {
            "final_hz": frequency.values[:, -1],
            "export_final_pu": export.values[:, -1],
            "flow_final_pu": flow.values[:, -1],
        }
        entry = frequency.last_outside(band)
        self._settled = np.where(entry == 0, self._settled, entry)

        minutes = 60.0 * np.arange(first // 60 + 1, (last + 1e-9) // 60 + 1)
        if len(minutes):
            integrals = np.vstack([frequency.integral_up_to(minutes), ace.integral_up_to(minutes)])
            if self._sums:
                integrals += np.concatenate([self._sums["frequency"], self._sums["ace_integral_pu_s"]])[:, None]
            self._by_minute.append(integrals)
        effort = command.integral_of_slope_squared()
        if self._period:
            effort += (command.jumps() ** 2).sum(axis=1) / self._period
        sums = {
            "frequency": frequency.integral(),
            "time_outside_band_s": frequency.time_outside(band),
            "ace_integral_pu_s": ace.integral(),
            "ace_iae_pu_s": ace.integral_of_size(),
            "ace_ise_pu2_s": ace.integral_of_square(),
            "command_travel_pu": command.travel(),
            "effort_pu2_per_s": effort,
            "itae": errors.integral_of_size(times_time=True),
            "iae": errors.integral_of_size(),
            "ise": errors.integral_of_square(),
        }
        if self._netted:
            netting = new.select(signals("netting", self._netted))
            half_mwh = model.base.power_mw / 3600 / 2
            sums["imported_mwh"] = half_mwh * np.maximum(netting.integral_of_size() + netting.integral(), 0)
            sums["exported_mwh"] = half_mwh * np.maximum(netting.integral_of_size() - netting.integral(), 0)
        self._sums = {key: self._sums.get(key, 0) + value for key, value in sums.items()}

    def _keep_larger(self, **values: Array) -> None:
        """Where the first of these values is larger in size than before, all of them are kept."""
        first_key = next(iter(values))
        is_larger = np.abs(values[first_key]) > np.abs(self._peaks.get(first_key, 0))
        for key, value in values.items():
            self._peaks[key] = np.where(is_larger, value, self._peaks.get(key, 0))

    def metrics(self) -> Metrics:
        values = {**self._peaks, **self._latest, **self._sums, "settling_time_s": self._settling_times()}
        if len(self._by_minute) > 1:
            values |= self._control_performance()
        flows = _by_name(TieMetrics, self._connections, values)
        return Metrics(
            areas=_by_name(AreaMetrics, self._model.areas, values),
            ties={name: flows[name] for name in self._model.ties},
            links={name: flows[name] for name in self._model.links},
            netting=_by_name(NettingMetrics, self._netted, values),
            itae=float(values["itae"].sum()),
            iae=float(values["iae"].sum()),
            ise=float(values["ise"].sum()),
            effort_pu2_per_s=float(values["effort_pu2_per_s"].sum()),
            bids=self._reserve.by_bid(),
            reserve=self._reserve.by_area(),
        )

    def _settling_times(self) -> Array:
        duration = self._scenario.duration
        last_start = self._starts.max()
        too_late = self._settled > duration - _QUIET_SHARE * (duration - last_start)
        return np.maximum(np.where(too_late, np.nan, self._settled) - last_start, 0)

    def _control_performance(self) -> dict[str, Array]:
        """CPS1 and BAAL of each area. They are NaN for an area with no bias."""
        model = self._model
        minute_means = np.diff(np.hstack(self._by_minute)) / 60
        deviation, ace = np.split(minute_means, 2)
        bias = np.array([model.bias(area) / model.nominal_hz(area) or np.nan for area in model.areas])
        epsilon = FREQUENCY(self._scenario.cps_epsilon)
        with np.errstate(divide="ignore"):
            exceeds_limit = ace / baal(deviation, bias[:, None], epsilon) > 1
        return {
            "cps1_percent": cps1_percent(ace, deviation, bias, epsilon),
            "baal_minutes": np.where(np.isnan(bias), np.nan, exceeds_limit.sum(axis=1)),
        }


def _by_name(metrics_type: Any, names: Sequence[str], values: Mapping[str, Array]) -> dict[str, Any]:
    """One `metrics_type` for each name, from arrays that have one entry for each name."""
    columns = {field.name: values[field.name].tolist() for field in fields(metrics_type) if field.name in values}
    metrics = {}
    for position, name in enumerate(names):
        metrics[name] = metrics_type(**{key: column[position] for key, column in columns.items()})
    return metrics
