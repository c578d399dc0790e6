"""The `[ride_through]` table and its results."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import AfterValidator

from lfcdesign.core.errors import located
from lfcdesign.core.progress import announce
from lfcdesign.core.rehearsal import work_starts
from lfcdesign.core.spec import Fraction, Name, Stored, at_least_one, at_most
from lfcdesign.files.networks import read_network
from lfcdesign.linear import Array
from lfcdesign.network.limits import slack_notes
from lfcdesign.studies.interface import NO_CONTEXT, Study, StudyContext, StudyResult
from lfcdesign.studies.planning.ride_through.dynamics import SUPPORTS, FaultRuns, simulate_fault
from lfcdesign.studies.planning.ride_through.grid import FarmOnGrid
from lfcdesign.studies.planning.ride_through.settings import RideThroughSettings
from lfcdesign.studies.planning.ride_through.turbine import Drivetrain
from lfcdesign.studies.planning.transient.faults import LONGEST_FAULT_S, Fault, check_clearing_time
from lfcdesign.studies.planning.transient.swings import STABLE, CriticalClearing, critical_clearing

_TRIAL_CLEARING_TIMES = 120


class FaultResponse(NamedTuple):
    """The farm's response to one fault with one support.

    `sag_pu` is the terminal voltage just before the fault is cleared. `recovery_s` is counted from the clearing.
    """

    outcome: str
    critical: CriticalClearing
    sag_pu: float
    recovery_s: float
    times: Array
    voltage: Array
    speed: Array

    def record(self) -> dict[str, Any]:
        return {
            "outcome": self.outcome,
            "critical_clearing_status": self.critical.status,
            "critical_clearing_time_s": self.critical.time_s,
            "sag_pu": self.sag_pu,
            "recovery_s": self.recovery_s,
            "peak_speed_pu": self.speed.max(),
        }


class FarmSteadyState(NamedTuple):
    power_mw: float
    reactive_drawn_mvar: float
    slip: float
    terminal_pu: float
    bus_pu: float


class SteadyPowerCurve(NamedTuple):
    """The output of one turbine at a terminal voltage of 1 pu."""

    wind_m_per_s: Array
    power_mw: Array


@dataclass(frozen=True)
class RideThroughResult(StudyResult):
    """`responses` is by fault, and then by support."""

    settings: RideThrough
    before_fault: FarmSteadyState
    power_curve: SteadyPowerCurve
    responses: Mapping[str, Mapping[str, FaultResponse]]
    notes: Sequence[str]

    def record(self) -> dict[str, Any]:
        faults = {}
        for name, by_support in self.responses.items():
            faults[name] = {support: response.record() for support, response in by_support.items()}
        return {
            **self.before_fault._asdict(),
            "power_curve": self.power_curve._asdict(),
            "faults": faults,
            "network_notes": list(self.notes),
        }


class RideThrough(RideThroughSettings, Study):
    """A fault ride-through study of a farm of stall-regulated turbines.

    Each fault is simulated with no support, with an SVC, and with the synchronous machine of a store.

    Parameters
    ----------
    faults
        The faults to simulate, by name, up to 20.
    recovered
        The voltage has recovered when it stays above this share of its value before the fault, such as "90 %".
    """

    faults: Annotated[Mapping[Name, Stored[Fault]], AfterValidator(at_least_one("fault")), at_most(20, "faults")]
    recovered: Fraction = 0.95

    def run(self, context: StudyContext = NO_CONTEXT) -> RideThroughResult:
        farm = FarmOnGrid(read_network(self.network), self)
        for name, fault in self.faults.items():
            with located("faults", name):
                check_clearing_time(fault.clearing_time, "clearing_time")
                fault.admittances(farm.network)
        work_starts()
        responses = {}
        for name, fault in self.faults.items():
            announce(f"Simulating the fault {name}")
            with located("faults", name):
                responses[name] = self._responses(farm, fault)
        power = self.turbines * self.turbine.rating_mva * farm.generator.power
        before_fault = FarmSteadyState(
            power_mw=power.real,
            reactive_drawn_mvar=-power.imag,
            slip=farm.generator.slip,
            terminal_pu=farm.terminal_pu,
            bus_pu=farm.bus_pu,
        )
        notes = [*slack_notes(farm.network, farm.flow, "Before a fault"), *farm.network.notes]
        return RideThroughResult(self, before_fault, _power_curve(farm.drivetrain), responses, notes)

    def _responses(self, farm: FarmOnGrid, fault: Fault) -> dict[str, FaultResponse]:
        """One batch holds all supports. Each has a run with the fault's own clearing time, and then the trial runs."""
        trial_times = np.linspace(0, LONGEST_FAULT_S, _TRIAL_CLEARING_TIMES + 1)[1:]
        clearing_times = np.append(fault.clearing_time, trial_times)
        supports = np.repeat(np.arange(len(SUPPORTS)), len(clearing_times))
        runs = simulate_fault(farm, fault, supports, np.tile(clearing_times, len(SUPPORTS)))
        return {
            support: self._response(fault, runs, position * len(clearing_times))
            for position, support in enumerate(SUPPORTS)
        }

    def _response(self, fault: Fault, runs: FaultRuns, run: int) -> FaultResponse:
        outcome = runs.outcomes[run]
        times = runs.times[:, run]
        voltage = runs.voltage[:, run]
        last_low_sample = np.flatnonzero(voltage < self.recovered * voltage[0]).max(initial=0)
        recovery_s = math.nan
        if outcome == STABLE and last_low_sample < len(times) - 1:
            recovery_s = max(times[last_low_sample] - fault.clearing_time, 0.0)
        trial_outcomes = runs.outcomes[run + 1 : run + 1 + _TRIAL_CLEARING_TIMES]
        critical = critical_clearing(lambda _: trial_outcomes, LONGEST_FAULT_S, rounds=1, points=_TRIAL_CLEARING_TIMES)
        return FaultResponse(outcome, critical, voltage[runs.fault_end], recovery_s, times, voltage, runs.speed[:, run])


def _power_curve(drivetrain: Drivetrain) -> SteadyPowerCurve:
    wind_speeds = np.arange(3, 25.1, 0.5)
    powers = np.full(len(wind_speeds), math.nan)
    for position, wind_speed in enumerate(wind_speeds):
        point = drivetrain.steady_state(wind_speed)
        if point is not None:
            powers[position] = max(drivetrain.turbine.rating_mva * point.power.real, 0)
    return SteadyPowerCurve(wind_speeds, powers)
