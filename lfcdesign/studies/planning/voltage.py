"""The `[voltage]` table: static voltage stability as wind rises at one bus, after Le (2010), chapter 3."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import numpy as np

from lfcdesign.core.errors import InfeasibleError, InputError
from lfcdesign.core.quantities import MEGAWATTS
from lfcdesign.core.rehearsal import work_starts
from lfcdesign.core.spec import Check, Flag, Fraction, Spec, Stored, at_most, one_or_many
from lfcdesign.files.networks import NetworkSource, read_network
from lfcdesign.network.cases import megawatts
from lfcdesign.network.description import BusName
from lfcdesign.network.limits import (
    overload_notes,
    slack_limits,
    slack_notes,
    slack_output,
    voltage_breach,
    voltage_ranges,
)
from lfcdesign.network.network import Network
from lfcdesign.studies.interface import NO_CONTEXT, Study, StudyContext, StudyResult
from lfcdesign.studies.planning.feeder import Feeder, FeederState, QvCurve, SlackLimit
from lfcdesign.studies.planning.keys import Megawatts, PositiveMegawatts

MOST_STEPS = 500
_USUAL_BAND = 0.05
# For a larger network, the results hold the values of each bus only for the case with no wind.
_MOST_BUSES_IN_DETAIL = 200


class WindLevel(NamedTuple):
    """`state` is None if the network fails with no wind.

    `limited_by` is "voltage", "eigenvalue", "slack", or "none" if the steps end first. `reason` words the first two.
    """

    state: FeederState | None
    limited_by: str = "none"
    reason: str = ""

    @property
    def wind_mw(self) -> float:
        return self.state.wind_mw if self.state else math.nan


@dataclass(frozen=True)
class VoltageResult(StudyResult):
    """`steps`, `last` and `ending` are those of a `PvCurve`. `curves` are by wind in MW.

    `ranges` has the allowed voltages of each bus.
    """

    network: Network
    bus: str
    ranges: Mapping[str, tuple[float, float]]
    steps: Sequence[FeederState]
    last: FeederState
    ending: str
    levels: Mapping[str, WindLevel]
    curves: Mapping[float, QvCurve]
    slack_limit: SlackLimit | None
    notes: Sequence[str]

    @property
    def load_mw(self) -> float:
        return self.network.base_mva * sum(bus.load.real for bus in self.network.buses.values())

    def summary(self, state: FeederState) -> dict[str, Any]:
        """The main values of one operating point."""
        modes = state.modes
        magnitudes = np.abs(state.flow.voltage)
        free_buses = self._free_buses(state)
        regulating_buses = {machine.bus for machine in self.network.machines if machine.regulates}
        slack = slack_output(self.network, state.flow)
        return {
            "wind_mw": state.wind_mw,
            "smallest_eigenvalue": modes.smallest,
            "smallest_eigenvalue_at_loads": modes.smallest_at_loads,
            "lowest_voltage_pu": float(magnitudes.min()),
            "highest_voltage_pu": float(magnitudes.max()),
            "losses_mw": self.network.base_mva * state.flow.losses,
            "slack_mw": slack.real,
            "slack_mvar": slack.imag,
            "weakest_bus": free_buses[modes.sensitivities.argmax()] if free_buses else None,
            "at_reactive_limit": [bus for bus in free_buses if bus in regulating_buses],
        }

    def _free_buses(self, state: FeederState) -> list[str]:
        """The buses whose voltage no machine holds."""
        names = list(self.network.buses)
        return [names[position] for position in state.modes.buses]

    def _details(self, state: FeederState) -> dict[str, Any]:
        voltage = state.flow.voltage
        free_buses = self._free_buses(state)
        return {
            **self.summary(state),
            "eigenvalues": state.modes.eigenvalues,
            "voltages_pu": dict(zip(self.network.buses, np.abs(voltage), strict=True)),
            "angles_deg": dict(zip(self.network.buses, np.degrees(np.angle(voltage)), strict=True)),
            "sensitivities": dict(zip(free_buses, state.modes.sensitivities, strict=True)),
            "participation": dict(zip(free_buses, state.modes.participation, strict=True)),
        }

    def record(self) -> dict[str, Any]:
        step_record = self._details if len(self.network.buses) <= _MOST_BUSES_IN_DETAIL else self.summary
        load_mw = self.load_mw or math.nan
        levels = {
            name: {"wind_mw": level.wind_mw, "share_of_load": level.wind_mw / load_mw, "limited_by": level.limited_by}
            for name, level in self.levels.items()
        }
        return {
            "bus": self.bus,
            "base": self._details(self.steps[0]),
            "ending": self.ending,
            "collapse_wind_mw": self.last.wind_mw if self.ending == "collapse" else None,
            "last_solved_wind_mw": self.last.wind_mw,
            "slack_limit_wind_mw": self.slack_limit.state.wind_mw if self.slack_limit else None,
            "network_notes": list(self.notes),
            "levels": levels,
            "steps": [step_record(state) for state in self.steps],
            "q_v_curves": [{"wind_mw": wind, **curve._asdict()} for wind, curve in self.curves.items()],
        }


class Voltage(Spec, Study):
    """A study of static voltage stability. Wind rises at one bus at unity power factor, and the slack bus balances it.

    Parameters
    ----------
    network
        The network: a TOML file, a bundled name such as "six-bus", a table, or a PSS/E, MATPOWER or pandapower
        case.
    bus
        The bus at which the wind is connected. It cannot be the slack bus.
    step
        The wind that each step adds, such as "20 MW".
    most
        The most wind that is tried, such as "200 MW". By default the wind rises until the voltage collapses, for at
        most 500 steps.
    parity
        The share by which the smallest eigenvalue may fall for the level "parity", such as "0.5 %".
    allowed_fall
        The share by which the smallest eigenvalue may fall for the level "acceptable", such as "30 %".
    voltage_band
        The largest deviation of a load bus's voltage from 1 pu for these two levels, such as "5 %". By default each
        bus has the limits that the network gives it, and a load bus without any has 5 %.
    q_v_curves
        The amounts of wind for which a Q-V curve is calculated, such as ["0 MW", "140 MW"]. By default there is a
        curve for no wind and one for each level.
    slack_limits
        Whether the limits of the machines at the slack bus end these two levels. If false, they are only reported.
    """

    network: NetworkSource
    bus: BusName
    step: PositiveMegawatts = "5 MW"
    most: PositiveMegawatts | None = None
    parity: Fraction = 0.005
    allowed_fall: Fraction = 0.3
    voltage_band: Fraction | None = None
    q_v_curves: Annotated[Stored[tuple[Megawatts, ...]], at_most(20, "curves"), Check(one_or_many)] | None = None
    slack_limits: Flag = True

    def run(self, context: StudyContext = NO_CONTEXT) -> VoltageResult:
        return self.run_on(read_network(self.network))

    def run_on(self, network: Network) -> VoltageResult:
        """Run the study on this network, in place of the one that the table names."""
        feeder = Feeder(network, self.bus)
        no_wind = feeder.state(0.0)
        if no_wind is None:
            raise InfeasibleError(
                "with no wind, the power flow does not converge to a normal operating point, so voltage stability "
                "cannot be assessed."
            )
        step_mw = MEGAWATTS(self.step)
        count = math.floor(MEGAWATTS(self.most) / step_mw + 1e-9) if self.most else MOST_STEPS
        if count > MOST_STEPS:
            raise InputError(f"this makes {count} steps, and the limit is {MOST_STEPS}.", "step")
        work_starts()
        steps, last, ending = feeder.p_v_curve(no_wind, step_mw, count)
        slack_limit = feeder.slack_limit([*steps, last])
        has_no_band = self.voltage_band is None
        ranges = voltage_ranges(network, _USUAL_BAND if self.voltage_band is None else self.voltage_band, has_no_band)
        binding_limit = slack_limit if self.slack_limits else None
        levels = {
            "parity": _level(steps, binding_limit, ranges, self.parity),
            "acceptable": _level(steps, binding_limit, ranges, self.allowed_fall),
            "edge": WindLevel(steps[-1]),
        }
        if self.q_v_curves is None:
            curve_winds = {0.0} | {level.wind_mw for level in levels.values() if level.state}
        else:
            curve_winds = {MEGAWATTS(wind) for wind in self.q_v_curves}
        curves = {wind: feeder.q_v_curve(wind, steps) for wind in sorted(curve_winds)}
        notes = _notes(network, no_wind, levels["acceptable"].state, self.slack_limits)
        return VoltageResult(network, self.bus, ranges, steps, last, ending, levels, curves, slack_limit, notes)


def _level(
    steps: Sequence[FeederState],
    slack_limit: SlackLimit | None,
    ranges: dict[str, tuple[float, float]],
    allowed_fall: float,
) -> WindLevel:
    """The last step before a voltage leaves its range or the eigenvalue falls too far, or else the slack's limit."""
    least_eigenvalue = (1 - allowed_fall) * steps[0].modes.smallest_at_loads
    passing = None
    for state in steps:
        if breach := voltage_breach(ranges, state.flow):
            return WindLevel(passing, "voltage", breach)
        if state.modes.smallest_at_loads < least_eigenvalue:
            return WindLevel(passing, "eigenvalue", "the smallest eigenvalue has fallen by more than is allowed")
        if slack_limit and state.wind_mw > slack_limit.state.wind_mw:
            return WindLevel(slack_limit.state, "slack")
        passing = state
    return WindLevel(passing)


def _notes(network: Network, no_wind: FeederState, acceptable: FeederState | None, is_slack_limited: bool) -> list[str]:
    notes = slack_notes(network, no_wind.flow, "With no wind")
    if not is_slack_limited:
        notes.append("As asked, the limits of the slack bus end no level.")
    elif notes:
        notes[-1] += " The levels allow that, but no more."
    if acceptable:
        when = f"With {megawatts(acceptable.wind_mw)} of wind"
        power_mw = slack_output(network, acceptable.flow).real
        if power_mw < 0 and math.isinf(slack_limits(network)["MW"][0]):
            notes.append(f"{when}, the slack bus takes in {megawatts(-power_mw)}. The network gives it no lower limit.")
        notes += overload_notes(network, acceptable.flow, when)
    if count := len(no_wind.modes.capacitive):
        notes.append(f"The negative eigenvalues that series capacitors cause are left out: {count} of them.")
    return [*notes, *network.notes]
