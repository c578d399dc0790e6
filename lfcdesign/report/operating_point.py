"""A plant's control centre, loads and largest units in words, with a warning where they look mistyped."""

from __future__ import annotations

import math

from lfcdesign.controllers.base import Timing
from lfcdesign.core.errors import listed
from lfcdesign.plant.area import converter_output
from lfcdesign.plant.devices.converter import steady_support
from lfcdesign.plant.linked_islands import scheduled_export
from lfcdesign.plant.losses import largest_loss
from lfcdesign.plant.model import Model
from lfcdesign.plant.ties import islands
from lfcdesign.report.wording import amount
from lfcdesign.studies.control.agc_remarks import agc_remarks

# A longer delay or sample time, in seconds, is more likely a mistake in the unit than real AGC.
_LONGEST_USUAL_S = 60
# Load and generation may differ by this factor without a warning.
_MISMATCH = 1.5
# An upper limit above this multiple of the rating is not a real one. Some cases use one to mean "no limit".
_OVERLOAD = 1.25
# Machines that are not units do not matter if they hold less than this share of the inertia.
NEGLIGIBLE_INERTIA_SHARE = 0.05


def operating_point_sentences(model: Model) -> list[str]:
    sentences = [
        *_control_centre(model),
        *agc_remarks(model, {}),
        *_loads(model),
        *_largest_units(model),
        overload_in_words(model),
    ]
    return list(filter(None, sentences))


def overload_in_words(model: Model) -> str:
    """Names the units and inverters that may rise far above their rating."""
    overloaded = []
    for name, area in model.plant.areas.items():
        base = model.base_of(name)
        for key, unit in area.units.items():
            if unit.rating and _OVERLOAD * unit.size(base) < (unit.output(base) or 0) + unit.spare(base) < math.inf:
                overloaded.append(f"{name}.{key}")
        for key, inverter in area.inverters.items():
            if _OVERLOAD * inverter.size(base) < inverter.output(base) + steady_support(inverter, base).headroom:
                overloaded.append(key)
    if not overloaded:
        return ""
    return (
        f"Check `max_power`: for {listed(overloaded, most=3)} it is far above the rating, so the reserve is overstated."
    )


def _control_centre(model: Model) -> list[str]:
    if model.plant.control_centre is None:
        return ["The plant has no [control_centre] table, so control is assumed to be instant and continuous."]
    timing = Timing().timed_for(model.plant)
    sentences = [f"The command {timing.describe_command() or 'is instant and continuous'}."]
    if max(timing.longest_delay, timing.sample_time or 0) > _LONGEST_USUAL_S:
        sentences.append(
            "Warning: that is very slow for AGC. A number without a unit is in seconds. "
            'For milliseconds, write "500 ms".'
        )
    return sentences


def _generation_mw(model: Model, name: str) -> float | None:
    """None unless the area's machines are all units, and each gives its dispatch."""
    area = model.plant.areas[name]
    outputs = [unit.output(model.base) for unit in area.units.values()]
    if None in outputs or sum(area.inertia_shares(model.base).values()) < 1 - NEGLIGIBLE_INERTIA_SHARE:
        return None
    return model.base.power_mw * (sum(filter(None, outputs)) + converter_output(area, model.base))


def _loads(model: Model) -> list[str]:
    loads_mw = {}
    for name, area in model.plant.areas.items():
        if area.load is not None:
            loads_mw[name] = model.base.power_mw * (area.demand(model.base) or 0.0)
    if not loads_mw:
        return []
    loads = listed(f"{amount(load, 'MW')} in {name}" for name, load in loads_mw.items())
    sentences = [f"The load is {loads}."]
    for island in islands(model.areas, model.plant.ties):
        outputs_mw = [_generation_mw(model, name) for name in island]
        if None in outputs_mw or not loads_mw.keys() >= set(island):
            continue
        load_mw = sum(loads_mw[name] for name in island)
        generation_mw = sum(filter(None, outputs_mw))
        imported_mw = -scheduled_export(model, island) * model.base.power_mw
        supply_mw = generation_mw + imported_mw
        if not supply_mw / _MISMATCH <= load_mw <= supply_mw * _MISMATCH:
            sources = "the generators and links there" if imported_mw else "the generators there"
            sentences.append(
                f"Warning: the load of {listed(island)} is {amount(load_mw, 'MW')}, "
                f"but {sources} deliver {amount(supply_mw, 'MW')}."
            )
    return sentences


def _largest_units(model: Model) -> list[str]:
    sizes = []
    warnings = []
    for name, area in model.plant.areas.items():
        loss = largest_loss(area, model.base) if area.largest_unit else None
        if loss is None:
            continue
        output_mw = loss.output * model.base.power_mw
        sizes.append(f"{amount(output_mw, 'MW')} in {name}")
        generation_mw = _generation_mw(model, name)
        if loss.unit is None and not loss.inertia and generation_mw is not None and output_mw > generation_mw * 1.001:
            warnings.append(f"Warning: all generators of {name} deliver only {amount(generation_mw, 'MW')}.")
    return [f"The largest unit delivers {listed(sizes)}.", *warnings] if sizes else []
