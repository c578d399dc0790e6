"""Judges a recording of frequency and ACE against a grid code's rules on normal operation."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from lfcdesign.analysis.grid_codes.catalogue import GRID_CODES
from lfcdesign.analysis.grid_codes.keys import CodeLimits, OperationLimits
from lfcdesign.analysis.grid_codes.operation import NO_ACE, judge_operation, operation_rules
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
_ACE_HEADERS = ("ACE", "FRCE", "Area Control Error")
# The guideline's longest measuring periods: Article 3(2)(131) and (133).
_FREQUENCY_STEP_S = 1.0
_ACE_STEP_S = 10.0
# ACE holds bias·Δf, so one that moves against the frequency this clearly may have the other sign.
_SUSPECT_CORRELATION = -0.2
# No live meter gives one value for this long.
_HELD_S = 900.0
_HELD_SAMPLES = 10


def _power_unit(value: object) -> object:
    if value not in tuple(MEGAWATTS.units):
        raise InputError(f"found {shown(value)}, but this takes kW, MW or GW.")
    return value


class QualityOptions(Reading):
    """How to read the ACE of a recording.

    Parameters
    ----------
    ace_column
        The column of ACE: its name, or its position from 1. By default it is a column named ACE, FRCE or
        Area Control Error, if any.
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
    warnings: Sequence[str]
    notes: Sequence[str]
    files_read: Sequence[str]

    @property
    def leading(self) -> Sampled:
        """The frequency, or ACE in a recording that has only that."""
        ace = self.operation.ace_mw
        return ace if ace and not self.operation.deviation_hz else self.operation.deviation_hz

    @property
    def start_s(self) -> float:
        return float(self.leading.times[0])

    @property
    def readings(self) -> Sequence[str]:
        return self.files_read

    @property
    def passed(self) -> bool:
        """A recording that cannot be judged at all does not pass."""
        return {ruling.passed for ruling in self.rulings} - {None} == {True} and not self.beyond_largest_s

    def record(self) -> dict[str, Any]:
        below, above = self.minutes_outside or (None, None)
        quality = {
            "nominal_hz": self.nominal_hz,
            "covered_s": self.leading.covered_s,
            "missing_s": self.leading.missing_s,
            "step_s": self.leading.step_s,
            "minutes_below": below,
            "minutes_above": above,
            "beyond_max_deviation_s": self.beyond_largest_s,
            "deviation_hz": self.operation.frequency_spread,
            "ace_means_mw": self.operation.ace_spread,
            "rules": {ruling.rule.key: ruling.record() for ruling in self.rulings},
            "notes": [*self.warnings, *self.notes],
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
    ace = _read_ace(path, options)
    frequency = read(path, options, frequency=True, also_read=ace.name if ace else None)
    warnings: list[str] = []
    series = [frequency]
    with located(file=path):
        if ace and ace.name == frequency.name:
            nominal_hz = FREQUENCY(limits.setting("nominal_frequency"))
            deviation = Sampled(np.zeros(0), np.zeros(0))
            series, reading = [ace], ace.reading
        else:
            nominal_hz = nominal_frequency(frequency, options)
            limits.check_nominal(nominal_hz, "the recording")
            deviation = _live_deviation(frequency, nominal_hz, warnings)
            reading = frequency.reading
            if ace:
                series.append(ace)
                reading += f" ACE is column {shown(ace.name)}, in {ace.unit}."
        ace_mw = _live_ace(ace, options, warnings) if ace else None
        if not (deviation or ace_mw):
            raise InputError("ACE never changes, as with a dead meter, and there is no frequency to judge.")
    operation = Operation(deviation, ace_mw, _BIAS(options.bias) if options.bias else 0.0)

    minutes_outside = None
    if deviation and "standard_range" in limits.code.clauses:
        range_hz = FREQUENCY(limits.setting("standard_range"))
        minutes_outside = deviation.seconds_below(-range_hz) / MINUTE_S, deviation.seconds_above(range_hz) / MINUTE_S
    beyond_s = None
    if deviation and (limits.max_deviation or "max_deviation" in limits.code.clauses):
        largest_hz = FREQUENCY(limits.setting("max_deviation"))
        beyond_s = deviation.seconds_below(-largest_hz) + deviation.seconds_above(largest_hz)
    rulings = [judge_operation(limits, rule, operation, "") for rule in operation_rules(limits)]
    warnings += _doubts_on_sign(operation) + _doubts_on_baal(operation, limits)
    notes = [note for own in series for note in own.notes if BRIDGED not in note]
    if not ace and any(ruling.not_judged == NO_ACE for ruling in rulings):
        notes.append("If a column holds ACE, name it with --ace-column (ace_column in Python).")
    notes = list(dict.fromkeys([*_doubts_on_samples(operation), *notes]))
    _ = operation.frequency_spread, operation.ace_spread
    return QualityResult(
        path.name, limits, nominal_hz, operation, rulings, minutes_outside, beyond_s, warnings, notes, [reading]
    )


def _live_deviation(frequency: TimeSeries, nominal_hz: float, warnings: list[str]) -> Sampled:
    """The reader keeps a constant value that nothing near it contradicts, since a simulation may end in one."""
    deviation = Sampled(file_times(frequency), frequency.values - nominal_hz)
    is_held = deviation.is_held(_HELD_S, _HELD_SAMPLES)
    if (~is_held).sum() < 2:
        raise InputError(
            f"column {shown(frequency.name)} stays at one value for {_HELD_S / MINUTE_S:g} minutes or more at a time. "
            "No grid's frequency does, so the meter is dead or too coarse, and nothing can be judged."
        )
    if is_held.any():
        minutes = deviation.weights[is_held].sum() / MINUTE_S
        warnings.append(f"Warning: {minutes:.0f} min in which the frequency meter is stuck are left out.")
    return Sampled(deviation.times[~is_held], deviation.values[~is_held])


def _live_ace(ace: TimeSeries, options: QualityOptions, warnings: list[str]) -> Sampled | None:
    """A stretch of constant ACE is kept, because a dead band or an estimate may hold it."""
    if not np.ptp(ace.values):
        warnings.append(f"Warning: ACE is always {ace.values[0]:g} {ace.unit}, as with a dead meter, and is left out.")
        return None
    factor = MEGAWATTS(f"1 {ace.unit}") * (-1 if options.invert_ace else 1)
    ace_mw = Sampled(file_times(ace), factor * ace.values)
    if minutes := ace_mw.weights[ace_mw.is_held(_HELD_S, _HELD_SAMPLES)].sum() / MINUTE_S:
        warnings.append(f"Warning: ACE stands still for {minutes:.0f} min in all. It is judged as it is written.")
    return ace_mw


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


def _doubts_on_samples(operation: Operation) -> list[str]:
    notes = []
    signals = (("frequency", operation.deviation_hz, _FREQUENCY_STEP_S), ("ACE", operation.ace_mw, _ACE_STEP_S))
    for name, signal, longest_s in signals:
        if not signal:
            continue
        if signal.step_s > 1.01 * longest_s:
            notes.append(
                f"The {name} is sampled only every {signal.step_s:.4g} s, not {longest_s:g} s, which can miss peaks."
            )
        if len(gaps := signal.gaps_s):
            subject = f"{len(gaps)} gaps in the {name} are" if len(gaps) > 1 else f"1 gap in the {name} is"
            notes.append(f"{subject} left out: {gaps.sum() / MINUTE_S:.4g} min in all.")
    return notes


def _doubts_on_sign(operation: Operation) -> list[str]:
    _, deviation, ace = operation.by_minute
    if len(ace) < 30:
        return []
    is_opposed = np.ptp(ace) and np.ptp(deviation) and np.corrcoef(ace, deviation)[0, 1] < _SUSPECT_CORRELATION
    # This is a CPS1 above 200 %.
    always_helps = operation.bias_mw_per_hz and ace @ deviation < 0
    if is_opposed or always_helps:
        return ["Warning: ACE moves against the frequency. If it is positive for a lack of power, invert it."]
    return []


def _doubts_on_baal(operation: Operation, limits: OperationLimits) -> list[str]:
    if "cps_epsilon" not in limits.code.clauses:
        return []
    epsilon_hz = FREQUENCY(limits.setting("cps_epsilon"))
    joined = operation.longest_beyond_baal(epsilon_hz, across_gaps=True)
    if joined > operation.longest_beyond_baal(epsilon_hz):
        return [f"Warning: a gap ends the count beyond BAAL. Counted across gaps, it is {joined:g} min."]
    return []
