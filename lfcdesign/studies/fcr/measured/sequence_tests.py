"""The step test or the ramp test in a log, put on the times of the text's own table."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.signal import savgol_filter

from lfcdesign.linear import Array
from lfcdesign.studies.fcr import rules
from lfcdesign.studies.fcr.measured.logs import Log
from lfcdesign.studies.fcr.rules import Product
from lfcdesign.studies.fcr.sequences import Injection, ramp_test, step_test
from lfcdesign.studies.fcr.transients import activations, largest_fall
from lfcdesign.time_series.side_by_side import Samples

# The text gives none of these tolerances, so they are chosen here.
_NEAR_LEVEL_HZ = 0.02
_LEVEL_TOLERANCE_HZ = 0.005
_RAMP_TOLERANCE_HZ = 0.015
_HOLD_TOLERANCE = 0.98
# Shorter stays at a level are passed over, and so are shorter departures from it.
_SHORTEST_STAY_S = 8.0
_SHORTEST_DEPARTURE_S = 1.0
_LONGEST_CHANGE_S = 15.0
LEVEL_WINDOW_S = 30.0
SMOOTHING_S = 1.0
_SPACING_S = 0.05
_LONGEST_GAP_S = 10.0
_LONGEST_FAST_GAP_S = 1.1


class _Hold(NamedTuple):
    """`level` is the table's deviation from 50 Hz, and `error` is how far the log's lies from it."""

    level: float
    error: float
    start: float
    end: float


@dataclass(frozen=True, eq=False)
class MeasuredSequence:
    """`times` are those of `test`. `flaw` says why the test does not count, and is empty if it does.

    `fall_mw` is the `largest_fall` in the whole of the held levels, and `fall_at_s` is its time in the log.
    """

    file: str
    flaw: str
    test: Injection
    times: Array
    values_mw: Array
    fall_mw: float
    fall_at_s: float
    rate_hz: float
    has_first_step: bool = True

    def power_mw(self, times: Array) -> Array:
        """The change from the first level. It is NaN before that level starts."""
        return np.interp(times, self.times, self.values_mw, left=np.nan)


def sequence_tests(log: Log, product: Product) -> list[MeasuredSequence]:
    pattern = [product.side * size for size in (0.1, 0.1, 0.5, 0.1, 1.0)] if product.side else [0.0, -0.1, 0.1, 0.0]
    holds = _holds(log.frequency, {*pattern, *([] if product.side else [-0.05])})
    found = []
    for first in range(len(holds) - len(pattern) + 1):
        run = holds[first : first + len(pattern)]
        is_unbroken = all(later.start - earlier.end < _LONGEST_CHANGE_S for earlier, later in pairwise(run))
        if [hold.level for hold in run] != pattern:
            continue
        if product.side and is_unbroken:
            found.append(_ramps(log, product, run))
        elif not product.side and is_unbroken:
            found.append(_steps(log, run, has_first_step=first > 0 and holds[first - 1].level == -0.05))
    return found


def _holds(frequency: Samples, levels: set[float]) -> list[_Hold]:
    """A value holds until the next sample, since a logger may write only the changes."""
    times = np.append(frequency.times, frequency.times[-1])
    holds = []
    for level in levels:
        errors = frequency.values - rules.NORDIC_HZ - level
        edges = np.flatnonzero(np.diff(np.abs(errors) < _NEAR_LEVEL_HZ, prepend=False, append=False))
        is_brief = times[edges[2::2]] - times[edges[1:-1:2]] < _SHORTEST_DEPARTURE_S
        edges = np.delete(edges, np.flatnonzero(np.repeat(is_brief, 2)) + 1)
        for first, after in edges.reshape(-1, 2):
            if times[after] - times[first] >= _SHORTEST_STAY_S:
                error = np.average(errors[first:after], weights=np.diff(times[first : after + 1]))
                holds.append(_Hold(level, float(error), times[first], times[after]))
    return sorted(holds, key=lambda hold: hold.start)


def _steps(log: Log, holds: list[_Hold], has_first_step: bool) -> MeasuredSequence:
    test = step_test()
    logged = [holds[0].start, *(hold.end for hold in holds)]
    marks = [*test.marks, test.duration]
    flaw = _flaw_of_holds(holds, logged, marks) or _flaw_of_samples(log, [(t - LEVEL_WINDOW_S, t) for t in logged[1:]])
    retimed = _retimed(log.power, logged, marks, len(holds))
    return MeasuredSequence(log.name, flaw, test, *retimed, *_as_logged(log, rules.FCR_N, logged[:-1]), has_first_step)


def _ramps(log: Log, product: Product, holds: list[_Hold]) -> MeasuredSequence:
    test = ramp_test(product)
    first, _, *later = test.marks
    offset = float(np.mean([hold.error for hold in holds]))
    ramps = zip([first, *later[:-1]], holds[:-1], strict=True)
    starts, misfits = zip(
        *(_ramp_start(log.frequency, test, mark, hold.end, offset) for mark, hold in ramps), strict=True
    )
    logged = [holds[0].start, *starts, holds[-1].end]
    marks = [0.0, first, *later]
    fifth = starts[-1]
    windows = [(starts[0], starts[1]), *((t - LEVEL_WINDOW_S, t) for t in starts[2:]), (fifth, logged[-1])]
    flaw = (
        _flaw_of_holds(holds[1:], logged[1:], marks[1:])
        or _flaw_of_samples(log, windows)
        or _flaw_of_samples(log, [(fifth, fifth + rules.FAST_TIME_S)], _LONGEST_FAST_GAP_S)
    )
    if not flaw and max(misfits) > _RAMP_TOLERANCE_HZ:
        ramp = ("1 or 2", "3", "4", "5")[int(np.argmax(misfits))]
        flaw = f"ramp {ramp} departs from table 4 by {1000 * max(misfits):.0f} mHz RMS"
    retimed = _retimed(log.power, logged, marks, len(starts))
    return MeasuredSequence(log.name, flaw, test, *retimed, *_as_logged(log, product, logged))


def _as_logged(log: Log, product: Product, changes: list[float]) -> tuple[float, float, float]:
    """The largest fall, its time and the rate of the samples, which retiming would hide."""
    times = log.power.times[slice(*log.power.times.searchsorted([changes[0], changes[-1]]))]
    rate_hz = 1 / float(np.median(np.diff(times))) if len(times) > 1 else 0.0
    return *largest_fall(activations(product, changes), lambda at: np.interp(at, *log.power)), rate_hz


def _ramp_start(frequency: Samples, test: Injection, mark: float, near: float, offset: float) -> tuple[float, float]:
    """The time at which the table's ramp fits the log best, and the RMS of what is left, in Hz."""
    length = 10.0 if mark == test.marks[0] else 4.0
    inside = slice(*frequency.times.searchsorted([near - 1.5, near + length]))
    stride = 1 + (inside.stop - inside.start) // 2000
    times, hertz = frequency.times[inside][::stride], frequency.values[inside][::stride] - rules.NORDIC_HZ - offset
    starts = near + np.arange(-2, 0.5, 0.005)
    misfits = np.sqrt(np.mean((test.at(times - starts[:, None] + mark) - hertz) ** 2, axis=1))
    return float(starts[misfits.argmin()]), float(misfits.min())


