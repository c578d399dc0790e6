"""Matches a PSS/E case to the plant that was imported from it: which buses and machines make up each area and unit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from lfcdesign.core.errors import InputError, listed, located
from lfcdesign.files.psse.dyr import Dynamics, read_dyr
from lfcdesign.files.psse.fields import read_text
from lfcdesign.files.psse.governed import Governed, governed_machines
from lfcdesign.files.psse.islands import assign_areas
from lfcdesign.files.psse.raw import read_case
from lfcdesign.files.psse.units import groups
from lfcdesign.network.network import Machine, Network
from lfcdesign.plant.model import Model
from lfcdesign.studies.verify.restating import CaseTexts, texts_for_andes

# An area's stored energy or governor response may differ from the case's by this fraction without a warning.
_CLOSE_ENOUGH = 0.05


@dataclass(frozen=True, eq=False)
class MatchedCase:
    """Machines are named `BUS_ID`. `shares` gives, for each area, the participation factor of each of its machines."""

    raw_name: str
    dyr_name: str
    raw_text: str
    dyr_text: str
    frequency_hz: float
    # The areas and the base power of the plant.
    areas: tuple[str, ...]
    base_mw: float
    bus_areas: Mapping[str, str]
    machines: Mapping[str, Sequence[Machine]]
    shares: Mapping[str, Mapping[str, float]]
    # Where the plant does not match the case.
    warnings: Sequence[str]
    notes: Sequence[str]


def match_case(model: Model, raw: Path, dyr: Path, bus_areas: Mapping[str, str] | None) -> MatchedCase:
    if model.has_bids:
        raise InputError(
            "the plant has `bids`, but ANDES is given fixed shares of the command. Verify it without them."
        )
    raw_case = read_case(raw)
    dynamics = read_dyr(dyr, raw_case.network, allow_missing=True)
    network = dynamics.network
    for hertz in (model.base.frequency_hz, *map(model.nominal_hz, model.areas)):
        if hertz != network.frequency_hz:
            raise InputError(
                f"the plant is for {hertz:g} Hz, but {raw.name} is for {network.frequency_hz:g} Hz. "
                "Give the case that the plant was imported from."
            )
    bus_areas = assign_areas(network, bus_areas).stated
    machines = _machines_by_area(model, network, bus_areas, raw.name)

    with located(file=dyr):
        governed = governed_machines(dynamics, bus_areas)
    shares = {}
    warnings = []
    for area in model.areas:
        units = [governed[machine.name] for machine in machines[area] if machine.name in governed]
        warnings += _differences(model, area, machines[area], units, network.base_mva)
        by_unit = _shares_by_unit(model, area, units, network.base_mva)
        if by_unit is None:
            warnings.append(
                f"The units of {area} do not have the names that the import gave them. So in ANDES, the area's command "
                "is shared among all of its governors in proportion to their ratings."
            )
        shares[area] = _shares_by_rating(units) if by_unit is None else by_unit
    warnings += [*_on_added_devices(model, network), *_on_what_andes_lacks(dynamics)]
    texts = texts_for_andes(raw_case, dynamics, CaseTexts(read_text(raw), read_text(dyr)))

    return MatchedCase(
        raw_name=raw.name,
        dyr_name=dyr.name,
        raw_text=texts.raw,
        dyr_text=texts.dyr,
        frequency_hz=network.frequency_hz,
        areas=model.areas,
        base_mw=model.base.power_mw,
        bus_areas={bus: area for bus, area in bus_areas.items() if area in model.areas},
        machines=machines,
        shares=shares,
        warnings=warnings,
        notes=[*raw_case.notes, *texts.notes],
    )


def _on_added_devices(model: Model, network: Network) -> list[str]:
    """The import names an inverter after its source and its first generator."""
    converters = {generator.name for generator in network.machines if not generator.inertia}
    added = []
    for place in model.placements:
        is_imported = place.device.TABLE == "inverters" and place.name.partition("_")[2] in converters
        if place.device.TABLE != "units" and not is_imported:
            added.append(place.name)
    added += [name for name, link in model.links.items() if link.is_controlled]
    if not added:
        return []
    return [f"The plant's wind farms, stores and other devices are not added to the case: {listed(added)}."]


def _on_what_andes_lacks(dynamics: Dynamics) -> list[str]:
    generators = dynamics.network.machines
    forming = [name for name, entries in dynamics.converters.items() if "REGFMA1" in (entry.model for entry in entries)]
    names_by_remark = {
        "ANDES has no REGFMA1, so these inverters hold their power there": forming,
        "ANDES leaves out the step-up reactance XT of these generators, so its ties are stiffer": [
            generator.name for generator in generators if generator.step_up_reactance
        ],
        "ANDES does not read BASLOD, so these generators respond freely there": [
            generator.name for generator in generators if generator.baseload
        ],
        "The plant has no infinite bus, but the case has": dynamics.infinite_buses,
    }
    return [f"{remark}: {listed(names)}." for remark, names in names_by_remark.items() if names]


def _machines_by_area(
    model: Model, network: Network, bus_areas: Mapping[str, str], case_name: str
) -> dict[str, list[Machine]]:
    machines: dict[str, list[Machine]] = {}
    for machine in network.machines:
        if machine.inertia:
            machines.setdefault(bus_areas[machine.bus], []).append(machine)
    if machines.keys() != set(model.areas):
        raise InputError(
            f"the plant has the areas {listed(model.areas)}, but the machines of {case_name} are in "
            f"{listed(machines)}. Give the case that the plant was imported from. If the import used a table of "
            "areas, give the same table here."
        )
    return machines


def _differences(
    model: Model, area: str, machines: Sequence[Machine], units: Sequence[Governed], case_mva: float
) -> list[str]:
    plant_mw = model.base.power_mw
    hertz = model.base.frequency_hz
    plant_energy = model.inertia(area) * plant_mw
    case_energy = sum(machine.inertia * machine.rating for machine in machines) * case_mva
    plant_response = model.plant.areas[area].droop_gain(model.base) * plant_mw / hertz
    case_response = sum(unit.gain for unit in units) * case_mva / hertz
    return [
        *_mismatch(f"stored energy of {area}", "MWs", plant_energy, case_energy),
        *_mismatch(f"governor response of {area}", "MW/Hz", plant_response, case_response),
    ]


def _mismatch(quantity: str, unit: str, in_plant: float, in_case: float) -> list[str]:
    """A warning, if the two values are not close."""
    if abs(in_plant - in_case) <= _CLOSE_ENOUGH * in_case:
        return []
    return [
        f"The plant does not match the case: the {quantity} is {in_plant:,.0f} {unit} in the plant, "
        f"and {in_case:,.0f} {unit} in the case."
    ]


def _rating(units: Sequence[Governed]) -> float:
    return sum(unit.machine.rating for unit in units)


def _shares_by_rating(units: Sequence[Governed], whole: float = 1.0) -> dict[str, float]:
    return {unit.machine.name: whole * unit.machine.rating / _rating(units) for unit in units}


def _shares_by_unit(model: Model, area: str, units: Sequence[Governed], case_mva: float) -> dict[str, float] | None:
    """The plant's participation factors, each split among the machines that the import merged into that unit.

    The import names a unit after the first of its machines. None if the names do not fit the case.
    """
    described = model.plant.areas[area]
    participation = {name: share for name, share in described.participation().items() if share}
    # The plant does not record how its units were merged, so each way is tried.
    candidates = []
    for merge in ("identical", "like", "none"):
        named = {f"{group[0].model.lower()}_{group[0].machine.name}": group for group in groups(units, merge)}
        if participation.keys() <= named.keys():
            candidates.append(named)
    if not candidates:
        return None

    def rating_error_mva(named: Mapping[str, Sequence[Governed]]) -> float:
        return sum(
            abs(described.units[name].size(model.base) * model.base.power_mw - _rating(named[name]) * case_mva)
            for name in participation
        )

    best = min(candidates, key=rating_error_mva)
    shares: dict[str, float] = {}
    for name, share in participation.items():
        shares |= _shares_by_rating(best[name], share / sum(participation.values()))
    return shares
