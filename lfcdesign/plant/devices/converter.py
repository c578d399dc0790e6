"""What wind farms, storage and inverters share: a converter that follows the AGC command and responds to frequency."""

from __future__ import annotations

import math
from typing import Any, ClassVar, NamedTuple

from lfcdesign.core.quantities import DROOP, FREQUENCY, Base
from lfcdesign.core.spec import Fraction, PositiveSeconds, Seconds
from lfcdesign.linear import signal
from lfcdesign.plant.devices.base import Column, DeadBand, Device, Droop, Placement, Rating
from lfcdesign.plant.elements import dead_zone
from lfcdesign.plant.equations import Equations
from lfcdesign.plant.signals import Signal

RATING_COLUMN = Column("rating_mw", "Rating", "MW")
SUPPORT_COLUMNS = (
    Column("inertia_gain_s", "Inertia gain", "s"),
    Column("droop_percent", "Droop", style="droop"),
    Column("participation", "AGC share", style="percent", only_if_any=True),
)


class SteadySupport(NamedTuple):
    """What a converter adds to a one-machine model of a fall in frequency, in pu of the plant's base.

    `inertia_gain` acts like 2H. `droop_gain` is the part of 1/droop that lasts, and `headroom` is the most power that
    it can add for a long time.
    """

    inertia_gain: float
    droop_gain: float
    headroom: float


class Converter(Device):
    """A device that feeds its area through power electronics.

    Parameters
    ----------
    rating
        Its rated power, such as "300 MW". This is the base of its other per-unit values.
    participation
        Its share of the area's AGC command, from 0 to 1. The area's units share the rest.
    """

    rating: Rating
    participation: Fraction = 0.0

    def _inertia_gain(self, own_base: Base) -> float:
        """Its response to the rate of change of frequency, as 2H in seconds on its rating."""
        return 0.0

    def _droop_gain(self, own_base: Base) -> float:
        """Its lasting response to a fall in frequency, in pu of its rating, if no limit acts."""
        return 0.0

    def _lasting_headroom(self, own_base: Base) -> float:
        """The most that it can add to its output for a long time, in pu of its rating."""
        return 1.0

    def _lasting_footroom(self, own_base: Base) -> float:
        """The most by which it can lower its output for a long time, in pu of its rating."""
        return 1.0

    def _can_raise(self, own_base: Base) -> bool:
        """Whether it can raise its power at all, even for a moment."""
        return True

    def _table_values(self, place: Placement) -> dict[str, Any]:
        return {"rating_mw": self.own_base(place.base).power_mw, "participation": place.command_share}

    def _command(self, equations: Equations, place: Placement) -> Signal:
        """Its share of the AGC command, in pu of its rating."""
        if not self.participation:
            return Signal()
        size = self.size(place.base)
        share = place.command(equations)
        equations.feed(place.area, "setpoint", signal("_setpoint", *place.owner), size * share)
        return share


class MeasuringConverter(Converter):
    """A converter that measures frequency. Its support is −(1/droop + K_n·s/(1 + T_f·s))·Δf, on its own rating.

    Parameters
    ----------
    droop
        The frequency droop, such as "5 %". Without it, the device has no droop response.
    inertia_gain
        The gain K_n of inertia emulation (synthetic inertia), in seconds. It acts like 2H. 0 turns emulation off.
    filter_time
        The time constant T_f of the filter on the derivative of frequency, in seconds. It acts only together with
        `inertia_gain`.
    dead_band
        The dead band of the droop, to each side, such as "20 mHz". It acts only in nonlinear runs. Without it, there
        is no dead band.
    """

    MAY_BE_UNUSED: ClassVar[tuple[str, ...]] = ("filter_time", "dead_band")

    droop: Droop | None = None
    inertia_gain: Seconds = 0.0
    filter_time: PositiveSeconds = 0.1
    dead_band: DeadBand | None = None

    def _inertia_gain(self, own_base: Base) -> float:
        return self.inertia_gain

    def _droop_gain(self, own_base: Base) -> float:
        return 1 / DROOP(self.droop, own_base) if self.droop else 0.0

    def _support(self, equations: Equations, speed: Signal, base: Base) -> Signal:
        """`speed` is the frequency as the converter measures it, in pu."""
        support = Signal()
        if self.droop is not None:
            measured = speed
            if self.dead_band is not None:
                measured = equations.element("dead band", dead_zone(FREQUENCY(self.dead_band, base)), speed)
            support -= equations.tap("converter_droop", measured / DROOP(self.droop, base))
        if self.inertia_gain > 0:
            rocof = (speed - equations.lag("rocof_filter", speed, self.filter_time)) / self.filter_time
            support -= equations.tap("inertia_gain", self.inertia_gain * rocof)
        return support

    def _table_values(self, place: Placement) -> dict[str, Any]:
        return super()._table_values(place) | {
            "inertia_gain_s": self.inertia_gain,
            "droop_percent": 100 * DROOP(self.droop, place.base) if self.droop else math.nan,
        }


def steady_support(converter: Converter, base: Base) -> SteadySupport:
    """`base` is that of the converter's area."""
    size = converter.size(base)
    own_base = converter.own_base(base)
    if not converter._can_raise(own_base):
        return SteadySupport(0.0, 0.0, 0.0)
    return SteadySupport(
        inertia_gain=size * converter._inertia_gain(own_base),
        droop_gain=size * converter._droop_gain(own_base),
        headroom=size * converter._lasting_headroom(own_base),
    )
