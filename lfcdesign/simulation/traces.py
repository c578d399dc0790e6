"""Signals over time, with their slopes, so that peaks, integrals and crossings are found between the points too."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from lfcdesign.linear import Array, Labels

# Even times show the peaks of these signals to within this share, apart from errors of rounding.
_SWINGING = ("frequency_", "flow_", "export_")
_PEAK_TOLERANCE = 0.01
_ROUNDING = 1e-9


class Cubic(NamedTuple):
    """a + b·x + c·x² + d·x³, where x is the fraction of an interval that has passed."""

    a: Array
    b: Array
    c: Array
    d: Array

    def value(self, x: Any) -> Array:
        return self.a + x * (self.b + x * (self.c + x * self.d))

    def slope(self, x: Array) -> Array:
        return self.b + x * (2 * self.c + 3 * x * self.d)

    def mean_up_to(self, x: Array) -> Array:
        return self.a + x * (self.b / 2 + x * (self.c / 3 + x * self.d / 4))


class TurningPoints(NamedTuple):
    """One entry for each place where the slope of a signal changes sign between two points."""

    rows: Array
    times: Array
    values: Array


class SignalPeaks(NamedTuple):
    """Each signal's signed value of largest size, and its time."""

    values: Array
    times: Array


class Places(NamedTuple):
    """Times within a run: the interval of each, and the weights with which its ends give the cubic's value there."""

    intervals: Array
    of_start: Array
    of_rise: Array
    of_start_slope: Array
    of_end_slope: Array


