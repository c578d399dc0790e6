"""Wind displacing conventional units: less inertia, and optionally fewer governors."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated

import numpy as np
from pydantic import AfterValidator

from lfcdesign.core.errors import InputError, located, shown
from lfcdesign.core.quantities import RATIO
from lfcdesign.core.spec import Check, Flag, Names, Spec, Stored, converted, one_or_many
from lfcdesign.plant.area import converters
from lfcdesign.plant.model import Model
from lfcdesign.plant.signals import Tap

# The upper bound catches a user who writes 80 for 80 %.
InertiaFactor = Annotated[Stored[float], converted(RATIO, least=0.001, most=10)]


def governors_left(model: Model, name: str, left: Mapping[str, float]) -> dict[Tap, float]:
    """The factors on the taps of area `name` when only the shares `left` of its units remain.

    The bias falls with the area's response. The remaining devices take over the whole command. Bids stay as they are:
    the operator buys the same reserve.
    """
    area = model.plant.areas[name]
    if not left:
        return {}
    lost_gain = sum((1 - share) * area.units[unit].droop_gain(model.base_of(name)) for unit, share in left.items())
    response_left = 1 - lost_gain / model.response(name) if lost_gain else 1.0
    participation = area.participation()
    converter_shares = {key: converter.participation for key, converter in converters(area).items()}
    of_converters = sum(converter_shares.values())
    participation_left = of_converters + sum(share * left.get(unit, 1) for unit, share in participation.items())
    command_left = participation_left / (of_converters + sum(participation.values()) or 1)

    factors = {Tap("bias", (name,)): response_left, Tap("account", (name,)): response_left}
    for unit in area.units:
        unit_left = left.get(unit, 1)
        factors[Tap("droop", (name, unit))] = unit_left
        factors[Tap("turbine_damping", (name, unit))] = unit_left
        factors[Tap("share", (name, unit))] = round(unit_left / command_left, 12) if command_left else 1
    for key, share in converter_shares.items():
        if share:
            factors[Tap("share", (key,))] = 1 / command_left
    if area.bids:
        factors = {tap: factor for tap, factor in factors.items() if tap.label != "share"}
    return {tap: factor for tap, factor in factors.items() if model.has_tap(tap)}


def displaced(model: Model, left_by_area: Mapping[str, float], with_governors: bool) -> Model:
    """The model in which these shares of each area's machines remain."""
    factors = {}
    for name, left in left_by_area.items():
        factors[Tap("inertia", (name,))] = 1 / left
        if with_governors:
            factors |= governors_left(model, name, dict.fromkeys(model.plant.areas[name].units, left))
    return model.scaled(factors)


class Displacement(Spec):
    """Where inertia falls as wind displaces conventional units, and whether primary control falls with it.

    Parameters
    ----------
    areas
        The areas in which inertia falls, such as ["north"]. By default it falls in all areas.
    displace_governors
        Whether 1/droop falls by the same factor as the inertia. The bias then keeps its ratio to D + Σ 1/droop.
    """

    areas: Names | None = None
    displace_governors: Flag = False

    def apply(self, model: Model, inertia: float) -> Model:
        """The model with H multiplied by the factor `inertia`, and 1/R too if governors are displaced."""
        with located("areas"):
            model.check_areas(self.areas or ())
        return displaced(model, dict.fromkeys(self.areas or model.areas, inertia), self.displace_governors)


def _ends(value: object) -> object:
    factors = one_or_many(value)
    if not isinstance(factors, list | tuple) or len(factors) not in (1, 2):
        raise InputError(f"found {shown(value)}, but this takes the two ends of a range, such as [0.5, 1.0].")
    return factors[0], factors[-1]


class InertiaRange(Displacement):
    """The range of inertia for which a controller is designed.

    Parameters
    ----------
    inertia
        One factor on the plant's inertia, or the two ends of a range of factors, such as [0.5, 1.0].
    """

    inertia: Annotated[
        Stored[tuple[InertiaFactor, InertiaFactor]],
        Check(_ends, takes=(InertiaFactor, tuple[InertiaFactor, ...])),
        AfterValidator(lambda ends: tuple(sorted(ends))),
    ] = (1.0, 1.0)

    @property
    def nominal(self) -> float:
        """The factor at which an objective is evaluated. It is the factor in the range that is nearest to 1."""
        return min(max(1.0, self.inertia[0]), self.inertia[1])

    def spread(self, count: int) -> list[float]:
        """`count` factors across the range, evenly spaced on a logarithmic scale."""
        low, high = self.inertia
        return [low] if low == high else np.geomspace(low, high, count).tolist()

    def describe_range(self) -> str:
        low = f"{100 * self.inertia[0]:g} %"
        high = f"{100 * self.inertia[1]:g} %"
        return f"at {low} inertia" if low == high else f"from {low} to {high} inertia"
