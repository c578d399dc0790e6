"""The `[adequacy]` table and its results."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from lfcdesign.core.errors import InputError, located
from lfcdesign.core.progress import announce
from lfcdesign.core.rehearsal import work_starts
from lfcdesign.core.spec import Name, Spec, Stored
from lfcdesign.studies.interface import NO_CONTEXT, Study, StudyContext, StudyResult
from lfcdesign.studies.planning.adequacy.convolution import AdequacyIndices, CapacityTable
from lfcdesign.studies.planning.adequacy.hours import StudyHours, study_hours
from lfcdesign.studies.planning.adequacy.levels import Steps, convolve, table_steps
from lfcdesign.studies.planning.adequacy.monte_carlo import MonteCarloEstimate, estimate_indices
from lfcdesign.studies.planning.adequacy.settings import AdequacyCase, MonteCarlo
from lfcdesign.studies.planning.adequacy.system import AdequacySystem, adequacy_system
from lfcdesign.studies.planning.adequacy.wind import AdequacyFarm, AdequacyWind, WindChain
from lfcdesign.studies.planning.fleet import FleetSource, UnitGroup
from lfcdesign.studies.planning.fleet_reading import read_fleet
from lfcdesign.studies.planning.frequency import FrequencyLimit
from lfcdesign.studies.planning.profiles import ProfileKey, SampledProfile


@dataclass(frozen=True)
class AdequacyOutcome:
    """The results of one case. It has `convolved` indices, a Monte Carlo `estimate`, or both.

    The convolved indices are exact, unless they have `bounds`: the lowest and the highest that rounding allows.
    """

    case: AdequacyCase
    units_mw: float
    wind_mw: float
    solar_mw: float
    # The number of regions in which wind follows the chain. It is 0 for wind that is taken hour by hour.
    chain_regions: int
    regions: int
    wind_limit_mw: float
    # The table of the units and of any wind chain, before any cap on wind.
    table: CapacityTable
    convolved: AdequacyIndices | None
    bounds: tuple[AdequacyIndices, AdequacyIndices] | None
    estimate: MonteCarloEstimate | None

    @property
    def indices(self) -> AdequacyIndices:
        if self.convolved is not None:
            return self.convolved
        assert self.estimate is not None
        return self.estimate.means

    def record(self, load: SampledProfile) -> dict[str, Any]:
        hours = load.hours
        monte_carlo = None
        if self.estimate is not None:
            monte_carlo = {
                **_indices_record(self.estimate.means, hours),
                "margins": _indices_record(self.estimate.margins, hours),
                "years": self.estimate.years,
                "converged": self.estimate.converged,
            }
        return {
            **_indices_record(self.indices, hours),
            "method": "convolution" if self.convolved else "monte_carlo",
            "exact": bool(self.convolved and not self.bounds and load.true_peak is None),
            "bounds": self.bounds
            and {key: [getattr(end, key) for end in self.bounds] for key in ("lole_h", "eens_mwh")},
            "units_mw": self.units_mw,
            "wind_mw": self.wind_mw,
            "solar_mw": self.solar_mw,
            "regions": self.regions,
            "wind_limit_mw": self.wind_limit_mw,
            "monte_carlo": monte_carlo,
        }


def _indices_record(indices: AdequacyIndices, hours: float) -> dict[str, float]:
    return {**indices._asdict(), "lolp": indices.lole_h / hours, "edns_mw": indices.eens_mwh / hours}


@dataclass(frozen=True)
class AdequacyResult(StudyResult):
    """`step_mw` is the distance between the levels of each case's `table`. `unused` names keys with no effect."""

    load: SampledProfile
    step_mw: float
    chain: WindChain | None
    cases: Mapping[str, AdequacyOutcome]
    unused: Sequence[str]
    fleet: Sequence[UnitGroup]

    def record(self) -> dict[str, Any]:
        return {
            "hours": self.load.hours,
            "peak_mw": self.load.values.max(),
            "true_peak_mw": self.load.true_peak or self.load.values.max(),
            "step_s": self.load.step_s,
            "step_mw": self.step_mw,
            "chain": self.chain.record() if self.chain else None,
            "unused_keys": self.unused,
            "cases": {name: outcome.record(self.load) for name, outcome in self.cases.items()},
        }


