"""The description of a whole grid."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Self

import control
from pydantic import AfterValidator, model_validator

from lfcdesign.core.errors import InputError, listed, located, shown, unknown
from lfcdesign.core.notebook import frame, shown_with
from lfcdesign.core.quantities import BASE_POWER, NOMINAL_FREQUENCY, Base
from lfcdesign.core.spec import FORMAT, Check, Format, Name, Spec, Stored, at_least_one, at_most, written
from lfcdesign.plant.ace_modes import check_ace_modes
from lfcdesign.plant.area import Area, isochronous_units
from lfcdesign.plant.assembly import assemble_grid, public_blocks
from lfcdesign.plant.control_centre import ControlCentre, Delay
from lfcdesign.plant.devices.base import Device
from lfcdesign.plant.devices.storage import Storage
from lfcdesign.plant.devices.units import StateSpaceUnit, Unit
from lfcdesign.plant.devices.wind import WindFarm
from lfcdesign.plant.links import Link, PlacedLink, place_links
from lfcdesign.plant.netting import Netting, check_netting
from lfcdesign.plant.placements import all_placements, placements
from lfcdesign.plant.tables import TABLES, index_columns, table_rows
from lfcdesign.plant.ties import Tie, islands, tie_names

if TYPE_CHECKING:
    import pandas

MOST_AREAS = 300
MOST_TIES = 3000


class Plant(Spec):
    """A grid: areas, and the ties and links between them. Its keys are those of a plant file.

    Parameters
    ----------
    format
        The version of the file format. A file must state it.
    name
        The grid's name in the report. A file that states none gets the name of the file.
    source
        Where the data come from, for the report.
    notes
        Free text for the report. A blank line starts a new paragraph.
    nominal_frequency
        The nominal frequency, such as "50 Hz". This is 1 pu of frequency in each area that states none of its own.
    base_power
        The power that 1 pu stands for, such as "1000 MW".
    areas
        The control areas, by name.
    ties
        The AC tie lines between the areas.
    links
        The DC links between the areas.
    control_centre
        The timing of automatic generation control (AGC). Without it, control is continuous and has no delay.
    netting
        The groups of areas that net their imbalances.

    Examples
    --------
    >>> steam = lfc.SteamUnit(droop="5 %", governor_time=0.2, turbine_time=0.5)
    >>> area = lfc.Area(inertia="5 s", damping="0.8 pu", units={"coal": steam})
    >>> plant = lfc.Plant(nominal_frequency="60 Hz", base_power="1000 MW", areas={"grid": area})
    >>> plant.linearize().input_labels
    ['load_grid', 'command_grid']
    """

    format: Format = FORMAT
    name: str = "Unnamed grid"
    source: str = ""
    notes: str = ""
    nominal_frequency: Annotated[str, written(NOMINAL_FREQUENCY, above=0)]
    base_power: Annotated[str, written(BASE_POWER, above=0)]
    areas: Annotated[
        Stored[Mapping[Name, Area]],
        Check(advice="Describe at least one area, under [areas.NAME]."),
        AfterValidator(at_least_one("area")),
        at_most(MOST_AREAS, "areas"),
    ]
    ties: Annotated[Stored[tuple[Tie, ...]], at_most(MOST_TIES, "ties")] = ()
    links: Annotated[Stored[tuple[Link, ...]], at_most(MOST_TIES, "links")] = ()
    control_centre: Stored[ControlCentre | None] = None
    netting: Annotated[Stored[tuple[Netting, ...]], at_most(MOST_AREAS // 2, "groups")] = ()

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        _check_connections(self)
        _check_isochronous(self)
        all_islands = islands(list(self.areas), self.ties)
        for island in all_islands:
            check_ace_modes(self.areas, island, self.base)
        check_netting(self.netting, self.areas, all_islands)
        area_of: dict[tuple[str, ...], str] = {}
        for place in all_placements(self.areas, self.base):
            if place.owner in area_of:
                problem = (
                    f"area {shown(area_of[place.owner])} has a farm, store, inverter or other device with this name "
                    "too. Give each its own name."
                )
                raise InputError(problem, "areas", place.area, place.device.TABLE, place.name)
            area_of[place.owner] = place.area
        if self.control_centre:
            with located("control_centre", "delay"):
                self.check_delay(self.control_centre.delay)
        return self

    def check_delay(self, delay: Delay) -> None:
        """Check that a table of delays names every area under secondary control. A delay of 0 is no safe guess.

        Parameters
        ----------
        delay : float or dict of str to float
            One delay for all areas, or one for each area, in seconds.

        Raises
        ------
        InputError
            If the table names an unknown area, or leaves out one that takes a command.
        """
        if not isinstance(delay, Mapping):
            return
        for name in delay:
            if name not in self.areas:
                raise unknown("area", name, self.areas)
        for name, area in self.areas.items():
            if area.is_controlled and name not in delay:
                raise InputError(f"area {shown(name)} has no delay here. Give one for each area, or one for all.")

    @property
    def base(self) -> Base:
        """The power in MW and the frequency in Hz that 1 pu stands for."""
        return Base(BASE_POWER(self.base_power), NOMINAL_FREQUENCY(self.nominal_frequency))

    @property
    def farms(self) -> dict[str, WindFarm]:
        """The wind farms of all areas, by name."""
        farms: dict[str, WindFarm] = {}
        for area in self.areas.values():
            farms.update(area.wind)
        return farms

    @property
    def stores(self) -> dict[str, Storage]:
        """The stores of all areas, by name."""
        stores: dict[str, Storage] = {}
        for area in self.areas.values():
            stores.update(area.storage)
        return stores

    def with_farms(self, changes: Mapping[str, Mapping[str, Any]]) -> Self:
        """A copy in which some keys of some wind farms are changed.

        Parameters
        ----------
        changes : dict of str to dict
            The new keys of each farm, such as `{"coast": {"inertia_gain": 0}}`.

        Returns
        -------
        Plant
            The changed plant.

        Raises
        ------
        InputError
            If a farm or a key is unknown, or a value cannot be used.
        """
        for name in changes:
            if name not in self.farms:
                raise unknown("wind farm", name, self.farms)
        areas = {}
        for area_name, area in self.areas.items():
            farms = {name: farm.replace(**changes.get(name, {})) for name, farm in area.wind.items()}
            areas[area_name] = area.replace(wind=farms)
        return self.replace(areas=areas)

    def with_device(self, area: str, name: str, device: Device | control.StateSpace | control.TransferFunction) -> Self:
        """A copy in which one device is swapped for another, or added. Every study takes the new plant.

        Parameters
        ----------
        area : str
            The name of the area.
        name : str
            The name of the device. If the area has no device with this name, the new one is added.
        device : Device, control.StateSpace or control.TransferFunction
            The new device. A python-control system replaces the governor and turbine of an existing unit, as in
            `StateSpaceUnit.from_system`. That unit keeps its droop, rating and other keys of `Unit`, except its
            `rate_limit`, which was part of the replaced equations.

        Returns
        -------
        Plant
            The changed plant.

        Raises
        ------
        InputError
            If the area is unknown, or a python-control system does not fit or names no unit.

        Examples
        --------
        >>> plant = lfc.load_plant("two-area").with_device("north", "steam", control.tf([1], [0.1, 0.7, 1]))
        >>> plant.areas["north"].units["steam"].type
        'state_space'
        """
        if area not in self.areas:
            raise unknown("area", area, self.areas)
        described = self.areas[area]
        if not isinstance(device, Device):
            if name not in described.units:
                problem = unknown("unit", name, described.units).problem
                raise InputError(f"a python-control system can only replace a unit: {problem}")
            device = _with_system(described.units[name], device)

        tables = {device.TABLE: {**getattr(described, device.TABLE), name: device}}
        if name not in getattr(described, device.TABLE):
            # A device of another family may have had this name.
            for place in placements(described, area, self.base):
                if place.name == name:
                    tables[place.device.TABLE] = dict(getattr(described, place.device.TABLE))
                    del tables[place.device.TABLE][name]
                    break
        with located("areas", area):
            changed = described.replace(**tables)
        return self.replace(areas={**self.areas, area: changed})

    def to_pandas(self, table: str = "areas") -> pandas.DataFrame:
        """A table of the plant's data as they were understood. Per-unit values are on `base_power`.

        Parameters
        ----------
        table : str, default "areas"
            One of "areas", "units", "wind", "storage", "inverters", "devices", "ties", "links" and "bids".

        Returns
        -------
        pandas.DataFrame
            A row for each item. The name of a column ends with its unit.

        Raises
        ------
        InputError
            If the table is unknown.
        """
        if table not in TABLES:
            raise unknown("table", table, TABLES)
        return frame(table_rows(table, self.areas, self.ties, placed_links(self), self.base), index_columns(table))

    def _repr_html_(self) -> str:
        tables = [table for table in map(self.to_pandas, TABLES) if len(table)]
        frequencies = listed(f"{hertz:g} Hz" for hertz in nominal_frequencies(self))
        return shown_with(f"{self.name}:", f"{frequencies}; 1 pu = {self.base_power}.", *tables)

    def blocks(self) -> list[control.StateSpace]:
        """The python-control blocks of the linear model. `control.interconnect` joins them by their signal names.

        Their names follow the plant file: `areas/AREA` is the swing equation, `areas/AREA/units/UNIT` a unit,
        `areas/AREA/wind/FARM` a farm, `areas/AREA/metering` the measurements and ACE, `ties` the AC network, and
        `links/LINK` a DC link. Between the blocks run the signals of `linearize`, and `speed_AREA` and
        `measured_speed_AREA`, both in pu of the area's nominal frequency.

        Returns
        -------
        list of control.StateSpace
            The blocks, in the order of the states of `linearize`.

        Raises
        ------
        InputError
            If a device cannot state its equations with the keys that it has.

        Examples
        --------
        >>> plant = lfc.load_plant("one-area")
        >>> linear = plant.linearize()
        >>> joined = control.interconnect(plant.blocks(), inputs=linear.input_labels, outputs=linear.output_labels)
        >>> np.allclose(joined.A, linear.A)
        True
        """
        return public_blocks(self.areas, self.ties, placed_links(self), self.base)

    def linearize(self) -> control.StateSpace:
        """The linear model, with primary control closed and secondary control open.

        Returns
        -------
        control.StateSpace
            All signals are changes from the operating point. The inputs are `load_AREA` and `command_AREA` in pu,
            and `wind_speed_FARM` in m/s. The outputs are `frequency_AREA` in Hz, and these in pu: `ace_AREA`,
            `export_AREA`, `flow_TIE`, `flow_LINK`, `mechanical_power_AREA`, `unit_power_AREA_UNIT`, `power_NAME` for
            each farm, store, inverter and other device, and `rotor_speed_FARM`.

        Raises
        ------
        InputError
            If a device cannot state its equations with the keys that it has, or the plant is too large.
        """
        assembly = assemble_grid(self.areas, self.ties, placed_links(self), self.base)
        system = assembly.matrices
        return system.select(assembly.outputs, system.inputs.public).densified().to_control("plant")

    def nonlinear(self) -> control.NonlinearIOSystem:
        """The nonlinear model, with the plant's dead bands, limits and rotors.

        Load shedding, fast reserve and the protection of rotors depend on time. So they act only in `simulate`.

        Returns
        -------
        control.NonlinearIOSystem
            It has the inputs and outputs of `linearize`. Its states are those of `linearize`, and then those that
            only the nonlinear model needs.

        Raises
        ------
        InputError
            If a device cannot state its equations with the keys that it has, or the plant is too large.
        """
        # This loads numba, which is slow to import and which the linear model does not need.
        from lfcdesign.plant.program import as_control_system

        return as_control_system(assemble_grid(self.areas, self.ties, placed_links(self), self.base, self.netting))


def placed_links(plant: Plant) -> list[PlacedLink]:
    return place_links(plant.links, plant.areas, plant.ties, plant.base)


def nominal_frequencies(plant: Plant) -> list[float]:
    """Each nominal frequency that some area has, in Hz and in rising order."""
    return sorted({area.own_base(plant.base).frequency_hz for area in plant.areas.values()})


def _check_connections(plant: Plant) -> None:
    for key in ("ties", "links"):
        for position, connection in enumerate(getattr(plant, key)):
            for end in connection.between:
                if end not in plant.areas:
                    raise unknown("area", end, plant.areas, key, position, "between")
    for position, tie in enumerate(plant.ties):
        first, second = (plant.areas[end].own_base(plant.base).frequency_hz for end in tie.between)
        if not math.isclose(first, second):
            problem = (
                f"{shown(tie.between[0])} runs at {first:g} Hz and {shown(tie.between[1])} at {second:g} Hz, so no AC "
                "tie can join them. Use a DC link, under [[links]]."
            )
            raise InputError(problem, "ties", position, "between")
    names = set(tie_names(plant.ties))
    for position, link in enumerate(placed_links(plant)):
        with located("links", position):
            if link.name in names:
                raise InputError(f"a tie or another link is called {shown(link.name)} too. Give each its own.", "name")
            link.flow_limits()
        names.add(link.name)


def _check_isochronous(plant: Plant) -> None:
    for island in islands(list(plant.areas), plant.ties):
        holders = [(area, unit) for area in island for unit in isochronous_units(plant.areas[area])]
        if len(holders) > 1:
            problem = (
                f"{' '.join(holders[0])} holds the frequency of this island already. Two isochronous governors work "
                "against each other, and nothing decides how they share the load. Let one of them run on its droop. "
                "If they have load-sharing lines, describe them as one unit."
            )
            raise InputError(problem, "areas", holders[1][0], "units", holders[1][1], "isochronous")


def _with_system(unit: Unit, system: control.StateSpace | control.TransferFunction) -> StateSpaceUnit:
    kept_keys = (unit.model_fields_set & Unit.model_fields.keys()) - {
        "type",
        "rate_limit",
        "rate_limit_up",
        "rate_limit_down",
    }
    keys = {key: getattr(unit, key) for key in kept_keys}
    return StateSpaceUnit.from_system(system, **keys | {"droop": unit.droop})
