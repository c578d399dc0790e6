"""A control area: one inertia, with the units and wind farms that feed it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Self

from pydantic import SerializeAsAny, model_validator

from lfcdesign.errors import InputError, located
from lfcdesign.linear import signal
from lfcdesign.plant.equations import Block, Signal
from lfcdesign.plant.units import UNIT_TYPES, Unit
from lfcdesign.plant.wind import WindFarm
from lfcdesign.quantities import DAMPING, INERTIA, Base
from lfcdesign.spec import Flag, Name, Spec, typed, written

Damping = Annotated[str, written(DAMPING, least=0)]

# Lets three shares of 0.33 stand for thirds.
_SHARE_ROUNDING = 0.011


class Area(Spec):
    """2H·dΔf/dt = ΔP_units + ΔP_wind − ΔP_load − ΔP_export − D·Δf, and ACE = ΔP_export + bias·Δf.

    `bias` is D + Σ 1/droop over the conventional units, unless it is given.
    """

    inertia: Annotated[str, written(INERTIA, above=0)]
    damping: Damping = "0 pu"
    bias: Damping | None = None
    secondary_control: Flag = True
    units: Mapping[Name, Annotated[SerializeAsAny[Unit], typed("unit", *UNIT_TYPES)]] = {}
    wind: Mapping[Name, WindFarm] = {}

    @model_validator(mode="after")
    def _check_participation(self) -> Self:
        total = sum(self.participation().values())
        if total > 0 and abs(total - 1) > _SHARE_ROUNDING:
            raise InputError(
                f"the units' participation factors sum to {total:g}, but they are shares of one command. "
                "Make them sum to 1, or all 0 for an area without secondary control.",
                "units",
            )
        return self

    def participation(self) -> dict[str, float]:
        """Each unit's share of the command. Units that state none split what the others leave."""
        given = [unit.participation for unit in self.units.values() if unit.participation is not None]
        rest = max(0.0, 1 - sum(given)) / max(1, len(self.units) - len(given))
        return {name: rest if unit.participation is None else unit.participation for name, unit in self.units.items()}

    @property
    def is_controlled(self) -> bool:
        return self.secondary_control and any(self.participation().values())

    def droop_gain(self, base: Base) -> float:
        return sum(unit.droop_gain(base) for unit in self.units.values())

    def bias_gain(self, base: Base) -> float:
        if self.bias is None:
            return DAMPING(self.damping, base) + self.droop_gain(base)
        return DAMPING(self.bias, base)

    def blocks(self, name: str, base: Base) -> list[Block]:
        shares = self.participation()
        total = sum(shares.values()) or 1.0
        blocks = [self._balance(name, base)]
        blocks += [unit.block(name, key, shares[key] / total, base) for key, unit in self.units.items()]
        for key, farm in self.wind.items():
            with located("wind", key):
                blocks.append(farm.block(name, key, base))
        return blocks

    def _balance(self, name: str, base: Base) -> Block:
        block = Block(name)

        def over_units(quantity: str) -> Signal:
            return sum((block.input(signal(quantity, name, unit)) for unit in self.units), Signal())

        speed = block.state("speed")
        export = block.input(signal("export", name))
        mechanical = block.tap("mechanical", over_units("unit_power"))
        wind = sum((block.input(signal("power", farm)) for farm in self.wind), Signal())
        load = block.input(signal("load", name)) + block.tap("damping", DAMPING(self.damping, base) * speed)
        surplus = mechanical + wind - load - export
        block.set_rate(speed, block.tap("inertia", surplus / (2 * INERTIA(self.inertia, base))))

        block.output(signal("frequency", name), base.frequency_hz * speed)
        block.output(signal("ace", name), export + block.tap("bias", self.bias_gain(base) * speed))
        block.output(signal("mechanical_power", name), mechanical)
        block.output(signal("_total setpoint", name), over_units("_setpoint"))
        return block
