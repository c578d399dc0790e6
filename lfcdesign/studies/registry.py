"""The studies that have a table in a design file.

Each class is imported only when a design has its table, because some studies need large libraries.
"""

from __future__ import annotations

from collections.abc import Callable

from lfcdesign.studies.interface import Study

StudyLoader = Callable[[], type[Study]]

# By the name of the table. Studies run in this order, so each comes after those whose results it uses.
STUDIES: dict[str, StudyLoader] = {}


def _table(name: str) -> Callable[[StudyLoader], StudyLoader]:
    def register(load: StudyLoader) -> StudyLoader:
        STUDIES[name] = load
        return load

    return register


@_table("adequacy")
def _adequacy() -> type[Study]:
    from lfcdesign.studies.planning.adequacy.study import Adequacy

    return Adequacy


@_table("commitment")
def _commitment() -> type[Study]:
    from lfcdesign.studies.planning.commitment.study import Commitment

    return Commitment


@_table("voltage")
def _voltage() -> type[Study]:
    from lfcdesign.studies.planning.voltage import Voltage

    return Voltage


@_table("storage")
def _storage() -> type[Study]:
    from lfcdesign.studies.planning.storage.study import StorageSizing

    return StorageSizing


@_table("transient")
def _transient() -> type[Study]:
    from lfcdesign.studies.planning.transient.study import Transient

    return Transient


@_table("ride_through")
def _ride_through() -> type[Study]:
    from lfcdesign.studies.planning.ride_through.study import RideThrough

    return RideThrough


@_table("wind_limits")
def _wind_limits() -> type[Study]:
    from lfcdesign.studies.planning.wind_limits import WindLimits

    return WindLimits


@_table("fcr")
def _fcr() -> type[Study]:
    from lfcdesign.studies.fcr.study import FcrStudy

    return FcrStudy
