"""Whether a nonlinear run, or one under a stepping law, comes to rest.

A scenario can end in the middle of a transient, or of a slow cycle. So the run goes on with its inputs held, one
stretch at a time, until it is clear which of the two it is.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from lfcdesign.linear import Array
from lfcdesign.simulation.metrics import Unrest
from lfcdesign.simulation.traces import Traces

# A run is at rest once no frequency moves by this much, over its last `QUIET_S` or over a further stretch.
_AT_REST_HZ = 1e-3
QUIET_S = 60.0
_STRETCH_S = 200.0
# The counts of stretches after which a run that still moves is judged. Only a slow motion needs more than the first.
_JUDGED_AFTER = (6, 12, 24)
# A loop through bids swings with a period of a few full activation times.
_ACTIVATIONS_A_STRETCH = 3
# From one third of the stretches to the next, a swing decays below the first factor, and grows above the second.
_DECAYING = 0.85
_GROWING = 1.15
# Any half of a steady cycle covers at least this share of its range.
_SLOW_DECAYING = 0.5
# A quiet frequency still drifts if it moves this much further from nominal in each stretch, and does not slow down.
_LEAST_DRIFT_HZ = 1e-5
_SLOWING = 0.99
# The range of noise differs from one block of time to the next by more than this share, and shows no clear trend.
_BLOCKS_A_STRETCH = 4
_LEAST_SCATTER = 0.07
_CLEAR_TREND = 6.0

# Continues the run up to a time. It gives the frequencies, indexed [area, point], and the time of a stop if any.
ContinueRun = Callable[[float], tuple[Array, float | None]]


def unrest(frequencies: Traces, areas: Sequence[str], continue_run: ContinueRun, activation_s: float) -> Unrest | None:
    """None if the run comes to rest. `activation_s` is the longest full activation time of any bid."""
    stretch_s = max(_STRETCH_S, _ACTIVATIONS_A_STRETCH * activation_s)
    end = float(frequencies.times[-1])
    ending = frequencies.values[:, frequencies.times >= end - QUIET_S]
    # A slow swing is quiet at its turn too, so a creep in either direction needs a longer look.
    creeps = _outward(_later_half(ending)).any() or _outward(_later_half(ending)[:, ::-1]).any()
    if end > 2 * QUIET_S and np.ptp(ending, axis=1).max() < _AT_REST_HZ and not creeps:
        return None

    stretches: list[Array] = []
    drifts_hz = []
    while True:
        end += stretch_s
        stretch, stopped_at = continue_run(end)
        if stopped_at is not None:
            # The stop can come at the very start of its stretch.
            ranges = np.ptp(np.hstack([ending, *stretches, stretch][-3:]), axis=1)
            return Unrest("grows", areas[ranges.argmax()], float(ranges.max()), stopped_at)
        # The first stretch can hold the end of a transient, which would hide a drift or seem to slow it.
        drifts_hz.append(_outward(stretch if stretches else _later_half(stretch)))
        stretches.append(stretch)
        ranges = np.ptp(stretch, axis=1)
        is_quiet = ranges.max() < _AT_REST_HZ
        slows = len(stretches) > 2 and drifts_hz[-1].max() < _SLOWING * drifts_hz[-2].max()
        if is_quiet and (slows or not drifts_hz[-1].any()):
            return None
        if len(stretches) not in _JUDGED_AFTER:
            continue
        if is_quiet:
            is_steady = all(drift.any() for drift in drifts_hz[-4:])
            return Unrest("drifts", areas[ranges.argmax()], float(ranges.max()), end) if is_steady else None

        ranges = np.ptp(np.hstack(stretches[-len(stretches) // 3 :]), axis=1)
        trend = _trend([stretch[ranges.argmax()] for stretch in stretches])
        if trend == "decays":
            return None
        if trend != "unclear":
            return Unrest(trend, areas[ranges.argmax()], float(ranges.max()), end)


def _trend(stretches: Sequence[Array]) -> str:
    """The last third against the one before: "decays", a kind of `Unrest`, or "unclear" if the run should go on."""
    if _is_like_noise(stretches[-4:]):
        return "irregular"
    third = len(stretches) // 3
    first, earlier, later = (np.concatenate(stretches[k * third : (k + 1) * third]) for k in range(3))
    grows = np.ptp(later) > _GROWING * np.ptp(earlier)
    if _holds_a_cycle(later):
        return "decays" if np.ptp(later) < _DECAYING * np.ptp(earlier) else "grows" if grows else "limit_cycle"

    # The range of part of a cycle depends on where that part happens to start, so it cannot show decay.
    if grows and np.abs(later).max() > _GROWING * max(np.abs(first).max(), np.abs(earlier).max()):
        return "grows"
    if len(stretches) < _JUDGED_AFTER[-1]:
        return "unclear"
    both = np.concatenate([earlier, later])
    is_monotone = abs(both[-1] - both[0]) > 0.99 * np.ptp(both)
    recovers = is_monotone and abs(both[-1]) < abs(both[0]) and np.ptp(later) < np.ptp(earlier)
    if recovers or np.ptp(later) < _SLOW_DECAYING * np.ptp(earlier):
        return "decays"
    return "grows" if is_monotone else "limit_cycle"


def _holds_a_cycle(hertz: Array) -> bool:
    """Whether it passes three times between the top and the bottom quarter of its range, and so turns in both."""
    from_middle = hertz - (hertz.max() + hertz.min()) / 2
    is_high = from_middle[np.abs(from_middle) > np.ptp(hertz) / 4] > 0
    return bool(np.count_nonzero(np.diff(is_high)) >= 3)


def _later_half(hertz: Array) -> Array:
    return hertz[:, hertz.shape[1] // 2 :]


def _outward(hertz: Array) -> Array:
    """How much further from nominal each area ends than it starts. It is 0 where that, or the deviation, is slight."""
    gain = np.abs(hertz[:, -1]) - np.abs(hertz[:, 0])
    return np.where((gain > _LEAST_DRIFT_HZ) & (np.abs(hertz[:, -1]) > _AT_REST_HZ), gain, 0.0)


def _is_like_noise(stretches: Sequence[Array]) -> bool:
    """Whether the range changes by chance, so that two stretches cannot tell growth from decay."""
    blocks = [block for stretch in stretches for block in np.array_split(stretch, _BLOCKS_A_STRETCH)]
    if not all(len(block) and np.ptp(block) for block in blocks):
        return False
    # The range of a block says little of a swing that is slower than the block.
    if np.mean([np.count_nonzero(np.diff(block > block.mean())) for block in blocks]) < 3:
        return False
    sizes = np.log([np.ptp(block) for block in blocks])
    places = np.arange(len(sizes)) - (len(sizes) - 1) / 2
    slope = places @ sizes / (places @ places)
    scatter = np.std(sizes - slope * places, ddof=2)
    return bool(scatter > _LEAST_SCATTER and abs(slope) * np.linalg.norm(places) < _CLEAR_TREND * scatter)
