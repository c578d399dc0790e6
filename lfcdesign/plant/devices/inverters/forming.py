"""Grid-forming inverters: a voltage behind a reactance, whose angle a control law turns."""

from __future__ import annotations

import math
from abc import abstractmethod
from typing import Annotated, Literal

from lfcdesign.core.errors import InputError, shown
from lfcdesign.core.quantities import DAMPING, DROOP, INERTIA, RATIO, Base
from lfcdesign.core.spec import NonNegative, PositiveNumber, Seconds, Stored, converted
from lfcdesign.linear import signal
from lfcdesign.plant.devices.base import Droop, Placement
from lfcdesign.plant.devices.inverters.base import Inverter
from lfcdesign.plant.devices.quantity import Quantity
from lfcdesign.plant.element_kinds import ElementKind
from lfcdesign.plant.elements import Shape, angle_power, clip, current_limit, idle_clip
from lfcdesign.plant.equations import Equations
from lfcdesign.plant.signals import Signal

_PerUnit = Annotated[Stored[float], converted(RATIO, above=0)]
# With a shorter time, the integrator of the power limiter would force very short steps on a nonlinear run.
_SHORTEST_LANDING_S = 0.02


class GridFormingInverter(Inverter):
    """A voltage behind a reactance X: P = sin δ/X, with dδ/dt = 2πf₀·(ω − Δf). A subclass gives the law for ω.

    Parameters
    ----------
    reactance
        The reactance X from its inner voltage to the grid, which is its own plus the grid's, in pu on its rating.
    current_limit
        Its largest current, in pu on its rating. Beyond it, power falls as the angle grows, and the inverter may slip
        a pole. It acts only in nonlinear runs.
    limit_kp
        The proportional gain of the controller that turns the angle back while the power is outside `min_power` and
        `max_power`, in pu of frequency per pu of power.
    limit_ki
        The integral gain of that controller, in pu of frequency per pu of power and per second.
    """

    reactance: _PerUnit = 0.3
    current_limit: _PerUnit = 1.5
    limit_kp: PositiveNumber = 0.01
    limit_ki: NonNegative = 0.1

    @property
    def _responds(self) -> bool:
        return True

    @abstractmethod
    def _own_speed(self, equations: Equations, power: Signal, reference: Signal, speed: Signal, base: Base) -> Signal:
        """The frequency ω of the inner voltage, for the power that it measures and the power that is wanted."""

    def _power(self, equations: Equations, place: Placement, own_base: Base) -> Signal:
        start = self._starting_angle(own_base)
        angle = equations.state("load_angle")
        equations.stop_outside("load_angle", angle, -math.pi - start, math.pi - start, "slips a pole")
        power = equations.element("angle power", angle_power(start, self.reactance), angle)
        shape = current_limit(start, self.reactance, self.current_limit)
        power += equations.element("current limit", shape, angle, limit="current limit")

        speed = equations.input(signal("speed", place.area))
        own_speed = self._own_speed(equations, power, self._command(equations, place), speed, own_base)
        down, up = self._power_range(own_base)
        own_speed -= self._limiter(equations, "upper", power, up)
        own_speed += self._limiter(equations, "lower", -power, -down)
        equations.set_rate(angle, math.tau * own_base.frequency_hz * (own_speed - speed))
        if self.source == "solar":
            # The limiter lets power overshoot for a moment, and a solar plant has no stored energy to give for that.
            power = equations.element("available power", clip(down, up), power)
        return equations.one_sided(power, down, up)

    def _starting_angle(self, own_base: Base) -> float:
        sine = self._dispatch_pu(own_base) * self.reactance
        if abs(sine) >= 1:
            problem = f"found {shown(self.reactance)}, but the dispatch cannot pass through so large a reactance."
            raise InputError(problem, "reactance")
        angle = math.asin(sine)
        current = 2 * abs(math.sin(angle / 2)) / self.reactance
        if current >= self.current_limit:
            problem = f"found {shown(self.current_limit)}, but the dispatch already takes {current:.4g} pu of current."
            raise InputError(problem, "current_limit")
        return angle

    def _limiter(self, equations: Equations, side: str, power: Signal, room: float) -> Signal:
        """max(0, kp·e + z) with e = power − room. The integral z of ki·e never goes below 0."""
        integral = Signal()
        if self.limit_ki:
            integral = equations.state(f"{side}_limit_integral", linear=False)
            # z slows down within this time of reaching 0. By then kp·e outweighs it, so the output is 0 already.
            landing_time = max(self.limit_kp / self.limit_ki, _SHORTEST_LANDING_S)
            shape = Shape(ElementKind.CLIP, (0.0, math.inf, self.limit_ki * room), (0.0, 0.0))
            rate = equations.element(f"{side} limit rate", shape, self.limit_ki * power, -integral / landing_time)
            equations.set_rate(integral, rate)
        shape = idle_clip(self.limit_kp * room, math.inf)
        return equations.element(f"{side} limit", shape, self.limit_kp * power + integral, limit=f"{side} power limit")


