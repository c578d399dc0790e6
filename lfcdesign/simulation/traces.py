"""Signals over time, with their slopes, so that peaks, integrals and crossings fall between the points too."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from lfcdesign.linear import Array, Labels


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
        chosen = Traces(Labels(names), self.times, self.values[rows], self.slopes[rows])
        vars(chosen)["steps"] = self.steps
        return chosen

    def since(self, point: int) -> Traces:
        return Traces(self.names, self.times[point:], self.values[:, point:], self.slopes[:, point:]) if point else self

    @cached_property
    def steps(self) -> Array:
        return np.diff(self.times)

    def _cubic(self, rows: Array | slice, intervals: Array) -> tuple[Array, ...]:
        """Coefficients, lowest first, in the fraction of the interval that has passed."""

        def at(array: Array, points: Array) -> Array:
            return (
                array[rows].take(points, 1)
                if isinstance(rows, slice) and array.flags.c_contiguous
                else array[rows, points]
            )

        following, steps, start = intervals + 1, self.steps[intervals], at(self.values, intervals)
        rise, leaving, arriving = (
            at(self.values, following) - start,
            steps * at(self.slopes, intervals),
            steps * at(self.slopes, following),
        )
        return start, leaving, 3 * rise - 2 * leaving - arriving, leaving + arriving - 2 * rise

    def _within(self, times: Array) -> tuple[Array, Array]:
        """The interval of each time, just after any jump, and the share of it that has passed."""
        intervals = self.times[1:-1].searchsorted(times, "right")
        return intervals, (times - self.times[intervals]) / self.steps[intervals]

    def values_at(self, times: Array, rows: Array | slice = slice(None)) -> Array:
        """0 before the start."""
        intervals, part = self._within(times)
        a, b, c, d = self._cubic(rows, intervals)
        return (times >= self.times[0]) * (a + part * (b + part * (c + part * d)))

    def slopes_at(self, times: Array) -> Array:
        intervals, part = self._within(times)
        _, b, c, d = self._cubic(slice(None), intervals)
        return (b + part * (2 * c + 3 * part * d)) / self.steps[intervals]

    def even_times(self, fewest: int, most: int) -> Array:
        """Times at a round spacing, close enough to show what the points show."""
        duration = self.times[-1]
        wanted = max(duration / most, min(duration / fewest, 4 * np.median(self.steps[self.steps > 0])))
        spacing = max(
            step for step in 10 ** np.floor(np.log10(wanted)) * np.array([1, 2, 5]) if step <= wanted * (1 + 1e-9)
        )
        return np.append(np.round(spacing * np.arange(np.ceil(duration / spacing - 1e-6)), 9), duration)

    @cached_property
    def turning_points(self) -> tuple[Array, Array, Array]:
        """Signal, time and value wherever a slope changes sign between two points."""
        rows, intervals = np.nonzero((self.slopes[:, :-1] * self.slopes[:, 1:] < 0) & (self.steps > 0))
        a, b, c, d = self._cubic(rows, intervals)
        # The root of b + 2c·x + 3d·x² in (0, 1), in the form that does not cancel.
        root = np.sqrt(np.maximum(c * c - 3 * b * d, 0))
        part = np.clip(np.abs(b) / np.maximum(root - np.sign(b) * c, 1e-300), 0, 1)
        return (rows, self.times[intervals] + part * self.steps[intervals], a + part * (b + part * (c + part * d)))

    def peaks(self) -> tuple[Array, Array]:
        """Each signal's signed value of largest size, and its time."""
        where = np.abs(self.values).argmax(axis=1)
        peaks, times = self.values[np.arange(len(where)), where], self.times[where]
        rows, turning_times, turning = self.turning_points
        for k in np.flatnonzero(np.abs(turning) > np.abs(peaks[rows])):
            if abs(turning[k]) > abs(peaks[rows[k]]):
                peaks[rows[k]], times[rows[k]] = turning[k], turning_times[k]
        return peaks, times

    @cached_property
    def _weights(self) -> tuple[Array, Array]:
        """Of each point's value and slope, in an integral."""
        steps = np.concatenate([[0], self.steps, [0]])
        return (steps[:-1] + steps[1:]) / 2, (steps[1:] ** 2 - steps[:-1] ** 2) / 12

    def _integral(self, values: Array, slopes: Array) -> Array:
        return values @ self._weights[0] + slopes @ self._weights[1]

    def integral(self) -> Array:
        return self._integral(self.values, self.slopes)

    def integral_up_to(self, times: Array) -> Array:
        """Indexed [signal, time]."""
        steps, values, slopes = self.steps, self.values, self.slopes
        pieces = (values[:, :-1] + values[:, 1:]) * steps / 2 + (slopes[:, :-1] - slopes[:, 1:]) * steps**2 / 12
        intervals = np.clip(np.searchsorted(self.times, times) - 1, 0, len(steps) - 1)
        elapsed = times - self.times[intervals]
        part, (a, b, c, d) = elapsed / steps[intervals], self._cubic(slice(None), intervals)
        before = (pieces.cumsum(axis=1) - pieces)[:, intervals]
        return before + elapsed * (a + part * (b / 2 + part * (c / 3 + part * d / 4)))

    def integral_of_square(self) -> Array:
        return self._integral(self.values**2, 2 * self.values * self.slopes)

    def integral_of_size(self, times_time: bool = False) -> Array:
        """∫|y| dt, or ∫t·|y| dt."""
        values, slopes = self.values, self.slopes
        if times_time:
            values, slopes = self.times * values, self.times * slopes + values
        steps, left, right = self.steps, values[:, :-1], values[:, 1:]
        pieces = np.abs((left + right) * steps / 2 + (slopes[:, :-1] - slopes[:, 1:]) * steps**2 / 12)
        # An interval with a zero in it is two parts of opposite sign.
        rows, intervals = np.nonzero(left * right < 0)
        a, b, c, d = Traces(self.names, self.times, values, slopes)._cubic(rows, intervals)
        part = a / (a - right[rows, intervals])
        before = part * (a + part * (b / 2 + part * (c / 3 + part * d / 4)))
        pieces[rows, intervals] = steps[intervals] * (np.abs(before) + np.abs(a + b / 2 + c / 3 + d / 4 - before))
        return pieces.sum(axis=1)

    def integral_of_slope_squared(self) -> Array:
        """∫ẏ² dt, jumps left out."""
        left, right, steps = self.slopes[:, :-1], self.slopes[:, 1:], self.steps
        mean = np.diff(self.values) / np.where(steps > 0, steps, np.inf)
        return (2 * (left**2 + right**2) - left * right - 3 * mean * (left + right) + 18 * mean**2) @ steps / 15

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
        high, low = np.maximum(excess[:, :-1], excess[:, 1:]), np.minimum(excess[:, :-1], excess[:, 1:])
        return np.clip(high / np.maximum(high - low, 1e-30), 0, 1) @ self.steps

    def last_outside(self, band: float) -> Array:
        """When each signal last comes into ±band: 0 if it never leaves, NaN if it ends outside."""
        rows, turning_times, turning = self.turning_points
        found = np.zeros(len(self.names))
        for row, name in enumerate(self.names):
            outside = [
                *self.times[np.abs(self.values[row]) > band][-1:],
                *turning_times[(rows == row) & (np.abs(turning) > band)][-1:],
            ]
            if abs(self.values[row, -1]) > band:
                found[row] = np.nan
            elif outside:
                found[row] = self.select([name])._entry(max(outside), band)
        return found

    def _entry(self, outside: float, band: float) -> float:
        interval = int(np.searchsorted(self.times, outside, side="right")) - 1
        a, b, c, d = (term.item() for term in self._cubic(slice(None), np.array(interval)))

        def excess(part: float) -> float:
            return abs(a + part * (b + part * (c + part * d))) - band

        start = (outside - self.times[interval]) / self.steps[interval]
        part = brentq(excess, start, 1) if excess(start) > 0 >= excess(1) else start
        return self.times[interval] + part * self.steps[interval]

    def steepest_over(self, window: float, since: float = 0.0) -> Array:
        """Each signal's largest (y(t) − y(t − window))/window from t = `since`, signed, with y = 0 before the start."""
        corners = np.append(self.times[:-1][self.steps == 0], self.times[0])
        ends = np.concatenate([self.times, corners + window])
        ends = ends[(ends <= self.times[-1]) & (ends >= since)]

        def change(ends: Array, rows: Array | slice = slice(None)) -> Array:
            both = self.values_at(np.concatenate([ends, ends - window], axis=-1), rows)
            return both[:, : ends.shape[-1]] - both[:, ends.shape[-1] :]

        # The best of the points, then the best of a fine comb around it.
        best = ends[np.abs(change(ends)).argmax(axis=1)]
        comb = self.steps.max() * np.linspace(-1, 1, 81)
        rows = np.arange(len(best))
        own = change(np.clip(best[:, None] + comb, since, self.times[-1]), rows[:, None])
        return own[rows, np.abs(own).argmax(axis=1)] / window
