"""What table 10 lets a store sell from its state of charge."""

from __future__ import annotations

import math

from lfcdesign.plant.devices.base import Placement
from lfcdesign.plant.devices.storage import Storage, energy_mwh
from lfcdesign.studies.fcr import rules
from lfcdesign.studies.fcr.rules import Product

# Table 10's columns are summed, so both directions of FCR-D at once need this much, with energy on both sides.
BOTH_WAYS = rules.FCR_D_UP._replace(side=0, power_factor=1 + rules.OPPOSITE_POWER)


def most_from_store_mw(place: Placement, product: Product) -> float:
    """It is infinite for a device that is no store."""
    store, base = place.device, place.base
    if not isinstance(store, Storage):
        return math.inf
    rating_mw = store.own_base(base).power_mw
    stored_mwh = energy_mwh(store, base)
    one_way = math.sqrt(store.efficiency)
    room_mwh = {-1: stored_mwh * store.state_of_charge * one_way, 1: stored_mwh * (1 - store.state_of_charge) / one_way}
    usable_mwh = room_mwh.get(product.side, min(room_mwh.values()))
    by_energy = usable_mwh / product.endurance_h
    # Only a limited reservoir must keep power in hand to manage its charge.
    by_power = max(rating_mw / product.power_factor, min(rating_mw, usable_mwh / rules.LIMITED_RESERVOIR_H))
    return min(by_energy, by_power)
