"""Each device in its place: its area, its base and its share of the command."""

from __future__ import annotations

from collections.abc import Mapping

from lfcdesign.core.quantities import Base
from lfcdesign.plant.area import Area, converter_share, converters, total_share
from lfcdesign.plant.devices import FAMILIES
from lfcdesign.plant.devices.base import Device, Placement
from lfcdesign.plant.devices.converter import Converter
from lfcdesign.plant.devices.units import Unit


def placements(area: Area, area_name: str, base: Base) -> list[Placement]:
    """Every device of an area, family by family."""
    shares = area.participation()
    total = total_share(area) or 1.0
    with_bids = {name: converter for name, converter in converters(area).items() if name in area.bids}
    placed = []
    for family in FAMILIES:
        for name, device in getattr(area, family.TABLE).items():
            provider = with_bids.get(name, device) if isinstance(device, Converter) else device
            share = shares[name] if family is Unit else converter_share(provider)
            has_bid = bool(share) and name in area.bids
            placed.append(Placement(provider, area_name, name, area.own_base(base), share / total, has_bid))
    return placed


def all_placements(areas: Mapping[str, Area], base: Base, family: type[Device] | None = None) -> list[Placement]:
    """Every device of a plant, area by area. With `family`, only those in that family's table."""
    placed = []
    for name, area in areas.items():
        placed += placements(area, name, base)
    return [place for place in placed if family is None or place.device.TABLE == family.TABLE]
