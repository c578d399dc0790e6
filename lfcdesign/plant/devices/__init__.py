"""What feeds an area: generating units, wind farms, storage, inverters, and a user's own devices.

Defining a class registers its `type`. So a new built-in kind is one file, and one import in its folder's `__init__.py`.
"""

from lfcdesign.plant.devices.base import Device
from lfcdesign.plant.devices.fast_reserve import FastReserve
from lfcdesign.plant.devices.inverters import Inverter
from lfcdesign.plant.devices.storage import Storage
from lfcdesign.plant.devices.units import Unit
from lfcdesign.plant.devices.wind import WindFarm

__all__ = ["FAMILIES", "FastReserve"]

# The base class of each table of devices in an area, in the order in which the plant lists their signals.
FAMILIES: tuple[type[Device], ...] = (Unit, WindFarm, Storage, Inverter, Device)
