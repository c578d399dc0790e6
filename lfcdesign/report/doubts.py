"""Values of a plant that are valid, but more likely a slip than meant."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from lfcdesign.core.quantities import DROOP, POWER
from lfcdesign.plant.devices.base import Placement
from lfcdesign.plant.devices.registry import is_built_in
from lfcdesign.plant.devices.units import HydroPidUnit
from lfcdesign.plant.devices.units.base import NO_DROOP
from lfcdesign.plant.placements import all_placements
from lfcdesign.plant.plant import Plant
from lfcdesign.report.wording import exact, figure, percent

# Real play is a few tenths of a per cent.
_DOUBTFUL_BACKLASH = 0.05
# A real turbine's curve is not straight, so a measured opening differs a little from the model's.
_OPENING_TOLERANCE = 0.05


def plant_doubts(plant: Plant) -> list[str]:
    return device_doubts(all_placements(plant.areas, plant.base))


def device_doubts(places: Iterable[Placement]) -> list[str]:
    known = (place for place in places if is_built_in(type(place.device)))
    return [f"Check {place.area}.{place.name}: {text}" for place in known for text in _doubts(place)]


def _doubts(place: Placement) -> Iterator[str]:
    device = place.device
    droop = getattr(device, "droop", None)
    if droop and droop != NO_DROOP:
        number, unit = DROOP.split(droop)
        if unit == "pu" and number >= 1:
            yield f'a droop of {exact(number, "pu")} is {percent(number)}. For per cent, write "{number:g} %".'
    backlash = getattr(device, "backlash", 0.0)
    if backlash >= _DOUBTFUL_BACKLASH:
        yield f'its backlash is {percent(backlash)} of its rating. For per cent, write "{backlash:g} %".'
    if isinstance(device, HydroPidUnit) and device.opening and device.dispatch:
        implied = POWER(device.dispatch, device.own_base(place.base)) / device.turbine_gain + device.no_load_flow
        if abs(implied - device.opening) > _OPENING_TOLERANCE:
            yield f"its dispatch needs an opening of {figure(implied)}, but the stated {exact(device.opening)} is used."