def _flaw_of_holds(holds: list[_Hold], logged: list[float], marks: list[float]) -> str:
    # An error that all levels share is the meter's, and changes no step.
    shared = float(np.median([hold.error for hold in holds]))
    for hold, length, needed in zip(holds, np.diff(logged), np.diff(marks), strict=True):
        level = rules.NORDIC_HZ + hold.level
        if length < _HOLD_TOLERANCE * needed:
            return f"it allows {length:.0f} s for {level:g} Hz, and needs {needed:.0f} s"
        if abs(hold.error - shared) > _LEVEL_TOLERANCE_HZ:
            return f"it holds {level + hold.error:.3f} Hz in place of {level:g} Hz"
    return ""


def _flaw_of_samples(log: Log, windows: list[tuple[float, float]], longest_s: float = _LONGEST_GAP_S) -> str:
    times = log.power.times
    for start, end in windows:
        gap = np.diff([start, *times[slice(*times.searchsorted([start, end]))], end]).max()
        if gap > longest_s:
            return f"the power has no sample for {gap:.3g} s between {start:.0f} and {end:.0f} s, where it is read"
    return ""


def _retimed(power: Samples, logged: list[float], marks: list[float], levels: int) -> tuple[Array, Array]:
    """The smoothed power, on the table's times. A stretch that was held for longer loses its middle.

    Each of the first `levels` stretches ends on the straight line through its last samples, so that noise in one sample
    does not set a level.
    """
    all_times, all_values = [], []
    for number, ((start, end), (first, last)) in enumerate(zip(pairwise(logged), pairwise(marks), strict=True)):
        times = np.linspace(first, last, round((last - first) / _SPACING_S) + 1)
        is_early = (times - first < 0.8 * (last - first)) & (number > 0)
        # The last sample may already show the next step.
        in_log = np.where(is_early, start + times - first, end + times - last).clip(start, end - 1e-3)
        inside = slice(*power.times.searchsorted([start - 1e-3, end - 1e-3]))
        if inside.stop - inside.start < 2:
            inside = slice(None)
        values = np.interp(in_log, power.times[inside], power.values[inside])
        values = savgol_filter(values, round(SMOOTHING_S / _SPACING_S) + 1, 2)
        if number < levels:
            window = min(LEVEL_WINDOW_S, (end - start) / 2)
            is_late = times > last - window
            values[-2:] = np.polyfit(times[is_late] - last, values[is_late], 1)[-1]
        times[-1] -= 1e-7
        all_times.append(times)
        all_values.append(values)
    return np.concatenate(all_times), np.concatenate(all_values) - all_values[0][-1]
