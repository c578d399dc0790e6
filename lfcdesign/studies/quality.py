"""Judges a recording of frequency and ACE against a grid code's rules on normal operation."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from lfcdesign.analysis.grid_codes.catalogue import GRID_CODES
from lfcdesign.analysis.grid_codes.keys import CodeLimits, OperationLimits
from lfcdesign.analysis.grid_codes.operation import judge_operation, operation_rules
from lfcdesign.analysis.grid_codes.rules import Ruling
from lfcdesign.core.errors import InputError, listed, located, shown
from lfcdesign.core.quantities import DAMPING, FREQUENCY, MEGAWATTS, UnitOfMeasure
from lfcdesign.core.spec import FORMAT, Check, Flag, written
from lfcdesign.simulation.quality import MINUTE_S, Operation, Sampled
from lfcdesign.studies.event.study import nominal_frequency
from lfcdesign.studies.grid_code import code_record
from lfcdesign.studies.interface import StudyResult
from lfcdesign.studies.records import plain, versions
from lfcdesign.time_series.options import Column, Reading
from lfcdesign.time_series.reader import BRIDGED, TimeSeries, file_times, read

# NERC writes the bias as a negative number, and Europe as a positive one.
_BIAS_UNITS: dict[str, UnitOfMeasure] = {
    unit: DAMPING.units[unit]._replace(signless=True) for unit in ("MW/Hz", "MW/0.1Hz")
}
_BIAS = replace(DAMPING, name="a bias", example='"-500 MW/0.1Hz"', units=_BIAS_UNITS)
_ACE_HEADERS = ("ACE", "FRCE")
# The guideline's longest measuring periods: Article 3(2)(131) and (133).
_FREQUENCY_STEP_S = 1.0
_ACE_STEP_S = 10.0
# ACE holds bias·Δf, so one that moves against the frequency this clearly may have the other sign.
_SUSPECT_CORRELATION = -0.5


def _power_unit(value: object) -> object:
    if value not in tuple(MEGAWATTS.units):
        raise InputError(f"found {shown(value)}, but this takes kW, MW or GW.")
    return value


class QualityOptions(Reading):
    """How to read the ACE of a recording.

    Parameters
    ----------
    ace_column
        The column of ACE: its name, or its position from 1. By default it is a column named ACE or FRCE, if any.
    ace_unit
        The unit of ACE, if its header states none: "kW", "MW" or "GW".
    invert_ace
        Whether the file's ACE is positive for a lack of power. By default it is positive for a surplus.
    bias
        The area's frequency bias, such as "-500 MW/0.1Hz" or "5000 MW/Hz", with either sign. CPS1 and BAAL need it.
    """

    ace_column: Column | None = None
    ace_unit: Annotated[str, Check(_power_unit)] | None = None
    invert_ace: Flag = False
    bias: Annotated[str, written(_BIAS, above=0)] | None = None


@dataclass(frozen=True, eq=False)
class QualityResult(StudyResult):
    """`minutes_outside` are those below and above the standard range. It is None if the code has no such range.

    `beyond_largest_s` is the time beyond the largest instantaneous deviation. That is no longer normal operation.
    """

    file: str
    limits: OperationLimits
    nominal_hz: float
    operation: Operation
    rulings: Sequence[Ruling]
    minutes_outside: tuple[float, float] | None
    beyond_largest_s: float | None
    notes: Sequence[str]
    files_read: Sequence[str]

    @property
    def start_s(self) -> float:
        return float(self.operation.deviation_hz.times[0])

    @property
    def readings(self) -> Sequence[str]:
        return self.files_read

    @property
    def passed(self) -> bool:
        """A recording that cannot be judged at all does not pass."""
        return {ruling.passed for ruling in self.rulings} - {None} == {True} and not self.beyond_largest_s

    def record(self) -> dict[str, Any]:
        deviation = self.operation.deviation_hz
        below, above = self.minutes_outside or (None, None)
        quality = {
            "nominal_hz": self.nominal_hz,
            "covered_s": deviation.covered_s,
            "missing_s": deviation.missing_s,
            "step_s": deviation.step_s,
            "minutes_below": below,
            "minutes_above": above,
            "beyond_max_deviation_s": self.beyond_largest_s,
            "deviation_hz": self.operation.frequency_spread,
            "ace_means_mw": self.operation.ace_spread,
            "rules": {ruling.rule.key: ruling.record() for ruling in self.rulings},
            "notes": self.notes,
        }
        heading = {"format": FORMAT, "passed": self.passed, "grid_code": code_record(self.limits)}
        return plain({**heading, "quality": quality, "versions": versions()})


def recording_limits(grid_code: str | None, requirements: Mapping[str, Any]) -> OperationLimits:
    if OperationLimits(grid_code=grid_code).grid_code is None:
        raise InputError(f"this is missing. Choose from {listed(GRID_CODES, 'or')}.", "grid_code")
    with located("requirements"):
        if not isinstance(requirements, Mapping) or not all(isinstance(key, str) for key in requirements):
            raise InputError(f'found {shown(requirements)}, but this takes a table, such as {{"level_1": "80 MW"}}.')
        for key, value in requirements.items():
            if key == "grid_code":
                raise InputError("the grid code has an argument of its own.", key)
            if key in CodeLimits.model_fields and key not in OperationLimits.model_fields:
                raise InputError("this is for the reference incident, on which a recording is not judged.", key)
            if key.startswith("level") and isinstance(value, Mapping):
                raise InputError('a recording is of one area, so give one level, such as "80 MW".', key)
        return OperationLimits(grid_code=grid_code, **requirements)


def study_quality(path: Path, limits: OperationLimits, options: QualityOptions) -> QualityResult:
    frequency = read(path, options, frequency=True)
    with located(file=path):
        nominal_hz = nominal_frequency(frequency, options)
        limits.check_nominal(nominal_hz, "the recording")
    ace = _read_ace(path, options)
    deviation = Sampled(file_times(frequency), frequency.values - nominal_hz)
    ace_mw = None
    if ace:
        factor = MEGAWATTS(f"1 {ace.unit}") * (-1 if options.invert_ace else 1)
        ace_mw = Sampled(file_times(ace), factor * ace.values)
    operation = Operation(deviation, ace_mw, _BIAS(options.bias) if options.bias else 0.0)

    minutes_outside = None
    if "standard_range" in limits.code.clauses:
        range_hz = FREQUENCY(limits.setting("standard_range"))
        minutes_outside = deviation.seconds_below(-range_hz) / MINUTE_S, deviation.seconds_above(range_hz) / MINUTE_S
    beyond_s = None
    if limits.max_deviation or "max_deviation" in limits.code.clauses:
        largest_hz = FREQUENCY(limits.setting("max_deviation"))
        beyond_s = deviation.seconds_below(-largest_hz) + deviation.seconds_above(largest_hz)
    rulings = [judge_operation(limits, rule, operation, "") for rule in operation_rules(limits)]
    series = [frequency, ace] if ace else [frequency]
    notes = [note for own in series for note in own.notes if BRIDGED not in note]
    notes = list(dict.fromkeys([*_doubts_on(operation), *notes]))
    readings = [frequency.reading] + ([f"ACE is column {shown(ace.name)}, in {ace.unit}."] if ace else [])
    _ = operation.frequency_spread, operation.ace_spread
    return QualityResult(path.name, limits, nominal_hz, operation, rulings, minutes_outside, beyond_s, notes, readings)


def _read_ace(path: Path, options: QualityOptions) -> TimeSeries | None:
    """The unit and the nominal frequency among the options are those of the frequency."""
    for column in _ACE_HEADERS if options.ace_column is None else [options.ace_column]:
        try:
            ace = read(path, options.replace(column=column, unit=options.ace_unit, nominal=None))
        except InputError as error:
            if error.key[-1:] != ("column",):
                raise
            if options.ace_column is None:
                continue
            error.key = ("ace_column",)
            raise
        if ace.unit is None:
            raise InputError(f'column {shown(ace.name)} states no unit. Give it, such as "MW".', "ace_unit")
        if ace.unit not in MEGAWATTS.units:
            raise InputError(f"column {shown(ace.name)} is in {ace.unit}, but ACE must be a power.", "ace_column")
        return ace
    for key in ("ace_unit", "invert_ace", "bias"):
        if getattr(options, key):
            raise InputError("this is for ACE, but no column is named ACE or FRCE. Give `ace_column`.", key)
    return None


def _doubts_on(operation: Operation) -> list[str]:
    notes = []
    signals = (("frequency", operation.deviation_hz, _FREQUENCY_STEP_S), ("ACE", operation.ace_mw, _ACE_STEP_S))
    for name, signal, longest_s in signals:
        if signal is None:
            continue
        if signal.step_s > 1.01 * longest_s:
            notes.append(
                f"The {name} has a sample only every {signal.step_s:.4g} s, and not {longest_s:g} s, so shorter "
                "excursions can be missed."
            )
        if len(gaps := signal.gaps_s):
            subject = f"{len(gaps)} gaps in the {name} are" if len(gaps) > 1 else f"1 gap in the {name} is"
            notes.append(f"{subject} left out: {gaps.sum() / MINUTE_S:.3g} min in all.")
    _, deviation, ace = operation.by_minute
    can_correlate = len(ace) >= 30 and np.ptp(ace) and np.ptp(deviation)
    if can_correlate and np.corrcoef(ace, deviation)[0, 1] < _SUSPECT_CORRELATION:
        notes.append("Warning: ACE moves against the frequency. If it is positive for a lack of power, invert it.")
    return notes
