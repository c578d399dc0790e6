"""What all conventional units share: a rating, a droop, limits, and a share of the secondary command."""

from __future__ import annotations

import math
from abc import abstractmethod
from typing import Annotated, Any, ClassVar, NamedTuple, Self

from pydantic import model_validator

from lfcdesign.core.errors import InputError
from lfcdesign.core.quantities import DROOP, FREQUENCY, POWER, Base
from lfcdesign.core.spec import Check, Flag, Fraction, PositiveSeconds, written
from lfcdesign.linear import signal
from lfcdesign.plant.block import Block, equations_of
from lfcdesign.plant.devices.base import Column, DeadBand, Droop, Placement, Rating
from lfcdesign.plant.devices.quantity import Quantity
from lfcdesign.plant.devices.registry import is_built_in
from lfcdesign.plant.devices.units.limits import UNLIMITED, NonNegativePower, UnitLimits
from lfcdesign.plant.devices.units.low_order import LowOrder, low_order_of
from lfcdesign.plant.elements import clip, dead_zone
from lfcdesign.plant.signals import Signal

__all__ = ["GOVERNOR_SPEED", "NO_DROOP", "DeadBand", "Droop", "LowOrder", "Rating", "Unit"]

NO_DROOP = "none"
# The frequency that an area's governors measure. Virtual storage and meter noise make it differ from the true one.
GOVERNOR_SPEED = "_seen speed"
_DROOP_ADVICE = f'{DROOP.advice} Write "{NO_DROOP}" for a unit that does not respond to frequency.'


def _droop_or_none(value: object) -> object:
    """The word "none" is required, so that a forgotten key does not remove a governor without notice."""
    if isinstance(value, str) and value.strip().casefold() == NO_DROOP:
        return NO_DROOP
    check: Any = written(DROOP, above=0).func
    try:
        return check(value)
    except InputError as error:
        raise InputError(
            f'{error.problem} Write "{NO_DROOP}" for a unit that does not respond to frequency. For one that holds the '
            "frequency, give a droop and set isochronous = true."
        ) from None


class Response(NamedTuple):
    """What a unit is asked for, and the mechanical power that it gives. Both are in pu of its own base."""

    setpoint: Signal
    power: Signal


