"""Makes the schedules of one study. It reads the inputs and draws the scenarios only once."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from lfcdesign.core.errors import InputError, located
from lfcdesign.core.progress import announce
from lfcdesign.core.quantities import MEGAWATTS
from lfcdesign.files.networks import read_network
from lfcdesign.linear import Array
from lfcdesign.network.dc_flow import dc_notes
from lfcdesign.network.network import Network
from lfcdesign.studies.planning.commitment.forecast import grey_forecast
from lfcdesign.studies.planning.commitment.milp import checked_size
from lfcdesign.studies.planning.commitment.reduction import (
    RenewableProfiles,
    ScenarioReduction,
    modified_interval,
    reduce_paths,
    weighted_profiles,
)
from lfcdesign.studies.planning.commitment.scenarios import FarmScenarios, around_forecast, draw_farm
from lfcdesign.studies.planning.commitment.schedule import NoSchedule, Schedule, find_schedule
from lfcdesign.studies.planning.commitment.settings import CommitmentSettings, SchedulingOptions
from lfcdesign.studies.planning.commitment.system import CommitmentSystem, commitment_system
from lfcdesign.studies.planning.fleet_reading import read_fleet
from lfcdesign.studies.planning.profiles import SampledProfile, joined_by_time, sampled_load

MOST_HOURS = 744


class Planner:
    def __init__(self, settings: CommitmentSettings) -> None:
        self.settings = settings
        profiles = {f"farms.{name}.forecast": farm.forecast for name, farm in settings.farms.items() if farm.forecast}
        # A load that is a history ends before the farms' forecasts begin.
        joined = joined_by_time(profiles if settings.forecast else {"load": settings.load, **profiles})
        load = sampled_load(settings.load, "load", joined=joined.get("load"))
        self._network = None if settings.network is None else read_network(settings.network)
        self.network_notes = dc_notes(self._network) if self._network else []
        needed_columns = ["inertia_s", "cost_per_mwh"] if settings.security else ["cost_per_mwh"]
        if self._network:
            needed_columns.append("bus")
        self.fleet = read_fleet(settings.units, needed_columns)
        with located("load"):
            self.load = _scheduled_load(load, settings.forecast)
        if self._network:
            self._check_buses(self._network)

        self.farm_ratings = np.array([MEGAWATTS(farm.rating) for farm in settings.farms.values()])
        self.forecasts = {
            name: self._forecast(name, joined[f"farms.{name}.forecast"])
            for name, farm in settings.farms.items()
            if farm.forecast
        }
        self.scenarios = self._draw_scenarios()
        draws = settings.scenarios.draws if self.scenarios else 1
        self._paths = np.zeros((draws, len(settings.farms), len(self.load.values)))
        self._expected = np.zeros(self._paths.shape[1:])
        for position, name in enumerate(settings.farms):
            forecast = self.forecasts[name].values if name in self.forecasts else None
            self._paths[:, position] = self.scenarios[name].paths if name in self.scenarios else forecast
            self._expected[position] = self._paths[:, position].mean(axis=0) if forecast is None else forecast
        self.reductions: dict[str, ScenarioReduction] = {}
        if self.scenarios:
            for method in ("forward", "backward"):
                self.reductions[method] = reduce_paths(self._paths, settings.scenarios.kept, method)
        self._cache: dict[Any, Schedule | NoSchedule] = {}

    def _check_buses(self, network: Network) -> None:
        if sum(bus.load.real for bus in network.buses.values()) <= 0:
            raise InputError("its buses have no load, so the hourly load cannot be divided among them.", "network")
        for group in self.fleet:
            with located("units", group.name, "bus"):
                network.places([str(group.bus)])
        for name, farm in self.settings.farms.items():
            with located("farms", name, "buses"):
                if not network.places(farm.buses):
                    raise InputError("this key is missing. In a study with a network, each farm needs its buses.")

    def _forecast(self, name: str, profile: SampledProfile) -> SampledProfile:
        farm = self.settings.farms[name]
        with located("farms", name, "forecast"):
            if len(profile.values) != len(self.load.values):
                raise InputError(f"found {len(profile.values)} hours, but {len(self.load.values)} are scheduled.")
            return SampledProfile(farm.output_mw(profile), "MW", profile.origin)

    def _draw_scenarios(self) -> dict[str, FarmScenarios]:
        settings = self.settings.scenarios
        scenarios = {}
        for name, farm in self.settings.farms.items():
            if not farm.history:
                continue
            announce(f"Drawing scenarios for {name}")
            with located("farms", name):
                rng = np.random.default_rng([settings.seed, zlib.crc32(name.encode())])
                scenarios[name] = draw_farm(farm, len(self.load.values), settings.draws, rng)
            if name in self.forecasts:
                scenarios[name] = around_forecast(scenarios[name], self.forecasts[name].values, MEGAWATTS(farm.rating))
        return scenarios

    def is_uncertain(self, farm_scales: Sequence[float]) -> bool:
        """Whether any of these farms has scenarios."""
        return any(
            scale for name, scale in zip(self.settings.farms, farm_scales, strict=True) if name in self.scenarios
        )

    def farm_scales(self, included: Sequence[str] | None) -> tuple[float, ...]:
        """The factor on each farm's rating: 1 if it is included, and 0 if not. None includes all farms."""
        return tuple(float(included is None or name in included) for name in self.settings.farms)

    def _profiles(self, method: str, farm_scales: Sequence[float]) -> RenewableProfiles:
        scales = np.reshape(farm_scales, (-1, 1))
        expected = self._expected * scales
        if method == "deterministic" or not self.is_uncertain(farm_scales):
            return weighted_profiles(expected[None], np.ones(1))
        paths = self._paths * scales
        reduction = self.reductions[self.settings.scenarios.reduction]
        if method == "stochastic":
            return weighted_profiles(paths[reduction.kept], reduction.weights)
        return modified_interval(paths[reduction.kept], expected)

    def _system(self, options: SchedulingOptions) -> CommitmentSystem:
        settings = self.settings
        security = options.merged_security(settings)
        network = self._network if options.network else None
        farm_buses = [farm.buses for farm in settings.farms.values()]
        load = self.load.values
        with located("security"):
            return commitment_system(
                self.fleet, load, settings.reserve_mw(load), security, network, farm_buses, settings.value_of_lost_load
            )

    def check(self, options: SchedulingOptions, farm_scales: Sequence[float]) -> None:
        """Raise what `schedule` would raise before it solves."""
        checked_size(self._system(options), self._profiles(options.method, farm_scales))

    def schedule(
        self, options: SchedulingOptions, farm_scales: Sequence[float], enforced: Sequence[str], on: Array | None = None
    ) -> Schedule | NoSchedule:
        """The cheapest schedule that keeps the `enforced` limits. With `on`, that commitment is only dispatched."""
        settings = self.settings
        security = options.merged_security(settings)
        commitment = None if on is None else on.tobytes()
        key = (options.method, options.network, repr(security), tuple(farm_scales), tuple(enforced), commitment)
        if key not in self._cache:
            system = self._system(options)
            profiles = self._profiles(options.method, farm_scales)
            self._cache[key] = find_schedule(system, profiles, enforced, settings.gap, settings.time_limit, on)
        return self._cache[key]


def _scheduled_load(load: SampledProfile, forecast: bool) -> SampledProfile:
    if forecast:
        origin = f"The load is a grey-model forecast from a history. {load.origin}"
        load = load._replace(values=grey_forecast(load.values), origin=origin)
    if len(load.values) > MOST_HOURS:
        raise InputError(
            f"found {len(load.values)} hours, but a schedule can have at most {MOST_HOURS}. "
            "To take a part of a dated file, give `begin` and `end` beside its `file`."
        )
    return load
