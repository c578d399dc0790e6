"""Finding the largest event in a frequency record, with its onset, nadir and RoCoF."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lfcdesign.core.errors import InputError
from lfcdesign.linear import Array
from lfcdesign.studies.event.onset import SHORTEST_WINDOW_S, find_onset, meter_noise
from lfcdesign.time_series import GAP_IN_STEPS

BANDS_HZ = (0.05, 0.1, 0.2, 0.5, 0.8, 1.0)
_FEWEST_SAMPLES = 8
_LONGEST_ROCOF_WINDOW_S = 4.0
# The longest time from the onset to the nadir.
_LONGEST_EVENT_S = 180.0
_LONGEST_SWING_S = 2.0


@dataclass(frozen=True)
class Band:
    """The time that the frequency spends outside a band around its nominal value.

    Attributes
    ----------
    hz
        Half the width of the band, in Hz.
    below_s, above_s
        The total time below and above the band, over the whole record, in seconds.
    recovery_s
        The time from the onset until the frequency is back inside the band, in seconds. It is NaN if the nadir is
        inside the band, or if the frequency never returns.
    """

    hz: float
    below_s: float
    above_s: float
    recovery_s: float


@dataclass(frozen=True)
class MeasuredEvent:
    """The largest sudden change in a frequency record. All times are in seconds from the start of the record.

    In a record with no sudden change, it is the largest deviation from nominal, and its steepest part is the onset.

    Attributes
    ----------
    nominal_hz
        The nominal frequency.
    onset_s
        The time of the last sample before the event.
    before_hz
        The frequency just before the onset.
    nadir_hz, nadir_s
        The furthest frequency that the event reaches, and its time.
    deviation_hz
        The nadir minus the nominal frequency.
    falls
        Whether the event lowers the frequency.
    rocof_hz_per_s
        The magnitude of the largest rate of change of frequency (RoCoF) before the nadir.
    rocof_window_s
        The time over which the RoCoF is measured.
    lowest_hz, highest_hz
        The range of the whole record.
    bands
        The times outside each of several frequency bands.
    is_clear
        Whether a sudden change stands out from the usual changes of the record.
    is_cut_short
        Whether the valid samples end at the nadir, so that the frequency may have gone further.
    other_onsets_s
        The times of other sudden changes in the record.
    onset_gap_s
        The length of the gap that hides the start of the event, or 0. With such a gap, the onset is the last sample
        before it, and the true RoCoF may be larger.
    nadir_gap_s
        The length of a gap in which the frequency may have gone further than the nadir, or 0.
    """

    nominal_hz: float
    onset_s: float
    before_hz: float
    nadir_hz: float
    nadir_s: float
    deviation_hz: float
    falls: bool
    rocof_hz_per_s: float
    rocof_window_s: float
    lowest_hz: float
    highest_hz: float
    bands: Sequence[Band]
    is_clear: bool
    is_cut_short: bool
    other_onsets_s: Sequence[float]
    onset_gap_s: float = 0.0
    nadir_gap_s: float = 0.0


def find_event(times: Array, hertz: Array, nominal: float) -> MeasuredEvent:
    if len(times) < _FEWEST_SAMPLES or not np.ptp(hertz):
        raise InputError("this record is too short or too flat to contain an event.")
    interval = float(np.median(np.diff(times)))
    deviation = hertz - nominal
    noise = meter_noise(hertz)
    sudden = find_onset(times, hertz, interval, noise)
    gaps = np.flatnonzero(np.diff(times) > max(GAP_IN_STEPS * interval, SHORTEST_WINDOW_S))
    onset_gap_s = 0.0
    if sudden:
        onset, direction = sudden.sample, sudden.direction
        if (gap := _gap_at_onset(times, direction * hertz, gaps, onset, interval, noise)) is not None:
            onset, onset_gap_s = gap, round(float(times[gap + 1] - times[gap]), 6)
        nadir = _nadir_after(times, direction * hertz, onset, interval, noise)
        onset = _before_swing(times, direction * hertz, onset, noise)
    else:
        nadir = int(np.abs(deviation).argmax())
        direction = float(np.sign(deviation[nadir]))
        onset = _steepest_before(times, direction * hertz, nadir, interval)
    rocof, window = _rocof(times, direction * hertz, onset, nadir, interval, noise)
    just_before = (times <= times[onset]) & (times > times[onset] - 1)
    return MeasuredEvent(
        nominal_hz=nominal,
        onset_s=float(times[onset]),
        before_hz=float(np.median(hertz[just_before])),
        nadir_hz=float(hertz[nadir]),
        nadir_s=float(times[nadir]),
        deviation_hz=round(float(deviation[nadir]), 12),
        falls=direction < 0,
        rocof_hz_per_s=round(rocof, 12),
        rocof_window_s=window,
        lowest_hz=float(hertz.min()),
        highest_hz=float(hertz.max()),
        bands=_bands(times, deviation, direction, onset, nadir, interval),
        is_clear=sudden is not None,
        is_cut_short=nadir == len(times) - 1 or bool(times[nadir + 1] - times[nadir] > max(10, 5 * interval)),
        other_onsets_s=[
            time
            for time in (sudden.others_s if sudden else [])
            if not 0 <= time - times[onset] <= onset_gap_s + interval
        ],
        onset_gap_s=onset_gap_s,
        nadir_gap_s=_gap_at_nadir(times, direction * hertz, gaps, onset, nadir) if sudden else 0.0,
    )


def _gap_at_onset(times: Array, rising: Array, gaps: Array, onset: int, interval: float, noise: float) -> int | None:
    """The last sample before a gap in which the event starts. `gaps` has that sample for each gap."""
    reach = max(SHORTEST_WINDOW_S, interval) / 2
    for gap in gaps[(times[gaps] - 2 * reach < times[onset]) & (times[onset] <= times[gaps + 1] + reach)]:
        has_moved = rising[gap + 1] - rising[gap] > 5 * noise
        if has_moved and rising[gap] - rising[onset] < 5 * noise:
            return int(gap)
    return None


def _gap_at_nadir(times: Array, rising: Array, gaps: Array, onset: int, nadir: int) -> float:
    """The length of the longest gap in the event that has an edge nearly as far out as the nadir."""
    gaps = gaps[(gaps >= onset) & (times[gaps] <= 2 * times[nadir] - times[onset])]
    is_close = np.maximum(rising[gaps], rising[gaps + 1]) >= rising[nadir] - 0.05 * (rising[nadir] - rising[onset])
    return round(float(np.diff(times)[gaps[is_close]].max(initial=0)), 6)


def _before_swing(times: Array, rising: Array, onset: int, noise: float) -> int:
    """A meter near the disturbance may first swing the other way. The event starts where that swing does."""
    since = times - times[onset]
    calm = (since > -_LONGEST_SWING_S - 10) & (since <= -_LONGEST_SWING_S)
    if calm.sum() < 20:
        return onset
    away = np.polyval(np.polyfit(since[calm], rising[calm], 1), since) - rising
    usual = max(float(away[calm].std()), noise)
    at_rest = np.flatnonzero((since > -_LONGEST_SWING_S) & (since < 0) & (away < 2 * usual))
    return int(at_rest[-1]) if away[onset] > 10 * usual and len(at_rest) else onset


def _nadir_after(times: Array, rising: Array, onset: int, interval: float, noise: float) -> int:
    """The furthest sample before the frequency is back where it started."""
    end = np.searchsorted(times, times[onset] + max(_LONGEST_EVENT_S, 5 * interval), side="right")
    excursion = rising[onset : max(end, onset + 2)] - rising[onset]
    reached = np.maximum.accumulate(excursion)
    is_back = (excursion < 0) & (reached > 10 * noise)
    return onset + int(excursion[: is_back.argmax() or None].argmax())


def _steepest_before(times: Array, rising: Array, nadir: int, interval: float) -> int:
    first = np.searchsorted(times, times[nadir] - max(_LONGEST_EVENT_S, 5 * interval))
    starts = np.arange(first, max(nadir, first + 1))
    return int(starts[_slopes(times, rising, starts, max(SHORTEST_WINDOW_S, interval)).argmax()])


def _slopes(times: Array, values: Array, starts: Array, window: float) -> Array:
    return (np.interp(times[starts] + window, times, values) - values[starts]) / window


def _rocof(times: Array, rising: Array, onset: int, nadir: int, interval: float, noise: float) -> tuple[float, float]:
    """The steepest slope and its window. The window grows until the meter's noise is a small part of the slope."""
    starts = np.arange(onset, max(nadir, onset + 1))
    window = max(SHORTEST_WINDOW_S, interval)
    least_change = 15 * noise
    while True:
        slopes = _slopes(times, rising, starts, window)
        slope = float(slopes.max())
        if slope * window >= least_change or 2 * window > _LONGEST_ROCOF_WINDOW_S or interval > SHORTEST_WINDOW_S:
            # A slope across a gap is the mean over all of that gap.
            step = np.diff(times, append=times[-1])[starts[slopes > slope - 1e-9]].max()
            return abs(slope), round(float(step), 6) if step > GAP_IN_STEPS * window else window
        window *= 2


def _bands(times: Array, deviation: Array, direction: float, onset: int, nadir: int, interval: float) -> list[Band]:
    # Each sample represents the time half way to its neighbours, but does not represent a gap in the record.
    durations = np.minimum(np.gradient(times), GAP_IN_STEPS * interval)
    excursion_after_nadir = direction * deviation[nadir:]
    bands = []
    for width in BANDS_HZ:
        inside = np.flatnonzero(excursion_after_nadir <= width)
        recovers = len(inside) > 0 and inside[0] > 0
        recovery = times[nadir + inside[0]] - times[onset] if recovers else np.nan
        below = durations[-deviation > width + 1e-9].sum()
        above = durations[deviation > width + 1e-9].sum()
        bands.append(Band(width, float(below), float(above), float(recovery)))
    return bands
