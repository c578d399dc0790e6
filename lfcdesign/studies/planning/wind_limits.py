"""The `[wind_limits]` table: the frequency, voltage and transient limits on wind, and the measures that raise them."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from lfcdesign.core.errors import InputError, located
from lfcdesign.core.progress import announce
from lfcdesign.core.quantities import MEGAWATTS
from lfcdesign.core.spec import Spec, Stored
from lfcdesign.files.networks import read_network
from lfcdesign.network.network import Machine, Network
from lfcdesign.network.power_flow import PowerFlow
from lfcdesign.plant.devices.storage import Storage
from lfcdesign.studies.interface import NO_CONTEXT, Study, StudyContext, StudyResult
from lfcdesign.studies.planning.frequency import FrequencyLimit
from lfcdesign.studies.planning.keys import PositiveMegawatts
from lfcdesign.studies.planning.transient.study import Transient, TransientResult
from lfcdesign.studies.planning.voltage import Voltage, VoltageResult

_STORE_INERTIA_S = 5.0
_STORE_REACTANCE_PU = 0.3
_STORE_DROOP = "2 %"


class WindCapacityLimit(NamedTuple):
    """One limit on wind.

    `status` is "found"; "none" if no limit was reached up to `wind_mw`; "at_start" if the grid fails with no wind; or
    "undetermined" if the study could not be solved beyond `wind_mw`.
    """

    status: str
    wind_mw: float

    @property
    def secure_mw(self) -> float:
        return 0.0 if math.isnan(self.wind_mw) else self.wind_mw


@dataclass(frozen=True)
class WindLimitsResult(StudyResult):
    """`limits` is by measure ("as_is", "emulation" or "storage"), and then by kind of limit."""

    limits: Mapping[str, Mapping[str, WindCapacityLimit]]
    storage_mw: float
    # The measures whose voltage limit is where the slack bus reaches a limit of its machines.
    limited_by_slack: Collection[str] = ()

    def binding_kind(self, measure: str) -> str:
        """The kind of the lowest limit. In a tie, a limit that was reached comes before one that was not."""
        limits = self.limits[measure]

        def rank(kind: str) -> tuple[float, bool]:
            return np.nan_to_num(limits[kind].wind_mw, nan=-1), limits[kind].status == "none"

        return min(limits, key=rank)

    def record(self) -> dict[str, Any]:
        return {measure: self._measure_record(measure) for measure in self.limits}

    def _measure_record(self, measure: str) -> dict[str, Any]:
        binding_kind = self.binding_kind(measure)
        lowest = self.limits[measure][binding_kind]
        by_kind = {kind: limit._asdict() for kind, limit in self.limits[measure].items()}
        return {**lowest._asdict(), "binding": None if lowest.status == "none" else binding_kind, **by_kind}


class WindLimits(Spec, Study):
    """The frequency, voltage and transient limits on wind side by side, and which of them binds.

    The design also needs the tables `[voltage]` and `[transient.wind]`.

    Parameters
    ----------
    frequency
        The plant, the loss and the requirements that set the frequency limit.
    storage
        The rating of a store, such as "30 MW". The limits are then also found with this store at the wind's bus. It
        is a synchronous machine that holds its voltage, with H = 5 s and a droop of 2 %. By default there is no store.
    """

    frequency: Stored[FrequencyLimit]
    storage: PositiveMegawatts | None = None

    def check_context(self, context: StudyContext) -> None:
        transient = context.study(Transient)
        if context.study(Voltage) is None or transient is None or transient.wind is None:
            raise InputError(
                "this study compares the frequency limit with the voltage and transient limits, so the design also "
                "needs the tables [voltage] and [transient.wind]."
            )

    def run(self, context: StudyContext = NO_CONTEXT) -> WindLimitsResult:
        self.check_context(context)
        voltage = context.study(Voltage)
        transient = context.study(Transient)
        assert voltage and transient
        frequency_limit = self._frequency_limit()
        voltage_results = dict.fromkeys(("as_is", "emulation"), context.result(VoltageResult) or voltage.run())
        as_is = {
            "frequency": frequency_limit,
            "voltage": _voltage_limit(voltage_results["as_is"]),
            "transient": _transient_limit(context.result(TransientResult) or transient.run()),
        }
        # In the network studies, wind is a negative load, so emulation changes only the frequency limit.
        with_emulation = as_is | {"frequency": self._frequency_limit(emulating=True)}
        limits = {"as_is": as_is, "emulation": with_emulation}
        if self.storage:
            network = _with_store(read_network(voltage.network), voltage.bus, MEGAWATTS(self.storage))
            voltage_results["storage"] = voltage.replace(q_v_curves=()).run_on(network)
            limits["storage"] = self._limits_with_store(self.storage, voltage_results["storage"], transient)
        by_slack = [name for name, own in voltage_results.items() if own.levels["acceptable"].limited_by == "slack"]
        return WindLimitsResult(limits, MEGAWATTS(self.storage or "0 MW"), by_slack)

    def _frequency_limit(self, emulating: bool = False, store: Storage | None = None) -> WindCapacityLimit:
        announce("Finding the frequency limit")
        with located("frequency"):
            limit = self.frequency.limit(emulating, store)
        return WindCapacityLimit(limit.status, limit.wind_mw)

    def _limits_with_store(
        self, rating: str, voltage: VoltageResult, transient: Transient
    ) -> dict[str, WindCapacityLimit]:
        assert transient.wind
        store = Storage(rating=rating, droop=_STORE_DROOP, inertia_gain=2 * _STORE_INERTIA_S)
        transient_network = _with_store(read_network(transient.network), transient.wind.bus, MEGAWATTS(rating))
        return {
            "frequency": self._frequency_limit(store=store),
            "voltage": _voltage_limit(voltage),
            "transient": _transient_limit(transient.run_on(transient_network)),
        }


def _voltage_limit(result: VoltageResult) -> WindCapacityLimit:
    level = result.levels["acceptable"]
    wind_mw = level.wind_mw
    if math.isnan(wind_mw):
        return WindCapacityLimit("at_start", wind_mw)
    if level.limited_by != "none" or result.ending == "collapse":
        return WindCapacityLimit("found", wind_mw)
    return WindCapacityLimit("none" if result.ending == "none" else "undetermined", wind_mw)


def _transient_limit(result: TransientResult) -> WindCapacityLimit:
    assert result.penetration
    limit = result.penetration.limit
    return WindCapacityLimit(limit.status, limit.wind_mw)


def _with_store(network: Network, bus: str, rating_mw: float) -> Network:
    """The store holds the voltage that its bus has with no wind."""
    solver = PowerFlow(network)
    flow = solver.solve(solver.loads)
    assert flow
    (position,) = network.places([bus])
    rating = rating_mw / network.base_mva
    store = Machine(
        name="the store",
        bus=bus,
        power=0.0,
        rating=rating,
        voltage=float(abs(flow.voltage[position])),
        reactive_limits=(-rating, rating),
        power_limits=(0, 0),
        inertia=_STORE_INERTIA_S,
        reactance=_STORE_REACTANCE_PU,
        cost=(0.0,),
    )
    return replace(network, machines=[*network.machines, store])
