"""Imbalance netting: areas with opposite needs cover each other's, in place of activating reserve."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Self

from pydantic import model_validator

from lfcdesign.core.errors import InputError, located, shown, unknown
from lfcdesign.core.quantities import POWER, Base
from lfcdesign.core.spec import Names, PositiveSeconds, Spec, Stored, one_or_by_name, written
from lfcdesign.linear import signal
from lfcdesign.plant.area import Area
from lfcdesign.plant.devices.base import ACTIVATED
from lfcdesign.plant.elements import idle_clip, matched
from lfcdesign.plant.equations import Equations
from lfcdesign.plant.signals import Signal

_Limit = Annotated[Stored[str | Mapping[str, str]], one_or_by_name(written(POWER, least=0))]


class Netting(Spec):
    """A group of areas that net their imbalances. It acts only in nonlinear runs.

    An area's need is its active reserve less its ACE. That reserve is what its bids have activated, or else its AGC
    command. The lesser of the summed shortages and the summed surpluses is shared out on each side in proportion to the
    needs. Each share is added to its area's ACE, as a virtual tie flow.

    Parameters
    ----------
    areas
        The names of two or more areas of one island. Each must be under secondary control.
    import_limit
        The most that an area may take in through netting, such as "200 MW". Give one power for all areas, or a table
        with a power for some of them. Without it, there is no limit.
    export_limit
        The most that an area may give out through netting, in the same form.
    response_time
        The time constant of a lag on each need, in seconds. It stands for the cycle in which the needs are cleared.
    """

    areas: Names
    import_limit: _Limit | None = None
    export_limit: _Limit | None = None
    response_time: PositiveSeconds = 4.0

    @model_validator(mode="after")
    def _check_areas(self) -> Self:
        if len(self.areas) < 2:
            raise InputError("netting needs two areas or more.", "areas")
        for key in ("import_limit", "export_limit"):
            limits = getattr(self, key)
            for name in limits if isinstance(limits, Mapping) else ():
                if name not in self.areas:
                    raise unknown("area of this group", name, self.areas, key)
        return self


def check_netting(groups: Sequence[Netting], areas: Mapping[str, Area], islands: Sequence[Sequence[str]]) -> None:
    seen = set()
    for position, group in enumerate(groups):
        with located("netting", position, "areas"):
            for name in group.areas:
                if name not in areas:
                    raise unknown("area", name, areas)
                if name in seen:
                    raise InputError(f"{shown(name)} is named twice, but an area can net in one group only.")
                if not areas[name].is_controlled:
                    raise InputError(f"{shown(name)} has no secondary control, so it has no need to net.")
                if areas[name].ace_mode == "flat_frequency":
                    raise InputError(f"{shown(name)} is on flat frequency, so its ACE has no tie flow to correct.")
                seen.add(name)
            if is_split(group, islands):
                raise InputError("these areas are not all joined by AC ties, so the netted power has no path.")


def is_split(group: Netting, islands: Sequence[Sequence[str]]) -> bool:
    return not any(set(group.areas) <= set(island) for island in islands)


def netting_correction(group: Netting, area: Area, name: str, equations: Equations, ace: Signal, base: Base) -> Signal:
    """What netting adds to the ACE of one area, whose metering `equations` are. It is positive for an import."""
    active = [signal(ACTIVATED, name, provider) for provider in area.bids] or [signal("command", name)]
    wanted = equations.input_sum(active) - ace
    need = equations.lag("need", wanted, group.response_time, linear=False)
    own = {}
    totals = {}
    for side, sign in (("import", 1), ("export", -1)):
        stated = getattr(group, f"{side}_limit")
        limit = stated.get(name) if isinstance(stated, Mapping) else stated
        shape = idle_clip(0.0, math.inf if limit is None else POWER(limit, base))
        own[side] = equations.element(f"netting {side}", shape, sign * need)
        equations.output(signal(f"_netting {side}", name), own[side])
        others = [signal(f"_netting {side}", other) for other in group.areas if other != name]
        totals[side] = own[side] + equations.input_sum(others)
    imported = equations.element("netted import", matched(), own["import"], totals["import"], totals["export"])
    exported = equations.element("netted export", matched(), own["export"], totals["export"], totals["import"])
    equations.report("need", need)
    equations.report("netting", imported - exported)
    return imported - exported
