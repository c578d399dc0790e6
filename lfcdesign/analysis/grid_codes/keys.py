"""The keys that name a grid code, and that override its values."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Self

from pydantic import AfterValidator, model_validator

from lfcdesign.analysis.grid_codes.catalogue import GRID_CODES, GridCode
from lfcdesign.analysis.grid_codes.rules import CODE_RULES, CodeRule, Ruling
from lfcdesign.core.errors import InputError, listed
from lfcdesign.core.quantities import FREQUENCY, MEGAWATTS, NOMINAL_FREQUENCY, RATIO, TIME, UnitOfMeasure
from lfcdesign.core.spec import (
    Deviation,
    Fraction,
    Name,
    Names,
    PositivePower,
    Spec,
    Stored,
    as_deviation,
    converted,
    one_of,
    one_or_by_name,
    written,
)

LEVEL = replace(MEGAWATTS, name="a level", example='"80 MW"', units={**MEGAWATTS.units, **FREQUENCY.units})
_SHARE_WITH_UNIT = replace(RATIO, example='"100 %"', units={"%": RATIO.units["%"]})
_MINUTES = replace(
    TIME,
    name="minutes",
    example='30 or "30 min"',
    units={"": UnitOfMeasure(), "min": UnitOfMeasure(), "h": UnitOfMeasure(60)},
)
_Minutes = Annotated[Stored[float], converted(_MINUTES, least=0)]
_UpToADay = Annotated[Stored[float], converted(TIME, above=0, most=86400)]


def _check_not_empty(levels: object) -> object:
    if not levels:
        raise InputError("this is empty, but it needs the level of at least one area.")
    return levels


def is_frequency_level(level: str) -> bool:
    return LEVEL.split(level)[1] in FREQUENCY.units


Levels = Annotated[Any, one_or_by_name(written(LEVEL, above=0), as_deviation), AfterValidator(_check_not_empty)]


class OperationLimits(Spec):
    """A grid code, and the values that replace its own in the rules on normal operation.

    Parameters
    ----------
    grid_code
        A set of limits by name: "continental", "nordic", "great-britain", "ireland", "nerc-eastern", "nerc-western",
        "nerc-ercot" or "nerc-quebec". By default there is none.
    nominal_frequency
        Replaces the grid code's nominal frequency, such as "60 Hz", to apply its limits to another kind of grid.
    max_deviation
        The largest allowed frequency deviation at the nadir, such as "0.2 Hz". It replaces a grid code's limit. None
        sets no limit of its own.
    standard_range
        Replaces the grid code's standard frequency range, to each side, such as "50 mHz".
    max_minutes_outside
        Replaces the grid code's limit on the minutes a year outside the standard range, such as 10000.
    level_1
        The level 1 range of the 15-minute means, to each side: of ACE, such as "80 MW", or of frequency, such as
        "200 mHz". A table gives one for each area. "continental" and "nordic" have no default.
    level_2
        The level 2 range, in the same forms as `level_1`.
    max_outside_level_1
        Replaces the grid code's limit on the share of intervals outside level 1, such as "30 %".
    max_outside_level_2
        Replaces the grid code's limit on the share of intervals outside level 2, such as "5 %".
    cps_epsilon
        Replaces the grid code's frequency bound ε₁ in CPS1 and BAAL, such as "18 mHz".
    min_cps1
        Replaces the grid code's lowest CPS1, such as "120 %".
    max_baal_minutes
        The most consecutive minutes with ACE beyond its limit BAAL, such as 30. Without it, BAAL gets no verdict.
    """

    grid_code: Annotated[str, one_of(*GRID_CODES)] | None = None
    nominal_frequency: Annotated[str, written(NOMINAL_FREQUENCY, above=0)] | None = None
    max_deviation: Deviation | None = None
    standard_range: Deviation | None = None
    max_minutes_outside: _Minutes | None = None
    level_1: Levels | None = None
    level_2: Levels | None = None
    max_outside_level_1: Fraction | None = None
    max_outside_level_2: Fraction | None = None
    cps_epsilon: Deviation | None = None
    min_cps1: Annotated[str, written(_SHARE_WITH_UNIT, above=0)] | None = None
    max_baal_minutes: _Minutes | None = None

    @model_validator(mode="after")
    def _check_keys_of_code(self) -> Self:
        for key in CodeLimits.model_fields:
            if key in ("grid_code", "max_deviation") or getattr(self, key, None) is None:
                continue
            if self.grid_code is None:
                raise InputError(f"this key needs a `grid_code`: {listed(GRID_CODES, 'or')}.", key)
            if key not in (*self.code.clauses, "incident_area", "incident_scenarios"):
                own = [key for key in self.code.clauses if key in type(self).model_fields]
                raise InputError(f"{self.grid_code} has no such limit. Its keys are {listed(own)}.", key)
        if self.grid_code and "level_1" in self.code.clauses:
            self._check_order_of_levels()
        return self

    def _check_order_of_levels(self) -> None:
        tables = [levels for levels in (self.level_1, self.level_2) if isinstance(levels, Mapping)]
        for area in tables[0] if tables else [""]:
            first, second = self.level("level_1", area), self.level("level_2", area)
            if not (first and second) or is_frequency_level(first) != is_frequency_level(second):
                continue
            if LEVEL(first) > LEVEL(second):
                place = f" in {area}" if area else ""
                problem = f"level 1 is {first} and level 2 is {second}{place}, but level 2 is the wider range."
                raise InputError(problem, "level_2" if self.level_2 else "level_1")

    def level(self, key: str, area: str) -> str | None:
        setting = self.setting(key)
        level: str | None = setting.get(area) if isinstance(setting, Mapping) else setting
        return level

    @property
    def code(self) -> GridCode:
        """Only for limits that name one."""
        return GRID_CODES[str(self.grid_code)]

    def is_stated(self, key: str) -> bool:
        return getattr(self, key, None) is not None

    def setting(self, key: str) -> Any:
        """As it is written, by the user or else by the code. None if neither gives it."""
        return getattr(self, key) if self.is_stated(key) else self.code.clauses[key].value

    def code_limits(self) -> dict[str, float]:
        """The limit of each rule of the code, in the rule's unit."""
        limits = {}
        for key, rule in CODE_RULES.items():
            if self.grid_code and key in self.code.clauses:
                limits[key] = round(rule.kind(self.setting(key)) * (100 if rule.unit == "%" else 1), 9)
        return limits

    def ruling(self, rule: CodeRule, **found: Any) -> Ruling:
        """A value that is only an example gives no verdict."""
        is_strict = self.code.has_strict_levels and rule.needs in ("level_1", "level_2")
        ruling = Ruling(rule, self.code_limits()[rule.key], is_strict=is_strict, **found)
        if self.code.clauses[rule.key].is_example and not self.is_stated(rule.key) and not ruling.not_judged:
            return replace(ruling, not_judged=f"its limit is only an example until {rule.key} is stated")
        return ruling

    def check_nominal(self, hertz: float, subject: str) -> None:
        own = NOMINAL_FREQUENCY(self.setting("nominal_frequency"))
        if abs(hertz - own) > 1e-6:
            raise InputError(
                f"the limits of {self.grid_code} are for a grid of {own:g} Hz, but {subject} is at {hertz:g} Hz. To "
                f'apply them all the same, add the requirement nominal_frequency = "{hertz:g} Hz".',
                "grid_code",
            )


