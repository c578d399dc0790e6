"""What a reader must know of a plant's ACE modes, netting and fast reserve."""

from __future__ import annotations

from collections.abc import Mapping

from lfcdesign.core.errors import listed
from lfcdesign.plant.area import isochronous_units
from lfcdesign.plant.devices.fast_reserve import fast_reserves, longest_block
from lfcdesign.plant.model import Model
from lfcdesign.plant.ties import islands
from lfcdesign.simulation.scenario import Scenario

_FLAT_MODES = {"flat_frequency": "flat frequency (ACE = B·Δf)", "flat_tie": "flat tie (ACE = export)"}
# The dip that follows the release of a fast reserve is taken to be over within this time, in seconds.
_SECOND_DIP_S = 10.0


def agc_remarks(model: Model, scenarios: Mapping[str, Scenario]) -> list[str]:
    remarks = _on_ace_modes(model)
    if left_out := left_out_of_linear(model):
        remarks.append(f"Designs, margins and all other linear results leave out {left_out}.")
    seconds = longest_block(model.placements)
    for name, scenario in scenarios.items():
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
