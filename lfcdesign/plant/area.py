"""A control area: one inertia, and the devices that feed it."""

# pydantic copies a default for each instance, so `{}` is safe.
# ruff: noqa: RUF012
from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Annotated, Self

from pydantic import SerializeAsAny, model_validator

from lfcdesign.core.errors import InputError, shown, unknown
from lfcdesign.core.quantities import DAMPING, INERTIA, NOMINAL_FREQUENCY, POWER, Base
from lfcdesign.core.spec import (
    Flag,
    Name,
    PositiveFrequency,
    PositivePower,
    Seconds,
    Spec,
    Stored,
    at_most,
    one_of,
    written,
)
from lfcdesign.plant.bids import DOWN, MERIT_ORDER, MOST_BIDS, PRO_RATA, UP, Bid, capacity_shares, check_bids, total_mw
from lfcdesign.plant.devices.base import DeadBand, Device
from lfcdesign.plant.devices.converter import Converter, steady_support
from lfcdesign.plant.devices.inverters import Inverter
from lfcdesign.plant.devices.registry import any_registered
from lfcdesign.plant.devices.storage import Storage
from lfcdesign.plant.devices.units import Unit
from lfcdesign.plant.devices.wind import WindFarm
from lfcdesign.plant.largest_unit import StatedLargestUnit

Damping = Annotated[str, written(DAMPING, least=0)]
_AnyUnit = Annotated[SerializeAsAny[Unit], any_registered(Unit)]
_AnyFarm = Annotated[SerializeAsAny[WindFarm], any_registered(WindFarm, default="generic")]
_AnyStore = Annotated[SerializeAsAny[Storage], any_registered(Storage, default="generic")]
_AnyInverter = Annotated[SerializeAsAny[Inverter], any_registered(Inverter)]
_AnyDevice = Annotated[SerializeAsAny[Device], any_registered(Device)]

MOST_DEVICES = 1000
MOST_STAGES = 50
# This tolerance lets three shares of 0.33 stand for thirds.
_SHARE_ROUNDING = 0.011


class SheddingStage(Spec):
    """One stage of under-frequency load shedding. The load that it sheds is not restored.

    Parameters
    ----------
    below
        The frequency below which the stage acts, such as "49.2 Hz".
    size
        The load that it sheds, such as "50 MW".
    delay
        How long the frequency must stay below that value, in seconds.
    """

    below: PositiveFrequency
    size: PositivePower
    delay: Seconds = 0.2


