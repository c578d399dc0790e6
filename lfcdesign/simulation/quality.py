"""The statistics of frequency and ACE over a long time. A run and a recording are measured by the same code."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lfcdesign.linear import Array, signal
from lfcdesign.plant.model import Model
from lfcdesign.simulation.meter import baal, cps1_percent
from lfcdesign.simulation.traces import Traces
from lfcdesign.time_series import GAP_IN_STEPS

MINUTE_S = 60.0
QUARTER_HOUR_S = 900.0
MINUTES_A_YEAR = 365 * 24 * 60
PERCENTILES = (1, 5, 10, 90, 95, 99)
# A sample that is written as exactly the limit, such as 50.05 Hz, must not exceed it by an error of rounding.
_ROUNDING = 1e-9
_MOST_SAMPLES_OF_A_RUN = 1_000_000


class ClockMeans(NamedTuple):
    """The mean over each interval of the clock that has data. `numbers` counts the intervals from time 0."""

    numbers: Array
    values: Array


@dataclass(frozen=True, eq=False)
class Sampled:
    """A signal whose every sample stands for the time up to the next. A gap counts as no time at all.

    One with no samples stands for a signal that was not recorded.
    """

    times: Array
    values: Array

    def __len__(self) -> int:
        return len(self.times)

    @cached_property
    def step_s(self) -> float:
        return float(np.median(np.diff(self.times))) if self else math.inf

    @cached_property
    def weights(self) -> Array:
        steps = np.append(np.diff(self.times), self.step_s)[: len(self)]
        return np.where(steps > GAP_IN_STEPS * self.step_s, self.step_s, steps)

    @property
    def covered_s(self) -> float:
        return round(float(self.weights.sum()), 6)

    @property
    def gaps_s(self) -> Array:
        """The time that is missing in each gap."""
        missing = np.diff(self.times) - self.weights[:-1]
        return missing[missing > 0]

    @property
    def missing_s(self) -> float:
        return float(self.gaps_s.sum())

    def is_held(self, seconds: float, samples: int) -> Array:
        """For each sample, whether it is in a run of equal values that has this length in time and in samples."""
        runs = np.cumsum(np.diff(self.values, prepend=self.values[:1]) != 0)
        return ((np.bincount(runs, self.weights) >= seconds) & (np.bincount(runs) >= samples))[runs]

    def seconds_above(self, level: float) -> float:
        return float(self.weights[self.values > level + _ROUNDING].sum())

    def seconds_below(self, level: float) -> float:
        return float(self.weights[self.values < level - _ROUNDING].sum())

    def means(self, interval_s: float) -> ClockMeans:
        """An interval counts if samples cover half of it. There are none if the samples are further apart than it."""
        if self.step_s > interval_s * 1.01:
            return ClockMeans(np.zeros(0, int), np.zeros(0))
        numbers, places = np.unique(np.floor(self.times / interval_s + 1e-7).astype(int), return_inverse=True)
        covered = np.bincount(places, self.weights)
        counts = covered >= interval_s / 2 - 1e-6
        return ClockMeans(numbers[counts], (np.bincount(places, self.weights * self.values) / covered)[counts])


@dataclass(frozen=True)
class Spread:
    """How a signal is distributed. `percentiles` is by the percentage, as text."""

    mean: float
    standard_deviation: float
    lowest: float
    highest: float
    percentiles: dict[str, float]


def spread_of(values: Array, weights: Array | None = None) -> Spread | None:
    if not len(values):
        return None
    weights = np.ones(len(values)) if weights is None else weights
    mean = float(np.average(values, weights=weights))
    deviation = math.sqrt(np.average((values - mean) ** 2, weights=weights))
    order = np.argsort(values)
    shares = weights[order].cumsum() / weights.sum()
    found = values[order][shares.searchsorted(np.array(PERCENTILES) / 100 - 1e-12)]
    percentiles = dict(zip(map(str, PERCENTILES), found.tolist(), strict=True))
    return Spread(mean, deviation, float(values.min()), float(values.max()), percentiles)


@dataclass(frozen=True, eq=False)
class Operation:
    """The frequency deviation and the ACE of one area. ACE is positive for a surplus, and so is the bias."""

    deviation_hz: Sampled
    ace_mw: Sampled | None = None
    bias_mw_per_hz: float = 0.0

    def minutes_outside(self, range_hz: float) -> float:
        return (self.deviation_hz.seconds_above(range_hz) + self.deviation_hz.seconds_below(-range_hz)) / MINUTE_S

    def yearly_minutes_outside(self, range_hz: float) -> float:
        """An extrapolation: the same share of a whole year."""
        return self.minutes_outside(range_hz) * MINUTE_S / self.deviation_hz.covered_s * MINUTES_A_YEAR

    @cached_property
    def frequency_spread(self) -> Spread | None:
        return spread_of(self.deviation_hz.values, self.deviation_hz.weights)

    @cached_property
    def ace_spread(self) -> Spread | None:
        """Of the 15-minute means, in MW."""
        return spread_of(self.ace_mw.means(QUARTER_HOUR_S).values) if self.ace_mw else None

    @cached_property
    def by_minute(self) -> tuple[Array, Array, Array]:
        """The number, the mean deviation and the mean ACE of each clock minute that has both."""
        if self.ace_mw is None:
            return np.zeros(0, int), np.zeros(0), np.zeros(0)
        deviation, ace = self.deviation_hz.means(MINUTE_S), self.ace_mw.means(MINUTE_S)
        numbers, of_deviation, of_ace = np.intersect1d(deviation.numbers, ace.numbers, return_indices=True)
        return numbers, deviation.values[of_deviation], ace.values[of_ace]

    def cps1_percent(self, epsilon_hz: float) -> float:
        """NaN with no whole minute, or no bias."""
        numbers, deviation, ace = self.by_minute
        if not (len(numbers) and self.bias_mw_per_hz):
            return math.nan
        return float(cps1_percent(ace, deviation, self.bias_mw_per_hz, epsilon_hz))

    def longest_beyond_baal(self, epsilon_hz: float, across_gaps: bool = False) -> float:
        """The most consecutive clock minutes with ACE beyond its limit. By default a gap ends the count."""
        numbers, deviation, ace = self.by_minute
        if across_gaps:
            numbers = np.arange(len(numbers))
        if not (len(numbers) and self.bias_mw_per_hz):
            return math.nan
        with np.errstate(divide="ignore"):
            beyond = numbers[ace / baal(deviation, self.bias_mw_per_hz, epsilon_hz) > 1]
        # Consecutive minutes have the same difference from their position.
        _, lengths = np.unique(beyond - np.arange(len(beyond)), return_counts=True)
        return float(lengths.max(initial=0))


def percent_outside(means: ClockMeans, level: float) -> float:
    """The share of the intervals whose mean is outside ±level. NaN if there is none."""
    if not len(means.values):
        return math.nan
    return 100 * int((np.abs(means.values) > level + _ROUNDING).sum()) / len(means.values)


def operation_of(traces: Traces, model: Model, area: str) -> Operation:
    """A run of 2 s or more, read in the middle of each second. One of more than 11 days is read less often."""
    duration = float(traces.times[-1])
    step = next(step for step in (1, 2, 5, 10) if duration <= step * _MOST_SAMPLES_OF_A_RUN)
    starts = step * np.arange(duration // step)
    names = [signal("frequency", area), signal("ace", area)]
    deviation, ace = traces.select(names).values_at(starts + step / 2)
    power_mw = model.base.power_mw
    bias = model.bias(area) * power_mw / model.nominal_hz(area)
    return Operation(Sampled(starts, deviation), Sampled(starts, ace * power_mw), bias)
