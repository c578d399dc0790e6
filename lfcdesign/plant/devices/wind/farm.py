"""A de-loaded wind farm with inertia emulation and droop."""

from __future__ import annotations

from typing import Annotated, Any, ClassVar, Literal

from lfcdesign.core.errors import InputError
from lfcdesign.core.quantities import DROOP, INERTIA, PITCH_DROOP, PITCH_RATE, POWER, RATIO, WIND_SPEED, Base
from lfcdesign.core.spec import Factor, PositiveNumber, PositiveSeconds, Stored, converted, one_of, written
from lfcdesign.linear import signal
from lfcdesign.plant import elements
from lfcdesign.plant.block import Block, equations_of
from lfcdesign.plant.devices.base import Column, Placement
from lfcdesign.plant.devices.converter import RATING_COLUMN, SUPPORT_COLUMNS, MeasuringConverter
from lfcdesign.plant.devices.quantity import Quantity
from lfcdesign.plant.devices.wind.rotor import (
    DEFAULT_RATED_WIND_M_PER_S,
    CoefficientTable,
    OperatingPoint,
    Rotor,
    rotor_for,
)
from lfcdesign.plant.equations import Equations
from lfcdesign.plant.signals import Signal

WindSpeed = Annotated[str, written(WIND_SPEED, least=3, most=25)]
# By default, the minimum-speed protection acts at this share of the operating speed.
_LEAST_SPEED_SHARE = 0.7


