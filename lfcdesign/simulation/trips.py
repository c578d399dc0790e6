"""The grid that is left after units, farms, ties and links have tripped."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

from lfcdesign.core.errors import InputError, listed
from lfcdesign.core.quantities import INERTIA
from lfcdesign.plant.activation import withdrawn
from lfcdesign.plant.equations import Tap
from lfcdesign.plant.losses import largest_loss
from lfcdesign.plant.model import Model
from lfcdesign.plant.netting import is_split
from lfcdesign.plant.ties import islands

LARGEST_UNIT = "largest_unit"
# An area that would keep less than this share of its inertia has lost its only machine.
_LEAST_INERTIA_LEFT = 0.01


def island_of(model: Model, area: str) -> Sequence[str]:
    """The areas that are synchronous with this one, itself included."""
    return next(island for island in islands(model.areas, model.plant.ties) if area in island)


def after_trips(model: Model, lost: Collection[Tap]) -> Model:
    """The model with these signals cut, and without the inertia of the units among them.

    The devices that still run take over the participation of the lost ones, in proportion to their own. One with no
    participation takes none. So once all participating devices have tripped, the command reaches none. The bid of a
    lost device is withdrawn.
    """
    _check_netting_has_a_path(model, lost)
    factors = {tap: 0.0 for tap in lost if tap.label != LARGEST_UNIT}
    areas_with_trips = {tap.owner[0] for tap in lost if tap.label in ("output", LARGEST_UNIT)}
    inertia_left = dict.fromkeys(model.areas, 1.0)
    for area in areas_with_trips:
        shares = model.plant.areas[area].inertia_shares(model.base)
        inertia_left[area] -= sum(share for unit, share in shares.items() if Tap("output", (area, unit)) in lost)
        if inertia_left[area] < 1e-6:
            raise InputError(f"the trip would leave {area} with no inertia. Give the unit its own, smaller `inertia`.")

    for area in sorted(tap.owner[0] for tap in lost if tap.label == LARGEST_UNIT):
        loss = largest_loss(model.plant.areas[area], model.base)
        assert loss is not None
        if loss.unit:
            unit_output = Tap("output", (area, loss.unit))
            if unit_output in lost:
                raise InputError(f"{loss.unit} trips twice, since it also holds the largest unit of {area}.")
            factors[unit_output] = 1 - loss.part
        inertia_left = _less_inertia(model, inertia_left, area, loss.inertia)

    for area, share in inertia_left.items():
        factors[Tap("inertia", (area,))] = 1 / share
    tripped_areas = {place.area for place in model.placements if place.power_tap in lost}
    for area in areas_with_trips | tripped_areas:
        factors |= _participation_factors(model, area, factors)
    return model.scaled(factors)


def _check_netting_has_a_path(model: Model, lost: Collection[Tap]) -> None:
    if not model.plant.netting:
        return
    ties = [tie for name, tie in zip(model.ties, model.plant.ties, strict=True) if Tap(f"flow {name}", ()) not in lost]
    for group in model.plant.netting:
        if is_split(group, islands(model.areas, ties)):
            raise InputError(
                f"the trip splits {listed(group.areas, most=4)} into islands, so the power that they net would have no "
                "path. Study this trip on a plant without [[netting]]."
            )


def _less_inertia(model: Model, inertia_left: Mapping[str, float], area: str, lost_inertia: float) -> dict[str, float]:
    """The share of each area's inertia that is left, after `area` has also lost `lost_inertia`.

    An area cannot be without inertia. So if it loses its only machine, all areas of its island share the loss.
    """
    base = model.base_of(area)
    for sharing in ([area], island_of(model, area)):
        before = sum(inertia_left[name] * INERTIA(model.plant.areas[name].inertia, base) for name in sharing)
        kept = 1 - lost_inertia / before
        if kept >= _LEAST_INERTIA_LEFT:
            return {name: share * kept if name in sharing else share for name, share in inertia_left.items()}
    raise InputError(
        f"the largest unit of {area} holds all the inertia of its island, so no grid is left without it. "
        "Study a loss in another area."
    )


def _participation_factors(model: Model, area: str, factors: Mapping[Tap, float]) -> dict[Tap, float]:
    """The factors that keep the sum of an area's participation unchanged, when `factors` cut the output of devices."""
    participants = [place for place in model.placements if place.area == area and place.command_share]
    if model.plant.areas[area].bids:
        lost = [place.name for place in participants if factors.get(place.power_tap) == 0]
        return withdrawn(model.plant.areas[area], area, lost)
    before = 0.0
    after = 0.0
    for place in participants:
        share = place.command_share * model.scales.get(Tap("share", place.owner), 1.0)
        before += share
        after += share * factors.get(place.power_tap, 1.0)
    if not after:
        return {}
    return {Tap("share", place.owner): before / after for place in participants}
