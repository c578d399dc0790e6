"""True peaks and crossings of frequency responses, found for many channels at once.

A grid that resolves every pole brackets them, and within a bracket the response is so smooth that a polynomial
through a few points stands for it. A bracket in which it does not fit is narrowed first.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import NamedTuple, Protocol

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from lfcdesign.linear import Array
from lfcdesign.linear.grids import clipped, true_entries

# A real quantity, from a response's complex values.
Measure = Callable[[Array], Array]

_DEGREE = 12
_FINE_STEPS = 1000
# Chebyshev points, as shares of a bracket. The matrices lead from the values there to the polynomial's coefficients,
# and to its values on a fine grid.
_NODES = (1 - np.cos(np.linspace(0, np.pi, _DEGREE + 1))) / 2
_TO_COEFFICIENTS = np.linalg.inv(chebvander(2 * _NODES - 1, _DEGREE)).T
_TO_FINE_GRID = _TO_COEFFICIENTS @ chebvander(np.linspace(-1, 1, _FINE_STEPS + 1), _DEGREE).T
# The polynomial fits if its last two coefficients are below this share of those of its slope and curvature.
_MISFIT = 1e-6
_MISFIT_WEIGHTS = np.array([0, -_MISFIT, -_MISFIT, *[0] * (_DEGREE - 4), 1, 1])
_MOST_NARROWINGS = 2


class FrequencyResponse(Protocol):
    def on_grid(self, omega: Array) -> Array:
        """Every channel, indexed [channel, frequency]."""

    def at(self, channels: Array, omega: Array) -> Array:
        """Channel `channels[k]` at the frequencies in row k of `omega`."""


class LocalPeaks(NamedTuple):
    """One entry for each peak. `omega` is in rad/s."""

    channels: Array
    omega: Array
    heights: Array


class Brackets(NamedTuple):
    """One entry for each sign change: its channel, and a frequency in rad/s on either side of it."""

    channels: Array
    low: Array
    high: Array


class _Place(NamedTuple):
    """In each row of levels: the columns on either side of what is sought, and its own column, with a fraction."""

    before: Array
    after: Array
    column: Array


class _WithImages:
    """A response's channels, followed by gain·channel + offset for each."""

    def __init__(self, response: FrequencyResponse, count: int, gain: complex, offset: complex) -> None:
        self._response = response
        self._count = count
        self._gain = gain
        self._offset = offset

    def extended(self, values: Array) -> Array:
        return np.concatenate([values, self._gain * values + self._offset])

    def on_grid(self, omega: Array) -> Array:
        return self.extended(self._response.on_grid(omega))

    def at(self, channels: Array, omega: Array) -> Array:
        values = self._response.at(channels % self._count, omega)
        return np.where(channels[:, None] < self._count, values, self._gain * values + self._offset)