class Adequacy(Spec, Study):
    """A generation adequacy study. It finds LOLE, LOLP, LOLF, EDNS and EENS, without a network.

    Parameters
    ----------
    units
        The generating units: a CSV or xlsx file, a list of tables, or a bundled name such as "rts79".
    load
        The load profile. Its length is the "year" of the indices.
    wind
        Identical wind farms whose turbines can fail. By default there are none.
    farms
        Wind and solar farms whose output is known in each hour of the load, by name.
    frequency
        The frequency limit on wind. It is needed only by cases that set `frequency_limit`.
    monte_carlo
        The settings of the Monte Carlo simulation, for the cases that use it.
    cases
        The cases to compare, by name. By default there is one case, named "base".
    """

    units: FleetSource
    load: ProfileKey
    wind: Stored[AdequacyWind] | None = None
    farms: Mapping[Name, Stored[AdequacyFarm]] = {}
    frequency: Stored[FrequencyLimit] | None = None
    monte_carlo: Stored[MonteCarlo] = MonteCarlo()
    cases: Mapping[Name, Stored[AdequacyCase]] = {}

    def run(self, context: StudyContext = NO_CONTEXT) -> AdequacyResult:
        fleet = read_fleet(self.units, ("mttf_h", "mttr_h"))
        is_simulated = any(case.is_simulated for case in self.cases.values())
        hours = study_hours(self.load, self.wind, self.farms, is_simulated)

        @cache
        def fit_chain() -> WindChain:
            assert self.wind
            with located("wind"):
                return self.wind.chain()

        if self.wind and hours.wind_shares is None:
            fit_chain()
        # All cases are checked before the first one is solved.
        systems = {}
        for name, case in (self.cases or {"base": AdequacyCase()}).items():
            with located("cases", name):
                systems[name] = adequacy_system(case, fleet, hours, self.wind, fit_chain, self.farms, self.frequency)
                _check_simulation(systems[name])
        steps = table_steps(fleet, self.wind.rating_mw if self.wind else 0)
        work_starts()
        outcomes = {name: self._solve(name, system, steps) for name, system in systems.items()}
        chain = fit_chain() if fit_chain.cache_info().currsize else None
        return AdequacyResult(hours.load, steps.wind_mw, chain, outcomes, self._unused_keys(hours, systems), fleet)

    def _solve(self, name: str, system: AdequacySystem, steps: Steps) -> AdequacyOutcome:
        announce(f"Finding the adequacy of {name}")
        convolution = convolve(system, steps)
        return AdequacyOutcome(
            case=system.case,
            units_mw=system.units_mw,
            wind_mw=system.installed_wind_mw,
            solar_mw=system.installed_solar_mw,
            chain_regions=len(system.region_sizes) * system.follows_chain,
            regions=len(system.region_sizes),
            wind_limit_mw=system.wind_limit_mw,
            table=convolution.table,
            convolved=convolution.indices,
            bounds=convolution.bounds,
            estimate=estimate_indices(system, self.monte_carlo, name) if system.case.is_simulated else None,
        )

    def _unused_keys(self, hours: StudyHours, systems: Mapping[str, AdequacySystem]) -> list[str]:
        """The keys that were given, but that nothing in this study depends on."""
        cases = [system.case for system in systems.values()]
        unused = _given(self, "", frequency=any(case.frequency_limit for case in cases))
        unused += _given(self, "", monte_carlo=any(case.is_simulated for case in cases))
        if self.frequency:
            unused += _given(self.frequency, "frequency.", emulation=any(case.emulation for case in cases))
        if self.wind and self.wind.record:
            unused += _given(self.wind, "wind.", states=any(system.follows_chain for system in systems.values()))
            if "power_curve" in self.wind.model_fields_set:
                unit = hours.units.get("wind") or self.wind.record.sampled().unit
                unused += _given(self.wind, "wind.", power_curve=unit == "m/s")
        elif self.wind:
            unused += _given(self.wind, "wind.", states=False, power_curve=False)
        for name, farm in self.farms.items():
            unused += _given(farm, f"farms.{name}.", power_curve=hours.units[f"farms.{name}"] == "m/s")
        for name, system in systems.items():
            has_wind = system.installed_wind_mw > 0
            unused += _given(
                system.case, f"cases.{name}.", regions=bool(system.region_sizes), reserve=has_wind, wind_cap=has_wind
            )
            if system.case.emulation and not system.case.frequency_limit:
                unused.append(f"cases.{name}.emulation")
        return unused


def _given(table: Spec, prefix: str, **is_used: bool) -> list[str]:
    return [prefix + key for key, used in is_used.items() if not used and key in table.model_fields_set]


def _check_simulation(system: AdequacySystem) -> None:
    untimed = [group.name for group in system.fleet if math.isnan(group.outage_cycle_h)]
    if untimed and system.case.is_simulated:
        raise InputError(
            f"a simulation needs to know how long outages last. Give {untimed[0]} an mttr_h beside its "
            "forced_outage_rate.",
            "storage" if system.case.storage else "monte_carlo",
        )
