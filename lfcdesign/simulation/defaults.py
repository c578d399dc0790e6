"""Scenarios for a plant that comes with none."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from lfcdesign.core.quantities import INERTIA, POWER
from lfcdesign.linear import Array
from lfcdesign.plant.activation import longest_activation
from lfcdesign.plant.area import command_range, converter_output, converters
from lfcdesign.plant.devices.converter import steady_support
from lfcdesign.plant.devices.fast_reserve import longest_block
from lfcdesign.plant.model import Model
from lfcdesign.plant.reduced import reduced
from lfcdesign.simulation.events.shapes import LoadStep
from lfcdesign.simulation.scenario import Scenario
from lfcdesign.simulation.trips import island_of

# A default step would leave frequency about this far off, under primary control alone.
_SETTLED_HZ = 0.1
# It is at most this share of its area's size, before rounding.
_LARGEST_SHARE = 0.1
# It is also at most this share of the reserve that the area's command can call on.
_RESERVE_SHARE = 0.5
# Machines of no stated size are taken to store this many seconds of their output.
STORED_SECONDS = 3.0
_MOST_TUNING_RUNS = 4
_FULL_ACTIVATIONS = 6
# Of the mean inertia of an island's areas.
_SLIGHT_SHARE = 0.03
# Just long enough for a run to count as at rest without going on.
_LONGEST_ON_LARGE_PLANTS_S = 125.0
DEFAULT_STEP = "default step in"


def default_step(model: Model, area: str) -> LoadStep:
    """A step that shows in the frequency, and that this area could have."""
    island = island_of(model, area)
    responses = [model.response(name) for name in island]
    # In a wide grid, no single area is asked to cover more than its neighbours could.
    response = min(sum(responses), 4 * max(responses))
    # If nothing responds to frequency, the inertia alone sets the scale.
    response = response or sum(model.inertia(name) for name in island)
    size = min(response * _SETTLED_HZ / model.nominal_hz(area), _LARGEST_SHARE * _area_size(model, area))
    size = min(size, _RESERVE_SHARE * _reserve(model, area))
    rounded_mw = float(f"{size * model.base.power_mw:.1g}")
    return LoadStep(area, f"{rounded_mw:.12g} MW")


def _reserve(model: Model, name: str) -> float:
    """Of the devices under secondary control, in pu. It sets no bound where it is 0 or not stated."""
    area = model.plant.areas[name]
    shares = area.participation()
    headroom = [unit.headroom(model.base) for key, unit in area.units.items() if shares[key]]
    for converter in converters(area).values():
        if converter.participation:
            headroom.append(steady_support(converter, model.base_of(name)).headroom)
    bought = command_range(area, model.base)[1] if area.bids else math.inf
    return min(sum(headroom) if sum(headroom) > 1e-6 else math.inf, bought)


def _area_size(model: Model, name: str) -> float:
    """The lesser of an area's load and its generation, in pu. One that is 0 or not stated does not count."""
    area = model.plant.areas[name]
    base = model.base_of(name)
    generation = max(converter_output(area, base), 0.0)
    # The share of the inertia in machines whose size is not stated: the per-unit base is no guide to that.
    unsized = 1.0
    for key, share in area.inertia_shares(base).items():
        unit = area.units[key]
        if unit.dispatch or unit.rating:
            generation += unit.output(base) or unit.size(base)
            unsized -= share
    generation += max(unsized, 0.0) * INERTIA(area.inertia, base) / STORED_SECONDS
    return min(generation, area.demand(base) or generation)


def default_area(model: Model) -> str:
    """Where a step hurts most: the area with the least inertia, of those with load and with secondary control."""
    loaded = [name for name in model.areas if model.plant.areas[name].demand(model.base) != 0] or list(model.areas)
    controlled = [name for name in loaded if name in model.controlled]
    inertias = {name: model.inertia(name) / model.nominal_hz(name) for name in controlled or loaded}
    return min(inertias, key=lambda name: (is_slight(model, name), inertias[name]))


def is_slight(model: Model, area: str) -> bool:
    """Whether an area has hardly a machine, as in some imported cases. A step there shows only a local swing."""
    island = island_of(model, area)
    return model.inertia(area) < _SLIGHT_SHARE * sum(map(model.inertia, island)) / len(island)


def default_duration(model: Model) -> float:
    """The grid needs its time to settle once more after a fast reserve has been released."""
    return _settling_time(model) + longest_block(model.placements)


def _settling_time(model: Model) -> float:
    """Reheaters and hydro governors need minutes. The activation of bids needs several times its full time."""
    if activation_s := longest_activation(model.plant.areas):
        return max(300.0, _FULL_ACTIVATIONS * activation_s)
    slowest = np.abs(reduced(model).resolvent.poles).min()
    if slowest > 0.15:
        return 60.0
    if slowest > 0.05:
        return 120.0
    return 300.0


def nonlinear_duration(model: Model) -> float:
    """A nonlinear run that has not come to rest goes on by itself, so that of a large plant can be short."""
    duration = default_duration(model)
    return min(duration, _LONGEST_ON_LARGE_PLANTS_S + longest_block(model.placements)) if model.is_large else duration


def default_scenario(model: Model) -> Scenario:
    return Scenario(events=[default_step(model, default_area(model))], duration=default_duration(model))


def load_steps(model: Model, scenarios: Mapping[str, Scenario]) -> Array:
    """A row for each area, and a column for each instant at which loads step. If none does, the default step."""
    columns: dict[tuple[str, float], Array] = {}
    for name, scenario in scenarios.items():
        for event in scenario.events:
            if isinstance(event, LoadStep):
                model.check_areas([event.area])
                column = columns.setdefault((name, event.at), np.zeros(len(model.areas)))
                column[model.areas.index(event.area)] += POWER(event.size, model.base)
    steps = [column for column in columns.values() if column.any()]
    return np.column_stack(steps) if steps else load_steps(model, {"": default_scenario(model)})


def steps_in_every_area(model: Model, most_runs: int = _MOST_TUNING_RUNS) -> dict[str, Scenario]:
    """For tuning, so that no area's gains are left to chance. On many areas, several step in one run."""
    duration = default_duration(model)
    run_count = min(len(model.areas), most_runs)
    scenarios = {}
    for first in range(run_count):
        areas = model.areas[first::run_count]
        others = " and others" if len(areas) > 1 else ""
        events = [default_step(model, area) for area in areas]
        scenarios[f"{DEFAULT_STEP} {areas[0]}{others}"] = Scenario(events=events, duration=duration)
    return scenarios
