"""The keys of a device that tuning may change, and their ranges."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np

from lfcdesign.core.errors import InputError, listed, located, shown, unknown
from lfcdesign.core.quantities import ANY, DROOP, RATIO
from lfcdesign.core.spec import Check, Spec, converted, whole
from lfcdesign.plant.devices.base import Placement
from lfcdesign.plant.devices.units.hydro import HydroUnit
from lfcdesign.plant.devices.units.pid_governor import PidGovernor

MOST_KEYS = 6
_DIGITS = 4
_LARGEST_BOUND = 1e9
_RANGE_ADVICE = 'Give the lowest and the highest value, such as "1 to 20" or "2 to 10 %".'


def _bounds(value: Any) -> tuple[Any, Any]:
    ends = value.split(" to ") if isinstance(value, str) else value
    if not isinstance(ends, list | tuple) or len(ends) != 2:
        raise InputError(f"found {shown(value)}. {_RANGE_ADVICE}")
    (low, unit), (high, high_unit) = map(ANY.split, ends)
    if unit not in ("", high_unit):
        raise InputError(f"found {shown(value)}, but both ends must be in the same unit.")
    if not -_LARGEST_BOUND <= low < high <= _LARGEST_BOUND:
        raise InputError(f"found {shown(value)}, but the first must be the lower, and both within ±1e9.")
    return (f"{low:.12g} {high_unit}", f"{high:.12g} {high_unit}") if high_unit else (low, high)


def _ranges(value: Any) -> dict[str, tuple[Any, Any]]:
    if not isinstance(value, Mapping) or not 1 <= len(value) <= MOST_KEYS:
        raise InputError(f"found {shown(value)}, but this takes 1 to {MOST_KEYS} keys, such as {{ kp = [1, 20] }}.")
    ranges = {}
    for key, bounds in value.items():
        with located(str(key)):
            ranges[str(key)] = _bounds(bounds)
    return ranges


class TuningKeys(Spec):
    """How to tune a device for the most FCR that passes.

    Parameters
    ----------
    free
        The keys of the device that may change, each with its lowest and highest value, such as
        { kp = [1, 20], droop = ["2 %", "10 %"] }. The map is over the first two. By default they are `kp` and `ki` of a
        PID governor, or `transient_droop` and `reset_time` of a hydro unit.
    margin
        The margin to keep on each rule that allows no derating, as a share of its limit, such as "5 %".
    map_points
        The number of values of each key in the map.
    """

    free: Annotated[Any, Check(_ranges, takes=(Mapping[str, Any],))] = None
    margin: Annotated[float, converted(RATIO, least=0, most=0.9)] = 0.0
    map_points: Annotated[int, whole(5, 41)] = 15


class FreeKey(NamedTuple):
    """`low` and `high` are in `unit`, which is empty for a plain number."""

    name: str
    low: float
    high: float
    unit: str = ""

    @property
    def is_logarithmic(self) -> bool:
        return self.low > 0

    def at(self, share: float) -> float:
        """The value at this share of the range. It is rounded, so that the value reported is the value tested."""
        if self.is_logarithmic:
            value = self.low * (self.high / self.low) ** share
        else:
            value = self.low + share * (self.high - self.low)
        return min(max(float(f"{value:.{_DIGITS}g}"), self.low), self.high)

    def share_of(self, value: float) -> float:
        value = min(max(value, self.low), self.high)
        if self.is_logarithmic:
            return float(np.log(value / self.low) / np.log(self.high / self.low))
        return (value - self.low) / (self.high - self.low)

    def written(self, value: float) -> float | str:
        return f"{value:.12g} {self.unit}" if self.unit else value

    def present(self, place: Placement) -> float | None:
        """The device's own value, if it has one in this unit."""
        try:
            value, unit = ANY.split(getattr(place.device, self.name))
        except InputError:
            return None
        # The device holds times and ratios as plain numbers.
        plain = {"%": 100.0, "s": 1.0, "ms": 1000.0, "min": 1 / 60}
        return value if unit == self.unit else value * plain[self.unit] if not unit and self.unit in plain else None


def as_written(keys: Sequence[FreeKey], values: Sequence[float]) -> dict[str, float | str]:
    return {key.name: key.written(value) for key, value in zip(keys, values, strict=True)}


def free_keys(place: Placement, ranges: Mapping[str, Sequence[Any]] | None) -> list[FreeKey]:
    if ranges is None:
        return _usual_keys(place)
    device = place.device
    keys = []
    for name, ends in ranges.items():
        if name not in type(device).model_fields:
            raise unknown("key", name, type(device).model_fields, "free", name)
        with located("free"):
            for end in ends:
                device.replace(**{name: end})
        (low, unit), (high, _) = map(ANY.split, ends)
        keys.append(FreeKey(name, low, high, unit))
    return keys


def _usual_keys(place: Placement) -> list[FreeKey]:
    device = place.device
    if isinstance(device, PidGovernor) and device.has_droop:
        # A governor's response keeps its shape if the gains go with 1/droop.
        droop = DROOP(device.droop, device.own_base(place.base))
        ends = {"kp": (0.04, 1.2), "ki": (0.006, 0.6)}
        scaled = {name: [float(f"{end / droop:.3g}") for end in pair] for name, pair in ends.items()}
        return [FreeKey(name, low, high) for name, (low, high) in scaled.items()]
    if isinstance(device, HydroUnit) and device.has_droop:
        return [FreeKey("transient_droop", 5, 100, "%"), FreeKey("reset_time", 0.5, 30)]
    numeric = [name for name in sorted(device.model_fields_set) if _is_quantity(getattr(device, name))]
    raise InputError(
        f"this {device.NOUN} has no PID governor, so name the keys to tune and their ranges. It has {listed(numeric)}.",
        "free",
    )


def _is_quantity(value: object) -> bool:
    try:
        ANY.split(value)
    except InputError:
        return False
    return True
