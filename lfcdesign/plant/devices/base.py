"""The interface behind which every unit, wind farm, store, inverter and other device sits."""

from __future__ import annotations

from typing import Annotated, Any, ClassVar, Literal, NamedTuple

from pydantic import BeforeValidator, ConfigDict, model_validator

from lfcdesign.core.errors import InputError, shown, unknown
from lfcdesign.core.notebook import Row
from lfcdesign.core.quantities import RATING, Base
from lfcdesign.core.spec import Name, as_deviation
from lfcdesign.linear import signal
from lfcdesign.plant.block import Block, equations_of
from lfcdesign.plant.devices.key_use import KeyWatcher
from lfcdesign.plant.devices.quantity import KINDS, Quantity, quantity_in
from lfcdesign.plant.devices.registry import is_built_in, register, type_name
from lfcdesign.plant.equations import Equations
from lfcdesign.plant.signals import Signal, Tap

Droop = Annotated[str, Quantity("droop", above=0)]
Rating = Annotated[str, Quantity("rating", above=0)]
DeadBand = Annotated[str, Quantity("frequency", least=0), BeforeValidator(as_deviation)]
# The signal with the power that is activated of a bid.
ACTIVATED = "activated"


class Column(NamedTuple):
    """A column in the report's table of devices. `key` is its key in the device's row.

    A column that is `only_if_any` is left out if all of its values are 0.
    """

    key: str
    title: str
    unit: str = ""
    style: Literal["exact", "rounded", "percent", "droop", "text"] = "exact"
    only_if_any: bool = False


class Placement(NamedTuple):
    """A device in its place in a plant. `command_share` is its share of the area's secondary command.

    Everything outside the device's own class works with this.
    """

    device: Device
    area: str
    name: str
    base: Base
    command_share: float = 0.0
    has_bid: bool = False

    @property
    def owner(self) -> tuple[str, ...]:
        """The names with which its signals end."""
        return (self.area, self.name) if self.device.NAMED_WITH_AREA else (self.name,)

    @property
    def power_signal(self) -> str:
        """The output with the power that it feeds into its area."""
        return signal(self.device.POWER_OUTPUT, *self.owner)

    @property
    def power_tap(self) -> Tap:
        """The tap on that power. A factor of 0 on it trips the device."""
        return Tap(self.device.POWER_TAP, self.owner)

    def command(self, equations: Equations) -> Signal:
        """Its part of the area's command, in pu of its rating."""
        added = self.command_share * equations.input(signal("_added setpoint", self.area))
        if self.has_bid:
            asked = equations.input(signal(ACTIVATED, self.area, self.name))
        else:
            asked = self.command_share * equations.input(signal("command", self.area))
        return equations.tap("share", (asked + added) / self.device.size(self.base))

    def equations(self) -> Equations:
        """Its equations. It is an error if they do not use a key that the device was given."""
        block = Block(*self.owner)
        with self.device._using_every_key() as device:
            device._state_equations(block, self)
        equations = equations_of(block)
        equations.check_complete()
        if not is_built_in(type(self.device)):
            equations.check_elements_act()
        return equations

    def row(self) -> Row:
        """Its row in the table of its family, which starts with its name and its area."""
        return {self.device.NOUN: self.name, "area": self.area, **self.device._table_values(self)}


