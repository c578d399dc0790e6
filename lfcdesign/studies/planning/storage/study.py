"""The `[storage]` table and its results."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import numpy as np

from lfcdesign.core.errors import InputError, located
from lfcdesign.core.progress import announce
from lfcdesign.core.quantities import MEGAWATTS
from lfcdesign.core.rehearsal import work_starts
from lfcdesign.core.spec import Check, PositiveSeconds, Spec, Stored
from lfcdesign.linear import Array
from lfcdesign.studies.interface import NO_CONTEXT, Study, StudyContext, StudyResult
from lfcdesign.studies.planning.keys import HOUR_S, HOURS_A_YEAR, Efficiency, PositiveMegawatts
from lfcdesign.studies.planning.power_curve import PowerCurve
from lfcdesign.studies.planning.profiles import (
    Profile,
    ProfileKey,
    SampledProfile,
    as_profile,
    joined_by_time,
    sampled_load,
)
from lfcdesign.studies.planning.storage.grid import FarmNetwork, StabilityGain, StorageNetwork
from lfcdesign.studies.planning.storage.rule import discharged_mwh, operate
from lfcdesign.studies.planning.storage.settings import SizeSearch, StoragePrices, StorageSize

_SIZES_PER_BATCH = 1000


class BestSize(NamedTuple):
    """`build` is false if no size makes a profit. `at_edge` is true at the largest power or duration tried."""

    build: bool
    power_mw: float
    duration_h: float
    profit: float
    at_edge: bool


class StoreOperation(NamedTuple):
    """One store over the whole series. `output` is that of farm and store together. Money in `metrics` is per year."""

    metrics: dict[str, float]
    output: Array
    stored_mwh: Array
    stability: StabilityGain | None

    def record(self) -> dict[str, Any]:
        return {**self.metrics, "stability": self.stability._asdict() if self.stability else None}


@dataclass(frozen=True)
class StorageResult(StudyResult):
    """`profits` is indexed [duration, power].

    `store` has the size that the user gave, or else the best size. It is None if it is best to build nothing.
    """

    origin: str
    step_h: float
    wind: Array
    reference: Array
    powers: Array
    durations: Array
    profits: Array
    best: BestSize
    store: StoreOperation | None
    size_is_given: bool
    network_notes: Sequence[str] = ()

    @property
    def hours(self) -> float:
        return len(self.wind) * self.step_h

    def record(self) -> dict[str, Any]:
        return {
            "hours": self.hours,
            "mean_wind_mw": self.wind.mean(),
            "mean_reference_mw": self.reference.mean(),
            "network_notes": list(self.network_notes),
            "pairs": self.profits.size,
            "best": self.best._asdict(),
            "store": self.store.record() if self.store else None,
        }


def _as_reference(value: Any) -> Any:
    """The word "mean" or "optimal", a constant power, or a profile."""
    if not isinstance(value, str | int | float):
        return as_profile(value)
    text = str(value).casefold()
    if text.strip() in ("mean", "optimal"):
        return text.strip()
    if text.endswith((".csv", ".tsv", ".txt", ".dat", ".xlsx", ".zip", ".gz", ".bz2", ".xz")):
        return as_profile(value)
    if MEGAWATTS(value) < 0:
        raise InputError(f"found {value}, but it must be 0 or more.")
    return value


class StorageSizing(Spec, Study):
    """A study that finds the most profitable size of a store beside a wind farm.

    The store charges when the wind is above a reference, and discharges when the wind is below it.

    Parameters
    ----------
    wind
        A profile of the farm's output, or of the wind speed.
    rating
        The rating of the farm, such as "110 MW". It is needed only if `wind` is a speed or a share.
    power_curve
        The power curve that converts wind speeds to power.
    reference
        The output that farm and store should follow: "mean" for the mean of the wind, a power such as "60 MW", a
        profile, or "optimal" for the result of an optimal power flow on `grid`.
    step
        The time step, in seconds or with a unit, such as "1 h".
    one_way_efficiency
        The efficiency of charging, and again of discharging. The round-trip efficiency is its square.
    prices
        The earnings and costs of the store.
    search
        The powers and durations that are tried.
    size
        The store that is reported in detail. By default it is the most profitable one.
    grid
        The network, for the optimal reference and for the effect on voltage stability. By default there is none.
    """

    wind: ProfileKey
    rating: PositiveMegawatts | None = None
    power_curve: Stored[PowerCurve] = PowerCurve()
    reference: Annotated[Any, Check(_as_reference, takes=(ProfileKey,))] = "mean"
    step: PositiveSeconds = HOUR_S / 2
    one_way_efficiency: Efficiency = 0.865
    prices: Stored[StoragePrices] = StoragePrices()
    search: Stored[SizeSearch] = SizeSearch()
    size: Stored[StorageSize] | None = None
    grid: Stored[StorageNetwork] | None = None

    @property
    def _step_h(self) -> float:
        return self.step / HOUR_S

    def run(self, context: StudyContext = NO_CONTEXT) -> StorageResult:
        given = {"wind": self.wind, "reference": self.reference, "grid.load": self.grid and self.grid.load}
        profiles = joined_by_time({key: one for key, one in given.items() if isinstance(one, Profile)}, self.step)
        profile = profiles["wind"]
        load_mw = None
        if self.grid and self.grid.load:
            with located("grid"):
                load_mw = sampled_load(self.grid.load, "load", joined=profiles["grid.load"]).values
        with located("wind"):
            wind = self._farm_output(profile)
        with located("search"):
            powers, durations = self.search.powers_and_durations(wind)
        with located("grid"):
            network = FarmNetwork(self.grid, len(wind), load_mw) if self.grid else None
        reference = self._reference(wind, network, profiles.get("reference"))
        work_starts()
        profits = self._profits(wind - reference, powers, durations)
        best = _best_size(powers, durations, profits)
        store = None
        if self.size:
            store = self._operate(wind, reference, MEGAWATTS(self.size.power), self.size.duration / HOUR_S, network)
        elif best.build:
            store = self._operate(wind, reference, best.power_mw, best.duration_h, network)
        return StorageResult(
            origin=profile.origin,
            step_h=self._step_h,
            wind=wind,
            reference=reference,
            powers=powers,
            durations=durations,
            profits=profits,
            best=best,
            store=store,
            size_is_given=self.size is not None,
            network_notes=network.notes if network else (),
        )

    def _farm_output(self, profile: SampledProfile) -> Array:
        if self.rating:
            output = profile.output(MEGAWATTS(self.rating), self.power_curve)
        elif profile.unit == "MW":
            output = np.maximum(profile.values, 0)
        else:
            raise InputError(f"values in {profile.unit} need the farm's `rating`.")
        if not output.any():
            raise InputError("the farm gives no power at any time in this series.")
        return output

    def _reference(self, wind: Array, network: FarmNetwork | None, profile: SampledProfile | None) -> Array:
        if profile is not None:
            with located("reference"):
                return np.resize(profile.megawatts(), len(wind))
        if self.reference == "optimal":
            if network is None:
                raise InputError("an optimal reference needs the table [storage.grid].", "reference")
            work_starts()
            with located("grid"):
                return network.optimal_reference(wind)
        if self.reference == "mean":
            return np.full(len(wind), wind.mean())
        return np.full(len(wind), MEGAWATTS(self.reference))

    def _profits(self, surplus: Array, powers: Array, durations: Array) -> Array:
        """The annual profit of every size, indexed [duration, power]."""
        all_powers = np.tile(powers, len(durations))
        all_capacities = np.outer(durations, powers).ravel()
        discharged = np.zeros(len(all_powers))
        for first in range(0, len(all_powers), _SIZES_PER_BATCH):
            announce(f"Trying sizes of storage: {first} of {len(all_powers)}")
            batch = slice(first, first + _SIZES_PER_BATCH)
            discharged[batch] = discharged_mwh(
                surplus, all_powers[batch], all_capacities[batch], self.one_way_efficiency, self._step_h
            )
        annual_discharge = discharged.reshape(len(durations), -1) * HOURS_A_YEAR / (len(surplus) * self._step_h)
        return self.prices.profit(powers, durations[:, None], annual_discharge)

    def _operate(
        self, wind: Array, reference: Array, power_mw: float, duration_h: float, network: FarmNetwork | None
    ) -> StoreOperation:
        step_h = self._step_h
        years = len(wind) * step_h / HOURS_A_YEAR
        store_output, stored = operate(
            wind - reference, power_mw, power_mw * duration_h, self.one_way_efficiency, step_h
        )
        output = wind + store_output
        discharged = np.maximum(store_output, 0).sum() * step_h
        cost = self.prices.annual_cost(power_mw, duration_h)
        profit = self.prices.profit(power_mw, duration_h, discharged / years)
        delivered_without_store = np.minimum(wind, reference).sum() * step_h
        mismatch_before = np.abs(wind - reference).sum()
        mismatch_after = np.abs(output - reference).sum()
        correlation_before = _correlation(wind, reference)
        correlation_after = _correlation(output, reference)
        # This measure of Le's has a meaning only if the wind alone is negatively correlated with its reference.
        correlation_gain = math.nan
        if correlation_before < 0:
            correlation_gain = (correlation_before - correlation_after) / correlation_before
        direction = np.sign(store_output.round(9))
        starts = (direction != 0) & (np.diff(direction, prepend=0) != 0)
        metrics = {
            "power_mw": power_mw,
            "duration_h": duration_h,
            "discharged_mwh": discharged,
            "peak_stored_mwh": stored.max(),
            "annual_cost": cost,
            "profit": profit,
            "return_on_cost": _ratio(profit, cost),
            "cost_per_mwh": _ratio(cost * years, discharged),
            "integration_gain": _ratio(discharged, delivered_without_store),
            "mismatch_reduction": 1 - _ratio(mismatch_after, mismatch_before),
            "correlation_before": correlation_before,
            "correlation_after": correlation_after,
            "correlation_gain": correlation_gain,
            "switchings_a_day": starts.sum() / (365 * years),
        }
        stability = network.stability_gain(wind, output) if network else None
        return StoreOperation({key: float(value) for key, value in metrics.items()}, output, stored, stability)


def _best_size(powers: Array, durations: Array, profits: Array) -> BestSize:
    row, column = np.unravel_index(profits.argmax(), profits.shape)
    if profits[row, column] <= 0:
        return BestSize(build=False, power_mw=0.0, duration_h=0.0, profit=0.0, at_edge=False)
    return BestSize(
        build=True,
        power_mw=float(powers[column]),
        duration_h=float(durations[row]),
        profit=float(profits[row, column]),
        at_edge=bool(row == len(durations) - 1 or column == len(powers) - 1),
    )


def _ratio(numerator: float, denominator: float) -> float:
    return numerator / denominator if denominator else math.nan


def _correlation(first: Array, second: Array) -> float:
    """NaN if either series is constant."""
    if min(first.std(), second.std()) <= 1e-9:
        return math.nan
    return np.corrcoef(first, second)[0, 1]
