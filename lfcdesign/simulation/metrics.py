"""The values by which a time response is judged."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields

import numpy as np

from lfcdesign.core.deferred import Deferrable, deferrable
from lfcdesign.core.errors import unknown
from lfcdesign.linear import signal, signals
from lfcdesign.plant.assembly import activated_signals
from lfcdesign.plant.model import Model

# The model is not valid beyond this deviation of frequency, in pu.
WIDEST_DEVIATION = 0.2


@deferrable
@dataclass(frozen=True)
class AreaMetrics(Deferrable):
    """The metrics of one area in one run. Peaks keep their sign, and powers are in pu on the plant's base.

    Attributes
    ----------
    nadir_hz : float
        The frequency deviation of largest size, in Hz.
    nadir_time_s : float
        The time of the nadir, in seconds from the start of the run.
    final_hz : float
        The frequency deviation at the end of the run, in Hz.
    rocof_initial_hz_per_s : float
        The steepest rate of change of frequency (RoCoF) just after the start of an event, in Hz/s.
    rocof_500ms_hz_per_s : float
        The steepest mean RoCoF over any 500 ms, in Hz/s.
    settling_time_s : float
        The time from the start of the last event until the frequency stays within the scenario's `settling_band`, in
        seconds. It is NaN if the frequency does not settle.
    export_peak_pu : float
        The change in the area's net export of largest size, in pu. DC links to other islands are no part of it.
    export_final_pu : float
        The change in the net export at the end of the run, in pu.
    ace_integral_pu_s : float
        ∫ACE dt, in pu·s.
    ace_iae_pu_s : float
        ∫|ACE| dt, in pu·s.
    ace_ise_pu2_s : float
        ∫ACE² dt, in pu²·s.
    command_peak_pu : float
        The secondary command of largest size, in pu.
    command_travel_pu : float
        The sum of all moves of the command, up and down, in pu. This is the regulation mileage.
    effort_pu2_per_s : float
        The control effort ∫(d command/dt)² dt, in pu²/s. A jump of a sampled command is spread over one sample.
    time_outside_band_s : float
        The time for which the frequency is outside `settling_band`, in seconds.
    cps1_percent : float
        The control performance standard CPS1, in %. It is NaN if the run is shorter than one minute, or if the area
        has no frequency bias.
    baal_minutes : float
        The number of whole minutes in which ACE exceeds the balancing authority ACE limit (BAAL). It is NaN in the
        same cases as `cps1_percent`.

    Examples
    --------
    >>> run = lfc.simulate("two-area", lfc.PI(ki=0.3), lfc.LoadStep("north", "0.01 pu"))
    >>> north = run.metrics.areas["north"]
    >>> north.nadir_hz < 0 and abs(north.final_hz) < 1e-3
    True
    """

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
    time_outside_band_s: float = math.nan
    cps1_percent: float = math.nan
    baal_minutes: float = math.nan


@dataclass(frozen=True)
class LimitUse:
    """How one limit, such as a generation rate constraint, acted in a nonlinear run.

    Attributes
    ----------
    first_s : float
        The time at which the limit first acted, in seconds.
    seconds : float
        The total time for which it acted, in seconds.

    Examples
    --------
    >>> unit = lfc.SteamUnit(droop="5 %", governor_time=0.2, turbine_time=0.5, rate_limit="0.01 pu/s")
    >>> area = lfc.Area(inertia="5 s", damping="0.8 pu", units={"coal": unit})
    >>> plant = lfc.Plant(nominal_frequency="50 Hz", base_power="1 GW", areas={"grid": area})
    >>> run = lfc.simulate(plant, None, lfc.LoadStep("grid", "20 MW"), model="nonlinear")
    >>> [use.seconds > 1 for use in run.metrics.limits.values()]
    [True]
    """

    first_s: float
    seconds: float


@dataclass(frozen=True)
class Stop:
    """Why a nonlinear run stopped early: a signal left the range in which the model is valid.

    Attributes
    ----------
    time_s : float
        The time at which the run stopped, in seconds.
    signal : str
        The name of the signal, such as "frequency_north".
    problem : str
        What happened to the signal, in words, such as "stalls".

    Examples
    --------
    >>> run = lfc.simulate("one-area", None, lfc.LoadStep("grid", "10 pu"), model="nonlinear")
    >>> "frequency_grid is more than 12 Hz off" in run.stopped
    True
    """

    time_s: float
    signal: str
    problem: str

    def describe(self) -> str:
        return f"it diverges at {self.time_s:.4g} s, where {self.signal} {self.problem}"


@dataclass(frozen=True)
class Unrest:
    """A nonlinear run that does not come to rest once its inputs are held.

    Attributes
    ----------
    kind : str
        "grows", "limit_cycle", "irregular" for a motion like steady noise, or "drifts" for a creep away from nominal.
    area : str
        The area whose frequency moves most.
    swing_hz : float
        The range from the lowest to the highest frequency in that area shortly before `time_s`, in Hz.
    time_s : float
        The time up to which the run was continued, in seconds. It is later than the end of the scenario.

    Examples
    --------
    >>> run = lfc.simulate("one-area", lfc.PI(ki=0.3), lfc.LoadStep("grid", "0.01 pu"), model="nonlinear")
    >>> run.metrics.unrest is None
    True
    """

    kind: str
    area: str
    swing_hz: float
    time_s: float

    def describe(self) -> str:
        swing = f"frequency in {self.area} still moves by {self.swing_hz:.3g} Hz at {self.time_s:.4g} s"
        behaviour = {
            "grows": "keeps growing",
            "limit_cycle": "is held in a limit cycle",
            "irregular": "keeps moving irregularly",
            "drifts": "drifts away from nominal",
        }[self.kind]
        return f"it {behaviour}: {swing}"


@dataclass(frozen=True)
class TieMetrics:
    """The metrics of one tie line or DC link in one run. A flow is positive from its first area to its second.

    Attributes
    ----------
    flow_peak_pu : float
        The change in flow of largest size, with its sign, in pu on the plant's base.
    flow_final_pu : float
        The change in flow at the end of the run, in pu.

    Examples
    --------
    >>> run = lfc.simulate("two-area", lfc.PI(ki=0.3), lfc.LoadStep("north", "0.01 pu"))
    >>> run.metrics.ties["north_south"].flow_peak_pu < 0
    True
    """

    flow_peak_pu: float = math.nan
    flow_final_pu: float = math.nan


@dataclass(frozen=True)
class ReserveMetrics:
    """What a nonlinear run activates of one bid, or of all bids of an area, after their delays and ramps.

    Attributes
    ----------
    up_mwh : float
        The energy that is activated upward, in MWh.
    down_mwh : float
        The energy that is activated downward, in MWh. It is 0 or more.
    cost : float
        What the operator pays, with each bid at its own price: price_up·up_mwh − price_down·down_mwh. It is NaN if a
        bid lacks a price.
    mileage_mw : float
        The sum of all moves of the activated power, up and down, in MW.

    Examples
    --------
    >>> run = lfc.simulate("agc-day", lfc.PI(ki=0.005), lfc.LoadStep("west", "100 MW"), model="nonlinear")
    >>> run.metrics.reserve["west"].up_mwh > 0
    True
    """

    up_mwh: float = math.nan
    down_mwh: float = math.nan
    cost: float = math.nan
    mileage_mw: float = math.nan


@dataclass(frozen=True)
class NettingMetrics:
    """What imbalance netting did for one area in a nonlinear run.

    Attributes
    ----------
    imported_mwh : float
        The energy that the area took in through netting, in MWh. This is the upward activation that it avoided.
    exported_mwh : float
        The energy that it gave out through netting, in MWh. This is the downward activation that it avoided.

    Examples
    --------
    >>> plant = lfc.load_plant("two-area").replace(netting=[{"areas": ["north", "south"]}])
    >>> steps = [lfc.LoadStep("north", "5 MW"), lfc.LoadStep("south", "-3 MW")]
    >>> netting = lfc.simulate(plant, lfc.PI(tn=20), steps, model="nonlinear").metrics.netting
    >>> round(netting["north"].imported_mwh / netting["south"].exported_mwh, 6)
    1.0
    """

    imported_mwh: float = math.nan
    exported_mwh: float = math.nan


@deferrable
@dataclass(frozen=True)
class Metrics(Deferrable):
    """The metrics of one run. If a linear run is unstable, or a nonlinear run stops early, every number is NaN.

    ITAE, IAE and ISE sum over each area's frequency deviation in Hz and each tie's change in flow in pu.

    Attributes
    ----------
    areas : Mapping[str, AreaMetrics]
        The metrics of each area, by its name.
    ties : Mapping[str, TieMetrics]
        The metrics of each tie line, by its name.
    itae : float
        The integral of time multiplied by the absolute error, with time in seconds.
    iae : float
        The integral of the absolute error.
    ise : float
        The integral of the squared error.
    effort_pu2_per_s : float
        The control effort ∫(d command/dt)² dt, summed over the areas, in pu²/s.
    limits : Mapping[str, LimitUse]
        The limits that acted in a nonlinear run, by their descriptions, in the order in which they first acted.
    stopped : Stop or None
        Why a nonlinear run, or a run of a controller that is code, stopped early. It is None if it reached its end.
    unrest : Unrest or None
        How such a run keeps moving once its inputs are held. It is None if the run comes to rest.
    links : Mapping[str, TieMetrics]
        The metrics of each DC link, by its name. Their flows are no part of ITAE, IAE and ISE.
    netting : Mapping[str, NettingMetrics]
        The energy that each area has netted, by its name. It is empty for a linear run, which leaves netting out.
    bids : Mapping[str, Mapping[str, ReserveMetrics]]
        What is activated of each bid, by area and provider. It is empty for a linear run, which has fixed shares.
    reserve : Mapping[str, ReserveMetrics]
        The sums of `bids` over each area.
    counts : Mapping[str, int]
        What a controller that runs as code has counted during the scenario, such as its failed solves.

    Examples
    --------
    >>> run = lfc.simulate("two-area", lfc.PI(ki=0.3), lfc.LoadStep("north", "0.01 pu"))
    >>> run.metrics.worst("nadir_hz") == run.metrics.areas["north"].nadir_hz
    True
    """

    areas: Mapping[str, AreaMetrics]
    ties: Mapping[str, TieMetrics]
    itae: float = math.nan
    iae: float = math.nan
    ise: float = math.nan
    effort_pu2_per_s: float = math.nan
    limits: Mapping[str, LimitUse] = field(default_factory=dict)
    stopped: Stop | None = None
    unrest: Unrest | None = None
    links: Mapping[str, TieMetrics] = field(default_factory=dict)
    netting: Mapping[str, NettingMetrics] = field(default_factory=dict)
    bids: Mapping[str, Mapping[str, ReserveMetrics]] = field(default_factory=dict)
    reserve: Mapping[str, ReserveMetrics] = field(default_factory=dict)
    counts: Mapping[str, int] = field(default_factory=dict)

    @property
    def failure(self) -> Stop | Unrest | None:
        """What keeps the run from counting as a pass, whatever the requirements are."""
        return self.stopped or self.unrest

    def worst(self, key: str) -> float:
        """The value of largest size that any area or tie has for one metric.

        Parameters
        ----------
        key : str
            The name of an attribute of `AreaMetrics` or `TieMetrics`, such as "nadir_hz".

        Returns
        -------
        float
            The value with its sign, in the unit of that metric. It is NaN if any area has NaN, and 0 for a flow in a
            grid with no ties.

        Raises
        ------
        InputError
            If there is no metric of that name.
        """
        known = [field.name for field in (*fields(AreaMetrics), *fields(TieMetrics))]
        if key not in known:
            raise unknown("metric", key, known)
        by_name = self.ties if key.startswith("flow") else self.areas
        values = np.array([getattr(metrics, key) for metrics in by_name.values()] or [0.0])
        return float(values[np.abs(values).argmax()])


def error_signals(model: Model) -> list[str]:
    """The signals in ITAE, IAE and ISE."""
    return signals("frequency", model.areas) + signals("flow", model.ties)


def measured_signals(model: Model) -> list[str]:
    """All that a `Meter` reads."""
    names = error_signals(model) + signals("flow", model.links)
    for quantity in ("export", "ace", "command"):
        names += signals(quantity, model.areas)
    return names + activated_signals(model.placements)


def frequency_stop(model: Model, area: str, time: float) -> Stop:
    return Stop(time, signal("frequency", area), f"is more than {WIDEST_DEVIATION * model.nominal_hz(area):g} Hz off")


def no_metrics(model: Model) -> Metrics:
    return Metrics(
        areas=dict.fromkeys(model.areas, AreaMetrics()),
        ties=dict.fromkeys(model.ties, TieMetrics()),
        links=dict.fromkeys(model.links, TieMetrics()),
    )