class Scan:
    """A response on a grid that starts at 0. In a scan of several systems, `omega` has a row for each channel."""

    def __init__(self, response: FrequencyResponse, omega: Array, values: Array | None = None) -> None:
        self.response = response
        self.omega = omega
        self.values = response.on_grid(omega) if values is None else values

    def with_images(self, gain: complex, offset: complex) -> Scan:
        """These channels, followed by gain·channel + offset for each. One search then does the work of two."""
        both = _WithImages(self.response, len(self.values), gain, offset)
        return Scan(both, self.omega, both.extended(self.values))

    def omega_at(self, channels: Array, columns: Array) -> Array:
        """An image has the grid of its channel."""
        return self.omega[columns] if self.omega.ndim == 1 else self.omega[channels % len(self.omega), columns]

    def top(self, channels: Array) -> Array:
        return self.omega_at(channels, np.full(len(channels), -1))

    def value_at(self, channels: Array, omega: Array) -> Array:
        return self.response.at(channels, omega[:, None])[:, 0]

    def local_peaks(self, measure: Measure, floor: Array | float) -> LocalPeaks:
        """Every inner maximum that the grid shows above `floor`."""
        return self._peaks(measure, measure(self.values), floor)

    def _peaks(self, measure: Measure, height: Array, floor: Array | float) -> LocalPeaks:
        inner = height[:, 1:-1]
        channels, before = true_entries((inner >= height[:, :-2]) & (inner > height[:, 2:]) & (inner > floor))
        # On a flat stretch, rounding alone makes maxima.
        top = inner[channels, before]
        stands_out = top - np.minimum(height[channels, before], height[channels, before + 2]) > 1e-11 * np.abs(top)
        channels = channels[stands_out]
        before = before[stands_out]
        low, high = self.omega_at(channels, np.array([before, before + 2]))
        omega = self._find(_maximum, measure, channels, low, high)
        return LocalPeaks(channels, omega, measure(self.value_at(channels, omega)))

    def highest(self, measure: Measure) -> tuple[Array, Array]:
        """Each channel's largest value of a positive measure, and its frequency."""
        height = measure(self.values)
        best = height.max(axis=1)
        best_omega = self.omega_at(np.arange(len(best)), height.argmax(axis=1))
        peaks = self._peaks(measure, height, 0.9 * best[:, None])
        for channel, omega, peak in zip(*(entries.tolist() for entries in peaks), strict=True):
            if peak > best[channel]:
                best[channel] = peak
                best_omega[channel] = omega
        return best, best_omega

    def zeros(self, measure: Measure, relevant: Array) -> tuple[Array, Array]:
        """Channel and frequency of every sign change above 0 rad/s, next to a grid point marked `relevant`."""
        channels, low, high = self.brackets(measure, relevant)
        return channels, self._find(_zero, measure, channels, low, high)

    def brackets(self, measure: Measure, relevant: Array) -> Brackets:
        """A bracket around every sign change above 0 rad/s, next to a grid point marked `relevant`."""
        level = measure(self.values[:, 1:])
        relevant = relevant[:, 1:]
        is_positive = level > 0
        changes = is_positive[:, :-1] != is_positive[:, 1:]
        channels, before = true_entries(changes & (relevant[:, :-1] | relevant[:, 1:]))
        low, high = self.omega_at(channels, np.array([before + 1, before + 2]))

        # A curve can dip through zero and back between two grid points.
        size = np.abs(level)
        inner = size[:, 1:-1]
        lower = np.minimum(size[:, :-2], size[:, 2:])
        higher = np.maximum(size[:, :-2], size[:, 2:])
        dips = (inner < lower) & (2 * inner < higher) & ~(changes[:, :-1] | changes[:, 1:]) & relevant[:, 1:-1]
        if dips.any():
            dipping, before = true_entries(dips)
            side = np.sign(level[dipping, before])
            start, end = self.omega_at(dipping, np.array([before + 1, before + 3]))
            bottom = self._find(_maximum, measure, dipping, start, end, -side)
            crossed = side * measure(self.value_at(dipping, bottom)) < 0
            channels = np.concatenate([channels, dipping[crossed], dipping[crossed]])
            low = np.concatenate([low, start[crossed], bottom[crossed]])
            high = np.concatenate([high, bottom[crossed], end[crossed]])
        return Brackets(channels, low, high)

    def _find(
        self,
        place_in: Callable[[Array], _Place],
        measure: Measure,
        channels: Array,
        low: Array,
        high: Array,
        signs: Array | None = None,
        narrowings: int = _MOST_NARROWINGS,
    ) -> Array:
        """The frequency of a maximum or a zero in each bracket. `signs` multiply the measure."""
        if not len(channels):
            return low
        widths = high - low
        omega = low[:, None] + widths[:, None] * _NODES
        levels = measure(self.response.at(channels, omega))
        if signs is not None:
            levels = signs[:, None] * levels
        levels = np.ascontiguousarray(levels)
        found = low + widths / _FINE_STEPS * place_in(levels.dot(_TO_FINE_GRID)).column
        rough = (np.abs(levels.dot(_TO_COEFFICIENTS)).dot(_MISFIT_WEIGHTS) > 0).nonzero()[0]
        if narrowings and len(rough):
            before, after, _ = place_in(levels[rough])
            narrower = channels[rough], omega[rough, before], omega[rough, after]
            found[rough] = self._find(
                place_in, measure, *narrower, None if signs is None else signs[rough], narrowings - 1
            )
        return found


def joined(scans: Sequence[Scan], response: FrequencyResponse) -> Scan:
    """One scan of all their channels, which `response` has in the same order. A shorter grid repeats its top."""
    counts = [len(scan.values) for scan in scans]
    width = max(len(scan.omega) for scan in scans)
    omega = np.empty((sum(counts), width))
    values = np.empty(omega.shape, complex)
    for scan, end, count in zip(scans, accumulate(counts), counts, strict=True):
        rows = slice(end - count, end)
        length = len(scan.omega)
        omega[rows, :length], omega[rows, length:] = scan.omega, scan.omega[-1]
        values[rows, :length], values[rows, length:] = scan.values, scan.values[:, -1:]
    return Scan(response, omega, values)


def _maximum(heights: Array) -> _Place:
    """By a parabola through the highest column and its neighbours."""
    rows = np.arange(len(heights))
    top = clipped(heights.argmax(axis=1), 1, heights.shape[1] - 2)
    before = top - 1
    after = top + 1
    middle = heights[rows, top]
    rise = middle - heights[rows, before]
    fall = middle - heights[rows, after]
    return _Place(before, after, top + clipped((rise - fall) / np.maximum(2 * (rise + fall), 1e-300), -1, 1))


def _zero(levels: Array) -> _Place:
    """By a straight line across the first change of sign."""
    rows = np.arange(len(levels))
    is_positive = levels > 0
    after = (is_positive != is_positive[:, :1]).argmax(axis=1)
    if not after.all():
        # Rounding can move a zero that lies on a bracket's end just outside it.
        after = np.where(after, after, np.maximum(np.abs(levels).argmin(axis=1), 1))
    before = after - 1
    left = np.abs(levels[rows, before])
    return _Place(before, after, before + left / np.maximum(left + np.abs(levels[rows, after]), 1e-300))
