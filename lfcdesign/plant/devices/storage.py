"""Storage behind a converter, with droop and virtual inertia."""

from __future__ import annotations

import math
from typing import Annotated, Any, ClassVar

from lfcdesign.core.quantities import ENERGY, RATIO, Base
from lfcdesign.core.spec import Fraction, Name, PositiveSeconds, Stored, converted
from lfcdesign.linear import signal
from lfcdesign.plant.block import Block, equations_of
from lfcdesign.plant.devices.base import Column, Placement
from lfcdesign.plant.devices.converter import RATING_COLUMN, SUPPORT_COLUMNS, MeasuringConverter
from lfcdesign.plant.devices.quantity import Quantity
from lfcdesign.plant.elements import clip, losses, moving_clip


class Storage(MeasuringConverter):
    """A store, such as a battery. It is idle at the operating point, and delivers its support through a lag.

    Nonlinear runs keep it within its `rating` and its `energy`.

    Parameters
    ----------
    energy
        Its capacity, such as "50 MWh". By default it is one hour at its `rating`. It acts only in nonlinear runs.
    efficiency
        The round-trip efficiency, as a ratio. Charging and discharging each have half of the loss. It acts only in
        nonlinear runs.
    state_of_charge
        The stored energy at the start, as a share of `energy`. The linear model knows only that an empty store cannot
        discharge, and that a full one cannot charge.
    response_time
        The converter's time constant, in seconds.

    Examples
    --------
    >>> battery = lfc.Storage(rating="50 MW", energy="25 MWh", droop="1 %", response_time="80 ms")
    >>> battery.response_time
    0.08
    """

    TABLE: ClassVar[str] = "storage"
    NOUN: ClassVar[str] = "store"
    TITLE: ClassVar[str] = "Storage"
    COLUMNS: ClassVar[tuple[Column, ...]] = (
        RATING_COLUMN,
        Column("energy_mwh", "Energy", "MWh"),
        Column("state_of_charge", "State of charge", style="percent"),
        Column("efficiency", "Round-trip efficiency", style="percent"),
        *SUPPORT_COLUMNS,
    )

    type: Name = "generic"
    energy: Annotated[str, Quantity("energy", above=0)] | None = None
    efficiency: Annotated[Stored[float], converted(RATIO, above=0, most=1)] = 0.9
    state_of_charge: Fraction = 0.5
    response_time: PositiveSeconds = 0.05

    def _can_raise(self, own_base: Base) -> bool:
        return self.state_of_charge > 0

    def _state_equations(self, block: Block, place: Placement) -> None:
        equations = equations_of(block)
        size = self.size(place.base)
        one_way_efficiency = math.sqrt(self.efficiency)
        seconds_at_rating = ENERGY(self.energy, place.base) / size if self.energy else 3600.0
        charge = equations.state("charge", linear=False)
        speed = equations.input(signal("speed", place.area))
        support = self._support(equations, speed, place.base) + self._command(equations, place)
        wanted = equations.element("rating", clip(-1, 1), support, limit="power limit")
        if support.weights:
            wanted = equations.one_sided(wanted, -float(self.state_of_charge < 1), float(self.state_of_charge > 0))

        # When the store is nearly full or empty, its power tapers. That is slow enough for the lag not to overshoot.
        taper = seconds_at_rating / max(4 * self.response_time, 0.2)
        discharge_taper = taper * one_way_efficiency
        charge_taper = taper / one_way_efficiency
        bounds = moving_clip(charge_taper * (self.state_of_charge - 1), discharge_taper * self.state_of_charge)
        allowed = equations.element(
            "energy", bounds, wanted, charge_taper * charge, discharge_taper * charge, limit="energy limit"
        )

        delivered = equations.lag("converter", allowed, self.response_time)
        drawn = equations.element("losses", losses(one_way_efficiency), delivered)
        equations.set_rate(charge, -drawn / seconds_at_rating)
        self._feed_area(equations, place, size * delivered)
        equations.report("charge", charge)

    def _table_values(self, place: Placement) -> dict[str, Any]:
        values = super()._table_values(place)
        return values | {
            "energy_mwh": energy_mwh(self, place.base),
            "state_of_charge": self.state_of_charge,
            "efficiency": self.efficiency,
        }


def energy_mwh(store: Storage, base: Base) -> float:
    """By default it is one hour at the rating."""
    return ENERGY(store.energy, base) * base.power_mw / 3600 if store.energy else store.own_base(base).power_mw
