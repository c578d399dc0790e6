"""The frequency path of WECC's plant controller REPC_A, with the lags of REEC_A and REGC_A behind it."""

from __future__ import annotations

import math
from typing import Annotated, ClassVar, Literal, Self

from pydantic import model_validator

from lfcdesign.core.errors import InputError
from lfcdesign.core.quantities import DROOP, Base
from lfcdesign.core.spec import NonNegative, PositiveSeconds, Seconds
from lfcdesign.linear import signal
from lfcdesign.plant.devices.base import DeadBand, Droop, Placement
from lfcdesign.plant.devices.inverters.base import Inverter
from lfcdesign.plant.devices.quantity import Quantity
from lfcdesign.plant.element_kinds import ElementKind
from lfcdesign.plant.elements import Shape, clip, dead_zone
from lfcdesign.plant.equations import Equations
from lfcdesign.plant.signals import Signal

_RateLimit = Annotated[str, Quantity("rate_limit", above=0)]
# The integrator follows its limited output no faster than this, in seconds.
_SHORTEST_TRACKING = 0.1


class PlantControlledInverter(Inverter):
    """A plant whose controller closes a PI loop on its power, as in WECC's REPC_A, REEC_A and REGC_A.

    The error is e = P_ref − Δf/droop − P/(1 + T_p·s), and P = (kp + ki/s)·e/((1 + T_lag·s)(1 + T_pord·s)(1 + T_g·s)).
    With the usual gains it takes tens of seconds to respond, so it does little for the nadir.

    Parameters
    ----------
    droop_up
        The droop with which it raises its power below nominal frequency, such as "5 %". This is 1/Dup. Without it,
        there is no such response.
    droop_down
        The droop with which it lowers its power above nominal frequency, such as "5 %". This is 1/Ddn. Without it,
        there is no such response.
    dead_band_up
        The dead band of `droop_up`, such as "36 mHz". It acts only in nonlinear runs. Without it, there is none.
    dead_band_down
        The dead band of `droop_down`, such as "36 mHz". It acts only in nonlinear runs. Without it, there is none.
    kp
        The proportional gain Kpg of the power loop.
    ki
        The integral gain Kig of the power loop, per second. With 0, only kp/(1 + kp) of the droop response comes.
    meter_time
        The time constant T_p of the filter on its measured power, in seconds.
    lag_time
        The time constant T_lag from the plant controller to the inverters, in seconds.
    order_time
        The time constant T_pord of the inverters' power order, in seconds.
    response_time
        The converter's time constant T_g, in seconds.
    max_error
        The highest error that the PI controller takes, femax, such as "0.1 pu". It acts only in nonlinear runs.
        Without it, there is no limit.
    min_error
        The lowest error that it takes, femin, such as "-0.1 pu". It acts only in nonlinear runs. Without it, there is
        no limit.
    rate_limit_up
        The fastest rise of the power order, such as "1 pu/s". It acts only in nonlinear runs. Without it, there is no
        limit.
    rate_limit_down
        The fastest fall of the power order, as a positive value. It acts only in nonlinear runs. Without it, there is
        no limit.

    Examples
    --------
    >>> solar = lfc.PlantControlledInverter(
    ...     source="solar", rating="100 MW", dispatch="80 MW", max_power="90 MW", droop_up="5 %", droop_down="5 %"
    ... )
    >>> solar.type
    'plant_controller'
    """

    # These act only if the plant responds.
    MAY_BE_UNUSED: ClassVar[tuple[str, ...]] = (
        *("dead_band_up", "dead_band_down", "kp", "ki", "meter_time", "lag_time", "order_time", "response_time"),
        *("max_error", "min_error", "rate_limit_up", "rate_limit_down"),
    )

    type: Literal["plant_controller"] = "plant_controller"
    droop_up: Droop | None = None
    droop_down: Droop | None = None
    dead_band_up: DeadBand | None = None
    dead_band_down: DeadBand | None = None
    kp: NonNegative = 0.1
    ki: NonNegative = 0.05
    meter_time: Seconds = 0.25
    lag_time: Seconds = 0.1
    order_time: Seconds = 0.02
    response_time: PositiveSeconds = 0.02
    max_error: Annotated[str, Quantity("power", above=0)] | None = None
    min_error: Annotated[str, Quantity("power", most=0)] | None = None
    rate_limit_up: _RateLimit | None = None
    rate_limit_down: _RateLimit | None = None

    @model_validator(mode="after")
    def _check_loop(self) -> Self:
        if self._responds and not (self.kp or self.ki):
            raise InputError("kp and ki are both 0, so the plant could not respond. Give one of them a value.", "kp")
        if (self.rate_limit_up or self.rate_limit_down) and not self.order_time:
            raise InputError("a rate limit acts on the power order, so this time must be above 0.", "order_time")
        return self

    @property
    def _responds(self) -> bool:
        return bool(self.droop_up or self.droop_down or self.participation)

    def _droop_gain(self, own_base: Base) -> float:
        if self.droop_up is None:
            return 0.0
        followed = 1.0 if self.ki else self.kp / (1 + self.kp)
        return followed / DROOP(self.droop_up, own_base)

    def _power(self, equations: Equations, place: Placement, own_base: Base) -> Signal:
        if not self._responds:
            return Signal()
        power = equations.state("converter")
        speed = equations.input(signal("speed", place.area))
        wanted = self._command(equations, place) + self._droop_response(equations, speed, own_base)
        wanted = equations.one_sided(wanted, *self._power_range(own_base))
        error = wanted - equations.lag("power_meter", power, self.meter_time)
        if self.min_error or self.max_error:
            bounds = clip(self._bound("min_error", own_base, -math.inf), self._bound("max_error", own_base, math.inf))
            error = equations.element("error limit", bounds, error, limit="power error limit")
        sent = equations.lag("plant_lag", self._limited_pi(equations, error, own_base), self.lag_time)
        order = equations.lag("power_order", sent, self.order_time, rate_limit=self._rate_limits(own_base))
        equations.set_rate(power, (order - power) / self.response_time)
        return power

    def _bound(self, key: str, own_base: Base, default: float) -> float:
        return default if getattr(self, key) is None else self.per_unit(key, own_base)

    def _rate_limits(self, own_base: Base) -> tuple[float, float] | None:
        if not (self.rate_limit_up or self.rate_limit_down):
            return None
        return self._bound("rate_limit_down", own_base, math.inf), self._bound("rate_limit_up", own_base, math.inf)

    def _droop_response(self, equations: Equations, speed: Signal, own_base: Base) -> Signal:
        gain_up = 1 / DROOP(self.droop_up, own_base) if self.droop_up else 0.0
        gain_down = 1 / DROOP(self.droop_down, own_base) if self.droop_down else 0.0
        band_up = self._bound("dead_band_up", own_base, 0.0)
        band_down = self._bound("dead_band_down", own_base, 0.0)
        if gain_up == gain_down:
            # The linear model is then the same for both directions.
            if band_up or band_down:
                speed = equations.element("dead band", dead_zone(band_down, below=band_up), speed)
            return equations.tap("converter_droop", -gain_up * speed)
        response = Signal()
        if gain_up:
            response += gain_up * _beyond_band(equations, "below", -speed, band_up)
        if gain_down:
            response -= gain_down * _beyond_band(equations, "above", speed, band_down)
        return equations.tap("converter_droop", response)

    def _limited_pi(self, equations: Equations, error: Signal, own_base: Base) -> Signal:
        """For anti-windup, the integrator follows the limited output."""
        integral = equations.state("power_integral") if self.ki else Signal()
        demand = self.kp * error + integral
        limited = equations.element("power limit", clip(*self._power_range(own_base)), demand, limit="power limit")
        if self.ki:
            tracking_time = max(self.kp / self.ki, _SHORTEST_TRACKING)
            equations.set_rate(integral, self.ki * error + (limited - demand) / tracking_time)
        return limited


def _beyond_band(equations: Equations, side: str, deviation: Signal, band: float) -> Signal:
    """How far the frequency is "below" or "above" its band. Only the linear model for that direction has it."""
    is_below = side == "below"
    shape = Shape(ElementKind.CLIP, (0.0, math.inf, band), (float(is_below),), lowering_slope=float(not is_below))
    return equations.element(f"{side} {'dead band' if band else 'nominal'}", shape, deviation)
