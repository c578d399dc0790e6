"""The limits that a predictive controller keeps: those of its keys, and else those of the plant."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import NamedTuple

from lfcdesign.core.errors import InputError, unknown
from lfcdesign.core.quantities import FREQUENCY, POWER, RATE_LIMIT
from lfcdesign.linear import signal
from lfcdesign.plant.area import command_range
from lfcdesign.plant.bids import DOWN, UP, total_mw
from lfcdesign.plant.devices.base import Placement
from lfcdesign.plant.devices.room import room_mw
from lfcdesign.plant.devices.units import Unit
from lfcdesign.plant.model import Model
from lfcdesign.synthesis.mpc.options import MpcOptions


class Bound(NamedTuple):
    """The size of a limit in pu or pu/s, and where it comes from."""

    size: float = math.inf
    source: str = ""


class CommandLimits(NamedTuple):
    up: Bound
    down: Bound
    rise: Bound
    fall: Bound


class SoftLimit(NamedTuple):
    """A limit on ±`signal`, in the signal's unit. `as_power` converts that unit to pu of power."""

    signal: str
    size: float
    as_power: float


class UnitRate(NamedTuple):
    """A soft limit on the change of a unit's `state` over a sample, in pu/s of the unit's `rating`, which is in pu."""

    state: str
    fall: float
    rise: float
    rating: float


def command_limits(model: Model, options: MpcOptions) -> dict[str, CommandLimits]:
    """The plant cuts what goes beyond its own limits, so a plan that counted on more would be wrong."""
    limits = _given_limits(model, options)
    for area, given in limits.items():
        if options.plant_limits:
            limits[area] = CommandLimits(*map(_least, zip(given, _of_plant(model, area), strict=True)))
        if not (limits[area].up.size or limits[area].down.size):
            raise InputError(f"the command of {area} would have no room in either direction.", "command_limit_up")
    return limits


def looser_than_plant(model: Model, options: MpcOptions) -> list[str]:
    """The areas with a given limit beyond the plant's own."""
    return [
        area
        for area, given in _given_limits(model, options).items()
        if any(
            bound.source and bound.size > plant.size and not math.isclose(bound.size, plant.size)
            for bound, plant in zip(given, _of_plant(model, area), strict=True)
        )
    ]


def _given_limits(model: Model, options: MpcOptions) -> dict[str, CommandLimits]:
    def given(key: str, convert: Callable[..., float]) -> dict[str, Bound]:
        stated = _by_name(options, key, "area under secondary control", model.controlled)
        return {area: Bound(convert(text, model.base), "given") for area, text in stated.items()}

    both = given("command_limit", POWER)
    ups = both | given("command_limit_up", POWER)
    downs = both | given("command_limit_down", POWER)
    rates = given("rate_limit", RATE_LIMIT)
    return {
        area: CommandLimits(*(side.get(area, Bound()) for side in (ups, downs, rates, rates)))
        for area in model.controlled
    }


def soft_limits(model: Model, options: MpcOptions) -> list[SoftLimit]:
    limits = []
    for area, text in _by_name(options, "frequency_limit", "area", model.areas).items():
        as_power = (model.error_bias(area) or model.inertia(area)) / model.nominal_hz(area)
        limits.append(SoftLimit(signal("frequency", area), FREQUENCY(text), as_power))
    if options.flow_limit and not model.ties:
        raise InputError("the plant has no tie, so this key would have no effect.", "flow_limit")
    for tie, text in _by_name(options, "flow_limit", "tie", model.ties).items():
        limits.append(SoftLimit(signal("flow", tie), POWER(text, model.base), 1.0))
    return limits


def unit_rates(model: Model, options: MpcOptions) -> list[UnitRate]:
    """A rate limit also holds back the unit's governor, so a limit on the command alone does not keep it.

    A reduced model has no state of a single unit, and so has none of these limits.
    """
    if not options.plant_limits:
        return []
    units = {place.owner: place for place in model.placements if place.command_share and isinstance(place.device, Unit)}
    rates = []
    for element in model.elements:
        state = signal(element.label.removesuffix(" rate"), *element.owner)
        if element.owner in units and element.limit.endswith("rate limit") and state in model.system.states:
            low, high = element.shape.parameters
            rates.append(UnitRate(state, -low, high, units[element.owner].device.size(model.base)))
    return rates


def _by_name(options: MpcOptions, key: str, what: str, names: Collection[str]) -> Mapping[str, str]:
    value = getattr(options, key)
    if isinstance(value, str):
        return dict.fromkeys(names, value)
    for name in value or {}:
        if name not in names:
            raise unknown(what, name, names, key, name)
    return value or {}


def _of_plant(model: Model, name: str) -> CommandLimits:
    """A limit of the devices is the command beyond which none of them follows. So no reserve is left unused."""
    area = model.plant.areas[name]
    followers = [place for place in model.full.placements if place.area == name and place.command_share]

    def furthest(direction: int) -> Bound:
        allowed = abs(command_range(area, model.base)[direction == UP])
        if area.bids:
            is_bought = allowed == total_mw(area.bids, direction) / model.base.power_mw
            return Bound(allowed, "bids" if is_bought else "command_limit")
        room = _last(followers, lambda place: room_mw(place, direction) / model.base.power_mw)
        return _least([Bound(allowed, "command_limit"), Bound(room, "headroom")])

    def fastest(direction: int) -> Bound:
        if area.bids:
            # A bid returns as fast as it went, so the larger side sets the rate in both directions.
            capacity = max(total_mw(area.bids, side) for side in (UP, DOWN)) / model.base.power_mw
            return Bound(capacity / min(bid.ramp_time for bid in area.bids.values()), "bids")
        return _least([Bound(_last(followers, lambda place: _rate(place, direction)), "rate limits")])

    return CommandLimits(furthest(UP), furthest(DOWN), fastest(UP), fastest(DOWN))


def _last(followers: Iterable[Placement], limit_of: Callable[[Placement], float]) -> float:
    return max(limit_of(place) / place.command_share for place in followers)


def _least(bounds: Iterable[Bound]) -> Bound:
    return min(Bound(), *bounds, key=lambda bound: bound.size)


def _rate(place: Placement, direction: int) -> float:
    unit = place.device
    rates = unit.per_unit_rates(unit.own_base(place.base)) if isinstance(unit, Unit) else None
    return unit.size(place.base) * rates[direction == UP] if rates else math.inf