class CodeLimits(OperationLimits):
    """A grid code, and the values that replace its own.

    Parameters
    ----------
    reference_incident
        Replaces the size of the grid code's reference incident, such as "1400 MW". If the code has no size, the
        default is the trip of the plant's largest unit.
    incident_area
        The area in which the reference incident happens. The grid code applies to this area's island. By default it
        is the area with the most inertia, or with the largest unit.
    incident_scenarios
        The names of the design's own scenarios that stand for the reference incident. By default one is added.
    max_steady_deviation
        Replaces the grid code's limit on the deviation at which primary control alone settles, such as "200 mHz".
    recovery_range
        Replaces the grid code's frequency recovery range, to each side, such as "500 mHz".
    max_recovery_time
        Replaces the grid code's time to return to the recovery range, in seconds, such as 60.
    restoration_range
        Replaces the grid code's frequency restoration range, to each side, such as "100 mHz".
    max_restoration_time
        Replaces the grid code's time to return to the restoration range, in seconds, such as "10 min".
    max_ace_recovery_time
        Replaces the grid code's time in which ACE must recover from a loss, in seconds, such as "10 min".
    ace_tolerance
        ACE has recovered once no more than this share of the loss is left in it, such as "2 %". By default it is 1 %
        for NERC, and 5 % for the European guideline.
    """

    reference_incident: PositivePower | None = None
    incident_area: Name | None = None
    incident_scenarios: Names | None = None
    max_steady_deviation: Deviation | None = None
    recovery_range: Deviation | None = None
    max_recovery_time: _UpToADay | None = None
    restoration_range: Deviation | None = None
    max_restoration_time: _UpToADay | None = None
    max_ace_recovery_time: _UpToADay | None = None
    ace_tolerance: Annotated[Stored[float], converted(RATIO, above=0, most=0.5)] | None = None
