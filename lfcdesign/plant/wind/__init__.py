"""Wind farms."""

from lfcdesign.plant.wind.dfig import DfigFarm
from lfcdesign.plant.wind.farm import WindFarm

__all__ = ["DfigFarm", "WindFarm"]
