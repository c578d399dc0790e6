"""A plant's data as it was understood: for the report, and for `lfcdesign check`."""

from __future__ import annotations

from collections import Counter

from lfcdesign.plant.model import Model
from lfcdesign.quantities import DAMPING, RATING, STIFFNESS
from lfcdesign.report.page import Cell, Table
from lfcdesign.report.wording import count, exact, figure, percent


def plant_summary(model: Model) -> str:
    counts = (count(len(model.areas), "area"), count(len(model.ties), "tie"), count(len(model.farms), "wind farm"))
    return f"{', '.join(counts)}; {exact(model.base.frequency_hz, 'Hz')}; 1 pu = {exact(model.base.power_mw, 'MW')}"


def area_table(model: Model) -> Table:
    rows = []
    for name, area in model.plant.areas.items():
        kinds = Counter(unit.type.replace("_", " ") for unit in area.units.values())
        numbers = (
            model.inertia(name),
            DAMPING(area.damping, model.base),
            area.droop_gain(model.base),
            model.bias(name),
        )
        units = ", ".join(f"{number} {kind}" for kind, number in kinds.items()) or "none"
        rows.append(
            [name, units, "yes" if name in model.controlled else "no", *(figure(number, 4) for number in numbers)]
        )
    header = [
        Cell("Inertia H", note="s"),
        Cell("Damping D", note="pu"),
        Cell("Σ 1/R", note="pu"),
        Cell("Bias B", note="pu"),
    ]
    return Table(["Area", "Units", "Secondary control", *header], rows, labels=3)


def farm_table(model: Model) -> Table:
    rows = []
    for area_name, area in model.plant.areas.items():
        for name, farm in area.wind.items():
            point, rating = farm.operating_point(), RATING(farm.rating, model.base) * model.base.power_mw
            settings = (
                farm.wind_speed,
                percent(farm.deloading),
                figure(point.power * rating),
                figure(point.speed),
                figure(point.pitch_deg),
            )
            rows.append([name, area_name, exact(rating), *settings, exact(farm.inertia_gain), farm.droop or "none"])
    header = [
        *(Cell("Rating", note="MW"), Cell("Wind"), Cell("Delivers", note="of available"), Cell("Output", note="MW")),
        *(Cell("Rotor speed", note="pu"), Cell("Pitch", note="deg"), Cell("Inertia gain", note="s"), Cell("Droop")),
    ]
    return Table(["Wind farm", "Area", *header], rows, labels=2)


def store_table(model: Model) -> Table:
    rows = []
    for area_name, area in model.plant.areas.items():
        for name, store in area.storage.items():
            rating = RATING(store.rating, model.base) * model.base.power_mw
            settings = store.energy or "1 h", percent(store.state_of_charge), percent(store.efficiency)
            rows.append([name, area_name, exact(rating), *settings, exact(store.inertia_gain), store.droop or "none"])
    header: list[Cell | str] = [
        Cell("Rating", note="MW"),
        "Energy",
        "Charge",
        "Round trip",
        Cell("Inertia gain", note="s"),
    ]
    return Table(["Storage", "Area", *header, "Droop"], rows, labels=2)


def plant_tables(model: Model) -> list[Table]:
    return [table for make in (area_table, farm_table, store_table, tie_table) if (table := make(model)).rows]


def tie_table(model: Model) -> Table:
    rows = [
        [name, *tie.between, figure(STIFFNESS(tie.stiffness, model.base), 4), figure(DAMPING(tie.damping, model.base))]
        for name, tie in zip(model.ties, model.plant.ties, strict=True)
    ]
    return Table(["Tie", "From", "To", Cell("Stiffness", note="pu/rad"), Cell("Damping", note="pu")], rows, labels=3)
