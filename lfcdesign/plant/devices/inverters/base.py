"""What all inverter-based plants share: a source, a dispatch, and limits on their power."""

from __future__ import annotations

import math
from typing import Annotated, Any, ClassVar, NamedTuple, Self

from pydantic import model_validator

from lfcdesign.core.errors import InputError, shown
from lfcdesign.core.quantities import POWER, Base
from lfcdesign.core.spec import Name, one_of
from lfcdesign.plant.block import Block, equations_of
from lfcdesign.plant.devices.base import Column, Placement
from lfcdesign.plant.devices.converter import RATING_COLUMN, SUPPORT_COLUMNS, Converter
from lfcdesign.plant.devices.quantity import Quantity
from lfcdesign.plant.elements import open_directions
from lfcdesign.plant.equations import Equations
from lfcdesign.plant.signals import Signal

AnyPower = Annotated[str, Quantity("power")]


class PowerRange(NamedTuple):
    """How far an inverter can move from its dispatch, in pu of its rating. `down` is 0 or less."""

    down: float
    up: float


class Inverter(Converter):
    """An inverter-based plant that holds its power, whatever the frequency. It adds no state to the model.

    This is also the base class of the inverters that respond to frequency.

    Parameters
    ----------
    source
        What feeds it: "wind", "solar" or "battery". Its stored energy is not counted. For that, use a store.
    dispatch
        Its output at the operating point, such as "80 MW". Wind and solar need it. For a battery it is 0 by default,
        and negative while the battery charges.
    min_power
        Its lowest output, such as "10 MW". By default it is 0 for wind and solar, and minus the `rating` for a battery.
    max_power
        Its highest output, such as "90 MW". For wind and solar, this is the power that is available now, and they need
        it if they respond to frequency or to the AGC command. For a battery it is the `rating` by default.

    Examples
    --------
    >>> solar = lfc.Inverter(source="solar", rating="100 MW", dispatch="80 MW")
    >>> area = lfc.Area(inertia="5 s", damping="1 pu", inverters={"desert": solar})
    >>> lfc.Plant(nominal_frequency="50 Hz", base_power="1000 MW", areas={"grid": area}).linearize().state_labels
    ['speed_grid']
    """

    TABLE: ClassVar[str] = "inverters"
    NOUN: ClassVar[str] = "inverter"
    TITLE: ClassVar[str] = "Inverter"
    COLUMNS: ClassVar[tuple[Column, ...]] = (
        Column("type", "Type", style="text"),
        Column("source", "Source", style="text"),
        RATING_COLUMN,
        Column("output_mw", "Output", "MW", "rounded"),
        Column("headroom_mw", "Headroom", "MW", "rounded"),
        *SUPPORT_COLUMNS,
    )

    type: Name = "constant_power"
    source: Annotated[str, one_of("wind", "solar", "battery")] = "battery"
    dispatch: AnyPower | None = None
    min_power: AnyPower | None = None
    max_power: AnyPower | None = None

    @model_validator(mode="after")
    def _check_power_given(self) -> Self:
        if self.source == "battery":
            return self
        if self.dispatch is None:
            raise InputError(
                f'this key is missing. Give the {self.source} plant\'s output, such as "80 MW".', "dispatch"
            )
        if self.max_power is None and self._responds:
            raise InputError(
                f"this key is missing. A {self.source} plant can raise its output only to the power that is available "
                "now, so give that power. If it has no headroom, give the same value as for `dispatch`.",
                "max_power",
            )
        return self

    def output(self, base: Base) -> float:
        """The inverter's `dispatch`.

        Parameters
        ----------
        base : Base
            The plant's base.

        Returns
        -------
        float
            The power in pu of the plant's base.
        """
        return self.size(base) * self._dispatch_pu(self.own_base(base))

    @property
    def _responds(self) -> bool:
        """Whether its power can change, with the frequency or with the AGC command."""
        return False

    def _lasting_headroom(self, own_base: Base) -> float:
        return self._power_range(own_base).up

    def _lasting_footroom(self, own_base: Base) -> float:
        return -self._power_range(own_base).down

    def _can_raise(self, own_base: Base) -> bool:
        raises, _ = open_directions(*self._power_range(own_base))
        return raises

    def _power(self, equations: Equations, place: Placement, own_base: Base) -> Signal:
        """The change in its power, in pu of its rating."""
        return Signal()

    def _state_equations(self, block: Block, place: Placement) -> None:
        equations = equations_of(block)
        own_base = self.own_base(place.base)
        self._power_range(own_base)
        self._feed_area(equations, place, self.size(place.base) * self._power(equations, place, own_base))

    def _dispatch_pu(self, own_base: Base) -> float:
        return POWER(self.dispatch or "0 pu", own_base)

    def _power_range(self, own_base: Base) -> PowerRange:
        dispatch = self._dispatch_pu(own_base)
        is_battery = self.source == "battery"
        low = POWER(self.min_power or ("-1 pu" if is_battery else "0 pu"), own_base)
        high = POWER(self.max_power or ("1 pu" if is_battery else self.dispatch), own_base)
        if not low - 1e-9 <= dispatch <= high + 1e-9:
            limits = f"{low * own_base.power_mw:g} MW and {high * own_base.power_mw:g} MW"
            found = shown(self.dispatch or "0 MW")
            raise InputError(f"found {found}, but the inverter's limits are {limits}.", "dispatch")
        return PowerRange(min(low - dispatch, 0.0), max(high - dispatch, 0.0))

    def _table_values(self, place: Placement) -> dict[str, Any]:
        own_base = self.own_base(place.base)
        droop_gain = self._droop_gain(own_base)
        return super()._table_values(place) | {
            "type": self.type,
            "source": self.source,
            "output_mw": self.output(place.base) * place.base.power_mw,
            "headroom_mw": self._lasting_headroom(own_base) * own_base.power_mw,
            "inertia_gain_s": self._inertia_gain(own_base),
            "droop_percent": 100 / droop_gain if droop_gain else math.nan,
        }
