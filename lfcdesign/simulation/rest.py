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
_MOST_STRETCHES = 6
# A loop through bids swings with a period of a few full activation times.
_ACTIVATIONS_A_STRETCH = 3
# Over two stretches, a swing decays if it changes by less than the first factor, and grows if by more than the second.
_DECAYING = 0.85
_GROWING = 1.15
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
    if end > 2 * QUIET_S and np.ptp(ending, axis=1).max() < _AT_REST_HZ and not _outward(_later_half(ending)).any():
        return None

    swings = []
    stretches: list[Array] = []
    drifts_hz = []
    for _ in range(_MOST_STRETCHES):
        end += stretch_s
        stretch, stopped_at = continue_run(end)
        worst = int(np.ptp(stretch, axis=1).argmax())
        hertz = stretch[worst]
        swings.append(float(np.ptp(hertz)))
        if stopped_at is not None:
            return Unrest("grows", areas[worst], swings[-1], stopped_at)
        # The first stretch can hold the end of a transient, which would hide a drift or seem to slow it.
        drifts_hz.append(_outward(stretch if stretches else _later_half(stretch)))
        stretches.append(stretch)
        slows = len(stretches) > 2 and drifts_hz[-1].max() < _SLOWING * drifts_hz[-2].max()
        if swings[-1] < _AT_REST_HZ and (slows or not drifts_hz[-1].any()):
            return None

    if swings[-1] < _AT_REST_HZ:
        is_steady = all(drift.any() for drift in drifts_hz[-4:])
        return Unrest("drifts", areas[worst], swings[-1], end) if is_steady else None
    if _is_like_noise([stretch[worst] for stretch in stretches[-4:]]):
        return Unrest("irregular", areas[worst], max(swings[-4:]), end)
    earlier = max(swings[-4:-2])
    later = max(swings[-2:])
    is_monotone = abs(hertz[-1] - hertz[0]) > 0.99 * swings[-1]
    # In a cycle that is slower than a stretch, the last stretch alone can look like a steady drift.
    drifts = is_monotone and min(swings[-4:]) > 0.7 * max(swings[-4:])
    recovers = drifts and abs(hertz[-1]) < abs(hertz[0]) and later < earlier
    if later < _DECAYING * earlier or recovers:
        return None
    grows = drifts or later > _GROWING * earlier
    return Unrest("grows" if grows else "limit_cycle", areas[worst], later, end)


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
