"""The probability of transient stability against wind capacity, as named machines retire.

Only the wind's output is random. Its distribution is integrated over the stable outputs, so no sampling is needed.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from lfcdesign.core.errors import InputError, located, unknown
from lfcdesign.core.progress import announce
from lfcdesign.core.quantities import MEGAWATTS, WIND_SPEED
from lfcdesign.core.rehearsal import work_starts
from lfcdesign.core.spec import Fraction, Names, PositiveNumber, Spec, Stored, one_of, whole
from lfcdesign.network.cases import megawatts
from lfcdesign.network.description import BusName
from lfcdesign.network.limits import SlackBreach, slack_breaches
from lfcdesign.network.network import Network
from lfcdesign.network.power_flow import OptimalFlow, PowerFlow
from lfcdesign.studies.planning.keys import PositiveMegawatts, Speed
from lfcdesign.studies.planning.power_curve import PowerCurve
from lfcdesign.studies.planning.transient.faults import Fault
from lfcdesign.studies.planning.transient.swings import (
    FAILED,
    NO_POWER_FLOW,
    STABLE,
    UNSTABLE,
    MachineCase,
    SwingRuns,
    machine_case,
)

MOST_STEPS = 200
_FIRST_OUTPUTS = 7
_BISECTIONS = 5
_OPTIMAL_VOLTAGE_BAND = 0.05


class TransientWind(Spec):
    """Wind that replaces synchronous machines in steps, in a study of transient stability.

    Parameters
    ----------
    bus
        The bus at which the wind is connected, as a negative load.
    retire
        The names of the machines that wind replaces, in order, such as ["gen3"]. A machine at the slack bus cannot
        retire.
    step
        The wind capacity that each step adds, such as "7 MW". It replaces the same amount of machine rating.
    steps
        The number of steps. By default the study goes on until all the named machines have retired.
    weibull_scale
        The scale c of the Weibull distribution of wind speed, such as "9 m/s".
    weibull_shape
        The shape k of the Weibull distribution of wind speed.
    power_curve
        The power curve that converts wind speed to power. If this table is left out, the curve is linear.
    probability
        The probability of stability that is required at the limit, such as "80 %".
    dispatch
        "given" uses the `power_mw` of the network's machines. "optimal" uses an optimal power flow, which needs
        their `cost`.
    """

    bus: BusName
    retire: Names
    step: PositiveMegawatts
    steps: Annotated[int, whole(1, MOST_STEPS)] | None = None
    weibull_scale: Speed
    weibull_shape: PositiveNumber = 2.0
    power_curve: Stored[PowerCurve] = PowerCurve(shape="linear")
    probability: Fraction = 0.8
    dispatch: Annotated[str, one_of("given", "optimal")] = "given"

    def probability_up_to(self, share: float) -> float:
        """The probability that the output is at most this share of the rating. For 1, that it is below the rating."""
        speeds = self.power_curve.speeds

        def excess_output(speed: float) -> Any:
            return self.power_curve(np.array(speed)) - max(share, 1e-12)

        speed = brentq(excess_output, speeds.cut_in, speeds.rated) if share < 1 else speeds.rated
        return 1 - self._probability_above(speed) + self._probability_above(speeds.cut_out)

    def _probability_above(self, speed: float) -> float:
        return math.exp(-((speed / WIND_SPEED(self.weibull_scale)) ** min(self.weibull_shape, 50)))


class RetirementStep(NamedTuple):
    """`probabilities` is by outcome. `peaks_deg` is the largest angle for each simulated share of wind output."""

    wind_mw: float
    probabilities: Mapping[str, float]
    peaks_deg: Mapping[float, float]

    @property
    def unsolved_probability(self) -> float:
        return self.probabilities[FAILED] + self.probabilities[NO_POWER_FLOW]

    def record(self) -> dict[str, Any]:
        return {
            "wind_mw": self.wind_mw,
            "probability": self.probabilities,
            "outputs": list(self.peaks_deg),
            "peaks_deg": list(self.peaks_deg.values()),
        }


class TransientLimit(NamedTuple):
    """`wind_mw` is the last step before the first one that fails.

    `status` is "found"; "none" if every step passes; "at_start" if the grid fails with no wind; or "undetermined" if
    the answer depends on runs that could not be solved.
    """

    status: str
    wind_mw: float


@dataclass(frozen=True)
class TransientPenetration:
    wind: TransientWind
    steps: Sequence[RetirementStep]
    notes: Sequence[str] = ()

    @property
    def limit(self) -> TransientLimit:
        required = self.wind.probability
        last_passing = math.nan
        for step in self.steps:
            if step.probabilities[STABLE] < required - 1e-12:
                if 1 - step.probabilities[UNSTABLE] >= required:
                    return TransientLimit("undetermined", last_passing)
                return TransientLimit("at_start" if math.isnan(last_passing) else "found", last_passing)
            last_passing = step.wind_mw
        return TransientLimit("none", last_passing)

    def record(self) -> dict[str, Any]:
        return {
            "status": self.limit.status,
            "limit_mw": self.limit.wind_mw,
            "required_probability": self.wind.probability,
            "steps": [step.record() for step in self.steps],
        }


class _WindPoint(NamedTuple):
    """An installed wind capacity, and the output as a share of it."""

    capacity_mw: float
    share: float


class _FaultRun(NamedTuple):
    outcome: str
    peak_deg: float


class _RetiringNetwork:
    """Gives the operating point before the fault for any wind capacity and output."""

    def __init__(self, network: Network, fault: Fault, wind: TransientWind) -> None:
        self._network = network
        self._admittances = fault.admittances(network)
        self._solver = PowerFlow(network)
        self._optimal = OptimalFlow(network, _OPTIMAL_VOLTAGE_BAND) if wind.dispatch == "optimal" else None
        self._at_wind_bus = np.zeros(len(network.buses))
        with located("bus"):
            self._at_wind_bus[network.places([wind.bus])] = 1
        names = [machine.name for machine in network.machines]
        self._retiring_mw = {}
        for name in wind.retire:
            if name not in names:
                raise unknown("machine", name, names, "retire")
            position = names.index(name)
            machine = network.machines[position]
            if machine.bus == network.slack:
                raise InputError(
                    f"{name} cannot retire. It is at the slack bus, which is the angle reference.", "retire"
                )
            self._retiring_mw[position] = network.base_mva * machine.rating
        # By wind capacity, what the first power flow that the slack machines cannot balance asks of them.
        self.slack_breaches: dict[float, SlackBreach] = {}
        self.most_wind_mw = sum(self._retiring_mw.values())

    def case(self, point: _WindPoint) -> MachineCase | None:
        """None if the power flow does not converge."""
        network = self._network
        scales = np.ones(len(network.machines))
        to_retire = point.capacity_mw
        for position, rating in self._retiring_mw.items():
            scales[position] = max(1 - to_retire / rating, 0.0)
            to_retire = max(to_retire - rating, 0.0)
        net_load = self._solver.loads - point.share * point.capacity_mw / network.base_mva * self._at_wind_bus
        if self._optimal:
            dispatch = self._optimal.solve(net_load, scales)
            if dispatch is None:
                return None
            powers = dispatch.powers
        else:
            dispatch = None
            powers = scales * [machine.power for machine in network.machines]
        flow = self._solver.solve(net_load, None, dispatch, sizes=scales)
        if flow is None:
            return None
        for breach in slack_breaches(network, flow):
            self.slack_breaches.setdefault(point.capacity_mw, breach)
        return machine_case(network, flow, self._admittances, powers, scales)


def transient_penetration(
    network: Network, fault: Fault, wind: TransientWind, simulate: Callable[[Sequence[MachineCase], Any], SwingRuns]
) -> TransientPenetration:
    """Simulate every step, because the probability of stability is not monotone in the wind capacity.

    `simulate` takes cases and their clearing times.
    """
    retiring = _RetiringNetwork(network, fault, wind)
    capacities = _capacities_mw(wind, retiring.most_wind_mw)
    work_starts()
    runs: dict[float, dict[float, _FaultRun]] = {capacity: {} for capacity in capacities}
    points = []
    for capacity in runs:
        shares = np.linspace(0, 1, _FIRST_OUTPUTS).tolist() if capacity else [0.0]
        points += [_WindPoint(capacity, share) for share in shares]

    for _ in range(1 + _BISECTIONS):
        cases = {}
        for position, point in enumerate(points, 1):
            announce(f"Pre-fault power flow {position} of {len(points)}")
            case = retiring.case(point)
            if case is None:
                runs[point.capacity_mw][point.share] = _FaultRun(NO_POWER_FLOW, math.nan)
            else:
                cases[point] = case
        if cases:
            swings = simulate(list(cases.values()), np.full(len(cases), fault.clearing_time))
            for point, outcome, peaks in zip(cases, swings.outcomes, swings.peaks_deg, strict=True):
                runs[point.capacity_mw][point.share] = _FaultRun(outcome, float(peaks.max()))
        points = _between_different_outcomes(runs)
    notes = []
    if first := min(filter(None, retiring.slack_breaches), default=0):
        notes.append(
            f"From {megawatts(first)} of wind capacity, some outputs ask more of the slack bus than it can give. The "
            f"first needs {retiring.slack_breaches[first]}. They are simulated as if it could."
        )
    if wind.dispatch == "optimal" and any(math.isfinite(branch.rating) for branch in network.branches):
        notes.append("The optimal dispatch does not keep to the ratings of the branches.")
    return TransientPenetration(wind, [_retirement_step(wind, capacity, runs[capacity]) for capacity in runs], notes)


def _capacities_mw(wind: TransientWind, most_wind_mw: float) -> list[float]:
    step_mw = MEGAWATTS(wind.step)
    steps_to_retire_all = math.ceil(most_wind_mw / step_mw - 1e-9)
    count = wind.steps or steps_to_retire_all
    if count > min(steps_to_retire_all, MOST_STEPS):
        raise InputError(
            f"this makes {count} steps. The machines in `retire` are enough for {steps_to_retire_all} steps, and the "
            f"limit is {MOST_STEPS}.",
            "steps",
        )
    return [min(step * step_mw, most_wind_mw) for step in range(count + 1)]


def _between_different_outcomes(runs: Mapping[float, Mapping[float, _FaultRun]]) -> list[_WindPoint]:
    points = []
    for capacity, by_share in runs.items():
        for low, high in pairwise(sorted(by_share)):
            if by_share[low].outcome != by_share[high].outcome:
                points.append(_WindPoint(capacity, (low + high) / 2))
    return points


def _retirement_step(wind: TransientWind, capacity_mw: float, runs: Mapping[float, _FaultRun]) -> RetirementStep:
    """Each run represents the outputs that are nearer to it than to any other run."""
    shares = sorted(runs)
    inner_edges = [wind.probability_up_to((low + high) / 2) for low, high in pairwise(shares)]
    probabilities = dict.fromkeys((STABLE, UNSTABLE, NO_POWER_FLOW, FAILED), 0.0)
    for share, (below, above) in zip(shares, pairwise([0.0, *inner_edges, 1.0]), strict=True):
        probabilities[runs[share].outcome] += above - below
    return RetirementStep(capacity_mw, probabilities, {share: runs[share].peak_deg for share in shares})
