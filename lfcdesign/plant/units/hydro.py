"""Hydro units."""

from __future__ import annotations

from typing import Literal

from lfcdesign.plant.equations import Block, Signal
from lfcdesign.plant.units.base import Droop, LowOrder, Unit
from lfcdesign.quantities import DROOP, Base
from lfcdesign.spec import PositiveSeconds, Seconds


class HydroUnit(Unit):
    """A hydro unit with transient droop.

    (1 + T_R·s)/((1 + T_g·s)(1 + (R_T/R)·T_R·s)) · (1 − T_w·s)/(1 + T_w·s/2). Opening the gate first lowers
    the power, while the water accelerates; the transient droop R_T keeps the governor from fighting that.
    """

    type: Literal["hydro"] = "hydro"
    governor_time: Seconds
    transient_droop: Droop
    reset_time: PositiveSeconds
    water_time: PositiveSeconds

    def power(self, block: Block, setpoint: Signal, speed: Signal, base: Base) -> Signal:
        droop_ratio = DROOP(self.transient_droop, base) / DROOP(self.droop, base)
        demand = block.lag("dashpot", setpoint, droop_ratio * self.reset_time, lead=self.reset_time, tap="dashpot")
        gate = block.lag("gate", demand, self.governor_time, rate_limit=self.ramp(base, self.governor_time))
        water = block.lag("water", gate, self.water_time / 2, tap="water_time")
        return 3 * water - 2 * gate

    def low_order(self, base: Base) -> LowOrder:
        """The water's and the governor's delay come off the dashpot's lead."""
        time = DROOP(self.transient_droop, base) / DROOP(self.droop, base) * self.reset_time
        return LowOrder(1, (self.reset_time - 1.5 * self.water_time - self.governor_time) / time, time)
