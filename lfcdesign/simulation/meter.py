"""Takes the metrics of a run, whole or piece by piece."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import fields
from functools import cache
from typing import Any

import numpy as np

from lfcdesign.controllers.closed_loop import ClosedLoop
from lfcdesign.core.quantities import FREQUENCY
from lfcdesign.linear import Array, signals
from lfcdesign.simulation.metrics import AreaMetrics, Metrics, NettingMetrics, TieMetrics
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
        self._starts = np.array([event.at for event in scenario.events]).round(TIME_DECIMALS)
        self._sums: dict[str, Array] = {}
        self._peaks: dict[str, Array] = {}
        self._final = np.zeros(0)
        # ∫ACE and ∫Δf up to each clock minute.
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
        first = float(new.times[0])
        last = float(new.times[-1])

        # In this order, the signals that share a calculation are neighbours, so that each is made only once.
        names = signals("ace", model.areas) + signals("frequency", model.areas) + signals("flow", self._connections)
        measured = new.select(names + signals("export", model.areas) + signals("command", model.areas))
        count = len(model.areas)
        end_of_errors = 2 * count + len(model.ties)
        integrated = measured.part(0, end_of_errors).and_times_time(count)
        peaked = measured.part(count, len(measured.names))
        peaks = peaked.peaks()
        frequency = peaked.part(0, count)
        command = measured.part(len(names) + count, len(measured.names))

        self._keep_larger(peak=peaks.values, peak_time=peaks.times)
        self._final = peaked.values[:, -1].copy()
        reaching_back = traces.select(frequency.names) if overlap else frequency
        self._keep_larger(rocof_500ms_hz_per_s=reaching_back.steepest_over(ROCOF_WINDOW_S, first))
        event_starts = self._starts[(self._starts >= first) & (self._starts < last)]
        for slopes in frequency.slopes_at(event_starts).T:
            self._keep_larger(rocof_initial_hz_per_s=slopes)
        entry = frequency.last_outside(band)
        self._settled = np.where(entry == 0, self._settled, entry)

        minutes = 60.0 * np.arange(first // 60 + 1, (last + 1e-9) // 60 + 1)
        if len(minutes):
            earlier = self._sums["integral"][:, None] if self._sums else 0
            self._by_minute.append(integrated.integral_up_to(minutes, 2 * count) + earlier)
        effort = command.integral_of_slope_squared()
        if self._period:
            effort += (command.jumps() ** 2).sum(axis=1) / self._period
        sizes = integrated.integral_of_size()
        squares = measured.part(0, end_of_errors).integral_of_square()
        sums = {
            "integral": integrated.integral()[: 2 * count],
            "time_outside_band_s": frequency.time_outside(band),
            "ace_iae_pu_s": sizes[:count],
            "ace_ise_pu2_s": squares[:count],
            "command_travel_pu": command.travel(),
            "effort_pu2_per_s": effort,
            "itae": sizes[end_of_errors:],
            "iae": sizes[count:end_of_errors],
            "ise": squares[count:],
        }
        if self._netted:
            netting = new.select(signals("netting", self._netted))
            half_mwh = model.base.power_mw / 3600 / 2
            sums["imported_mwh"] = half_mwh * np.maximum(netting.integral_of_size() + netting.integral(), 0)
            sums["exported_mwh"] = half_mwh * np.maximum(netting.integral_of_size() - netting.integral(), 0)
        self._sums = {key: total + sums[key] for key, total in self._sums.items()} or sums

    def _keep_larger(self, **values: Array) -> None:
        """Where the first of these values is larger in size than before, all of them are kept."""
        first_key = next(iter(values))
        is_larger = np.abs(values[first_key]) > np.abs(self._peaks.get(first_key, 0))
        for key, value in values.items():
            self._peaks[key] = np.where(is_larger, value, self._peaks.get(key, 0))

    def metrics(self) -> Metrics:
        count = len(self._model.areas)
        peaks = self._peaks["peak"]
        of_flows = slice(count, -2 * count)
        of_exports = slice(-2 * count, -count)
        values = {
            **self._peaks,
            **self._sums,
            "nadir_hz": peaks[:count],
            "nadir_time_s": self._peaks["peak_time"][:count],
            "final_hz": self._final[:count],
            "flow_peak_pu": peaks[of_flows],
            "flow_final_pu": self._final[of_flows],
            "export_peak_pu": peaks[of_exports],
            "export_final_pu": self._final[of_exports],
            "command_peak_pu": peaks[-count:],
            "ace_integral_pu_s": self._sums["integral"][:count],
            "settling_time_s": self._settling_times(),
        }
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
        integrals = np.concatenate(self._by_minute, axis=1)
        ace, deviation = (integrals[:, 1:] - integrals[:, :-1]).reshape(2, len(model.areas), -1) / 60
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
    keys = [key for key in _keys_of(metrics_type) if key in values]
    rows = zip(*[values[key].tolist() for key in keys], strict=True)
    return {name: metrics_type(**dict(zip(keys, row, strict=True))) for name, row in zip(names, rows, strict=True)}


@cache
def _keys_of(metrics_type: Any) -> list[str]:
    return [field.name for field in fields(metrics_type)]
