"""The limits of a generating unit: the range of its output, the speed of its valve, and the play in its linkage."""

from __future__ import annotations

import math
from typing import Annotated, NamedTuple, Self

from pydantic import model_validator

from lfcdesign.core.errors import InputError, shown
from lfcdesign.core.quantities import POWER, Base
from lfcdesign.core.spec import Fraction
from lfcdesign.plant import elements
from lfcdesign.plant.block import Block, equations_of
from lfcdesign.plant.devices.base import Device
from lfcdesign.plant.devices.quantity import Quantity
from lfcdesign.plant.signals import Signal

NonNegativePower = Annotated[str, Quantity("power", least=0)]
_RateLimit = Annotated[str, Quantity("rate_limit", above=0)]


class ValveRange(NamedTuple):
    """How far a unit can move from its dispatch, in pu of its own base. `down` is 0 or less."""

    down: float
    up: float


UNLIMITED = ValveRange(-math.inf, math.inf)


class UnitLimits(Device):
    """The keys of a unit that limit its output.

    Parameters
    ----------
    dispatch
        Its output at the operating point, such as "400 MW". With it, nonlinear runs keep the set point between
        `min_power` and `max_power`. A unit that is dispatched at one of them gives no response in that direction, in
        linear runs too. Without it, there are no such limits.
    min_power
        Its lowest output, such as "100 MW". It needs `dispatch`. By default it is 0.
    max_power
        Its highest output, such as "480 MW". It needs `dispatch`. By default it is the `rating`.
    rate_limit
        The generation rate constraint (GRC), such as "3 %/min". It acts only in nonlinear runs. Without it, there is
        no limit.
    rate_limit_up
        The rate limit for a rising output. By default it is `rate_limit`.
    rate_limit_down
        The rate limit for a falling output, as a positive rate. By default it is `rate_limit`.
    backlash
        The total play between the servo and the valve or gate, as a share of the `rating`, such as "0.5 %". The valve
        starts in the middle of it. It acts only in nonlinear runs.
    """

    dispatch: NonNegativePower | None = None
    min_power: NonNegativePower | None = None
    max_power: Annotated[str, Quantity("power", above=0)] | None = None
    rate_limit: _RateLimit | None = None
    rate_limit_up: _RateLimit | None = None
    rate_limit_down: _RateLimit | None = None
    backlash: Fraction = 0.0

    @model_validator(mode="after")
    def _check_dispatch_given(self) -> Self:
        for key in ("min_power", "max_power"):
            if getattr(self, key) and self.dispatch is None:
                raise InputError("this limit is on the unit's whole output, so its `dispatch` is needed too.", key)
        return self

    def output(self, base: Base) -> float | None:
        """The unit's `dispatch`.

        Parameters
        ----------
        base : Base
            The plant's base.

        Returns
        -------
        float or None
            The dispatch in pu of the plant's base, or None if it is not stated.
        """
        return None if self.dispatch is None else self.size(base) * POWER(self.dispatch, self.own_base(base))

    def headroom(self, base: Base) -> float:
        """From the dispatch to the upper limit, in pu of the plant's base. It is infinite with no `dispatch`."""
        return self.size(base) * self._valve_range(self.own_base(base)).up

    def per_unit_rates(self, base: Base) -> tuple[float, float] | None:
        """The three keys for rate limits together, for the `rate_limit` of `Block.lag`.

        Parameters
        ----------
        base : Base
            The unit's own base.

        Returns
        -------
        tuple of float, or None
            The sizes of the fastest fall and the fastest rise, in pu/s. It is None if the unit has no rate limit.
        """
        both = self.per_unit("rate_limit", base) or math.inf
        rates = self.per_unit("rate_limit_down", base) or both, self.per_unit("rate_limit_up", base) or both
        return rates if math.isfinite(min(rates)) else None

    def _with_play(self, block: Block, valve: Signal) -> Signal:
        width = self._shared_key("backlash")
        return equations_of(block).element("backlash", elements.backlash(width), valve) if width else valve

    def _shared_key(self, key: str) -> float:
        """It is 0 if a user's class declares a key of this name itself, and so gives it a meaning of its own."""
        declarations = sum(key in vars(parent).get("__annotations__", ()) for parent in type(self).__mro__)
        return getattr(self, key) if declarations <= 1 else 0.0

    def _valve_range(self, own_base: Base) -> ValveRange:
        if self.dispatch is None:
            return UNLIMITED
        dispatch = POWER(self.dispatch, own_base)
        low = POWER(self.min_power or "0 pu", own_base)
        high = POWER(self.max_power or "1 pu", own_base)
        if dispatch > high + 1e-9 and not (self.rating or self.max_power):
            # The unit is larger than `base_power`, so that cannot be its rating, and no key gives its upper limit.
            high = math.inf
        if not low - 1e-9 <= dispatch <= high + 1e-9:
            limits = f"{low * own_base.power_mw:g} MW and {high * own_base.power_mw:g} MW"
            raise InputError(f"found {shown(self.dispatch)}, but the unit's limits are {limits}.", "dispatch")
        return ValveRange(min(low - dispatch, 0), max(high - dispatch, 0))


def room_mw(unit: UnitLimits, base: Base) -> tuple[float, float]:
    """How far the output can fall, and how far it can rise."""
    own_base = unit.own_base(base)
    valve = unit._valve_range(own_base)
    return -valve.down * own_base.power_mw, valve.up * own_base.power_mw
