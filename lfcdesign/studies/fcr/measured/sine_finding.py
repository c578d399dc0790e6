"""The stretches of a log in which the injected frequency is one sine, and the period of each."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from lfcdesign.linear import Array
from lfcdesign.studies.fcr.sines import fit_sine
from lfcdesign.time_series.side_by_side import Samples

# A half wave starts this far from the centre, and ends half as far from it, so that noise does not split it.
_HALF_WAVE_HZ = 0.03
# The closest test periods, 60 and 70 s, meet in a half wave that is 8 % longer than the first.
_SPACING_TOLERANCE = 0.04
# As shares of the amplitude. A square wave has a misfit of 0.34.
_MOST_MISFIT = 0.2
_ON_THE_SINE = 0.25


class Sine(NamedTuple):
    """From `start` to `end`, the frequency is centre + Re(phasor·exp(2πjt/period)). `misfit` is the RMS of the rest."""

    start: float
    end: float
    period: float
    centre: float
    phasor: complex
    misfit: float

    @property
    def amplitude(self) -> float:
        return abs(self.phasor)

    @property
    def cycles(self) -> float:
        return (self.end - self.start) / self.period

    def at(self, times: Array) -> Array:
        return np.asarray(self.centre + (self.phasor * np.exp(2j * np.pi * times / self.period)).real)


def find_sines(frequency: Samples, centre: float) -> list[Sine]:
    """Each sine about this centre that lasts for one and a half periods or more, in the order of time."""
    peaks = _peak_times(frequency, centre)
    sines: list[Sine] = []
    for first, last in _evenly_spaced_runs(peaks):
        sine = _fitted(frequency, peaks[first], peaks[last], 2 * (peaks[last] - peaks[first]) / (last - first))
        if not _is_sine(sine, centre):
            continue
        if sines and _goes_on(sines[-1], sine):
            # A gap in the log hid some of the peaks.
            joined = _fitted(frequency, sines[-1].start, sine.end, (sines[-1].period + sine.period) / 2)
            if joined.misfit < 1.5 * max(sine.misfit, sines[-1].misfit) + 0.01 * sine.amplitude:
                sines[-1] = joined
                continue
        sines.append(sine)
    return [_widened(sine, frequency) for sine in sines]


def _is_sine(sine: Sine, centre: float) -> bool:
    return sine.misfit < _MOST_MISFIT * sine.amplitude and abs(sine.centre - centre) < _HALF_WAVE_HZ


def _goes_on(earlier: Sine, later: Sine) -> bool:
    is_alike = abs(later.period / earlier.period - 1) < _SPACING_TOLERANCE
    return is_alike and later.start - earlier.end < 3 * later.period


def _peak_times(frequency: Samples, centre: float) -> Array:
    """The middle of each whole half wave, as its centre of area. Noise moves that less than it moves the extreme."""
    times, hertz = frequency
    deviation = hertz - centre
    side = np.where(np.abs(deviation) > _HALF_WAVE_HZ, np.sign(deviation), 0.0)
    is_decided = (side != 0) | (np.abs(deviation) < _HALF_WAVE_HZ / 2)
    side = side[np.maximum.accumulate(np.where(is_decided, np.arange(len(side)), 0))]
    starts = np.flatnonzero(np.diff(side, prepend=np.nan))
    area = np.maximum(np.abs(deviation) - _HALF_WAVE_HZ, 0) * np.gradient(times)
    areas, moments = np.add.reduceat(area, starts), np.add.reduceat(area * times, starts)
    is_whole = areas > 0
    is_whole[[0, -1]] = False
    return np.asarray(moments[is_whole] / areas[is_whole])


def _evenly_spaced_runs(peaks: Array) -> list[tuple[int, int]]:
    """The first and the last of each run of three or more peaks."""
    runs = []
    first = 0
    for last in range(1, len(peaks)):
        spacing = (peaks[last] - peaks[first]) / (last - first)
        if last + 1 == len(peaks) or abs((peaks[last + 1] - peaks[last]) / spacing - 1) > _SPACING_TOLERANCE:
            if last - first >= 2:
                runs.append((first, last))
            first = last
    return runs


def _fitted(frequency: Samples, start: float, end: float, rough_period: float) -> Sine:
    inside = slice(*frequency.times.searchsorted([start, end]))
    times, hertz = frequency.times[inside], frequency.values[inside]
    if len(times) < 4 * max((end - start) / rough_period, 2):
        # So few samples fit any sine.
        return Sine(start, end, rough_period, 0.0, 0j, math.inf)

    def with_period(period: float) -> Sine:
        fit = fit_sine(times, hertz, period)
        return Sine(start, end, period, fit.mean, fit.phasor, fit.residual)

    # Within this range the phase at the ends moves by less than a quarter of a period, so there is one minimum.
    reach = rough_period * min(_SPACING_TOLERANCE, 0.4 * rough_period / (end - start))
    best = minimize_scalar(
        lambda period: with_period(period).misfit ** 2,
        bounds=(rough_period - reach, rough_period + reach),
        method="bounded",
        options={"xatol": 1e-7 * rough_period},
    )
    return with_period(float(best.x))


def _widened(sine: Sine, frequency: Samples) -> Sine:
    """From its outer peaks to where the sine starts and ends."""
    times, hertz = frequency

    def edge(peak: float, direction: int) -> float:
        near = slice(*times.searchsorted(sorted([peak, peak + 0.8 * direction * sine.period])))
        outward = times[near][::direction]
        is_off = np.abs(hertz[near] - sine.at(times[near])) > _ON_THE_SINE * sine.amplitude + 4 * sine.misfit
        on_sine = outward[: np.append(is_off[::direction], True).argmax()]
        if not len(on_sine):
            return peak
        is_end_of_log = on_sine[-1] in (times[0], times[-1])
        # Past the next crossing, a sine of a similar period would look the same for a while.
        crossing = peak + direction * sine.period / 4
        is_long_past = direction * (on_sine[-1] - crossing) > sine.period / 8
        if is_end_of_log and is_long_past:
            return float(on_sine[-1])
        return float(min(on_sine[-1], crossing) if direction > 0 else max(on_sine[-1], crossing))

    return sine._replace(start=edge(sine.start, -1), end=edge(sine.end, 1))