class Area(Spec):
    """A control area: 2H·dΔf/dt = ΣΔP_devices − ΔP_load − ΔP_export − D·Δf, and ACE = ΔP_export + bias·Δf.

    Parameters
    ----------
    inertia
        The inertia H of all that rotates in step with the area, such as "5 s" on `base_power`, or "20 GWs".
    nominal_frequency
        The area's own nominal frequency, such as "60 Hz". It is 1 pu of frequency for the area and its devices. By
        default it is the plant's. Only links can join areas that differ in it.
    damping
        The load damping D, which is the load's response to frequency, such as "0.8 pu".
    bias
        The frequency bias B in the area control error (ACE), such as "350 MW/Hz". By default it is D + Σ 1/droop,
        summed over the area's `units`. If none of them has a droop and a farm, store or inverter takes a share of the
        AGC command, the sum is over the farms, stores and inverters.
    load
        The demand at the operating point, such as "800 MW". It is in no equation. It bounds the default disturbance,
        and the wind power that the grid can use. Without it, the area's generation gives these bounds.
    largest_unit
        The largest single generator that runs in the area: its output, such as "120 MW", or a table. Without it, this
        is the unit, farm or inverter with the highest output.
    secondary_control
        Whether the area takes a command from automatic generation control (AGC).
    units
        The conventional generating units, by name.
    wind
        The wind farms, by name.
    storage
        The stores, by name.
    inverters
        The inverter-based plants, by name. Each has a `type`, which says how it responds to frequency.
    devices
        Other devices, by name. Each is a triggered fast reserve, or a subclass of `Device` that your Python script
        defines.
    bids
        The bids of secondary reserve, by the name of the unit, farm, store or inverter that provides each. They
        replace `participation`: a device with no bid takes no part of the AGC command.
    activation
        How the command is shared among the `bids`. "pro_rata" calls the same share of every bid's capacity.
        "merit_order" fills the best price first, and equal prices in the order of `bids`.
    ace_mode
        What ACE holds: "tie_line_bias" is ΔP_export + bias·Δf, "flat_frequency" is bias·Δf alone, and "flat_tie" is
        ΔP_export alone.
    ace_filter
        The time constant of a lag on the measured ACE, in seconds. 0 means no filter.
    ace_dead_band
        A dead band on the measured ACE, to each side, such as "5 MW". It acts only in nonlinear runs. Without it,
        there is no dead band.
    command_limit
        The largest AGC command in each direction, such as "60 MW". It acts only in nonlinear runs. Without it, there
        is no limit.
    anti_windup
        Which limits keep the controller's integrators from winding up in a nonlinear run: "none"; "command" for
        `command_limit` alone; "units" for that, and for the limits on the power of the devices that share the
        command; or "rates" for their rate limits too.
    virtual_storage
        A band of frequency to each side, such as "20 mHz", to which the governors and ACE do not respond. It acts only
        in nonlinear runs. Without it, there is no such band.
    load_shedding
        The stages of under-frequency load shedding. They act only in nonlinear runs.

    Examples
    --------
    >>> steam = lfc.SteamUnit(droop="5 %", governor_time=0.2, turbine_time=0.5)
    >>> lfc.Area(inertia="5 s", damping="0.8 pu", units={"coal": steam, "oil": steam}).participation()
    {'coal': 0.5, 'oil': 0.5}
    """

    inertia: Annotated[str, written(INERTIA, above=0)]
    nominal_frequency: Annotated[str, written(NOMINAL_FREQUENCY, above=0)] | None = None
    damping: Damping = "0 pu"
    bias: Damping | None = None
    load: Annotated[str, written(POWER, least=0)] | None = None
    largest_unit: StatedLargestUnit | None = None
    secondary_control: Flag = True
    units: Annotated[Stored[Mapping[Name, _AnyUnit]], at_most(MOST_DEVICES, "units")] = {}
    wind: Annotated[Stored[Mapping[Name, _AnyFarm]], at_most(MOST_DEVICES, "farms")] = {}
    storage: Annotated[Stored[Mapping[Name, _AnyStore]], at_most(MOST_DEVICES, "stores")] = {}
    inverters: Annotated[Stored[Mapping[Name, _AnyInverter]], at_most(MOST_DEVICES, "inverters")] = {}
    devices: Annotated[Stored[Mapping[Name, _AnyDevice]], at_most(MOST_DEVICES, "devices")] = {}
    bids: Annotated[Stored[Mapping[Name, Bid]], at_most(MOST_BIDS, "bids")] = {}
    activation: Annotated[str, one_of(PRO_RATA, MERIT_ORDER)] = PRO_RATA
    ace_mode: Annotated[str, one_of("tie_line_bias", "flat_frequency", "flat_tie")] = "tie_line_bias"
    ace_filter: Seconds = 0.0
    ace_dead_band: Annotated[str, written(POWER, least=0)] | None = None
    command_limit: PositivePower | None = None
    anti_windup: Annotated[str, one_of("none", "command", "units", "rates")] = "units"
    virtual_storage: DeadBand | None = None
    load_shedding: Annotated[Stored[tuple[SheddingStage, ...]], at_most(MOST_STAGES, "stages")] = ()

    @model_validator(mode="after")
    def _check_bids(self) -> Self:
        if not self.bids:
            if self.activation != PRO_RATA:
                raise InputError("this says how `bids` are activated, but the area has none.", "activation")
            return self
        if not self.secondary_control or isochronous_units(self):
            raise InputError("the area takes no AGC command, so its bids would never be activated.", "bids")
        tables = {"units": self.units, "wind": self.wind, "storage": self.storage, "inverters": self.inverters}
        providers = [name for devices in tables.values() for name in devices]
        for name in self.bids:
            if name not in providers:
                raise unknown("provider", name, providers, "bids")
            if providers.count(name) > 1:
                raise InputError("two devices of the area have this name. Rename one.", "bids", name)
        for table, devices in tables.items():
            for name, device in devices.items():
                if device.participation or (name in self.bids and "participation" in device.model_fields_set):
                    problem = "the area's `bids` share out its command, so leave this key out."
                    raise InputError(problem, table, name, "participation")
        check_bids(self.bids, self.activation)
        return self

    @model_validator(mode="after")
    def _check_participation(self) -> Self:
        total = total_share(self)
        if total > 0 and abs(total - 1) > _SHARE_ROUNDING:
            raise InputError(
                f"the participation factors sum to {total:g}, but they are shares of one command. "
                "Make them sum to 1, or make them all 0 for an area without secondary control.",
                "units",
            )
        return self

    @model_validator(mode="after")
    def _check_bias_acts(self) -> Self:
        if self.ace_mode == "flat_tie" and self.bias is not None:
            raise InputError("on flat tie, ACE has no frequency term, so this key would have no effect.", "bias")
        return self

    def participation(self) -> dict[str, float]:
        """Each unit's share of the AGC command. Units that state none share the rest equally.

        The rest is what the other units and the area's farms, stores and inverters leave. In an area with `bids`, a
        unit's share is that of its bid in the capacity of all, up and down together.

        Returns
        -------
        dict of str to float
            The shares, by the name of the unit.
        """
        if self.bids:
            of_bids = capacity_shares(self.bids)
            return {name: of_bids.get(name, 0.0) for name in self.units}
        stated = [unit.participation for unit in self.units.values() if unit.participation is not None]
        rest = 1 - sum(stated) - sum(converter.participation for converter in converters(self).values())
        equal_share = (rest if rest > 1e-12 else 0.0) / max(1, len(self.units) - len(stated))
        shares = {}
        for name, unit in self.units.items():
            shares[name] = equal_share if unit.participation is None else unit.participation
        return shares

    @property
    def is_controlled(self) -> bool:
        """Whether the area takes an AGC command, and has a device that follows it.

        An isochronous unit holds the frequency in place of AGC. The two integrators would work against each other.
        """
        return self.secondary_control and total_share(self) > 0 and not isochronous_units(self)

    def own_base(self, base: Base) -> Base:
        """The base of the area's own per-unit values.

        Parameters
        ----------
        base : Base
            The plant's base.

        Returns
        -------
        Base
            The plant's base power, with the area's nominal frequency.
        """
        if self.nominal_frequency is None:
            return base
        return base._replace(frequency_hz=NOMINAL_FREQUENCY(self.nominal_frequency))

    def droop_gain(self, base: Base) -> float:
        """The gain of the primary control of all units together.

        Parameters
        ----------
        base : Base
            The plant's base.

        Returns
        -------
        float
            Σ 1/R, in pu.
        """
        return sum(unit.droop_gain(self.own_base(base)) for unit in self.units.values())

    def demand(self, base: Base) -> float | None:
        """The area's `load`.

        Parameters
        ----------
        base : Base
            The plant's base.

        Returns
        -------
        float or None
            The load in pu, or None if it is not stated.
        """
        return None if self.load is None else POWER(self.load, base)

    def wind_output(self, base: Base) -> float:
        """The output of all wind farms, and of the inverters whose source is wind, at the operating point.

        Parameters
        ----------
        base : Base
            The plant's base.

        Returns
        -------
        float
            The power, in pu.
        """
        return sum(farm.output(base) for farm in self.wind.values()) + inverter_output(self, base, "wind")

    def bias_gain(self, base: Base) -> float:
        """The frequency bias B.

        Parameters
        ----------
        base : Base
            The plant's base.

        Returns
        -------
        float
            The `bias` in pu, or D + Σ 1/R if it is not stated. It is 0 on flat tie.
        """
        if self.ace_mode == "flat_tie":
            return 0.0
        base = self.own_base(base)
        if self.bias is not None:
            return DAMPING(self.bias, base)
        droop_gain = self.droop_gain(base)
        all_converters = converters(self).values()
        if not droop_gain and any(converter.participation for converter in all_converters):
            droop_gain = sum(steady_support(converter, base).droop_gain for converter in all_converters)
        return DAMPING(self.damping, base) + droop_gain

    def inertia_shares(self, base: Base) -> dict[str, float]:
        """Each unit's share of the area's inertia. Units that state none share the rest by their ratings.

        Parameters
        ----------
        base : Base
            The plant's base.

        Returns
        -------
        dict of str to float
            The shares, by the name of the unit.

        Raises
        ------
        InputError
            If the units state more inertia than the area has.
        """
        base = self.own_base(base)
        area_inertia = INERTIA(self.inertia, base)
        stated = {}
        for name, unit in self.units.items():
            if unit.inertia:
                stated[name] = INERTIA(unit.inertia, unit.own_base(base)) * unit.size(base) / area_inertia
        stated_total = sum(stated.values())
        if stated_total > 1 + 1e-6:
            energy = f"{stated_total * area_inertia * base.power_mw:.6g} MWs"
            problem = f"found {shown(self.inertia)}, but this must include the inertia of the units, which is {energy}."
            raise InputError(problem, "inertia")

        size_of_others = sum(unit.size(base) for name, unit in self.units.items() if name not in stated)
        rest = max(0.0, 1 - stated_total)
        shares = {}
        for name, unit in self.units.items():
            shares[name] = stated[name] if name in stated else rest * unit.size(base) / size_of_others
        return shares


