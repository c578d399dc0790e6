"""What all conventional units share: a rating, a droop, and a share of the secondary command."""

from __future__ import annotations

from abc import abstractmethod
from typing import Annotated

from lfcdesign.linear import signal
from lfcdesign.plant.equations import Block, Signal
from lfcdesign.quantities import DROOP, FREQUENCY, RATE_LIMIT, RATING, Base
from lfcdesign.spec import Fraction, Name, Spec, written

Droop = Annotated[str, written(DROOP, above=0)]
Rating = Annotated[str, written(RATING, above=0)]


class Unit(Spec):
    """A governor and turbine, driven by participation·command − Δf/droop."""

    type: Name
    droop: Droop
    rating: Rating | None = None
    participation: Fraction | None = None
    dead_band: Annotated[str, written(FREQUENCY, least=0)] | None = None
    rate_limit: Annotated[str, written(RATE_LIMIT, above=0)] | None = None

    @abstractmethod
    def power(self, block: Block, setpoint: Signal, speed: Signal, base: Base) -> Signal:
        """Mechanical power for a set point, both in pu on the unit's own `base`."""

    def size(self, base: Base) -> float:
        """The unit's own base, in pu of the plant's."""
        return 1.0 if self.rating is None else RATING(self.rating, base)

    def droop_gain(self, base: Base) -> float:
        """1/R on the plant's base."""
        return self.size(base) / DROOP(self.droop, base)

    def block(self, area: str, name: str, participation: float, base: Base) -> Block:
        block = Block(area, name)
        size = self.size(base)
        speed = block.input(signal("speed", area))
        measured = speed + block.input(signal("_frequency error", area))
        primary = block.tap("droop", measured / DROOP(self.droop, base))
        command = block.input(signal("command", area)) + block.input(signal("_added setpoint", area))
        setpoint = (participation / size) * command - primary
        power = self.power(block, setpoint, speed, base._replace(power_mw=size * base.power_mw))
        block.output(signal("_setpoint", area, name), size * setpoint)
        block.output(signal("unit_power", area, name), size * power)
        return block