def _round_down(seconds: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    decade = 10.0 ** math.floor(math.log10(seconds))
    return max(factor * decade for factor in (1, 2, 5) if factor * decade <= seconds * (1 + 1e-9))


def _entries(array: Array, rows: Array | slice, points: Array) -> Array:
    if isinstance(rows, slice) and array.flags.c_contiguous:
        return array[rows].take(points, 1)
    return array[rows, points]


@dataclass(frozen=True, eq=False)
class Traces:
    """`values` and `slopes` are indexed [signal, point]. A time that appears twice holds a corner or a jump.

    Between two points, each signal is the cubic that fits the values and slopes at both.
    """

    names: Labels
    times: Array
    values: Array
    slopes: Array

    def __getitem__(self, name: str) -> Array:
        return self.values[self.names.find([name])[0]]

    def select(self, names: Sequence[str]) -> Traces:
        if self.names == tuple(names):
            return self
        rows = self.names.find(names)
        selected = Traces(Labels(names), self.times, self.values[rows], self.slopes[rows])
        vars(selected)["steps"] = self.steps
        return selected

    def since(self, point: int) -> Traces:
        if not point:
            return self
        return Traces(self.names, self.times[point:], self.values[:, point:], self.slopes[:, point:])

    @cached_property
    def steps(self) -> Array:
        return self.times[1:] - self.times[:-1]

    def _cubic(self, rows: Array | slice, intervals: Array) -> Cubic:
        ends = intervals + 1
        steps = self.steps[intervals]
        start = _entries(self.values, rows, intervals)
        rise = _entries(self.values, rows, ends) - start
        start_slope = steps * _entries(self.slopes, rows, intervals)
        end_slope = steps * _entries(self.slopes, rows, ends)
        return Cubic(start, start_slope, 3 * rise - 2 * start_slope - end_slope, start_slope + end_slope - 2 * rise)

    def _locate(self, times: Array) -> tuple[Array, Array]:
        """The interval of each time, just after any jump, and the fraction of it that has passed."""
        intervals = self.times[1:-1].searchsorted(times, "right")
        return intervals, (times - self.times[intervals]) / self.steps[intervals]

    def places(self, times: Array) -> Places:
        """All that `values_in` needs to know of these times. It serves every signal."""
        has_begun = times >= self.times[0]
        intervals, passed = self._locate(times)
        passed = passed * has_begun
        left = 1 - passed
        bulge = self.steps[intervals] * passed * left
        return Places(intervals, has_begun, passed * passed * (1 + 2 * left), bulge * left, -bulge * passed)

    def values_in(self, places: Places, rows: Array | slice = slice(None)) -> Array:
        ends = places.intervals + 1
        start = _entries(self.values, rows, places.intervals)
        values = places.of_rise * (_entries(self.values, rows, ends) - start)
        values += places.of_start_slope * _entries(self.slopes, rows, places.intervals)
        values += places.of_end_slope * _entries(self.slopes, rows, ends)
        return values + places.of_start * start

    def values_at(self, times: Array, rows: Array | slice = slice(None)) -> Array:
        """The values are 0 before the start."""
        return self.values_in(self.places(times), rows)

    def slopes_at(self, times: Array) -> Array:
        intervals, fractions = self._locate(times)
        return self._cubic(slice(None), intervals).slope(fractions) / self.steps[intervals]

    def even_times(self, fewest: int, most: int) -> Array:
        """Times at a round spacing, close enough to show what the points show."""
        duration = float(self.times[-1])
        steps = self.steps[self.steps > 0]
        steps.sort()
        median_step = (steps[(len(steps) - 1) // 2] + steps[len(steps) // 2]) / 2 if len(steps) else np.inf
        wanted = max(duration / most, min(duration / fewest, 4 * median_step))
        spacing = _round_down(wanted)
        swings = self.select([name for name in self.names if name.startswith(_SWINGING)])
        while spacing > _round_down(duration / most) and swings._misses_a_peak(spacing):
            spacing = _round_down(0.9 * spacing)
        times = (spacing * np.arange(math.ceil(duration / spacing - 1e-6) + 1)).round(9)
        times[-1] = duration
        return times

    def _misses_a_peak(self, spacing: float) -> bool:
        """Whether the two multiples of `spacing` around a signal's peak both fall short of it."""
        if not len(self.names):
            return False
        peaks, times = self.peaks()
        around = np.minimum(spacing * (np.floor(times / spacing)[:, None] + [0, 1]), self.times[-1])
        seen = np.abs(self.values_at(around, np.arange(len(peaks))[:, None])).max(axis=1)
        return bool(np.any(seen < (1 - _PEAK_TOLERANCE) * np.abs(peaks) - _ROUNDING))

    @cached_property
    def turning_points(self) -> TurningPoints:
        rows, intervals = np.nonzero((self.slopes[:, :-1] * self.slopes[:, 1:] < 0) & (self.steps > 0))
        cubic = self._cubic(rows, intervals)
        # The root of b + 2c·x + 3d·x² in (0, 1), in the form that does not cancel.
        root = np.sqrt(np.maximum(cubic.c * cubic.c - 3 * cubic.b * cubic.d, 0))
        fractions = np.clip(np.abs(cubic.b) / np.maximum(root - np.sign(cubic.b) * cubic.c, 1e-300), 0, 1)
        times = self.times[intervals] + fractions * self.steps[intervals]
        return TurningPoints(rows, times, cubic.value(fractions))

    def peaks(self) -> SignalPeaks:
        points = np.abs(self.values).argmax(axis=1)
        values = self.values[np.arange(len(points)), points]
        times = self.times[points]
        turns = self.turning_points
        for k in np.flatnonzero(np.abs(turns.values) > np.abs(values[turns.rows])):
            row = turns.rows[k]
            if abs(turns.values[k]) > abs(values[row]):
                values[row] = turns.values[k]
                times[row] = turns.times[k]
        return SignalPeaks(values, times)

    @cached_property
    def _integral_weights(self) -> tuple[Array, Array]:
        """The weights of each point's value and of its slope."""
        steps = np.concatenate([[0], self.steps, [0]])
        return (steps[:-1] + steps[1:]) / 2, (steps[1:] ** 2 - steps[:-1] ** 2) / 12

    def _integral(self, values: Array, slopes: Array) -> Array:
        value_weights, slope_weights = self._integral_weights
        return values @ value_weights + slopes @ slope_weights

    def _interval_integrals(self, values: Array, slopes: Array) -> Array:
        steps = self.steps
        return (values[:, :-1] + values[:, 1:]) * steps / 2 + (slopes[:, :-1] - slopes[:, 1:]) * steps**2 / 12

    def integral(self) -> Array:
        return self._integral(self.values, self.slopes)

    def integral_up_to(self, times: Array) -> Array:
        """Indexed [signal, time]."""
        pieces = self._interval_integrals(self.values, self.slopes)
        intervals = np.clip(np.searchsorted(self.times, times) - 1, 0, len(self.steps) - 1)
        elapsed = times - self.times[intervals]
        before = (pieces.cumsum(axis=1) - pieces)[:, intervals]
        return before + elapsed * self._cubic(slice(None), intervals).mean_up_to(elapsed / self.steps[intervals])

    def integral_of_square(self) -> Array:
        return self._integral(self.values**2, 2 * self.values * self.slopes)

    def integral_of_size(self, times_time: bool = False) -> Array:
        """∫|y| dt, or ∫t·|y| dt."""
        values = self.values
        slopes = self.slopes
        if times_time:
            values = self.times * self.values
            slopes = self.times * self.slopes + self.values
        pieces = np.abs(self._interval_integrals(values, slopes))
        # An interval with a zero crossing has two parts of opposite sign.
        rows, intervals = np.nonzero(values[:, :-1] * values[:, 1:] < 0)
        cubic = Traces(self.names, self.times, values, slopes)._cubic(rows, intervals)
        crossing = cubic.a / (cubic.a - values[rows, intervals + 1])
        before = crossing * cubic.mean_up_to(crossing)
        whole = cubic.a + cubic.b / 2 + cubic.c / 3 + cubic.d / 4
        pieces[rows, intervals] = self.steps[intervals] * (np.abs(before) + np.abs(whole - before))
        return pieces.sum(axis=1)

    def integral_of_slope_squared(self) -> Array:
        """∫ẏ² dt, without the jumps."""
        left = self.slopes[:, :-1]
        right = self.slopes[:, 1:]
        mean = np.diff(self.values) / np.where(self.steps > 0, self.steps, np.inf)
        return (2 * (left**2 + right**2) - left * right - 3 * mean * (left + right) + 18 * mean**2) @ self.steps / 15

    def jumps(self) -> Array:
        """The change at each repeated time, and at the start of a run."""
        return np.hstack([self._first_jump(), np.diff(self.values)[:, self.steps == 0]])

    def _first_jump(self) -> Array:
        return self.values[:, :1] * (self.times[0] == 0)

    def travel(self) -> Array:
        """∫|dy|: every move up and down, jumps included."""
        return np.abs(self._first_jump()[:, 0]) + np.abs(np.diff(self.values)).sum(axis=1)

    def time_outside(self, band: float) -> Array:
        excess = np.abs(self.values) - band
        high = np.maximum(excess[:, :-1], excess[:, 1:])
        low = np.minimum(excess[:, :-1], excess[:, 1:])
        return np.clip(high / np.maximum(high - low, 1e-30), 0, 1) @ self.steps

    def last_outside(self, band: float) -> Array:
        """When each signal last enters ±band. It is 0 if the signal never leaves it, and NaN if it ends outside."""
        turns = self.turning_points
        entry_times = np.zeros(len(self.names))
        for row, name in enumerate(self.names):
            points_outside = self.times[np.abs(self.values[row]) > band]
            turns_outside = turns.times[(turns.rows == row) & (np.abs(turns.values) > band)]
            last_times = [*points_outside[-1:], *turns_outside[-1:]]
            if abs(self.values[row, -1]) > band:
                entry_times[row] = np.nan
            elif last_times:
                entry_times[row] = self.select([name])._entry_time(max(last_times), band)
        return entry_times

    def _entry_time(self, time_outside: float, band: float) -> float:
        """When a single signal enters the band, within the interval that holds `time_outside`."""
        interval = int(np.searchsorted(self.times, time_outside, side="right")) - 1
        cubic = Cubic._make(term.item() for term in self._cubic(slice(None), np.array(interval)))

        def excess(fraction: float) -> Any:
            return abs(cubic.value(fraction)) - band

        start = (time_outside - self.times[interval]) / self.steps[interval]
        fraction = brentq(excess, start, 1) if excess(start) > 0 >= excess(1) else start
        return self.times[interval] + fraction * self.steps[interval]

    def steepest_over(self, window: float, since: float = 0.0) -> Array:
        """Each signal's largest (y(t) − y(t − window))/window from t = `since`, signed, with y = 0 before the start."""
        corners = np.append(self.times[:-1][self.steps == 0], self.times[0])
        ends = np.concatenate([self.times, corners + window])
        ends = ends[(ends <= self.times[-1]) & (ends >= since)]

        def change(ends: Array, rows: Array | slice = slice(None)) -> Array:
            both = self.values_at(np.concatenate([ends, ends - window], axis=-1), rows)
            return both[:, : ends.shape[-1]] - both[:, ends.shape[-1] :]

        # First find the best of the points, and then the best of a fine grid around it.
        best = ends[np.abs(change(ends)).argmax(axis=1)]
        offsets = self.steps.max() * np.linspace(-1, 1, 81)
        rows = np.arange(len(best))
        changes = change(np.clip(best[:, None] + offsets, since, self.times[-1]), rows[:, None])
        return changes[rows, np.abs(changes).argmax(axis=1)] / window
