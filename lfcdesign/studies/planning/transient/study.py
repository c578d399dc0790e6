"""The `[transient]` table and its results."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

import numpy as np

from lfcdesign.core.errors import InfeasibleError, InputError, located
from lfcdesign.core.progress import announce
from lfcdesign.core.quantities import DEGREES, TIME
from lfcdesign.core.rehearsal import work_starts
from lfcdesign.core.spec import Check, PositiveSeconds, Spec, Stored, at_most, converted, one_or_many, written
from lfcdesign.files.networks import NetworkSource, read_network
from lfcdesign.linear import Array
from lfcdesign.network.cases import left_out
from lfcdesign.network.limits import slack_notes
from lfcdesign.network.network import Network
from lfcdesign.network.power_flow import Flow, PowerFlow
from lfcdesign.studies.interface import NO_CONTEXT, Study, StudyContext, StudyResult
from lfcdesign.studies.planning.transient.faults import LONGEST_FAULT_S, Fault, check_clearing_time
from lfcdesign.studies.planning.transient.penetration import TransientPenetration, TransientWind, transient_penetration
from lfcdesign.studies.planning.transient.swings import (
    INFINITE_BUS,
    STABLE,
    CriticalClearing,
    SwingRuns,
    critical_clearing,
    machine_case,
    simulate_swings,
    swinging_machines,
)

_MOST_MACHINES = 300


@dataclass(frozen=True)
class TransientResult(StudyResult):
    """`runs` have no wind, and there is one for each of `clearing_times`. The first machine is the angle reference."""

    fault: Fault
    duration: float
    limit_deg: float
    machines: Sequence[str]
    clearing_times: Sequence[float]
    runs: SwingRuns
    critical: CriticalClearing
    penetration: TransientPenetration | None
    notes: Sequence[str]

    @property
    def passed(self) -> bool:
        """Whether the grid is stable at the fault's own clearing time."""
        return self.runs.outcomes[self.clearing_times.index(self.fault.clearing_time)] == STABLE

    def record(self) -> dict[str, Any]:
        runs = []
        for time, outcome, peaks in zip(self.clearing_times, self.runs.outcomes, self.runs.peaks_deg, strict=True):
            peak_angles = dict(zip(self.machines[1:], peaks[1:], strict=True))
            runs.append({"clearing_time_s": time, "outcome": outcome, "peak_angles_deg": peak_angles})
        return {
            "critical_clearing_time_s": self.critical.time_s,
            "critical_clearing_status": self.critical.status,
            "reference": self.machines[0],
            "runs": runs,
            "network_notes": list(self.notes),
            "wind": self.penetration.record() if self.penetration else None,
        }


class Transient(Spec, Study):
    """A study of transient stability with classical machines. It finds the critical clearing time of a fault.

    Parameters
    ----------
    network
        The network: a TOML file, a bundled name such as "nine-bus", a table, or a PSS/E, MATPOWER or pandapower
        case.
    fault
        The three-phase fault.
    duration
        How long each run continues after the fault is cleared, in seconds, up to 60.
    angle_limit
        A run is unstable if the angle between a machine and the slack machine reaches this value, such as "120 deg".
    clearing_times
        More clearing times to simulate and plot, such as ["150 ms", "170 ms"].
    wind
        Wind that replaces machines in steps, to find the transient limit on wind. By default there is no wind.
    """

    network: NetworkSource
    fault: Stored[Fault]
    duration: Annotated[Stored[float], converted(TIME, above=0, most=60)] = 3.0
    angle_limit: Annotated[str, written(DEGREES, above=0)] = "180 deg"
    clearing_times: Annotated[Stored[tuple[PositiveSeconds, ...]], at_most(20, "times"), Check(one_or_many)] = ()
    wind: Stored[TransientWind] | None = None

    def run(self, context: StudyContext = NO_CONTEXT) -> TransientResult:
        return self.run_on(read_network(self.network))

    def run_on(self, network: Network) -> TransientResult:
        """Run the study on this network, in place of the one that the table names."""
        machines = _machine_names(network)
        clearing_times = sorted({self.fault.clearing_time, *self.clearing_times})
        check_clearing_time(clearing_times[-1])
        with located("fault"):
            admittances = self.fault.admittances(network)
        flow = _flow_with_no_wind(network)
        case = machine_case(network, flow, admittances)
        limit_deg = DEGREES(self.angle_limit)
        simulate = partial(
            simulate_swings, duration=self.duration, nominal_hz=network.known_frequency_hz(), limit_deg=limit_deg
        )

        def outcomes_at(times: Array) -> list[str]:
            return simulate([case] * len(times), times).outcomes

        # The study of wind comes first, because it has checks of its own.
        penetration = None
        if self.wind is not None:
            with located("wind"):
                penetration = transient_penetration(network, self.fault, self.wind, simulate)
        work_starts()
        announce("Finding the critical clearing time")
        critical = critical_clearing(outcomes_at, LONGEST_FAULT_S)
        return TransientResult(
            fault=self.fault,
            duration=self.duration,
            limit_deg=limit_deg,
            machines=machines,
            clearing_times=clearing_times,
            runs=simulate([case] * len(clearing_times), np.array(clearing_times), keep_angles=True),
            critical=critical,
            penetration=penetration,
            notes=[
                *slack_notes(network, flow, "Before the fault"),
                *(penetration.notes if penetration else ()),
                *_injection_notes(network),
                *network.notes,
            ],
        )


def _flow_with_no_wind(network: Network) -> Flow:
    solver = PowerFlow(network)
    flow = solver.solve(solver.loads)
    if flow is None:
        raise InfeasibleError(
            "the power flow before the fault does not converge, so transient stability cannot be assessed."
        )
    return flow


def _injection_notes(network: Network) -> list[str]:
    powers = [
        network.base_mva * each.power for each in network.machines if not each.inertia and each.bus != network.slack
    ]
    notes = left_out("Machines with no inertia count as negative load", powers)
    if swinging_machines(network)[0] == INFINITE_BUS:
        notes.append(f"The slack bus {network.slack} has no machine with inertia, so it is an infinite bus.")
    return notes


def _machine_names(network: Network) -> list[str]:
    names = [
        f"bus {network.slack}" if position == INFINITE_BUS else network.machines[position].name
        for position in swinging_machines(network)
    ]
    if len(names) > _MOST_MACHINES:
        raise InputError(f"found {len(names)} machines, and the limit is {_MOST_MACHINES}.", "network")
    return names
