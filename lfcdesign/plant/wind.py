"""A de-loaded wind farm with inertia emulation and droop."""

from __future__ import annotations

from typing import Annotated

from lfcdesign.linear import signal
from lfcdesign.plant.equations import Block, Signal
from lfcdesign.plant.rotor import DEFAULT_RATED_WIND_M_PER_S, OperatingPoint, operating_point
from lfcdesign.plant.units.base import Droop, Rating
from lfcdesign.quantities import DROOP, INERTIA, RATING, RATIO, WIND_SPEED, Base
from lfcdesign.spec import PositiveNumber, PositiveSeconds, Seconds, Spec, converted, written

WindSpeed = Annotated[str, written(WIND_SPEED, least=3, most=25)]


class WindFarm(Spec):
    """Turbines lumped into one rotor, on the farm's rating.

    2H·ω·dω/dt = P_aero − P, with P = k·ω³ − (1/droop + K_n·s/(1 + T_f·s))·Δf. K_n is `inertia_gain` and T_f is
    `filter_time`. Support first draws on the rotor's stored energy; only a de-loaded farm can keep part of it up.
    """

    rating: Rating
    wind_speed: WindSpeed
    turbine_inertia: Annotated[str, written(INERTIA, above=0)] = "4.5 s"
    deloading: Annotated[float, converted(RATIO, above=0, most=1)] = 1.0
    inertia_gain: Seconds = 0.0
    droop: Droop | None = None
    filter_time: PositiveSeconds = 0.1
    rated_wind_speed: WindSpeed | None = None
    top_speed: Annotated[float, converted(RATIO, least=1, most=2)] = 1.2
    pitch_kp: PositiveNumber = 150.0
    pitch_ki: PositiveNumber = 25.0
    pitch_time: PositiveSeconds = 0.3

    @property
    def _rated_wind(self) -> float:
        return DEFAULT_RATED_WIND_M_PER_S if self.rated_wind_speed is None else WIND_SPEED(self.rated_wind_speed)

    def operating_point(self) -> OperatingPoint:
        return operating_point(WIND_SPEED(self.wind_speed) / self._rated_wind, self.deloading, self.top_speed)

    def block(self, area: str, name: str, base: Base) -> Block:
        block = Block(name)
        size = RATING(self.rating, base)
        own_base = base._replace(power_mw=size * base.power_mw)
        point = self.operating_point()
        by_wind, by_speed, by_pitch = point.slopes()

        speed = block.state("rotor_speed")
        wind = block.input(signal("wind_speed", name)) / self._rated_wind
        pitch = self._pitch(block, speed) if point.pitch_deg > 0 else Signal()
        captured = by_wind * wind + by_speed * speed + by_pitch * pitch
        support = self._support(block, block.input(signal("speed", area)), own_base)
        delivered = (3 * point.power / point.speed) * speed + support
        block.set_rate(speed, (captured - delivered) / (2 * INERTIA(self.turbine_inertia, own_base) * point.speed))
        block.output(signal("power", name), size * delivered)
        return block

    def _support(self, block: Block, grid_speed: Signal, base: Base) -> Signal:
        support = Signal()
        if self.droop is not None:
            support -= block.tap("wind_droop", grid_speed / DROOP(self.droop, base))
        if self.inertia_gain > 0:
            rocof = (grid_speed - block.lag("rocof_filter", grid_speed, self.filter_time)) / self.filter_time
            support -= block.tap("inertia_gain", self.inertia_gain * rocof)
        return support

    def _pitch(self, block: Block, speed: Signal) -> Signal:
        integral = block.state("pitch_integral")
        block.set_rate(integral, self.pitch_ki * speed)
        return block.lag("pitch", self.pitch_kp * speed + integral, self.pitch_time)
