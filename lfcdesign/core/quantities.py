"""Quantities as users write them ("36 mHz"), and their conversion to per unit and seconds."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lfcdesign.core.errors import InputError, listed, shown


class Base(NamedTuple):
    """What 1 pu of power and of frequency stand for."""

    power_mw: float
    frequency_hz: float


class UnitOfMeasure(NamedTuple):
    """One of this unit is `factor` · (base MW)^`power` · (base Hz)^`frequency` inside the program."""

    factor: float = 1.0
    power: int = 0
    frequency: int = 0
    signless: bool = False


@dataclass(frozen=True, eq=False)
class QuantityKind:
    """A kind of quantity and the units that it may be written in. The unit "" allows a bare number."""

    name: str
    example: str
    units: Mapping[str, UnitOfMeasure]
    # Whether values of a thousand or more are usual in every unit, which makes "1,500" ambiguous.
    often_large: bool = False

    def __call__(self, quantity: object, base: Base | None = None) -> float:
        """The quantity in per unit on `base`; with no base, in MW and Hz."""
        number, unit = self.split(quantity)
        power_mw, frequency_hz = base or (1.0, 1.0)
        scale = self.units[unit]
        number = abs(number) if scale.signless else number
        return number * scale.factor * power_mw**scale.power * frequency_hz**scale.frequency

    def split(self, quantity: object) -> tuple[float, str]:
        """The number, and the unit in its usual spelling."""
        if isinstance(quantity, bool) or not isinstance(quantity, str | int | float | np.integer | np.floating):
            raise self._refusal(quantity, "which is not a quantity")
        return _split(self, quantity)

    @property
    def advice(self) -> str:
        units = listed((unit for unit in self.units if unit), "or")
        forms = (["as a bare number"] if "" in self.units else []) + ([f"in {units}"] if any(self.units) else [])
        return f"Write {self.name} {' or '.join(forms)}, such as {self.example}."

    def _refusal(self, quantity: object, reason: str) -> InputError:
        return InputError(f"found {shown(quantity)}, {reason}. {self.advice}")


_NUMBER_AND_UNIT = re.compile(r"([+-]?) *([\d.,](?:[\d.,]|[ _'](?=\d{3}(?!\d)))*)(e[+-]?\d+)?(.*)", re.I | re.S)
_GROUPED = r"[1-9]\d{0,2}(?:%s\d{3})+"
# Milliwatts and megahertz are real units, so these spellings are no mere change of letter case.
_OTHER_PREFIX = re.compile("mW|MHz")


@lru_cache(maxsize=4096)
def _split(kind: QuantityKind, quantity: str | float) -> tuple[float, str]:
    text = unicodedata.normalize("NFKC", str(quantity)).replace("−", "-").replace("–", "-").strip()
    match = _NUMBER_AND_UNIT.fullmatch(text)
    if match is None:
        raise kind._refusal(quantity, "which does not start with a finite number")
    sign, digits, exponent, written_unit = match.groups()
    unit = {_folded(unit): unit for unit in kind.units}.get(_folded(written_unit))
    if unit is None or _OTHER_PREFIX.search(written_unit):
        reason = "whose unit does not fit here" if written_unit.strip() else "which has no unit"
        raise kind._refusal(quantity, reason)
    digits = re.sub("[ _']", "", digits)
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", digits) and (kind.often_large or re.search("W|VA|mHz", unit)):
        readings = f"{digits.replace(',', '')} or {digits.replace(',', '.')}"
        raise InputError(f"found {shown(quantity)}, whose comma can be read two ways. Write {readings}.")
    try:
        number = float(sign + _with_decimal_point(digits) + (exponent or ""))
    except ValueError:
        raise kind._refusal(quantity, "whose number cannot be read") from None
    if not math.isfinite(number):
        raise kind._refusal(quantity, "which is too large")
    return number, unit


def _with_decimal_point(digits: str) -> str:
    if re.fullmatch(r"\d*[.,]?\d*", digits):
        return digits.replace(",", ".")
    if re.fullmatch(_GROUPED % "," + r"(\.\d*)?", digits):
        return digits.replace(",", "")
    if re.fullmatch(_GROUPED % r"\." + r"(,\d*)?", digits):
        return digits.replace(".", "").replace(",", ".")
    return digits


def _folded(unit: str) -> str:
    unit = re.sub(r"[\s·⋅*]", "", unit.casefold()).replace(",", ".")
    return re.sub(r"p\.u\.?", "pu", unit)


_WATTS = {"kW": UnitOfMeasure(1e-3, -1), "MW": UnitOfMeasure(1, -1), "GW": UnitOfMeasure(1e3, -1)}
_VOLT_AMPERES = {"kVA": UnitOfMeasure(1e-3, -1), "MVA": UnitOfMeasure(1, -1), "GVA": UnitOfMeasure(1e3, -1)}
_SHARES = {"pu": UnitOfMeasure(), "%": UnitOfMeasure(0.01)}

POWER = QuantityKind("a power", '"0.1 pu"', _SHARES | _WATTS)
RATING = QuantityKind("a rating", '"600 MW"', _WATTS | _VOLT_AMPERES | _SHARES)
MEGAWATTS = QuantityKind("a power", '"900 MW"', _WATTS)
BASE_POWER = QuantityKind("the power base", '"1000 MW"', _WATTS | _VOLT_AMPERES)
FREQUENCY = QuantityKind("a frequency", '"0.2 Hz"', {"Hz": UnitOfMeasure(1, 0, -1), "mHz": UnitOfMeasure(1e-3, 0, -1)})
NOMINAL_FREQUENCY = replace(FREQUENCY, example='"50 Hz"')
ROCOF = QuantityKind(
    "a rate of change of frequency", '"1 Hz/s"', {"Hz/s": UnitOfMeasure(1, 0, -1), "mHz/s": UnitOfMeasure(1e-3, 0, -1)}
)
TIME = QuantityKind(
    "a time",
    '0.2 or "80 ms"',
    {
        "": UnitOfMeasure(),
        "ms": UnitOfMeasure(1e-3),
        "s": UnitOfMeasure(),
        "min": UnitOfMeasure(60),
        "h": UnitOfMeasure(3600),
    },
    often_large=True,
)
NUMBER = QuantityKind("this", "0.3", {"": UnitOfMeasure()})
PRICE = QuantityKind("the price of a MWh", "70", {"": UnitOfMeasure()})
RATIO = QuantityKind("a ratio", '0.3 or "30 %"', {"": UnitOfMeasure()} | _SHARES)
INERTIA = QuantityKind(
    "inertia",
    '"5 s"',
    {
        "s": UnitOfMeasure(),
        "MWs": UnitOfMeasure(1, -1),
        "GWs": UnitOfMeasure(1e3, -1),
        "pu s/Hz": UnitOfMeasure(0.5, 0, 1),
    },
)
DAMPING = QuantityKind(
    "power per frequency",
    '"0.8 pu"',
    {
        "pu": UnitOfMeasure(),
        "pu/Hz": UnitOfMeasure(1, 0, 1),
        "MW/Hz": UnitOfMeasure(1, -1, 1),
        "MW/0.1Hz": UnitOfMeasure(10, -1, 1, signless=True),
    },
)
DROOP = QuantityKind(
    "droop", '"5 %"', {"%": UnitOfMeasure(0.01), "pu": UnitOfMeasure(), "Hz/pu": UnitOfMeasure(1, 0, -1)}
)
STIFFNESS = QuantityKind(
    "tie stiffness",
    '"2 pu/rad"',
    {
        "pu/rad": UnitOfMeasure(),
        "MW/rad": UnitOfMeasure(1, -1),
        "pu/s/Hz": UnitOfMeasure(1 / math.tau),
        "pu/s/pu": UnitOfMeasure(1 / math.tau, 0, -1),
    },
)
RATE_LIMIT = QuantityKind(
    "a rate limit",
    '"3 %/min"',
    {
        "pu/s": UnitOfMeasure(),
        "%/s": UnitOfMeasure(0.01),
        "MW/s": UnitOfMeasure(1, -1),
        "pu/min": UnitOfMeasure(1 / 60),
        "%/min": UnitOfMeasure(0.01 / 60),
        "MW/min": UnitOfMeasure(1 / 60, -1),
    },
)
ENERGY = QuantityKind(
    "an energy",
    '"50 MWh"',
    {
        "kWh": UnitOfMeasure(3.6, -1),
        "MWh": UnitOfMeasure(3600, -1),
        "GWh": UnitOfMeasure(3.6e6, -1),
        "MWs": UnitOfMeasure(1, -1),
    },
)
PITCH_DROOP = QuantityKind("a pitch droop", '"10 deg/Hz"', {"deg/Hz": UnitOfMeasure(1, 0, 1)})
PITCH_RATE = QuantityKind("a pitch rate", '"10 deg/s"', {"deg/s": UnitOfMeasure()})
WIND_SPEED = QuantityKind("a wind speed", '"9 m/s"', {"m/s": UnitOfMeasure()})
BANDWIDTH = QuantityKind("a bandwidth", '"20 rad/s"', {"rad/s": UnitOfMeasure(), "Hz": UnitOfMeasure(math.tau)})
DECIBELS = QuantityKind("a gain margin", '"6 dB"', {"dB": UnitOfMeasure()})
DEGREES = QuantityKind("an angle", '"45 deg"', {"deg": UnitOfMeasure(), "°": UnitOfMeasure()})


def _units_of_every_kind() -> dict[str, UnitOfMeasure]:
    units: dict[str, UnitOfMeasure] = {}
    for kind in list(globals().values()):
        if isinstance(kind, QuantityKind):
            units |= dict.fromkeys(kind.units, UnitOfMeasure())
    return units


# For scaling or sweeping a value. The key that takes the value then checks its kind.
ANY = QuantityKind("a value", '"5 %"', _units_of_every_kind())
