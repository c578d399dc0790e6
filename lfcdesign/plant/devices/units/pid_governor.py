"""A PID governor with permanent droop and a servo, for any turbine."""

from __future__ import annotations

import math
from abc import abstractmethod
from typing import Annotated, ClassVar, Self

from pydantic import model_validator

from lfcdesign.core.errors import InputError, shown
from lfcdesign.core.quantities import FREQUENCY, INERTIA, Base
from lfcdesign.core.spec import Deviation, Flag, NonNegative, PositiveSeconds, Seconds, one_of
from lfcdesign.plant.block import Block, equations_of
from lfcdesign.plant.devices.units.base import Response, Unit
from lfcdesign.plant.devices.units.limits import UNLIMITED
from lfcdesign.plant.devices.units.polynomials import Coefficients, degree, drive_stages, new_stages
from lfcdesign.plant.elements import clip, moving_clip
from lfcdesign.plant.signals import Signal

# The integrator follows its limited output no faster than this, in seconds.
_SHORTEST_TRACKING = 0.1
# An integrator that is held at a limit comes to a stop with this time constant, in seconds.
_STOPPING_TIME = 0.05


class PidGovernor(Unit):
    """The error is e = −Δf − R·(feedback − command), and the demand is c = (K_p + K_i/s + K_d·s/(1 + T_f·s))·e.

    The demand stays within the unit's limits. The valve follows it through a servo, on which the rate limits act. With
    droop "none" the command goes straight to the servo. An isochronous unit has no feedback in e.

    Parameters
    ----------
    kp
        The proportional gain K_p, in pu of power for 1 pu of frequency, such as 5. It is required with a droop.
    ki
        The integral gain K_i, per second, such as 0.4. It is required with a droop.
    kd
        The derivative gain K_d, in seconds.
    derivative_time
        The time constant T_f of the derivative's filter, in seconds. It may be 0 if `error_filter` has a degree of 2
        or more.
    servo_time
        The time constant of the servo, in seconds, such as 0.2.
    meter_time
        The time constant of the frequency meter, in seconds.
    error_filter
        The denominator of a low-pass filter on the error, from the highest power of s down to a last coefficient of 1.
        [0.05, 1] is a lag of 0.05 s.
    feedback
        The signal on which the droop acts: the governor's own "demand", the position of the "valve" or gate, or the
        "electrical" power. That is the mechanical power less 2H·dΔf/dt, so it needs the unit's own `inertia`.
    valve_meter_time
        The time constant of a lag on the feedback "valve", in seconds.
    power_meter_time
        The time constant of the meter of electrical power, in seconds.
    load_control_time
        The reset time of a load controller, in seconds. It brings the electrical power back to the dispatch plus the
        command, and so withdraws the primary response. It needs the unit's own `inertia`. Without it, there is none.
    dead_band_on_error
        Whether `dead_band` acts on the error e. Otherwise it acts on the frequency.
    max_error
        The largest size of the error e in a nonlinear run, such as "1 Hz". Without it, there is no limit.
    """

    # Each of these acts only together with another key.
    MAY_BE_UNUSED: ClassVar[tuple[str, ...]] = ("derivative_time", "dead_band_on_error")
    # At a limit, the integrator is either held, or made to follow the limited demand.
    _HOLDS_INTEGRATOR: ClassVar[bool] = False

    kp: NonNegative | None = None
    ki: NonNegative | None = None
    kd: NonNegative = 0.0
    derivative_time: Seconds = 0.1
    servo_time: Seconds
    meter_time: Seconds = 0.0
    error_filter: Coefficients = (1.0,)
    feedback: Annotated[str, one_of("demand", "valve", "electrical")] = "demand"
    valve_meter_time: Seconds = 0.0
    power_meter_time: PositiveSeconds = 1.0
    load_control_time: PositiveSeconds | None = None
    dead_band_on_error: Flag = False
    max_error: Deviation | None = None

    @model_validator(mode="after")
    def _check_governor(self) -> Self:
        if self.error_filter[-1:] != (1,):
            raise InputError(f"found {shown(self.error_filter)}, but the last coefficient must be 1.", "error_filter")
        if not self.has_droop:
            return self
        for key, example in (("kp", 5), ("ki", 0.4)):
            if getattr(self, key) is None:
                raise InputError(f"this key is missing. A PID governor with a droop needs it, such as {example}.", key)
        if not self.ki and (self.isochronous or not self.kp):
            raise InputError("found 0, but an isochronous governor, or one with no `kp`, needs an integral gain.", "ki")
        if self.kd and not self.derivative_time and degree(self.error_filter) < 2:
            raise InputError("found 0, but the derivative needs a filter, such as 0.1.", "derivative_time")
        if self.isochronous and self.reserve:
            raise InputError("an isochronous PID governor has no droop to limit. Give `max_power` instead.", "reserve")
        if self.isochronous and self.load_control_time:
            raise InputError("an isochronous unit cannot also hold its own power. Leave this out.", "load_control_time")
        if self._meters_power and self.inertia is None:
            raise InputError('this key is missing. The electrical power depends on it. Give it, as "4 s".', "inertia")
        return self

    @abstractmethod
    def _turbine(self, block: Block, valve: Signal, speed: Signal, base: Base) -> Signal:
        """The mechanical power. `valve` is scaled as the power that it gives in a steady state."""

    def power(self, block: Block, setpoint: Signal, speed: Signal, base: Base) -> Signal:
        return self._respond(block, Signal(), setpoint, speed, base).power

    def droop_gain(self, base: Base) -> float:
        if self.ki or not self.kp or not self.has_droop:
            return super().droop_gain(base)
        # With no integrator, an error remains.
        return self.size(base) / (self._droop_pu(base) + 1 / self.kp)

    @property
    def _meters_power(self) -> bool:
        return bool(self.load_control_time) or (self.feedback == "electrical" and not self.isochronous)

    def _measured(self, block: Block, speed: Signal, base: Base) -> Signal:
        if not self.has_droop:
            return Signal()
        measured = block.lag("meter", speed, self.meter_time)
        return measured if self.dead_band_on_error else self._outside_dead_band(block, "dead band", measured, base)

    def _respond(self, block: Block, command: Signal, primary: Signal, speed: Signal, base: Base) -> Response:
        equations = equations_of(block)
        if self._reads_speed or self._meters_power:
            speed = equations.tap("turbine_damping", speed)
        valve = block.state("valve") if self.servo_time else None
        # The meter's state is its reading plus this term, so that no derivative of the speed is needed.
        rotor_term = Signal()
        meter = Signal()
        if self._meters_power:
            rotor_term = 2 * INERTIA(self.inertia, base) / self.power_meter_time * speed
            meter = block.state("power_meter")

        primary = self._within_reserve(block, primary, base)
        if self.has_droop:
            demand = self._governed(block, command, primary, valve, meter - rotor_term, base)
        else:
            demand = self._within_limits(block, command, base)
        self._drive_servo(block, valve, demand, base)
        power = self._turbine(block, self._with_play(block, valve or demand), speed, base)
        if self._meters_power:
            block.set_rate(meter, (power - meter + rotor_term) / self.power_meter_time)
        return Response(command + primary, power)

    @property
    def _reads_speed(self) -> bool:
        """Whether the turbine's power depends on its speed."""
        return False

    def _drive_servo(self, block: Block, valve: Signal | None, demand: Signal, base: Base) -> None:
        if valve is None:
            return
        rate = (demand - valve) / self.servo_time
        if rates := self.per_unit_rates(base):
            rate = equations_of(block).element("valve rate", clip(-rates[0], rates[1]), rate, limit="valve rate limit")
        block.set_rate(valve, rate)

    def _governed(
        self, block: Block, command: Signal, primary: Signal, valve: Signal | None, electrical: Signal, base: Base
    ) -> Signal:
        """The limited demand."""
        kp = self.kp or 0.0
        droop = self._droop_pu(base)
        load_offset = block.state("load_control") if self.load_control_time else Signal()
        integral = block.state("integral") if self.ki else Signal()
        stages = new_stages(block, "error", self.error_filter)
        has_washout = self.kd and self.derivative_time
        lagged = block.state("derivative") if has_washout else Signal()
        washout_gain = self.kd / self.derivative_time if has_washout else 0.0

        # The demand is direct_gain·error + from_states.
        direct_gain = 0.0 if stages else kp + washout_gain
        from_states = integral - washout_gain * lagged
        if stages:
            from_states += (kp + washout_gain) * stages[0]
        if self.kd and not has_washout:
            from_states += self.kd * stages[1]

        asked = command + primary + load_offset
        if self.isochronous:
            error = self._shaped(block, droop * primary, 1.0, base)
        elif self.feedback == "electrical":
            error = self._shaped(block, droop * (asked - electrical), 1.0, base)
        elif self.feedback == "valve" and valve is not None:
            position = block.lag("valve_meter", valve, self.valve_meter_time)
            error = self._shaped(block, droop * (asked - position), 1.0, base)
        else:
            # The demand feeds back on itself with no lag, so that loop is solved here.
            error = self._shaped(block, droop * (asked - from_states), 1 + direct_gain * droop, base)

        drive_stages(block, stages, error, self.error_filter)
        filtered = stages[0] if stages else error
        if has_washout:
            block.set_rate(lagged, (filtered - lagged) / self.derivative_time)
        demand, unmet = self._limited(block, direct_gain * error + from_states, integral, filtered, base)
        if self.load_control_time:
            block.set_rate(load_offset, (command - electrical + unmet) / self.load_control_time)
        return demand

    def _shaped(self, block: Block, error: Signal, divisor: float, base: Base) -> Signal:
        """The error, after its dead band and limit. `divisor` solves the direct feedback of the demand."""
        # R multiplies the error. Direct feedback takes back all but this share of a change in it.
        share = error / divisor
        error += equations_of(block).tap("permanent_droop", share) - share
        if self.dead_band_on_error:
            error = self._outside_dead_band(block, "error dead band", error, base)
        error /= divisor
        if self.max_error is None:
            return error
        most = FREQUENCY(self.max_error, base)
        return block.limit("error limit", error, -most, most)

    def _limited(
        self, block: Block, wanted: Signal, integral: Signal, error: Signal, base: Base
    ) -> tuple[Signal, Signal]:
        """The demand within the limits, and what they take from it. The integrator gets its rate, with anti-windup."""
        equations = equations_of(block)
        room = self._valve_range(base)
        clipped = wanted if room == UNLIMITED else block.limit("valve limit", wanted, *room)
        demand = equations.one_sided(clipped, *room)
        if not self.ki:
            return demand, demand - wanted
        rate = self.ki * error
        followed = wanted
        if self._HOLDS_INTEGRATOR and math.isfinite(min(-room.down, room.up)):
            bounds = moving_clip(room.down / _STOPPING_TIME, room.up / _STOPPING_TIME)
            rate = equations.element("hold", bounds, rate, -clipped / _STOPPING_TIME, -clipped / _STOPPING_TIME)
            # What is left of the tracking acts only in the linear model of a unit at its limit.
            followed = clipped
        tracking_time = max((self.kp or 0.0) / self.ki, _SHORTEST_TRACKING)
        block.set_rate(integral, rate + (demand - followed) / tracking_time)
        return demand, demand - wanted
