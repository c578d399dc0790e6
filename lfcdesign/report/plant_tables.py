"""A plant's data as they were understood, for the report and for `lfcdesign check`."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from typing import Any

from lfcdesign.core.errors import listed
from lfcdesign.plant.devices import FAMILIES
from lfcdesign.plant.devices.base import Device, keys_beyond
from lfcdesign.plant.devices.registry import is_built_in
from lfcdesign.plant.devices.units import Unit
from lfcdesign.plant.model import Model
from lfcdesign.plant.placements import all_placements
from lfcdesign.plant.plant import Plant, nominal_frequencies
from lfcdesign.plant.tables import area_rows, tie_rows
from lfcdesign.report.bid_tables import bid_table
from lfcdesign.report.link_tables import link_table
from lfcdesign.report.page import Cell, Table
from lfcdesign.report.wording import count, exact, figure, percent

# How a value is shown, by the `style` of its column.
_FORMATS: dict[str, Callable[[Any], str]] = {
    "exact": exact,
    "rounded": figure,
    "percent": percent,
    "droop": lambda droop: "none" if math.isnan(droop) else exact(droop, "%"),
    "text": str,
}
_AREA_COLUMNS = {
    "inertia_s": Cell("Inertia H", note="s"),
    "damping_pu": Cell("Damping D", note="pu"),
    "droop_gain_pu": Cell("Σ 1/R", note="pu"),
    "bias_pu": Cell("Bias B", note="pu"),
}


def plant_summary(model: Model) -> str:
    counts = [count(len(model.areas), "area"), count(len(model.ties), "tie")]
    if model.links:
        counts.append(count(len(model.links), "DC link"))
    counts.append(count(len(model.farms), "wind farm"))
    inverter_count = sum(len(area.inverters) for area in model.plant.areas.values())
    if inverter_count:
        counts.append(count(inverter_count, "inverter"))
    frequencies = listed(exact(hertz, "Hz") for hertz in nominal_frequencies(model.plant))
    return f"{', '.join(counts)}; {frequencies}; 1 pu = {exact(model.base.power_mw, 'MW')}"


def plant_tables(plant: Plant) -> list[Table]:
    device_tables = [_device_table(plant, family) for family in FAMILIES if family.COLUMNS]
    tables = [
        _area_table(plant),
        _user_unit_table(plant),
        *device_tables,
        bid_table(plant),
        _tie_table(plant),
        link_table(plant),
    ]
    return [table for table in tables if table.rows]


def type_in_words(device: Device) -> str:
    return device.type.replace("_", " ")


def _unit_kind(unit: Unit) -> str:
    return type_in_words(unit) + ("" if unit.has_droop else " with no droop")


def _area_table(plant: Plant) -> Table:
    columns = _AREA_COLUMNS
    if len(nominal_frequencies(plant)) > 1:
        columns = {"nominal_frequency_hz": Cell("Nominal f", note="Hz"), **columns}
    rows = []
    for (name, area), values in zip(plant.areas.items(), area_rows(plant.areas, plant.base), strict=True):
        kinds = Counter(_unit_kind(unit) for unit in area.units.values())
        units = ", ".join(f"{number} {kind}" for kind, number in kinds.items()) or "none"
        numbers = [figure(values[key], 4) for key in columns]
        rows.append([name, units, "yes" if area.is_controlled else "no", *numbers])
    return Table(["Area", "Units", "Secondary control", *columns.values()], rows, labels=3)


def _device_table(plant: Plant, family: type[Device]) -> Table:
    devices = [place.row() for place in all_placements(plant.areas, plant.base, family)]
    columns = []
    for column in family.COLUMNS:
        if not column.only_if_any or any(values[column.key] for values in devices):
            columns.append(column)
    rows = []
    for values in devices:
        cells = [_FORMATS[column.style](values[column.key]) for column in columns]
        rows.append([values[family.NOUN], values["area"], *cells])
    header = [Cell(column.title, note=column.unit) for column in columns]
    text_columns = [position for position, column in enumerate(columns, 2) if column.style == "text"]
    return Table([family.TITLE, "Area", *header], rows, labels=2, prose=text_columns)


def _user_unit_table(plant: Plant) -> Table:
    """The plant's text in the report leaves out defaults, and the manual cannot give those of a user's class."""
    rows = []
    for place in all_placements(plant.areas, plant.base, Unit):
        if not is_built_in(type(place.device)):
            rows.append([place.name, place.area, place.device.type, keys_beyond(place.device, Unit)])
    return Table(["User-defined unit", "Area", "Type", "Keys"], rows, labels=3, prose=[3])


def _tie_table(plant: Plant) -> Table:
    rows = [
        [row["tie"], row["from"], row["to"], figure(row["stiffness_pu_per_rad"], 4), figure(row["damping_pu"])]
        for row in tie_rows(plant.ties, plant.areas, plant.base)
    ]
    return Table(["Tie", "From", "To", Cell("Stiffness", note="pu/rad"), Cell("Damping", note="pu")], rows, labels=3)