class WindFarm(MeasuringConverter):
    """A wind farm, modelled as one rotor on the farm's rating.

    2H·ω·dω/dt = P_aero − P, with P = k·ω³ − (1/droop + K_n·s/(1 + T_f·s))·Δf. Frequency support first draws on the
    kinetic energy of the rotor. Only a de-loaded farm can sustain part of it. A de-loaded farm can also follow a share
    of the AGC command, up to the power that is available.

    Parameters
    ----------
    wind_speed
        The wind speed at the operating point, from 3 to 25 m/s, such as "9 m/s".
    turbine_inertia
        The inertia constant H of the turbines, on the farm's rating.
    deloading
        The share of the available power that the farm delivers, such as 0.9. The rest is its reserve.
    deloading_by
        How the farm holds its reserve: by "overspeed" of the rotor, or by "pitch" of the blades.
    rated_wind_speed
        The wind speed at which the farm reaches its rating. By default it is 10.54 m/s, that of a 2 MW turbine with
        45 m blades.
    power_coefficient
        A table of the power coefficient C_p. Without it, the formula of Patiño (2018) is used.
    top_speed
        The rotor speed, in pu, above which pitch control sheds power.
    pitch_kp
        The proportional gain of the pitch controller, in degrees per pu of rotor speed.
    pitch_ki
        The integral gain of the pitch controller, in degrees per pu of rotor speed and per second.
    pitch_time
        The time constant of the pitch actuator, in seconds.
    pitch_rate
        The rate limit of the pitch actuator. It acts only in nonlinear runs.
    pitch_droop
        The change in pitch for a change in frequency, such as "10 deg/Hz". The blades must be pitched at the operating
        point. By default, a farm that is de-loaded by pitch releases the power that its `droop` asks for.
    converter_limit
        The most power that the converter delivers, on the farm's rating. It acts in nonlinear runs. A farm that is at
        this limit gives no upward support in the linear model either.
    min_speed
        The rotor speed, in pu, below which frequency support stops in a nonlinear run, such as 0.6. By default it is
        70 % of the speed at the operating point.
    recovery_time
        How long support stays off after the rotor has reached `min_speed`, in seconds.

    Examples
    --------
    >>> farm = lfc.WindFarm(rating="300 MW", wind_speed="9 m/s", deloading=0.9, inertia_gain=9, droop="5 %")
    >>> round(farm.operating_point().power, 2)
    0.56
    """

    TABLE: ClassVar[str] = "wind"
    NOUN: ClassVar[str] = "farm"
    TITLE: ClassVar[str] = "Wind farm"
    INPUTS: ClassVar[tuple[str, ...]] = ("wind_speed",)
    OUTPUTS: ClassVar[tuple[str, ...]] = ("rotor_speed",)
    COLUMNS: ClassVar[tuple[Column, ...]] = (
        RATING_COLUMN,
        Column("wind_m_per_s", "Wind", "m/s"),
        Column("deloading", "Delivers", "of available", "percent"),
        Column("output_mw", "Output", "MW", "rounded"),
        Column("rotor_speed_pu", "Rotor speed", "pu", "rounded"),
        Column("pitch_deg", "Pitch", "deg", "rounded"),
        *SUPPORT_COLUMNS,
    )
    # This acts only if the farm gives frequency support.
    MAY_BE_UNUSED: ClassVar[tuple[str, ...]] = ("recovery_time",)

    type: Literal["generic"] = "generic"
    wind_speed: WindSpeed
    turbine_inertia: Annotated[str, Quantity("inertia", above=0)] = "4.5 s"
    deloading: Annotated[Stored[float], converted(RATIO, above=0, most=1)] = 1.0
    deloading_by: Annotated[str, one_of("overspeed", "pitch")] = "overspeed"
    rated_wind_speed: WindSpeed | None = None
    power_coefficient: Stored[CoefficientTable | None] = None
    top_speed: Annotated[Stored[float], converted(RATIO, least=1, most=2)] = 1.2
    pitch_kp: PositiveNumber = 150.0
    pitch_ki: PositiveNumber = 25.0
    pitch_time: PositiveSeconds = 0.3
    pitch_rate: Annotated[str, written(PITCH_RATE, above=0)] = "10 deg/s"
    pitch_droop: Annotated[str, written(PITCH_DROOP, least=0)] | None = None
    converter_limit: Annotated[str, Quantity("power", above=0)] = "1.2 pu"
    min_speed: Factor | None = None
    recovery_time: PositiveSeconds = 60.0

    @property
    def _rated_wind(self) -> float:
        return DEFAULT_RATED_WIND_M_PER_S if self.rated_wind_speed is None else WIND_SPEED(self.rated_wind_speed)

    @property
    def _rotor(self) -> Rotor:
        return rotor_for(self.power_coefficient)

    def operating_point(self) -> OperatingPoint:
        """The steady state of the farm in its wind.

        Returns
        -------
        OperatingPoint
            It has `wind` in pu of rated wind, the rotor's `speed` in pu, `pitch_deg`, and `power` in pu of the rating.

        Raises
        ------
        InputError
            If the rotor has no steady state in this wind.
        """
        wind = WIND_SPEED(self.wind_speed) / self._rated_wind
        return self._rotor.operating_point(wind, self.deloading, self.top_speed, self.deloading_by == "pitch")

    def output(self, base: Base) -> float:
        """The power that the farm delivers at the operating point.

        Parameters
        ----------
        base : Base
            The plant's base.

        Returns
        -------
        float
            The power in pu of the plant's base.
        """
        return self.size(base) * self.operating_point().power

    def lasting_share(self) -> float:
        """How much of its droop response the farm sustains once its rotor has settled.

        Returns
        -------
        float
            The share, from 0 to 1.
        """
        point = self.operating_point()
        if point.is_pitching or point.least_pitch_deg:
            return 1.0
        by_speed = self._rotor.slopes(point).speed
        return -by_speed / (3 * point.power / point.speed - by_speed)

    def _droop_gain(self, own_base: Base) -> float:
        return super()._droop_gain(own_base) * self.lasting_share() if self.droop else 0.0

    def _lasting_headroom(self, own_base: Base) -> float:
        return self.operating_point().power * (1 / self.deloading - 1)

    def _lasting_footroom(self, own_base: Base) -> float:
        return self.operating_point().power

    def _can_raise(self, own_base: Base) -> bool:
        point = self.operating_point()
        raises, _ = elements.open_directions(-point.power, self._headroom(point, own_base))
        return raises

    def _state_equations(self, block: Block, place: Placement) -> None:
        equations = equations_of(block)
        size = self.size(place.base)
        own_base = self.own_base(place.base)
        point = self.operating_point()

        speed = equations.state("rotor_speed")
        wind = equations.input(signal("wind_speed", place.name)) / self._rated_wind
        grid_speed = equations.input(signal("speed", place.area))
        order = self._order(equations, place, point)
        added_pitch = self._pitch_droop(point, place.base) * grid_speed
        if order.weights and point.has_pitch_reserve:
            added_pitch += order / self._rotor.slopes(point).pitch
        pitch = self._pitch(equations, point, speed, added_pitch)
        captured = equations.element("rotor", self._rotor.shape(point), wind, speed, pitch)

        support = self._support(equations, grid_speed, own_base)
        if order.weights:
            support += self._as_support(self._sustained(equations, point, order, own_base), point)
        if support.weights:
            support = equations.one_sided(support, -point.power, self._headroom(point, own_base))
        support = self._protected(equations, point, speed, support)
        delivered = self._delivered(equations, point, speed, support, own_base)

        inverse_speed = equations.element("inverse speed", elements.power(point.speed, -1), speed)
        torque = equations.element("torque", elements.product(0, 1 / point.speed), captured - delivered, inverse_speed)
        equations.set_rate(speed, torque / (2 * INERTIA(self.turbine_inertia, own_base)))
        self._feed_area(equations, place, size * delivered)
        equations.report("pitch_angle", pitch)
        equations.report("captured_power", size * captured)

    def _order(self, equations: Equations, place: Placement, point: OperatingPoint) -> Signal:
        """Its share of the AGC command, within the power that the wind holds."""
        command = self._command(equations, place)
        if not command.weights:
            return command
        if self.deloading == 1:
            problem = "a farm that delivers all of the available power cannot raise it. Give it a `deloading` below 1."
            raise InputError(problem, "deloading" if place.has_bid else "participation")
        bounds = elements.clip(-point.power, self._lasting_headroom(self.own_base(place.base)))
        return equations.element("order", bounds, command, limit="reserve limit")

    def _sustained(self, equations: Equations, point: OperatingPoint, order: Signal, own_base: Base) -> Signal:
        """The order, plus what the tracking curve takes back as the rotor slows. So the farm follows all of it."""
        taken_back = 1 / self.lasting_share() - 1
        if not taken_back:
            return order
        rotor_time = 2 * INERTIA(self.turbine_inertia, own_base) * point.speed / -self._rotor.slopes(point).speed
        return order + taken_back * equations.lag("tracking_offset", order, rotor_time)

    def _as_support(self, power: Signal, point: OperatingPoint) -> Signal:
        """A power in the unit of `_support`."""
        return power

    def _delivered(
        self, equations: Equations, point: OperatingPoint, speed: Signal, support: Signal, own_base: Base
    ) -> Signal:
        """The electrical power: maximum power point tracking plus support, within the converter's limit."""
        speed_cubed = equations.element("tracking", elements.power(point.speed, 3), speed)
        tracking = point.power / point.speed**3 * speed_cubed
        bounds = elements.clip(-point.power, self._headroom(point, own_base))
        return equations.element("converter", bounds, tracking + support, limit="converter limit")

    def _headroom(self, point: OperatingPoint, own_base: Base) -> float:
        limit = POWER(self.converter_limit, own_base)
        if limit < point.power:
            raise InputError(f"this is below the {point.power:.3g} pu that the farm delivers.", "converter_limit")
        return limit - point.power

    def _protected(self, equations: Equations, point: OperatingPoint, speed: Signal, support: Signal) -> Signal:
        """A rotor that has slowed too much stops its support. This causes the second frequency dip."""
        least_speed = self.min_speed or _LEAST_SPEED_SHARE * point.speed
        if least_speed >= point.speed:
            problem = f"found {least_speed:g}, but the rotor's speed in this wind is only {point.speed:.3g} pu."
            raise InputError(problem, "min_speed")
        if not support.weights:
            return support
        shape = elements.relay(least_speed - point.speed, 0.0, self.recovery_time)
        tripped = equations.element("protection", shape, speed, limit="minimum-speed protection")
        return equations.element("support", elements.product(0, 1), support, -tripped)

    def _pitch_droop(self, point: OperatingPoint, base: Base) -> float:
        """In degrees per pu of frequency."""
        if self.pitch_droop is None:
            if self.droop and point.has_pitch_reserve:
                return -1 / (DROOP(self.droop, base) * self._rotor.slopes(point).pitch)
            return 0.0
        if not point.pitch_deg and PITCH_DROOP(self.pitch_droop):
            problem = 'the blades are at 0°, so pitch cannot release any power. Set deloading_by = "pitch".'
            raise InputError(problem, "pitch_droop")
        return PITCH_DROOP(self.pitch_droop, base)

    def _pitch(self, equations: Equations, point: OperatingPoint, speed: Signal, added: Signal) -> Signal:
        """A PI controller limits the rotor's speed. For anti-windup, its integrator follows its limited output."""
        integral = equations.state("pitch_integral", linear=point.is_pitching)
        to_top_pitch = self._rotor.top_pitch - point.pitch_deg
        if point.is_pitching:
            bounds = elements.clip(point.least_pitch_deg - point.pitch_deg, to_top_pitch)
        else:
            bounds = elements.idle_clip(self.pitch_kp * (point.held_speed - point.speed), to_top_pitch)
        demand = equations.element("speed loop", bounds, self.pitch_kp * speed + integral)
        equations.set_rate(integral, self.pitch_ki / self.pitch_kp * (demand - integral))

        wanted = equations.element("pitch stops", elements.clip(-point.pitch_deg, to_top_pitch), demand + added)
        moves_in_linear_model = point.is_pitching or any(added.weights.values())
        rate_limit = PITCH_RATE(self.pitch_rate)
        return equations.lag("pitch", wanted, self.pitch_time, rate_limit=rate_limit, linear=moves_in_linear_model)

    def _table_values(self, place: Placement) -> dict[str, Any]:
        values = super()._table_values(place)
        point = self.operating_point()
        return values | {
            "wind_m_per_s": WIND_SPEED(self.wind_speed),
            "deloading": self.deloading,
            "output_mw": point.power * values["rating_mw"],
            "rotor_speed_pu": point.speed,
            "pitch_deg": point.pitch_deg,
        }