def export_weight(area: Area) -> float:
    """The factor on the export in the area's ACE."""
    return 0.0 if area.ace_mode == "flat_frequency" else 1.0


def converters(area: Area) -> dict[str, Converter]:
    """The area's farms, stores and inverters, by name. One with a bid has that bid's share as its `participation`."""
    found: dict[str, Converter] = {**area.wind, **area.storage, **area.inverters}
    for name, share in capacity_shares(area.bids).items():
        if name in found:
            found[name] = found[name].replace(participation=share)
    return found


def converter_output(area: Area, base: Base) -> float:
    """What the area's farms and inverters deliver at the operating point, in pu."""
    return area.wind_output(base) + inverter_output(area, base, "solar") + inverter_output(area, base, "battery")


def inverter_output(area: Area, base: Base, source: str) -> float:
    """The output of the area's inverters that have this `source`, in pu."""
    return sum(inverter.output(base) for inverter in area.inverters.values() if inverter.source == source)


def converter_share(device: Device) -> float:
    return device.participation if isinstance(device, Converter) else 0.0


def total_share(area: Area) -> float:
    return sum(area.participation().values()) + sum(map(converter_share, converters(area).values()))


def command_range(area: Area, base: Base) -> tuple[float, float]:
    """The lowest and the highest AGC command in pu: within the `command_limit`, and the capacity of the bids."""
    limit = POWER(area.command_limit, base) if area.command_limit else math.inf
    if not area.bids:
        return -limit, limit
    down, up = (min(limit, total_mw(area.bids, direction) / base.power_mw) for direction in (DOWN, UP))
    return -down, up


def isochronous_units(area: Area) -> list[str]:
    return [name for name, unit in area.units.items() if unit._is_isochronous]
