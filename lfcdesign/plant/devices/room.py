"""How far a provider of reserve can move from its dispatch."""

from __future__ import annotations

import math

from lfcdesign.plant.bids import UP
from lfcdesign.plant.devices.base import Placement
from lfcdesign.plant.devices.converter import Converter
from lfcdesign.plant.devices.units.base import Unit


def room_mw(place: Placement, direction: int) -> float:
    """It is infinite if the device states no limit."""
    device = place.device
    own_base = device.own_base(place.base)
    if isinstance(device, Unit):
        valve = device._valve_range(own_base)
        room = valve.up if direction == UP else -valve.down
    elif isinstance(device, Converter):
        room = device._lasting_headroom(own_base) if direction == UP else device._lasting_footroom(own_base)
    else:
        return math.inf
    return abs(room) * own_base.power_mw
