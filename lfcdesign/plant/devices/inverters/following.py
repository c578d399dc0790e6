"""A grid-following inverter, which measures frequency with a phase-locked loop."""

from __future__ import annotations

from typing import Annotated, ClassVar, Literal

from lfcdesign.core.quantities import BANDWIDTH, Base
from lfcdesign.core.spec import PositiveNumber, PositiveSeconds, Seconds, written
from lfcdesign.linear import signal
from lfcdesign.plant.devices.base import Placement
from lfcdesign.plant.devices.converter import MeasuringConverter
from lfcdesign.plant.devices.inverters.base import Inverter
from lfcdesign.plant.devices.quantity import Quantity
from lfcdesign.plant.elements import clip
from lfcdesign.plant.equations import Equations
from lfcdesign.plant.signals import Signal

# The tap on the frequency that an inverter has measured. A further delay would act there.
MEASUREMENT_TAP = "measurement"
# A loop first loses stability before its delay lags by 180°. Up to there, this order errs by less than 0.1°.
_PADE_ORDER = 4


class GridFollowingInverter(Inverter, MeasuringConverter):
    """A grid-following inverter: ΔP = −PLL(s)·exp(−delay·s)·(1/droop + K_n·s/(1 + T_f·s))/(1 + T_c·s)·Δf.

    The phase-locked loop is PLL(s) = (2ζω·s + ω²)/(s² + 2ζω·s + ω²). The inverter must measure frequency before it
    responds, so it does not change the RoCoF of the first instant. A large `inertia_gain` behind a `delay` can make the
    grid unstable.

    Parameters
    ----------
    pll_bandwidth
        The natural frequency ω of the phase-locked loop, in rad/s or Hz.
    pll_damping
        The damping ratio ζ of the phase-locked loop.
    delay
        The delay in measuring frequency, in seconds. The model is its Padé approximation of order 4.
    response_time
        The converter's time constant T_c, in seconds.
    rate_limit
        The fastest change of its power, such as "1 pu/s". It acts only in nonlinear runs. Without it, there is no
        limit.

    Examples
    --------
    >>> battery = lfc.GridFollowingInverter(rating="200 MW", droop="5 %", inertia_gain=10, delay="100 ms")
    >>> battery.delay
    0.1
    """

    # These act only if the inverter responds.
    MAY_BE_UNUSED: ClassVar[tuple[str, ...]] = ("pll_bandwidth", "pll_damping", "delay", "response_time", "rate_limit")

    type: Literal["grid_following"] = "grid_following"
    pll_bandwidth: Annotated[str, written(BANDWIDTH, above=0)] = "20 rad/s"
    pll_damping: PositiveNumber = 0.7
    delay: Seconds = 0.1
    response_time: PositiveSeconds = 0.05
    rate_limit: Annotated[str, Quantity("rate_limit", above=0)] | None = None

    @property
    def _measures(self) -> bool:
        return self.droop is not None or self.inertia_gain > 0

    @property
    def _responds(self) -> bool:
        return self._measures or self.participation > 0

    def _power(self, equations: Equations, place: Placement, own_base: Base) -> Signal:
        if not self._responds:
            return Signal()
        wanted = self._command(equations, place)
        if self._measures:
            locked = self._phase_locked(equations, equations.input(signal("speed", place.area)))
            measured = equations.tap(MEASUREMENT_TAP, _delayed(equations, locked, self.delay))
            wanted += self._support(equations, measured, own_base)
        room = self._power_range(own_base)
        allowed = equations.element("power limit", clip(*room), wanted, limit="power limit")
        allowed = equations.one_sided(allowed, *room)
        rate_limit = self.per_unit("rate_limit", own_base)
        return equations.lag("converter", allowed, self.response_time, rate_limit=rate_limit)

    def _phase_locked(self, equations: Equations, speed: Signal) -> Signal:
        """The frequency that the PLL finds. Its angle error is scaled by ω, so that both states are of one size."""
        bandwidth = BANDWIDTH(self.pll_bandwidth)
        error = equations.state("pll_error")
        integral = equations.state("pll_integral")
        locked = 2 * self.pll_damping * error + integral
        equations.set_rate(error, bandwidth * (speed - locked))
        equations.set_rate(integral, bandwidth * error)
        return locked


def _delayed(equations: Equations, value: Signal, delay: float) -> Signal:
    if not delay:
        return value
    return equations.pade_delay([f"delay{number + 1}" for number in range(_PADE_ORDER)], delay, value)
