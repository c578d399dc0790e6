"""What a reader must know of a plant's ACE modes, bids, netting and fast reserve."""

from __future__ import annotations

from collections.abc import Mapping

from lfcdesign.core.errors import listed
from lfcdesign.core.quantities import FREQUENCY
from lfcdesign.plant.area import isochronous_units
from lfcdesign.plant.bids import DIRECTIONS, capacity_mw
from lfcdesign.plant.devices.fast_reserve import fast_reserves, longest_block
from lfcdesign.plant.devices.room import room_mw
from lfcdesign.plant.model import Model
from lfcdesign.plant.ties import islands
from lfcdesign.plant.uncontrolled import uncontrolled_in_words
from lfcdesign.simulation.events.switching import ScheduleChange
from lfcdesign.simulation.scenario import Scenario
from lfcdesign.simulation.trips import island_of

_FLAT_MODES = {"flat_frequency": "flat frequency (ACE = B·Δf)", "flat_tie": "flat tie (ACE = export)"}
# The dip that follows the release of a fast reserve is taken to be over within this time, in seconds.
_SECOND_DIP_S = 10.0
# Full activation takes up to 15 minutes, so a number up to this may have been meant as minutes.
_LIKELY_MINUTES = 15.0
# Generators disconnect at about this deviation, in pu of frequency.
_WIDEST_USUAL_TRIGGER = 0.05


def agc_remarks(model: Model, scenarios: Mapping[str, Scenario]) -> list[str]:
    remarks = [*_on_ace_modes(model), *_on_bids(model), *_on_triggers(model)]
    if uncontrolled := uncontrolled_in_words(model):
        remarks.append(uncontrolled)
    if left_out := left_out_of_linear(model):
        remarks.append(f"Designs, margins and all other linear results leave out {left_out}.")
    seconds = longest_block(model.placements)
    for name, scenario in scenarios.items():
        if netted := netted_schedule(model, scenario):
            remarks.append(f"Warning: in scenario {name}, {netted}.")
        after_last_event = scenario.duration - max(event.at for event in scenario.events)
        if seconds and scenario.model == "nonlinear" and after_last_event < seconds + _SECOND_DIP_S:
            remarks.append(
                f"Warning: the fast reserve lasts up to {seconds:g} s, so scenario {name} may end before the "
                "second dip that follows its release."
            )
    return remarks


def left_out_of_linear(model: Model) -> str:
    """The netting and the fast reserves of the plant, as the object of a sentence. It is empty if it has neither."""
    parts = ["imbalance netting"] if model.netted else []
    if reserves := fast_reserves(model.placements):
        parts.append(f"the triggered fast reserve ({listed(reserves, most=3)})")
    return listed(parts) if parts else ""


def netted_schedule(model: Model, scenario: Scenario) -> str:
    """A clause on a change of schedule that netting works against. It is empty if there is none."""
    for event in scenario.events if scenario.model == "nonlinear" else ():
        # Between islands the links carry the change, so it does not pass through ACE.
        if not isinstance(event, ScheduleChange) or event.importer not in island_of(model, event.exporter):
            continue
        if {event.exporter, event.importer} & set(model.netted):
            return (
                f"netting takes the change of schedule from {event.exporter} to {event.importer} for an imbalance "
                "and can cancel it, as the change moves ACE and no set point"
            )
    return ""


def oversized_bids(model: Model) -> str:
    """A clause on the bids that exceed the room of their providers. It is empty if there are none."""
    oversized = []
    for place in model.placements:
        for direction, word in DIRECTIONS.items() if place.has_bid else ():
            offered = capacity_mw(model.plant.areas[place.area].bids[place.name], direction)
            room = room_mw(place, direction)
            if offered > 1.001 * room:
                oversized.append(
                    f"{place.area}.{place.name} bids {offered:g} MW {word} but has room for {round(room, 1):g} MW"
                )
    if not oversized:
        return ""
    return f"{listed(oversized, most=2)}, so energy and cost may count reserve that is not delivered"


def _on_bids(model: Model) -> list[str]:
    remarks = [f"Warning: {oversized}."] if (oversized := oversized_bids(model)) else []
    hasty = [
        f"{name}.{provider} ({bid.full_activation_time:g} s)"
        for name, area in model.plant.areas.items()
        for provider, bid in area.bids.items()
        if bid.full_activation_time <= _LIKELY_MINUTES
    ]
    if hasty:
        remarks.append(
            f"Check `full_activation_time` of {listed(hasty, most=2)}. A number without a unit is in seconds. "
            'For minutes, write "5 min".'
        )
    return remarks


def _on_triggers(model: Model) -> list[str]:
    reserves = fast_reserves(model.placements)
    remarks = []
    for place in model.placements:
        reserve = reserves.get(place.name)
        if reserve is place.device and abs(FREQUENCY(reserve.trigger, place.base) - 1) > _WIDEST_USUAL_TRIGGER:
            remarks.append(
                f"Warning: the `trigger` of {place.name} is {reserve.trigger}, so far from "
                f"{place.base.frequency_hz:g} Hz that the grid would collapse before it fires."
            )
    return remarks


def _on_ace_modes(model: Model) -> list[str]:
    modes = {name: model.plant.areas[name].ace_mode for name in model.areas}
    remarks = []
    for mode, words in _FLAT_MODES.items():
        if names := [name for name in modes if modes[name] == mode]:
            remarks.append(f"{listed(names, most=4)} {'is' if len(names) == 1 else 'are'} on {words}.")
    for island in islands(model.areas, model.plant.ties) if remarks else ():
        is_held = any(isochronous_units(model.plant.areas[name]) for name in island)
        if {modes[name] for name in island if name in model.controlled} == {"flat_tie"} and not is_held:
            remarks.append(
                f"Warning: all secondary control in the island of {island[0]} is on flat tie, so a change of load "
                "in an area without it leaves the frequency off nominal."
            )
    return remarks
