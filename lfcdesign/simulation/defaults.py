"""Scenarios for a plant that comes with none."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from lfcdesign.linear import Array
from lfcdesign.plant.model import Model
from lfcdesign.plant.network import islands
from lfcdesign.quantities import POWER
from lfcdesign.simulation.events.shapes import LoadStep
from lfcdesign.simulation.scenario import Scenario

# A default step would leave frequency about this far off, under primary control alone.
_SETTLED_HZ = 0.1
_MOST_TUNING_RUNS = 4
DEFAULT_STEP = "default step in"


def default_step(model: Model, area: str) -> LoadStep:
    (island,) = (members for members in islands(model.areas, model.plant.ties) if area in members)
    # In a wide grid, no single area is asked to cover more than its neighbourhood could.
    response = min(sum(map(model.response, island)), 4 * max(map(model.response, island)))
    # Where nothing answers frequency, the inertia alone sets the scale.
    response = response or sum(map(model.inertia, island))
    size_mw = response * _SETTLED_HZ / model.base.frequency_hz * model.base.power_mw
    return LoadStep(area, f"{float(f'{size_mw:.1g}'):.12g} MW")


def default_duration(model: Model) -> float:
    """Reheaters and hydro governors need minutes."""
    slowest = np.abs(np.linalg.eigvals(model.system.A)).min()
    return 60.0 if slowest > 0.15 else 120.0 if slowest > 0.05 else 300.0


def default_scenario(model: Model) -> Scenario:
    """A load step where it hurts most: in the area with the least inertia, of those with secondary control."""
    area = min(model.controlled or model.areas, key=model.inertia)
    return Scenario(events=[default_step(model, area)], duration=default_duration(model))


def load_steps(model: Model, scenarios: Mapping[str, Scenario]) -> Array:
    """A row for each area, and a column for each instant at which loads step; the default step if none does."""
    columns: dict[tuple[str, float], Array] = {}
    for name, scenario in scenarios.items():
        for event in scenario.events:
            if isinstance(event, LoadStep):
                model.check_areas([event.area])
                column = columns.setdefault((name, event.at), np.zeros(len(model.areas)))
                column[model.areas.index(event.area)] += POWER(event.size, model.base)
    steps = [column for column in columns.values() if column.any()]
    return np.column_stack(steps) if steps else load_steps(model, {"": default_scenario(model)})


def steps_in_every_area(model: Model) -> dict[str, Scenario]:
    """For tuning, so that no area's gains are left to chance. On many areas, several step in one run."""
    duration, runs = default_duration(model), min(len(model.areas), _MOST_TUNING_RUNS)
    groups = [model.areas[first::runs] for first in range(runs)]
    return {
        f"{DEFAULT_STEP} {group[0]}{' and others' if len(group) > 1 else ''}": Scenario(
            events=[default_step(model, area) for area in group], duration=duration
        )
        for group in groups
    }