class Device(KeyWatcher):
    """The base class of everything that feeds power into an area.

    For a device of your own, write a subclass with a `type`, its keys, and the method `injection`. Put its instances
    in an area's `devices`. For a generator with a governor and a share of the AGC command, subclass `Unit`.

    A key that is given, but that the equations do not read, is an error. To allow such a key, name it in the class
    attribute `MAY_BE_UNUSED`, a tuple of key names.

    Parameters
    ----------
    rating
        The device's own base power, such as "50 MW". By default it is the plant's `base_power`.

    Examples
    --------
    >>> class ResponsiveLoad(lfc.Device):
    ...     type: str = "responsive_load"
    ...     gain: float
    ...
    ...     def injection(self, block, speed, base):
    ...         return block.lag("relay", -self.gain * speed, 0.5)
    >>> area = lfc.Area(inertia="5 s", devices={"heaters": ResponsiveLoad(rating="100 MW", gain=20)})
    >>> plant = lfc.Plant(nominal_frequency="50 Hz", base_power="1000 MW", areas={"grid": area})
    >>> round(float(plant.linearize()["power_heaters", "load_grid"].dcgain()), 6)
    1.0
    """

    # A default such as "80 ms" must be converted like a value that is given.
    model_config = ConfigDict(validate_default=True)

    # The base class of each family sets these. They are the area's key that holds the family, and its names in words.
    TABLE: ClassVar[str] = "devices"
    NOUN: ClassVar[str] = "device"
    TITLE: ClassVar[str] = "Device"
    # Without the area in the names of its signals, a device's name must be unique in the whole plant.
    NAMED_WITH_AREA: ClassVar[bool] = False
    POWER_OUTPUT: ClassVar[str] = "power"
    POWER_TAP: ClassVar[str] = "size"
    # The further inputs and outputs that the plant has for each device of the family.
    INPUTS: ClassVar[tuple[str, ...]] = ()
    OUTPUTS: ClassVar[tuple[str, ...]] = ()
    # The family's table in the report. With no columns, it has no table.
    COLUMNS: ClassVar[tuple[Column, ...]] = (
        Column("type", "Type", style="text"),
        Column("keys", "Keys", style="text"),
        Column("rating_mw", "Rating", "MW"),
    )

    type: Name
    rating: Rating | None = None

    @classmethod
    def __pydantic_init_subclass__(cls, **keys: Any) -> None:
        super().__pydantic_init_subclass__(**keys)
        for key in cls.model_fields:
            if any(key in vars(parent) for parent in cls.__mro__[1:]):
                raise InputError(
                    f"class {cls.__name__} has a key {shown(key)}, but its base class has a method or attribute of "
                    "that name. Choose another name for the key."
                )
        register(cls.TABLE, cls)

    @model_validator(mode="before")
    @classmethod
    def _check_type(cls, keys: Any) -> Any:
        """A saved plant names each class by its `type`, so a wrong one would load as a different device."""
        name = type_name(cls)
        if name is None:
            raise InputError(
                f"class {cls.__name__} has no type of its own. Give it a name that no other class has, with a line "
                'such as: type: str = "my_device"'
            )
        if isinstance(keys, dict) and keys.get("type", name) != name:
            raise InputError(f"found {shown(keys['type'])}, but the type of a {cls.__name__} is {shown(name)}.", "type")
        return keys

    def injection(self, block: Block, speed: Signal, base: Base) -> Signal:
        """State the device's equations. A direct subclass of `Device` must define this method.

        Parameters
        ----------
        block : Block
            The block in which to state the equations.
        speed : Signal
            The deviation of the area's frequency, in pu.
        base : Base
            The device's own base, for `per_unit`. It has `power_mw` and `frequency_hz`.

        Returns
        -------
        Signal
            The change in the power that the device feeds into the area, in pu of its `rating`.

        Raises
        ------
        InputError
            If the subclass does not define it.
        """
        raise InputError(f"class {type(self).__name__} needs the method injection(self, block, speed, base).")

    def per_unit(self, key: str, base: Base) -> Any:
        """The value of a key that is a `Quantity`, in per unit and seconds.

        Parameters
        ----------
        key : str
            The name of the key, such as "rate_limit".
        base : Base
            The base that the equations were given.

        Returns
        -------
        float or None
            The value. It is None if the key has no value.

        Raises
        ------
        InputError
            If the device has no such key, or the key is not a `Quantity`.
        """
        fields = type(self).model_fields
        if key not in fields:
            raise unknown("key", key, fields)
        quantity = quantity_in([*fields[key].metadata, fields[key].annotation])
        if quantity is None:
            raise InputError(
                'per_unit needs a key that is declared with its kind, such as Annotated[str, Quantity("power")].', key
            )
        value = getattr(self, key)
        return None if value is None else KINDS[quantity.kind](value, base)

    def output(self, base: Base) -> float | None:
        """The power that the device delivers at the operating point, which is lost when it trips.

        Parameters
        ----------
        base : Base
            The plant's base.

        Returns
        -------
        float or None
            The power in pu of the plant's base, or None if it is not stated. It is 0 unless a subclass says otherwise.
        """
        return 0.0

    def size(self, base: Base) -> float:
        """The device's rating.

        Parameters
        ----------
        base : Base
            The plant's base.

        Returns
        -------
        float
            The rating in pu of the plant's base.
        """
        return 1.0 if self.rating is None else RATING(self.rating, base)

    def own_base(self, base: Base) -> Base:
        """The base of the device's own per-unit values.

        Parameters
        ----------
        base : Base
            The plant's base.

        Returns
        -------
        Base
            The same base, with the device's rating as its power.
        """
        return base._replace(power_mw=self.size(base) * base.power_mw)

    def _state_equations(self, block: Block, place: Placement) -> None:
        """Each built-in family overrides this."""
        equations = equations_of(block)
        speed = equations.input(signal("speed", place.area))
        power = self._returned_signal("injection", self.injection(block, speed, self.own_base(place.base)))
        self._feed_area(equations, place, self.size(place.base) * power)

    def _feed_area(self, equations: Equations, place: Placement, power: Signal, total: str = "electrical") -> None:
        """`power` is on the plant's base."""
        equations.feed(place.area, total, place.power_signal, equations.tap(self.POWER_TAP, power))

    def _returned_signal(self, method: str, value: object) -> Signal:
        if not isinstance(value, Signal):
            returned = "nothing" if value is None else shown(value)
            raise InputError(f"{type(self).__name__}.{method} returned {returned}, but it must return a signal.")
        return value

    def _table_values(self, place: Placement) -> dict[str, Any]:
        return {"type": self.type, "rating_mw": self.own_base(place.base).power_mw, "keys": keys_beyond(self, Device)}


def keys_beyond(device: Device, base_class: type[Device]) -> str:
    """The values of the keys that the device's class adds to `base_class`, defaults included."""
    values = {key: getattr(device, key) for key in type(device).model_fields if key not in base_class.model_fields}
    return ", ".join(f"{key} = {shown(value)}" for key, value in values.items() if value is not None)
