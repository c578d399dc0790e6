"""The closed-form estimate of the frequency nadir."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from lfcdesign.analysis.nadir import low_order_grid
from lfcdesign.analysis.one_machine import one_machine_nadir
from lfcdesign.api.arguments import PlantLike, as_model
from lfcdesign.core.errors import InputError, located
from lfcdesign.core.quantities import POWER
from lfcdesign.plant.devices.fast_reserve import fast_reserves
from lfcdesign.plant.direction import for_surplus
from lfcdesign.plant.element_kinds import ElementKind
from lfcdesign.plant.model import Model
from lfcdesign.plant.ties import islands


class _NadirValues(NamedTuple):
    nadir_hz: float
    time_s: float
    damping_ratio: float


class Nadir(_NadirValues):
    """The result of `closed_form_nadir`. It also unpacks into its first three attributes.

    Attributes
    ----------
    nadir_hz : float
        The largest deviation of frequency, with its sign, in Hz.
    time_s : float
        When it is reached, in seconds. It is infinite if the frequency does not overshoot.
    damping_ratio : float
        That of the nearest second-order model with one reheat time constant.
    caveats : tuple of str
        Sentences on why the real nadir may be deeper.

    Examples
    --------
    >>> nadir_hz, time_s, damping_ratio = lfc.closed_form_nadir("one-area", "0.1 pu")
    >>> bool(nadir_hz < 0)
    True
    """

    caveats: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return " ".join([super().__repr__(), *self.caveats])


def closed_form_nadir(plant: PlantLike, size: str, area: str | None = None) -> Nadir:
    """Estimate the nadir after a load step under primary control, with the island as one linear machine.

    Nguyen's formula is used where it is exact: for units with one common reheat time constant and no other lag.
    For other units it can be far too shallow, so the step response with their own dynamics is used. Each island that
    helps through a DC link is one further machine.

    Parameters
    ----------
    plant : Plant, str or path
        The grid: a `Plant`, a plant file, or the name of a bundled plant such as "two-area".
    size : str
        The load step, such as "50 MW".
    area : str, optional
        Where the load steps. It is needed only if the grid has several islands.

    Returns
    -------
    Nadir
        Read its `caveats` too.

    Raises
    ------
    InputError
        If the plant or the size cannot be used, or the area is needed and missing.

    Examples
    --------
    >>> estimate = lfc.closed_form_nadir("one-area", "0.1 pu")
    >>> run = lfc.simulate("one-area", None, lfc.LoadStep("grid", "0.1 pu"))
    >>> bool(abs(estimate.nadir_hz - run.metrics.areas["grid"].nadir_hz) < 1e-3)
    True
    """
    model = as_model(plant)
    groups = islands(model.areas, model.plant.ties)
    if area is None and len(groups) > 1:
        raise InputError("the grid is in islands, so say in which area the load steps.", "area")
    model.check_areas([area] if area else [])
    island = next(group for group in groups if area is None or area in group)
    with located("size"):
        step = POWER(size, model.base)
    grid = low_order_grid(model, island, surplus=step < 0)
    deviation, time = one_machine_nadir(for_surplus(model) if step < 0 else model, island)
    if math.isclose(grid.nadir()[0], deviation, rel_tol=1e-6):
        deviation, time = grid.nadir()
    nadir = Nadir(-step * deviation * model.nominal_hz(island[0]), time, grid.damping_ratio)
    nadir.caveats = _caveats(model, island, deviation)
    return nadir


def _caveats(model: Model, island: Sequence[str], deviation: float) -> tuple[str, ...]:
    caveats = []
    if math.isinf(deviation):
        caveats.append("Frequency does not settle under primary control.")
    if len(island) > 1:
        caveats.append("This is the island's mean frequency. An area oscillates about it, and can fall further.")
    owners = {(name,) for name in island} | {place.owner for place in model.placements if place.area in island}
    owners |= {(link.name,) for link in model.links.values() if link.outward(island)}
    if reserves := fast_reserves(place for place in model.placements if place.area in island):
        caveats.append("The triggered fast reserve is left out.")
        owners -= {(name,) for name in reserves}
    # Relays, netting and the dead band on ACE are elements too, but cannot deepen the nadir under primary control.
    own = [element for element in model.elements if element.owner in owners]
    limits = [element for element in own if not element.label.startswith(("ACE dead band", "netting", "netted"))]
    if any(element.shape.kind != ElementKind.RELAY for element in limits):
        caveats.append("The plant's limits and dead bands are left out, so a nonlinear run can fall further.")
    return tuple(caveats)
