"""A block of power that a frequency threshold triggers, such as the Nordic fast frequency reserve (FFR)."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Literal, Self

from pydantic import model_validator

from lfcdesign.core.errors import InputError, shown
from lfcdesign.core.quantities import FREQUENCY, Base
from lfcdesign.core.spec import PositiveFrequency, PositiveSeconds, Seconds
from lfcdesign.plant.block import Block, equations_of
from lfcdesign.plant.devices.base import Device, Placement, Rating
from lfcdesign.plant.elements import idle_clip, sequence
from lfcdesign.plant.signals import Signal

# The trigger must lie within this deviation, in pu of frequency.
_WIDEST_TRIGGER = 0.2
# What rounding leaves of the block after its release, in pu of its rating.
_RESIDUE = 1e-8
# With a shorter ramp, the rounding of the time would change the height of the block.
_SHORTEST_RAMP_S = 0.01


class FastReserve(Device):
    """A triggered block of power, such as the Nordic fast frequency reserve (FFR). It acts only in nonlinear runs.

    Once it is triggered, it ramps to its `rating`, holds that power and ramps back, whatever the frequency does.

    Parameters
    ----------
    rating
        The power of the block, such as "100 MW".
    trigger
        The frequency that triggers it, such as "49.7 Hz". Below the nominal frequency, the block adds power. Above it,
        the block takes power out.
    activation_time
        The time from the trigger to full power, in seconds. It includes `delay`.
    delay
        The time from the trigger to the start of the ramp, in seconds.
    support_time
        How long it holds full power, in seconds.
    release_time
        The time in which it ramps back to 0, in seconds.
    rearm_time
        The least time from one trigger to the next, in seconds. The frequency must also be back across `trigger`.

    Examples
    --------
    >>> lfc.FastReserve(rating="100 MW", trigger="49.6 Hz", activation_time=1, support_time=5).rearm_time
    900.0
    """

    type: Literal["fast_reserve"] = "fast_reserve"
    rating: Rating
    trigger: PositiveFrequency
    activation_time: PositiveSeconds = 1.3
    delay: Seconds = 0.0
    support_time: Seconds = 30.0
    release_time: PositiveSeconds = 5.0
    rearm_time: PositiveSeconds = 900.0

    @model_validator(mode="after")
    def _check_times(self) -> Self:
        for key, least, why in (
            ("activation_time", self.delay + _SHORTEST_RAMP_S, "It holds `delay` and then a ramp."),
            ("release_time", _SHORTEST_RAMP_S, "It is a ramp."),
            ("rearm_time", _block_seconds(self), "The block lasts that long."),
        ):
            if getattr(self, key) < least - 1e-12:
                raise InputError(f"found {getattr(self, key):g} s, but this must be at least {least:g} s. {why}", key)
        return self

    def injection(self, block: Block, speed: Signal, base: Base) -> Signal:
        deviation = FREQUENCY(self.trigger, base) - 1
        if not 1e-9 < abs(deviation) < _WIDEST_TRIGGER:
            problem = (
                f"found {shown(self.trigger)}, but this takes a frequency a little under or over {base.frequency_hz:g} "
                f'Hz, such as "{base.frequency_hz - 0.3:g} Hz".'
            )
            raise InputError(problem, "trigger")
        direction = 1 if deviation < 0 else -1
        rise_time = self.activation_time - self.delay
        slopes = [
            (self.delay, 0.0),
            (rise_time, 1 / rise_time),
            (self.support_time, 0.0),
            (self.release_time, -1 / self.release_time),
            (max(self.rearm_time - _block_seconds(self), 0.0), 0.0),
        ]
        equations = equations_of(block)
        activated = block.state("activated", linear=False)
        block.set_rate(activated, equations.element("trigger", sequence(-abs(deviation), slopes), direction * speed))
        # This element only lists the block among the limits that acted, with its times.
        equations.element("block", idle_clip(_RESIDUE, 1.0), activated, limit="fast reserve")
        return direction * activated


def fast_reserves(placements: Iterable[Placement]) -> dict[str, FastReserve]:
    return {place.name: place.device for place in placements if isinstance(place.device, FastReserve)}


def longest_block(placements: Iterable[Placement]) -> float:
    """In seconds. It is 0 if there is no fast reserve."""
    return max(map(_block_seconds, fast_reserves(placements).values()), default=0.0)


def _block_seconds(reserve: FastReserve) -> float:
    """The time from the trigger until the power is back at 0."""
    return reserve.activation_time + reserve.support_time + reserve.release_time
