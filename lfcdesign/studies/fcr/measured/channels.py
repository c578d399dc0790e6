"""Faults of a logger that show in one channel: values that it repeats, and single samples that are far off."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import median_filter

from lfcdesign.linear import Array
from lfcdesign.time_series.side_by_side import Samples


def hold_delay_s(times: Array, values: Array) -> float:
    """The mean age of the values of a sine that is renewed less often than it is written. It is 0 for any other.

    Rounding also repeats values, but delays nothing. It moves by one size of step at uneven times, and a hold moves by
    uneven steps at even times.
    """
    changes = np.flatnonzero(np.diff(values)) + 1
    # Noise on a rounded signal gives many values that last for only one row.
    if len(changes) < 8 or np.mean(np.diff(changes) == 1) > 0.15:
        return 0.0
    jumps = np.abs(values[changes] - values[changes - 1])
    waits = np.diff(times[changes])
    spacing, usual = np.median(np.diff(times)), np.median(waits)
    is_even = np.abs(waits - usual) <= 1.1 * spacing
    if usual < 1.5 * spacing or is_even.mean() < 0.6 or np.mean(jumps > 1.5 * jumps.min()) < 0.25:
        return 0.0
    return float(usual - spacing) / 2


def hold_response(times: Array, delay_s: float, period_s: float) -> complex:
    """What such a hold makes of a sine: the mean over the ages of its samples."""
    ages = np.linspace(0, 2 * delay_s, 1 + round(2 * delay_s / np.median(np.diff(times))))
    return complex(np.exp(-2j * np.pi * ages / period_s).mean())


def outliers(samples: Samples) -> Samples:
    """One or two samples in a row that leave their neighbours by half of the channel's swing, and far beyond noise."""
    smooth = median_filter(samples.values, 5, mode="nearest")
    departures = np.abs(samples.values - smooth)
    swing = np.ptp(smooth)
    is_far = (departures > max(swing / 2, 10 * np.quantile(departures, 0.9))) & (swing > 0)
    return Samples(samples.times[is_far], samples.values[is_far])