class VirtualMachine(GridFormingInverter):
    """A grid-forming inverter as a virtual synchronous machine: 2H·dω/dt = P_ref − P − ω/droop − D·(ω − Δf).

    Its power is P = sin δ/X, with dδ/dt = 2πf₀·(ω − Δf). It needs no measurement of frequency to respond.

    Parameters
    ----------
    inertia
        Its virtual inertia H, such as "5 s" on its rating. Do not count it in the area's `inertia`.
    droop
        Its frequency droop, such as "5 %". Without it, the inverter gives no lasting response.
    damping
        The damping D of its swing against the grid, on its rating.

    Examples
    --------
    >>> lfc.VirtualMachine(rating="200 MW", inertia="5 s", droop="5 %", reactance="0.3 pu").reactance
    0.3
    """

    type: Literal["virtual_machine"] = "virtual_machine"
    inertia: Annotated[str, Quantity("inertia", above=0)]
    droop: Droop | None = None
    damping: Annotated[str, Quantity("damping", least=0)] = "100 pu"

    def _droop_gain(self, own_base: Base) -> float:
        return 1 / DROOP(self.droop, own_base) if self.droop else 0.0

    def _inertia_gain(self, own_base: Base) -> float:
        return 2 * INERTIA(self.inertia, own_base)

    def _own_speed(self, equations: Equations, power: Signal, reference: Signal, speed: Signal, base: Base) -> Signal:
        own_speed = equations.state("virtual_speed")
        surplus = reference - power - DAMPING(self.damping, base) * (own_speed - speed)
        if self.droop:
            surplus -= equations.tap("converter_droop", self._droop_gain(base) * own_speed)
        equations.set_rate(own_speed, surplus / self._inertia_gain(base))
        return own_speed


class DroopFormingInverter(GridFormingInverter):
    """A grid-forming inverter with the droop law of WECC's REGFM_A1: ω = droop·(P_ref − P/(1 + T·s)).

    Its power is P = sin δ/X, with dδ/dt = 2πf₀·(ω − Δf). It needs no measurement of frequency to respond.

    Parameters
    ----------
    droop
        Its frequency droop m_p, such as "5 %".
    meter_time
        The time constant T of the filter on its measured power, in seconds.

    Examples
    --------
    >>> lfc.DroopFormingInverter(rating="200 MW", droop="5 %").type
    'droop_forming'
    """

    type: Literal["droop_forming"] = "droop_forming"
    droop: Droop
    meter_time: Seconds = 0.01

    def _droop_gain(self, own_base: Base) -> float:
        return 1 / DROOP(self.droop, own_base)

    def _inertia_gain(self, own_base: Base) -> float:
        """A droop behind a filter is the same law as a virtual machine with this 2H."""
        return self.meter_time * self._droop_gain(own_base)

    def _own_speed(self, equations: Equations, power: Signal, reference: Signal, speed: Signal, base: Base) -> Signal:
        return DROOP(self.droop, base) * (reference - equations.lag("power_meter", power, self.meter_time))
