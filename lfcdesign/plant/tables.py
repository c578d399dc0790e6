"""A plant's data as they were understood. Each row starts with a name, and per-unit values are on the plant's base."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from lfcdesign.core.notebook import Row
from lfcdesign.core.quantities import DAMPING, INERTIA, STIFFNESS, Base
from lfcdesign.plant.area import Area
from lfcdesign.plant.bids import DOWN, UP, capacity_mw, linear_shares
from lfcdesign.plant.devices import FAMILIES
from lfcdesign.plant.links import PlacedLink
from lfcdesign.plant.placements import all_placements
from lfcdesign.plant.ties import Tie, tie_names

_FAMILY_OF_TABLE = {family.TABLE: family for family in FAMILIES}
TABLES = ("areas", *_FAMILY_OF_TABLE, "ties", "links", "bids")


def table_rows(
    table: str, areas: Mapping[str, Area], ties: Sequence[Tie], links: Sequence[PlacedLink], base: Base
) -> list[Row]:
    if table == "areas":
        return area_rows(areas, base)
    if table == "ties":
        return tie_rows(ties, areas, base)
    if table == "bids":
        return bid_rows(areas)
    if table == "links":
        return [link_row(link) for link in links]
    return [place.row() for place in all_placements(areas, base, _FAMILY_OF_TABLE[table])]


def index_columns(table: str) -> list[str]:
    """The columns that identify a row."""
    if table == "areas":
        return ["area"]
    if table == "ties":
        return ["tie"]
    if table == "links":
        return ["link"]
    if table == "bids":
        return ["area", "provider"]
    family = _FAMILY_OF_TABLE[table]
    return ["area", family.NOUN] if family.NAMED_WITH_AREA else [family.NOUN]


def area_rows(areas: Mapping[str, Area], base: Base) -> list[Row]:
    """They give each area's nominal frequency only if the areas differ in it."""
    bases = {name: area.own_base(base) for name, area in areas.items()}
    rows = [_area_row(name, area, bases[name]) for name, area in areas.items()]
    if len({own.frequency_hz for own in bases.values()}) > 1:
        return [{**row, "nominal_frequency_hz": bases[row["area"]].frequency_hz} for row in rows]
    return rows


def _area_row(name: str, area: Area, base: Base) -> Row:
    return {
        "area": name,
        "inertia_s": INERTIA(area.inertia, base),
        "damping_pu": DAMPING(area.damping, base),
        "droop_gain_pu": area.droop_gain(base),
        "bias_pu": area.bias_gain(base),
        "secondary_control": area.is_controlled,
    }


def bid_rows(areas: Mapping[str, Area]) -> list[Row]:
    rows: list[Row] = []
    for name, area in areas.items():
        shares = linear_shares(area.bids, area.activation) if area.bids else {}
        for provider, bid in area.bids.items():
            rows.append(
                {
                    "provider": provider,
                    "area": name,
                    "activation": area.activation,
                    "up_mw": capacity_mw(bid, UP),
                    "down_mw": capacity_mw(bid, DOWN),
                    "price_up": math.nan if bid.price_up is None else bid.price_up,
                    "price_down": math.nan if bid.price_down is None else bid.price_down,
                    "full_activation_time_s": bid.full_activation_time,
                    "delay_s": bid.delay,
                    "linear_share": shares.get(provider, 0.0),
                }
            )
    return rows


def tie_rows(ties: Sequence[Tie], areas: Mapping[str, Area], base: Base) -> list[Row]:
    rows: list[Row] = []
    for name, tie in zip(tie_names(ties), ties, strict=True):
        start, end = tie.between
        own_base = areas[start].own_base(base)
        rows.append(
            {
                "tie": name,
                "from": start,
                "to": end,
                "stiffness_pu_per_rad": STIFFNESS(tie.stiffness, own_base),
                "damping_pu": DAMPING(tie.damping, own_base),
            }
        )
    return rows


def link_row(placed: PlacedLink) -> Row:
    start, end = placed.link.between
    start_base, end_base = placed.bases
    power_mw = start_base.power_mw
    low, high = placed.room()
    return {
        "link": placed.name,
        "from": start,
        "to": end,
        "flow_mw": placed.scheduled_flow * power_mw,
        "rating_mw": placed.size * power_mw if placed.link.rating else math.nan,
        "from_gain_mw_per_hz": placed.gain(start) * power_mw / start_base.frequency_hz,
        "to_gain_mw_per_hz": placed.gain(end) * power_mw / end_base.frequency_hz,
        "lowest_change_mw": low * power_mw,
        "highest_change_mw": high * power_mw,
        "in_ace": placed.is_embedded,
    }