class Unit(UnitLimits):
    """The base class of generating units: a governor and turbine with the set point participation·command − Δf/droop.

    For a unit of your own, write a subclass with a `type`, its keys, and the method `power`. Put its instances in an
    area's `units`. This class applies the droop, the command, the dead band, the reserve, the valve limits and the
    backlash. Only the rate limits are left to `power`, because each kind of unit has them in a different place.

    Parameters
    ----------
    droop
        The governor's droop R on the unit's own base, such as "5 %". With "none", the unit has no primary control,
        and follows only the command.
    participation
        Its share of the area's AGC command, from 0 to 1. The shares of an area sum to 1. Units that give none share
        the rest equally.
    inertia
        Its part of the area's inertia, such as "4 s" on its own rating. This part is lost when the unit trips or
        retires. Units that give none share the rest in proportion to their ratings.
    isochronous
        Whether the governor holds the frequency at its nominal value. `droop` then sets only the prompt response and
        the unit's part in the default bias. Its area takes no AGC command, and an island can have only one such unit.
    isochronous_time
        The reset time T of an isochronous governor, in seconds: the set point is −(1 + 1/(T·s))·Δf/droop. A PID
        governor has its own gains instead.
    reserve
        The most that the droop may add or remove in a nonlinear run, such as "5 %". Without it, there is no limit.
    dead_band
        The governor's dead band, to each side, such as "36 mHz". It acts only in nonlinear runs. Without it, there is
        no dead band.
    dead_band_jumps
        Whether the whole frequency deviation acts once it is outside the dead band. Otherwise only the excess acts.

    Examples
    --------
    >>> class Engine(lfc.Unit):
    ...     type: str = "engine"
    ...     engine_time: float = 0.5
    ...
    ...     def power(self, block, setpoint, speed, base):
    ...         return block.lag("engine", setpoint, self.engine_time, rate_limit=self.per_unit_rates(base))
    >>> area = lfc.Area(inertia="5 s", units={"diesel": Engine(droop="5 %", rate_limit="0.1 pu/s")})
    >>> lfc.Plant(nominal_frequency="50 Hz", base_power="10 MW", areas={"isle": area}).linearize().state_labels
    ['speed_isle', 'engine_isle_diesel']
    """

    TABLE: ClassVar[str] = "units"
    NOUN: ClassVar[str] = "unit"
    TITLE: ClassVar[str] = "Unit"
    NAMED_WITH_AREA: ClassVar[bool] = True
    POWER_OUTPUT: ClassVar[str] = "unit_power"
    POWER_TAP: ClassVar[str] = "output"
    # The report counts the units in its table of areas.
    COLUMNS: ClassVar[tuple[Column, ...]] = ()
    # The area reads the first two. The third acts only together with `dead_band`.
    MAY_BE_UNUSED: ClassVar[tuple[str, ...]] = ("participation", "inertia", "dead_band_jumps")
    _HAS_SERVO: ClassVar[bool] = False

    droop: Annotated[str, Check(_droop_or_none, advice=_DROOP_ADVICE, takes=(str,))]
    participation: Fraction | None = None
    inertia: Annotated[str, Quantity("inertia", least=0)] | None = None
    isochronous: Flag = False
    isochronous_time: PositiveSeconds = 20.0
    reserve: NonNegativePower | None = None
    dead_band: DeadBand | None = None
    dead_band_jumps: Flag = False

    @model_validator(mode="after")
    def _check_isochronous(self) -> Self:
        if self._is_isochronous and not self.has_droop:
            raise InputError('an isochronous unit needs a droop, such as "5 %", for its prompt response.', "droop")
        return self

    @abstractmethod
    def power(self, block: Block, setpoint: Signal, speed: Signal, base: Base) -> Signal:
        """State the equations of the governor and the turbine. Every subclass must define this method.

        Parameters
        ----------
        block : Block
            The block in which to state the equations.
        setpoint : Signal
            participation·command − Δf/droop, in pu of the unit's `rating`, after its dead band and limits.
        speed : Signal
            The deviation of the area's frequency, in pu.
        base : Base
            The unit's own base, for `per_unit`. It has `power_mw` and `frequency_hz`.

        Returns
        -------
        Signal
            The change in mechanical power, in pu of the unit's `rating`.
        """

    def low_order(self, base: Base) -> LowOrder:
        """The first-order form of the unit's response, for the damping ratio of the closed-form nadir.

        By default it follows from the linear equations, so a subclass need not define it.

        Parameters
        ----------
        base : Base
            The unit's own base.

        Returns
        -------
        LowOrder
            `gain`, `prompt` and `time` in gain·(1 + prompt·time·s)/(1 + time·s). They are NaN if the unit does not
            settle.
        """
        block = Block()
        equations = equations_of(block)
        setpoint = equations.input("_set point")
        equations.output("_power", self.power(block, setpoint, Signal(), base))
        system = equations.to_control()
        row = system.output_index["_power"]
        return low_order_of(system.A, system.B[:, 0], system.C[row], float(system.D[row, 0]))

    @property
    def has_droop(self) -> bool:
        """Whether the unit takes part in primary control."""
        return self.droop != NO_DROOP

    def droop_gain(self, base: Base) -> float:
        """The gain of the unit's primary control.

        Parameters
        ----------
        base : Base
            The plant's base.

        Returns
        -------
        float
            1/R in pu of the plant's base. It is 0 for a unit with no droop.
        """
        return self.size(base) / self._droop_pu(base)

    def spare(self, base: Base) -> float:
        """The most that the droop can add to the unit's output.

        Parameters
        ----------
        base : Base
            The plant's base.

        Returns
        -------
        float
            The power in pu of the plant's base. It is infinite if no limit is stated.
        """
        if not self.has_droop:
            return 0.0
        reserve = math.inf if self.reserve is None else POWER(self.reserve, self.own_base(base))
        return min(self.size(base) * reserve, self.headroom(base))

    @property
    def _is_isochronous(self) -> bool:
        return bool(self._shared_key("isochronous"))

    def _droop_pu(self, base: Base) -> float:
        """R on the unit's own base."""
        return DROOP(self.droop, base) if self.has_droop else math.inf

    def _state_equations(self, block: Block, place: Placement) -> None:
        equations = equations_of(block)
        size = self.size(place.base)
        own_base = self.own_base(place.base)

        measured = self._measured(block, equations.input(signal(GOVERNOR_SPEED, place.area)), own_base)
        primary = equations.tap("droop", measured / self._droop_pu(place.base))
        command = place.command(equations)
        speed = equations.input(signal("speed", place.area))
        setpoint, power = self._respond(block, command, -primary, speed, own_base)
        equations.feed(place.area, "setpoint", signal("_setpoint", *place.owner), size * setpoint)
        self._feed_area(equations, place, size * power, total="mechanical")

    def _measured(self, block: Block, speed: Signal, base: Base) -> Signal:
        """The frequency on which the droop acts."""
        return self._outside_dead_band(block, "dead band", speed, base)

    def _outside_dead_band(self, block: Block, label: str, value: Signal, base: Base) -> Signal:
        if self.dead_band is None:
            return value
        shape = dead_zone(FREQUENCY(self.dead_band, base), self.dead_band_jumps)
        return equations_of(block).element(label, shape, value)

    def _within_reserve(self, block: Block, primary: Signal, base: Base) -> Signal:
        if self.reserve is None:
            return primary
        reserve = POWER(self.reserve, base)
        return equations_of(block).element("reserve", clip(-reserve, reserve), primary, limit="reserve limit")

    def _within_limits(self, block: Block, demand: Signal, base: Base) -> Signal:
        room = self._valve_range(base)
        if room == UNLIMITED:
            return demand
        equations = equations_of(block)
        return equations.one_sided(equations.element("valve", clip(*room), demand, limit="valve limit"), *room)

    def _demand(self, block: Block, setpoint: Signal) -> Signal:
        """What the governor makes of the set point, before the valve limits."""
        return setpoint

    def _valve(self, block: Block, demand: Signal, base: Base) -> Signal:
        """What `power` is given. A kind that places the backlash after a servo of its own passes the demand on."""
        return demand if self._HAS_SERVO else self._with_play(block, demand)

    def _respond(self, block: Block, command: Signal, primary: Signal, speed: Signal, base: Base) -> Response:
        """`primary` is −Δf/droop."""
        equations = equations_of(block)
        reset = block.state("reset") if self._is_isochronous else Signal()
        asked = command + self._within_reserve(block, primary + reset, base)
        demand = self._demand(block, asked)
        setpoint = self._within_limits(block, demand, base)
        if self._is_isochronous:
            # Within the limits, this is primary/T. At a limit, the integrator follows the limited value.
            block.set_rate(reset, (asked - command - reset + setpoint - demand) / self.isochronous_time)

        valve = self._valve(block, setpoint, base)
        power = self._returned_signal("power", self.power(block, valve, speed, base))
        equations.check_complete()
        if not is_built_in(type(self)) and not valve.weights.keys() <= equations.sources([power]):
            raise InputError(
                f"{type(self).__name__}.power does not use `setpoint`, so the unit would ignore its droop, its limits "
                "and the AGC command. `setpoint` already holds −speed/droop: start the equations from it."
            )
        return Response(setpoint, power)

    def _table_values(self, place: Placement) -> dict[str, Any]:
        return {
            "type": self.type,
            "rating_mw": self.own_base(place.base).power_mw,
            "droop_percent": 100 * DROOP(self.droop, place.base) if self.has_droop else math.nan,
            "participation": place.command_share,
        }
