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
from lfcdesign.linear.grids import clipped, true_entries

# Even times show the peaks of these signals to within this share, apart from errors of rounding.
_SWINGING = ("frequency_", "flow_", "export_")
_PEAK_TOLERANCE = 0.01
_ROUNDING = 1e-9
# The fine grid on which the steepest window is sought, in steps from the best point.
_NEARBY = np.linspace(-1, 1, 81)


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
    # `take` is far quicker than indexing, but first copies rows that are not contiguous. Many points repay that.
    if isinstance(rows, slice) and (array.flags.c_contiguous or points.size >= array.shape[1]):
        return array[rows].take(points, 1)
    if isinstance(rows, slice) or not array.flags.c_contiguous:
        return array[rows, points]
    return array.take(rows * array.shape[1] + points)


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
        return self._at_same_times(names, self.values[rows], self.slopes[rows])

    def part(self, start: int, stop: int) -> Traces:
        """The signals in these rows, with no copy. Turning points that are known already are not sought again."""
        part = self._at_same_times(self.names[start:stop], self.values[start:stop], self.slopes[start:stop])
        if "turning_points" in vars(self):
            rows, times, values = self.turning_points
            own = slice(*rows.searchsorted((start, stop)))
            vars(part)["turning_points"] = TurningPoints(rows[own] - start, times[own], values[own])
        return part

    def and_times_time(self, start: int) -> Traces:
        """These signals, followed by t·y for each one from row `start` on."""
        values = self.values[start:]
        return self._at_same_times(
            (*self.names, *(f"_time × {name}" for name in self.names[start:])),
            np.concatenate([self.values, self.times * values]),
            np.concatenate([self.slopes, self.times * self.slopes[start:] + values]),
        )

    def _at_same_times(self, names: Sequence[str], values: Array, slopes: Array) -> Traces:
        traces = Traces(Labels(names), self.times, values, slopes)
        vars(traces)["steps"] = self.steps
        return traces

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
        beyond_line = start_slope - rise
        third = beyond_line + end_slope - rise
        return Cubic(start, start_slope, -beyond_line - third, third)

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
        if not fractions.any():
            return self.slopes[:, intervals]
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
        rows, intervals = true_entries((self.slopes[:, :-1] * self.slopes[:, 1:] < 0) & (self.steps > 0))
        cubic = self._cubic(rows, intervals)
        # The root of b + 2c·x + 3d·x² in (0, 1), in the form that does not cancel.
        root = np.sqrt(np.maximum(cubic.c * cubic.c - 3 * cubic.b * cubic.d, 0))
        fractions = np.minimum(np.abs(cubic.b) / np.maximum(root - np.sign(cubic.b) * cubic.c, 1e-300), 1)
        times = self.times[intervals] + fractions * self.steps[intervals]
        return TurningPoints(rows, times, cubic.value(fractions))

    def peaks(self) -> SignalPeaks:
        points = np.abs(self.values).argmax(axis=1)
        values = self.values[np.arange(len(points)), points]
        times = self.times[points]
        turns = self.turning_points
        sizes = np.abs(turns.values)
        higher = (sizes > np.abs(values)[turns.rows]).nonzero()[0]
        # Of several that go to one row, the last stays. So they go in rising order, with the earliest of equals last.
        higher = higher[(-sizes[higher]).argsort(kind="stable")[::-1]]
        values.put(turns.rows[higher], turns.values[higher])
        times.put(turns.rows[higher], turns.times[higher])
        return SignalPeaks(values, times)

    @cached_property
    def _interval_integrals(self) -> Array:
        pieces = self.slopes[:, :-1] - self.slopes[:, 1:]
        pieces *= self.steps / 6
        pieces += self.values[:, :-1]
        pieces += self.values[:, 1:]
        pieces *= self.steps / 2
        return pieces

    def integral(self) -> Array:
        return self._interval_integrals.sum(axis=1)

    def integral_up_to(self, times: Array, count: int | None = None) -> Array:
        """Indexed [signal, time], for all signals or the first `count`."""
        pieces = self._interval_integrals[:count]
        intervals = self.times[1:-1].searchsorted(times)
        elapsed = times - self.times[intervals]
        before = pieces.cumsum(axis=1)[:, intervals] - pieces[:, intervals]
        return before + elapsed * self._cubic(slice(count), intervals).mean_up_to(elapsed / self.steps[intervals])

    def integral_of_square(self) -> Array:
        steps = np.concatenate([[0], self.steps, [0]])
        both = steps[1:] + steps[:-1]
        return (self.values * (self.values + self.slopes * ((steps[1:] - steps[:-1]) / 3))) @ both / 2

    def integral_of_size(self) -> Array:
        """∫|y| dt."""
        pieces = self._interval_integrals
        # An interval with a zero crossing has two parts of opposite sign.
        rows, intervals = true_entries(self.values[:, :-1] * self.values[:, 1:] < 0)
        cubic = self._cubic(rows, intervals)
        crossing = cubic.a / (cubic.a - self.values[rows, intervals + 1])
        before = self.steps[intervals] * crossing * cubic.mean_up_to(crossing)
        sizes = np.abs(pieces)
        sizes[rows, intervals] = np.abs(before) + np.abs(pieces[rows, intervals] - before)
        return sizes.sum(axis=1)

    @cached_property
    def _rises(self) -> Array:
        return self.values[:, 1:] - self.values[:, :-1]

    def integral_of_slope_squared(self) -> Array:
        """∫ẏ² dt, without the jumps."""
        left = self.slopes[:, :-1]
        right = self.slopes[:, 1:]
        mean = self._rises / np.where(self.steps > 0, self.steps, np.inf)
        # The slope is the sum of its mean, a line and a parabola, which are orthogonal over the interval.
        line = right - left
        parabola = right + left - mean - mean
        steps = self.steps
        return (mean * mean) @ steps + (line * line) @ steps / 12 + (parabola * parabola) @ steps / 20

    def jumps(self) -> Array:
        """The change at each repeated time, and at the start of a run."""
        return np.hstack([self._first_jump(), self._rises[:, self.steps == 0]])

    def _first_jump(self) -> Array:
        return self.values[:, :1] * (self.times[0] == 0)

    def travel(self) -> Array:
        """∫|dy|: every move up and down, jumps included."""
        return np.abs(self._first_jump()[:, 0]) + np.abs(self._rises).sum(axis=1)

    def time_outside(self, band: float) -> Array:
        excess = np.abs(self.values) - band
        high = np.maximum(excess[:, :-1], excess[:, 1:])
        return clipped(high / np.maximum(np.abs(excess[:, 1:] - excess[:, :-1]), 1e-30), 0, 1) @ self.steps

    def last_outside(self, band: float) -> Array:
        """When each signal last enters ±band. It is 0 if the signal never leaves it, and NaN if it ends outside."""
        is_outside = np.abs(self.values) > band
        last_times = np.where(is_outside, self.times, -np.inf).max(axis=1)
        turns = self.turning_points
        np.maximum.at(last_times, turns.rows, np.where(np.abs(turns.values) > band, turns.times, -np.inf))
        entry_times = np.where(is_outside[:, -1], np.nan, 0.0)
        rows = ((last_times > -np.inf) & ~is_outside[:, -1]).nonzero()[0]
        if len(rows):
            intervals, passed = self._locate(last_times[rows])
            terms = np.array([*self._cubic(rows, intervals), passed]).T.tolist()
            fractions = [_entry_into(band, *own_terms) for own_terms in terms]
            entry_times[rows] = self.times[intervals] + self.steps[intervals] * fractions
        return entry_times

    def steepest_over(self, window: float, since: float = 0.0) -> Array:
        """Each signal's largest (y(t) − y(t − window))/window from t = `since`, signed, with y = 0 before the start."""
        times = self.times
        first = times.searchsorted(since)
        after_corners = np.concatenate([times[:-1][self.steps == 0], times[:1]]) + window
        after_corners = after_corners[(after_corners <= times[-1]) & (after_corners >= since)]
        ends = np.concatenate([times[first:], after_corners])

        # First find the best of the points, and then the best of a fine grid around it.
        between_points = self.values_at(np.concatenate([ends - window, after_corners]))
        at_ends = np.concatenate([self.values[:, first:], between_points[:, len(ends) :]], axis=1)
        best = ends[np.abs(at_ends - between_points[:, : len(ends)]).argmax(axis=1)]
        rows = np.arange(len(best))
        ends = clipped(best[:, None] + self.steps.max() * _NEARBY, since, times[-1])
        at_ends, at_starts = self.values_at(np.array([ends, ends - window]), rows[:, None])
        changes = at_ends - at_starts
        return changes[rows, np.abs(changes).argmax(axis=1)] / window


def _entry_into(band: float, a: float, b: float, c: float, d: float, outside_at: float) -> float:
    """The fraction of its interval at which a cubic enters ±band."""

    def excess(x: float) -> float:
        return abs(a + x * (b + x * (c + x * d))) - band

    return brentq(excess, outside_at, 1) if excess(outside_at) > 0 >= excess(1) else outside_at
